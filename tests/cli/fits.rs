use crate::*;

/// One header and data unit. A card is `KEY=value`, or any other text as it is.
pub fn hdu(cards: &str, data: &[u8]) -> Vec<u8> {
    let card = |text: &str| match text.split_once('=') {
        Some((key, value)) if value.starts_with('\'') => format!("{key:8}= {value:70}"),
        Some((key, value)) => format!("{key:8}= {value:>20}{:50}", ""),
        None => format!("{text:80}"),
    };
    let mut bytes = cards
        .split(';')
        .filter(|text| !text.is_empty())
        .chain(["END"])
        .map(card)
        .collect::<String>()
        .into_bytes();
    bytes.resize(bytes.len().next_multiple_of(2880), b' ');
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(2880), 0);
    bytes
}

/// The cards of a cube of the test size: the primary one, or an extension of this name.
pub fn image_cards(name: &str, bitpix: i32, planes: usize) -> String {
    let axes = format!("BITPIX={bitpix};NAXIS=3;NAXIS1={COLS};NAXIS2={ROWS};NAXIS3={planes}");
    if name.is_empty() {
        format!("SIMPLE=T;{axes}")
    } else {
        format!("XTENSION='IMAGE   ';{axes};PCOUNT=0;GCOUNT=1;EXTNAME='{name:8}'")
    }
}

/// The file without the words of its HISTORY cards, and with one empty card for each run of them.
pub fn muted(file: &[u8]) -> Vec<u8> {
    let mut result = Vec::new();
    let mut is_in_run = false;
    let mut owed = 0;
    for card in file.chunks(80) {
        let is_history = card.starts_with(b"HISTORY ");
        match is_history {
            true if is_in_run => owed += 80,
            true => result.extend(format!("{:80}", "HISTORY").bytes()),
            false => result.extend(card),
        }
        if card.starts_with(b"END ") {
            result.resize(result.len() + std::mem::take(&mut owed), b' ');
        }
        is_in_run = is_history;
    }
    result
}

pub fn with_history(cards: &str) -> String {
    format!("{cards};HISTORY")
}

#[test]
fn every_integer_type_and_scaling_is_repaired_in_its_stored_form() {
    let folder = Folder::new();
    for (bitpix, scaling) in [
        (8, ""),
        (8, "BZERO=-128"),
        (16, "BZERO=32768"),
        (16, "BSCALE=-0.25;BZERO=1000.5"),
        (32, ""),
        (64, ""),
    ] {
        let data = |pixels: Vec<u8>| {
            pixels
                .iter()
                .flat_map(|&value| {
                    i64::from(value).to_be_bytes()[8 - bitpix as usize / 8..].to_vec()
                })
                .collect::<Vec<_>>()
        };
        let cards =
            format!("{};{scaling};OBJECT='M 31    ';COMMENT kept", image_cards("", bitpix, 2));
        folder.write("in.fits", hdu(&cards, &data([ramp(), spotted()].concat())));
        folder.run("restore in.fits -o out.fits");
        assert!(
            muted(&folder.read("out.fits")) == hdu(&with_history(&cards), &data(ramp().repeat(2))),
            "{bitpix} {scaling}"
        );
    }
}

#[test]
fn blank_and_nan_stay_unless_they_are_to_be_filled() {
    let folder = Folder::new();
    let mut integers = ramp();
    let mut floats = ramp().into_iter().map(f32::from).collect::<Vec<_>>();
    (integers[SPOT], floats[SPOT]) = (255, f32::NAN);
    let floats: Vec<_> = floats.iter().flat_map(|value| value.to_be_bytes()).collect();
    for (cards, data) in
        [(image_cards("", 8, 1) + ";BLANK=255", integers), (image_cards("", -32, 1), floats)]
    {
        folder.write("in.fits", hdu(&cards, &data));
        folder.run("restore in.fits -o kept.fits");
        assert!(muted(&folder.read("kept.fits")) == hdu(&with_history(&cards), &data));
        folder.run("restore in.fits -o filled.fits --fill-missing");
        assert!(
            (ar2d::read_planes(folder.path("filled.fits")).unwrap()[0].values()[SPOT]
                - f64::from(ramp()[SPOT]))
            .abs()
                < 0.1
        );
    }
}

