//! Sample types, and moving samples between bytes, packed bits and `f64`.

use half::f16;

use crate::grid::sample::Number;
use crate::simd::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Unsigned,
    Signed,
    Float,
}

/// How a sample is held in memory, in native byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SampleType {
    pub kind: Kind,
    /// 1, 2, 4 or 8; never 1 for a float.
    pub bytes: usize,
}

/// The unsigned integer that up to eight bytes stand for.
#[inline]
pub(super) fn integer(bytes: &[u8], is_big_endian: bool) -> u64 {
    let push = |sum: u64, &byte: &u8| sum << 8 | u64::from(byte);
    if is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
}

/// Evaluates `$body` with `$T` as the Rust type of a sample.
macro_rules! with_type {
    ($sample:expr, $T:ident => $body:expr) => {
        with_type!($sample, $T => $body;
            Unsigned 1 u8, Unsigned 2 u16, Unsigned 4 u32, Unsigned _ u64,
            Signed 1 i8, Signed 2 i16, Signed 4 i32, Signed _ i64,
            Float 2 f16, Float 4 f32, Float _ f64)
    };
    ($sample:expr, $T:ident => $body:expr; $($kind:ident $bytes:tt $type:ty),*) => {
        match ($sample.kind, $sample.bytes) {
            $((Kind::$kind, $bytes) => { type $T = $type; $body })*
        }
    };
}

#[simd]
fn widen<S: Simd>(_: S, sample: SampleType, bytes: &[u8], stride: usize, values: &mut [f64]) {
    with_type!(sample, T => {
        let (samples, _) = bytes.as_chunks::<{ size_of::<T>() }>();
        let load = |(value, sample): (&mut f64, _)| *value = T::from_ne_bytes(sample).widen();
        // The loop vectorises only if it knows its stride.
        if stride == 1 {
            values.iter_mut().zip(samples.iter().copied()).for_each(load);
        } else if stride == 3 {
            let (pixels, last) = samples.as_chunks::<3>();
            let (whole, rest) = values.split_at_mut(pixels.len().min(values.len()));
            whole.iter_mut().zip(pixels.iter().map(|pixel| pixel[0])).for_each(load);
            rest.iter_mut().zip(last.first().copied()).for_each(load);
        } else {
            values.iter_mut().zip(samples.iter().copied().step_by(stride)).for_each(load);
        }
    });
}

impl SampleType {
    pub const U8: Self = Self { kind: Kind::Unsigned, bytes: 1 };
    pub const U16: Self = Self { kind: Kind::Unsigned, bytes: 2 };
    pub const F16: Self = Self { kind: Kind::Float, bytes: 2 };
    pub const F32: Self = Self { kind: Kind::Float, bytes: 4 };
    pub const F64: Self = Self { kind: Kind::Float, bytes: 8 };

    /// The smallest type of this kind that holds `bits` bits.
    pub fn holding(kind: Kind, bits: usize) -> Self {
        Self { kind, bytes: bits.div_ceil(8).next_power_of_two() }
    }

    /// Reads sample `first` and every `stride`th after it.
    pub fn read(self, bytes: &[u8], first: usize, stride: usize, values: &mut [f64]) {
        let bytes = &bytes[first * self.bytes..];
        // Asking for every cache line at once spares most of the wait for a row that is cold.
        let lines = bytes.iter().take(values.len() * stride * self.bytes).step_by(64);
        std::hint::black_box(lines.fold(0, |all, byte| all | byte));
        dispatch!(Level::new(), simd => widen(simd, self, bytes, stride, values));
    }

    /// Writes sample `first` and every `stride`th after it, and returns by how much their sum rose.
    /// A sample stays where the value is NaN, beyond a float's range, or its own as far as `f64`
    /// can tell.
    pub fn replace(self, bytes: &mut [u8], first: usize, stride: usize, values: &[f64]) -> f64 {
        let mut rise = 0.0;
        with_type!(self, T => {
            let samples = bytes[first * size_of::<T>()..].as_chunks_mut::<{ size_of::<T>() }>().0;
            for (index, &value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                let new = T::narrow(value);
                let sample = &mut samples[index * stride];
                let difference = new.widen() - T::from_ne_bytes(*sample).widen();
                if new.widen().is_finite() && difference != 0.0 {
                    *sample = new.to_ne_bytes();
                    rise += difference;
                }
            }
        });
        rise
    }

