//! `ar2d score`

mod labels;

use std::path::Path;

pub use labels::{classes_record, instances_record};
use serde_json::{Value, json};

use super::args::ScoreArgs;
use super::batch::{self, Turn};
use super::console::Console;
use super::inputs::Inputs;
use super::paths::{Placement, check_clashes};
use super::records::{extend, name};
use super::usage::usage;
use crate::FrontEnd;
use crate::grid::pixels::Pixels;
use crate::io::fault::InFile;
use crate::io::format::Format;
use crate::io::limits::Limits;
use crate::io::reader::ReadOptions;
use crate::io::rows::Rows;
use crate::io::writer::{WriteOptions, write_pages};
use crate::report::picture::{floats_or_picture, has_label_palette};
use crate::score::score_pages;
use crate::text::{aligned, fixed, significant};
use crate::{Plane, ScoreOptions, Scores};

/// The pages that others are scored against.
pub(in crate::cli) struct Reference(pub Vec<Rows>);

impl Reference {
    pub fn read(path: &Path, options: &ReadOptions, console: &Console) -> crate::Result<Self> {
        Ok(Self(batch::open(path, options, console)?.read_pages()?))
    }

    /// The data range is that of the reference's type unless the options give one.
    pub fn score(
        &self,
        pages: &[Rows],
        options: &ScoreOptions,
        wants_map: bool,
    ) -> crate::Result<(Scores, Vec<Plane>)> {
        let options = ScoreOptions {
            data_range: options.data_range.or(self.0[0].page.data_range()),
            ..*options
        };
        score_pages(&self.0, pages, &options, wants_map, &Default::default())
    }

    /// Why the scores of these pages may not mean what the user thinks.
    pub fn warnings(&self, pages: &[Rows], options: &ScoreOptions) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.0.iter().zip(pages).any(|(reference, other)| !alpha(reference).eq(alpha(other))) {
            let text = "its alpha differs from the reference's, and the scores ignore that; flatten \
                        both if it matters";
            warnings.push(text.into());
        }
        let type_range =
            if options.data_range.is_none() { self.0[0].page.data_range() } else { None };
        warnings.extend(scale_warning(
            [extent(&self.0), extent(pages)],
            type_range,
            FrontEnd::CommandLine,
        ));
        warnings
    }
}

/// The opacity of each pixel, in 255ths.
fn alpha(rows: &Rows) -> impl Iterator<Item = u8> {
    let page = &rows.page;
    let full = page.bounds().map_or(1.0, |(_, high)| high);
    rows.bytes.chunks(page.pixel_bytes()).map(move |pixel| {
        page.alpha.map_or(255, |alpha| (255.0 * page.sample.get(pixel, alpha) / full).round() as u8)
    })
}

/// About the mean and the largest magnitude of the values, from some of the rows.
fn extent(pages: &[Rows]) -> [f64; 2] {
    const ROWS: usize = 64;
    let (mut sum, mut count, mut largest) = (0.0, 0.0, 0.0_f64);
    for page in pages {
        let shape = page.shape();
        let mut line = vec![0.0; shape.cols];
        for channel in 0..shape.channels {
            for row in (0..shape.rows).step_by(shape.rows.div_ceil(ROWS)) {
                page.read(channel, row, 0, &mut line);
                for size in line.iter().filter(|value| value.is_finite()).map(|value| value.abs()) {
                    (sum, count, largest) = (sum + size, count + 1.0, largest.max(size));
                }
            }
        }
    }
    [sum / count, largest]
}

/// From the mean and the largest magnitude of a reference and of an image, and the range of the
/// reference's type if the scores use that.
pub fn scale_warning(
    [reference, image]: [[f64; 2]; 2],
    type_range: Option<f64>,
    front_end: FrontEnd,
) -> Option<String> {
    const PLAINLY_APART: f64 = 30.0;
    let is_apart = |[small, large]: [[f64; 2]; 2]| {
        (0..2).all(|index| small[index] > 0.0 && large[index] > PLAINLY_APART * small[index])
    };
    if is_apart([reference, image]) || is_apart([image, reference]) {
        return Some(format!(
            "its values reach {} and the reference's {}, so they seem to be on different scales; \
             rescale one",
            significant(image[1]),
            significant(reference[1])
        ));
    }
    let range = type_range.filter(|&range| range > 4000.0 && reference[1] <= 255.0)?;
    Some(format!(
        "the reference's values fit in 8 bits, but its type spans {range}, which flatters PSNR \
         and SSIM; score it with {}",
        front_end.number("data-range", 255)
    ))
}

/// The colours of a label image from `segment` only show its labels, so the labels are scored.
fn unpainted(pages: Vec<Rows>, path: &Path, console: &Console) -> Vec<Rows> {
    if !has_label_palette(&pages[0].page) {
        return pages;
    }
    console.note(
        path,
        "it holds labels, which are scored as numbers; --labels classes gives their IoU",
    );
    pages.into_iter().map(labels::as_numbers).collect()
}

