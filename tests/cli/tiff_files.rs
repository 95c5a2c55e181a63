//! The samples were written by tifffile and libtiff; the `tiff` crate reads the results.

use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;

use crate::*;

fn restored(folder: &Folder, sample: &str, flags: &str) -> Decoder<fs::File> {
    folder.run(&format!("restore '{ROOT}/tests/samples/{sample}' -o out.tif {flags}"));
    Decoder::new(fs::File::open(folder.path("out.tif")).unwrap()).unwrap()
}

fn values(decoder: &mut Decoder<fs::File>) -> Vec<f64> {
    let mut result = DecodingResult::U8(Vec::new());
    decoder.read_image_to_buffer(&mut result).unwrap();
    match result {
        DecodingResult::U8(samples) => samples.into_iter().map(f64::from).collect(),
        DecodingResult::U16(samples) => samples.into_iter().map(f64::from).collect(),
        DecodingResult::I16(samples) => samples.into_iter().map(f64::from).collect(),
        DecodingResult::I32(samples) => samples.into_iter().map(f64::from).collect(),
        DecodingResult::F32(samples) => {
            samples.into_iter().map(|value| f64::from(value.round())).collect()
        }
        other => panic!("unexpected samples: {other:?}"),
    }
}

fn expected(offset: f64, copies: usize) -> Vec<f64> {
    ramp().repeat(copies).into_iter().map(|value| f64::from(value) + offset).collect()
}

#[test]
fn every_layout_and_compression_is_repaired_and_keeps_its_type() {
    let folder = Folder::new();
    for (sample, offset, planes, bits) in [
        ("lzw-tiled-u16.tif", 1000.0, 1, 16),
        ("packbits-big-endian-i16.tif", -50.0, 1, 16),
        ("zstd-bigtiff-i32.tif", -100_000.0, 1, 32),
        ("deflate-predictor-f32.tif", 0.0, 1, 32),
        ("planar-rgb.tif", 0.0, 3, 8),
    ] {
        // The `tiff` crate lacks zstd and stumbles over some valid LZW tiles; the Python tests read
        // both with GDAL.
        let needs_unpacking = sample.starts_with("lzw") || sample.starts_with("zstd");
        for flags in ["", "--compression none"].into_iter().skip(needs_unpacking.into()) {
            let mut decoder = restored(&folder, sample, flags);
            assert_eq!(decoder.get_tag_u32_vec(Tag::BitsPerSample).unwrap()[0], bits);
            assert_eq!(values(&mut decoder), expected(offset, planes), "{sample}");
        }
    }
}

#[test]
fn packed_inverted_palette_fax_and_jpeg_pages_show_the_same_picture() {
    let folder = Folder::new();
    type Shown = fn(u8) -> u8;
    let bilevel = |value: u8| if value >= 40 { 255 } else { 0 };
    let samples: [(&str, Shown, u8); 7] = [
        ("12-bit.tif", |v| v, 0),
        ("min-is-white.tif", |v| v, 0),
        ("palette.tif", |v| v, 0),
        ("fax.tif", bilevel, 0),
        ("fax-group-3.tif", bilevel, 0),
        ("lzma.tif", |v| v, 0),
        ("jpeg.tif", |v| v, 3),
    ];
    for (sample, shown, tolerance) in samples {
        // Through a TIFF of our own, so that writing is tested with reading.
        folder.run(&format!("restore '{ROOT}/tests/samples/{sample}' -o same.tif"));
        folder.run("restore same.tif -o out.png --outliers none");
        let picture = ar2d::read_planes(folder.path("out.png")).unwrap().remove(0);
        assert!(
            picture
                .values()
                .iter()
                .zip(ramp())
                .all(|(&got, value)| (got as u8).abs_diff(shown(value)) <= tolerance),
            "{sample}"
        );
    }
}

#[test]
fn a_stack_keeps_its_pages_and_its_description() {
    let folder = Folder::new();
    for sample in ["imagej.tif", "imagej-one-directory.tif"] {
        let mut decoder = restored(&folder, sample, "--mask-out mask.tif");
        assert!(decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap().contains("images=3"));
        let start = decoder.get_tag_u32(Tag::StripOffsets).unwrap() as usize;
        assert!(
            folder.read("out.tif")[start..].starts_with(&ramp().repeat(3)),
            "ImageJ reads the frames as one block"
        );
        assert_eq!(decoder.more_images(), sample == "imagej.tif");
    }
    folder.refuses("restore out.tif -o flat.png", 1, &["3 page(s)", ".tif"]);
}

#[test]
fn a_geotiff_keeps_its_tags_and_nodata_and_its_overview() {
    let folder = Folder::new();
    let mut decoder = restored(&folder, "geo.tif", "--mask-out mask.tif");
    let mut kept = expected(0.0, 1);
    kept[3 * COLS + 5] = -9999.0;
    assert!(values(&mut decoder) == kept && decoder.more_images());
    assert_eq!(decoder.get_tag_ascii_string(Tag::GdalNodata).unwrap(), "-9999");
    assert_eq!(decoder.get_tag_u32_vec(Tag::XResolution).unwrap(), [600, 1]);
    for mut decoder in
        [decoder, Decoder::new(fs::File::open(folder.path("mask.tif")).unwrap()).unwrap()]
    {
        assert_eq!(decoder.get_tag_f64_vec(Tag::ModelPixelScaleTag).unwrap(), [30.0, 30.0, 0.0]);
    }
    assert_eq!(values(&mut restored(&folder, "geo.tif", "--fill-missing")), expected(0.0, 1));
}

#[test]
fn an_unsupported_compression_is_refused_by_name() {
    let folder = Folder::new();
    let mut bytes = fs::read(format!("{ROOT}/tests/samples/lzma.tif")).unwrap();
    let entry = bytes.windows(4).position(|entry| entry == [3, 1, 3, 0]).unwrap();
    bytes[entry + 8..][..2].copy_from_slice(&50002_u16.to_le_bytes());
    folder.write("xl.tif", bytes);
    folder.refuses("restore xl.tif -o out.tif", 1, &["xl.tif", "JPEG XL", "tiffcp"]);
}
