//! The kinds of damage.

/// The kind of damage that accounts for most of the replaced pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damage {
    /// Nothing was found.
    #[default]
    None,
    /// Pixels with values unrelated to the picture.
    RandomValued,
    /// Pixels stuck at the lowest or the highest value.
    SaltAndPepper,
    /// Pixels offset by about the same amount.
    ConstantShift,
    /// Hot pixels or particle hits that stand out from a detector's noise.
    DetectorHits,
    /// Pixels from the mask of known defects, and missing values.
    KnownDefects,
    /// Spots of a few pixels in a picture: dust, or hot pixels that developing has spread.
    Specks,
    /// Dead, hot or offset rows and columns.
    BadLines,
    /// The dust, hairs and scratches of a scan.
    Dust,
}

impl Damage {
    pub(crate) const ALL: [Self; 9] = [
        Self::None,
        Self::RandomValued,
        Self::SaltAndPepper,
        Self::ConstantShift,
        Self::DetectorHits,
        Self::KnownDefects,
        Self::Specks,
        Self::BadLines,
        Self::Dust,
    ];

    /// The name used in reports.
    ///
    /// ```
    /// assert_eq!(ar2d::Damage::BadLines.name(), "bad-lines");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::RandomValued => "random-valued",
            Self::SaltAndPepper => "salt-and-pepper",
            Self::ConstantShift => "constant-shift",
            Self::DetectorHits => "detector-hits",
            Self::KnownDefects => "known-defects",
            Self::Specks => "specks",
            Self::BadLines => "bad-lines",
            Self::Dust => "dust",
        }
    }

    /// Whether it is told from the picture by its looks alone, so that real detail can be taken
    /// for it.
    pub(crate) fn is_guessed(self) -> bool {
        !matches!(self, Self::None | Self::KnownDefects | Self::BadLines)
    }
}