pub(super) fn run(args: &ScoreArgs, console: &Console) -> anyhow::Result<()> {
    let options = ScoreOptions { lag: args.lag, data_range: args.data_range };
    let read = args.read.options(Limits::WHOLE);
    options.check()?;
    let (reference_path, images) = match &args.reference {
        Some(path) => (path, &args.images[..]),
        None => (&args.images[0], &args.images[1..]),
    };
    usage!(!images.is_empty(), "give the reference and an image, or an image and --reference");
    let inputs = Inputs::expand(images, args.read.search().avoiding([&args.map]), console)?;
    if let Some(kind) = args.labels {
        return labels::run(kind, reference_path, &inputs, args, console);
    }
    let place = Placement { given: args.map.as_deref(), mark: "ssim", always_marked: true };
    let maps: Vec<_> = inputs
        .files
        .iter()
        .filter(|_| args.map.is_some())
        .map(|input| place.path(&inputs, input, "tif".as_ref()))
        .collect();
    let outputs: Vec<_> =
        inputs.files.iter().zip(&maps).map(|(input, map)| (&**input, &**map)).collect();
    check_clashes(
        inputs.files.iter().chain([reference_path]).map(AsRef::as_ref),
        &outputs,
        console,
    )?;

    // A single image is decoded while the reference is.
    let read_only_image =
        || (!inputs.is_many).then(|| batch::open(&inputs.files[0], &read, console)?.read_pages());
    let (reference, only_image) =
        rayon::join(|| Reference::read(reference_path, &read, console), read_only_image);
    let reference = Reference(unpainted(reference?.0, reference_path, console));
    let only_image = std::sync::Mutex::new(only_image);
    place.make_folder(&inputs)?;

    let work = |index: usize, turn: &mut Turn| {
        let input = &inputs.files[index];
        let ready = crate::locks::lock(&only_image).take();
        let pages = ready.unwrap_or_else(|| {
            turn.open(input, &read, batch::whole(if maps.is_empty() { 8 } else { 32 }))?
                .read_pages()
        })?;
        let pages = unpainted(pages, input, console);
        let (scores, local) = reference.score(&pages, &options, !maps.is_empty())?;
        reference
            .warnings(&pages, &options)
            .iter()
            .for_each(|warning| console.warning(input, warning));
        let ours = pages[0].page.data_range();
        let theirs = reference.0[0].page.data_range();
        if ours.is_some() && theirs.is_some() && ours != theirs {
            console.note(
                input,
                "its bit depth differs from the reference's; the stored values are compared as \
                 they are",
            );
        }
        if let Some(path) = maps.get(index) {
            let format = Format::for_output(path).in_file(path)?;
            let pages: Vec<_> = local
                .into_iter()
                .map(|map| floats_or_picture(&[map], format, (0.0, 1.0)))
                .collect();
            write_pages(
                path,
                &pages,
                &WriteOptions { history: "score: local SSIM".into(), ..Default::default() },
            )?;
        }
        Ok((name(input), scores))
    };
    let mut rows = Vec::new();
    batch::run(&inputs.files, console, work, |(input, scores)| {
        if console.wants_json {
            let mut record = json!({ "input": input });
            extend(&mut record, json(&scores, args.lag));
            console.print(record);
        } else {
            rows.push((input, scores));
        }
    });
    if !rows.is_empty() {
        console.print(table(&rows, "image"));
    }
    Ok(())
}

pub fn json(scores: &Scores, lag: (isize, isize)) -> Value {
    json!({
        "psnr": scores.psnr,
        "ssim": scores.ssim,
        "ssim_global": scores.ssim_global,
        "codispersion": scores.codispersion,
        "cq": scores.cq,
        "cq_max": scores.cq_max,
        "cq_max_lag": scores.cq_max_lag,
        "lag": lag,
        "data_range": scores.data_range,
        "left_out": scores.left_out,
    })
}

pub(super) const HEADINGS: [&str; 7] =
    ["PSNR", "SSIM", "global SSIM", "codispersion", "CQ", "CQmax", "at lag"];

pub(super) fn cells(scores: &Scores) -> Vec<String> {
    let indices = [scores.ssim, scores.ssim_global, scores.codispersion, scores.cq, scores.cq_max]
        .map(|value| fixed(value, 4));
    let lag = scores.cq_max_lag.map_or("n/a".into(), |(rows, cols)| format!("{rows},{cols}"));
    [fixed(scores.psnr, 2)].into_iter().chain(indices).chain([lag]).collect()
}

pub(super) fn table(rows: &[(String, Scores)], heading: &str) -> String {
    let header = [heading].into_iter().chain(HEADINGS).map(String::from).collect();
    let body = rows.iter().map(|(label, scores)| [vec![label.clone()], cells(scores)].concat());
    let gaps = rows.iter().filter(|(_, scores)| scores.left_out > 0);
    let notes = gaps.map(|(label, scores)| {
        format!("\n{label}: {} missing samples are left out", scores.left_out)
    });
    aligned(&[header].into_iter().chain(body).collect::<Vec<_>>(), 1) + &notes.collect::<String>()
}
