use png::{BitDepth, ColorType};

use crate::*;

fn png_with(
    colour: ColorType,
    depth: BitDepth,
    samples: &[u8],
    change: impl FnOnce(&mut png::Info),
) -> Vec<u8> {
    let mut info = png::Info::with_size(COLS as u32, ROWS as u32);
    let mut bytes = Vec::new();
    (info.color_type, info.bit_depth) = (colour, depth);
    change(&mut info);
    png::Encoder::with_info(&mut bytes, info)
        .unwrap()
        .write_header()
        .unwrap()
        .write_image_data(samples)
        .unwrap();
    bytes
}

#[test]
fn png_keeps_its_type_profile_resolution_and_text() {
    let folder = Folder::new();
    let deep = |pixels: Vec<u8>| {
        pixels
            .iter()
            .flat_map(|&v| [[v, 0], [v, 1], [v, 2], [255, v]])
            .flatten()
            .collect::<Vec<_>>()
    };
    let mut input = deep(spotted());
    input[8 * SPOT + 7] = ramp()[SPOT];
    let file = png_with(ColorType::Rgba, BitDepth::Sixteen, &input, |info| {
        info.pixel_dims =
            Some(png::PixelDimensions { xppu: 11811, yppu: 23622, unit: png::Unit::Meter });
        info.icc_profile = Some(b"a profile".into());
        info.uncompressed_latin1_text
            .push(png::text_metadata::TEXtChunk::new("Description", "a <ramp>"));
    });
    folder.write("in.png", file);
    folder.run("restore in.png -o same.png");
    folder.run("restore in.png -o via.tif");
    folder.run("restore via.tif -o back.png --outliers none --compression small");
    for name in ["same.png", "back.png"] {
        let (mut samples, info) = decode_png(&folder.read(name));
        assert!((0..3).all(|channel| {
            (i32::from(samples[8 * SPOT + 2 * channel]) - i32::from(ramp()[SPOT])).abs() <= 1
        }));
        samples[8 * SPOT..][..6].copy_from_slice(&input[8 * SPOT..][..6]);
        assert!(samples == input && contains(&folder.read(name), "a <ramp>"));
        assert_eq!(
            (info.pixel_dims.map(|size| (size.xppu, size.yppu)), info.icc_profile.as_deref()),
            (Some((11811, 23622)), Some(&b"a profile"[..]))
        );
    }
}

#[test]
fn a_palette_png_is_repaired_in_its_own_palette() {
    let folder = Folder::new();
    // Index i shows the grey i × 37 mod 256, so neighbouring indices are not neighbouring greys.
    let palette: Vec<_> = (0..=255_u8).flat_map(|index| [index.wrapping_mul(37); 3]).collect();
    let indices =
        |greys: Vec<u8>| greys.iter().map(|grey| grey.wrapping_mul(173)).collect::<Vec<_>>();
    folder.write(
        "in.png",
        png_with(ColorType::Indexed, BitDepth::Eight, &indices(spotted()), |info| {
            info.palette = Some(palette.clone().into())
        }),
    );
    folder.run("restore in.png");
    let (samples, info) = decode_png(&folder.read("in.restored.png"));
    assert!(samples == indices(ramp()) && info.palette.unwrap() == palette);
    folder.run("restore in.png -o grey.pgm");
    assert!(folder.read("grey.pgm").ends_with(&ramp()));
}

#[test]
fn shallow_and_interlaced_pngs_come_back_whole() {
    let folder = Folder::new();
    for (depth, bytes) in [(BitDepth::One, 5), (BitDepth::Two, 10), (BitDepth::Four, 20)] {
        let packed = &ramp()[..ROWS * bytes];
        folder.write("in.png", png_with(ColorType::Grayscale, depth, packed, |_| ()));
        folder.run("restore in.png -o out.png --outliers none");
        let (samples, info) = decode_png(&folder.read("out.png"));
        assert!(samples == packed && info.bit_depth == depth);
    }
    folder.write("in.png", include_bytes!("../samples/interlaced.png"));
    folder.run("restore in.png -o out.png");
    assert_eq!(decode_png(&folder.read("out.png")).0, ramp());
}

