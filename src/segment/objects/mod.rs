//! The connected objects of an image of labels, and their measures.

mod runs;
mod split;

use std::collections::BTreeMap;
use std::f64::consts::{PI, SQRT_2};

use rayon::prelude::*;
use runs::{Run, area, connected};

use crate::error::{Result, require};
use crate::grid::{Grid, Place, moved};
use crate::setters::setters;

/// Crumbs may lie within crumbs, so they are absorbed this many times.
const CRUMB_ROUNDS: usize = 3;

/// The settings of [`objects()`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ObjectOptions {
    /// The side of a pixel, in whose unit lengths and areas are. 1 by default.
    pub pixel_size: f64,
    /// Smaller objects are left out.
    pub min_area: f64,
    /// Whether round objects that touch are parted.
    pub split: bool,
    /// A label that makes no objects, such as that of missing pixels.
    pub background: Option<u32>,
}

impl Default for ObjectOptions {
    fn default() -> Self {
        Self { pixel_size: 1.0, min_area: 0.0, split: false, background: None }
    }
}

setters!(ObjectOptions {
    pixel_size: f64,
    min_area: f64,
    split: bool,
} optional {
    background: u32,
});

/// Pixels of one label that join, also through corners. The measures are those of scikit-image's
/// `regionprops`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Object {
    /// Its label.
    pub class: u32,
    /// In the square of the pixel size's unit.
    pub area: f64,
    /// Its mean row and column, in pixels from 0.
    pub centroid: [f64; 2],
    /// That of a disc of its area.
    pub diameter: f64,
    /// Through the centres of its outer pixels, and of those around its holes.
    pub perimeter: f64,
    /// That of the ellipse with its second moments: 0 for a disc, and near 1 for a line.
    pub eccentricity: f64,
    /// Whether the image's border may have cut it.
    pub touches_border: bool,
}

impl ObjectOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { pixel_size, min_area, .. } = *self;
        require!(
            pixel_size > 0.0 && (pixel_size * pixel_size).is_normal(),
            InvalidOption,
            "a pixel cannot have a size of {pixel_size}; give a positive length"
        );
        require!(min_area >= 0.0, InvalidOption, "no area is below {min_area}; give 0 or more");
        Ok(())
    }

    fn is_crumb(&self, runs: &[Run]) -> bool {
        area(runs) as f64 * self.pixel_size.powi(2) < self.min_area
    }
}

/// Measures each connected object of each label, by label and then from the top down.
///
/// ```
/// let labels = ar2d::Grid::from_fn(9, 9, |row, col| u8::from((2..6).contains(&row) && (3..7).contains(&col)));
/// let square = &ar2d::objects(&labels, &ar2d::ObjectOptions::default().pixel_size(0.5))?[1];
/// assert_eq!((square.area, square.perimeter, square.centroid), (4.0, 6.0, [3.5, 4.5]));
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the pixel size is not positive, or the least area is negative.
pub fn objects<T: Copy + PartialEq + Into<u32>>(
    labels: &Grid<T>,
    options: &ObjectOptions,
) -> Result<Vec<Object>> {
    options.check()?;
    let found = connected(labels).into_iter().map(|(label, runs)| (label.into(), runs));
    Ok(measure_all(found.collect(), labels.shape(), options))
}

fn measure_all(
    mut found: Vec<(u32, Vec<Run>)>,
    shape: Place,
    options: &ObjectOptions,
) -> Vec<Object> {
    found.retain(|object| Some(object.0) != options.background);
    found.sort_by_key(|object| object.0);
    let of_one = |(class, runs): (u32, Vec<Run>)| {
        let parts = if options.split { split::split(runs) } else { vec![runs] };
        parts
            .into_iter()
            .filter(|part| !options.is_crumb(part))
            .map(move |part| measure(class, &part, shape, options.pixel_size))
    };
    found.into_par_iter().flat_map_iter(of_one).collect()
}

