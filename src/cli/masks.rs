//! The masks of a repair: one page for all pages of an image, or one for each.

use std::path::{Path, PathBuf};

use anyhow::{anyhow, ensure};

use crate::cli::args::ReadArgs;
use crate::cli::batch;
use crate::cli::console::Console;
use crate::grid::pixels::Pixels;
use crate::io::page::Page;
use crate::io::rows::Rows;
use crate::restore::options::{check_leaves_data, check_mask_size};
use crate::{Grid, RestoreOptions};

struct Mask {
    path: PathBuf,
    pages: Vec<Grid<bool>>,
}

pub(super) struct Masks {
    defects: Option<Mask>,
    protected: Option<Mask>,
}

/// True where any channel is not zero. The stored numbers count, whatever they would mark.
fn non_zero(mut rows: Rows) -> Grid<bool> {
    (rows.page.nodata, rows.page.markers) = (None, Vec::new());
    let shape = rows.shape();
    let mut mask = Grid::filled(shape.rows, shape.cols, false);
    let mut line = vec![0.0; shape.cols];
    for (channel, row) in
        (0..shape.channels).flat_map(|channel| (0..shape.rows).map(move |row| (channel, row)))
    {
        rows.read(channel, row, 0, &mut line);
        mask.row_mut(row)
            .iter_mut()
            .zip(&line)
            .for_each(|(is_set, value)| *is_set |= value.abs() > 0.0);
    }
    mask
}

impl Mask {
    fn read(path: &Path, args: &ReadArgs, console: &Console) -> anyhow::Result<Self> {
        let mut reader = batch::open(path, &args.companion_options(), console)?;
        let pages = (0..reader.pages.len()).map(|index| reader.read_page(index).map(non_zero));
        Ok(Self { path: path.into(), pages: pages.collect::<Result<_, _>>()? })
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
        let content =
            || self.pages.iter().filter(|_| marks_defects).try_for_each(check_leaves_data);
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
        self.defects.iter().try_for_each(|mask| mask.check(pages, true))?;
        self.protected.iter().try_for_each(|mask| mask.check(pages, false))?;
        let count = self
            .defects
            .iter()
            .chain(&self.protected)
            .map(|mask| mask.pages.len())
            .max()
            .unwrap_or(1);
        let page = |mask: &Option<Mask>, index: usize| {
            mask.as_ref().map(|mask| mask.pages[index % mask.pages.len()].clone())
        };
        let with_masks = |index| RestoreOptions {
            known_defects: page(&self.defects, index),
            protected: page(&self.protected, index),
            ..options.settings()
        };
        Ok((0..count).map(with_masks).collect())
    }
}
