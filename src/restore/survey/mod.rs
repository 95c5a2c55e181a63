//! What is learnt about a page before any pixel is judged. Every tile is then treated by this one
//! value.

mod dust;
mod learn;
mod look;

use std::ops::Range;

pub(crate) use dust::DustScale;

use super::impulses::{CHANNELS_TOGETHER, Impulses};
use super::measure::colour_transform::ColourTransform;
use super::measure::levels::Levels;
use super::measure::mosaic::Pattern;
use super::measure::noise::{Curve, Noise};
use super::measure::sample::{self, Lattice};
use super::measure::spectrum::Spectrum;
use super::network::context::Context;
use super::network::specks::DustEvidence;
use super::options::checks::check_can_be_repaired;
use super::options::{Mosaic, RestoreOptions, Scene};
use crate::error::Result;
use crate::grid::Place;
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::sample::Sample;
use crate::grid::view::{View, check_shape};
use crate::grid::windows::split_evenly;
use crate::simd::Level;

/// Noise is plain to see from this share of the range.
const PLAIN_NOISE: f32 = 0.02;

/// About the error of rounding, in steps of the data; and what `f32` still resolves, in ranges.
const LEAST_UNIT: (f32, f32) = (0.3, 2e-5);

/// What a repair has learnt from a bounded sample of an image.
///
/// With the feature `serde` it can be stored. In a format that names its fields, such as JSON, a
/// later release reads it too, and learns what its own detector needs from the pixels at hand.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Survey {
    pub(crate) scene: Scene,
    pub(crate) pattern: Pattern,
    pub(crate) gaps: Vec<f64>,
    pub(crate) channels: Vec<ChannelSurvey>,
    /// The correlation between the noise levels of a picture's channels.
    #[cfg_attr(feature = "serde", serde(rename = "grain_correlation"))]
    pub(crate) noise_between_channels: f32,
    /// Whether it is made of flat inks, so that a hole takes the colour of another pixel.
    #[cfg_attr(feature = "serde", serde(default))]
    pub(crate) is_drawing: bool,
    /// Whether it has dots as dense as impulse noise, which are kept as a dither.
    #[cfg_attr(feature = "serde", serde(default))]
    pub(crate) may_be_noise: bool,
    /// Whether it looks like a scan with dust.
    #[cfg_attr(feature = "serde", serde(default))]
    pub(crate) is_dusty: bool,
    /// Whether its flat regions leave no doubt that it is damaged.
    #[cfg_attr(feature = "serde", serde(default))]
    pub(crate) is_plainly_damaged: bool,
    /// Whether even its flattest parts may show a texture, such as sand or fabric, and not noise.
    #[cfg_attr(feature = "serde", serde(default))]
    pub(crate) may_be_texture: bool,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct ChannelSurvey {
    pub levels: Levels,
    /// For each place in the mosaic's period, unless there is `photo_noise`.
    pub noise: Vec<Noise>,
    #[cfg_attr(feature = "serde", serde(rename = "optics"))]
    pub psf: Psf,
    #[cfg_attr(feature = "serde", serde(default))]
    pub context: Context,
    /// `None` unless they are dense.
    pub impulses: Option<Impulses>,
    /// That of a picture. Unlike `noise`, it holds no texture and no impulses.
    #[cfg_attr(feature = "serde", serde(rename = "grain"))]
    pub photo_noise: Option<Curve>,
    /// The coarse noise of brightness in a group's first channel, and of the colour differences in
    /// its others, in squares of the first's `noise_unit`.
    #[cfg_attr(feature = "serde", serde(default))]
    pub coarse: Spectrum,
    /// Whether it shows other things than the rest of its group, as two stains do. It is then
    /// denoised alone.
    #[cfg_attr(feature = "serde", serde(default))]
    pub is_unlike: bool,
    /// In the first of a picture's colours, if dust was looked for.
    #[cfg_attr(feature = "serde", serde(default))]
    pub dust: Option<DustEvidence>,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Psf {
    /// In pixels, if given or seen.
    pub fwhm: Option<f32>,
}

impl ChannelSurvey {
    /// What a denoising removes at a place of the page.
    pub fn noise_at(&self, (row, col): Place) -> &Curve {
        let side = self.noise.len().isqrt();
        self.photo_noise
            .as_ref()
            .unwrap_or_else(|| &self.noise[row % side * side + col % side].curve)
    }

    /// Its standard deviation at the median brightness, averaged over the colours.
    pub fn usual_noise(&self) -> f32 {
        let side = self.noise.len().isqrt().max(1);
        let deviation =
            |phase: usize| self.noise_at((phase / side, phase % side)).variance(0.0).sqrt();
        (0..side * side).map(deviation).sum::<f32>() / (side * side) as f32
    }

    /// The same, but not zero where compression has left only coarse noise.
    pub fn noise_unit(&self) -> f32 {
        self.usual_noise().max(LEAST_UNIT.0 * self.levels.step).max(LEAST_UNIT.1)
    }
}

/// The channels whose noise is measured and removed together.
fn noise_groups(channels: &[ChannelSurvey]) -> Vec<Range<usize>> {
    let mut groups = Vec::new();
    for group in split_evenly(channels.len(), CHANNELS_TOGETHER) {
        if channels[group.start].is_unlike {
            groups.extend(group.map(|index| index..index + 1));
        } else {
            groups.push(group);
        }
    }
    groups
}

/// The transform of a group of channels in which their coarse noise is measured and removed.
fn colour_transform(group: &[ChannelSurvey]) -> ColourTransform {
    ColourTransform::new(
        &group
            .iter()
            .map(|channel| f64::from(channel.noise_unit()) * channel.levels.range)
            .collect::<Vec<_>>(),
    )
}

impl Survey {
    /// Surveys an image. The result can serve its parts, or other frames of the same kind.
    ///
    /// ```
    /// let ramp = ar2d::Plane::from_fn(32, 32, |row, col| (2 * row + col) as f64);
    /// let survey = ar2d::Survey::new(&(&ramp).into(), &Default::default())?;
    /// assert_eq!(survey.mosaic(), ar2d::Mosaic::None);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    ///
    /// # Errors
    /// If an option is out of range, or the image is under 4 pixels long each way.
    pub fn new<T: Sample>(image: &View<T>, options: &RestoreOptions) -> Result<Self> {
        Self::from_pixels(image, image.shape(), options)
    }

    /// The ranges of rows and of columns that a survey reads of an image of this many rows, columns
    /// and channels.
    ///
    /// ```
    /// assert_eq!(ar2d::Survey::sampled([100, 200, 1]), [vec![0..100], vec![0..200]]);
    /// assert_eq!(ar2d::Survey::sampled([9000, 9000, 1])[0].len(), 8);
    /// ```
    pub fn sampled([rows, cols, channels]: [usize; 3]) -> [Vec<Range<usize>>; 2] {
        let Lattice { rows, cols } = Lattice::new(Shape { rows, cols, channels });
        [rows, cols]
    }

    /// The survey of an image of the size `whole`, from only its [`sampled`](Self::sampled) rows
    /// and columns.
    ///
    /// ```
    /// let sample = ar2d::Plane::from_fn(768, 768, |row, col| ((row * 7 + col * col) % 5) as f64);
    /// let view = ar2d::View::from(&sample);
    /// let survey = ar2d::Survey::from_sample(&view, [9000, 9000], &Default::default())?;
    /// assert_eq!(survey.step().round(), 1.0);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`new`](Self::new), and if the sample has another size.
    pub fn from_sample<T: Sample>(
        sample: &View<T>,
        whole: [usize; 2],
        options: &RestoreOptions,
    ) -> Result<Self> {
        let shape = Shape { rows: whole[0], cols: whole[1], ..sample.shape() };
        let [rows, cols] = Lattice::new(shape).size();
        check_shape("sample", sample.shape(), Shape { rows, cols, ..shape })?;
        Self::from_pixels(sample, shape, options)
    }

    fn from_pixels(pixels: &dyn Pixels, whole: Shape, options: &RestoreOptions) -> Result<Self> {
        options.check().and(check_can_be_repaired(whole.rows, whole.cols))?;
        let sample = match pixels.shape() == whole {
            true => sample::PageSample::of(pixels),
            false => sample::PageSample { lattice: Lattice::new(whole), planes: pixels.planes() },
        };
        Ok(Self::learn(Level::new(), sample, options))
    }

    /// Whether it holds all that this release needs for a repair with these options.
    pub(crate) fn suffices_for(&self, options: &RestoreOptions) -> bool {
        let lacks_dust = self.mosaic() == Mosaic::None && self.channels[0].dust.is_none();
        self.is_current() && !(options.dust && lacks_dust)
    }

    fn is_current(&self) -> bool {
        self.channels.iter().all(|channel| channel.context.is_current())
    }

    /// Whether its flat regions hold as many specks as those of a dusty scan.
    pub(crate) fn shows_dust(&self) -> bool {
        self.channels.iter().flat_map(|channel| &channel.dust).any(DustEvidence::is_plain)
    }

    pub(crate) fn is_noisy_photo(&self) -> bool {
        let is_noisy = |(channel, [variance, _]): (&ChannelSurvey, [f32; 2])| {
            variance.sqrt() > PLAIN_NOISE.max(2.0 * channel.levels.step)
        };
        self.scene == Scene::Photo && !self.is_drawing && self.noises().any(is_noisy)
    }

    /// Each channel with the variance of all its noise, and the covariance between neighbours.
    fn noises(&self) -> impl Iterator<Item = (&ChannelSurvey, [f32; 2])> {
        noise_groups(&self.channels).into_iter().flat_map(|group| {
            let group = &self.channels[group];
            let transform = colour_transform(group);
            group.iter().enumerate().map(move |(index, channel)| {
                let unit = channel.noise_unit() / transform.scales[index];
                let coarse = |of: fn(&Spectrum) -> f32| {
                    let share = |(part, member): (usize, &ChannelSurvey)| {
                        (unit * transform.weight(part, index)).powi(2) * of(&member.coarse)
                    };
                    group.iter().enumerate().map(share).sum::<f32>()
                };
                (
                    channel,
                    [
                        channel.usual_noise().powi(2) + coarse(Spectrum::variance),
                        coarse(Spectrum::covariance),
                    ],
                )
            })
        })
    }

    /// Whether the image is a developed picture or a detector's frame.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.0, 0.0, 0.0)?;
    /// # let sky = ar2d::simulate(&model, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.scene(), ar2d::Scene::Frame);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn scene(&self) -> Scene {
        self.scene
    }

    /// The pattern of colour filters.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.0, 0.0, 0.0)?;
    /// # let sky = ar2d::simulate(&model, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.mosaic(), ar2d::Mosaic::None);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn mosaic(&self) -> Mosaic {
        self.pattern.mosaic
    }

    /// The standard deviation of the noise at the median brightness, averaged over the channels.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.0, 0.0, 0.0)?;
    /// # let sky = ar2d::simulate(&model, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert!((survey.noise() - 50.0).abs() < 5.0);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn noise(&self) -> f64 {
        let deviation = |(channel, [variance, _]): (&ChannelSurvey, [f32; 2])| {
            f64::from(variance.sqrt()) * channel.levels.range
        };
        self.noises().map(deviation).sum::<f64>() / self.channels.len() as f64
    }

    /// The correlation of the noise between neighbouring pixels: near 0 for a sensor's own, and
    /// well above in a camera's pictures. It errs low, since what could be white is taken as white.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.6, 0.6, -0.36)?;
    /// # let field = ar2d::simulate(&model, 128, 128, &Default::default())?;
    /// let survey = ar2d::Survey::new(&(&field).into(), &Default::default())?;
    /// assert!((0.35..0.6).contains(&survey.noise_correlation()));
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn noise_correlation(&self) -> f64 {
        let correlation = |(_, [variance, covariance]): (_, [f32; 2])| {
            f64::from(covariance / variance.max(f32::MIN_POSITIVE))
        };
        self.noises().map(correlation).sum::<f64>() / self.channels.len() as f64
    }

    /// The width in pixels of the sharpest real detail, if it was given or enough peaks show it.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.0, 0.0, 0.0)?;
    /// # let sky = ar2d::simulate(&model, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.fwhm(), None); // There is no star to show it.
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn fwhm(&self) -> Option<f64> {
        self.channels.iter().filter_map(|channel| channel.psf.fwhm).reduce(f32::min).map(f64::from)
    }

    /// The usual distance between two adjacent values of the data: 1 for counts, and tiny for
    /// continuous data.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.0, 0.0, 0.0)?;
    /// # let sky = ar2d::simulate(&model, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.step().round(), 1.0);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn step(&self) -> f64 {
        self.mean(|channel| f64::from(channel.levels.step) * channel.levels.range)
    }

    /// The values that mark gaps in a detector. Pixels that hold one are left as they are.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.0, 0.0, 0.0)?;
    /// # let sky = ar2d::simulate(&model, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert!(survey.gaps().is_empty());
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn gaps(&self) -> &[f64] {
        &self.gaps
    }

    /// The share of the pixels that dense impulse noise has hit, or zero if the damage is sparse.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.0, 0.0, 0.0)?;
    /// # let sky = ar2d::simulate(&model, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.impulse_rate(), 0.0);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn impulse_rate(&self) -> f64 {
        self.mean(|channel| channel.impulses.map_or(0.0, |impulses| impulses.rate().into()))
    }

    fn mean(&self, value: impl Fn(&ChannelSurvey) -> f64) -> f64 {
        self.channels.iter().map(value).sum::<f64>() / self.channels.len() as f64
    }
}

impl std::fmt::Display for Survey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", self.scene.name())?;
        if self.mosaic() != Mosaic::None {
            write!(f, ", {} mosaic", self.mosaic().name())?;
        }
        match self.noise() {
            noise @ (0.0 | 0.01..1e5) => write!(f, ", noise {noise:.2}")?,
            noise => write!(f, ", noise {noise:.2e}")?,
        }
        if let Some(fwhm) = self.fwhm() {
            write!(f, ", FWHM {fwhm:.1}")?;
        }
        if self.impulse_rate() > 0.0 {
            write!(f, ", impulses on {:.1}%", 100.0 * self.impulse_rate())?;
        }
        self.gaps.iter().try_for_each(|gap| write!(f, ", gaps marked {gap}"))
    }
}
