//! Reading the planes of a FITS file's images.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use super::hdu::{self, Origin, Original, flip_signs};
use super::{choice, gzip, tiles};
use crate::io::fault::{Outcome, intact};
use crate::io::format::Format;
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::page::{Native, Page};
use crate::io::source::{Opened, Source};

/// As the list of what another format lacks names it.
pub(crate) const HEADER: &str = "the FITS header";
pub(crate) const QUALITY_PLANES: &str = "the errors or flags in HDU";
/// An image's content is judged by about this many of its rows.
const SAMPLED_ROWS: usize = 48;

pub(crate) fn open(input: Input, limits: &Limits, wanted: &[String]) -> Outcome<Opened> {
    let is_packed = crate::io::gzip::head(&input).is_some();
    let input = if is_packed { gzip::unpack(&input, limits)? } else { input };
    let original = Arc::new(Original { hdus: hdu::scan(&input, limits)?, input });
    let mut source = Planes {
        original: original.clone(),
        limits: *limits,
        planes: Vec::new(),
        unpacked: Vec::new(),
        page: 0,
        row: 0,
    };
    let hdus = &original.hdus;
    let mut pages = Vec::new();
    let mut notes = Vec::new();
    let chosen = choice::choose(hdus, wanted, |index| source.sample(index), &mut notes)?;
    for &index in &chosen {
        let (hdu, count) = (&hdus[index], hdus[index].check(limits)?);
        let page = Page {
            native: Native::new(Format::Fits, Origin(original.clone(), index)),
            ..hdu.page()?
        };
        limits.check_pages(count.saturating_add(pages.len() as u64))?;
        intact!(
            hdu.is_tiled() || count.saturating_mul(page.bytes()) == hdu.data_length,
            "an image has a PCOUNT or a GCOUNT"
        );
        let noise = choice::noise_image(hdus, index);
        source.planes.extend((0..count).map(|number| Plane {
            hdu: index,
            number,
            page: page.clone(),
            noise,
        }));
        pages.extend(std::iter::repeat_n(page, count as usize));
    }
    let mut extras = vec![HEADER.to_owned()];
    let describing = chosen.iter().flat_map(|&index| {
        [choice::noise_image(hdus, index).map(|(hdu, _)| hdu), choice::quality_image(hdus, index)]
    });
    let describing: std::collections::HashSet<_> = describing.flatten().collect();
    let others =
        (0..hdus.len()).filter(|index| !chosen.contains(index) && hdus[*index].data_length > 0);
    let (describing, others): (Vec<_>, Vec<_>) =
        others.partition(|index| describing.contains(index));
    for (name, indices) in [(QUALITY_PLANES, describing), ("HDU", others)] {
        if !indices.is_empty() {
            extras.push(format!("{name} {}", choice::list(hdus, indices)));
        }
    }
    let is_lossy = |&index: &usize| {
        let header = &hdus[index].header;
        header.text("ZCMPTYPE").is_some_and(|codec| codec == "HCOMPRESS_1")
            && header.number("ZVAL1").is_some_and(|scale| scale != 0.0)
    };
    let lossy_codec = chosen.iter().any(is_lossy).then_some("HCOMPRESS");
    let images: Vec<_> = chosen.iter().map(|&index| &hdus[index]).collect();
    let axes = super::axes::of_images(&images, pages.len());
    Ok(Opened { axes, notes, extras, lossy_codec, ..Opened::new(pages, source) })
}

/// The indices of the HDUs that these pages came from, as `open` takes them.
pub(crate) fn hdus_of(pages: &[Page]) -> Vec<String> {
    let origins = pages.iter().filter_map(|page| page.native.get::<Origin>());
    let mut indices: Vec<_> = origins.map(|origin| origin.1.to_string()).collect();
    indices.dedup();
    indices
}

/// For each page, the coarsest step to which its file rounds floats, if it does.
pub(crate) fn quantisation_steps(pages: &[Page]) -> Outcome<Vec<Option<f64>>> {
    let index = |page: &Page| page.native.get::<Origin>().map(|origin| origin.1);
    let mut steps = Vec::new();
    for planes in pages.chunk_by(|first, second| index(first) == index(second)) {
        let step = match planes[0].native.get() {
            Some(Origin(file, index)) if file.hdus[*index].is_tiled() => {
                tiles::coarsest_step(&file.input, &file.hdus[*index])?
            }
            _ => None,
        };
        steps.extend(planes.iter().map(|_| step));
    }
    Ok(steps)
}

