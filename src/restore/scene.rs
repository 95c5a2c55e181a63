//! The two kinds of image.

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
        match self {
            Self::Photo => "photo",
            Self::Frame => "frame",
        }
    }
}
