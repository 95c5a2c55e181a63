//! `ar2d restore --infrared`: from a scan's infrared channel to the pixels to fill and to correct.

use std::path::Path;

use anyhow::{Context, ensure};

use crate::cli::args::RestoreArgs;
use crate::cli::batch;
use crate::cli::console::Console;
use crate::grid::Place;
use crate::grid::pixels::Pixels;
use crate::io::infrared::InfraredPlace;
use crate::io::page::Page;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::restore::infrared::find_dirt;
use crate::stream::spare_infrared;
use crate::{Grid, Outliers, RestoreOptions};

/// The stored values of one channel.
fn channel(rows: &Rows, index: usize) -> Grid<f32> {
    let Page { sample, channels, cols, .. } = rows.page;
    Grid::from_fn(rows.page.rows, cols, |row, col| {
        sample.get(&rows.bytes, (row * cols + col) * channels + index) as f32
    })
}

/// Sets a file's infrared channel aside. With `--infrared`, it also adds the opaque dirt to the known
/// defects of the first page, and returns the gains that undo the thin dirt.
pub(in crate::cli) fn prepare(
    reader: &mut Reader,
    options: &mut Vec<RestoreOptions>,
    args: &RestoreArgs,
    console: &Console,
) -> anyhow::Result<Vec<(Place, f32)>> {
    let input = reader.path.clone();
    let place = InfraredPlace::of(reader, args.repair.infrared == Some(None));
    place.inspect(|&place| spare_infrared(place, reader, options));
    let Some(file) = &args.repair.infrared else {
        if place.is_some() {
            console.note(&input, "it seems to hold a scanner's infrared channel, which is kept as it is; --infrared finds the dust by it");
        }
        return Ok(Vec::new());
    };
    ensure!(
        reader.pages.len() == 1 || place == Some(InfraredPlace::SecondPage),
        "it has {} pages; give --infrared one scan in each file",
        reader.pages.len()
    );

    let picture = reader.read_page(0)?;
    let apart = match (file, place) {
        (Some(path), _) => Some(read_apart(path, &picture.page, args, console)?),
        (None, Some(InfraredPlace::SecondPage)) => Some(reader.read_page(1)?),
        (None, place) => place.map(|_| None).context(
            "it has no infrared channel; scan as 64-bit RGBI or HDRi, or name the channel's file with --infrared=PATH",
        )?,
    };
    let (source, index) =
        apart.as_ref().map_or((&picture, picture.page.channels - 1), |rows| (rows, 0));
    let white = source.page.bounds().map(|(_, white)| white);
    let options = &mut options[0];
    let mut dirt = match find_dirt(&picture, channel(source, index), white, options.sensitivity) {
        Ok(dirt) => dirt,
        Err(reason) => {
            console.warning(&input, format_args!("{reason}; --dust works without infrared"));
            options.outliers = Outliers::None;
            return Ok(Vec::new());
        }
    };
    if let Some(protected) = &options.protected {
        dirt.gains.retain(|&(place, _)| !protected[place]);
    }
    if let Some(known) = &options.known_defects {
        dirt.opaque = dirt.opaque.zip(known, |first, second| *first || *second);
    }
    options.known_defects = Some(dirt.opaque);
    Ok(dirt.gains)
}

fn read_apart(
    path: &Path,
    picture: &Page,
    args: &RestoreArgs,
    console: &Console,
) -> anyhow::Result<Rows> {
    let rows = batch::open(path, &args.read.companion_options(), console)?.read_page(0)?;
    ensure!(
        (rows.page.rows, rows.page.cols) == (picture.rows, picture.cols),
        "{}: it has {}, and the scan {}x{}; scan both at one resolution and crop",
        path.display(),
        rows.shape(),
        picture.rows,
        picture.cols
    );
    Ok(rows)
}