#[derive(Clone)]
struct Plane {
    hdu: usize,
    /// Among the planes of its HDU.
    number: u64,
    page: Page,
    /// The HDU that states its noise, and the power that makes standard deviations of that.
    noise: Option<(usize, f64)>,
}

struct Planes {
    original: Arc<Original>,
    limits: Limits,
    planes: Vec<Plane>,
    /// The data of the last two tile-compressed HDUs, by index: an image and its noise.
    unpacked: Vec<(usize, Input)>,
    page: usize,
    row: usize,
}

impl Planes {
    /// Fills `bytes` with native samples, from a row of a plane on.
    fn fetch(
        &mut self,
        Plane { hdu: index, number, page, .. }: &Plane,
        row: usize,
        bytes: &mut [u8],
    ) -> Outcome<()> {
        let Original { input, hdus } = &*self.original;
        let offset = number * page.bytes() + row as u64 * page.row_bytes() as u64;
        if hdus[*index].is_tiled() && self.unpacked.iter().all(|held| held.0 != *index) {
            self.unpacked.truncate(1);
            self.unpacked.insert(
                0,
                (*index, Input::from_bytes(tiles::unpack(input, &hdus[*index], &self.limits)?)),
            );
        }
        match self.unpacked.iter().find(|held| held.0 == *index) {
            Some((_, data)) => data.section(offset, u64::MAX).read_exact(bytes)?,
            None => input.section(hdus[*index].data_start + offset, u64::MAX).read_exact(bytes)?,
        }
        flip_signs(bytes, page.sample);
        page.sample.reorder(bytes, true);
        Ok(())
    }

    /// The physical values of some rows of a plane.
    fn values(&mut self, hdu: usize, number: u64, rows: Range<usize>) -> Outcome<Vec<f64>> {
        self.original.hdus[hdu].check(&self.limits)?;
        let plane = Plane { hdu, number, page: self.original.hdus[hdu].page()?, noise: None };
        let page = &plane.page;
        let (factor, offset) = plane.page.linear();
        let mut bytes = crate::io::limits::zeroed(rows.len() as u64 * page.row_bytes() as u64)?;
        self.fetch(&plane, rows.start, &mut bytes)?;
        Ok((0..rows.len() * page.cols)
            .map(|index| page.sample.get(&bytes, index) * factor + offset)
            .collect())
    }

    fn sample(&mut self, hdu: usize) -> Outcome<Vec<Vec<f64>>> {
        let height = self.original.hdus[hdu].image_axes()[1] as usize;
        (0..height)
            .step_by(height.div_ceil(SAMPLED_ROWS))
            .map(|row| self.values(hdu, 0, row..row + 1))
            .collect()
    }
}

impl Source for Planes {
    fn start(&mut self, page: usize) -> Outcome<()> {
        (self.page, self.row) = (page, 0);
        Ok(())
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        let plane = self.planes[self.page].clone();
        self.fetch(&plane, self.row, rows)?;
        self.skip(rows.len() / plane.page.row_bytes(), 0)
    }

    fn skip(&mut self, count: usize, _: usize) -> Outcome<()> {
        self.row += count;
        Ok(())
    }

    fn flags(&mut self, page: usize) -> Outcome<Option<Vec<u32>>> {
        let (Plane { hdu, number, .. }, rows) =
            (self.planes[page].clone(), self.planes[page].page.rows);
        let hdus = &self.original.hdus;
        let Some(quality) = choice::quality_image(hdus, hdu).filter(|&it| hdus[it].data_length > 0)
        else {
            return Ok(None);
        };
        // The highest bit of a signed integer is a flag like the others.
        let all_bits = u64::MAX >> (64 - 8 * hdus[quality].page()?.sample.bytes);
        let values = self.values(quality, number, 0..rows)?;
        Ok(Some(values.into_iter().map(|value| (value as i64 as u64 & all_bits) as u32).collect()))
    }

    fn noise(&mut self, page: usize, rows: Range<usize>) -> Outcome<Option<Vec<f32>>> {
        let Plane { noise: Some((hdu, power)), number, .. } = self.planes[page] else {
            return Ok(None);
        };
        let deviation = |value: f64| match power {
            1.0 => value,
            0.5 => value.sqrt(),
            _ => value.sqrt().recip(),
        };
        Ok(Some(
            self.values(hdu, number, rows)?
                .into_iter()
                .map(|value| deviation(value) as f32)
                .collect(),
        ))
    }
}
