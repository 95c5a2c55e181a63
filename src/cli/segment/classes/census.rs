//! The objects of one image or volume, gathered a slice at a time.

use std::sync::Arc;

use anyhow::ensure;

use crate::cli::args::ClassArgs;
use crate::io::page::{Page, Scale};
use crate::segment::objects::background::surrounding;
use crate::segment::objects::count::{Count, ReadSlice};
use crate::segment::objects::join::Joiner;
use crate::segment::objects::measure::Lattice;
use crate::{Classes, Grid, ObjectOptions};

/// While the slices are being labelled.
pub(in crate::cli) struct Tally {
    options: ObjectOptions,
    lattice: Lattice,
    unit: Option<Arc<str>>,
    joiner: Joiner,
    /// The labels of the slice that is furthest from one class, and its pixels of the other classes.
    richest: Option<(Grid<u8>, usize)>,
    classes: Vec<u8>,
    unlabelled: u8,
}

/// Once they all are.
pub(in crate::cli) struct Census {
    pub count: Count,
    pub lattice: Lattice,
    /// That of lengths, if the file has stated it.
    pub unit: Option<Arc<str>>,
    pub classes: Vec<u8>,
    pub unlabelled: u8,
    pub background: Option<u32>,
    /// Whether it shows two classes, without which its background is only a guess.
    pub is_mixed: bool,
}

/// The options for pixels of the size that the user gives, or else of that which the file states.
pub(super) fn object_options(args: &ClassArgs, stated: Option<&Scale>) -> ObjectOptions {
    let mut options =
        ObjectOptions::default().min_area(args.min_area.unwrap_or(0.0)).split(args.split);
    if let Some(given) = args.pixel_size {
        options.pixel_size = given.width;
        options.pixel_height = given.height;
        // The file's spacing is in its own unit, so only its ratio to the width carries over.
        let scaled = stated.and_then(|scale| Some(scale.depth? / scale.width * given.width));
        options.slice_spacing = given.depth.or(scaled);
    } else if let Some(scale) = stated {
        options.pixel_size = scale.width;
        options.pixel_height = Some(scale.height);
        options.slice_spacing = scale.depth;
    }
    options.slice_spacing.take_if(|_| !args.volume);
    options
}

impl Tally {
    /// For so many slices like `page`.
    pub fn new(
        args: &ClassArgs,
        page: &Page,
        stated: Option<Scale>,
        slices: usize,
    ) -> anyhow::Result<Self> {
        let options = object_options(args, stated.as_ref());
        options.check()?;
        let size = [slices, page.rows - page.metadata.data_bar, page.cols];
        let lattice = options.lattice(size, args.volume);
        Ok(Self {
            joiner: Joiner::new(options.min_area / lattice.cell()),
            unit: if args.pixel_size.is_some() { None } else { stated.map(|scale| scale.unit) },
            options,
            lattice,
            richest: None,
            classes: Vec::new(),
            unlabelled: 0,
        })
    }

    pub fn add(&mut self, found: &Classes) {
        let labels = found.labels.crop(0, 0, self.lattice.size[1], self.lattice.size[2]);
        self.joiner.add(&labels);
        self.classes.clone_from(&found.classes);
        self.unlabelled = found.unlabelled;

        let mut pixels = [0; 256];
        labels.values().iter().for_each(|&label| pixels[usize::from(label)] += 1);
        pixels[usize::from(found.unlabelled)] = 0;
        let minority = pixels.iter().sum::<usize>() - pixels.iter().max().unwrap_or(&0);
        if self.richest.as_ref().is_none_or(|richest| minority > richest.1) {
            self.richest = Some((labels, minority));
        }
    }

    /// Without a `background`, it is the class that surrounds the others.
    pub fn finish(self, background: Option<u32>, read: ReadSlice) -> anyhow::Result<Census> {
        let Self { options, lattice, unit, joiner, richest, classes, unlabelled } = self;
        let missing = u32::from(unlabelled);
        let is_mixed = richest.as_ref().is_some_and(|richest| richest.1 > 0);
        let background = background.or_else(|| surrounding(&[richest?.0], Some(missing)));
        if let Some(label) = background {
            ensure!(
                classes.iter().any(|&class| u32::from(class) == label),
                "it has no class {label} to be the background; give one of {classes:?}"
            );
        }
        let clumps = joiner.finish_around(background, missing);
        let count = Count::new(clumps, background, &lattice, &options, Some(read))?;
        Ok(Census { count, lattice, unit, classes, unlabelled, background, is_mixed })
    }
}

impl Census {
    pub fn instances(&self) -> usize {
        self.count.objects.iter().filter(|object| object.instance > 0).count()
    }

    /// The classes of one slice, without the crumbs.
    pub fn class_map(&self, slice: usize, page: &Page) -> Grid<u8> {
        let mut map = Grid::filled(page.rows, page.cols, self.unlabelled);
        self.count.paint_classes(slice, &mut map);
        map
    }

    pub fn instance_map(&self, slice: usize, page: &Page) -> Grid<u32> {
        let mut map = Grid::filled(page.rows, page.cols, 0);
        self.count.paint_instances(slice, &mut map);
        map
    }

    /// The pixels of each label.
    pub fn pixels(&self) -> [usize; 256] {
        let mut pixels = [0; 256];
        self.count.labelled().for_each(|part| pixels[part.label as usize] += part.pixels());
        pixels
    }
}
