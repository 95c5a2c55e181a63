//! The state that the server's threads share, and the worker that follows the page's newest wish.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, anyhow};
use serde_json::{Value, json};

use super::classes::{self, Segmentation};
use super::command::{Flags, commands};
use super::document::{Document, marks_in};
use super::edits::Layer;
use super::repair::{self, BandResult, Prepared};
use super::request::{Wish, settings};
use crate::Grid;
use crate::cli::args::{Mode, ViewArgs};
use crate::cli::console::Console;
use crate::cli::inputs::Inputs;
use crate::cli::records::{extend, name};
use crate::cli::restore::repairs::Repair;
use crate::locks::{lock, lock_after};
use crate::stream::preview::HeldPage;

/// A request for news is answered after this long, even if there are none.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// Those of each block, with the distance between blocks.
type BlockCoefficients = (Grid<[f32; 3]>, [usize; 2]);

/// What the pictures are drawn from. It is cheap to copy.
#[derive(Clone, Default)]
pub(super) struct Shown {
    pub image: Option<Arc<HeldPage>>,
    /// The user's marks on it.
    pub marks: Option<Arc<Grid<u8>>>,
    /// The restored or predicted bands, from the top down. Those of an earlier wish stay until they
    /// are replaced.
    pub bands: Vec<Arc<BandResult>>,
    pub repairs: Arc<Vec<Repair>>,
    pub coefficients: Option<Arc<BlockCoefficients>>,
    pub segmentation: Option<Arc<Segmentation>>,
    pub colours: Vec<[u8; 3]>,
}

#[derive(Default)]
struct State {
    document: Option<Arc<Document>>,
    wish: Option<Arc<Wish>>,
    shown: Shown,
    /// What the page is told of the work, and how often that has changed.
    status: Value,
    version: u64,
}

pub(super) struct Session {
    pub args: ViewArgs,
    pub flags: Flags,
    pub inputs: Inputs,
    state: Mutex<State>,
    changed: Condvar,
    /// The row in the middle of the user's view.
    focus: AtomicUsize,
}

/// The work on one wish.
pub(super) struct Task<'a> {
    pub session: &'a Session,
    pub document: Arc<Document>,
    pub wish: Arc<Wish>,
    /// Takes the notes and warnings for the page.
    pub console: Console,
}

impl Session {
    pub fn new(args: ViewArgs, flags: Flags, inputs: Inputs) -> Self {
        let (state, changed, focus) = Default::default();
        Self { args, flags, inputs, state, changed, focus }
    }

    pub fn describe(&self) -> Value {
        let usual =
            if self.args.classes == Default::default() { Mode::Repair } else { Mode::Classes };
        let mode = clap::ValueEnum::to_possible_value(&self.args.method.unwrap_or(usual));
        json!({
            "files": Vec::from_iter(self.inputs.files.iter().map(|path| name(path))),
            "mode": mode.as_ref().map(clap::builder::PossibleValue::get_name),
            "settings": self.flags.settings(),
            "reference": self.args.reference.as_deref().map(name),
        })
    }

    pub fn open(&self, file: usize) -> anyhow::Result<Value> {
        let path = self.inputs.files.get(file).context("there is no such file; reload the page")?;
        let console = Console::recording();
        let document = Document::open(file, path, &self.args, &console)?;
        let record = json!({
            "pages": document.pages.len(),
            "settings": settings(&document.saved["settings"]),
            "classes": document.saved["classes"],
            "labels": marks_in(&document.marks(Layer::Classes, &[])),
            "messages": console.transcript(),
        });
        let state = &mut *lock(&self.state);
        (state.document, state.wish, state.shown) =
            (Some(Arc::new(document)), None, Shown::default());
        Ok(record)
    }

    pub fn document(&self, wish: &Wish) -> anyhow::Result<Arc<Document>> {
        let document =
            lock(&self.state).document.clone().filter(|document| document.index == wish.file);
        let document = document.context("another tab has opened another file; reload this page")?;
        document.check_page(wish.page).map(|()| document)
    }

    /// The work on any earlier wish stops.
    pub fn ask(&self, wish: Wish) {
        lock(&self.state).wish = Some(Arc::new(wish));
        self.changed.notify_all();
    }

