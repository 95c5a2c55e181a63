//! `ar2d segment --method classes`. A file is gone through twice: once to label each image and count
//! its objects, and once to draw them. Between the two only the objects are in memory.

pub(in crate::cli) mod census;
pub(in crate::cli) mod scribbles;
pub(in crate::cli) mod summary;
mod table;
pub(in crate::cli) mod teaching;

use std::path::Path;
use std::sync::Arc;

use anyhow::ensure;

use super::{file_outcome, note_three_planes};
use crate::cli::args::SegmentArgs;
use crate::cli::batch::{self, Turn};
use crate::cli::console::{Console, Outcome};
use crate::cli::inputs::Inputs;
use crate::cli::names::{check_objects, check_says, names_a_file};
use crate::cli::paths::check_clashes;
use crate::cli::targets::{INSTANCES, MODEL, OBJECTS, Outputs, Target};
use crate::grid::pixels::Pixels;
use crate::io::atomic::write_bytes;
use crate::io::axes::{Axes, Axis};
use crate::io::fault::InFile;
use crate::io::format::Format;
use crate::io::limits::Limits;
use crate::io::page::Page;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::io::sample::{Kind, SampleType};
use crate::io::sidecars;
use crate::io::writer::{WriteOptions, Writer};
use crate::report::picture::{self, Stretch, floats_or_picture};
use crate::segment::classes_of;
use crate::{ClassModel, ClassOptions, Grid, Teacher};
use census::{Census, Tally};
use table::Sheet;
use teaching::Teaching;

pub(super) fn run(args: &SegmentArgs, inputs: &Inputs, console: &Console) -> anyhow::Result<()> {
    let class_args = &args.classes;
    census::object_options(class_args, None).check()?;
    let strokes = teaching::pair_strokes(class_args.scribbles.as_ref(), inputs, console)?;

    // Several inputs can share one table, and the model that their strokes teach together.
    let is_shared = |path: &&Path| inputs.is_many && names_a_file(path);
    let shared_table = class_args.objects.as_deref().filter(is_shared);
    let is_taught_together = inputs.files.len() > 1 && !strokes.is_empty();
    let shared_model =
        class_args.save_model.as_deref().filter(|path| is_taught_together && !path.is_dir());
    shared_table.map(check_objects).transpose()?;
    shared_model.map(|path| check_says(path, &["ar2d"], "a model")).transpose()?;

    let extras = [
        ("overlay", args.overlay.as_deref()),
        ("strength", args.strength.as_deref()),
        (INSTANCES, class_args.instances.as_deref()),
        (OBJECTS, if shared_table.is_some() { None } else { class_args.objects.as_deref() }),
        (MODEL, if shared_model.is_some() { None } else { class_args.save_model.as_deref() }),
    ];
    let mut also_read: Vec<_> = strokes.iter().map(|(path, _)| &**path).collect();
    // A model may be refined into its own file.
    also_read
        .extend(class_args.model.as_deref().filter(|_| class_args.model != class_args.save_model));
    let shared: Vec<_> =
        shared_table.into_iter().chain(shared_model).map(|path| (&*args.inputs[0], path)).collect();
    check_clashes(
        inputs.files.iter().map(AsRef::as_ref).chain(also_read.clone()),
        &shared,
        console,
    )?;
    let teaching = Teaching::new(args, &strokes, inputs, console)?;
    let targets =
        Outputs { write: &args.write, mark: "classes", in_place: false, extras, also_read }
            .plan(inputs, console)?;
    if let (Some(path), Teacher::Model(model)) = (shared_model, &teaching.options.teacher) {
        write_bytes(path, &model.to_bytes())?;
    }

    // One table must hold every input, so none can be skipped.
    let may_skip = args.skip_existing && shared_table.is_none();
    let work = |index: usize, turn: &mut Turn| match targets[index].skipped() {
        Some(outcome) if may_skip => Ok((outcome, Vec::new())),
        _ => segment(&targets[index], args, &teaching, shared_table, turn, console),
    };
    let mut all_sheets = Vec::new();
    batch::run(&targets, console, work, |(outcome, sheets)| {
        console.summary(outcome);
        all_sheets.extend(sheets);
    });
    match shared_table {
        Some(path) if !all_sheets.is_empty() => table::write(path, &all_sheets),
        _ => Ok(()),
    }
}

