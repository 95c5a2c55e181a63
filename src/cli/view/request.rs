//! What the page asks for: its settings and its strokes.

use std::collections::BTreeMap;

use anyhow::{Context, ensure};
use clap::ValueEnum;
use serde_json::Value;

use super::command::ADJUSTABLE;
use super::edits::Stroke;
use crate::cli::args::Mode;

pub(super) struct Wish {
    /// The page's name for it, by which it knows the answer.
    pub id: String,
    pub file: usize,
    pub page: usize,
    pub mode: Mode,
    /// The value of each flag that the page has set. That of a switch is "true" or "false".
    pub settings: BTreeMap<String, String>,
    pub strokes: Vec<Stroke>,
    /// The label, the name and the colour of each class, as the page keeps them.
    pub classes: Value,
}

/// Only the flags that the page has controls for, of which none names a file.
pub(super) fn settings(record: &Value) -> BTreeMap<String, String> {
    let given =
        ADJUSTABLE.iter().filter_map(|&flag| Some((flag.into(), record[flag].as_str()?.into())));
    given.collect()
}

impl Wish {
    pub fn parse(record: &Value) -> anyhow::Result<Self> {
        let parse = || {
            Some(Self {
                id: record["id"].as_str()?.into(),
                file: record["file"].as_u64()? as usize,
                page: record["page"].as_u64()? as usize,
                mode: Mode::from_str(record["mode"].as_str()?, false).ok()?,
                settings: settings(&record["settings"]),
                strokes: record["strokes"]
                    .as_array()?
                    .iter()
                    .map(Stroke::parse)
                    .collect::<Option<_>>()?,
                classes: record["classes"].clone(),
            })
        };
        let wish = parse().context("the request is malformed; reload the page")?;
        ensure!(
            wish.classes.as_array().is_some_and(|classes| classes.len() <= 256),
            "the request has no list of classes"
        );
        Ok(wish)
    }

    /// The colour of each label, from text such as `#ff8800`.
    pub fn colours(&self) -> Vec<[u8; 3]> {
        let mut colours: Vec<_> = (0..256).map(crate::report::picture::label_colour).collect();
        for class in self.classes.as_array().into_iter().flatten() {
            let colour = class["colour"]
                .as_str()
                .and_then(|text| u32::from_str_radix(text.strip_prefix('#')?, 16).ok());
            if let (Some(label @ 0..256), Some([_, red, green, blue])) =
                (class["label"].as_u64(), colour.map(u32::to_be_bytes))
            {
                colours[label as usize] = [red, green, blue];
            }
        }
        colours
    }
}