    pub fn look_at(&self, row: usize) {
        self.focus.store(row, Ordering::Relaxed);
    }

    pub fn focus(&self) -> usize {
        self.focus.load(Ordering::Relaxed)
    }

    pub fn shown(&self) -> Shown {
        lock(&self.state).shown.clone()
    }

    /// Waits a while for a status that is newer than this version.
    pub fn status_after(&self, version: u64) -> Value {
        let waited = self
            .changed
            .wait_timeout_while(lock(&self.state), LONGEST_WAIT, |state| state.version == version);
        let (state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let bands = state
            .shown
            .bands
            .iter()
            .map(|band| json!([band.rows.start, band.rows.end, band.stamp]));
        let mut status = json!({ "version": state.version, "bands": Vec::from_iter(bands) });
        extend(&mut status, state.status.clone());
        status
    }

    /// Never returns.
    pub fn work(&self) {
        let (mut last, mut prepared) = (None::<Arc<Wish>>, None);
        loop {
            let is_old = |state: &mut State| {
                state
                    .wish
                    .as_ref()
                    .is_none_or(|wish| last.as_ref().is_some_and(|last| Arc::ptr_eq(last, wish)))
            };
            last = lock_after(&self.state, &self.changed, is_old).wish.clone();
            let Some(wish) = &last else { continue };
            self.publish(wish, |_, status| *status = json!({ "id": wish.id, "progress": 0.0 }));
            let attempt = AssertUnwindSafe(|| self.follow(wish, &mut prepared));
            let outcome = catch_unwind(attempt).unwrap_or_else(|_| {
                Err(anyhow!("ar2d failed inside; please report this with the image"))
            });
            self.publish(wish, |_, status| {
                extend(
                    status,
                    outcome.unwrap_or_else(|error| json!({ "error": error.to_string() })),
                );
                status["done"] = true.into();
            });
        }
    }

    fn follow(&self, wish: &Arc<Wish>, prepared: &mut Option<Prepared>) -> anyhow::Result<Value> {
        let task = Task {
            session: self,
            document: self.document(wish)?,
            wish: wish.clone(),
            console: Console::recording(),
        };
        let marks = match wish.mode {
            Mode::Repair => task.document.marks(Layer::Repair, &wish.strokes),
            Mode::Classes => task.document.marks(Layer::Classes, &wish.strokes),
            Mode::Predict => Default::default(),
        };
        let commands = commands(self, &task.document, wish, &marks_in(&marks));
        task.publish(|_, status| {
            status["commands"] = commands.iter().map(|words| words.line()).collect()
        });
        let mut record = match wish.mode {
            Mode::Classes => classes::follow(&task, &commands[0], marks)?,
            _ => repair::follow(&task, &commands[0], marks, prepared)?,
        };
        // The page shows one file, so its messages need not name that.
        let named = format!(" {}:", task.document.path.display());
        record["messages"] =
            task.console.transcript().iter().map(|line| line.replacen(&named, "", 1)).collect();
        Ok(record)
    }

    /// Changes what is shown and told, unless a newer wish has come. Returns whether it did.
    fn publish(&self, wish: &Arc<Wish>, change: impl FnOnce(&mut Shown, &mut Value)) -> bool {
        let state = &mut *lock(&self.state);
        let is_current = state.wish.as_ref().is_some_and(|newest| Arc::ptr_eq(newest, wish));
        if is_current {
            change(&mut state.shown, &mut state.status);
            state.version += 1;
            self.changed.notify_all();
        }
        is_current
    }
}

impl Task<'_> {
    /// Returns whether the work is still wanted.
    pub fn publish(&self, change: impl FnOnce(&mut Shown, &mut Value)) -> bool {
        self.session.publish(&self.wish, change)
    }

    /// Shows an image with its marks. What was computed for another image goes.
    pub fn show(&self, image: &Arc<HeldPage>, marks: Option<Grid<u8>>) {
        let about = super::picture::describe(&image.rows);
        self.publish(|shown, status| {
            if !shown.image.as_ref().is_some_and(|old| Arc::ptr_eq(old, image)) {
                *shown = Shown { image: Some(image.clone()), ..Shown::default() };
            }
            (shown.marks, shown.colours) = (marks.map(Arc::new), self.wish.colours());
            status["image"] = about;
        });
    }
}
