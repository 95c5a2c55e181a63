//! The masks of a repair: one page for all pages of an image, or one for each.

use std::path::{Path, PathBuf};

use anyhow::{anyhow, ensure};

use crate::cli::args::ReadArgs;
use crate::cli::batch;
use crate::cli::console::Console;
use crate::grid::pixels::Pixels;
use crate::io::format::Format;
use crate::io::page::Page;
use crate::io::rows::Rows;
use crate::restore::options::checks::{check_leaves_data, check_mask_size};
use crate::{Grid, RestoreOptions};

struct Mask {
    path: PathBuf,
    pages: Vec<Grid<bool>>,
}

pub(super) struct Masks {
    defects: Option<Mask>,
    protected: Option<Mask>,
}

/// A mask that covers more than this share may be black on white.
const MOST_USUAL: f64 = 0.5;

/// What is opaque on a transparent layer, and else where any channel is not zero; with how it was
/// read, if that is in doubt. The stored numbers count, whatever they would mark.
fn marked(mut rows: Rows, is_lossy: bool) -> (Grid<bool>, Option<String>) {
    (rows.page.nodata, rows.page.markers) = (None, Vec::new());
    let shape = rows.shape();
    let mut non_zero = Grid::filled(shape.rows, shape.cols, false);
    let mut line = vec![0.0; shape.cols];
    for (channel, row) in crate::grid::places(shape.channels, shape.rows) {
        rows.read(channel, row, 0, &mut line);
        non_zero
            .row_mut(row)
            .iter_mut()
            .zip(&line)
            .for_each(|(is_set, value)| *is_set |= value.abs() > 0.0);
    }
    let share =
        |mask: &Grid<bool>| mask.places_where(|&is| is).count() as f64 / mask.values().len() as f64;
    let (mask, caveat) = match rows.opacity() {
        Some(opacity) => {
            let opaque = opacity.map(|&alpha| alpha > 0);
            let is_mixed = share(&non_zero) > 0.0 && non_zero != opaque;
            (opaque, is_mixed.then_some("what is opaque counts, black too; erase what should not"))
        }
        None if is_lossy => (
            non_zero,
            Some("all that is not zero counts, JPEG's ripples too; save the mask as PNG"),
        ),
        None => {
            let is_most = share(&non_zero) > MOST_USUAL;
            (
                non_zero,
                is_most.then_some(
                    "all that is not black counts; invert the mask if it is black on white",
                ),
            )
        }
    };
    let note =
        caveat.map(|text| format!("it marks {:.1}% of the pixels: {text}", 100.0 * share(&mask)));
    (mask, note)
}

impl Mask {
    fn read(path: &Path, args: &ReadArgs, console: &Console) -> anyhow::Result<Self> {
        let mut reader = batch::open(path, &args.companion_options(), console)?;
        let is_lossy = reader.format == Format::Jpeg;
        let pages =
            (0..reader.pages.len()).map(|index| Ok(marked(reader.read_page(index)?, is_lossy)));
        let (pages, notes): (_, Vec<_>) = pages.collect::<crate::Result<_>>()?;
        notes.iter().flatten().take(1).for_each(|note| console.note(path, note));
        Ok(Self { path: path.into(), pages })
    }

    fn check(&self, pages: &[Page], marks_defects: bool) -> anyhow::Result<()> {
        let (path, count) = (self.path.display(), self.pages.len());
        ensure!(
            count == 1 || count == pages.len(),
            "{path}: the mask has {count} pages and the image {}; give one page for all, or one \
             for each",
            pages.len()
        );
        let sizes = pages
            .iter()
            .zip(self.pages.iter().cycle())
            .try_for_each(|(page, mask)| check_mask_size(mask, [page.rows, page.cols]));
        let content = || {
            if marks_defects { self.pages.iter().try_for_each(check_leaves_data) } else { Ok(()) }
        };
        sizes.and_then(|()| content()).map_err(|error| anyhow!("{path}: {error}"))
    }
}

impl Masks {
    pub fn read(
        [defects, protected]: [&Option<PathBuf>; 2],
        args: &ReadArgs,
        console: &Console,
    ) -> anyhow::Result<Self> {
        let read = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| Mask::read(path, args, console)).transpose()
        };
        Ok(Self { defects: read(defects)?, protected: read(protected)? })
    }

    /// The options with the masks, for all pages or for each.
    pub fn options_for(
        &self,
        pages: &[Page],
        options: &RestoreOptions,
    ) -> anyhow::Result<Vec<RestoreOptions>> {
        let masks = self.defects.iter().chain(&self.protected);
        let count = masks.map(|mask| mask.pages.len()).max().unwrap_or(1);
        self.check(pages)?;
        Ok((0..count).map(|index| self.given_to(index, options)).collect())
    }

    /// The options with the masks of one page.
    pub fn options_of_page(
        &self,
        pages: &[Page],
        index: usize,
        options: &RestoreOptions,
    ) -> anyhow::Result<RestoreOptions> {
        self.check(pages).map(|()| self.given_to(index, options))
    }

    fn check(&self, pages: &[Page]) -> anyhow::Result<()> {
        self.defects.iter().try_for_each(|mask| mask.check(pages, true))?;
        self.protected.iter().try_for_each(|mask| mask.check(pages, false))
    }

    fn given_to(&self, index: usize, options: &RestoreOptions) -> RestoreOptions {
        let page = |mask: &Option<Mask>| {
            mask.as_ref().map(|mask| mask.pages[index % mask.pages.len()].clone())
        };
        RestoreOptions {
            known_defects: page(&self.defects),
            protected: page(&self.protected),
            ..options.settings()
        }
    }
}
