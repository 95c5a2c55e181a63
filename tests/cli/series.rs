//! `restore --series`, `combine` and `defects`.

use crate::*;

const HOT: usize = 5 * COLS + 30;

/// Three ramps with one hot pixel. The second also has a hit.
fn with_exposures() -> Folder {
    let folder = Folder::new();
    for (index, mut pixels) in [ramp(), spotted(), ramp()].into_iter().enumerate() {
        pixels[HOT] = 200;
        folder.write(format!("night/{index}.png"), grey_png(&pixels));
    }
    folder
}

fn plane(folder: &Folder, name: &str) -> Vec<f64> {
    ar2d::read_planes(folder.path(name)).unwrap()[0].values().to_vec()
}

#[test]
fn a_folder_loses_its_hit_and_keeps_its_pattern() {
    let folder = with_exposures();
    folder.run("restore night --series -o clean/");
    for name in folder.list("clean") {
        assert_eq!(plane(&folder, &format!("clean/{name}")), plane(&folder, "night/0.png"));
    }
    assert_eq!(folder.list("clean").len(), 3);
}

#[test]
fn the_mean_and_its_counts_are_written_with_their_provenance() {
    let folder = with_exposures();
    let record = folder.json("combine night -o mean.fits --count-out count.png");
    assert_eq!([&record["frames"], &record["rejected"], &record["filled"]], [3, 1, 0]);
    assert_eq!(plane(&folder, "mean.fits"), plane(&folder, "night/0.png"));
    let counts = plane(&folder, "count.png");
    assert!((0..).zip(counts).all(|(at, count)| count == if at == SPOT { 2.0 } else { 3.0 }));
    for text in ["NCOMBINE=                    3", "2.png", "ar2d"] {
        assert!(contains(&folder.read("mean.fits"), text), "{text}");
    }
}

#[test]
fn defects_make_a_mask_or_a_list_of_columns_and_rows() {
    let folder = with_exposures();
    folder.run("defects night -o camera.badpixels");
    assert_eq!(folder.read("camera.badpixels"), b"30 5 0\n");
    folder.run("defects night -o map.png");
    folder.run("combine night -o mean.npy --mask-in map.png");
    assert_eq!(plane(&folder, "mean.npy"), ramp().into_iter().map(f64::from).collect::<Vec<_>>());
}

#[test]
fn a_stack_gives_the_same_result_on_any_number_of_threads() {
    let folder = Folder::new();
    for threads in [1, 3] {
        folder.run(&format!(
            "restore assets/series.fits --series=1 --threads {threads} -o {threads}.npy"
        ));
    }
    assert!(folder.read("1.npy") == folder.read("3.npy"));
}

#[test]
fn an_unsuitable_series_is_named_and_nothing_is_written() {
    let folder = with_exposures();
    for command in ["restore --series -o clean/", "combine -o mean.fits", "defects -o map.png"] {
        folder.refuses(
            &format!("{command} night assets/camera.png"),
            1,
            &["camera.png", "512x512"],
        );
        folder.refuses(&format!("{command} night/0.png"), 1, &["0.png", "two exposures"]);
    }
    folder.refuses("combine night -o mean.png", 2, &["floats"]);
    folder.refuses("defects night -o night/0.png", 2, &["0.png"]);
    folder.refuses("restore night --series=0", 2, &["1 to 16"]);
}

#[test]
fn a_file_that_ends_early_stops_a_mean_whose_next_file_is_already_in_work() {
    let folder = with_exposures();
    let whole = grey_png(&ramp());
    for index in 3..9 {
        let length = if index == 7 { whole.len() - 30 } else { whole.len() };
        folder.write(format!("night/{index}.png"), &whole[..length]);
    }
    folder.refuses("combine night -o mean.fits", 1, &["7.png"]);
}

#[cfg(unix)]
#[test]
fn a_long_series_needs_few_file_handles() {
    let folder = Folder::new();
    (0..150).for_each(|index| folder.write(format!("long/{index:03}.png"), grey_png(&ramp())));
    for command in ["restore long --series=2 --threads 2 -o clean/", "combine long -o mean.npy"] {
        let script = format!("ulimit -n 40; exec \"$0\" {command}");
        let mut shell = folder.program("sh");
        let output = shell.args(["-c", &script, env!("CARGO_BIN_EXE_ar2d")]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    assert_eq!(folder.list("clean").len(), 150);
}
