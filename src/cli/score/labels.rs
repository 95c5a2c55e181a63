//! `ar2d score --labels`

use std::path::Path;

use anyhow::{bail, ensure};
use serde_json::{Value, json};

use crate::cli::args::{LabelKind, ScoreArgs};
use crate::cli::batch::{self, Turn};
use crate::cli::console::{Console, Outcome};
use crate::cli::inputs::Inputs;
use crate::cli::records::{extend, name};
use crate::grid::pixels::Pixels;
use crate::io::limits::Limits;
use crate::io::page::Colour;
use crate::io::rows::Rows;
use crate::score::labels::Overlaps;
use crate::text::aligned;
use crate::{ClassScores, InstanceScores};

/// A page in which a palette no longer hides the stored numbers.
pub(super) fn as_numbers(rows: Rows) -> Rows {
    let Rows { mut page, bytes, validity, .. } = rows;
    if let Colour::Indexed(_) = page.colour {
        page.colour = Colour::Grey;
    }
    let mut rows = Rows::new(page, 0, bytes);
    rows.validity = validity;
    rows
}

/// The labels of one row; `None` where it has no value. Each colour of a picture is a label.
fn labels_of_row(page: &Rows, row: usize) -> anyhow::Result<Vec<Option<u32>>> {
    let shape = page.shape();
    let most = match shape.channels {
        1 => u32::MAX,
        3 => 255,
        count => bail!(
            "labels have one channel, or three of 8 bits, and not {count}; give a label image"
        ),
    };
    let (mut labels, mut line) = (vec![Some(0_u32); shape.cols], vec![0.0; shape.cols]);
    for channel in 0..shape.channels {
        page.read(channel, row, 0, &mut line);
        for (label, &value) in labels.iter_mut().zip(&line) {
            ensure!(
                value.is_nan() || value == f64::from((value as u32).min(most)),
                "it or the reference holds the value {value}; give labels, which are whole numbers from 0"
            );
            *label = label.filter(|_| !value.is_nan()).map(|label| label << 8 | value as u32);
        }
    }
    Ok(labels)
}

/// Of each page alone, or of all together. Pixels that either lacks are left out.
fn overlaps(
    reference: &[Rows],
    pages: &[Rows],
    are_together: bool,
) -> anyhow::Result<Vec<Overlaps>> {
    ensure!(
        pages.len() == reference.len(),
        "it has {} page(s) and the reference {}; compare images of one size",
        pages.len(),
        reference.len()
    );
    let mut all = Vec::from_iter(
        (0..if are_together { 1 } else { pages.len() }).map(|_| Overlaps::default()),
    );
    for (index, (expected, found)) in reference.iter().zip(pages).enumerate() {
        let [theirs, ours] = [expected, found].map(Rows::shape);
        ensure!(
            (ours.rows, ours.cols) == (theirs.rows, theirs.cols),
            "it has {ours} and the reference {theirs}; compare images of one size"
        );
        for row in 0..ours.rows {
            let pairs = labels_of_row(expected, row)?.into_iter().zip(labels_of_row(found, row)?);
            let pairs: Vec<_> = pairs.filter_map(|(expected, found)| expected.zip(found)).collect();
            all[if are_together { 0 } else { index }].add(&pairs);
        }
    }
    Ok(all)
}

fn as_classes(overlaps: &Overlaps) -> anyhow::Result<Outcome> {
    let scores = overlaps.as_classes()?;
    let heading = ["class".into(), "IoU".into()].into_iter();
    let mut table =
        vec![heading.chain(scores.classes.iter().map(|class| format!("as {class}"))).collect()];
    for ((class, iou), counts) in scores.classes.iter().zip(&scores.iou).zip(&scores.confusion) {
        let first = [class.to_string(), format!("{iou:.4}")].into_iter();
        table.push(first.chain(counts.iter().map(u64::to_string)).collect());
    }
    Ok(Outcome {
        text: format!(
            "mean IoU {:.4}, accuracy {:.4}\n{}",
            scores.mean_iou,
            scores.accuracy,
            aligned(&table, 0)
        ),
        json: classes_record(&scores),
    })
}

pub fn classes_record(scores: &ClassScores) -> Value {
    let ClassScores { classes, iou, mean_iou, accuracy, confusion } = scores;
    json!({ "classes": classes, "iou": iou, "mean_iou": mean_iou, "accuracy": accuracy, "confusion": confusion })
}

pub fn instances_record(scores: &InstanceScores) -> Value {
    let InstanceScores { f1, precision, recall, in_reference, in_image, matched } = scores;
    let counts = json!({ "reference": in_reference, "image": in_image, "matched": matched });
    json!({ "f1": f1, "precision": precision, "recall": recall, "counts": counts })
}

fn as_instances(overlaps: &[Overlaps]) -> Outcome {
    let scores = InstanceScores::of(overlaps);
    let InstanceScores { f1, precision, recall, in_reference, in_image, matched } = scores;
    Outcome {
        text: format!(
            "F1 {f1:.4}, precision {precision:.4}, recall {recall:.4}; {matched} of its {in_image} \
             object(s) match one of the reference's {in_reference}"
        ),
        json: instances_record(&scores),
    }
}

pub(super) fn run(
    kind: LabelKind,
    reference: &Path,
    inputs: &Inputs,
    args: &ScoreArgs,
    console: &Console,
) -> anyhow::Result<()> {
    let read = args.read.options(Limits::WHOLE);
    let reference = batch::open(reference, &read, console)?.read_pages()?;
    let reference: Vec<_> = reference.into_iter().map(as_numbers).collect();
    let work = |index: usize, turn: &mut Turn| {
        let input = &inputs.files[index];
        let pages = turn.open(input, &read, batch::whole(8))?.read_pages()?;
        let pages: Vec<_> = pages.into_iter().map(as_numbers).collect();
        let outcome = match kind {
            LabelKind::Classes => as_classes(&overlaps(&reference, &pages, true)?[0])?,
            LabelKind::Instances => as_instances(&overlaps(&reference, &pages, args.volume)?),
        };
        let mut json = json!({ "input": name(input) });
        extend(&mut json, outcome.json);
        Ok(Outcome { json, text: format!("{}: {}", input.display(), outcome.text) })
    };
    batch::run(&inputs.files, console, work, |outcome| console.result(outcome));
    Ok(())
}
