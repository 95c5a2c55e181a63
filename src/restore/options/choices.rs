//! The settings of a restoration that take one of a few values, and the words for those.

use crate::wording::Choice;

/// How the fitted model restores an image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Replace only the pixels that the model cannot explain.
    #[default]
    Repair,
    /// Replace every pixel with its prediction from three neighbours: Algorithm 1 of Britos and
    /// Ojeda.
    Predict,
}

/// Which outliers a repair looks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outliers {
    /// Pixels that are too bright or too dark.
    #[default]
    Both,
    /// Only pixels that are too bright.
    Bright,
    /// Only pixels that are too dark.
    Dark,
    /// None: only known defects are filled.
    None,
}

impl Outliers {
    /// Whether a pixel this far above its true value is looked for.
    pub(crate) fn seeks(self, excess: f32) -> bool {
        self == Self::Both || self == if excess < 0.0 { Self::Dark } else { Self::Bright }
    }

    /// Whether a pixel may lose this much, if that is known. Under one sign, none moves the other
    /// way.
    pub(crate) fn allows(self, excess: Option<f32>) -> bool {
        self == Self::None || excess.is_none_or(|excess| self.seeks(excess))
    }
}

/// What a damaged pixel is replaced with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fill {
    /// The best estimate of its value, which has no noise.
    #[default]
    Smooth,
    /// That estimate plus a seeded draw of the local texture, so that a fill in sand, fur or film
    /// grain does not show. The values are invented, so it is not for measurements.
    Texture,
    /// Nothing: damage is only detected, and shows in the mask and in the report.
    None,
}

/// Whether noise is removed too, and how much of it there is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Denoise {
    /// Noise stays, and only outliers go.
    #[default]
    Off,
    /// As much as the survey has measured at each brightness and each frequency.
    Measured,
    /// White noise of this standard deviation, in the data's units.
    Sigma(f64),
}

/// The bad lines that a repair looks for. A drawn rule or a sky line looks the same, so by default
/// it looks for none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lines {
    /// None.
    #[default]
    None,
    /// Those along rows.
    Rows,
    /// Those along columns.
    Columns,
    /// Both kinds.
    Both,
}

/// What an image holds, which helps to tell damage from detail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Scene {
    /// A picture, a scan or a drawing. Its detail may be as fine as a pixel.
    #[default]
    Photo,
    /// Measurements as a detector gave them: light that has passed through optics, and noise.
    Frame,
}

impl Scene {
    /// The name used in reports and on the command line.
    ///
    /// ```
    /// assert_eq!(ar2d::Scene::Frame.name(), "frame");
    /// ```
    pub fn name(self) -> &'static str {
        self.word()
    }
}

/// The pattern of colour filters on a sensor whose pixels have not been developed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Mosaic {
    /// Every pixel sees the same colour.
    #[default]
    None,
    /// Any pattern that repeats every two pixels.
    Bayer,
    /// Fujifilm's pattern, which repeats every six.
    XTrans,
}

impl Mosaic {
    /// The name used in reports and on the command line.
    ///
    /// ```
    /// assert_eq!(ar2d::Mosaic::XTrans.name(), "xtrans");
    /// ```
    pub fn name(self) -> &'static str {
        self.word()
    }

    /// The mosaic that a file states by its period.
    pub(crate) fn of_period(period: usize) -> Self {
        if period == 6 { Self::XTrans } else { Self::Bayer }
    }

    pub(crate) fn period(self) -> usize {
        match self {
            Self::None => 1,
            Self::Bayer => 2,
            Self::XTrans => 6,
        }
    }
}

impl Choice for Method {
    const WORDS: &[(&str, Self)] = &[("repair", Self::Repair), ("predict", Self::Predict)];
}

impl Choice for Outliers {
    const WORDS: &[(&str, Self)] = &[
        ("both", Self::Both),
        ("bright", Self::Bright),
        ("dark", Self::Dark),
        ("none", Self::None),
    ];
}

impl Choice for Fill {
    const WORDS: &[(&str, Self)] =
        &[("smooth", Self::Smooth), ("texture", Self::Texture), ("none", Self::None)];
}

impl Choice for Lines {
    const WORDS: &[(&str, Self)] = &[
        ("none", Self::None),
        ("rows", Self::Rows),
        ("columns", Self::Columns),
        ("both", Self::Both),
    ];
}

impl Choice for Scene {
    const WORDS: &[(&str, Self)] = &[("photo", Self::Photo), ("frame", Self::Frame)];
}

impl Choice for Mosaic {
    const WORDS: &[(&str, Self)] =
        &[("none", Self::None), ("bayer", Self::Bayer), ("xtrans", Self::XTrans)];
}
