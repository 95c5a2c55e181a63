//! Restoring an image in memory, whole or part by part.

use std::sync::Mutex;

use rayon::prelude::*;

use super::apply::{Canvas, apply};
use super::measure::matching::Fingerprint;
use super::measure::sample::PageSample;
use super::options::checks::{check_exposure_count, check_series_method};
use super::options::{Method, RestoreOptions};
use super::part::Part;
use super::plan::{Knowledge, Plan};
use super::recipe::{Company, Rejection};
use super::report::{Account, Ledger, Report, Warning};
use super::survey::Survey;
use super::tile::changes::{Batch, Change};
use super::tile::source::{Band, Matched, Source};
use crate::error::{Error, Result, require};
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::sample::Sample;
use crate::grid::view::{View, ViewMut, check_shape};
use crate::grid::{Grid, Place, Plane};
use crate::locks::lock;
use crate::progress::{Meter, Progress};

/// A restoration of images in the caller's memory.
///
/// ```
/// use ar2d::{Layout, RestoreOptions, Restorer, View, ViewMut};
/// let mut image: Vec<u16> = (0..32 * 32).map(|index| 2 * (index / 32) + index % 32).collect();
/// image[10 * 32 + 10] = 900;
/// let (layout, mut clean) = (Layout::interleaved(32, 32, 1), vec![0; 32 * 32]);
/// let options = RestoreOptions::default().outliers(ar2d::Outliers::Bright);
/// let report = Restorer::new(&options)
///     .run(&View::new(&image, layout)?, &mut ViewMut::new(&mut clean, layout)?)?;
/// assert_eq!((report.replaced, clean[10 * 32 + 10]), (1, 30));
/// # Ok::<(), ar2d::Error>(())
/// ```
#[must_use]
pub struct Restorer<'a> {
    options: &'a RestoreOptions,
    survey: Option<&'a Survey>,
    part: Option<Part>,
    noise: Option<&'a dyn Pixels>,
    others: Option<Vec<&'a dyn Pixels>>,
    /// In place of those, the exposures of a stack that is being combined.
    stack: Option<(Vec<Matched<'a>>, Rejection)>,
    mask: Option<ViewMut<'a, bool>>,
    probability: Option<ViewMut<'a, f32>>,
    progress: Option<Progress<'a>>,
}

/// The doctest of a setter: `$call` on a restorer of `image`, a ramp with one hot pixel, and then
/// `$check`.
macro_rules! example {
    ($setup:literal, $call:literal, $check:literal) => {
        concat!(
            "```\n# let mut image = ar2d::Plane::from_fn(32, 32, |row, col| (2 * row + col) as \
             f64);\n",
            "# image[(10, 10)] = 250.0;\n# let (mut clean, options) = (image.clone(), \
             ar2d::RestoreOptions::default());\n",
            $setup,
            "\nlet outcome = ar2d::Restorer::new(&options)",
            $call,
            ".run(&(&image).into(), &mut (&mut clean).into());\n",
            $check,
            "\n# Ok::<(), ar2d::Error>(())\n```"
        )
    };
}

impl<'a> Restorer<'a> {
    /// A restoration with these settings.
    #[doc = example!("", "", "assert_eq!(outcome?.replaced, 1);")]
    pub fn new(options: &'a RestoreOptions) -> Self {
        Self {
            options,
            survey: None,
            part: None,
            noise: None,
            others: None,
            stack: None,
            mask: None,
            probability: None,
            progress: None,
        }
    }