#[test]
fn only_science_images_are_repaired_unless_others_are_chosen() {
    let folder = Folder::new();
    let table = hdu(
        "XTENSION='BINTABLE';BITPIX=8;NAXIS=2;NAXIS1=4;NAXIS2=1;PCOUNT=3;GCOUNT=1;TFIELDS=1;\
         TFORM1='1J      '",
        b"abcdefg",
    );
    let file = |repaired: &str| {
        let image = |name| {
            if name == repaired {
                hdu(&with_history(&image_cards(name, 8, 1)), &ramp())
            } else {
                hdu(&image_cards(name, 8, 1), &spotted())
            }
        };
        [
            hdu("SIMPLE=T;BITPIX=8;NAXIS=0;EXTEND=T", &[]),
            image("VAR"),
            table.clone(),
            image("CCD1"),
            image("DQ"),
        ]
        .concat()
    };
    folder.write("in.fits", file("none"));
    for (flags, repaired) in [("", "CCD1"), ("--hdu var", "VAR"), ("--hdu 4", "DQ")] {
        folder.run(&format!("restore in.fits -o out.fits {flags}"));
        assert!(muted(&folder.read("out.fits")) == file(repaired), "{flags}");
    }
    folder.refuses("restore in.fits --hdu 2", 1, &["in.fits", "1 VAR, 3 CCD1, 4 DQ"]);
}

#[test]
fn a_fresh_file_stores_unsigned_samples_with_an_offset() {
    let folder = Folder::new();
    folder.write("in.pgm", b"P5 2 1 65535\n\0\x01\xff\xff");
    folder.run("restore in.pgm -o out.fits --outliers none");
    let cards =
        with_history("SIMPLE=T;BITPIX=16;NAXIS=2;NAXIS1=2;NAXIS2=1;EXTEND=T;BSCALE=1;BZERO=32768");
    assert!(muted(&folder.read("out.fits")) == hdu(&cards, b"\x80\x01\x7f\xff"));
}

#[test]
fn compressed_fits_and_mrc_are_repaired_and_stay_what_they_were() {
    let folder = Folder::new();
    for sample in [
        "rice.fz",
        "gzip.fz",
        "hcompress.fz",
        "plio.fz",
        "quantised.fz",
        "plain.fits.gz",
        "stack.mrc",
    ] {
        folder.run(&format!("restore '{ROOT}/tests/samples/{sample}' -o {sample}"));
        let plane = ar2d::read_planes(folder.path(sample)).unwrap().remove(0);
        assert!(
            plane
                .values()
                .iter()
                .zip(ramp())
                .all(|(got, value)| (got - f64::from(value)).abs() < 0.1),
            "{sample}"
        );
        assert_eq!(contains(&folder.read(sample), "ZCMPTYPE"), sample.ends_with(".fz"));
    }
}

#[test]
fn a_stray_byte_in_any_card_that_describes_the_tiles_changes_no_pixel() {
    for keyword in ["ZTILE1", "TFORM1", "TTYPE1", "ZCMPTYPE", "ZNAXIS1"] {
        let folder = Folder::new();
        let mut bytes = fs::read(format!("{ROOT}/tests/samples/plio.fz")).unwrap();
        bytes.chunks_mut(80).find(|card| card.starts_with(keyword.as_bytes())).unwrap()[30] = 0xDF;
        folder.write("in.fz", bytes);
        folder.run("restore in.fz -o out.fz");
        let plane = ar2d::read_planes(folder.path("out.fz")).unwrap().remove(0);
        assert!(plane.values().iter().copied().eq(ramp().into_iter().map(f64::from)), "{keyword}");
    }
}
