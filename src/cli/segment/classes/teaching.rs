//! Where the classes come from: a saved model, strokes on one or more images, or the images alone.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};

use super::scribbles::{self, Painted};
use crate::cli::args::SegmentArgs;
use crate::cli::console::Console;
use crate::cli::inputs::Inputs;
use crate::cli::usage::usage;
use crate::grid::pixels::Pixels;
use crate::io::fault::InFile;
use crate::io::format::split_name;
use crate::io::limits::Limits;
use crate::io::reader::Reader;
use crate::segment::classes_of;
use crate::{ClassModel, ClassOptions, Teacher};

pub(in crate::cli) struct Teaching {
    pub options: ClassOptions,
    /// The strokes that have yet to teach. They are on the only input.
    pub painted: Vec<Painted>,
}

fn read_model(path: &Path) -> anyhow::Result<ClassModel> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(ClassModel::MOST_BYTES).read_to_end(&mut bytes))
        .in_file(path)?;
    ClassModel::from_bytes(&bytes).map_err(|error| anyhow!("{}: {error}", path.display()))
}

/// Each file of strokes, with the input that it belongs to.
pub(super) fn pair_strokes<'a>(
    scribbles: Option<&PathBuf>,
    inputs: &'a Inputs,
    console: &Console,
) -> anyhow::Result<Vec<(PathBuf, &'a Path)>> {
    let Some(path) = scribbles.filter(|_| !inputs.files.is_empty()) else { return Ok(Vec::new()) };
    if !path.is_dir() {
        usage!(
            inputs.files.len() == 1,
            "one file of scribbles belongs to one image; for several, give a folder of scribbles \
             that are named after their images, or use --save-model and --model"
        );
        return Ok(vec![(path.clone(), &inputs.files[0])]);
    }
    let stem = |path: &Path| split_name(path).0.to_string_lossy().into_owned();
    let mut pairs = Vec::new();
    for strokes in Inputs::expand(std::slice::from_ref(path), Default::default(), console)?.files {
        let name = stem(&strokes);
        let names_it = |input: &&PathBuf| {
            name.strip_prefix(&stem(input))
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '-', '_', ' ']))
        };
        let input = inputs.files.iter().filter(names_it).max_by_key(|input| stem(input).len());
        let input = input.with_context(|| {
            format!("{}: no input has its name; name the strokes for cells.tif cells.png or cells-strokes.png", strokes.display())
        })?;
        pairs.push((strokes, &**input));
    }
    ensure!(!pairs.is_empty(), "nothing was labelled; give a folder that holds scribbles");
    Ok(pairs)
}

/// The pages of the image that some strokes are on. They have a page for each image, or one for each
/// of its channels.
fn pages_under<'a>(painted: &Painted, images: &'a [Vec<usize>]) -> anyhow::Result<&'a [usize]> {
    let found = if painted.pages == images.iter().map(Vec::len).sum::<usize>() {
        images.iter().find(|image| image.contains(&painted.page))
    } else {
        images.get(painted.page)
    };
    found.map(Vec::as_slice).with_context(|| {
        let (page, count) = (painted.page + 1, images.len());
        format!("the scribbles are on page {page}, and it has {count}; give both the same pages")
    })
}

/// The first strokes to teach must show two classes, which later ones need not.
pub(in crate::cli) fn put_fullest_first(painted: &mut [Painted]) {
    painted.sort_by_cached_key(|page| {
        let stretches = page.strokes.values().chunk_by(|a, b| a == b);
        std::cmp::Reverse(
            std::collections::BTreeSet::from_iter(stretches.map(|stretch| stretch[0])).len(),
        )
    });
}

/// The options with some more strokes to learn from.
fn with_strokes(options: &ClassOptions, painted: &Painted) -> ClassOptions {
    let strokes = painted.strokes.clone();
    options.clone().teacher(match &options.teacher {
        Teacher::Model(model) => Teacher::Refine(model.clone(), strokes),
        _ => Teacher::Scribbles(strokes),
    })
}

