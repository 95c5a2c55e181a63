//! The preview of a repair or a prediction, band by band from where the user looks.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use serde_json::{Value, json};

use super::command::Words;
use super::document::marks_in;
use super::edits::{HEAL, Layer, PROTECT};
use super::work::{Shown, Task};
use crate::cli::args::{Command, Mode};
use crate::cli::restore::repairs::Repair;
use crate::cli::restore::{flags, infrared};
use crate::cli::score::{self, Reference};
use crate::grid::Place;
use crate::grid::pixels::Pixels;
use crate::grid::windows::Windows;
use crate::io::rows::Rows;
use crate::locks::lock;
use crate::report::coefficients::{self, Centre};
use crate::report::picture::Stretch;
use crate::restore::plan::Knowledge;
use crate::restore::report::Account;
use crate::segment::objects::runs::pixels;
use crate::stream::job::Replacement;
use crate::stream::pipeline::Extras;
use crate::stream::preview::{HeldPage, Preview};
use crate::{Grid, Plane, RestoreOptions, ScoreOptions};

/// The page lists at most this many repairs.
const LISTED: usize = 300;

pub(super) struct BandResult {
    pub rows: Range<usize>,
    pub after: Rows,
    pub replacements: Vec<Replacement>,
    account: Account,
    mode: Mode,
    /// A digest of all that it depends on.
    pub stamp: String,
}

/// What the settings give before any stroke counts.
pub(super) struct Prepared {
    words: Words,
    image: Arc<HeldPage>,
    options: RestoreOptions,
    gains: Vec<(Place, f32)>,
    knowledge: Knowledge,
    messages: Vec<String>,
}

impl Prepared {
    fn new(
        task: &Task,
        words: &Words,
        image: &Arc<HeldPage>,
        has_defects: bool,
    ) -> anyhow::Result<Self> {
        let Command::Restore(args) = words.parse()? else { anyhow::bail!("this is no repair") };
        let (console, page) = (crate::cli::console::Console::recording(), task.wish.page);
        let mut by_page = vec![flags::options(&args, &console)?];
        let (rows, cols) = (image.rows.page.rows, image.rows.page.cols);
        by_page[0].check_for([rows, cols], [rows, cols])?;
        // The survey needs to know only that there is a mask.
        by_page[0].known_defects = has_defects.then(|| Grid::filled(rows, cols, false));
        let mut gains =
            infrared::prepare(&mut lock(&task.document.reader), &mut by_page, &args, &console)?;
        gains.retain(|_| page == 0);
        let options = by_page.swap_remove(page % by_page.len());
        Ok(Self {
            words: words.clone(),
            image: image.clone(),
            knowledge: image.survey(&options),
            options,
            gains,
            messages: console.transcript(),
        })
    }
}

pub(super) fn follow(
    task: &Task,
    words: &Words,
    mut marks: BTreeMap<usize, Grid<u8>>,
    prepared: &mut Option<Prepared>,
) -> anyhow::Result<Value> {
    let (wish, image) = (&task.wish, task.document.page(task.wish.page)?);
    let has_defects = marks_in(&marks).contains(&HEAL);
    let marks = marks.remove(&wish.page);
    task.show(&image, marks.clone());
    let prepared =
        match prepared.take_if(|old| old.words == *words && Arc::ptr_eq(&old.image, &image)) {
            Some(old) => prepared.insert(old),
            None => prepared.insert(Prepared::new(task, words, &image, has_defects)?),
        };
    prepared.messages.iter().for_each(|line| task.console.message(line));

    let (mut options, mut gains) = (prepared.options.clone(), prepared.gains.clone());
    if let Some(marks) = &marks {
        options.known_defects =
            options.known_defects.map(|known| known.zip(marks, |&is, &mark| is || mark == HEAL));
        options.protected = Some(marks.map(|&mark| mark == PROTECT));
        gains.retain(|&(place, _)| marks[place] != PROTECT);
    }
    let preview = Preview::new(&image, &options, prepared.knowledge.clone());
    let extras = Extras {
        wants_replacements: wish.mode == Mode::Repair,
        gains: &gains,
        ..Extras::default()
    };
    let Some(bands) = restore_bands(task, words, &preview, &extras) else { return Ok(json!({})) };
    if wish.mode == Mode::Predict {
        return judge_prediction(task, &image.rows, &bands, &options);
    }

    let report = preview.report(&Vec::from_iter(bands.iter().map(|band| band.account.clone())));
    report.warnings.iter().for_each(|warning| task.console.warning(&task.document.path, warning));
    report
        .suggestions
        .iter()
        .for_each(|suggestion| task.console.note(&task.document.path, suggestion));
    let repairs = Repair::all(bands.iter().flat_map(|band| &band.replacements).copied().collect());
    let record = json!({
        "repairs": repairs.len(),
        "replaced": report.replaced,
        "doubtful": report.doubtful,
        "survey": report.survey.map(|survey| survey.to_string()),
    });
    task.publish(|shown, _| shown.repairs = Arc::new(repairs));
    Ok(record)
}

