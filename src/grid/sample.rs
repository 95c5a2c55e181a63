//! The types that a sample can have.

use half::f16;

/// A type that images are stored in: `bool`, any integer of up to 64 bits, [`half::f16`], `f32` or
/// `f64`.
pub trait Sample: Number {}

/// The arithmetic of a [`Sample`]. It is not exported, so no other type can have it.
pub trait Number: Copy + PartialEq + Send + Sync + 'static {
    /// The smallest difference between two values; zero for floats.
    const STEP: f64;
    fn widen(self) -> f64;
    /// The nearest value of the type.
    fn narrow(value: f64) -> Self;
    /// With its bytes in the other order.
    fn swapped(self) -> Self;
}

/// A value whose whole part is the nearest whole number. `round` would be a call to the C library
/// on plain x86-64.
#[inline]
fn past_half(value: f64) -> f64 {
    // A whole half would carry the number just below one half over to one.
    value + 0.5_f64.next_down().copysign(value)
}

macro_rules! numbers {
    ($($type:ty),* => $step:literal, $widen:expr, $narrow:expr) => {$(
        impl Sample for $type {}

        impl Number for $type {
            const STEP: f64 = $step;
            #[inline]
            fn widen(self) -> f64 { $widen(self) }
            #[inline]
            fn narrow(value: f64) -> Self { $narrow(value) }
            #[inline]
            fn swapped(self) -> Self { Self::from_le_bytes(self.to_be_bytes()) }
        }
    )*};
}
numbers!(u8, u16, u32, u64, i8, i16, i32, i64 =>
    1.0, |sample| sample as f64, |value| past_half(value) as Self);
numbers!(f32, f64 => 0.0, f64::from, |value| value as Self);
numbers!(f16 => 0.0, f16::to_f64, f16::from_f64);

impl Sample for bool {}

impl Number for bool {
    const STEP: f64 = 1.0;

    fn widen(self) -> f64 {
        self.into()
    }

    fn narrow(value: f64) -> Self {
        value >= 0.5
    }

    fn swapped(self) -> Self {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_rounded_as_the_standard_library_does() {
        let halves = [0.5, 1.5, 2.5, 254.5, 4_503_599_627_370_495.5, 4_503_599_627_370_497.0, 1e30];
        for value in
            halves.into_iter().flat_map(|half: f64| [half.next_down(), half, half.next_up()])
        {
            assert_eq!(
                [value, -value].map(i64::narrow),
                [value, -value].map(|value| value.round() as i64)
            );
        }
    }
}