/// Gives each object below the least area the label that is commonest around it.
#[cfg_attr(
    not(feature = "cli"),
    expect(dead_code, reason = "only the command writes labels with their objects")
)]
pub(crate) fn absorb_crumbs(labels: &mut Grid<u8>, options: &ObjectOptions) {
    let is_class = |label: u8| Some(label.into()) != options.background;
    for _ in 0..if options.min_area > 0.0 { CRUMB_ROUNDS } else { 0 } {
        let mut crumbs = connected(labels);
        crumbs.retain(|(label, runs)| is_class(*label) && options.is_crumb(runs));
        crumbs.sort_by_key(|(_, runs)| area(runs));
        if crumbs.is_empty() {
            return;
        }
        for (label, runs) in crumbs {
            let (mut counts, places) =
                (BTreeMap::new(), || runs.iter().flat_map(|run| run.places()));
            for near in places().flat_map(|place| labels.beside(place)).map(|near| labels[near]) {
                *counts.entry(near).or_insert(0) += 1;
            }
            let others = counts.into_iter().filter(|&(near, _)| near != label && is_class(near));
            if let Some((commonest, _)) = others.max_by_key(|&(_, count)| count) {
                places().for_each(|place| labels[place] = commonest);
            }
        }
    }
}

/// By the weights of Benkrid and Crookes, for how each outer pixel joins the others.
fn perimeter(runs: &[Run]) -> f64 {
    let rows: Vec<_> = runs.chunk_by(|a, b| a.row == b.row).collect();
    let holds = |(row, col): Place| {
        rows.get(row.wrapping_sub(runs[0].row as usize)).is_some_and(|runs| {
            runs.get(runs.partition_point(|run| run.end as usize <= col))
                .is_some_and(|run| run.start as usize <= col)
        })
    };
    let outer = |run: &Run| {
        let ends = [run.start as usize, run.end as usize - 1];
        run.places().filter(move |&at| {
            ends.contains(&at.1) || !holds(moved(at, (-1, 0))) || !holds(moved(at, (1, 0)))
        })
    };
    let outline: Vec<_> = runs.iter().flat_map(outer).collect();
    let length = |&place: &Place| {
        let count = |steps: [(isize, isize); 4]| {
            steps.iter().filter(|&&step| outline.binary_search(&moved(place, step)).is_ok()).count()
        };
        match (
            count([(-1, 0), (1, 0), (0, -1), (0, 1)]),
            count([(-1, -1), (-1, 1), (1, -1), (1, 1)]),
        ) {
            (2 | 3, 0..=2) => 1.0,
            (0, 2) | (1, 3) => SQRT_2,
            (1, 1 | 2) => (1.0 + SQRT_2) / 2.0,
            _ => 0.0,
        }
    };
    outline.iter().map(length).sum()
}

fn measure(class: u32, runs: &[Run], (rows, cols): Place, size: f64) -> Object {
    let count = area(runs) as f64;
    // Each run with its length, its row and its middle.
    let mean = |of: &dyn Fn(f64, f64, f64) -> f64| {
        let term = |run: &Run| {
            let length = f64::from(run.end - run.start);
            length * of(length, run.row.into(), f64::from(run.start) + (length - 1.0) / 2.0)
        };
        runs.iter().map(term).sum::<f64>() / count
    };
    let centroid @ [row, col] = [mean(&|_, row, _| row), mean(&|_, _, middle| middle)];
    let down = mean(&|_, run_row, _| (run_row - row).powi(2));
    let across = mean(&|length, _, middle| (middle - col).powi(2) + (length * length - 1.0) / 12.0);
    let apart =
        (down - across).hypot(2.0 * mean(&|_, run_row, middle| (run_row - row) * (middle - col)));
    let is_outer = |run: &Run| {
        run.row == 0 || run.start == 0 || run.row as usize + 1 == rows || run.end as usize == cols
    };
    Object {
        class,
        area: count * size * size,
        centroid,
        diameter: (4.0 * count / PI).sqrt() * size,
        perimeter: perimeter(runs) * size,
        eccentricity: if apart > 0.0 {
            (2.0 * apart / (down + across + apart)).sqrt()
        } else {
            0.0
        },
        touches_border: runs.iter().any(is_outer),
    }
}
