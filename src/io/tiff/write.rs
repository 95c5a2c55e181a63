//! Writing TIFF with new chunks and new directories.
//!
//! The chunks of all pages come first and the directories last, so that an uncompressed stack is
//! one block, as ImageJ expects. A cloud-optimised file has its directories first, and its chunks
//! in the order that they had.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use super::chunks::{self, Cutter};
use super::contents::{Contents, Origin};
use super::directory::Dialect;
use super::image::{Image, Role};
use super::overview::Shrinker;
use super::place::{self, Placer};
use super::{edits, fresh, hyperstack, micro_manager, patch, tag};
use crate::io::atomic::{Output, scratch};
use crate::io::axes::Axes;
use crate::io::fault::Outcome;
use crate::io::input::Input;
use crate::io::page::Page;
use crate::io::sink::{Compression, Sink};

/// Pixels beyond this size are written as BigTIFF, which leaves room for metadata below 4 GiB.
const LARGEST_CLASSIC: u64 = 3_900_000_000;

pub(crate) fn encoder(
    output: Output,
    (mut pages, axes): (Vec<Page>, &Axes),
    compression: Option<Compression>,
    renames: &[(String, String)],
) -> Outcome<Box<dyn Sink>> {
    let contents = pages[0].native.get().map(|Origin(contents)| contents.clone());
    if contents.is_none() && pages[0].metadata.description.is_none() {
        pages[0].metadata.description = hyperstack::description(&pages, axes).map(Into::into);
    }
    Ok(match contents {
        Some(contents)
            if matches!(compression, None | Some(Compression::None)) && patch::suits(&contents) =>
        {
            Box::new(patch::Patcher::new(output, contents, renames)?)
        }
        _ => Box::new(Encoder::new(output, contents, pages, compression, renames)?),
    })
}

/// One image in the making.
struct Draft {
    image: Image,
    /// `None` if its chunks are copied.
    cutter: Option<Cutter>,
    /// For an overview.
    shrinker: Option<Shrinker>,
}

/// Chunks whose place cannot be chosen yet.
struct Spool {
    file: BufWriter<File>,
    length: u64,
}

struct Encoder {
    placer: Placer,
    contents: Option<Arc<Contents>>,
    drafts: Vec<Draft>,
    /// For each page, its index among the drafts and then those of its overviews.
    families: Vec<Vec<usize>>,
    spool: Option<Spool>,
    is_cloud_optimised: bool,
    renames: Vec<(String, String)>,
    /// The mask of the next rows.
    validity: Vec<u8>,
}

impl Encoder {
    fn new(
        output: Output,
        contents: Option<Arc<Contents>>,
        pages: Vec<Page>,
        compression: Option<Compression>,
        renames: &[(String, String)],
    ) -> Outcome<Self> {
        let is_large = pages.iter().map(|page| page.bytes() + 512).sum::<u64>() > LARGEST_CLASSIC;
        let is_big_endian = fresh::inherited(&pages[0]).is_some_and(|tags| tags.is_big_endian);
        let new_image = |page: &Page| Image {
            directory: fresh::directory(page, is_big_endian),
            parent: None,
            role: Role::Picture,
            pixels: None,
            is_unlisted: false,
        };
        let images = contents.as_ref().map_or_else(
            || pages.iter().map(new_image).collect(),
            |contents| contents.images.clone(),
        );
        let placer = match &contents {
            Some(contents) if contents.has_unknown_parts => {
                micro_manager::check_movable(&contents.input, contents.dialect)?;
                Placer::around(output, contents, contents.chunk_ranges(|_| true))?
            }
            Some(contents) => Placer::new(
                output,
                Dialect {
                    is_big: contents.dialect.is_big || is_large && contents.ghost.is_empty(),
                    ..contents.dialect
                },
                &contents.ghost,
            )?,
            None => Placer::new(output, Dialect { is_big_endian, is_big: is_large }, &[])?,
        };
        let mut drafts = Vec::new();
        let mut families = Vec::<Vec<usize>>::new();
        for (index, image) in images.into_iter().enumerate() {
            let listed_page = image.pixels.as_ref().map(|pixels| &pixels.0);
            let old = image.pixels.as_ref().map(|pixels| &pixels.1);
            let (page, shrinker) = match (image.role, listed_page) {
                (Role::Picture, _) => {
                    families.push(vec![index]);
                    let page = &pages[families.len() - 1];
                    (
                        Some(listed_page.cloned().unwrap_or_else(|| Page {
                            bits: 8 * page.sample.bytes,
                            ..page.clone()
                        })),
                        None,
                    )
                }
                (Role::Overview(owner), Some(small)) => {
                    let page = families.partition_point(|family| family[0] < owner);
                    families[page].push(index);
                    (Some(small.clone()), Some(Shrinker::new(&pages[page], small)))
                }
                _ => (None, None),
            };
            let cutter = page.map(|page| Cutter::new(&page, &image.directory, old, compression));
            drafts.push(Draft { image, cutter, shrinker });
        }
        let is_cloud_optimised = contents.as_deref().is_some_and(Contents::is_cloud_optimised);
        let needs_spool = is_cloud_optimised || families.iter().any(|family| family.len() > 1);
        let spool = needs_spool
            .then(scratch)
            .transpose()?
            .map(|file| Spool { file: BufWriter::new(file), length: 0 });
        Ok(Self {
            placer,
            contents,
            drafts,
            families,
            spool,
            is_cloud_optimised,
            renames: renames.to_vec(),
            validity: Vec::new(),
        })
    }
}

