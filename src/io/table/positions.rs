//! Positions in a long table, as plot numbers or as distances, and their places on the lattice.

use std::collections::HashSet;

use super::number::parse;
use super::records::Record;
use crate::io::fault::Outcome;

/// A distance may be off its place by this share of a step, as rounding leaves it.
const SLACK: f64 = 0.26;
/// Two fields form a lattice if each has this many values, and lines fill this share of it.
const FEWEST_POSITIONS: usize = 3;
const LEAST_FILL: f64 = 0.5;
/// Positions are looked for among so many fields.
const MOST_FIELDS: usize = 24;

fn number(text: &str) -> Option<f64> {
    parse(text, '.')
        .filter(|_| !text.contains(','))
        .or_else(|| parse(text, ','))
        .filter(|value| value.abs() < 1e15)
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// One of the two axes of a lattice. Positions may start anywhere, and step evenly.
pub(super) struct Axis {
    /// Of each line.
    pub indices: Vec<usize>,
    pub length: usize,
    /// The positions that occur, in order, each with its index.
    places: Vec<(f64, usize)>,
}

impl Axis {
    pub fn read(records: &[&Record], field: usize, name: &str) -> Outcome<Self> {
        let position = |record: &&Record| {
            let text = record.field(field);
            number(text).ok_or_else(|| {
                record.fault(format_args!(
                    "{text:?} in the field {name:?} is no number; number the rows and columns, \
                     and remove other lines"
                ))
            })
        };
        let positions: Vec<_> = records.iter().map(position).collect::<Outcome<_>>()?;
        Self::of(&positions).map_err(|line| {
            let text = records[line].field(field);
            records[line].fault(format_args!(
                "{text:?} in the field {name:?} is off the even steps of the others; correct it, \
                 or number the plots and name those fields with --row-field and --col-field"
            ))
        })
    }

    /// Fails with the index of a position that fits no even step.
    fn of(positions: &[f64]) -> Result<Self, usize> {
        let mut sorted = positions.to_vec();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        let gaps: Vec<_> = sorted.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let least = gaps.iter().copied().fold(f64::MAX, f64::min);
        let single: Vec<_> = gaps.iter().filter(|&&gap| gap < 1.5 * least).collect();
        let mut step = single.iter().copied().sum::<f64>() / single.len().max(1) as f64;
        let stray = gaps.iter().position(|gap| (gap / step - (gap / step).round()).abs() > SLACK);
        match stray {
            Some(_) if gaps.iter().all(|gap| gap.fract() == 0.0) => {
                step = gaps.iter().fold(0, |step, &gap| gcd(step, gap as u64)) as f64;
            }
            Some(gap) => {
                return Err(positions
                    .iter()
                    .position(|&position| position == sorted[gap + 1])
                    .unwrap_or(0));
            }
            None => {}
        }
        let mut places = vec![(sorted[0], 0_usize)];
        for (gap, &position) in gaps.iter().zip(&sorted[1..]) {
            places.push((
                position,
                places[places.len() - 1]
                    .1
                    .saturating_add((gap / step).round() as usize)
                    .min(1 << 40),
            ));
        }
        let index = |&position: &f64| places[places.partition_point(|place| place.0 < position)].1;
        Ok(Self {
            indices: positions.iter().map(index).collect(),
            length: places[places.len() - 1].1 + 1,
            places,
        })
    }

    /// The position of each index, also of those that no line has.
    pub fn labels(&self) -> Vec<f64> {
        let between = |pair: &[(f64, usize)]| {
            let ((low, first), (high, last)) = (pair[0], pair[1]);
            (first..last).map(move |index| {
                low + (high - low) * (index - first) as f64 / (last - first) as f64
            })
        };
        self.places
            .windows(2)
            .flat_map(between)
            .chain(self.places.last().map(|last| last.0))
            .collect()
    }
}

/// The pairs of fields that give nearly every line a place of its own on a well-filled lattice.
pub(super) fn lattice_fields(records: &[&Record]) -> Vec<(usize, usize)> {
    let axis = |field: usize| {
        let axis = Axis::of(
            &records
                .iter()
                .map(|record| number(record.field(field)))
                .collect::<Option<Vec<_>>>()?,
        )
        .ok()?;
        (FEWEST_POSITIONS..=records.len() / 2).contains(&axis.length).then_some((field, axis))
    };
    let width = records.first().map_or(0, |record| record.fields.len());
    let axes: Vec<_> =
        (0..if (3..records.len()).contains(&width) { width.min(MOST_FIELDS) } else { 0 })
            .filter_map(axis)
            .collect();
    let is_lattice = |first: &Axis, second: &Axis| {
        let places: HashSet<_> = first.indices.iter().zip(&second.indices).collect();
        let cells = first.length as f64 * second.length as f64;
        // In a matrix of small whole numbers, chance would give many lines the same place.
        records.len() as f64 >= LEAST_FILL.max(if records.len() < 30 { 0.85 } else { 0.0 }) * cells
            && places.len() >= records.len() - records.len() / 50
    };
    let pairs = axes
        .iter()
        .enumerate()
        .flat_map(|(index, first)| axes[index + 1..].iter().map(move |second| (first, second)));
    pairs
        .filter(|(first, second)| is_lattice(&first.1, &second.1))
        .map(|(first, second)| (first.0, second.0))
        .collect()
}
