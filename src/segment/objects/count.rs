//! From components and their image to numbered, measured objects.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::measure::{Lattice, measure};
use super::runs::{Component, paint};
use super::split::Splitter;
use super::{Object, ObjectOptions};
use crate::error::Result;
use crate::grid::Grid;
use crate::grid::pixels::Pixels;

/// Gives a slice of the image by its number. Each is asked for up to three times, so that only one
/// need be in memory.
pub(crate) type ReadSlice<'a, 'b> = &'a mut dyn FnMut(usize) -> Result<Arc<dyn Pixels + Send + 'b>>;

/// The objects of one image or volume.
pub(crate) struct Count {
    /// By class, and then in raster order. Those of the background are among them.
    pub objects: Vec<Object>,
    /// The pixels of each object.
    pub components: Vec<Component>,
    /// What is too small to count.
    dropped: Vec<Component>,
    /// How many clumps were too large to split.
    pub unsplit: usize,
}

impl Count {
    /// `clumps` are sorted by label. Those of the `background` are measured, but not split or numbered.
    pub fn new(
        clumps: Vec<Component>,
        background: Option<u32>,
        lattice: &Lattice,
        options: &ObjectOptions,
        mut image: Option<ReadSlice>,
    ) -> Result<Self> {
        let (parts, unsplit) = if options.split {
            let contrasts = match (&mut image, background) {
                (Some(read), Some(background)) => contrasts(&clumps, background, lattice, read)?,
                _ => vec![Vec::new(); clumps.len()],
            };
            split_all(&clumps, &contrasts, background, lattice)
        } else {
            (clumps, 0)
        };
        let (components, dropped): (Vec<_>, _) = parts
            .into_iter()
            .partition(|part| part.pixels() as f64 * lattice.cell() >= options.min_area);

        let mut objects: Vec<_> =
            components.par_iter().map(|part| measure(part, lattice)).collect();
        let counted = objects.iter_mut().filter(|object| Some(object.class) != background);
        counted.zip(1..).for_each(|(object, number)| object.instance = number);
        if let Some(read) = image {
            for (object, totals) in objects.iter_mut().zip(totals(&components, lattice, read)?) {
                object.sums = totals.iter().map(|total| total.sum).collect();
                object.means = totals.iter().map(Total::mean).collect();
            }
        }
        Ok(Self { objects, components, dropped, unsplit })
    }

    /// Draws the numbers of the instances in one slice.
    pub fn paint_instances(&self, page: usize, map: &mut Grid<u32>) {
        for (object, component) in self.objects.iter().zip(&self.components) {
            paint(map, component.section(page), object.instance);
        }
    }

    /// All that has a class, whether it counts or not.
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "only the command sums up classes")
    )]
    pub fn labelled(&self) -> impl Iterator<Item = &Component> {
        self.components.iter().chain(&self.dropped)
    }

    /// Draws the classes in one slice.
    #[cfg(feature = "cli")]
    pub fn paint_classes(&self, page: usize, map: &mut Grid<u8>) {
        for component in self.labelled() {
            paint(map, component.section(page), component.label as u8);
        }
    }
}

/// The parts of all clumps, and how many were too large to split.
fn split_all(
    clumps: &[Component],
    contrasts: &[Vec<f32>],
    background: Option<u32>,
    lattice: &Lattice,
) -> (Vec<Component>, usize) {
    let (mut parts, mut unsplit, mut first) = (Vec::new(), 0, 0);
    for class in clumps.chunk_by(|a, b| a.label == b.label) {
        let contrasts = &contrasts[first..first + class.len()];
        first += class.len();
        if Some(class[0].label) == background {
            parts.extend_from_slice(class);
            continue;
        }
        let splitter = Splitter::new(class, contrasts, lattice.size, lattice.spacing);
        let found: Vec<_> = class
            .par_iter()
            .zip(contrasts)
            .map(|(clump, values)| splitter.split(clump, values))
            .collect();
        for (clump, found) in class.iter().zip(found) {
            unsplit += usize::from(found.is_none());
            parts.extend(found.unwrap_or_else(|| vec![clump.clone()]));
        }
    }
    (parts, unsplit)
}

/// Of one channel, over the pixels that have a value in it.
#[derive(Clone, Copy, Default)]
struct Total {
    sum: f64,
    count: usize,
}

impl Total {
    fn mean(&self) -> f64 {
        self.sum / self.count as f64
    }
}

/// For each component, a total of each channel.
fn totals(components: &[Component], lattice: &Lattice, read: ReadSlice) -> Result<Vec<Vec<Total>>> {
    let mut all = vec![Vec::new(); components.len()];
    let mut line = vec![0.0; lattice.size[2]];
    for page in 0..lattice.size[0] {
        let slice = read(page)?;
        for (component, totals) in components.iter().zip(&mut all) {
            totals.resize(slice.shape().channels, Total::default());
            for run in component.section(page) {
                for (channel, total) in totals.iter_mut().enumerate() {
                    let values = &mut line[run.cols()];
                    slice.read(channel, run.row as usize, run.start as usize, values);
                    for value in values.iter().filter(|value| value.is_finite()) {
                        total.sum += value;
                        total.count += 1;
                    }
                }
            }
        }
    }
    Ok(all)
}

/// For each pixel of each clump, how far its colour lies from the background's mean towards its
/// class's: 0 at the first and 1 at the second. Dark objects thus look like bright ones.
fn contrasts(
    clumps: &[Component],
    background: u32,
    lattice: &Lattice,
    read: ReadSlice,
) -> Result<Vec<Vec<f32>>> {
    let mut of_class = BTreeMap::<u32, Vec<Total>>::new();
    for (clump, totals) in clumps.iter().zip(totals(clumps, lattice, read)?) {
        let class = of_class.entry(clump.label).or_insert(vec![Total::default(); totals.len()]);
        for (class, total) in class.iter_mut().zip(totals) {
            class.sum += total.sum;
            class.count += total.count;
        }
    }
    let mut contrasts = vec![Vec::new(); clumps.len()];
    let Some(ground) = of_class.get(&background) else { return Ok(contrasts) };

    let mut line = vec![0.0; lattice.size[2]];
    for page in 0..lattice.size[0] {
        let slice = read(page)?;
        for (clump, contrasts) in clumps.iter().zip(&mut contrasts) {
            let section = clump.section(page);
            if clump.label == background || section.is_empty() {
                continue;
            }
            let class = of_class[&clump.label].iter().zip(ground);
            let axis: Vec<_> = class.map(|(class, ground)| class.mean() - ground.mean()).collect();
            let square: f64 = axis.iter().map(|step| step * step).sum();
            for run in section {
                let first = contrasts.len();
                contrasts.resize(first + run.cols().len(), 0.0_f32);
                for (channel, step) in axis.iter().enumerate() {
                    let values = &mut line[run.cols()];
                    slice.read(channel, run.row as usize, run.start as usize, values);
                    for (contrast, value) in contrasts[first..].iter_mut().zip(values) {
                        let term = ((*value - ground[channel].mean()) * step / square) as f32;
                        if term.is_finite() {
                            *contrast += term;
                        }
                    }
                }
            }
        }
    }
    Ok(contrasts)
}
