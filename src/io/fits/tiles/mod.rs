//! Tile-compressed images (FITS 4.0, section 10). An HDU is unpacked and packed as a whole.

mod pack;
mod quantise;
mod table;

use fitsio_pure::image::ImageData;
pub(super) use pack::pack;
use table::Table;

use super::hdu::{Hdu, product};
use super::header::{BLOCK, Header};
use crate::io::fault::{Fault, Outcome};
use crate::io::input::Input;
use crate::io::limits::{Limits, reserved};
use crate::io::page::Page;
use crate::io::sample::SampleType;

pub(super) fn coarsest_step(input: &Input, hdu: &Hdu) -> Outcome<Option<f64>> {
    let table = Table::read(input, hdu)?;
    let scalings = (0..table.rows.len() / table.width)
        .filter_map(|tile| quantise::scaling(&hdu.header, &table, tile));
    Ok(scalings.map(|(step, _)| step.abs()).reduce(f64::max))
}

/// The image's data as a plain HDU would hold them.
pub(super) fn unpack(input: &Input, hdu: &Hdu, limits: &Limits) -> Outcome<Vec<u8>> {
    let axes = hdu.image_axes();
    let whole =
        Page::new(product(&axes[1..]).min(1 << 40) as usize, axes[0] as usize, 1, SampleType::U8);
    Limits {
        pixels: if limits.pixels == Limits::STREAMED.pixels {
            Limits::WHOLE.pixels
        } else {
            limits.pixels
        },
        ..*limits
    }
    .check_page(&whole)?;
    let table = Table::read(input, hdu)?;
    drop(reserved(2 * whole.bytes() * hdu.page()?.sample.bytes as u64)?);

    // The decoder gets a file of its own, without the cards that it has no use for and might
    // refuse.
    let mut primary = Header::default();
    let mut header = hdu.header.as_parsed();
    [("SIMPLE", "T"), ("BITPIX", "8"), ("NAXIS", "0")]
        .into_iter()
        .for_each(|(keyword, value)| primary.set(keyword, value));
    let stems = "XTENSION BITPIX NAXIS PCOUNT GCOUNT TFIELDS TTYPE TFORM ZIMAGE ZCMPTYPE ZBITPIX \
                 ZNAXIS ZTILE ZNAME ZVAL ZQUANTIZ ZDITHER ZSCALE ZZERO ZBLANK";
    header.retain(|keyword| {
        stems.split(' ').any(|stem| stem == keyword.trim_end_matches(|c: char| c.is_ascii_digit()))
    });
    if header.count("ZDITHER0") == Some(0) {
        // The seeds go round, but the decoder would take this one for the first.
        header.set("ZDITHER0", 10_000);
    }
    header.set("PCOUNT", table.heap.len());
    let mut file = [primary.to_bytes(), header.to_bytes(), table.rows, table.heap].concat();
    file.resize(file.len().next_multiple_of(BLOCK as usize), 0);
    let decode = || {
        let parsed = fitsio_pure::hdu::parse_fits(&file).map_err(Fault::damaged)?;
        let image =
            parsed.hdus.get(1).ok_or_else(|| Fault::damaged("its table of tiles is malformed"))?;
        fitsio_pure::tiled::read_tiled_image(&file, image).map_err(Fault::damaged)
    };
    Ok(
        match std::panic::catch_unwind(decode)
            .unwrap_or_else(|_| Err(Fault::damaged("a tile is malformed")))?
        {
            ImageData::U8(values) => values,
            ImageData::I16(values) => values.into_iter().flat_map(i16::to_be_bytes).collect(),
            ImageData::I32(values) => values.into_iter().flat_map(i32::to_be_bytes).collect(),
            ImageData::I64(values) => values.into_iter().flat_map(i64::to_be_bytes).collect(),
            ImageData::F32(values) => values.into_iter().flat_map(f32::to_be_bytes).collect(),
            ImageData::F64(values) => values.into_iter().flat_map(f64::to_be_bytes).collect(),
        },
    )
}