    /// Repairs by this survey, instead of making one of the image.
    #[doc = example!(
        "let survey = ar2d::Survey::new(&(&image).into(), &options)?;",
        ".survey(&survey)",
        "assert_eq!(outcome?.replaced, 1);"
    )]
    pub fn survey(self, survey: &'a Survey) -> Self {
        Self { survey: Some(survey), ..self }
    }

    /// Repairs one part of a larger image by that image's survey. The input, its noise and the
    /// options' masks then hold the part's [`context`](Part::context), and the outputs the part
    /// alone.
    #[doc = example!(
        "let survey = ar2d::Survey::new(&(&image).into(), &options)?;\n\
         let part = ar2d::Part::new([32, 32], 0..32, 0..32)?;",
        ".part(part, &survey)",
        "assert_eq!(outcome?.replaced, 1);"
    )]
    pub fn part(self, part: Part, survey: &'a Survey) -> Self {
        Self { part: Some(part), ..self.survey(survey) }
    }

    /// Takes the noise of a frame from this image of standard deviations, instead of measuring it.
    #[doc = example!(
        "let options = ar2d::RestoreOptions::default().scene(ar2d::Scene::Frame);\n\
         let noise = image.map(|_| 100.0);\n\
         let noise = ar2d::View::from(&noise);",
        ".noise(&noise)",
        "assert_eq!(outcome?.replaced, 0);"
    )]
    pub fn noise<N: Sample>(self, deviations: &'a View<N>) -> Self {
        Self { noise: Some(deviations), ..self }
    }

    /// Judges the image with these other exposures of its scene, and fills its hits from them. What
    /// they show too stays, however sharp. [`Series`](crate::Series) says which to give.
    #[doc = example!(
        "let others = [ar2d::View::from(&image)];",
        ".others(&others)",
        "assert_eq!(outcome?.replaced, 0);"
    )]
    pub fn others<N: Sample>(self, exposures: &'a [View<N>]) -> Self {
        Self { others: Some(exposures.iter().map(|other| other as _).collect()), ..self }
    }

    /// Also writes which samples were replaced. The mask has the output's shape.
    #[doc = example!(
        "let mut mask = image.map(|_| false);",
        ".mask((&mut mask).into())",
        "assert!(outcome.is_ok() && mask[(10, 10)]);"
    )]
    pub fn mask(self, mask: ViewMut<'a, bool>) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// Also writes each sample's probability of damage, in the output's shape. It is 1 for a known
    /// defect, and 0 for a sample that was never suspected. Among dense impulses and in a series it
    /// ranks the pixels well, but is only roughly a probability.
    #[doc = example!(
        "let mut probability = image.map(|_| 0.5);",
        ".probability((&mut probability).into())",
        "assert!(outcome.is_ok() && probability[(10, 10)] > 0.9 && probability[(20, 20)] == 0.0);"
    )]
    pub fn probability(self, probability: ViewMut<'a, f32>) -> Self {
        Self { probability: Some(probability), ..self }
    }

    /// Reports the progress after each tile. If the callback breaks, the run ends with
    /// [`Error::Cancelled`], and the output is partly restored.
    #[doc = example!(
        "",
        ".progress(&|_| std::ops::ControlFlow::Break(()))",
        "assert!(matches!(outcome, Err(ar2d::Error::Cancelled)));"
    )]
    pub fn progress(self, callback: Progress<'a>) -> Self {
        Self { progress: Some(callback), ..self }
    }

    /// Writes the restored image to `output`. Samples that are not replaced are copied bit for bit,
    /// and replacements are rounded to the type.
    #[doc = example!("", "", "assert!(outcome.is_ok() && clean[(10, 10)].round() == 30.0);")]
    ///
    /// # Errors
    /// If an option is out of range, the image is under 4 pixels long each way, or another image or the survey
    /// does not match it.
    pub fn run<T: Sample>(self, input: &View<T>, output: &mut ViewMut<T>) -> Result<Report> {
        let [rows, cols, _] = input.size();
        let part = self.part.clone().unwrap_or(Part::all_of(rows, cols));
        self.check(&part, input.shape(), output.view().shape())?;
        let [seen_rows, seen_cols] = part.context();
        let top = part.rows.start - seen_rows.start;
        let left = part.cols.start - seen_cols.start;
        // Either keeps about one thread busy.
        let (knowledge, ()) =
            rayon::join(|| self.knowledge_of(input), || output.copy_from(input, (top, left)));
        let only_detects = self.options.only_detects();
        self.run_on(input, knowledge, &part, &mut |(row, col), channel, value| {
            let old = input.get(top + row, left + col, channel);
            let new = T::narrow(value);
            // Through `f64`, a 64-bit integer may look changed although it is not.
            let is_changed = new.widen() != old.widen()
                && new.widen().is_finite()
                && !input.is_nodata(new.widen());
            is_changed.then(|| {
                if !only_detects {
                    output.set(row, col, channel, new);
                }
                Some(new.widen() - old.widen())
                    .filter(|difference| difference.is_finite())
                    .unwrap_or(new.widen())
            })
        })
    }

    fn check(&self, part: &Part, input: Shape, output: Shape) -> Result<()> {
        let [rows, cols] = part.context().map(|span| span.len());
        let of_part = Shape { rows: part.rows.len(), cols: part.cols.len(), ..input };
        self.options.check_for(part.whole, [rows, cols])?;
        check_shape("input", input, Shape { rows, cols, ..input })?;
        check_shape("output", output, of_part)?;
        self.mask.iter().try_for_each(|mask| {
            check_shape("mask of replacements", mask.view().shape(), of_part)
        })?;
        self.probability
            .iter()
            .try_for_each(|all| check_shape("probability", all.view().shape(), of_part))?;
        self.noise.iter().try_for_each(|noise| check_shape("noise", noise.shape(), input))?;
        if let Some(others) = &self.others {
            check_exposure_count(1 + others.len()).and(check_series_method(self.options))?;
            others
                .iter()
                .try_for_each(|other| check_shape("other exposure", other.shape(), input))?;
            require!(
                self.part.is_none(),
                InvalidOption,
                "a series takes no parts; give whole frames"
            );
        }
        let Some(survey) = self.survey else { return Ok(()) };
        require!(
            self.options.method == Method::Repair,
            InvalidOption,
            "a prediction takes no survey and no parts; repair instead"
        );
        let channels = survey.channels.len();
        require!(
            channels == input.channels,
            UnsuitableData,
            "the survey has {channels} channel(s), but the image {input}; survey this image"
        );
        Ok(())
    }

    fn knowledge_of(&self, input: &dyn Pixels) -> Knowledge {
        match self.survey {
            None => Knowledge::of(input, self.options, self.noise.is_some()),
            Some(survey) if survey.suffices_for(self.options) => {
                Knowledge::Survey(survey.clone().into())
            }
            Some(survey) => {
                Knowledge::Survey(survey.renewed(&PageSample::of(input), self.options).into())
            }
        }
    }

    fn run_on(
        self,
        input: &dyn Pixels,
        knowledge: Knowledge,
        part: &Part,
        store: Store,
    ) -> Result<Report> {
        let Self { options, noise, others, stack, mut mask, mut probability, progress, .. } = self;
        let shape = Shape { rows: part.whole[0], cols: part.whole[1], ..input.shape() };
        let [seen_rows, seen_cols] = part.context();
        let origin = (seen_rows.start, seen_cols.start);
        let (pixels, noise) = (
            Placed { pixels: input, shape, origin },
            noise.map(|pixels| Placed { pixels, shape, origin }),
        );
        let fingerprint = |pixels: &dyn Pixels| Fingerprint::new(&PageSample::of(pixels), shape);
        let this = others.as_ref().map(|_| fingerprint(input));
        let others = others.unwrap_or_default();
        let matches: Vec<_> =
            others.par_iter().map(|&other| this.as_ref()?.matching(&fingerprint(other))).collect();
        let (matched, company) = match stack {
            Some((matched, rejection)) => (matched, Company::Stack(rejection)),
            None => {
                let mut matched = Vec::new();
                for (&pixels, found) in others.iter().zip(&matches) {
                    if let Some(found) = found
                        && let Some(shift) = found.whole_shift(knowledge.period())
                    {
                        matched.push(Matched { pixels, linear: &found.linear, shift });
                    }
                }
                (matched, Company::Series)
            }
        };
        let source = Source {
            others: &matched,
            pixels: &pixels,
            noise: noise.as_ref().map(|noise| noise as _),
            known_defects: options.known_defects.as_ref(),
            protected: options.protected.as_ref(),
            origin,
            end: (seen_rows.end, seen_cols.end),
            wants_probability: probability.is_some(),
        };
        probability.iter_mut().for_each(|all| all.fill(|_, _, _| 0.0));
        mask.iter_mut().for_each(|mask| mask.fill(|_, _, _| false));
        let meter = Meter::new(progress);
        let company = if matched.is_empty() { Company::Alone } else { company };
        let plan = Plan::new(options, shape, knowledge, company);
        let outputs = Mutex::new(Outputs { store, mask, probability });
        let samples = (part.rows.len() * part.cols.len() * shape.channels) as f64;
        let restore = |band: &Band| {
            let touched = Mutex::new(Grid::filled(band.rows.len(), part.cols.len(), false));
            plan.restore(&source, band, part.cols.clone(), &|batch: Batch| {
                let (outputs, touched) = (&mut *lock(&outputs), &mut *lock(&touched));
                let account = apply(&batch, &mut BandCanvas { outputs, part, band, touched });
                meter.advance(batch.samples as f64 / samples).map(|()| account)
            })
        };
        let bands: Vec<_> =
            plan.bands().into_iter().filter(|band| part.rows.contains(&band.rows.start)).collect();
        let accounts: Vec<_> = bands
            .par_iter()
            .with_max_len(1)
            .map(restore)
            .collect::<std::result::Result<_, Error>>()?;
        let mut ledger = Ledger::default();
        ledger.add_page(part.rows.len() * part.cols.len(), Account::sum(&accounts), plan.repair());
        if [part.rows.len(), part.cols.len()] != part.whole {
            ledger.forget_change_of_signal();
        }
        if matched.len() < others.len() {
            ledger.warn(Warning::UnmatchedFrames);
        }
        Ok(ledger.close(options))
    }
}

