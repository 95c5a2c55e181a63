//! Saving: the edits become masks beside the image, and then the page's commands are run.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::command::commands;
use super::document::{Document, beside, marks_in};
use super::edits::{HEAL, Layer, PROTECT};
use super::request::Wish;
use super::work::Session;
use crate::Grid;
use crate::cli::args::{Command, Mode};
use crate::cli::console::Console;
use crate::cli::{restore, segment};
use crate::io::atomic::write_bytes;
use crate::io::rows::Rows;
use crate::io::writer::{WriteOptions, write_pages};

/// Writes the value that each mark has in one mask. A mask without a mark is written only to replace
/// an earlier one.
fn write_mask(
    document: &Document,
    name: &'static str,
    marks: &BTreeMap<usize, Grid<u8>>,
    value: impl Fn(u8) -> u8,
) -> crate::Result<()> {
    let path = document.mask_path(name);
    if !path.exists() && marks_in(marks).into_iter().all(|mark| value(mark) == 0) {
        return Ok(());
    }
    let page = |(index, page): (usize, &crate::io::page::Page)| {
        let values = marks.get(&index).map_or_else(
            || Grid::filled(page.rows, page.cols, [0]),
            |marks| marks.map(|&mark| [value(mark)]),
        );
        let mut rows = Rows::from_bytes(&values);
        rows.page = rows.page.placed_like(page);
        rows
    };
    write_pages(
        &path,
        &Vec::from_iter(document.pages.iter().enumerate().map(page)),
        &WriteOptions::default(),
    )
}

pub(super) fn save(session: &Session, wish: &Wish) -> anyhow::Result<Value> {
    let document = session.document(wish)?;
    let [edits, strokes] =
        [Layer::Repair, Layer::Classes].map(|layer| document.marks(layer, &wish.strokes));
    let marks = marks_in(if wish.mode == Mode::Classes { &strokes } else { &edits });
    let commands = commands(session, &document, wish, &marks);
    let commands =
        commands.iter().map(|words| words.parse()).collect::<anyhow::Result<Vec<_>>>()?;

    write_mask(&document, "heal", &edits, |mark| 255 * u8::from(mark == HEAL))?;
    write_mask(&document, "protect", &edits, |mark| 255 * u8::from(mark == PROTECT))?;
    write_mask(&document, "strokes", &strokes, |label| label)?;
    let settings = json!({ "settings": wish.settings, "classes": wish.classes });
    write_bytes(&beside(&document.path, "view", "json"), &serde_json::to_vec_pretty(&settings)?)?;

    let console = Console::recording();
    for command in commands {
        match command {
            Command::Restore(args) => restore::run(&args, &console)?,
            Command::Segment(args) => segment::run(&args, &console)?,
            _ => {}
        }
    }
    let transcript = console.transcript();
    anyhow::ensure!(!console.has_failures(), "{}", transcript.join("\n"));
    // A summary ends with the name of what was written.
    let written = transcript
        .iter()
        .filter_map(|text| Some(text.rsplit_once("wrote ")?.1.lines().next()?.to_owned()));
    let notes = transcript
        .iter()
        .filter(|text| text.starts_with("note: ") || text.starts_with("warning: "));
    Ok(json!({ "written": Vec::from_iter(written), "messages": Vec::from_iter(notes) }))
}
