//! Writing a JPEG again without a loss of generation: only the blocks that hold a replaced pixel are
//! coded anew, with the file's own tables.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Arc;

use image::metadata::Orientation;

use super::coefficients::{Block, Coefficients};
use super::segments::{self, Frame, Segment, marker};
use super::{decode, encode};
use crate::grid::Place;
use crate::grid::pixels::LUMA;
use crate::io::atomic::Output;
use crate::io::fault::{Fault, Outcome};
use crate::io::page::Page;
use crate::io::sample::integer;
use crate::io::sink::Sink;

/// The largest coefficient of 8-bit samples.
const LARGEST: f32 = 1023.0;

/// The file that a page was decoded from.
#[derive(Clone)]
pub(in crate::io) struct Original {
    bytes: Arc<Vec<u8>>,
    /// How its pixels were turned to stand upright.
    orientation: Orientation,
}

impl Original {
    /// `None` unless its components are grey, or the three of a colour.
    pub fn new(bytes: Vec<u8>, orientation: Orientation) -> Option<Self> {
        let segments = segments::split(&bytes).ok()?.0;
        let header = segments
            .iter()
            .find(|segment| (marker::BASELINE..=marker::PROGRESSIVE).contains(&segment.marker))?;
        let is_plain = matches!(Frame::parse(header.body).ok()?.components.len(), 1 | 3);
        is_plain.then(|| Self { bytes: Arc::new(bytes), orientation })
    }

    /// Where a pixel of the upright picture is stored, in a frame of this size.
    fn stored(&self, (row, col): Place, [rows, cols]: [usize; 2]) -> Place {
        let (last_row, last_col) = (rows - 1, cols - 1);
        match self.orientation {
            Orientation::NoTransforms => (row, col),
            Orientation::FlipHorizontal => (row, last_col - col),
            Orientation::Rotate180 => (last_row - row, last_col - col),
            Orientation::FlipVertical => (last_row - row, col),
            Orientation::Rotate90FlipH => (col, row),
            Orientation::Rotate90 => (last_row - col, row),
            Orientation::Rotate270FlipH => (last_row - col, last_col - row),
            Orientation::Rotate270 => (col, last_col - row),
        }
    }
}

pub(in crate::io) struct Recoder {
    output: Output,
    original: Original,
    page: Page,
    /// Which pixels of the next rows were replaced.
    mask: Vec<u8>,
    /// Those pixels so far, with their red, green and blue.
    replaced: Vec<(Place, [f32; 3])>,
}

impl Recoder {
    pub fn new(output: Output, original: &Original, page: &Page) -> Self {
        Self {
            output,
            original: original.clone(),
            page: page.clone(),
            mask: Vec::new(),
            replaced: Vec::new(),
        }
    }

    fn recoded(&self) -> Outcome<Vec<u8>> {
        let bytes = &self.original.bytes[..];
        let (segments, end) = segments::split(bytes)?;
        let mut coefficients = decode::decode(&segments)?;
        let is_rgb = coefficients.components.iter().map(|component| component.name).eq(*b"RGB")
            || segments.iter().any(|segment| {
                segment.marker == marker::ADOBE
                    && segment.body.starts_with(b"Adobe")
                    && segment.body.get(11) == Some(&0)
            });
        let pixels = self.replaced.iter().map(|&(place, colour)| {
            (
                self.original.stored(place, coefficients.size),
                if is_rgb { colour } else { luma_and_chroma(colour) },
            )
        });
        let pixels: Vec<_> = pixels.collect();
        (0..coefficients.components.len())
            .for_each(|index| replace(&mut coefficients, index, &pixels));

        let (mut file, mut indices) = (vec![0xFF, marker::START], None);
        for segment in &segments {
            if ![marker::HUFFMAN_TABLES, marker::RESTART_INTERVAL, marker::SCAN]
                .contains(&segment.marker)
            {
                if segment.marker == marker::APP2 && segment.body.starts_with(b"MPF\0") {
                    indices = Some((segment, file.len() + 4));
                }
                segments::append(&mut file, segment.marker, segment.body);
            }
        }
        let is_progressive = segments.iter().any(|segment| segment.marker == marker::PROGRESSIVE);
        file.extend(encode::scans(&coefficients, is_progressive));
        file.extend([0xFF, marker::END]);
        if let Some((segment, start)) = indices {
            move_further_images(&mut file, start, segment, end);
        }
        file.extend(&bytes[end..]);
        Ok(file)
    }
}

impl Sink for Recoder {
    fn mark_replaced(&mut self, _: usize, _: usize, mask: &[u8]) {
        self.mask = mask.to_vec();
    }

