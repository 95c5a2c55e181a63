//! The commands end to end, on files that the tests make.

#![cfg(feature = "cli")]

mod commands;
mod controls;
mod corruption;
mod fits;
mod fitting;
mod folders;
mod formats;
mod manual;
mod names;
mod painting;
mod report;
mod review;
mod safety;
mod series;
mod tiff_files;
mod view;

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// An empty working folder with the bundled images in `assets`.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::create_dir(folder.path("assets")).unwrap();
        for entry in fs::read_dir(Path::new(ROOT).join("assets")).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), folder.path("assets").join(entry.file_name())).unwrap();
        }
        folder
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(&name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn list(&self, folder: &str) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into())
            .collect();
        names.sort();
        names
    }

    fn program(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        command
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_ar2d"));
        command.args(shlex::split(line).unwrap());
        command
    }

    fn attempt(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// Runs a command that must succeed, and returns its standard output.
    #[track_caller]
    fn run(&self, line: &str) -> String {
        let output = self.attempt(line);
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into()
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// Runs a command that must exit with `code`, say all of `words`, and leave the folder as it
    /// was.
    #[track_caller]
    fn refuses(&self, line: &str, code: i32, words: &[&str]) {
        let before = self.list(".");
        let output = self.attempt(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(code) && words.iter().all(|word| message.contains(word)),
            "{line}: {:?} {message}",
            output.status
        );
        assert_eq!(self.list("."), before, "{line}");
    }
}

const ROWS: usize = 24;
const COLS: usize = 40;
/// The raster index of the one outlier in [`spotted`].
const SPOT: usize = 10 * COLS + 12;

/// A ramp from 0 to 85, which any repair can restore exactly.
fn ramp() -> Vec<u8> {
    (0..ROWS * COLS).map(|index| (2 * (index / COLS) + index % COLS) as u8).collect()
}

fn spotted() -> Vec<u8> {
    let mut pixels = ramp();
    pixels[SPOT] = 120;
    pixels
}

/// An 8-bit grey PNG of the test size.
fn grey_png(pixels: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    png::Encoder::new(&mut bytes, COLS as u32, ROWS as u32)
        .write_header()
        .unwrap()
        .write_image_data(pixels)
        .unwrap();
    bytes
}

/// The stored samples of a PNG, and its header and chunks.
fn decode_png(bytes: &[u8]) -> (Vec<u8>, png::Info<'static>) {
    let mut reader = png::Decoder::new(std::io::Cursor::new(bytes)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut pixels).unwrap();
    reader.finish().unwrap();
    (pixels, reader.info().clone())
}

fn contains(bytes: &[u8], part: impl AsRef<[u8]>) -> bool {
    bytes.windows(part.as_ref().len()).any(|window| window == part.as_ref())
}