/// An image, in which an electron microscope's data bar is missing.
pub(in crate::cli) fn read_specimen(reader: &mut Reader, pages: &[usize]) -> crate::Result<Rows> {
    let mut image = reader.read_image(pages)?;
    let Page { rows, cols, .. } = image.page;
    if image.page.metadata.data_bar > 0 {
        image.validity.resize(rows * cols, 1);
        image.validity[(rows - image.page.metadata.data_bar) * cols..].fill(0);
    }
    Ok(image)
}

/// The images of one file.
struct Stack {
    reader: Reader,
    /// The pages of each image.
    images: Vec<Vec<usize>>,
    axes: Axes,
    /// The images of each volume. Without `--volume`, each is one of its own.
    volumes: Vec<Vec<usize>>,
    /// The image that was read last, with its index.
    last: Option<(usize, Arc<Rows>)>,
}

impl Stack {
    fn new(reader: Reader, teaching: &Teaching, is_volume: bool) -> anyhow::Result<Self> {
        let (images, axes) = teaching.images(&reader);
        let last_axis = axes.iter().count().checked_sub(1);
        let depth = if is_volume { axes.position(Axis::Depth).or(last_axis) } else { None };
        let volumes = axes.groups(|number, _| Some(number) == depth).0;
        let stack = Self { reader, images, axes, volumes, last: None };
        let is_even = |slices: &Vec<usize>| {
            slices.iter().all(|&slice| stack.page(slice).matches(stack.page(slices[0])))
        };
        ensure!(
            stack.volumes.iter().all(is_even),
            "its pages differ in size or type, so they are no volume; leave out --volume"
        );
        Ok(stack)
    }

    fn page(&self, image: usize) -> &Page {
        &self.reader.pages[self.images[image][0]]
    }

    fn read(&mut self, image: usize) -> crate::Result<Arc<Rows>> {
        if let Some((index, rows)) = &self.last
            && *index == image
        {
            return Ok(rows.clone());
        }
        let rows = Arc::new(read_specimen(&mut self.reader, &self.images[image])?);
        self.last = Some((image, rows.clone()));
        Ok(rows)
    }

    /// The volume of each image, and its slice in that.
    fn places(&self) -> Vec<(usize, usize)> {
        let mut places = vec![(0, 0); self.images.len()];
        for (volume, slices) in self.volumes.iter().enumerate() {
            slices.iter().enumerate().for_each(|(slice, &image)| places[image] = (volume, slice));
        }
        places
    }

    /// A file with a page of this kind in the place of each image.
    fn writer(&self, path: &Path, kind: &Page, options: &WriteOptions) -> crate::Result<Writer> {
        let pages = (0..self.images.len()).map(|image| kind.clone().placed_like(self.page(image)));
        Writer::create(path, &pages.collect::<Vec<_>>(), options)
    }

    fn tally(&self, volume: usize, args: &SegmentArgs) -> anyhow::Result<Tally> {
        let page = self.page(self.volumes[volume][0]);
        // One table has one unit, which is that of the first page.
        let first = self.reader.pages[0].pixel_size();
        let stated =
            page.pixel_size().filter(|scale| first.iter().any(|first| first.unit == scale.unit));
        Tally::new(&args.classes, page, stated.or(first), self.volumes[volume].len())
    }
}

/// What the first pass over a file gives.
struct Labelled {
    /// Of each volume.
    censuses: Vec<Census>,
    /// What the first image has taught.
    model: Option<ClassModel>,
    confidence: Option<Writer>,
}