/// Puts a value at a place of the part, and returns by how much the sample rose if it changed.
type Store<'a> = &'a mut (dyn FnMut(Place, usize, f64) -> Option<f64> + Send);

struct Outputs<'a, 'b> {
    store: Store<'a>,
    mask: Option<ViewMut<'b, bool>>,
    probability: Option<ViewMut<'b, f32>>,
}

/// The caller's buffers, while one band is written to them.
struct BandCanvas<'a, 'b, 'c> {
    outputs: &'a mut Outputs<'b, 'c>,
    part: &'a Part,
    band: &'a Band,
    /// The pixels of the band that have been replaced.
    touched: &'a mut Grid<bool>,
}

impl BandCanvas<'_, '_, '_> {
    fn in_part(&self, (row, col): Place) -> Place {
        (row - self.part.rows.start, col - self.part.cols.start)
    }
}

impl Canvas for BandCanvas<'_, '_, '_> {
    fn store(&mut self, place: Place, channel: usize, value: f64) -> Option<f64> {
        let place = self.in_part(place);
        (self.outputs.store)(place, channel, value)
    }

    fn mark(&mut self, change: &Change, _: f64) -> bool {
        let (row, col) = self.in_part(change.place());
        if let Some(mask) = &mut self.outputs.mask {
            mask.set(row, col, change.channel.into(), true);
        }
        !std::mem::replace(&mut self.touched[(change.place().0 - self.band.rows.start, col)], true)
    }

    fn store_probability(&mut self, place: Place, channel: usize, p_damaged: f32) {
        let (row, col) = self.in_part(place);
        if let Some(probability) = &mut self.outputs.probability {
            probability.set(row, col, channel, p_damaged);
        }
    }
}

