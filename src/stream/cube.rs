//! Restoring a cube whose pages are its bands. It is turned so that each page holds the spectra of
//! one row of the scene: a spike is then sharp among its neighbours, and a small particle is not.

use super::job::{Replacement, RestoredBand};
use crate::error::Result;
use crate::grid::Grid;
use crate::io::axes::Axis;
use crate::io::fault::{Fault, InFile};
use crate::io::limits::reserved;
use crate::io::page::Page;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::restore::{Lines, Method, Outliers, Report, RestoreOptions};

/// Fewer bands than this show no spectrum to judge a spike by.
const FEWEST_BANDS: usize = 8;

/// The pages of each cube, in the order of their bands, and the size that they share.
struct Cubes {
    bands: Vec<Vec<usize>>,
    rows: usize,
    cols: usize,
}

impl Cubes {
    /// For each row of each cube, its spectra one after the other. A pixel has `size` items.
    fn turned<'a, T: Copy + 'a>(
        &self,
        size: usize,
        page: impl Fn(usize) -> &'a [T],
    ) -> Vec<Vec<T>> {
        let mut turned = Vec::new();
        for (bands, row) in
            self.bands.iter().flat_map(|bands| (0..self.rows).map(move |row| (bands, row)))
        {
            let mut spectra = Vec::with_capacity(self.cols * bands.len() * size);
            for pixel in row * self.cols..(row + 1) * self.cols {
                bands.iter().for_each(|&band| spectra.extend(&page(band)[pixel * size..][..size]));
            }
            turned.push(spectra);
        }
        turned
    }

    /// One page of the file, from all that were turned.
    fn page<T: Copy>(&self, index: usize, size: usize, turned: &[Vec<T>]) -> Vec<T> {
        let mut page = Vec::new();
        for (bands, rows) in self.bands.iter().zip(turned.chunks(self.rows)) {
            let Some(band) = bands.iter().position(|&page| page == index) else { continue };
            for spectrum in rows.iter().flat_map(|spectra| spectra.chunks(bands.len() * size)) {
                page.extend(&spectrum[band * size..][..size]);
            }
        }
        page
    }

    /// The options of each turned page, or of all if there are no masks.
    fn options(&self, given: &[RestoreOptions]) -> Vec<RestoreOptions> {
        let length = self.bands[0].len();
        let turn = |mask: fn(&RestoreOptions) -> &Option<Grid<bool>>| {
            mask(&given[0]).as_ref()?;
            let of_page =
                |page| mask(&given[page % given.len()]).as_ref().map_or(&[][..], Grid::values);
            let grid = |values| Grid::new(self.cols, length, values).ok();
            Some(self.turned(1, of_page).into_iter().map(grid).collect::<Vec<_>>())
        };
        let (defects, protected) =
            (turn(|options| &options.known_defects), turn(|options| &options.protected));
        let count = defects.iter().chain(&protected).map(Vec::len).max().unwrap_or(1);
        let of_page = |page: usize| RestoreOptions {
            known_defects: defects.as_ref().and_then(|masks| masks[page].clone()),
            protected: protected.as_ref().and_then(|masks| masks[page].clone()),
            ..given[0].settings()
        };
        (0..count).map(of_page).collect()
    }
}

/// The number of the axis that a file calls spectral, if a repair with these options can use it.
pub(crate) fn stated_axis(reader: &Reader, options: &RestoreOptions) -> Option<usize> {
    let is_plain_repair = options.method == Method::Repair
        && options.lines == Lines::None
        && !options.dust
        && options.outliers != Outliers::None;
    let is_long = reader.axes.length(Axis::Spectrum) >= FEWEST_BANDS;
    if is_plain_repair && is_long { reader.axes.position(Axis::Spectrum) } else { None }
}

type Consumer<'a> = &'a mut (dyn FnMut(&RestoredBand) -> Result<()> + Send);

/// Gives `restore` the turned pages of a file whose axis of this number is spectral, and `consume`
/// the file's own. It holds the cube whole.
pub(super) fn restore_cube(
    reader: &mut Reader,
    options: &[RestoreOptions],
    axis: usize,
    restore: impl FnOnce(&mut Reader, &[RestoreOptions], Consumer) -> Result<Report>,
    mut consume: impl FnMut(&RestoredBand) -> Result<()>,
) -> Result<Report> {
    let (first, count) = (reader.pages[0].clone(), reader.pages.len());
    let is_like_first = |page: &Page| {
        page.matches(&first) && (page.linear(), page.nodata) == (first.linear(), first.nodata)
    };
    if !reader.pages.iter().all(is_like_first) {
        let cause = "its pages differ in size, type or scaling, so they are no cube; choose one \
                     image with --hdu, or give --spectral-axis none";
        return Err(Fault::new(cause.into()).in_file(&reader.path));
    }
    let bands = reader.axes.groups(|number, _| number == axis).0;
    let cubes = Cubes { bands, rows: first.rows, cols: first.cols };
    drop(reserved(3 * first.bytes().saturating_mul(count as u64)).in_file(&reader.path)?);

    let noises: Option<Vec<_>> =
        (0..count).map(|page| reader.noise(page, 0..first.rows)).collect::<Result<_>>()?;
    let noises = noises.map(|noises| cubes.turned(size_of::<f32>(), |page| &noises[page].bytes));
    let originals = reader.read_pages()?;
    let mut turned = reader.in_memory(
        Page { rows: first.cols, cols: cubes.bands[0].len(), mosaic_period: None, ..first.clone() },
        cubes.turned(first.pixel_bytes(), |page| &originals[page].bytes),
        noises,
    );
    let lines = turned.pages.len();
    let (mut bytes, mut masks) = (vec![Vec::new(); lines], vec![Vec::new(); lines]);
    let mut probabilities = vec![Vec::new(); lines];
    let mut replacements = vec![Vec::new(); count];
    let report = restore(&mut turned, &cubes.options(options), &mut |band| {
        bytes[band.page].extend(&band.rows.bytes);
        masks[band.page].extend(&band.mask);
        probabilities[band.page].extend(&band.probability);
        for replacement in &band.replacements {
            let (col, in_spectrum) = replacement.place;
            let page = cubes.bands[band.page / cubes.rows][in_spectrum];
            replacements[page]
                .push(Replacement { place: (band.page % cubes.rows, col), ..*replacement });
        }
        Ok(())
    })?;
    for (page, original) in originals.into_iter().enumerate() {
        let mut rows = Rows::new(original.page, 0, cubes.page(page, first.pixel_bytes(), &bytes));
        rows.validity = original.validity;
        consume(&RestoredBand {
            page,
            is_changed: rows.bytes != original.bytes,
            rows,
            mask: cubes.page(page, 1, &masks),
            probability: cubes.page(page, 1, &probabilities),
            replacements: std::mem::take(&mut replacements[page]),
        })?;
    }
    Ok(report)
}
