//! The binary table that holds one tile in each row.

use std::ops::Range;

use crate::io::fault::{Fault, Outcome, intact};
use crate::io::fits::hdu::{Hdu, product};
use crate::io::fits::header::Header;
use crate::io::input::Input;
use crate::io::sample::integer;

pub(super) struct Column {
    pub name: String,
    /// Its bytes in a row.
    pub place: Range<usize>,
    /// The letter and the size of its elements.
    pub letter: char,
    pub size: usize,
    /// Whether a row holds only the length and the place of an array in the heap.
    pub is_array: bool,
}

pub(super) struct Table {
    pub columns: Vec<Column>,
    pub width: usize,
    pub rows: Vec<u8>,
    pub heap: Vec<u8>,
    /// The lengths of a whole tile along each axis.
    pub tile: Vec<u64>,
}

fn size_of(letter: char) -> Option<usize> {
    [("LBA", 1), ("I", 2), ("JE", 4), ("KDCP", 8), ("MQ", 16)]
        .into_iter()
        .find(|entry| entry.0.contains(letter))
        .map(|entry| entry.1)
}

impl Table {
    /// Checks all that the decoder takes on trust.
    pub fn read(input: &Input, hdu: &Hdu) -> Outcome<Self> {
        let header = &hdu.header;
        let axes = hdu.image_axes();
        let mut end = 0_usize;
        let mut column = |number: u64| {
            let form = header.text(&format!("TFORM{number}"))?;
            let (digits, letters) = form.split_at(form.find(|c: char| !c.is_ascii_digit())?);
            let first = letters.chars().next()?;
            let repeat = digits.parse().unwrap_or(1_usize).min(1 << 24);
            let (is_array, start) = ("PQ".contains(first), end);
            let letter = letters.chars().nth(is_array.into())?;
            end += repeat * size_of(first)?;
            let name = header.text(&format!("TTYPE{number}")).unwrap_or_default();
            (repeat == 1).then_some(Column {
                name,
                place: start..end,
                letter,
                size: size_of(letter)?,
                is_array,
            })
        };
        let columns: Option<Vec<_>> =
            (1..=header.count("TFIELDS").unwrap_or(0).min(999)).map(&mut column).collect();
        let columns =
            columns.ok_or_else(|| Fault::damaged("a column of its table of tiles is malformed"))?;
        let side = |(axis, &length): (usize, &u64)| {
            header.count(&format!("ZTILE{}", axis + 1)).unwrap_or(if axis == 0 {
                length
            } else {
                1
            })
        };
        let tile: Vec<_> = axes.iter().enumerate().map(side).collect();
        intact!(
            !tile.contains(&0) && product(&tile) < 1 << 40,
            "its tiles have an impossible size"
        );
        let count = product(
            &axes
                .iter()
                .zip(&tile)
                .map(|(length, side)| length.div_ceil(*side))
                .collect::<Vec<_>>(),
        );
        let length = product(&[count, end as u64]);
        let stated = [header.count("NAXIS1"), header.count("NAXIS2")];
        let heap_start = header.count("THEAP").unwrap_or(length);
        let is_valid = end > 0
            && stated == [Some(end as u64), Some(count)]
            && (length..=hdu.data_length).contains(&heap_start);
        intact!(is_valid, "its table does not match its tiles");
        let rows = input.bytes(hdu.data_start, length)?;
        let heap = input.bytes(hdu.data_start + heap_start, hdu.data_length - heap_start)?;
        let table = Self { columns, width: end, rows, heap, tile };
        let mut arrays = table.columns.iter().filter(|column| column.is_array);
        let is_whole = |column| (0..count as usize).all(|row| table.array(row, column).is_some());
        intact!(arrays.all(is_whole), "a tile lies outside its heap");
        Ok(table)
    }

    /// Adds a column of empty arrays of bytes, unless there is one of this name.
    pub fn ensure_column(&mut self, name: &str, header: &mut Header) {
        const DESCRIPTOR: [u8; 8] = [0; 8];
        if self.columns.iter().any(|column| column.is_array && column.name == name) {
            return;
        }
        let place = self.width..self.width + DESCRIPTOR.len();
        self.rows =
            self.rows.chunks(self.width).flat_map(|row| [row, &DESCRIPTOR].concat()).collect();
        self.width = place.end;
        self.columns.push(Column {
            name: name.into(),
            place,
            letter: 'B',
            size: 1,
            is_array: true,
        });
        header.set("NAXIS1", self.width);
        header.set("TFIELDS", self.columns.len());
        header.set(&format!("TTYPE{}", self.columns.len()), format_args!("'{name}'"));
    }

    fn cell(&self, row: usize, column: &Column) -> &[u8] {
        &self.rows[row * self.width..][column.place.clone()]
    }

    pub fn array(&self, row: usize, column: &Column) -> Option<&[u8]> {
        let (count, start) = self.cell(row, column).split_at(column.place.len() / 2);
        let length = (integer(count, true) as usize).checked_mul(column.size)?;
        if length == 0 {
            Some(&[])
        } else {
            self.heap.get(integer(start, true) as usize..)?.get(..length)
        }
    }

    /// The number in a row of the column of this name.
    pub fn number(&self, row: usize, name: &str) -> Option<f64> {
        let column = self.columns.iter().find(|column| column.name == name && !column.is_array)?;
        let bits = integer(self.cell(row, column), true);
        Some(match column.letter {
            'D' => f64::from_bits(bits),
            'E' => f32::from_bits(bits as u32).into(),
            _ => (bits as i32).into(),
        })
    }
}
