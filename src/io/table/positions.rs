//! Positions in a long table, as plot numbers or as distances, and their places on the lattice.

use std::collections::{HashMap, HashSet};

use super::number::parse;
use super::records::Record;
use crate::io::fault::{Fault, Outcome};

/// A distance may be off its place by this share of a step, as rounding leaves it.
const SLACK: f64 = 0.26;
/// Two fields form a lattice if each has this many values, and lines fill this share of it.
const FEWEST_POSITIONS: usize = 3;
const LEAST_FILL: f64 = 0.5;
/// Even steps that fill less of their lattice may be an accident of rounding, and below the second
/// share they come from a mistyped position.
const LEAST_EVEN_FILL: f64 = 0.25;
const SPARSEST: f64 = 0.001;
/// The gaps between plots are this many times those between a surveyor's readings of one. So many
/// such jumps in size are tried.
const JUMP: f64 = 2.0;
const MOST_JUMPS: usize = 6;
/// Positions are looked for among so many fields.
const MOST_FIELDS: usize = 24;

fn number(text: &str) -> Option<f64> {
    (if text.contains(',') { None } else { parse(text, '.') })
        .or_else(|| parse(text, ','))
        .filter(|value| value.abs() < 1e15)
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// One of the two axes of a lattice. Positions may start anywhere, and step evenly.
#[derive(Clone)]
pub(super) struct Axis {
    /// Of each line.
    pub indices: Vec<usize>,
    pub length: usize,
    /// The positions that occur, in order, each with its index.
    places: Vec<(f64, usize)>,
}

/// The rows and the columns of some lines. Each axis has a field and its name, or only one position.
pub(super) fn read(
    records: &[&Record],
    fields: [Option<(usize, &str)>; 2],
    notes: &mut Vec<String>,
) -> Outcome<[Axis; 2]> {
    let text = |record: &Record, axis: usize| {
        fields[axis].map_or("1", |(field, _)| record.field(field)).to_owned()
    };
    let name = |axis: usize| fields[axis].map_or("", |(_, name)| name);
    let positions = |axis: usize| {
        let position = |record: &&Record| {
            number(&text(record, axis)).ok_or_else(|| {
                record.fault(format_args!(
                    "{:?} in the field {:?} is no number; number the rows and columns, and remove \
                     other lines",
                    text(record, axis),
                    name(axis)
                ))
            })
        };
        records.iter().map(position).collect::<Outcome<Vec<_>>>()
    };
    let positions = [positions(0)?, positions(1)?];
    let even = positions.each_ref().map(|axis| Axis::of(axis));
    let is_filled =
        matches!(&even, [Ok(down), Ok(across)] if fill(down, across) >= LEAST_EVEN_FILL);
    if !is_filled && let Some(axes) = counted(&positions) {
        let note = "the positions are unevenly spaced, so plots are counted and not measured";
        notes.extend(notes.iter().all(|earlier| earlier != note).then(|| note.into()));
        return Ok(axes);
    }
    let stray = |axis: usize, line: usize| {
        records[line].fault(format_args!(
            "{:?} in the field {:?} is off the even steps of the others; correct it, or number the \
             plots and call those fields row and col",
            text(records[line], axis),
            name(axis)
        ))
    };
    let [down, across] = even;
    let (down, across) =
        (down.map_err(|line| stray(0, line))?, across.map_err(|line| stray(1, line))?);
    if let Some((first, again)) = first_repeat(&down, &across) {
        let remedy = match fields {
            [Some(_), Some(_)] => "keep one value for each cell",
            _ => "name both positions with --row-field and --col-field",
        };
        return Err(records[again].fault(format_args!(
            "row {}, column {} was already given on line {}; {remedy}, or tell several trials apart \
             with --by",
            text(records[again], 0),
            text(records[again], 1),
            records[first].line
        )));
    }
    if fill(&down, &across) < SPARSEST {
        return Err(Fault::new(format!(
            "{} values span a lattice of {}x{}; check the row and column numbers",
            records.len(),
            down.length,
            across.length
        )));
    }
    Ok([down, across])
}

/// The share of the lattice's cells that have a line.
fn fill(down: &Axis, across: &Axis) -> f64 {
    down.indices.len() as f64 / (down.length as f64 * across.length as f64)
}

/// The first two lines that have one place.
fn first_repeat(down: &Axis, across: &Axis) -> Option<(usize, usize)> {
    let (mut seen, mut places) =
        (HashMap::new(), down.indices.iter().zip(&across.indices).enumerate());
    places.find_map(|(line, place)| Some((seen.insert(place, line)?, line)))
}

/// The best-filled lattice for positions with alleys, or with a surveyor's errors.
fn counted(positions: &[Vec<f64>; 2]) -> Option<[Axis; 2]> {
    let [downs, acrosses] = positions.each_ref().map(|axis| Axis::uneven(axis));
    // A position that only one plot has is mistyped, unless the plots lie in one line.
    let is_shared = |axis: &Axis, other: &Axis| {
        let mut counts = HashMap::new();
        axis.indices.iter().for_each(|index| *counts.entry(index).or_insert(0) += 1);
        other.length == 1 || counts.values().all(|&count| count > 1)
    };
    let pairs = downs.iter().flat_map(|down| acrosses.iter().map(move |across| (down, across)));
    pairs
        .filter(|(down, across)| {
            fill(down, across) >= LEAST_FILL && first_repeat(down, across).is_none()
        })
        .filter(|(down, across)| is_shared(down, across) && is_shared(across, down))
        .max_by(|a, b| fill(a.0, a.1).total_cmp(&fill(b.0, b.1)))
        .map(|(down, across)| [down.clone(), across.clone()])
}

impl Axis {
    /// The ways to take close positions for one, with each usual gap between them as one step.
    fn uneven(positions: &[f64]) -> Vec<Self> {
        let mut sorted = positions.to_vec();
        sorted.sort_by(f64::total_cmp);
        let mut gaps: Vec<_> =
            sorted.windows(2).map(|pair| pair[1] - pair[0]).chain([0.0]).collect();
        gaps.sort_by(f64::total_cmp);
        let jumps = gaps.windows(2).filter(|pair| pair[1] > JUMP * pair[0]).map(|pair| pair[0]);
        let axis = |within: f64| {
            let lines: Vec<_> = sorted.chunk_by(|a, b| b - a <= within).collect();
            let apart = &gaps[gaps.partition_point(|&gap| gap <= within)..];
            let step = apart.get(apart.len().saturating_sub(1) / 2).copied().unwrap_or(1.0);
            let mut places = vec![(lines[0][lines[0].len() / 2], 0_usize)];
            for line in &lines[1..] {
                let (middle, (before, index)) = (line[line.len() / 2], places[places.len() - 1]);
                let steps = ((middle - before) / step).round().clamp(1.0, 1e9) as usize;
                places.push((middle, index + steps));
            }
            let index = |&position: &f64| {
                places[lines.partition_point(|line| line[line.len() - 1] < position)].1
            };
            let is_narrow = lines.iter().all(|line| line[line.len() - 1] - line[0] < step);
            let (indices, length) =
                (positions.iter().map(index).collect(), places[places.len() - 1].1 + 1);
            is_narrow.then_some(Self { indices, length, places })
        };
        jumps.rev().take(MOST_JUMPS).chain([0.0]).filter_map(axis).collect()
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
