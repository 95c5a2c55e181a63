//! The changes to a row of samples before it is compressed, and their reverse.

use crate::io::sample::SampleType;

/// Applies the horizontal predictor to a row of native samples, or undoes it.
pub(super) fn difference(row: &mut [u8], sample: SampleType, channels: usize, undo: bool) {
    macro_rules! with {
        ($type:ty) => {{
            let samples = row.as_chunks_mut::<{ size_of::<$type>() }>().0;
            let count = samples.len();
            for step in channels..count {
                let index = if undo { step } else { count - 1 - (step - channels) };
                let sample = <$type>::from_ne_bytes(samples[index]);
                let before = <$type>::from_ne_bytes(samples[index - channels]);
                samples[index] =
                    if undo { sample.wrapping_add(before) } else { sample.wrapping_sub(before) }
                        .to_ne_bytes();
            }
        }};
    }
    match sample.bytes {
        1 => with!(u8),
        2 => with!(u16),
        4 => with!(u32),
        _ => with!(u64),
    }
}

/// Undoes the floating-point predictor, which differences the bytes after grouping them by
/// significance.
pub(super) fn undo_float_predictor(
    stored: &mut [u8],
    sample: SampleType,
    channels: usize,
    row: &mut [u8],
) {
    difference(stored, SampleType::U8, channels, true);
    for (significance, group) in stored.chunks_exact(stored.len() / sample.bytes).enumerate() {
        row[significance..]
            .iter_mut()
            .step_by(sample.bytes)
            .zip(group)
            .for_each(|(byte, value)| *byte = *value);
    }
    sample.reorder(row, true);
}

/// The reverse of [`undo_float_predictor`].
pub(super) fn apply_float_predictor(row: &mut [u8], sample: SampleType, channels: usize) {
    sample.reorder(row, true);
    let grouped: Vec<_> = (0..sample.bytes)
        .flat_map(|byte| row[byte..].iter().step_by(sample.bytes))
        .copied()
        .collect();
    row.copy_from_slice(&grouped);
    difference(row, SampleType::U8, channels, false);
}

/// Samples of three, five, six or seven bytes follow the file's byte order, unlike packed bits.
/// Converts either way.
pub(super) fn reorder_odd_sizes(stored: &mut [u8], bits: usize, is_big_endian: bool) {
    if bits.is_multiple_of(8) && !is_big_endian {
        stored.chunks_exact_mut(bits / 8).for_each(<[u8]>::reverse);
    }
}
