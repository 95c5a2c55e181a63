//! The flags and the header cards that steer a repair, and what it says of itself.

use ar2d::Plane;
use rand::{Rng, SeedableRng};

use crate::fits::hdu;
use crate::*;

const SIDE: usize = 96;
const HIT: (usize, usize) = (40, 50);

/// Normal noise of 10 on a sky of 1000, with one hit of 30σ.
fn sky() -> Plane {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut noise = || 10.0 * random.sample::<f64, _>(rand_distr::StandardNormal);
    Plane::from_fn(SIDE, SIDE, |row, col| {
        (noise() + if (row, col) == HIT { 1300.0 } else { 1000.0 }).round()
    })
}

fn frame(name: &str, more_cards: &str, plane: &Plane) -> Vec<u8> {
    let axes = format!("BITPIX=-32;NAXIS=2;NAXIS1={SIDE};NAXIS2={SIDE}");
    let cards = match name {
        "" => format!("SIMPLE=T;{axes};EXTEND=T;{more_cards}"),
        _ => format!("XTENSION='IMAGE   ';{axes};PCOUNT=0;GCOUNT=1;EXTNAME='{name:8}'"),
    };
    hdu(
        &cards,
        &plane.values().iter().flat_map(|&value| (value as f32).to_be_bytes()).collect::<Vec<_>>(),
    )
}

fn with_sky() -> Folder {
    let folder = Folder::new();
    folder.write("sky.fits", frame("", "", &sky()));
    folder
}

#[test]
fn the_summary_and_the_json_say_what_was_learnt_and_done() {
    let folder = with_sky();
    let record = folder.json("restore sky.fits");
    assert_eq!(
        [&record["scene"], &record["mosaic"], &record["damage"]],
        ["frame", "none", "detector-hits"]
    );
    assert!(
        (record["noise"].as_f64().unwrap() - 10.0).abs() < 1.0 && record["fwhm"].is_null(),
        "{record}"
    );
    let change = record["total_change"].as_f64().unwrap() * 1000.0 * (SIDE * SIDE) as f64;
    assert!(
        (change + 300.0).abs() < 50.0 && record["warnings"] == serde_json::json!([]),
        "{record}"
    );
    assert!(folder.run("restore sky.fits").contains("frame, noise "));
}

#[test]
fn every_setting_goes_into_the_history() {
    let folder = with_sky();
    folder.run(
        "restore sky.fits -o out.fits --scene frame --mosaic none --fwhm 2.5 --grow 1 --nodata -7 \
         --lines rows",
    );
    let cards = folder.read("out.fits");
    let history = cards.chunks(80).filter_map(|card| card.strip_prefix(b"HISTORY "));
    let text = String::from_utf8(history.flatten().copied().filter(|&byte| byte != b' ').collect())
        .unwrap();
    for setting in [
        "bmm",
        "sceneframe",
        "mosaicnone",
        "fwhm2.5",
        "grow1",
        "nodata[-7",
        "linesrows",
        "sensitivity1",
    ] {
        assert!(text.contains(setting), "{setting} is not in {text}");
    }
}

#[test]
fn grow_protect_and_nodata_decide_which_pixels_change() {
    let folder = with_sky();
    let mask = Plane::from_fn(SIDE, SIDE, |row, _| f64::from(row <= HIT.0));
    ar2d::write_plane(folder.path("top.png"), &mask).unwrap();
    let nodata = format!("--nodata {}", sky()[HIT]);
    for (flags, count) in [("", 1), ("--grow 1", 9), ("--protect top.png", 0), (&nodata, 0)] {
        assert_eq!(folder.json(&format!("restore sky.fits {flags}"))["replaced"], count, "{flags}");
    }
}

#[test]
fn a_value_out_of_range_or_a_mask_of_another_size_is_refused() {
    let folder = with_sky();
    folder.refuses("restore sky.fits --fwhm 0", 2, &["0.5 to 100"]);
    folder.refuses("restore sky.fits --grow 9", 2, &["0 to 4"]);
    folder.refuses("restore sky.fits --scene sky", 2, &["photo", "frame"]);
    folder.refuses("restore sky.fits --nodata x", 2, &["finite number"]);
    folder.refuses(
        "restore sky.fits --protect assets/camera.png",
        1,
        &["camera.png", "512x512", "96x96"],
    );
}

#[test]
fn a_stated_pattern_makes_a_mosaic_unless_a_flag_says_otherwise() {
    let folder = Folder::new();
    folder.write("raw.fits", frame("", "BAYERPAT='RGGB    '", &sky()));
    assert_eq!(folder.json("restore raw.fits")["mosaic"], "bayer");
    assert_eq!(folder.json("restore raw.fits --mosaic none")["mosaic"], "none");
}

#[test]
fn a_variance_or_an_error_plane_is_the_noise() {
    let folder = Folder::new();
    for (name, value, count) in
        [("VAR", 100.0, 1), ("ERR", 100.0, 0), ("VAR", 1e4, 0), ("IVAR", 0.01, 1)]
    {
        let primary = hdu("SIMPLE=T;BITPIX=8;NAXIS=0;EXTEND=T", &[]);
        folder.write(
            "in.fits",
            [primary, frame("SCI", "", &sky()), frame(name, "", &sky().map(|_| value))].concat(),
        );
        assert_eq!(folder.json("restore in.fits")["replaced"], count, "{name} {value}");
    }
}

#[test]
fn a_dead_column_is_pointed_out_and_then_repaired_and_listed() {
    let folder = Folder::new();
    let sky = sky();
    folder.write(
        "in.fits",
        frame(
            "",
            "",
            &Plane::from_fn(SIDE, SIDE, |row, col| sky[(row, col)] * f64::from(col != 20)),
        ),
    );
    assert!(folder.run("restore in.fits").contains("--lines"));
    let line = &folder.json("restore in.fits --lines columns --mask-out mask.png")["lines"][0];
    assert!(
        line["direction"] == "column" && line["index"] == 20 && line["filled"] == SIDE,
        "{line}"
    );
    let mask = ar2d::read_planes(folder.path("mask.png")).unwrap().remove(0);
    assert!((0..SIDE).all(|row| mask[(row, 20)] == 255.0));
}

#[test]
fn denoising_says_so_everywhere_and_masks_only_the_outliers() {
    let folder = with_sky();
    assert!(
        folder
            .run("restore --denoise sky.fits -o out.fits --mask-out mask.png")
            .contains("every pixel may have")
    );
    assert!(contains(&folder.read("out.fits"), "changed"));
    let [out, mask] = ["out.fits", "mask.png"]
        .map(|name| ar2d::read_planes(folder.path(name)).unwrap().remove(0));
    assert!(
        mask.values().iter().sum::<f64>() == 255.0
            && out.values().iter().all(|value| (value - 1000.0).abs() < 15.0)
    );
    folder.run("restore sky.fits --denoise -o one.fits --threads 1");
    assert!(folder.read("one.fits") == folder.read("out.fits"));
    assert_eq!(
        folder.json("compare sky.fits --estimator ls --denoise=10")["runs"][3]["denoised"],
        true
    );
    folder.refuses("restore sky.fits --denoise=-1", 2, &["positive"]);
}
