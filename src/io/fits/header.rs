//! A FITS header, kept as the cards that the file had.

use std::io::Read;

use fitsio_pure::header::parse_card;
use fitsio_pure::value::Value;

use crate::io::fault::Outcome;
use crate::io::limits::Limits;

pub(super) const BLOCK: u64 = 2880;
const CARD: usize = 80;

/// The cards before END.
#[derive(Clone, Default)]
pub(super) struct Header(Vec<[u8; CARD]>);

/// What a new image takes over: the cards of its source, and those that all chips share.
#[derive(Default)]
pub(super) struct Cards {
    pub shared: Header,
    pub of_image: Header,
    /// Whether the first image stays in the primary HDU even if extensions follow.
    pub is_primary: bool,
}

impl Cards {
    /// As one header, in which an image's own card stands for a shared one.
    pub fn together(&self) -> Header {
        let mut header = self.shared.clone();
        header.retain(|keyword| {
            ["HISTORY", "COMMENT", "CONTINUE", "HIERARCH"].contains(&keyword)
                || !self.of_image.has(keyword)
        });
        header.append(&self.of_image);
        header
    }
}

fn has_keyword(card: &[u8; CARD], keyword: &str) -> bool {
    // Some cameras pad with NULs instead of spaces.
    card[..8]
        .strip_prefix(keyword.as_bytes())
        .is_some_and(|rest| rest.iter().all(|&byte| byte == b' ' || byte == 0))
}

fn card(text: &str) -> [u8; CARD] {
    let mut card = [b' '; CARD];
    card.iter_mut()
        .zip(text.chars())
        .for_each(|(byte, c)| *byte = if matches!(c, ' '..='~') { c as u8 } else { b'?' });
    card
}

fn printable(card: [u8; CARD]) -> [u8; CARD] {
    card.map(|byte| if byte.is_ascii_graphic() { byte } else { b' ' })
}

impl Header {
    /// The next header and its length in the file. `earlier` is the length of the headers before
    /// it.
    pub fn read(input: &mut impl Read, earlier: u64, limits: &Limits) -> Outcome<(Self, u64)> {
        let (mut cards, mut length) = (Vec::new(), 0);
        loop {
            let mut block = [0; BLOCK as usize];
            input.read_exact(&mut block)?;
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

    /// Only the cards asked for are parsed, so an instrument's malformed card elsewhere does no
    /// harm.
    fn value(&self, keyword: &str) -> Option<Value> {
        let card = self.0.iter().find(|card| has_keyword(card, keyword))?;
        parse_card(&printable(*card)).ok()?.value
    }

    /// The cards as they are parsed here, so that another reader sees the same values.
    pub fn as_parsed(&self) -> Self {
        Self(self.0.iter().copied().map(printable).collect())
    }

    pub fn has(&self, keyword: &str) -> bool {
        self.0.iter().any(|card| has_keyword(card, keyword))
    }

    pub fn is_true(&self, keyword: &str) -> bool {
        self.value(keyword) == Some(Value::Logical(true))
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
        if let Value::String(text) = self.value(keyword)? {
            Some(text.trim().to_ascii_uppercase())
        } else {
            None
        }
    }

    fn push(&mut self, text: &str) {
        // Blank cards at the end are room for additions.
        let end = self
            .0
            .iter()
            .rposition(|card| card.iter().any(|&byte| byte != b' ' && byte != 0))
            .map_or(0, |last| last + 1);
        self.0.insert(end, card(text));
    }

    /// Gives a card a new value and keeps its comment, or adds it. Text comes with its quotes.
    pub fn set(&mut self, keyword: &str, value: impl std::fmt::Display) {
        let value = value.to_string();
        let text = if value.starts_with('\'') {
            format!("{keyword:8}= {value:20}")
        } else {
            format!("{keyword:8}= {value:>20}")
        };
        let Some(old) = self.0.iter_mut().find(|card| has_keyword(card, keyword)) else {
            return self.push(&text);
        };
        let comment = parse_card(old).ok().and_then(|card| card.comment);
        *old = card(&comment.map_or(text.clone(), |comment| format!("{text} / {comment}")));
    }

    /// Takes the cards of these keywords from another header, in place of its own.
    #[cfg(feature = "cli")]
    pub fn take_over(&mut self, other: &Self, keywords: &[&str]) {
        for card in &mut self.0 {
            let keyword = keywords.iter().find(|keyword| has_keyword(card, keyword));
            if let Some(new) =
                keyword.and_then(|keyword| other.0.iter().find(|new| has_keyword(new, keyword)))
            {
                *card = *new;
            }
        }
    }

    pub fn append(&mut self, other: &Self) {
        self.0.extend(&other.0);
    }

    pub fn retain(&mut self, keeps: impl Fn(&str) -> bool) {
        self.0.retain(|card| keeps(str::from_utf8(&card[..8]).unwrap_or_default().trim_end()));
    }

    /// Adds HISTORY or COMMENT cards.
    pub fn add_commentary(&mut self, keyword: &str, text: &str) {
        let mut rest = &text.chars().collect::<Vec<_>>()[..];
        while !rest.is_empty() {
            let room = &rest[..rest.len().min(CARD - 8)];
            let after_comma = room
                .iter()
                .rposition(|&c| c == ',')
                .filter(|_| room.len() < rest.len())
                .map(|comma| comma + 1);
            let (line, after) = rest.split_at(after_comma.unwrap_or(room.len()));
            self.push(&format!("{keyword:8}{}", String::from_iter(line)));
            rest = after;
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [self.0.as_flattened(), b"END"].concat();
        bytes.resize(bytes.len().next_multiple_of(BLOCK as usize), b' ');
        bytes
    }
}
