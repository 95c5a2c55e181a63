//! The description of one image in a file: its size, how its samples are to be read, and its
//! metadata.

use std::any::Any;
use std::sync::Arc;

use super::format::Format;
use super::sample::{Kind, SampleType};

pub(super) const METRES_PER_INCH: f64 = 0.0254;

/// Red, green, blue and alpha.
pub(crate) type Palette = Arc<[[u8; 4]]>;

/// What the leading channels mean.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Colour {
    /// Grey, or any number of bands.
    Grey,
    /// Grey with zero as white.
    Inverted,
    Rgb,
    Indexed(Palette),
    /// A colour space that only TIFF can label, by name.
    Other(&'static str),
}

/// The size of a pixel.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scale {
    pub width: f64,
    pub height: f64,
    /// The distance between slices.
    pub depth: Option<f64>,
    pub unit: Arc<str>,
}

/// What has a place in several formats, and so survives a conversion.
#[derive(Clone, Default)]
pub(crate) struct Metadata {
    /// Pixels an inch, across and down.
    pub resolution: Option<[f64; 2]>,
    /// The size of a pixel on the specimen, as a microscope's software states it.
    pub scale: Option<Scale>,
    /// How many rows at the bottom are an electron microscope's caption, and no specimen.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only `segment` leaves them out"))]
    pub data_bar: usize,
    pub profile: Option<Arc<[u8]>>,
    pub exif: Option<Arc<[u8]>>,
    pub description: Option<Arc<str>>,
    pub xmp: Option<Arc<[u8]>>,
    /// Photoshop's resources, which hold the IPTC record.
    pub resources: Option<Arc<[u8]>>,
    /// The GeoTIFF tags, which masks and label images inherit.
    pub georeference: Native,
    /// The cards that a new FITS header takes over.
    pub cards: Native,
}

/// Headers in a format's own form, which only that format's writer understands.
#[derive(Clone, Default)]
pub(crate) struct Native(Option<(Format, Arc<dyn Any + Send + Sync>)>);

impl Native {
    pub fn new(format: Format, headers: impl Any + Send + Sync) -> Self {
        Self(Some((format, Arc::new(headers))))
    }

    pub fn get<T: Any>(&self) -> Option<&T> {
        self.0.as_ref()?.1.downcast_ref()
    }

    pub fn is_of(&self, format: Format) -> bool {
        self.0.as_ref().is_some_and(|native| native.0 == format)
    }
}

#[derive(Clone)]
pub(crate) struct Page {
    pub rows: usize,
    pub cols: usize,
    /// Stored samples a pixel, alpha included. They are interleaved in memory.
    pub channels: usize,
    pub sample: SampleType,
    /// How many bits of an integer sample are used.
    pub bits: usize,
    /// The largest value, where the file states one that is no power of two less one.
    pub stated_maximum: Option<u16>,
    pub colour: Colour,
    /// The channel that holds opacity.
    pub alpha: Option<usize>,
    /// Whether the last channel is a scanner's infrared, and has been set aside as no part of the picture.
    pub hides_infrared: bool,
    /// The stored value that marks a missing sample.
    pub nodata: Option<f64>,
    /// Further such values, which the user gave and the file does not state.
    pub markers: Vec<f64>,
    /// The stored colour that marks a transparent pixel.
    pub key_colour: Option<Vec<f64>>,
    /// The factor and the offset that turn stored values into physical ones.
    pub scaling: Option<(f64, f64)>,
    /// The period of the colour mosaic, where the file states one.
    pub mosaic_period: Option<usize>,
    /// Whether the file says that its first row is the bottom one.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only `defects` lists rows"))]
    pub is_bottom_up: bool,
    pub metadata: Metadata,
    pub native: Native,
}

impl Page {
    /// A page without metadata. Three channels are RGB.
    pub fn new(rows: usize, cols: usize, channels: usize, sample: SampleType) -> Self {
        Self {
            rows,
            cols,
            channels,
            sample,
            bits: 8 * sample.bytes,
            stated_maximum: None,
            colour: if channels == 3 { Colour::Rgb } else { Colour::Grey },
            alpha: None,
            hides_infrared: false,
            nodata: None,
            markers: Vec::new(),
            key_colour: None,
            scaling: None,
            mosaic_period: None,
            is_bottom_up: false,
            metadata: Metadata::default(),
            native: Native::default(),
        }
    }