/// The options with the model that they learn from one image.
fn taught(
    options: ClassOptions,
    reader: &mut Reader,
    pages: &[usize],
) -> anyhow::Result<ClassOptions> {
    let model =
        classes_of(&super::read_specimen(reader, pages)?, &options, &Default::default())?.model;
    Ok(options.teacher(Teacher::Model(model)))
}

/// The variance of some rows of an image's first channel.
fn variance(image: &dyn Pixels) -> f64 {
    let shape = image.shape();
    let (mut line, mut values) = (vec![0.0; shape.cols], Vec::new());
    for row in (0..shape.rows).step_by(shape.rows.div_ceil(128)) {
        image.read(0, row, 0, &mut line);
        values.extend(line.iter().copied().filter(|value| value.is_finite()));
    }
    let count = values.len().max(1) as f64;
    let mean = values.iter().sum::<f64>() / count;
    values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count
}

impl Teaching {
    /// Strokes on several inputs teach their model here and now.
    pub fn new(
        args: &SegmentArgs,
        strokes: &[(PathBuf, &Path)],
        inputs: &Inputs,
        console: &Console,
    ) -> anyhow::Result<Self> {
        let model = args.classes.model.as_deref().map(read_model).transpose()?;
        let paths: Vec<_> = strokes.iter().map(|(path, _)| &**path).collect();
        let mut painted = scribbles::read(&paths, model.as_ref(), &args.read, console)?;
        put_fullest_first(&mut painted);
        let count = args.classes.classes.and_then(|count| count.0);
        let options = ClassOptions {
            teacher: model.map_or(count.map_or(Teacher::Auto, Teacher::Count), Teacher::Model),
            confidence: args.strength.is_some(),
            estimator: args.blocks.estimator(),
            block: args.blocks.block,
            smoothing: args.classes.smoothing.unwrap_or(1.0),
        };
        options.check()?;
        let mut teaching = Self { options, painted: Vec::new() };
        if inputs.files.len() == 1 {
            return Ok(Self { painted, ..teaching });
        }
        for page in &painted {
            let input = strokes[page.file].1;
            let mut reader = Reader::open(input, &args.read.options(Limits::WHOLE))?;
            let images = teaching.images(&reader).0;
            teaching.options = pages_under(page, &images)
                .and_then(|pages| taught(with_strokes(&teaching.options, page), &mut reader, pages))
                .map_err(|error| anyhow!("{}: {error}", input.display()))?;
        }
        Ok(teaching)
    }

    /// The pages of each image, and their axes. A model of one channel labels each channel alone.
    pub fn images(&self, reader: &Reader) -> (Vec<Vec<usize>>, crate::io::axes::Axes) {
        match &self.options.teacher {
            Teacher::Model(model) if model.channels() == 1 => reader.axes.groups(|_, _| false),
            _ => reader.images(),
        }
    }

    /// The options for all images of one file. The painted ones teach the others, and the slices of
    /// a volume learn from the one with most contrast, so that their classes agree.
    pub fn for_file(
        &self,
        reader: &mut Reader,
        images: &[Vec<usize>],
        is_volume: bool,
    ) -> anyhow::Result<ClassOptions> {
        let mut options = self.options.clone();
        for page in &self.painted {
            let pages = pages_under(page, images)?;
            options = with_strokes(&options, page);
            if images.len() > 1 || self.painted.len() > 1 {
                options = taught(options, reader, pages)?;
            }
        }
        if is_volume && matches!(options.teacher, Teacher::Auto | Teacher::Count(_)) {
            let mut richest = (f64::MIN, &images[0]);
            for pages in images {
                let variance = variance(&reader.read_image(pages)?);
                if variance > richest.0 {
                    richest = (variance, pages);
                }
            }
            options = taught(options, reader, richest.1)?;
        }
        Ok(options)
    }
}
