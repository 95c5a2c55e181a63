//! What a restoration did, for people and for programs.

use crate::cli::console::Outcome;
use crate::cli::records::{extend, name};
use crate::cli::targets::shown;
use crate::{BadLine, Choice, Damage, FileReport, Method, RestoreOptions, Survey};
use serde_json::{Value, json};
use std::path::Path;

/// There is no `output` in a dry run.
pub(super) fn describe(
    input: &Path,
    output: Option<&Path>,
    options: &RestoreOptions,
    report: &FileReport,
) -> Outcome {
    let FileReport { pixels, replaced, doubtful, damage, .. } = *report;
    let survey = report.survey.as_ref();
    let learnt = survey.map_or(String::new(), |survey| format!("{survey}; "));
    let kept = match doubtful {
        0 => String::new(),
        1 => ", 1 uncertain pixel left unchanged".into(),
        _ => format!(", {doubtful} uncertain pixels left unchanged"),
    };
    let denoised =
        if options.denoises() { "; denoised, so every pixel may have changed" } else { "" };
    let verb = match output {
        _ if options.only_detects() => "found, and left as they are,",
        Some(_) => "replaced",
        None => "would replace",
    };
    let share = replaced as f64 / pixels.max(1) as f64;
    let found = match damage {
        _ if options.method == Method::Predict => " with their predictions".into(),
        Damage::None => String::new(),
        _ => format!(", damage: {}", damage.name()),
    };
    let mut text = format!(
        "{}: {learnt}{verb} {replaced} of {pixels} pixels ({:.2}%){found}{kept}{denoised}; \
         {}",
        input.display(),
        100.0 * share,
        output.map_or("a dry run, so no image was written".into(), |path| format!(
            "wrote {}",
            shown(path)
        ))
    );
    report.suggestions.iter().for_each(|suggestion| text += &format!("\n  {suggestion}"));
    let mut json = json!({
        "input": name(input),
        "output": output.map(name),
        "method": options.method.word(),
        "estimator": options.estimator.name(),
        "denoised": options.denoises(),
    });
    extend(&mut json, report_record(report, options.method));
    Outcome { json, text }
}

pub fn survey_record(survey: Option<&Survey>) -> Value {
    json!({
        "scene": survey.map(|survey| survey.scene().name()),
        "mosaic": survey.map(|survey| survey.mosaic().name()),
        "noise": survey.map(Survey::noise),
        "noise_correlation": survey.map(Survey::noise_correlation),
        "fwhm": survey.and_then(Survey::fwhm),
        "step": survey.map(Survey::step),
        "gaps": survey.map_or(&[][..], Survey::gaps),
        "impulse_rate": survey.map(Survey::impulse_rate),
    })
}

pub fn report_record(report: &FileReport, method: Method) -> Value {
    let line = |line: &BadLine| {
        let BadLine { page, index, span, corrected, filled, .. } = line;
        let direction = if line.is_row { "row" } else { "column" };
        json!({
            "page": page, "direction": direction, "index": index,
            "start": span.start, "end": span.end,
            "corrected": corrected, "filled": filled,
        })
    };
    let mut record = json!({
        "damage": (method == Method::Repair).then(|| report.damage.name()),
        "pixels": report.pixels,
        "replaced": report.replaced,
        "share": report.replaced as f64 / report.pixels.max(1) as f64,
        "unfilled": report.unfilled,
        "doubtful": report.doubtful,
        "total_change": report.total_change,
        "lines": report.lines.iter().map(line).collect::<Vec<_>>(),
        "warnings": report.warnings,
        "suggestions": report.suggestions,
    });
    extend(&mut record, survey_record(report.survey.as_ref()));
    record
}