    /// A page of grey, grey and alpha, RGB or RGBA, by the number of channels.
    pub fn picture(rows: usize, cols: usize, channels: usize, sample: SampleType) -> Self {
        let colour = if channels >= 3 { Colour::Rgb } else { Colour::Grey };
        let alpha = channels.is_multiple_of(2).then(|| channels - 1);
        Self { colour, alpha, ..Self::new(rows, cols, channels, sample) }
    }

    pub fn pixel_bytes(&self) -> usize {
        self.channels * self.sample.bytes
    }

    pub fn row_bytes(&self) -> usize {
        self.cols * self.pixel_bytes()
    }

    pub fn bytes(&self) -> u64 {
        self.rows as u64 * self.row_bytes() as u64
    }

    /// The number of channels that hold the picture: palettes looked up, alpha left out.
    pub fn planes(&self) -> usize {
        match &self.colour {
            Colour::Indexed(palette) if palette.iter().all(|[r, g, b, _]| r == g && g == b) => 1,
            Colour::Indexed(_) => 3,
            _ => self.channels - usize::from(self.alpha.is_some() || self.hides_infrared),
        }
    }

    /// The lowest and the highest stored value of an integer page.
    pub fn bounds(&self) -> Option<(f64, f64)> {
        let count = 2.0 * (1_u64 << (self.bits - 1)) as f64;
        match self.sample.kind {
            Kind::Unsigned => Some((0.0, self.stated_maximum.map_or(count - 1.0, f64::from))),
            Kind::Signed => Some((-count / 2.0, count / 2.0 - 1.0)),
            Kind::Float => None,
        }
    }

    /// The smallest difference between two values; zero for floats.
    pub fn step(&self) -> f64 {
        if self.sample.kind == Kind::Float { 0.0 } else { self.linear().0.abs() }
    }

    /// The factor and the offset from a stored value to the one that the model sees, in which
    /// higher is brighter. Floats have no white level, and any offset would cost small ones digits.
    pub fn linear(&self) -> (f64, f64) {
        match self.colour {
            Colour::Inverted => (-1.0, self.bounds().map_or(0.0, |(low, high)| low + high)),
            _ => self.scaling.unwrap_or((1.0, 0.0)),
        }
    }

    /// The stored value that stands for one that the user gave.
    pub fn stored(&self, value: f64) -> f64 {
        match self.scaling {
            Some((factor, offset)) => self.sample.held((value - offset) / factor),
            None if self.sample.kind == Kind::Float => self.sample.held(value),
            None => value,
        }
    }

    /// The float type's largest or lowest value, if this is that one printed with six digits or
    /// more.
    pub fn extreme_near(&self, value: f64) -> Option<f64> {
        let largest = if self.sample == SampleType::F32 { f32::MAX.into() } else { f64::MAX };
        let is_near = self.sample.kind == Kind::Float
            && (value.abs().min(f64::MAX) / largest - 1.0).abs() < 1e-5;
        is_near.then_some(largest.copysign(value))
    }

    /// Whether transparency is given by a palette or a key colour instead of a channel.
    pub fn has_hidden_alpha(&self) -> bool {
        self.key_colour.is_some()
            || matches!(&self.colour, Colour::Indexed(palette)
                if palette.iter().any(|entry| entry[3] < 255))
    }

    /// Whether two pages can be frames of one array.
    pub fn matches(&self, other: &Self) -> bool {
        (self.rows, self.cols, self.channels, self.sample)
            == (other.rows, other.cols, other.channels, other.sample)
    }

    pub fn describe(&self) -> String {
        let space = if let Colour::Other(name) = self.colour {
            format!(" ({name})")
        } else {
            String::new()
        };
        format!("{} samples in {} channel(s){space}", self.sample, self.channels)
    }
}
