//! Micro-Manager finds the frames of its stacks by an index of their offsets, and not by the chain
//! of directories.

use std::collections::HashMap;

use super::directory::Dialect;
use crate::io::fault::{Fault, Outcome};
use crate::io::input::Input;
use crate::io::sample::integer;

/// The number after the TIFF header, in a stack with its index inside and in one with
/// `NDTiff.index` beside it.
const INDEXED: u64 = 54_773_648;
const ND_TIFF: u64 = 483_729;
const INDEX_START: u64 = 3_453_623;
/// An entry has four coordinates, and then the offset of a directory.
const ENTRY_BYTES: u64 = 20;

fn number(input: &Input, dialect: Dialect, start: u64, length: u64) -> Option<u64> {
    if dialect.is_big {
        return None;
    }
    let bytes = input.bytes(start, length).ok()?;
    Some(integer(&bytes, dialect.is_big_endian))
}

/// Fails if another file holds the offsets of the pixels.
pub(super) fn check_movable(input: &Input, dialect: Dialect) -> Outcome<()> {
    if number(input, dialect, 8, 4) == Some(ND_TIFF) {
        let variant = "compressing Micro-Manager's NDTiff, whose index points at the pixels,";
        return Err(Fault::unsupported(variant, "leave out --compression"));
    }
    Ok(())
}

/// Each place in the index that holds the offset of a directory, with the number of that directory
/// in the file's chain of `count`.
pub(super) fn pointers(input: &Input, dialect: Dialect, count: usize) -> Vec<(u64, usize)> {
    let word = |start| number(input, dialect, start, 4);
    let is_index = |&start: &u64| word(8) == Some(INDEXED) && word(start) == Some(INDEX_START);
    let Some(index) = word(12).filter(is_index) else { return Vec::new() };
    let next = |&start: &u64| word(start + 2 + 12 * number(input, dialect, start, 2)?);
    let chain = std::iter::successors(word(4), next).take_while(|&start| start > 0);
    let numbers: HashMap<_, _> = chain.zip(0..count).collect();
    (1..=word(index + 4).unwrap_or(0))
        .map(|entry| index + 4 + entry * ENTRY_BYTES)
        .map_while(|place| Some((place, word(place)?)))
        .filter_map(|(place, old)| Some((place, *numbers.get(&old)?)))
        .collect()
}
