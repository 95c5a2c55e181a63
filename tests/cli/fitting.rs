//! What `fit` writes and warns of.

use crate::*;

fn rows(folder: &Folder, name: &str) -> Vec<Vec<String>> {
    let text = String::from_utf8(folder.read(name)).unwrap();
    text.lines().map(|line| line.split(',').map(String::from).collect()).collect()
}

/// A 16×16 trial in long form, with a variety whose name is a formula and a plot that was
/// misrecorded.
fn with_trial() -> Folder {
    let folder = Folder::new();
    folder.run("simulate --size 16 --phi 0.5,0.4,-0.2 -o field.npy");
    let field = ar2d::read_planes(folder.path("field.npy")).unwrap().remove(0);
    let line = |(index, value): (usize, &f64)| {
        let (variety, effect) = [("=A1", 0.0), ("<b>", 4.0), ("c", -2.0)][index * index / 7 % 3];
        let value = if index == 100 { 80.0 } else { value + effect };
        format!("{},{},{variety},{variety},{value}\n", index / 16 + 1, index % 16 + 1)
    };
    folder.write(
        "<t>.csv",
        format!(
            "row,col,variety,twin,yield\n{}",
            field.values().iter().enumerate().map(line).collect::<String>()
        ),
    );
    folder
}

#[test]
fn the_cells_name_the_outlier_and_users_text_stays_text() {
    let folder = with_trial();
    folder.run(
        "fit '<t>.csv' --column yield --factor variety -e mixture --cells cells.csv --plot \
         plot.svg",
    );
    let cells = rows(&folder, "cells.csv");
    let number = |line: usize, column: usize| cells[line][column].parse::<f64>().unwrap();
    assert_eq!(
        cells[0],
        ["row", "col", "value", "fitted", "residual", "outlier", "cleaned", "se", "variety"]
    );
    assert_eq!((1..=256).filter(|&line| number(line, 5) > 0.9).collect::<Vec<_>>(), [101]);
    assert!(number(101, 6).abs() < 10.0 && cells[1][8] == "'=A1");
    assert!(
        contains(&folder.read("plot.svg"), "&lt;t&gt;.csv")
            && !contains(&folder.read("plot.svg"), "<t>")
    );
}

#[test]
fn a_factor_that_cannot_be_estimated_is_named() {
    with_trial().refuses(
        "fit '<t>.csv' --column yield --factor variety --factor twin -e ls",
        1,
        &["twin"],
    );
}

#[test]
fn the_table_of_regions_agrees_with_their_labels() {
    let folder = Folder::new();
    folder.run(
        "segment assets/camera.png -m regions --regions 300 -o labels.png --table regions.csv",
    );
    let labels = ar2d::read_planes(folder.path("labels.png")).unwrap().remove(0);
    let table = rows(&folder, "regions.csv");
    assert_eq!((table.len(), &table[0][..2]), (301, &["label", "area"].map(String::from)[..]));
    for (label, line) in table[1..].iter().enumerate() {
        assert_eq!(
            line[1],
            labels.values().iter().filter(|&&own| own == label as f64).count().to_string()
        );
    }
}