#[test]
fn transparent_pixels_stay_and_spread_nowhere() {
    let folder = Folder::new();
    let is_clear = |index: usize| (20..24).contains(&(index % COLS));
    let with_alpha = |greys: Vec<u8>| {
        greys
            .iter()
            .enumerate()
            .flat_map(|(i, &v)| if is_clear(i) { [250, 0] } else { [v, 200] })
            .collect::<Vec<_>>()
    };
    let with_key = |greys: Vec<u8>| {
        greys
            .iter()
            .enumerate()
            .map(|(i, &v)| if is_clear(i) { 250 } else { v })
            .collect::<Vec<_>>()
    };
    folder.write(
        "alpha.png",
        png_with(ColorType::GrayscaleAlpha, BitDepth::Eight, &with_alpha(spotted()), |_| ()),
    );
    folder.write(
        "key.png",
        png_with(ColorType::Grayscale, BitDepth::Eight, &with_key(spotted()), |info| {
            info.trns = Some(vec![0, 250].into())
        }),
    );
    folder.run("restore alpha.png key.png -o out --fill-missing");
    assert!(
        decode_png(&folder.read("out/alpha.png")).0 == with_alpha(ramp())
            && decode_png(&folder.read("out/key.png")).0 == with_key(ramp())
    );
    assert_eq!(folder.json("score alpha.png key.png")["left_out"], 4 * ROWS);
}

#[test]
fn pnm_keeps_any_maximum_value() {
    let folder = Folder::new();
    let plain: String =
        spotted().iter().map(|value| format!(" {}", 1000 + u32::from(*value))).collect();
    folder.write("in.pgm", format!("P2\n# a note\n{COLS} {ROWS}\n1500{plain}"));
    folder.run("restore in.pgm -o out.pgm");
    let samples = ramp().into_iter().flat_map(|value| (1000 + u16::from(value)).to_be_bytes());
    assert_eq!(
        folder.read("out.pgm"),
        "P5\n# a note\n40 24\n1500\n".bytes().chain(samples).collect::<Vec<_>>()
    );
    folder.write("in.pbm", "P1 3 2 101\n010");
    folder.run("restore in.pbm -o out.pbm --outliers none");
    assert_eq!(folder.read("out.pbm"), b"P4\n3 2\n\xa0\x40");
}

fn npy(dtype: &str, fortran: &str, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!(
        "{:117}\n",
        format!("{{'descr': '{dtype}', 'fortran_order': {fortran}, 'shape': ({shape}), }}")
    );
    b"\x93NUMPY\x01\0\x76\0".iter().copied().chain(header.bytes()).chain(data).collect()
}

#[test]
fn npy_keeps_its_order_its_endianness_and_integers_beyond_doubles() {
    let folder = Folder::new();
    let by_column = |pixels: Vec<u8>| {
        (0..ROWS * COLS)
            .flat_map(move |i| i32::from(pixels[i % ROWS * COLS + i / ROWS]).to_be_bytes())
    };
    folder.write("in.npy", npy(">i4", "True", "24, 40", by_column(spotted())));
    folder.run("restore in.npy -o out.npy");
    assert_eq!(folder.read("out.npy"), npy(">i4", "True", "24, 40", by_column(ramp())));
    folder.run("restore in.npy -o out.fits");
    assert_eq!(
        ar2d::read_planes(folder.path("out.fits")).unwrap()[0].values(),
        ramp().into_iter().map(f64::from).collect::<Vec<_>>()
    );

    let huge = |pixels: Vec<u8>| {
        pixels
            .into_iter()
            .flat_map(|value| ((1 << 62) + (u64::from(value) << 40) + 1).to_le_bytes())
    };
    folder.write("in.npy", npy("<u8", "False", "2, 24, 40", huge(spotted()).chain(huge(ramp()))));
    folder.run("restore in.npy -o out.npy");
    let before = folder.read("in.npy");
    let after = folder.read("out.npy");
    let changed: Vec<_> =
        (0..before.len() / 8).filter(|&i| before[8 * i..][..8] != after[8 * i..][..8]).collect();
    assert_eq!(changed, [16 + SPOT]);
}

