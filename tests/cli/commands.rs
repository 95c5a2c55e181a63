use crate::*;

#[test]
fn restore_reports_exactly_what_its_mask_shows() {
    let folder = Folder::new();
    let record = folder.json(
        "restore assets/camera-damaged.png --estimator BMM --reference assets/camera.png \
         --mask-out mask.png",
    );
    let [before, after, mask] =
        ["assets/camera-damaged.png", "assets/camera-damaged.restored.png", "mask.png"]
            .map(|name| decode_png(&folder.read(name)).0);
    assert!(
        before
            .iter()
            .zip(&after)
            .zip(&mask)
            .all(|((before, after), &mark)| mark == if before == after { 0 } else { 255 })
    );
    assert_eq!(record["replaced"], mask.iter().filter(|&&mark| mark > 0).count());
    assert_eq!(record["damage"], "random-valued");
    assert_eq!(
        record["after"]["psnr"],
        folder.json("score assets/camera.png assets/camera-damaged.restored.png")["psnr"]
    );
    assert!(
        record["after"]["psnr"].as_f64().unwrap()
            > record["before"]["psnr"].as_f64().unwrap() + 15.0
    );
}

#[test]
fn threads_never_change_a_result() {
    let folder = Folder::new();
    folder.run("simulate -o big.png --size 700x1300 --phi 0.9,0.9,-0.81");
    folder.run("contaminate big.png -o big.tif --kind random --rate 10%");
    for command in [
        "restore big.tif",
        "restore big.tif --method predict -e gm",
        "segment assets/mosaic.png --method regions",
    ] {
        let [one, five] = [1, 5]
            .map(|threads| folder.attempt(&format!("{command} -o - --threads {threads}")).stdout);
        assert!(one.len() > 1000 && one == five, "{command}");
    }
}

#[test]
fn streaming_gives_what_the_library_gives_in_memory() {
    let folder = Folder::new();
    folder.run("simulate -o field.npy --size 900x700 --phi 0.8,0.7,-0.55");
    folder.run("contaminate field.npy -o hit.npy --kind additive-normal --scale 30 --rate 0.05");
    let read = |name| ar2d::read_planes(folder.path(name)).unwrap().remove(0);
    for (name, method) in [("repair", ar2d::Method::Repair), ("predict", ar2d::Method::Predict)] {
        folder.run(&format!("restore hit.npy -o out.npy --method {name}"));
        let mut options = ar2d::RestoreOptions::default();
        options.method = method;
        assert!(
            read("out.npy") == ar2d::restore(&read("hit.npy"), &options).unwrap().plane,
            "{name}"
        );
    }
}

#[test]
fn colour_channels_help_each_other() {
    let folder = Folder::new();
    let photo = decode_png(&folder.read("assets/camera.png")).0;
    folder.write(
        "colour.ppm",
        [
            b"P6 512 512 255\n".to_vec(),
            photo.iter().flat_map(|&v| [v, v / 2 + 60, 255 - v]).collect(),
        ]
        .concat(),
    );
    folder.run("contaminate colour.ppm -o hit.ppm --kind random --rate 0.1");
    folder.run("restore hit.ppm -o out.ppm");
    let [clean, hit, together] = ["colour.ppm", "hit.ppm", "out.ppm"]
        .map(|name| ar2d::read_planes(folder.path(name)).unwrap().remove(0));
    let psnr = |plane| ar2d::score(&clean, plane, &Default::default()).unwrap().psnr.unwrap();
    assert!(psnr(&together) > psnr(&ar2d::restore(&hit, &Default::default()).unwrap().plane) + 2.0);
}

#[test]
fn a_mask_saved_from_one_frame_repairs_another() {
    let folder = Folder::new();
    let mut faint = ramp();
    faint[SPOT] += 2;
    folder.write("dark.png", grey_png(&spotted()));
    folder.write("light.png", grey_png(&faint));
    folder.run("restore dark.png --mask-out defects.png");
    assert_eq!(
        folder.json("restore light.png --mask-in defects.png --outliers none")["damage"],
        "known-defects"
    );
    assert_eq!(decode_png(&folder.read("light.restored.png")).0, ramp());
    folder.write("all.png", grey_png(&[1; ROWS * COLS]));
    folder.refuses(
        "restore light.png -o x.png --mask-in all.png",
        1,
        &["all.png", "covers every pixel"],
    );
    folder.refuses(
        "restore light.png -o x.png --mask-in assets/camera.png",
        1,
        &["camera.png", "512x512", "24x40"],
    );
}

