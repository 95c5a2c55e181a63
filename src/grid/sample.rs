//! The types that a sample can have.

use half::f16;

/// A type that images are stored in: `bool`, any integer of up to 64 bits, [`half::f16`], `f32` or `f64`.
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
numbers!(u8, u16, u32, u64, i8, i16, i32, i64 => 1.0, |sample| sample as f64, |value: f64| value.round() as Self);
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