fn label(
    stack: &mut Stack,
    options: &ClassOptions,
    args: &SegmentArgs,
    confidence_path: Option<&Path>,
    turn: &Turn,
    console: &Console,
) -> anyhow::Result<Labelled> {
    let mut confidence = None;
    if let Some(path) = confidence_path {
        let write = args.write.extra_options(path, &stack.axes);
        let format = write.format_for(path).in_file(path)?;
        let kind = floats_or_picture(&[Grid::filled(1, 1, 0.0)], format, (0.0, 1.0)).page;
        confidence = Some((stack.writer(path, &kind, &write)?, format));
    }
    let mut background = args.classes.background.map(u32::from);
    let mut tallies = std::collections::BTreeMap::new();
    let (mut censuses, mut model, mut warnings) = (Vec::new(), None, Vec::new());
    for (image, (volume, slice)) in stack.places().into_iter().enumerate() {
        let found = classes_of(&*stack.read(image)?, options, &Default::default())?;
        if let (Some((writer, format)), Some(map)) = (&mut confidence, &found.confidence) {
            let map = floats_or_picture(&[map.map(|&chance| chance.into())], *format, (0.0, 1.0));
            writer.write(image, &map, true)?;
        }
        let mut tally = tallies.remove(&volume).map_or_else(|| stack.tally(volume, args), Ok)?;
        tally.add(&found);
        warnings.extend(found.warnings.iter().map(|&warning| (warning, image + 1)));
        model.get_or_insert(found.model);

        let slices = stack.volumes[volume].clone();
        if slice + 1 < slices.len() {
            tallies.insert(volume, tally);
        } else {
            let mut read = |slice: usize| Ok(stack.read(slices[slice])? as Arc<dyn Pixels + Send>);
            let census = tally.finish(background, &mut read)?;
            // All pages have the background of the first that shows one.
            if census.is_mixed {
                background = census.background;
            }
            censuses.push(census);
        }
        turn.advance(1.0 / stack.images.len() as f64);
    }
    while let Some(&(warning, first)) = warnings.first() {
        let count = warnings.extract_if(.., |other| other.0 == warning).count();
        let pages = match (stack.images.len(), count) {
            (1, _) => String::new(),
            (_, 1) => format!("page {first}: "),
            _ => format!("page {first} and {} more: ", count - 1),
        };
        console.warning(&stack.reader.path, format_args!("{pages}{warning}"));
    }
    Ok(Labelled { censuses, model, confidence: confidence.map(|(writer, _)| writer) })
}

/// The second pass: the classes, and if they are wanted the instances and the overlay.
fn draw(
    stack: &mut Stack,
    censuses: &[Census],
    target: &Target<5>,
    args: &SegmentArgs,
    write: &WriteOptions,
) -> anyhow::Result<Vec<Writer>> {
    let Target { output, extras: [overlay_path, _, instances_path, ..], .. } = target;
    let format = write.format_for(output).in_file(output)?;
    let highest =
        censuses.iter().flat_map(|census| census.classes.last()).copied().max().unwrap_or(0);
    let mut kind = picture::labels(&Grid::filled(1, 1, highest), false, format).page;
    let has_gaps = |volume: usize| {
        let pixels = stack.volumes[volume]
            .iter()
            .map(|&image| stack.page(image).rows * stack.page(image).cols);
        censuses[volume].pixels().iter().sum::<usize>() < pixels.sum()
    };
    kind.nodata = (0..censuses.len()).any(has_gaps).then_some(censuses[0].unlabelled.into());
    let mut classes = stack.writer(output, &kind, write)?;

    let extra = |path: &Path, kind: Page| {
        stack.writer(path, &kind, &args.write.extra_options(path, &stack.axes))
    };
    let is_wide = censuses.iter().any(|census| census.instances() > u16::MAX.into());
    let sample = SampleType::holding(Kind::Unsigned, if is_wide { 32 } else { 16 });
    let mut instances =
        instances_path.as_ref().map(|path| extra(path, Page::new(1, 1, 1, sample))).transpose()?;
    let mut overlay = overlay_path
        .as_ref()
        .map(|path| extra(path, Page::new(1, 1, 3, SampleType::U8)))
        .transpose()?;

    for (image, (volume, slice)) in stack.places().into_iter().enumerate() {
        let (census, page) = (&censuses[volume], stack.page(image));
        let labels = census.class_map(slice, page);
        classes.write(image, &picture::labels(&labels, false, format), true)?;
        if instances.is_none() && overlay.is_none() {
            continue;
        }
        let numbers = census.instance_map(slice, page);
        if let Some(writer) = &mut instances {
            writer.write(
                image,
                &Rows::from_planes(&[numbers.map(|&number| number.into())], sample),
                true,
            )?;
        }
        if let Some(writer) = &mut overlay {
            let source = stack.read(image)?;
            let planes = source.planes();
            let canvas = Stretch::for_page(&source.page, &planes).colour(&planes);
            let picture =
                picture::with_seams(picture::with_regions(canvas, &labels, &source), &numbers);
            writer.write(image, &Rows::from_bytes(&picture), true)?;
        }
    }
    Ok([overlay, instances, Some(classes)].into_iter().flatten().collect())
}

