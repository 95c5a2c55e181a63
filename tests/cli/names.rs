//! An output holds what its name says, and no flag is ignored in silence.

use crate::Folder;

const TRIAL: &str = "fit assets/varieties.csv --factor variety";

impl Folder {
    /// What a command that must succeed says on standard error.
    #[track_caller]
    fn remarks(&self, line: &str) -> String {
        let output = self.attempt(line);
        let text = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{line}: {text}");
        text
    }
}

#[test]
fn a_name_that_says_another_format_is_refused_and_a_mask_is_never_lossy() {
    let folder = Folder::new();
    let classes = "segment assets/tissue.png -m classes";
    for (line, word) in [
        (format!("{TRIAL} --means means.xlsx"), ".csv"),
        (format!("{TRIAL} --cells cells.json"), ".csv"),
        ("fit assets/trial.csv --block 10 -o windows.png".into(), ".csv"),
        (format!("{classes} --objects objects.ods"), ".csv"),
        (format!("{classes} --save-model model.tif"), ".ar2d"),
        ("compare assets/camera.png -o report.pdf".into(), ".html"),
        ("restore assets/camera.png --mask-out mask.jpg".into(), "JPEG"),
        ("contaminate assets/camera.png --kind random --rate 0.1 --mask-out m.jpeg".into(), "JPEG"),
        ("defects assets/series.fits -o map.jpg".into(), "JPEG"),
    ] {
        folder.refuses(&line, 2, &[word]);
    }
    folder.refuses("segment assets/camera.png -m edges -o edges.jpg", 1, &["JPEG"]);
    folder.run(&format!("{TRIAL} --means means.tsv"));
    assert!(folder.read("means.tsv").starts_with(b"factor\tlevel\tmean\t"));
}

#[test]
fn a_stray_number_stops_a_run_before_it_writes() {
    let folder = Folder::new();
    let before = folder.read("assets/raw.tif");
    folder.refuses("restore assets/raw.tif --denoise 2 --in-place", 2, &["--denoise=2"]);
    folder.refuses("restore assets/series.fits --series 2 -o out", 2, &["--series=2"]);
    assert_eq!(folder.read("assets/raw.tif"), before);
}

#[test]
fn a_flag_with_no_effect_gets_a_warning() {
    let folder = Folder::new();
    assert!(folder.remarks(&format!("{TRIAL} -o results.csv")).contains("--means"));
    assert!(folder.remarks("restore assets/scan.png --hdu 1").contains("--hdu is for FITS"));
}

#[test]
fn score_takes_a_reference_flag_and_warns_of_alpha_and_scale() {
    let folder = Folder::new();
    assert_eq!(
        folder.json("score assets/camera-damaged.png --reference assets/camera.png"),
        folder.json("score assets/camera.png assets/camera-damaged.png")
    );
    folder.refuses("score assets/camera.png", 2, &["--reference"]);
    for (name, alpha) in [("solid.webp", 255), ("faint.webp", 70)] {
        let picture = image::RgbaImage::from_pixel(20, 20, image::Rgba([9, 90, 200, alpha]));
        picture.save(folder.path(name)).unwrap();
    }
    assert!(folder.remarks("score solid.webp faint.webp").contains("alpha"));
    assert_eq!(folder.remarks("score faint.webp faint.webp"), "");
    let camera = ar2d::read_planes(folder.path("assets/camera.png")).unwrap().remove(0);
    ar2d::write_plane(folder.path("unit.npy"), &camera.map(|value| value / 255.0)).unwrap();
    assert!(folder.remarks("score assets/camera.png unit.npy").contains("different scales"));
}

#[test]
fn dicom_that_starts_as_a_tiff_is_called_dicom() {
    let folder = Folder::new();
    let mut bytes = b"II*\0\xff\xff\0\0".to_vec();
    bytes.resize(128, 0);
    folder.write("scan.dcm", [&bytes[..], b"DICM", &[0; 300]].concat());
    folder.refuses("restore scan.dcm -o scan.tif", 1, &["DICOM", "pydicom"]);
}
