//! The quantised DCT coefficients of a picture.

use super::segments::Frame;
use crate::io::fault::{Outcome, intact};
use crate::io::limits::reserved;

/// In zigzag order.
pub(super) type Block = [i16; 64];

pub(super) struct Component {
    pub name: u8,
    /// Its blocks down and across one minimum coded unit (MCU).
    pub sampling: [usize; 2],
    /// The rows and columns of blocks that the picture reaches into.
    pub used: [usize; 2],
    /// The blocks of a row, with those that only fill an MCU.
    pub stride: usize,
    pub blocks: Vec<Block>,
    /// Its quantisation table, in zigzag order. Zeros before its first scan.
    pub steps: [u16; 64],
}

pub(super) struct Coefficients {
    pub components: Vec<Component>,
    /// The rows and columns of pixels, and of MCUs.
    pub size: [usize; 2],
    pub units: [usize; 2],
    /// The largest sampling factors.
    pub finest: [usize; 2],
}

impl Coefficients {
    /// All zero.
    pub fn new(frame: &Frame) -> Outcome<Self> {
        let factors = |component: &[u8; 3]| [component[1] & 15, component[1] >> 4].map(usize::from);
        intact!(
            frame.components.iter().flat_map(factors).all(|factor| (1..=4).contains(&factor)),
            "its sampling factors are out of range"
        );
        let finest = [0, 1].map(|axis| {
            frame.components.iter().map(|component| factors(component)[axis]).fold(1, usize::max)
        });
        let size = [frame.rows, frame.cols];
        let units = [0, 1].map(|axis| size[axis].div_ceil(8 * finest[axis]));
        let mut components = Vec::new();
        for component in frame.components {
            let sampling = factors(component);
            let count = units[0] * sampling[0] * units[1] * sampling[1];
            drop(reserved((count * size_of::<Block>()) as u64)?);
            components.push(Component {
                name: component[0],
                sampling,
                used: [0, 1].map(|axis| (size[axis] * sampling[axis]).div_ceil(8 * finest[axis])),
                stride: units[1] * sampling[1],
                blocks: vec![[0; 64]; count],
                steps: [0; 64],
            });
        }
        Ok(Self { components, size, units, finest })
    }

    pub fn order(&self, members: &[usize]) -> ScanOrder {
        // The unit of a scan of one component is one block.
        if let [only] = *members {
            let Component { used, stride, .. } = self.components[only];
            return ScanOrder {
                units: used,
                blocks: vec![UnitBlock { member: 0, first: 0, steps: [stride, 1] }],
            };
        }
        let mut blocks = Vec::new();
        for (member, &index) in members.iter().enumerate() {
            let Component { sampling: [down, across], stride, .. } = self.components[index];
            let block = |(row, col)| UnitBlock {
                member,
                first: row * stride + col,
                steps: [down * stride, across],
            };
            blocks.extend(crate::grid::places(down, across).map(block));
        }
        ScanOrder { units: self.units, blocks }
    }
}

/// The order in which a scan goes through the blocks of its components.
pub(super) struct ScanOrder {
    /// Rows and columns.
    pub units: [usize; 2],
    blocks: Vec<UnitBlock>,
}

struct UnitBlock {
    member: usize,
    /// Its index in the first unit, and the steps of that from one unit down and across.
    first: usize,
    steps: [usize; 2],
}

impl ScanOrder {
    /// Each block of a unit: which of the scan's components it belongs to, and its index there.
    pub fn blocks(&self, row: usize, col: usize) -> impl Iterator<Item = (usize, usize)> {
        self.blocks.iter().map(move |block| {
            (block.member, block.first + row * block.steps[0] + col * block.steps[1])
        })
    }
}