#[test]
fn the_residual_is_the_input_less_the_prediction() {
    let folder = Folder::new();
    folder.run("simulate -o field.tif --size 40x50 --phi=0.5,0.4,-0.2 --mean -3");
    folder.run("restore field.tif --method predict --block whole");
    folder.run("segment field.tif --block whole");
    let stretch =
        folder.json("segment field.tif --block whole -o picture.png")["stretch"].as_f64().unwrap();
    let names = ["field.tif", "field.restored.tif", "field.residual.tif", "picture.png"];
    let [input, predicted, residual, picture] =
        names.map(|name| ar2d::read_planes(folder.path(name)).unwrap().remove(0).values().to_vec());
    for index in 0..2000 {
        assert!((input[index] - predicted[index] - residual[index]).abs() < 1e-6);
        assert!(
            (picture[index] - (127.5 + 127.5 * residual[index] / stretch).clamp(0.0, 255.0)).abs()
                <= 0.51
        );
    }
}

#[test]
fn regions_are_a_palette_image_of_labels_with_their_areas() {
    let folder = Folder::new();
    let record = folder.json("segment assets/mosaic.png --method regions --overlay overlay.png");
    let (labels, info) = decode_png(&folder.read("assets/mosaic.regions.png"));
    assert_eq!((info.color_type, info.palette.unwrap().len()), (png::ColorType::Indexed, 9));
    for (label, region) in record["regions"].as_array().unwrap().iter().enumerate() {
        assert_eq!(
            region["area"],
            labels.iter().filter(|&&pixel| usize::from(pixel) == label).count()
        );
        assert!(region["model"]["coefficients"][2]["value"].is_f64());
    }
    assert_eq!(decode_png(&folder.read("overlay.png")).1.color_type, png::ColorType::Rgb);
}

#[test]
fn edges_are_the_strength_map_above_the_threshold() {
    let folder = Folder::new();
    let threshold =
        folder
            .json("segment assets/camera.png --method edges -o edges.png --strength strength.tif")
            ["threshold"]
            .as_f64()
            .unwrap();
    let edges = decode_png(&folder.read("edges.png")).0;
    let strength = ar2d::read_planes(folder.path("strength.tif")).unwrap().remove(0);
    assert!(
        edges.contains(&255)
            && edges
                .iter()
                .zip(strength.values())
                .all(|(&mark, &strength)| mark == 255 * u8::from(strength >= threshold))
    );
    assert_eq!(
        folder.json("segment assets/camera.png --method edges --threshold 1000")["edge_pixels"],
        0
    );
}

#[test]
fn the_map_averages_to_the_ssim() {
    let folder = Folder::new();
    let record =
        folder.json("score assets/camera.png assets/camera-damaged.png --map map.tif --lag -1,2");
    let map = ar2d::read_planes(folder.path("map.tif")).unwrap().remove(0);
    let defined: Vec<_> = map.values().iter().filter(|value| value.is_finite()).collect();
    assert!(defined.len() == 502 * 502 && map[(5, 5)].is_finite() && map[(506, 506)].is_finite());
    assert!(
        (defined.iter().copied().sum::<f64>() / defined.len() as f64
            - record["ssim"].as_f64().unwrap())
        .abs()
            < 1e-6
    );
    assert_eq!(
        (&record["lag"], &record["data_range"]),
        (&serde_json::json!([-1, 2]), &255.0.into())
    );
}