#[test]
fn bmp_gif_and_webp_are_read_and_give_png() {
    let folder = Folder::new();
    let image = image::DynamicImage::from(
        image::GrayImage::from_raw(COLS as u32, ROWS as u32, spotted()).unwrap(),
    )
    .into_rgb8();
    for extension in ["bmp", "gif", "webp"] {
        image.save(folder.path(format!("in.{extension}"))).unwrap();
        folder.run(&format!("restore in.{extension}"));
        let samples = decode_png(&folder.read("in.restored.png")).0;
        assert_eq!(
            samples.chunks(samples.len() / (ROWS * COLS)).map(|pixel| pixel[0]).collect::<Vec<_>>(),
            ramp(),
            "{extension}"
        );
    }
}

#[test]
fn a_jpeg_is_turned_upright_once_and_refused_when_cut() {
    let folder = Folder::new();
    let file = include_bytes!("../samples/turned.jpg");
    folder.write("in.jpg", file);
    folder.run("restore in.jpg --outliers none");
    let (samples, info) = decode_png(&folder.read("in.restored.png"));
    assert_eq!((info.width, info.height), (ROWS as u32, COLS as u32));
    // Orientation 6 turns the picture clockwise.
    assert!(
        samples
            .iter()
            .enumerate()
            .all(|(i, value)| value.abs_diff(ramp()[(ROWS - 1 - i % ROWS) * COLS + i / ROWS]) <= 2)
    );
    assert_eq!(
        image::metadata::Orientation::from_exif_chunk(&info.exif_metadata.unwrap()),
        Some(image::metadata::Orientation::NoTransforms)
    );
    folder.write("cut.jpg", &file[..file.len() - 20]);
    folder.refuses("restore cut.jpg", 1, &["cut.jpg", "truncated"]);
}

#[test]
fn what_cannot_be_held_or_read_is_refused_with_a_remedy() {
    let folder = Folder::new();
    folder.run("simulate -o floats.tif --size 9 --phi 0,0,0");
    folder.refuses(
        "restore floats.tif -o narrow.png",
        1,
        &["narrow.png", "64-bit float", ".tif, .fits, .npy"],
    );
    folder.write("complex.npy", npy("<c8", "False", "4, 4", [0; 128]));
    folder.write("packed.fits.gz", b"\x1f\x8b\x08\0");
    folder.write("phone.heic", b"\0\0\0\x18ftypheic\0\0\0\0");
    for (name, words) in [
        ("complex.npy", ["<c8", "save"]),
        ("packed.fits.gz", ["gzip", "gunzip"]),
        ("phone.heic", ["HEIF", "convert"]),
    ] {
        folder.refuses(&format!("restore {name}"), 1, &words);
    }
}

#[test]
fn dicom_and_matlab_files_are_named_with_a_way_in() {
    let folder = Folder::new();
    for (start, words) in [
        ([&[0; 128][..], b"DICM"].concat(), ["DICOM", "pydicom"]),
        (b"MATLAB 7.3 MAT-file".to_vec(), ["MATLAB", "h5py"]),
        (b"MATLAB 5.0 MAT-file".to_vec(), ["MATLAB", "loadmat"]),
    ] {
        folder.write("scan", [start, vec![0; 600]].concat());
        folder.refuses("restore scan -o out.tif", 1, &words);
    }
}