/// Returns the objects too, if they go to a `shared_table`.
fn segment(
    target: &Target<5>,
    args: &SegmentArgs,
    teaching: &Teaching,
    shared_table: Option<&Path>,
    turn: &mut Turn,
    console: &Console,
) -> anyhow::Result<(Outcome, Vec<Sheet>)> {
    let Target { input, output, extras: [_, confidence_path, _, table_path, model_path] } = target;
    let reader = turn.open(input, &args.read.options(Limits::WHOLE), batch::whole(100))?;
    let mut stack = Stack::new(reader, teaching, args.classes.volume)?;
    note_three_planes(&stack.reader, stack.images.len(), console);
    let mut write = args.write.options(output, Some(&stack.reader), "segment: classes".into());
    write.axes = stack.axes.clone();
    ensure!(
        write.format_for(output).in_file(output)? != Format::Jpeg,
        "JPEG would change the labels; write a .png or .tif file"
    );
    explain(&stack, args, console);

    let options = teaching.for_file(&mut stack.reader, &stack.images, args.classes.volume)?;
    let Labelled { censuses, model, confidence } =
        label(&mut stack, &options, args, confidence_path.as_deref(), turn, console)?;
    let writers = draw(&mut stack, &censuses, target, args, &write)?;

    let mut sheets = Vec::new();
    if let Some(path) = table_path.as_deref().or(shared_table) {
        for (volume, census) in censuses.iter().enumerate() {
            sheets.push(Sheet::new(
                census,
                input,
                volume + 1,
                stack.page(stack.volumes[volume][0]),
                path,
            ));
        }
    }
    if let Some(path) = table_path {
        table::write(path, &std::mem::take(&mut sheets))?;
    }
    if let (Some(path), Some(model)) = (model_path, model) {
        write_bytes(path, &model.to_bytes())?;
    }
    Writer::commit_all(confidence.into_iter().chain(writers))?;
    sidecars::stale(output, &[]).iter().for_each(|note| console.note(input, note));

    let unsplit: usize = censuses.iter().map(|census| census.count.unsplit).sum();
    if unsplit > 0 {
        console.warning(input, format_args!("{unsplit} clump(s) are too large to split, and count as one object each; crop or bin the image"));
    }
    let outcomes: Vec<_> = censuses.iter().map(summary::summary).collect();
    Ok((file_outcome(input, output, "classes", args, &outcomes), sheets))
}

/// Says what is assumed of a file.
fn explain(stack: &Stack, args: &SegmentArgs, console: &Console) {
    let (input, page, class_args) = (&stack.reader.path, stack.page(0), &args.classes);
    if page.metadata.data_bar > 0 {
        console.note(
            input,
            format_args!("its data bar of {} rows is left out", page.metadata.data_bar),
        );
    }
    if class_args.volume
        && census::object_options(class_args, page.pixel_size().as_ref()).slice_spacing.is_none()
    {
        console.warning(input, "it states no spacing of its slices, so that is taken to be a pixel's width; give it with --pixel-size WIDTH,HEIGHT,SPACING");
    }
    let counts_objects = class_args.objects.is_some() || class_args.instances.is_some();
    if counts_objects && !class_args.volume && stack.axes.position(Axis::Depth).is_some() {
        console.note(input, "each slice is counted alone; if they form a volume, add --volume");
    }
}