#[test]
fn a_simulated_table_fits_like_the_same_field_as_an_image() {
    let folder = Folder::new();
    let fits = ["csv", "tsv", "fits"].map(|extension| {
        folder.run(&format!(
            "simulate -o field.{extension} --size 30x31 --lag 1,0 --lag 0,2 --phi -0.4,0.3 --seed \
             5"
        ));
        folder.json(&format!("fit field.{extension} --lag 1,0 --lag=0,2 --mean 0"))["coefficients"]
            .clone()
    });
    assert!(
        fits[0] == fits[1]
            && fits[0] == fits[2]
            && (fits[0][0]["value"].as_f64().unwrap() + 0.4).abs() < 0.1
    );
    let table = folder.run("fit field.csv --block 16 --estimator ls");
    assert!(
        table.starts_with("top,left,rows,cols,phi_1_0,se_1_0,")
            && table.lines().count() == 5
            && table.contains("\n14,15,16,16,")
    );
    folder.run("simulate -o root.tif --size 64 --phi 1,1,-1");
    assert!(
        folder
            .run("fit root.tif --estimator m --mean 0")
            .contains("No theorem covers this estimator")
    );
}

#[test]
fn a_study_is_repeatable_and_sets_the_published_figures_beside_its_own() {
    let folder = Folder::new();
    let [one, three] = [1, 3].map(|threads| {
        folder.run(&format!(
            "study --preset shift-rate --estimator m,bmm --replicates 30 -o out --threads \
             {threads}"
        ));
        let mut records: Vec<Value> =
            serde_json::from_slice(&folder.read("out/shift-rate.json")).unwrap();
        records.iter_mut().for_each(|record| record["seconds_per_fit"] = Value::Null);
        records
    });
    assert!(one == three && one.len() == 18);
    assert!(one.iter().all(|record| {
        (record["mean"].as_f64().unwrap() - record["published_mean"].as_f64().unwrap()).abs() < 0.04
    }));
    assert_eq!(String::from_utf8(folder.read("out/shift-rate.csv")).unwrap().lines().count(), 19);
    assert!(contains(&folder.read("out/shift-rate.svg"), "BMM"));
}

#[test]
fn bad_input_is_refused_by_name_and_leaves_nothing() {
    let folder = Folder::new();
    folder.write("empty.png", "");
    folder.write("cut.png", &folder.read("assets/camera.png")[..9000]);
    folder.write("words.png", "no image");
    folder.write("tiny.pgm", b"P5 3 3 255\n123456789");
    for (name, cause) in [
        ("missing.png", "no such file"),
        ("empty.png", "empty"),
        ("cut.png", "truncated"),
        ("words.png", "no image"),
        ("tiny.pgm", "too small"),
    ] {
        for command in ["restore", "segment", "compare"] {
            folder.refuses(&format!("{command} {name}"), 1, &[name, cause]);
        }
    }
    folder.refuses(
        "score assets/camera.png tiny.pgm --map map.tif",
        1,
        &["tiny.pgm", "3x3", "512x512"],
    );
    folder.refuses(
        "restore tiny.pgm --outliers none --reference assets/camera.png",
        1,
        &["tiny.pgm", "same size"],
    );
    folder.refuses(
        "segment assets/mosaic.png -o x.png --method regions --regions 9999",
        1,
        &["mosaic.png", "cannot hold"],
    );
}

#[test]
fn wrong_usage_exits_with_two() {
    let folder = Folder::new();
    for (line, word) in [
        ("restore assets/camera.png --block 3", "4 or more"),
        ("restore assets/camera.png --sensitivity -1", "0.1 to 10"),
        ("restore assets/camera.png -o out.xyz", ".png"),
        ("restore assets/camera.png --method predict --fill-missing", "leave them out"),
        ("fit assets/camera.png --lag 0,0", "not both 0"),
        ("fit assets/camera.png --psi huber", "--estimator ra"),
        ("simulate -o x.tif --size 9 --phi 0.9,0.9,0", "explosive"),
        ("simulate -o x.tif --size 9 --phi 0.1,0.2", "one for each"),
        ("contaminate assets/camera.png --kind random --rate 10", "10%"),
    ] {
        folder.refuses(line, 2, &[word]);
    }
}

#[test]
fn completions_and_the_manual_page_know_the_flags() {
    let folder = Folder::new();
    assert!(folder.run("completions bash").contains("--max-width"));
    let page = folder.run("man");
    assert!(page.contains(".TH ar2d") && page.contains(r"\-\-max\-width"));
}
