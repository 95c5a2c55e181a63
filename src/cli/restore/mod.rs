//! `ar2d restore`

pub(super) mod flags;
pub(super) mod infrared;
pub(super) mod repairs;
mod summary;

use std::path::{Path, PathBuf};

use repairs::Repair;
use summary::describe;
pub use summary::{report_record, survey_record};

use super::args::RestoreArgs;
use super::batch::{self, Turn};
use super::console::{Console, Outcome};
use super::inputs::Inputs;
use super::masks::Masks;
use super::names::write_table;
use super::score::{self, Reference};
use super::targets::{MASK, Outputs, PROBABILITY, REPAIRS, Target};
use super::usage::usage;
use crate::io::fault::InFile;
use crate::io::format::Format;
use crate::io::limits::Limits;
use crate::io::page::Page;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::io::sample::SampleType;
use crate::io::sidecars;
use crate::io::writer::Writer;
use crate::stream::exposures::Exposures;
use crate::stream::history::{history, rename};
use crate::stream::job::{Replacement, RestoredBand, band_bytes};
use crate::stream::pipeline::{Extras, restore_stream};
use crate::{Method, RestoreOptions, ScoreOptions, Scores};

pub(super) fn run(args: &RestoreArgs, console: &Console) -> anyhow::Result<()> {
    let options = flags::options(args, console)?;
    let masks = Masks::read([&args.repair.mask_in, &args.repair.protect], &args.read, console)?;
    let reference = args
        .review
        .reference
        .as_ref()
        .map(|path| Reference::read(path, &args.read.companion_options(), console))
        .transpose()?;

    let also_read = args
        .repair
        .mask_in
        .iter()
        .chain(&args.repair.protect)
        .chain(&args.review.reference)
        .chain(args.repair.infrared.iter().flatten())
        .map(AsRef::as_ref)
        .collect();
    let outputs = Outputs {
        write: &args.write,
        mark: "restored",
        in_place: args.in_place,
        extras: [
            (MASK, args.review.mask_out.as_deref()),
            (PROBABILITY, args.review.probability_out.as_deref()),
            ("overlay", args.review.overlay.as_deref()),
            (REPAIRS, args.review.repairs.as_deref()),
        ],
        also_read,
    };
    let inputs = Inputs::expand(
        &args.inputs,
        args.read.search().avoiding([
            &args.write.output,
            &args.review.mask_out,
            &args.review.probability_out,
            &args.review.overlay,
        ]),
        console,
    )?;
    usage!(
        !(args.in_place && args.series.is_some() && inputs.files.len() > 1),
        "the files of a series are compared as they were, so none can be replaced; give a folder \
         with -o"
    );
    usage!(
        !matches!(args.repair.infrared, Some(Some(_))) || inputs.files.len() < 2,
        "a file of infrared belongs to one scan; run each scan with its own"
    );
    let open = |series| super::series::open(&inputs, args.read.options(Limits::STREAMED), series);
    let exposures = args.series.map(open).transpose()?;
    let targets = outputs.plan_unless_dry(&inputs, args.review.dry_run, console)?;
    let renames =
        targets.iter().filter_map(|target| rename(&target.input, &target.output)).collect();
    let job = Job { args, options, masks, reference, renames, exposures, console };
    let work = |index: usize, turn: &mut Turn| match targets[index].skipped() {
        Some(outcome) if args.skip_existing => Ok(outcome),
        _ => job.restore(index, &targets[index], turn),
    };
    batch::run(&targets, console, work, |outcome| console.summary(outcome));
    Ok(())
}

/// A further output with one sample for each pixel.
struct Map {
    writer: Writer,
    pages: Vec<Page>,
}

impl Map {
    fn create(
        path: &Path,
        like: &Reader,
        sample: SampleType,
        args: &RestoreArgs,
    ) -> crate::Result<Self> {
        let pages: Vec<_> =
            like.pages.iter().map(|page| Page::new(1, 1, 1, sample).placed_like(page)).collect();
        let mut options = args.write.extra_options(path, &like.axes);
        options.format =
            options.format.map(|usual| if sample == SampleType::U8 { usual } else { Format::Tiff });
        Ok(Self { writer: Writer::create(path, &pages, &options)?, pages })
    }

    fn write(&mut self, done: &RestoredBand, bytes: Vec<u8>) -> crate::Result<()> {
        let rows = Rows::new(self.pages[done.page].clone(), done.rows.top, bytes);
        self.writer.write(done.page, &rows, true)
    }
}