    fn write(&mut self, _: usize, top: usize, rows: &[u8]) -> Outcome<()> {
        let Page { cols, channels, .. } = self.page;
        for (index, _) in
            std::mem::take(&mut self.mask).iter().enumerate().filter(|(_, mark)| **mark > 0)
        {
            let colour =
                [0, 1, 2].map(|channel| rows[index * channels + channel % channels].into());
            self.replaced.push(((top + index / cols, index % cols), colour));
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, changed: &[bool]) -> Outcome<()> {
        if changed[0] {
            let file = self.recoded().map_err(|fault| {
                let cause = fault.text.split(';').next().unwrap_or_default();
                Fault::new(format!(
                    "the blocks of the input cannot be kept, as {cause}; write a .png file instead"
                ))
            })?;
            self.output.write_all(&file)?;
        } else {
            self.output.write_all(&self.original.bytes)?;
        }
        Ok(self.output.flush()?)
    }
}

/// As JFIF defines them.
fn luma_and_chroma([red, green, blue]: [f32; 3]) -> [f32; 3] {
    let luma = LUMA[0] * red + LUMA[1] * green + LUMA[2] * blue;
    [luma, 128.0 + (blue - luma) / 1.772, 128.0 + (red - luma) / 1.402]
}

/// Gives the samples of one component that lie under these pixels their mean.
fn replace(coefficients: &mut Coefficients, index: usize, pixels: &[(Place, [f32; 3])]) {
    let (component, finest) = (&mut coefficients.components[index], coefficients.finest);
    let mut samples = BTreeMap::<(usize, Place), (f32, f32)>::new();
    for &((row, col), colour) in pixels {
        let (row, col) =
            (row * component.sampling[0] / finest[0], col * component.sampling[1] / finest[1]);
        let (sum, count) =
            samples.entry((row / 8 * component.stride + col / 8, (row % 8, col % 8))).or_default();
        *sum += colour[index] - 128.0;
        *count += 1.0;
    }
    let (samples, basis) = (Vec::from_iter(samples), basis());
    for changes in samples.chunk_by(|a, b| a.0.0 == b.0.0) {
        let block: &mut Block = &mut component.blocks[changes[0].0.0];
        let steps = component.steps.map(f32::from);
        let mut exact: [f32; 64] = std::array::from_fn(|term| f32::from(block[term]) * steps[term]);
        // The transform is orthonormal, so changing one sample leaves the others as they are.
        for &((_, (row, col)), (sum, count)) in changes {
            let weights = &basis[8 * row + col];
            let change = sum / count - exact.iter().zip(weights).map(|(a, b)| a * b).sum::<f32>();
            exact.iter_mut().zip(weights).for_each(|(term, weight)| *term += change * weight);
        }
        *block = std::array::from_fn(|term| {
            (exact[term] / steps[term]).round().clamp(-LARGEST, LARGEST) as i16
        });
    }
}

/// For each sample of a block, the weight of each coefficient in zigzag order.
fn basis() -> Vec<[f32; 64]> {
    let mut zigzag: Vec<_> = crate::grid::places(8, 8).collect();
    zigzag.sort_by_key(|&(down, across)| {
        (down + across, if (down + across) % 2 == 1 { down } else { across })
    });
    let wave = |frequency: usize, at: usize| {
        let scale = if frequency == 0 { 0.125_f32.sqrt() } else { 0.5 };
        scale * libm::cosf((frequency * (2 * at + 1)) as f32 * std::f32::consts::PI / 16.0)
    };
    let weights = |(row, col)| {
        std::array::from_fn(|term| wave(zigzag[term].0, row) * wave(zigzag[term].1, col))
    };
    crate::grid::places(8, 8).map(weights).collect()
}

/// Cameras and phones put previews and gain maps after the image, and list their places (CIPA
/// DC-007). `file` is the new image, in which the body of that list now lies at `start`.
fn move_further_images(
    file: &mut [u8],
    start: usize,
    list: &Segment,
    old_length: usize,
) -> Option<()> {
    const ENTRIES: u64 = 0xB002;
    let (length, tiff) = (file.len(), &list.body[4..]);
    let is_big_endian = tiff.starts_with(b"MM");
    let number = |at: usize, size: usize| Some(integer(tiff.get(at..at + size)?, is_big_endian));
    let table = number(4, 4)? as usize;
    let mut fields = (0..number(table, 2)? as usize).map(|index| table + 2 + 12 * index);
    let field = fields.find(|&field| number(field, 2) == Some(ENTRIES))?;
    let (size, first) = (number(field + 4, 4)? as usize, number(field + 8, 4)? as usize);
    for entry in (first..first + size).step_by(16) {
        // Offsets count from the list itself, and that of the first image is zero.
        let (at, value) = match number(entry + 8, 4)? as usize {
            0 => (entry + 4, length),
            offset => (entry + 8, (offset + list.start + length).checked_sub(old_length + start)?),
        };
        let bytes =
            if is_big_endian { (value as u32).to_be_bytes() } else { (value as u32).to_le_bytes() };
        file[start + 4 + at..][..4].copy_from_slice(&bytes);
    }
    Some(())
}
