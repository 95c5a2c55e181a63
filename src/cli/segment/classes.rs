//! `ar2d segment --method classes`: the teacher, the summary, the JSON and the table of objects.

use std::io::Read;
use std::path::Path;

use anyhow::anyhow;
use serde_json::json;

use super::{Found, scribbles};
use crate::cli::args::SegmentArgs;
use crate::cli::console::{Console, Outcome};
use crate::io::fault::InFile;
use crate::io::format::Format;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::report::picture::{self, floats_or_picture};
use crate::segment::classes_of;
use crate::segment::objects::absorb_crumbs;
use crate::text::{aligned, csv_number, significant};
use crate::{ClassModel, ClassOptions, Classes, Object, ObjectOptions, Teacher};

const HEADINGS: &str = "page,class,object,area,centroid_row,centroid_col,diameter,perimeter,eccentricity,touches_border\n";

/// How the pages of one input are labelled.
#[derive(Clone)]
pub(super) struct Labeller {
    options: ClassOptions,
    objects: ObjectOptions,
    is_size_given: bool,
    /// The first page's pixel size with its unit, which is that of all pages.
    scale: Option<(f64, String)>,
    /// The page that the scribbles are on, and how many their file has.
    painted: (usize, usize),
    /// What the first page that was labelled has taught.
    pub model: Option<ClassModel>,
    /// The table of objects so far, if it is wanted.
    pub table: Option<String>,
    pages: usize,
}

fn read_model(path: &Path) -> anyhow::Result<ClassModel> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(ClassModel::MOST_BYTES).read_to_end(&mut bytes))
        .in_file(path)?;
    ClassModel::from_bytes(&bytes).map_err(|error| anyhow!("{}: {error}", path.display()))
}

impl Labeller {
    pub fn new(all: &SegmentArgs, console: &Console) -> anyhow::Result<Self> {
        let args = &all.classes;
        let objects = ObjectOptions::default()
            .pixel_size(args.pixel_size.unwrap_or(1.0))
            .min_area(args.min_area.unwrap_or(0.0))
            .split(args.split);
        objects.check()?;
        let (painted, teacher) =
            match (&args.scribbles, &args.model, args.classes.and_then(|count| count.0)) {
                (Some(path), ..) => scribbles::read(path, &all.read, console)
                    .map(|(page, strokes)| (page, Teacher::Scribbles(strokes)))?,
                (_, Some(path), _) => ((0, 1), Teacher::Model(read_model(path)?)),
                (.., count) => ((0, 1), count.map_or(Teacher::Auto, Teacher::Count)),
            };
        let options = ClassOptions {
            teacher,
            confidence: all.strength.is_some(),
            estimator: all.blocks.estimator(),
            block: all.blocks.block,
        };
        let table = args.objects.as_ref().map(|_| HEADINGS.into());
        Ok(Self {
            options,
            objects,
            is_size_given: args.pixel_size.is_some(),
            scale: None,
            painted,
            model: None,
            table,
            pages: 0,
        })
    }

    pub fn takes_one_channel(&self) -> bool {
        matches!(&self.options.teacher, Teacher::Model(model) if model.channels() == 1)
    }

    /// In a stack, the painted image teaches all. `images` lists the pages of each.
    pub fn prepare(&mut self, reader: &mut Reader, images: &[Vec<usize>]) -> anyhow::Result<()> {
        self.scale = reader.pages[0].pixel_size().filter(|_| !self.is_size_given);
        let (page, layers) = self.painted;
        // The scribbles have a page for each image, or one for each of its channels.
        let painted = if layers == reader.pages.len() {
            images.iter().find(|image| image.contains(&page))
        } else {
            images.get(page)
        };
        let Some(painted) = painted else {
            let (page, count) = (page + 1, images.len());
            anyhow::bail!(
                "the scribbles are on page {page}, and it has {count}; give both the same pages"
            );
        };
        if images.len() > 1 && matches!(self.options.teacher, Teacher::Scribbles(_)) {
            let taught =
                classes_of(&reader.read_image(painted)?, &self.options, &Default::default())?;
            self.options.teacher = Teacher::Model(taught.model);
        }
        Ok(())
    }

    pub fn find(
        &mut self,
        image: &Rows,
        format: Format,
        strength_format: Option<Format>,
        canvas: Option<picture::Colour>,
    ) -> anyhow::Result<Found> {
        let Classes { mut labels, classes, unlabelled, confidence, model } =
            classes_of(image, &self.options, &Default::default())?;
        self.model.get_or_insert(model);
        let mut options = self.objects.clone().background(unlabelled.into());
        let has_same_unit = |size: &(f64, String)| self.scale.iter().any(|first| first.1 == size.1);
        let scale = image.page.pixel_size().filter(has_same_unit).or(self.scale.clone());
        scale.iter().for_each(|(size, _)| options.pixel_size = *size);
        absorb_crumbs(&mut labels, &options);
        let objects = crate::objects(&labels, &options)?;
        self.pages += 1;
        self.table.iter_mut().for_each(|table| table.extend(lines(self.pages, &objects)));

        let mut pixels = [0_usize; 256];
        labels.values().iter().for_each(|&label| pixels[usize::from(label)] += 1);
        let known = (labels.values().len() - pixels[usize::from(unlabelled)]).max(1) as f64;
        let mut table = vec![["class", "area", "share", "objects"].map(String::from).to_vec()];
        let mut record = |&label: &u8| {
            let (pixels, count) = (
                pixels[usize::from(label)],
                objects.iter().filter(|object| object.class == u32::from(label)).count(),
            );
            let (area, share) = (pixels as f64 * options.pixel_size.powi(2), pixels as f64 / known);
            table.push(vec![
                label.to_string(),
                significant(area),
                format!("{:.1}%", 100.0 * share),
                count.to_string(),
            ]);
            json!({ "label": label, "area": if options.pixel_size == 1.0 { json!(pixels) } else { json!(area) }, "share": share, "objects": count })
        };
        let records: Vec<_> = classes.iter().map(&mut record).collect();
        let stated = scale.as_ref().map_or(String::new(), |(size, unit)| {
            format!("; a pixel is {} {unit}, by the file", significant(*size))
        });
        let mut result = picture::labels(&labels, false, format);
        result.page.nodata = (pixels[usize::from(unlabelled)] > 0).then_some(unlabelled.into());
        Ok(Found {
            result,
            overlay: canvas
                .map(|canvas| Rows::from_bytes(&picture::with_regions(canvas, &labels, image))),
            strength: strength_format.zip(confidence).map(|(format, map)| {
                floats_or_picture(&[map.map(|&confidence| confidence.into())], format, (0.0, 1.0))
            }),
            table: Vec::new(),
            outcome: Outcome {
                text: format!("{} classes{stated}\n{}", classes.len(), aligned(&table, 0)),
                json: json!({ "classes": records, "pixel_size": options.pixel_size, "unit": scale.map(|(_, unit)| unit) }),
            },
        })
    }
}

fn lines(page: usize, objects: &[Object]) -> impl Iterator<Item = String> {
    let numbered =
        objects.chunk_by(|a, b| a.class == b.class).flat_map(|of_class| of_class.iter().zip(1..));
    numbered.map(move |(object, number): (&Object, usize)| {
        let measures = [
            object.area,
            object.centroid[0],
            object.centroid[1],
            object.diameter,
            object.perimeter,
            object.eccentricity,
        ];
        format!(
            "{page},{},{number},{},{}\n",
            object.class,
            measures.map(csv_number).join(","),
            object.touches_border
        )
    })
}
