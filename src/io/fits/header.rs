//! A FITS header, kept as the cards that the file had.

use fitsio_pure::header::parse_card;
use fitsio_pure::value::Value;

use super::BLOCK;
use crate::io::fault::Outcome;
use crate::io::input::Input;
use crate::io::limits::Limits;

const CARD: usize = 80;

/// The cards before END.
#[derive(Clone, Default)]
pub(super) struct Header(Vec<[u8; CARD]>);

fn has_keyword(card: &[u8; CARD], keyword: &str) -> bool {
    card[..8].trim_ascii_end() == keyword.as_bytes()
}

impl Header {
    /// The header at `start` and its length in the file. `earlier` is the length of the headers before it.
    pub fn read(input: &Input, start: u64, earlier: u64, limits: &Limits) -> Outcome<(Self, u64)> {
        let (mut cards, mut length) = (Vec::new(), 0);
        loop {
            let block = input.bytes(start + length, BLOCK)?;
            length += BLOCK;
            limits.check_header(earlier + length)?;
            for card in block.as_chunks().0 {
                if has_keyword(card, "END") {
                    return Ok((Self(cards), length));
                }
                cards.push(*card);
            }
        }
    }

    /// Only the cards asked for are parsed, so an instrument's malformed card elsewhere does no harm.
    pub fn value(&self, keyword: &str) -> Option<Value> {
        let card = self.0.iter().find(|card| has_keyword(card, keyword))?;
        parse_card(&card.map(|byte| if byte.is_ascii_graphic() { byte } else { b' ' })).ok()?.value
    }

    pub fn has(&self, keyword: &str) -> bool {
        self.0.iter().any(|card| has_keyword(card, keyword))
    }

    pub fn number(&self, keyword: &str) -> Option<f64> {
        match self.value(keyword)? {
            Value::Integer(value) => Some(value as f64),
            Value::Float(value) => Some(value),
            _ => None,
        }
    }

    pub fn count(&self, keyword: &str) -> Option<u64> {
        if let Value::Integer(value) = self.value(keyword)? { value.try_into().ok() } else { None }
    }

    pub fn text(&self, keyword: &str) -> Option<String> {
        if let Value::String(text) = self.value(keyword)? { Some(text.trim().to_ascii_uppercase()) } else { None }
    }

    fn push(&mut self, text: &str) {
        let mut card = [b' '; CARD];
        card.iter_mut()
            .zip(text.chars())
            .for_each(|(byte, c)| *byte = if matches!(c, ' '..='~') { c as u8 } else { b'?' });
        // Blank cards at the end are room for additions.
        let end = self.0.iter().rposition(|card| card.iter().any(|&byte| byte != b' ')).map_or(0, |last| last + 1);
        self.0.insert(end, card);
    }

    /// Adds a number or a logical in the fixed format.
    pub fn add(&mut self, keyword: &str, value: impl std::fmt::Display) {
        self.push(&format!("{keyword:8}= {:>20}", value.to_string()));
    }

    pub fn add_extension_mark(&mut self) {
        self.push("XTENSION= 'IMAGE   '");
    }

    /// Adds HISTORY or COMMENT cards.
    pub fn add_commentary(&mut self, keyword: &str, text: &str) {
        for part in text.chars().collect::<Vec<_>>().chunks(CARD - 8) {
            self.push(&format!("{keyword:8}{}", String::from_iter(part)));
        }
    }

    /// Removes the checksums, which no longer hold once the data or the header change.
    pub fn drop_checksums(&mut self) {
        self.0.retain(|card| !has_keyword(card, "CHECKSUM") && !has_keyword(card, "DATASUM"));
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [self.0.as_flattened(), b"END"].concat();
        bytes.resize(bytes.len().next_multiple_of(BLOCK as usize), b' ');
        bytes
    }
}
