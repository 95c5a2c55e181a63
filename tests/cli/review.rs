//! Checking a batch without a page, and trees of folders.

use crate::*;

#[test]
fn a_dry_run_lists_and_rings_the_repairs_and_writes_no_image() {
    let folder = Folder::new();
    folder.write("spot.png", grey_png(&spotted()));
    let record =
        folder.json("restore spot.png -o clean/ --dry-run --repairs list.csv --overlay look.png");
    assert!(record["replaced"] == 1 && record["output"].is_null());
    assert_eq!(folder.list("."), ["assets", "list.csv", "look.png", "spot.png"]);

    let list = String::from_utf8(folder.read("list.csv")).unwrap();
    let lines: Vec<_> = list.lines().collect();
    let change = i32::from(ramp()[SPOT]) - i32::from(spotted()[SPOT]);
    assert_eq!(lines.len(), 2);
    assert!(
        lines[1].starts_with("1,1,10,12,10,12,10,12,1,")
            && lines[1].ends_with(&format!(",{change}")),
        "{list}"
    );

    let picture = decode_png(&folder.read("look.png")).0;
    let ringed = picture.chunks(3).enumerate().filter(|(_, colour)| colour[0] != colour[2]);
    let radii: Vec<_> = ringed
        .map(|(index, _)| ((index / COLS) as f64 - 10.0).hypot((index % COLS) as f64 - 12.0))
        .collect();
    assert!(radii.len() > 24 && radii.iter().all(|radius| (4.0..6.0).contains(radius)));
    assert_eq!(picture[3 * SPOT], spotted()[SPOT]);
}

#[test]
fn a_tree_is_mirrored_without_its_own_outputs_or_a_circle_of_links() {
    let folder = Folder::new();
    for name in ["scans/a.png", "scans/roll/a.png", "scans/roll/deep/b.png", "scans/.cache/c.png"] {
        folder.write(name, grey_png(&spotted()));
    }
    #[cfg(unix)]
    for (target, link) in
        [("..", "scans/roll/up"), ("..", "scans/out-of-it"), ("roll", "scans/alias")]
    {
        std::os::unix::fs::symlink(target, folder.path(link)).unwrap();
    }
    for _ in 0..2 {
        assert_eq!(
            folder.run("restore scans --recursive -o scans/clean --json").lines().count(),
            3
        );
    }
    assert_eq!(folder.list("scans/clean"), ["a.png", "roll"]);
    assert_eq!(decode_png(&folder.read("scans/clean/roll/deep/b.png")).0, ramp());
    for _ in 0..2 {
        assert_eq!(folder.run("restore scans/roll --recursive --json").lines().count(), 2);
    }
    assert_eq!(folder.run("score scans/a.png scans/roll --recursive --json").lines().count(), 2);
}
