//! One open file, with the edits that lay beside it when it was opened.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, ensure};
use serde_json::Value;

use super::edits::{HEAL, Layer, PROTECT, Stroke};
use crate::cli::args::ViewArgs;
use crate::cli::batch;
use crate::cli::console::Console;
use crate::cli::inputs::Inputs;
use crate::cli::masks::Masks;
use crate::cli::paths::Placement;
use crate::cli::segment::classes::scribbles;
use crate::io::infrared::InfraredPlace;
use crate::io::limits::Limits;
use crate::io::page::Page;
use crate::io::reader::Reader;
use crate::locks::lock;
use crate::stream::preview::HeldPage;
use crate::stream::spare_infrared;
use crate::{Grid, RestoreOptions};

pub(super) struct Document {
    pub index: usize,
    pub path: PathBuf,
    pub pages: Vec<Page>,
    /// As a repair reads it, with its infrared set aside.
    pub reader: Mutex<Reader>,
    /// The page that was read last, with its index.
    held: Mutex<Option<(usize, Arc<HeldPage>)>>,
    /// The marks of each page that has some, for the repair and for the classes.
    edits: BTreeMap<usize, Grid<u8>>,
    scribbles: BTreeMap<usize, Grid<u8>>,
    /// The settings and the classes that were saved.
    pub saved: Value,
    pub is_cube: bool,
}

/// A file beside an image, with a word added to its name.
pub(super) fn beside(image: &Path, mark: &'static str, extension: &str) -> PathBuf {
    Placement { given: None, mark, always_marked: true }.path(
        &Inputs::default(),
        image,
        extension.as_ref(),
    )
}

impl Document {
    pub fn open(
        index: usize,
        path: &Path,
        args: &ViewArgs,
        console: &Console,
    ) -> anyhow::Result<Self> {
        let mut reader = batch::open(path, &args.read.options(Limits::WHOLE), console)?;
        if let Some(place) = InfraredPlace::of(&reader, args.repair.infrared == Some(None)) {
            spare_infrared(place, &mut reader, &mut Vec::new());
        }
        let saved = std::fs::read(beside(path, "view", "json")).ok();
        let mut document = Self {
            index,
            path: path.into(),
            pages: reader.pages.clone(),
            is_cube: crate::stream::cube::stated_axis(&reader, &RestoreOptions::default())
                .is_some(),
            reader: Mutex::new(reader),
            held: Mutex::default(),
            edits: BTreeMap::new(),
            scribbles: BTreeMap::new(),
            saved: saved.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default(),
        };
        document.add_masks([&args.repair.mask_in, &args.repair.protect], args, console)?;
        let [heal, protect, strokes] = ["heal", "protect", "strokes"]
            .map(|mark| Some(document.mask_path(mark)).filter(|path| path.is_file()));
        document.add_masks([&heal, &protect], args, console)?;
        if let Some(path) = args.classes.scribbles.as_ref().or(strokes.as_ref()) {
            document.add_scribbles(path, args, console)?;
        }
        Ok(document)
    }

    /// Where one kind of edit is kept.
    pub fn mask_path(&self, mark: &'static str) -> PathBuf {
        beside(&self.path, mark, if self.pages.len() > 1 { "tif" } else { "png" })
    }

    fn blank(&self, page: usize) -> Grid<u8> {
        Grid::filled(self.pages[page].rows, self.pages[page].cols, 0)
    }

    fn add_masks(
        &mut self,
        paths: [&Option<PathBuf>; 2],
        args: &ViewArgs,
        console: &Console,
    ) -> anyhow::Result<()> {
        let by_page = Masks::read(paths, &args.read, console)?
            .options_for(&self.pages, &RestoreOptions::default())?;
        for (page, options) in (0..self.pages.len()).zip(by_page.iter().cycle()) {
            for (mask, mark) in [(&options.known_defects, HEAL), (&options.protected, PROTECT)] {
                let Some(mask) = mask.as_ref().filter(|mask| mask.values().contains(&true)) else {
                    continue;
                };
                let mut marks = self.edits.remove(&page).unwrap_or_else(|| self.blank(page));
                mask.places_where(|&is| is).for_each(|place| marks[place] = mark);
                self.edits.insert(page, marks);
            }
        }
        Ok(())
    }

    fn add_scribbles(
        &mut self,
        path: &Path,
        args: &ViewArgs,
        console: &Console,
    ) -> anyhow::Result<()> {
        let images = lock(&self.reader).images().0;
        for painted in scribbles::read_any(&[path], None, &args.read, console)? {
            let page = if painted.pages == self.pages.len() {
                Some(painted.page)
            } else {
                images.get(painted.page).map(|pages| pages[0])
            };
            let fits = |&page: &usize| {
                painted.strokes.shape() == (self.pages[page].rows, self.pages[page].cols)
            };
            let page = page.filter(fits).with_context(|| {
                format!("{}: its size is not that of the image; move it away", path.display())
            })?;
            self.scribbles.insert(page, painted.strokes);
        }
        Ok(())
    }

    pub fn check_page(&self, page: usize) -> anyhow::Result<()> {
        ensure!(page < self.pages.len(), "it has no page {}", page.saturating_add(1));
        Ok(())
    }

    pub fn page(&self, index: usize) -> crate::Result<Arc<HeldPage>> {
        let held = &mut *lock(&self.held);
        if let Some((_, page)) = held.as_ref().filter(|held| held.0 == index) {
            return Ok(page.clone());
        }
        let reader = &mut *lock(&self.reader);
        let page = HeldPage {
            rows: reader.read_page(index)?,
            noise: reader.noise(index, 0..self.pages[index].rows)?,
        };
        Ok(held.insert((index, Arc::new(page))).1.clone())
    }

    /// The marks of every page that has some in this layer, once these strokes are added.
    pub fn marks(&self, layer: Layer, strokes: &[Stroke]) -> BTreeMap<usize, Grid<u8>> {
        let mut pages =
            if layer == Layer::Repair { self.edits.clone() } else { self.scribbles.clone() };
        for stroke in
            strokes.iter().filter(|stroke| stroke.layer == layer && stroke.page < self.pages.len())
        {
            stroke.paint(pages.entry(stroke.page).or_insert_with(|| self.blank(stroke.page)));
        }
        pages.retain(|_, marks| marks.values().iter().any(|&mark| mark > 0));
        pages
    }
}

/// The marks that occur.
pub(super) fn marks_in(pages: &BTreeMap<usize, Grid<u8>>) -> Vec<u8> {
    let mut occurs = [false; 256];
    pages.values().flat_map(Grid::values).for_each(|&mark| occurs[usize::from(mark)] = true);
    (1..=u8::MAX).filter(|&mark| occurs[usize::from(mark)]).collect()
}
