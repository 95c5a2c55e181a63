use std::io::Write;
use std::process::Stdio;

use crate::*;

#[test]
fn a_folder_skips_what_is_no_input_and_one_bad_file_stops_no_other() {
    let folder = Folder::new();
    for name in [
        "ämne 1/A.PNG",
        "ämne 1/is a png.jpg",
        "ämne 1/frame.001",
        "ämne 1/A.restored.png",
        "ämne 1/.hidden.png",
        "ämne 1/deeper/b.png",
    ] {
        folder.write(name, grey_png(&spotted()));
    }
    folder.write("ämne 1/cut.png", b"\x89PNG\r\n\x1a\n");
    folder.write("ämne 1/notes.txt", "no image");
    let output = folder.attempt("restore 'ämne 1' -o out --mask-out masks --json");
    assert!(output.status.code() == Some(1) && contains(&output.stderr, "cut.png"));
    assert_eq!(folder.list("out"), ["A.PNG", "frame.001.png", "is a png.png"]);
    assert_eq!(folder.list("masks"), ["A.mask.png", "frame.001.mask.png", "is a png.mask.png"]);
    assert_eq!(decode_png(&folder.read("out/is a png.png")).0, ramp());
    let records: Vec<Value> = String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!(
        records.iter().map(|record| record["error"].is_string()).collect::<Vec<_>>(),
        [false, true, false, false]
    );
}

#[test]
fn skip_existing_resumes_a_run() {
    let folder = Folder::new();
    for name in ["in/a.png", "in/b.png", "out/a.png"] {
        folder.write(name, grey_png(&spotted()));
    }
    folder.run("restore in -o out --skip-existing");
    assert_eq!(
        ["out/a.png", "out/b.png"].map(|name| decode_png(&folder.read(name)).0),
        [spotted(), ramp()]
    );
}

#[test]
fn inputs_that_would_share_an_output_are_refused_before_any_work() {
    let folder = Folder::new();
    folder.write("a/x.png", grey_png(&ramp()));
    folder.write("b/x.png", grey_png(&ramp()));
    folder.refuses("restore a b -o out", 2, &["a/x.png", "b/x.png"]);
    folder.refuses("restore a/x.png -o same.png --mask-out ./same.png", 2, &["same.png"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_name_need_not_be_utf8() {
    use std::os::unix::ffi::OsStrExt;
    let folder = Folder::new();
    folder.write(OsStr::from_bytes(b"in/caf\xe9.png"), grey_png(&spotted()));
    assert_eq!(folder.json("restore in")["replaced"], 1);
    assert!(folder.path(OsStr::from_bytes(b"in/caf\xe9.restored.png")).is_file());
}

#[test]
fn a_dash_reads_standard_input_and_writes_only_the_image_to_standard_output() {
    let folder = Folder::new();
    let mut child = folder
        .command("restore -")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(&grey_png(&spotted())).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.stdout.ends_with(b"IEND\xae\x42\x60\x82")
            && contains(&output.stderr, "replaced 1 of")
    );
    assert_eq!(decode_png(&output.stdout).0, ramp());
}

#[test]
fn a_closed_pipe_is_no_error() {
    for line in [
        "restore assets/camera.png -o - --quiet",
        "man",
        "score assets/camera.png assets/camera.png",
    ] {
        let folder = Folder::new();
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(line).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}");
    }
}

#[test]
fn a_name_marks_an_earlier_output_only_beside_its_source() {
    let folder = Folder::new();
    for name in ["hela.png", "hela.cells.png", "hela.mask.png", "leaf.edges.png"] {
        folder.write(format!("plate/{name}"), grey_png(&spotted()));
    }
    folder.run("restore plate -o clean");
    assert_eq!(folder.list("clean"), ["hela.cells.png", "hela.png", "leaf.edges.png"]);
}
