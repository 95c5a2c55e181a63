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
fn each_site_is_fitted_alone_and_its_means_are_written_in_rank_order() {
    let folder = with_trial();
    let text = String::from_utf8(folder.read("<t>.csv")).unwrap();
    let (header, lines) = text.split_once('\n').unwrap();
    let at = |site: &str| lines.lines().map(|line| format!("{line},{site}\n")).collect::<String>();
    folder.write(
        "sites.csv",
        format!("{header},site\n{}{}1,1,c,c,3,lost\n", at("north"), at("@south")),
    );
    folder.refuses("fit sites.csv --column yield --factor variety", 1, &["line 258", "--by"]);
    let output = folder.attempt(
        "fit sites.csv --factor variety --by site --means means.csv --plot all.svg --json",
    );
    let records: Vec<Value> = serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter()
        .map(Result::unwrap)
        .collect();
    let alone = folder.json("fit '<t>.csv' --factor variety");
    assert!(
        output.status.code() == Some(1) && records[0]["error"].as_str().unwrap().contains("lost")
    );
    assert!(
        records[2]["group"] == "@south"
            && records[2]["means"] == alone["means"]
            && alone["estimator"] == "reml"
    );
    assert_eq!(
        (&alone["set_aside"][0]["row"], &alone["set_aside"][0]["col"]),
        (&7.into(), &5.into())
    );
    let means = rows(&folder, "means.csv");
    assert_eq!(means[0], ["factor", "level", "mean", "se", "plots", "group"]);
    assert_eq!(
        means[4..].iter().map(|line| format!("{} {}", line[1], line[5])).collect::<Vec<_>>(),
        ["<b> '@south", "'=A1 '@south", "c '@south"]
    );
    assert!(
        contains(&folder.read("all.svg"), "Spatial effect")
            && contains(&folder.read("all.svg"), "@south")
    );
}

#[test]
fn one_line_of_plots_needs_no_columns_and_a_variety_without_data_is_named() {
    let folder = Folder::new();
    let line = |plot: usize| format!("{plot},V{},{}\n", plot % 4, 5 * (plot % 4) + plot * plot % 7);
    folder.write(
        "line.csv",
        format!("plot,variety,yield\n{}40,gone,NA\n41,,\n", (0..40).map(line).collect::<String>()),
    );
    let fit = folder.json("fit line.csv --row-field plot --factor variety");
    assert!(fit["cols"] == 1 && fit["rho"]["col"].is_null() && fit["means"][0]["level"] == "V3");
    assert!(fit["warnings"].to_string().contains("gone"));
    folder.refuses("fit line.csv --factor variety -e ls --means m.csv", 2, &["--estimator reml"]);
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
            labels.values().iter().filter(|&&pixel| pixel == label as f64).count().to_string()
        );
    }
}