/// A chunk that is still to be copied: where it belongs in the original's order, where it lies, and
/// whose it is.
struct Waiting<'a> {
    order: u64,
    source: &'a Input,
    image: usize,
    index: usize,
}

impl Sink for Encoder {
    fn expect_masked(&mut self, validity: &[u8]) {
        self.validity = validity.to_vec();
    }

    fn write(&mut self, page: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        let validity = std::mem::take(&mut self.validity);
        for &index in &self.families[page] {
            let Draft { cutter: Some(cutter), shrinker, .. } = &mut self.drafts[index] else {
                continue;
            };
            let shrunk = shrinker.as_mut().map(|shrinker| shrinker.add(rows, &validity));
            for (index, chunk) in cutter.add(shrunk.as_deref().unwrap_or(rows))? {
                let is_spooled = self.is_cloud_optimised || shrunk.is_some();
                let start = match &mut self.spool {
                    Some(Spool { file, length }) if is_spooled => file
                        .write_all(&chunk)
                        .map(|()| std::mem::replace(length, *length + chunk.len() as u64))?,
                    _ => self.placer.put(&chunk)?,
                };
                cutter.layout.chunks[index] = (start, chunk.len() as u64);
            }
        }
        Ok(())
    }

    fn finish(self: Box<Self>, changed: &[bool]) -> Outcome<()> {
        let Self { placer, contents, drafts, families, spool, is_cloud_optimised, renames, .. } =
            *self;
        let (mut placer, mut drafts) = (placer, drafts);
        let spool = spool
            .map(|spool| {
                Input::from_file(spool.file.into_inner().map_err(|error| error.into_error())?)
            })
            .transpose()?;
        for (family, _) in families.iter().zip(changed).filter(|(_, is_changed)| !**is_changed) {
            family[1..].iter().for_each(|&overview| drafts[overview].cutter = None);
        }
        let has_unlisted = drafts.iter().any(|draft| draft.image.is_unlisted);
        let mut directories = Vec::new();
        let mut lists = Vec::new();
        let mut waiting = Vec::new();
        for (number, Draft { image, cutter, shrinker }) in drafts.into_iter().enumerate() {
            let (old, mut directory) = (image.chunks(), image.directory);
            let source = match &cutter {
                None => contents.as_ref().map(|contents| &contents.input),
                Some(_) if is_cloud_optimised || shrinker.is_some() => spool.as_ref(),
                Some(_) => None,
            };
            cutter.iter().for_each(|cutter| cutter.describe(&mut directory));
            let list = cutter.map_or_else(|| old.clone(), |cutter| cutter.layout.chunks);
            let mut order = old.iter().map(|chunk| chunk.0).find(|&start| start > 0).unwrap_or(0);
            for (index, source) in (0..list.len())
                .filter(|&index| list[index].1 > 0)
                .filter_map(|index| Some((index, source?)))
            {
                order = order.max(old.get(index).map_or(0, |chunk| chunk.0));
                waiting.push(Waiting { order, source, image: number, index });
            }
            if has_unlisted {
                // Every frame now has a directory, so no reader must look for it behind the first.
                directory.remove(&tag::METAMORPH);
                directory
                    .edit_texts(tag::DESCRIPTION, |text| text.replace(", \"truncated\": true", ""));
            }
            edits::apply(&mut directory, &renames, changed.contains(&true) && contents.is_some());
            chunks::list(&mut directory, &list, placer.dialect);
            directories.push((directory, image.parent));
            lists.push(list);
        }

        let front = is_cloud_optimised.then_some(placer.end);
        if let Some(front) = front {
            placer.end = place::arrange(&mut directories, placer.dialect, front)[directories.len()];
        }
        waiting.sort_by_key(|chunk| chunk.order);
        let frames_chunks =
            is_cloud_optimised && contents.as_deref().is_some_and(Contents::frames_chunks);
        for Waiting { source, image, index, .. } in waiting {
            let (start, length) = &mut lists[image][index];
            let chunk = source.bytes(*start, *length)?;
            *start = match frames_chunks {
                true => {
                    4 + placer.put(
                        &[
                            &(*length as u32).to_le_bytes(),
                            &chunk[..],
                            &chunk[chunk.len().saturating_sub(4)..],
                        ]
                        .concat(),
                    )?
                }
                false => placer.put(&chunk)?,
            };
        }
        directories
            .iter_mut()
            .zip(&lists)
            .for_each(|((directory, _), list)| chunks::list(directory, list, placer.dialect));
        placer.link(directories, front)?;
        placer.finish()
    }
}
