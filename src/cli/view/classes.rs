//! The preview of classes and their objects.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use serde_json::{Value, json};

use super::command::{Words, can_teach};
use super::document::marks_in;
use super::work::Task;
use crate::Grid;
use crate::cli::args::Command;
use crate::cli::segment::classes::census::Tally;
use crate::cli::segment::classes::read_specimen;
use crate::cli::segment::classes::scribbles::Painted;
use crate::cli::segment::classes::summary::summary;
use crate::cli::segment::classes::teaching::{Teaching, put_fullest_first};
use crate::grid::pixels::Pixels;
use crate::io::limits::Limits;
use crate::io::reader::Reader;
use crate::progress::Meter;
use crate::segment::classes_of;

pub(super) struct Segmentation {
    pub classes: Grid<u8>,
    pub instances: Grid<u32>,
    pub confidence: Grid<f32>,
}

pub(super) fn follow(
    task: &Task,
    words: &Words,
    marks: BTreeMap<usize, Grid<u8>>,
) -> anyhow::Result<Value> {
    let Task { session, document, wish, console } = task;
    task.show(&document.page(wish.page)?, marks.get(&wish.page).cloned());
    let Command::Segment(args) = words.parse()? else { anyhow::bail!("this is no segmentation") };

    let mut teaching = Teaching::new(&args, &[], &Default::default(), console)?;
    let is_taught = can_teach(session, &marks_in(&marks));
    if is_taught {
        let painted =
            |(page, strokes)| Painted { file: 0, page, pages: document.pages.len(), strokes };
        teaching.painted = marks.into_iter().map(painted).collect();
        put_fullest_first(&mut teaching.painted);
    }
    // The channels of one image may be several pages, and a scan's infrared is one of them here.
    let mut reader = Reader::open(&document.path, &args.read.options(Limits::WHOLE))?;
    let images = teaching.images(&reader).0;
    let options = teaching.for_file(&mut reader, &images, false)?.confidence(true);
    let pages = images.iter().find(|pages| pages.contains(&wish.page)).unwrap_or(&images[0]);
    let image = Arc::new(read_specimen(&mut reader, pages)?);

    let progress = |share: f64| match task.publish(|_, status| status["progress"] = share.into()) {
        true => ControlFlow::Continue(()),
        false => ControlFlow::Break(()),
    };
    let found = classes_of(&*image, &options, &Meter::new(Some(&progress)))?;
    found.warnings.iter().for_each(|warning| console.warning(&document.path, warning));
    let mut tally = Tally::new(&args.classes, &image.page, image.page.pixel_size(), 1)?;
    tally.add(&found);
    let mut read = |_| Ok(image.clone() as Arc<dyn Pixels + Send>);
    let census = tally.finish(args.classes.background.map(u32::from), &mut read)?;

    let segmentation = Segmentation {
        classes: census.class_map(0, &image.page),
        instances: census.instance_map(0, &image.page),
        confidence: found.confidence.unwrap_or_else(|| found.labels.map(|_| 1.0)),
    };
    task.publish(|shown, _| shown.segmentation = Some(Arc::new(segmentation)));
    let objects = census.count.objects.iter().filter(|object| object.instance > 0);
    let mut record = summary(&census).json;
    record["diameters"] = objects.map(|object| object.diameter as f32).collect();
    Ok(json!({ "segmentation": record, "taught": is_taught || args.classes.model.is_some() }))
}
