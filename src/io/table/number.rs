//! Numbers as people write them: either decimal mark, grouped thousands, and words for a missing
//! value.

const MISSING: [&str; 13] =
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "-", "–", "?"];

/// What stands for a workbook's formula whose result was not stored.
pub(super) const UNCOMPUTED: &str = "=formula";

/// Whether it is a spreadsheet's error, such as #REF! or #NAME?.
pub(super) fn is_error(text: &str) -> bool {
    text.starts_with('#') && text.ends_with(['!', '?']) && !text.contains(' ')
}

pub(super) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// The value of `text` with the given decimal mark. Any other mark must group thousands.
pub(super) fn parse(text: &str, decimal_mark: char) -> Option<f64> {
    if let Ok(value) = text.parse()
        && (decimal_mark == '.' || !text.contains('.'))
    {
        return Some(value);
    }
    let text = text.trim_start_matches('\'').replace('−', "-").replace(['D', 'd'], "e");
    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((&text, ""));
    let groups: Vec<_> = whole.split(['.', ',', '\'', '’', ' ', '\u{a0}', '\u{202f}']).collect();
    let is_digits = |group: &str, fewest| {
        (fewest..=3).contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit())
    };
    let lead = groups[0].trim_start_matches(['-', '+']);
    let is_grouped = is_digits(lead, 1)
        && !lead.starts_with('0')
        && groups[1..].iter().all(|group| is_digits(group, 3));
    let point = if fraction.is_empty() { "" } else { "." };
    let has_loose_comma = text.ends_with(',');
    ((groups.len() == 1 || is_grouped) && !has_loose_comma)
        .then(|| format!("{}{point}{fraction}", groups.concat()).parse().ok())?
}

pub(super) fn is_number(text: &str) -> bool {
    !is_missing(text) && (parse(text, '.').is_some() || parse(text, ',').is_some())
}

/// A whole number, also when a spreadsheet gave it decimals.
pub(super) fn whole(text: &str) -> Option<i64> {
    let value: f64 =
        text.replace(',', ".").replace('−', "-").trim_start_matches('\'').parse().ok()?;
    (value.fract() == 0.0 && value.abs() < 1e15).then_some(value as i64)
}