/// A piece of a page, addressed like the whole.
struct Placed<'a> {
    pixels: &'a dyn Pixels,
    shape: Shape,
    origin: Place,
}

impl Pixels for Placed<'_> {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn read(&self, channel: usize, row: usize, left: usize, values: &mut [f64]) {
        self.pixels.read(channel, row - self.origin.0, left - self.origin.1, values);
    }

    fn step(&self) -> f64 {
        self.pixels.step()
    }
}

/// Restores the equally sized channels of one image together.
pub(crate) fn restore_channels(
    planes: &[Plane],
    options: &RestoreOptions,
) -> Result<(Vec<Plane>, Report)> {
    let (rows, cols) = planes[0].shape();
    options.check_for([rows, cols], [rows, cols])?;
    let mut restored = planes.to_vec();
    let part = Part::all_of(rows, cols);
    let restorer = Restorer::new(options);
    let knowledge = restorer.knowledge_of(&planes);
    let report = restorer.run_on(&planes, knowledge, &part, &mut |place, channel, value| {
        let old = planes[channel][place];
        if !options.only_detects() {
            restored[channel][place] = value;
        }
        (old != value).then_some(if old.is_finite() { value - old } else { value })
    })?;
    Ok((restored, report))
}

impl<'a> Restorer<'a> {
    pub(crate) fn in_stack(self, others: Vec<Matched<'a>>, rejection: Rejection) -> Self {
        Self { stack: Some((others, rejection)), ..self }
    }

    pub(crate) fn noise_of(self, noise: Option<&'a dyn Pixels>) -> Self {
        Self { noise, ..self }
    }

    /// Hands over each new value with its place and its channel, and stores none.
    pub(crate) fn list(
        self,
        pixels: &dyn Pixels,
        take: &mut (dyn FnMut(Place, usize, f64) + Send),
    ) -> Result<Report> {
        let Shape { rows, cols, .. } = pixels.shape();
        self.options.check_for([rows, cols], [rows, cols])?;
        let knowledge = self.knowledge_of(pixels);
        self.run_on(pixels, knowledge, &Part::all_of(rows, cols), &mut |place, channel, value| {
            take(place, channel, value);
            Some(0.0)
        })
    }
}
