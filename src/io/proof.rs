//! A file that replaces its own source is read back first, and compared with what was meant.

use std::hash::{DefaultHasher, Hasher};
use std::path::Path;

use super::fault::{Fault, Outcome};
use super::fits;
use super::input::Input;
use super::page::Page;
use super::reader::{ReadOptions, Reader};
use crate::error::ErrorKind;

/// About how many bytes are read back at a time.
const PIECE_BYTES: usize = 1 << 20;

enum Meant {
    Digest(DefaultHasher),
    /// The samples of a page that its file rounds to this step.
    Rounded(Vec<u8>, f64),
}

pub(super) struct Proof {
    options: ReadOptions,
    pages: Vec<(Page, Meant)>,
}

fn digest(reader: &mut Reader, index: usize) -> Outcome<u64> {
    let (rows, row_bytes) = (reader.pages[index].rows, reader.pages[index].row_bytes());
    let (mut digest, mut piece) = (DefaultHasher::new(), Vec::new());
    let height = PIECE_BYTES.div_ceil(row_bytes);
    reader.start(index)?;
    for top in (0..rows).step_by(height) {
        piece.resize(height.min(rows - top) * row_bytes, 0);
        reader.read(&mut piece)?;
        piece.chunks(row_bytes).for_each(|row| digest.write(row));
    }
    Ok(digest.finish())
}

impl Proof {
    /// `options` are those that the pages were read with.
    pub fn new(pages: &[Page], options: &ReadOptions) -> Outcome<Self> {
        let meant = |(page, step): (&Page, Option<f64>)| {
            let rounded = step.map(|step| Meant::Rounded(Vec::new(), step));
            (page.clone(), rounded.unwrap_or(Meant::Digest(DefaultHasher::new())))
        };
        Ok(Self {
            options: ReadOptions { hdus: fits::hdus_of(pages), ..options.clone() },
            pages: pages.iter().zip(fits::quantisation_steps(pages)?).map(meant).collect(),
        })
    }

    pub fn add(&mut self, page: usize, rows: &[u8]) {
        match &mut self.pages[page] {
            (page, Meant::Digest(all)) => {
                rows.chunks(page.row_bytes()).for_each(|row| all.write(row))
            }
            (_, Meant::Rounded(all, _)) => all.extend(rows),
        }
    }

    /// Fails unless `written` holds every pixel. `path` is still the original.
    pub fn check(&self, written: Input, path: &Path) -> Outcome<()> {
        let cause = match self.is_held_by(written, path) {
            Ok(true) => return Ok(()),
            Ok(false) => "its pixels differ".into(),
            Err(fault) => fault.text,
        };
        let text = format!(
            "the new file does not read back as it was written ({cause}), so the original stays; \
             write the output elsewhere, without --in-place"
        );
        Err(Fault::of(ErrorKind::Io, text))
    }

    fn is_held_by(&self, written: Input, path: &Path) -> Outcome<bool> {
        let mut reader = Reader::of_input(written, path, &self.options)?;
        let mut original = None;
        if reader.pages.len() != self.pages.len() {
            return Ok(false);
        }
        for (index, (page, meant)) in self.pages.iter().enumerate() {
            let found = &reader.pages[index];
            let is_alike = found.matches(page) && found.linear() == page.linear();
            let is_held = is_alike
                && match meant {
                    Meant::Digest(all) => all.finish() == digest(&mut reader, index)?,
                    Meant::Rounded(all, step) => {
                        let original = match &mut original {
                            Some(reader) => reader,
                            none => none.insert(Reader::open(path, &self.options)?),
                        };
                        let (old, new) = (original.read_page(index)?, reader.read_page(index)?);
                        (0..all.len() / page.sample.bytes).all(|at| {
                            let [old, new, meant] = [&old.bytes, &new.bytes, all]
                                .map(|bytes| page.sample.get(bytes, at));
                            let is_rounded = meant != old && (new - meant).abs() <= *step;
                            new == meant || new.is_nan() && meant.is_nan() || is_rounded
                        })
                    }
                };
            if !is_held {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::sample::SampleType;

    #[test]
    fn any_wrong_or_missing_pixel_fails() {
        let mut proof =
            Proof::new(&[Page::new(2, 3, 1, SampleType::U8)], &ReadOptions::default()).unwrap();
        proof.add(0, b"abc");
        proof.add(0, b"def");
        let holds =
            |file: &[u8]| proof.check(Input::from_bytes(file.into()), Path::new("a.pgm")).is_ok();
        assert!(holds(b"P5 3 2 255 abcdef"));
        for wrong in ["P5 3 2 255 abcdeg", "P5 3 2 255 abcde", "P5 2 3 255 abcdef", "nothing"] {
            assert!(!holds(wrong.as_bytes()), "{wrong}");
        }
    }
}