/// What all inputs of a run share.
struct Job<'a> {
    args: &'a RestoreArgs,
    options: RestoreOptions,
    masks: Masks,
    reference: Option<Reference>,
    renames: Vec<(String, String)>,
    exposures: Option<Exposures>,
    console: &'a Console,
}

impl Job<'_> {
    fn open(&self, input: &Path, turn: &mut Turn) -> crate::Result<Reader> {
        let options = &self.options;
        let holds_whole = self.reference.is_some()
            || self.args.review.overlay.is_some()
            || self.args.repair.infrared.is_some()
            || options.method == Method::Predict && options.block.side() > 4096;
        let cost = |reader: &Reader| match holds_whole || reader.format != reader.format.lossless()
        {
            true => batch::whole(16)(reader),
            false => {
                3 * reader.pages.iter().map(|page| band_bytes(page, options)).max().unwrap_or(0)
            }
        };
        turn.open(
            input,
            &flags::read_options(
                self.args,
                if holds_whole { Limits::WHOLE } else { Limits::STREAMED },
            ),
            cost,
        )
    }

    /// The scores of the input, with what the user should know of them.
    fn score_before(&self, reference: &Reference, reader: &mut Reader) -> crate::Result<Scores> {
        let (pages, options) = (reader.read_pages()?, ScoreOptions::default());
        for warning in reference.warnings(&pages, &options) {
            self.console.warning(&reader.path, warning.replace("score it", "run ar2d score"));
        }
        Ok(reference.score(&pages, &options, false)?.0)
    }

    /// The main output's format, and its writer unless this is a dry run.
    fn writer(
        &self,
        reader: &mut Reader,
        output: &Path,
        options: &RestoreOptions,
    ) -> anyhow::Result<(Format, Option<Writer>)> {
        let Self { args, console, .. } = self;
        let mut write = args.write.options(
            output,
            Some(reader),
            history("restore", options, args.series, &args.read.nodata),
        );
        write.read_back = args.in_place.then(|| reader.check_replaceable()).transpose()?;
        if reader.format == Format::Tiff {
            write.renames.clone_from(&self.renames);
        }
        let format = write.format_for(output).in_file(output)?;
        write.dq_flag = args.review.dq_flag;
        anyhow::ensure!(
            write.dq_flag.is_none() || reader.format == Format::Fits && format == Format::Fits,
            "--dq-flag needs a FITS input and a FITS output; use --mask-out for other formats"
        );
        if args.review.dry_run {
            return Ok((format, None));
        }

        let keeps_blocks =
            format == Format::Jpeg && options.keeps_other_pixels() && reader.keep_jpeg_blocks();
        let is_format_chosen =
            args.write.format.is_some() || args.write.output.as_deref() == Some(output);
        let note = match (reader.format, format) {
            _ if keeps_blocks && write.quality.is_some() => {
                Some("it keeps its own tables and blocks, so --quality has no effect")
            }
            (Format::Jpeg, Format::Jpeg) if !keeps_blocks => {
                Some("all of it is coded anew, which loses a little; --quality sets how little")
            }
            (Format::Jpeg, _) if options.keeps_other_pixels() && !is_format_chosen => {
                Some("--format jpeg would keep it a JPEG, and code only the repaired blocks anew")
            }
            _ => None,
        };
        note.inspect(|note| console.note(&reader.path, note));
        Ok((format, Some(Writer::create(output, &reader.pages, &write)?)))
    }

    /// Writes the list of the repairs, and returns their overlay ready to be committed.
    fn review(
        &self,
        reader: &mut Reader,
        replacements: Vec<Vec<Replacement>>,
        target: &Target<4>,
    ) -> anyhow::Result<Option<Writer>> {
        let [.., overlay_path, list_path] = &target.extras;
        let repairs: Vec<_> = replacements.into_iter().map(Repair::all).collect();
        if let Some(path) = list_path {
            write_table(path, &repairs::csv(&repairs))?;
        }
        let Some(path) = overlay_path else { return Ok(None) };
        let pages: Vec<_> = reader
            .pages
            .iter()
            .map(|page| Page::new(1, 1, 3, SampleType::U8).placed_like(page))
            .collect();
        let mut writer =
            Writer::create(path, &pages, &self.args.write.extra_options(path, &reader.axes))?;
        for (page, repairs) in repairs.iter().enumerate() {
            writer.write(page, &repairs::overlay(&reader.read_page(page)?, repairs), true)?;
        }
        Ok(Some(writer))
    }

    fn restore(
        &self,
        index: usize,
        target: &Target<4>,
        turn: &mut Turn,
    ) -> anyhow::Result<Outcome> {
        let Self { args, options, console, .. } = self;
        let reference = self.reference.as_ref();
        let Target {
            input,
            output,
            extras: [mask_path, probability_path, overlay_path, list_path],
        } = target;
        let mut reader = self.open(input, turn)?;
        let mut by_page = self.masks.options_for(&reader.pages, options)?;
        let (format, mut writer) = self.writer(&mut reader, output, &by_page[0])?;
        let left_out = reader.notes_on(format);
        let gains = infrared::prepare(&mut reader, &mut by_page, args, console)?;
        let before =
            reference.map(|reference| self.score_before(reference, &mut reader)).transpose()?;
        let map = |path: &Option<PathBuf>, sample| {
            path.as_deref().map(|path| Map::create(path, &reader, sample, args)).transpose()
        };
        let mut mask = map(mask_path, SampleType::U8)?;
        let mut probability = map(probability_path, SampleType::F32)?;

        let spectral_axis = flags::spectral_axis(args, options, &reader)?;
        if spectral_axis.is_some() && args.spectral_axis.is_none() {
            let text = "its header names a spectral axis, so spectra are repaired; \
                        --spectral-axis none repairs each band as an image";
            console.note(input, text);
        }
        let extras = Extras {
            wants_probability: probability.is_some(),
            wants_replacements: overlay_path.is_some() || list_path.is_some(),
            gains: &gains,
            series: self.exposures.as_ref().map(|exposures| (exposures, index)),
            spectral_axis,
        };
        let all_bytes: u64 = reader.pages.iter().map(Page::bytes).sum();
        let mut result: Vec<Rows> = Vec::new();
        let mut replacements = vec![Vec::new(); reader.pages.len()];
        let report = restore_stream(&mut reader, &by_page, extras, |done| {
            writer.iter_mut().try_for_each(|writer| done.write_to(writer))?;
            turn.advance(done.rows.bytes.len() as f64 / all_bytes as f64);
            match result.get_mut(done.page) {
                Some(page) => page.bytes.extend(&done.rows.bytes),
                None => result.extend(reference.map(|_| done.rows.clone())),
            }
            replacements[done.page].extend(&done.replacements);
            mask.iter_mut().try_for_each(|map| map.write(done, done.mask.clone()))?;
            let chances = || {
                done.probability.iter().flat_map(|probability| probability.to_ne_bytes()).collect()
            };
            probability.iter_mut().try_for_each(|map| map.write(done, chances()))
        })?;
        let after = reference
            .map(|reference| reference.score(&result, &ScoreOptions::default(), false))
            .transpose()?;
        let overlay = self.review(&mut reader, replacements, target)?;
        // The main output comes last, so that its presence means that all are there.
        Writer::commit_all(
            mask.into_iter().chain(probability).map(|map| map.writer).chain(overlay).chain(writer),
        )?;

        if args.review.verbose {
            for (page, recipe) in &report.recipes {
                let from =
                    if *page == 0 { String::new() } else { format!(" from page {} on", page + 1) };
                console.message(format_args!("{}: recipe{from}:{recipe}", input.display()));
            }
        }
        report.warnings.iter().for_each(|warning| console.warning(input, warning));
        if !args.review.dry_run {
            let is_changed = report.replaced > 0 && !options.only_detects() || options.denoises();
            let left = sidecars::carry((input, &reader.pages[0]), output, is_changed)?;
            left_out.iter().chain(&left).for_each(|note| console.note(input, note));
        }

        let mut outcome =
            describe(input, (!args.review.dry_run).then_some(output), options, &report);
        if let Some((before, (after, _))) = before.zip(after) {
            outcome.json["before"] = score::json(&before, ScoreOptions::default().lag);
            outcome.json["after"] = score::json(&after, ScoreOptions::default().lag);
            outcome.text = format!(
                "{}\n{}",
                score::table(&[("before".into(), before), ("after".into(), after)], ""),
                outcome.text
            );
        }
        Ok(outcome)
    }
}
