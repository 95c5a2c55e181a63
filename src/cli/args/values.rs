//! Parsers of argument values.

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::io::format::Format;
use crate::io::npy::ChannelAxis;
use crate::io::sink::Compression;
use crate::{Block, Choice, Denoise, Estimator, Lag};

/// One of a list of words, each of which stands for a value.
pub(super) fn choice<T: Copy + Send + Sync + 'static>(
    words: &[(&'static str, T)],
) -> impl TypedValueParser<Value = T> + use<T> {
    let words = words.to_vec();
    PossibleValuesParser::new(words.iter().map(|&(word, _)| word)).try_map(move |given| {
        words
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(&given))
            .map(|&(_, value)| value)
            .ok_or("unknown word")
    })
}

pub(super) fn estimator() -> impl TypedValueParser<Value = Estimator> {
    choice(
        &Estimator::ALL.iter().map(|&estimator| (estimator.name(), estimator)).collect::<Vec<_>>(),
    )
}

pub(super) fn field_estimator() -> impl TypedValueParser<Value = Estimator> {
    choice(
        &Estimator::for_fields()
            .into_iter()
            .map(|estimator| (estimator.name(), estimator))
            .collect::<Vec<_>>(),
    )
}

/// One of the words that the library has for a setting.
pub(super) fn word<T: Choice + Send + Sync>() -> impl TypedValueParser<Value = T> {
    choice(T::WORDS)
}

/// The same, or "auto".
pub(super) fn word_or_auto<T: Choice + Send + Sync>() -> impl TypedValueParser<Value = Open<T>> {
    let words = T::WORDS.iter().map(|&(word, value)| (word, Open(Some(value))));
    choice(&[("auto", Open(None))].into_iter().chain(words).collect::<Vec<_>>())
}

pub(super) fn width(text: &str) -> Result<usize, &'static str> {
    let width = text.parse().ok().filter(|&width| width > 0);
    width
        .or(text.eq_ignore_ascii_case("auto").then_some(0))
        .ok_or("give a width of 1 to 12, or \"auto\"")
}

pub(super) fn denoise(text: &str) -> Result<Denoise, &'static str> {
    match text {
        "off" => Ok(Denoise::Off),
        "auto" => Ok(Denoise::Measured),
        _ => number(text)
            .ok()
            .filter(|&sigma| sigma > 0.0)
            .map(Denoise::Sigma)
            .ok_or("give a positive standard deviation"),
    }
}

pub(super) fn channel_axis(text: &str) -> Result<ChannelAxis, &'static str> {
    let index = text.parse().ok().map(ChannelAxis::Index);
    index
        .or(text.eq_ignore_ascii_case("none").then_some(ChannelAxis::None))
        .ok_or("give an axis, such as 0 or -1, or \"none\"")
}

pub(super) fn spectral_axis(text: &str) -> Result<Open<isize>, &'static str> {
    channel_axis(text).map(|axis| match axis {
        ChannelAxis::Index(index) => Open(Some(index)),
        _ => Open(None),
    })
}

pub(super) fn yes_or_no() -> impl TypedValueParser<Value = bool> {
    choice(&[("yes", true), ("no", false)])
}

pub(super) fn format() -> impl TypedValueParser<Value = Format> {
    let usual = Format::WRITABLE.map(|format| (format.extensions()[0], format));
    choice(&[&usual[..], &[("jpeg", Format::Jpeg), ("tiff", Format::Tiff)]].concat())
}

pub(super) fn compression() -> impl TypedValueParser<Value = Compression> {
    choice(&[
        ("none", Compression::None),
        ("fast", Compression::Fast),
        ("small", Compression::Small),
    ])
}

pub(super) fn block(text: &str) -> Result<Block, String> {
    if text.eq_ignore_ascii_case("whole") {
        return Ok(Block::WHOLE);
    }
    Block::new(text.parse().map_err(|_| "give a side of 4 or more, or \"whole\"")?)
        .map_err(|error| error.to_string())
}

/// A whole number, which may be written like 4e9.
pub(super) fn count(text: &str) -> Result<u64, &'static str> {
    text.parse::<f64>()
        .ok()
        .filter(|value| *value >= 1.0)
        .map(|value| value as u64)
        .ok_or("give a number of 1 or more")
}

pub(super) fn number(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or("give a finite number, with a point as its decimal mark")
}

/// A share from 0 to 1, or a percentage with its sign.
pub(super) fn share(text: &str) -> Result<f64, &'static str> {
    let value = text
        .strip_suffix('%')
        .map_or_else(|| number(text), |percent| number(percent).map(|percent| percent / 100.0));
    value
        .ok()
        .filter(|value| (0.0..=1.0).contains(value))
        .ok_or("give a share from 0 to 1, such as 0.1 or 10%")
}

pub(super) fn pair<T: std::str::FromStr>(text: &str) -> Result<(T, T), &'static str> {
    let parts = text
        .split_once(',')
        .and_then(|(first, second)| first.trim().parse().ok().zip(second.trim().parse().ok()));
    parts.ok_or("give two numbers with a comma between them, such as 1,0")
}

pub(super) fn lag(text: &str) -> Result<Lag, &'static str> {
    pair(text)
        .map(|(rows, cols)| Lag::new(rows, cols))
        .map_err(|_| "give ROWS,COLUMNS, both 0 or more: the model looks up and to the left only")
}

pub(super) fn size(text: &str) -> Result<(usize, usize), &'static str> {
    let (rows, cols) = text.split_once(['x', 'X', '×']).unwrap_or((text, text));
    rows.parse().ok().zip(cols.parse().ok()).ok_or("give ROWSxCOLUMNS, such as 64x48")
}

/// A value, or a word that leaves it to the program.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::cli) struct Open<T>(pub Option<T>);

pub(super) fn mean(text: &str) -> Result<Open<f64>, &'static str> {
    if text.eq_ignore_ascii_case("estimate") {
        Ok(Open(None))
    } else {
        number(text).map(|value| Open(Some(value))).map_err(|_| "give a number or \"estimate\"")
    }
}

pub(super) fn regions(text: &str) -> Result<Open<usize>, &'static str> {
    let count = text.parse().ok().filter(|&count| count > 0);
    if text.eq_ignore_ascii_case("auto") || count.is_some() {
        Ok(Open(count))
    } else {
        Err("give a count of 1 or more, or \"auto\"")
    }
}

pub(super) fn classes(text: &str) -> Result<Open<usize>, &'static str> {
    let is_allowed = |count: &Open<usize>| {
        count.0.is_none_or(|count| (2..=crate::ClassModel::MOST_CLASSES).contains(&count))
    };
    regions(text).ok().filter(is_allowed).ok_or("give a count from 2 to 32, or \"auto\"")
}

pub(super) fn series(text: &str) -> Result<crate::Series, String> {
    match text.parse() {
        _ if text == "nearest" => Ok(Default::default()),
        Ok(reach) => crate::Series::within(reach).map_err(|error| error.to_string()),
        Err(_) => Err("give a number of exposures".into()),
    }
}
