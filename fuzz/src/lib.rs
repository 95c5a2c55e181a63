//! What every fuzz target does with its bytes.

use ar2d::{Grid, Outliers, RestoreOptions};

/// Copies a file through the reader and the writer of its format, and checks that a copy can be
/// read again, and reads back as it was written.
///
/// Files that start with none of the `signatures` belong to another target.
pub fn round_trip(bytes: &[u8], signatures: &[&[u8]], extension: &str) {
    if !signatures.iter().any(|signature| bytes.starts_with(signature)) {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let [input, copy, again] =
        ["input", "copy", "again"].map(|name| folder.path().join(name).with_extension(extension));
    std::fs::write(&input, bytes).unwrap();
    let mut options = RestoreOptions::default();
    options.outliers = Outliers::None;
    if let Ok(first) = ar2d::restore_file(&input, &copy, &options) {
        assert_eq!(ar2d::restore_file(&copy, &again, &options).unwrap().pixels, first.pixels);
        if let Err(error) = ar2d::restore_file(&again, &again, &options) {
            assert!(!error.to_string().contains("read back"), "{error}");
        }
    }
}

/// Fills some pixels of a file, so that its coded data are written anew, and checks that the result
/// can be read.
pub fn recode(bytes: &[u8], extension: &str) {
    let folder = tempfile::tempdir().unwrap();
    let [input, output] = ["input", "output"].map(|name| folder.path().join(name).with_extension(extension));
    std::fs::write(&input, bytes).unwrap();
    let Ok(planes) = ar2d::read_planes(&input) else { return };
    if planes[0].values().len() > 1 << 14 {
        return;
    }
    let defects = Grid::from_fn(planes[0].rows(), planes[0].cols(), |row, col| row % 19 == 3 && col % 17 == 2);
    let options = RestoreOptions::default().outliers(Outliers::None).known_defects(defects);
    if ar2d::restore_file(&input, &output, &options).is_ok() {
        assert_eq!(ar2d::read_planes(&output).unwrap().len(), planes.len());
    }
}