/// All bands from the top down, or `None` if a newer wish has come. A band that no change has
/// touched is kept.
fn restore_bands(
    task: &Task,
    words: &Words,
    preview: &Preview,
    extras: &Extras,
) -> Option<Vec<Arc<BandResult>>> {
    let (wish, mut waiting) = (&task.wish, preview.bands());
    let count = waiting.len();
    task.publish(|shown, _| {
        shown
            .bands
            .retain(|old| old.mode == wish.mode && waiting.iter().any(|band| band.rows == old.rows))
    });
    let mut done = Vec::new();
    while let Some(nearest) = (0..waiting.len()).min_by_key(|&index| {
        waiting[index].rows.start.midpoint(waiting[index].rows.end).abs_diff(task.session.focus())
    }) {
        let band = waiting.remove(nearest);
        let mut digest = DefaultHasher::new();
        (words, wish.page).hash(&mut digest);
        let strokes = wish
            .strokes
            .iter()
            .filter(|stroke| stroke.layer == Layer::Repair && stroke.page == wish.page);
        strokes
            .filter(|stroke| stroke.reaches(&band.context))
            .for_each(|stroke| stroke.digest.hash(&mut digest));
        let stamp = format!("{:x}", digest.finish());

        let kept = task
            .session
            .shown()
            .bands
            .into_iter()
            .find(|old| old.rows == band.rows && old.stamp == stamp);
        let result = kept.unwrap_or_else(|| {
            let rows = band.rows.clone();
            let (restored, account) = preview.restore(band, extras);
            Arc::new(BandResult {
                rows,
                after: restored.rows,
                replacements: restored.replacements,
                account,
                mode: wish.mode,
                stamp,
            })
        });
        done.push(result.clone());
        let is_wanted = task.publish(|shown, status| {
            shown.bands.retain(|old| old.rows != result.rows);
            shown.bands.insert(
                shown.bands.partition_point(|old| old.rows.start < result.rows.start),
                result,
            );
            status["progress"] = (done.len() as f64 / count as f64).into();
        });
        if !is_wanted {
            return None;
        }
    }
    done.sort_by_key(|band| band.rows.start);
    Some(done)
}

/// Shows the coefficients, and returns the scores against the reference, or else against the input.
fn judge_prediction(
    task: &Task,
    input: &Rows,
    bands: &[Arc<BandResult>],
    options: &RestoreOptions,
) -> anyhow::Result<Value> {
    let brightness = Plane::mean_of(&input.planes());
    let stretch = Stretch::for_page(&input.page, std::slice::from_ref(&brightness));
    let fits = coefficients::of_blocks(&brightness, stretch, input.step(), Centre::Image, options);
    let strides = [input.page.rows, input.page.cols]
        .map(|length| Windows::new(length, options.block).side - 1);
    task.publish(|shown, _| shown.coefficients = Some(Arc::new((fits, strides))));

    let args = &task.session.args;
    let mut reference = match &args.reference {
        Some(path) => Reference::read(path, &args.read.companion_options(), &task.console)?.0,
        None => vec![input.clone()],
    };
    let reference = Reference(vec![reference.swap_remove(task.wish.page.min(reference.len() - 1))]);
    let scores = |rows: Rows| {
        let options = ScoreOptions::default();
        reference
            .score(&[rows], &options, false)
            .map(|(scores, _)| score::json(&scores, options.lag))
    };
    let predicted = Rows::new(
        input.page.clone(),
        0,
        bands.iter().flat_map(|band| &band.after.bytes).copied().collect(),
    );
    let before = args.reference.as_ref().map(|_| scores(input.clone())).transpose()?;
    Ok(json!({ "scores": { "input": before, "prediction": scores(predicted)? } }))
}

fn record(repair: &Repair) -> Value {
    json!({
        "row": repair.place.0,
        "col": repair.place.1,
        "bounds": repair.bounds(),
        "pixels": pixels(&repair.runs),
        "kind": repair.damage.name(),
        "probability": repair.p_damaged,
        "change": repair.change,
    })
}

/// The largest repairs, or the least certain.
pub(super) fn list(shown: &Shown, by_doubt: bool) -> Value {
    let mut repairs: Vec<_> =
        shown.repairs.iter().map(|repair| (pixels(&repair.runs), repair)).collect();
    repairs.sort_by(|(first_size, first), (second_size, second)| {
        let doubt = if by_doubt {
            first.p_damaged.total_cmp(&second.p_damaged)
        } else {
            std::cmp::Ordering::Equal
        };
        doubt
            .then(second_size.cmp(first_size))
            .then(second.change.abs().total_cmp(&first.change.abs()))
    });
    repairs.iter().take(LISTED).map(|(_, repair)| record(repair)).collect()
}

/// The repair that comes nearest to a place, within `reach`, with lines through its pixels.
pub(super) fn nearest(shown: &Shown, (row, col): Place, reach: usize) -> Value {
    let distance = |repair: &Repair| {
        let of_runs = repair.runs.iter().map(|run| {
            let across = col.abs_diff(col.clamp(run.cols().start, run.cols().end - 1));
            across.max(row.abs_diff(run.row as usize))
        });
        of_runs.min().unwrap_or(usize::MAX)
    };
    let found = shown.repairs.iter().min_by_key(|repair| distance(repair));
    let Some(repair) = found.filter(|repair| distance(repair) <= reach) else { return Value::Null };
    let mut record = record(repair);
    record["paths"] = repair
        .runs
        .iter()
        .map(|run| json!([[run.start, run.row], [run.end - 1, run.row]]))
        .collect();
    record
}
