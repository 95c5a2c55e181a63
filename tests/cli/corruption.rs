//! Seeded damage to the sample files. Whatever the bytes, the answer is a result or an error that
//! names the file.

use rand::{Rng, SeedableRng};

use crate::*;

fn samples(folder: &Folder) -> Vec<(String, Vec<u8>)> {
    folder.write("in.png", grey_png(&spotted()));
    let written = ["png", "tif", "fits", "npy", "pgm", "csv"].map(|extension| {
        folder.run(&format!("restore in.png -o own.{extension}"));
        folder.path(format!("own.{extension}"))
    });
    let image = image::RgbImage::from_raw(COLS as u32, ROWS as u32, ramp().repeat(3)).unwrap();
    let decoded = ["bmp", "gif", "webp"].map(|extension| folder.path(format!("own.{extension}")));
    decoded.iter().for_each(|path| image.save(path).unwrap());
    let mut bundled: Vec<_> = fs::read_dir(Path::new(ROOT).join("tests/samples"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    bundled.sort();
    let all = written
        .into_iter()
        .chain(decoded)
        .chain(bundled)
        .filter(|path| path.extension().is_some_and(|extension| extension != "md"));
    all.map(|path| (path.extension().unwrap().to_string_lossy().into(), fs::read(path).unwrap()))
        .collect()
}

#[test]
fn a_truncated_file_is_refused_or_still_whole() {
    let folder = Folder::new();
    // A table that is cut at the end of a line is just a shorter table.
    for (extension, bytes) in
        samples(&folder).into_iter().filter(|(extension, _)| extension != "csv")
    {
        let name = format!("cut.{extension}");
        let read = |length: usize| {
            folder.write(&name, &bytes[..length]);
            ar2d::read_planes(folder.path(&name)).map(|planes| format!("{planes:?}"))
        };
        let whole = read(bytes.len()).ok();
        for length in (0..40).map(|part| part * bytes.len() / 40) {
            match read(length) {
                Ok(planes) => assert!(
                    Some(planes) == whole,
                    "{extension} of {} bytes cut to {length}",
                    bytes.len()
                ),
                Err(error) => assert!(error.to_string().contains(&name)),
            }
        }
    }
}

#[test]
fn a_corrupted_file_never_panics_or_leaves_a_failed_output() {
    let folder = Folder::new();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for (extension, bytes) in samples(&folder) {
        let input = folder.path(format!("bad.{extension}"));
        let output = folder.path("out.tif");
        for _ in 0..60 {
            let mut bad = bytes.clone();
            for _ in 0..random.random_range(1..4) {
                // Headers lie at either end.
                let near = random.random_range(0..bad.len().min(400));
                let place = [near, bad.len() - 1 - near, random.random_range(0..bad.len())]
                    [random.random_range(0..3)];
                bad[place] = [0, 255, b'9', random.random()][random.random_range(0..4)];
            }
            fs::write(&input, bad).unwrap();
            let outcome = ar2d::restore_file(&input, &output, &Default::default());
            assert_eq!(outcome.is_ok(), fs::remove_file(&output).is_ok());
        }
    }
}