    #[inline(always)]
    pub fn get(self, bytes: &[u8], index: usize) -> f64 {
        with_type!(self, T => T::from_ne_bytes(bytes.as_chunks().0[index]).widen())
    }

    /// Stores the nearest value of the type.
    #[inline(always)]
    pub fn set(self, bytes: &mut [u8], index: usize, value: f64) {
        with_type!(self, T => {
            bytes.as_chunks_mut().0[index] = T::narrow(value).to_ne_bytes();
        });
    }

    /// The value after a round trip through this type.
    #[inline(always)]
    pub fn held(self, value: f64) -> f64 {
        with_type!(self, T => T::narrow(value).widen())
    }

    /// Converts between native byte order and the given one, either way.
    pub fn reorder(self, bytes: &mut [u8], big_endian: bool) {
        if big_endian != cfg!(target_endian = "big") {
            with_type!(self, T => {
                let (samples, _) = bytes.as_chunks_mut::<{ size_of::<T>() }>();
                for sample in samples {
                    *sample = T::from_be_bytes(*sample).to_le_bytes();
                }
            });
        }
    }

    /// The bits of one integer sample.
    #[inline]
    pub fn bits_of(sample: &[u8]) -> u64 {
        integer(sample, cfg!(target_endian = "big"))
    }

    #[inline]
    pub fn set_bits(sample: &mut [u8], bits: u64) {
        let last = sample.len() - 1;
        for (index, byte) in sample.iter_mut().enumerate() {
            *byte = (bits >> (8 * if cfg!(target_endian = "big") { last - index } else { index }))
                as u8;
        }
    }

    /// Widens integers of `bits` bits, packed from the most significant bit on.
    pub fn unpack(self, packed: &[u8], bits: usize, samples: &mut [u8]) {
        let mut bytes = packed.iter();
        let mut held = 0_u128;
        let mut count = 0;
        for sample in samples.chunks_exact_mut(self.bytes) {
            while count < bits {
                (held, count) =
                    (held << 8 | u128::from(bytes.next().copied().unwrap_or(0)), count + 8);
            }
            count -= bits;
            let top = ((held >> count) as u64) << (64 - bits);
            Self::set_bits(
                sample,
                if self.kind == Kind::Signed {
                    ((top as i64) >> (64 - bits)) as u64
                } else {
                    top >> (64 - bits)
                },
            );
        }
    }

    /// The reverse of [`Self::unpack`], padded to a whole byte.
    pub fn pack(self, samples: &[u8], bits: usize, packed: &mut Vec<u8>) {
        let (mut held, mut count) = (0_u128, 0);
        for sample in samples.chunks_exact(self.bytes) {
            (held, count) = (
                held << bits | u128::from(Self::bits_of(sample) & (u64::MAX >> (64 - bits))),
                count + bits,
            );
            while count >= 8 {
                count -= 8;
                packed.push((held >> count) as u8);
            }
        }
        if count > 0 {
            packed.push((held << (8 - count)) as u8);
        }
    }
}

impl std::fmt::Display for SampleType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let kind = match self.kind {
            Kind::Unsigned => "unsigned",
            Kind::Signed => "signed",
            Kind::Float => "float",
        };
        write!(f, "{}-bit {kind}", 8 * self.bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn twelve_bit_samples_unpack_from_the_high_bit_and_pack_again() {
        let packed = [0xAB, 0xC1, 0x23, 0xFF, 0xF0];
        for (kind, expected) in
            [(Kind::Unsigned, [2748.0, 291.0, 4095.0]), (Kind::Signed, [-1348.0, 291.0, -1.0])]
        {
            let sample = SampleType::holding(kind, 12);
            let mut samples = [0; 6];
            let mut again = Vec::new();
            sample.unpack(&packed, 12, &mut samples);
            assert_eq!([0, 1, 2].map(|index| sample.get(&samples, index)), expected);
            sample.pack(&samples, 12, &mut again);
            assert_eq!(again, packed);
        }
    }
}
