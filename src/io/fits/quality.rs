//! Setting bits in the data quality (DQ) planes of a file that is being copied.

use super::checksum::Checksum;
use super::hdu::{Hdu, Original, flip_signs, product};
use super::header::{BLOCK, Header};
use super::tiles;
use crate::io::fault::{Fault, Outcome};
use crate::io::limits::{Limits, zeroed};
use crate::io::sample::{Kind, SampleType};

/// The bits to set, and the samples of one image that get them.
pub(super) struct Flags<'a> {
    pub bits: u32,
    pub samples: &'a [usize],
}

impl Flags<'_> {
    /// `data` are as FITS stores them.
    fn set(&self, data: &mut [u8], sample: SampleType) -> Outcome<()> {
        if sample.kind == Kind::Float || u64::from(self.bits) >> (8 * sample.bytes).min(63) != 0 {
            return Err(Fault::new(format!(
                "its DQ plane has {sample} samples, which cannot hold the bits {}; give a smaller \
                 --dq-flag, or use --mask-out",
                self.bits
            )));
        }
        flip_signs(data, sample);
        let bits = &u64::from(self.bits).to_be_bytes()[8 - sample.bytes..];
        for &index in self.samples {
            data[index * sample.bytes..]
                .iter_mut()
                .zip(bits)
                .for_each(|(byte, bits)| *byte |= bits);
        }
        flip_signs(data, sample);
        Ok(())
    }

    /// The whole of a file's DQ unit, with the bits set.
    pub fn in_existing(
        &self,
        Original { input, .. }: &Original,
        quality: &Hdu,
    ) -> Outcome<Vec<u8>> {
        let (mut header, sample) = (quality.header.clone(), quality.page()?.sample);
        let mut data = match quality.is_tiled() {
            true => tiles::unpack(input, quality, &Limits::WHOLE)?,
            false => input.bytes(quality.data_start, quality.data_length)?,
        };
        if data.len() as u64 != product(&quality.image_axes()) * sample.bytes as u64 {
            return Err(Fault::damaged("its DQ plane has a PCOUNT or a GCOUNT"));
        }
        self.set(&mut data, sample)?;
        if quality.is_tiled() {
            data = tiles::pack(input, quality, &mut header, &data)?;
        }
        Ok(unit(header, data))
    }

    /// A new DQ unit for an image. `empty` is one that the file has without data, for a constant.
    pub fn in_new(&self, science: &Hdu, version: u64, empty: Option<&Header>) -> Outcome<Vec<u8>> {
        let constant = empty.and_then(|header| header.count("PIXVALUE")).unwrap_or(0) as u32;
        let sample = SampleType::holding(
            Kind::Signed,
            if (self.bits | constant) < 1 << 15 { 16 } else { 32 },
        );
        let (mut header, axes) = (Header::default(), science.image_axes());
        header.set("XTENSION", "'IMAGE   '");
        header.set("BITPIX", 8 * sample.bytes);
        // A spectrum of one axis is read as one row.
        let count = if science.header.count("NAXIS") == Some(1) { 1 } else { axes.len() };
        header.set("NAXIS", count);
        (1..=count).for_each(|axis| header.set(&format!("NAXIS{axis}"), axes[axis - 1]));
        header.set("PCOUNT", 0);
        header.set("GCOUNT", 1);
        if let Some(mut rest) = empty.cloned() {
            let stale = ["NPIX1", "NPIX2", "PIXVALUE", "BZERO", "BSCALE"];
            rest.retain(|keyword| !header.has(keyword) && !stale.contains(&keyword));
            header.append(&rest);
        } else {
            header.set("EXTNAME", "'DQ      '");
            header.set("EXTVER", version);
        }
        let mut data = zeroed(product(&axes) * sample.bytes as u64)?;
        let constant = &constant.to_be_bytes()[4 - sample.bytes..];
        data.chunks_mut(sample.bytes).for_each(|bytes| bytes.copy_from_slice(constant));
        self.set(&mut data, sample)?;
        Ok(unit(header, data))
    }
}

fn unit(mut header: Header, mut data: Vec<u8>) -> Vec<u8> {
    if header.has("CHECKSUM") || header.has("DATASUM") {
        let mut checksum = Checksum::default();
        checksum.add(&data);
        checksum.stamp(&mut header);
    }
    data.resize(data.len().next_multiple_of(BLOCK as usize), 0);
    [header.to_bytes(), data].concat()
}
