#![cfg(unix)]

use std::os::unix::fs::{PermissionsExt, symlink};

use crate::*;

#[test]
fn an_input_is_not_replaced_under_any_spelling() {
    let folder = Folder::new();
    folder.write("in/a.png", grey_png(&spotted()));
    symlink("in/a.png", folder.path("link.png")).unwrap();
    symlink("in", folder.path("other")).unwrap();
    for output in [
        "-o in/../in/a.png",
        "-o link.png",
        "-o other/a.png",
        "-o other",
        "-o new/../in/",
        "-o x.png --mask-out link.png",
    ] {
        folder.refuses(&format!("restore in/a.png {output}"), 2, &["would replace the input"]);
    }
    folder.refuses(
        "restore assets/camera.png --reference in/a.png -o link.png",
        2,
        &["would replace the input"],
    );
    folder.refuses("segment link.png --overlay in/a.png", 2, &["would replace the input"]);
    assert_eq!(folder.read("in/a.png"), grey_png(&spotted()));
}

#[test]
fn in_place_keeps_a_link_and_the_permissions_and_new_files_get_ordinary_ones() {
    let folder = Folder::new();
    folder.write("a.png", grey_png(&spotted()));
    let mode = |name| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
    folder.run("restore a.png -o new.jpg");
    assert_eq!(mode("new.jpg"), mode("a.png"));
    fs::set_permissions(folder.path("a.png"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("a.png", folder.path("link.png")).unwrap();
    folder.run("restore link.png --in-place");
    assert!(folder.path("link.png").is_symlink() && mode("a.png") == 0o640);
    assert_eq!(decode_png(&folder.read("a.png")).0, ramp());
    folder.refuses("restore new.jpg --in-place", 1, &["new.jpg", "--in-place"]);
}

/// Runs `ar2d` with a limit on the size of files. Crossing it kills the process, unless that signal
/// is ignored.
fn with_little_room(folder: &Folder, survives: bool, arguments: &str) -> Output {
    let script = format!(
        "{} ulimit -c 0; ulimit -f 40; exec \"$0\" {arguments}",
        if survives { "trap '' XFSZ;" } else { "" }
    );
    folder.program("sh").args(["-c", &script, env!("CARGO_BIN_EXE_ar2d")]).output().unwrap()
}

#[test]
fn a_full_disk_is_reported_and_leaves_nothing() {
    let folder = Folder::new();
    let names = folder.list("assets");
    let original = folder.read("assets/camera-damaged.png");
    for target in [
        "--in-place",
        "-o assets/x.png",
        "-o assets/x.tif",
        "-o assets/x.fits",
        "-o assets/x.jpg",
        "-o assets/x.npy",
    ] {
        let output =
            with_little_room(&folder, true, &format!("restore assets/camera-damaged.png {target}"));
        assert!(
            output.status.code() == Some(1) && contains(&output.stderr, "no room"),
            "{target}: {output:?}"
        );
    }
    assert!(folder.list("assets") == names && folder.read("assets/camera-damaged.png") == original);
}

#[test]
fn a_kill_while_writing_leaves_the_input_whole_and_no_output() {
    let folder = Folder::new();
    let original = folder.read("assets/camera-damaged.png");
    for target in ["--in-place", "-o out.png"] {
        assert_eq!(
            with_little_room(
                &folder,
                false,
                &format!("restore assets/camera-damaged.png {target}")
            )
            .status
            .code(),
            None
        );
    }
    assert!(
        !folder.path("out.png").exists() && folder.read("assets/camera-damaged.png") == original
    );
}

#[test]
fn a_folder_that_cannot_be_written_is_reported() {
    use std::os::unix::{fs::MetadataExt, process::CommandExt};
    let folder = Folder::new();
    fs::set_permissions(folder.path("."), fs::Permissions::from_mode(0o755)).unwrap();
    fs::create_dir(folder.path("locked")).unwrap();
    fs::set_permissions(folder.path("locked"), fs::Permissions::from_mode(0o555)).unwrap();
    // Permissions do not bind the superuser, so that one runs a copy of the program as somebody
    // else.
    let is_superuser = fs::metadata(folder.path(".")).unwrap().uid() == 0;
    let mut command = folder.command("");
    if is_superuser {
        assert!(
            folder
                .program("cp")
                .args([env!("CARGO_BIN_EXE_ar2d"), "ar2d"])
                .status()
                .unwrap()
                .success()
        );
        command = folder.program(folder.path("ar2d"));
        command.uid(65534);
    }
    let output =
        command.args(["restore", "assets/camera.png", "-o", "locked/x.png"]).output().unwrap();
    assert!(
        output.status.code() == Some(1)
            && contains(&output.stderr, "locked/x.png: permission denied"),
        "{output:?}"
    );
    assert!(folder.list("locked").is_empty());
}

#[test]
fn files_past_a_limit_or_with_empty_promises_are_refused() {
    let folder = Folder::new();
    let announced = |side: u32| {
        let mut bytes = grey_png(&ramp());
        bytes[16..24].copy_from_slice([side.to_be_bytes(); 2].as_flattened());
        let checksum = crc32fast::hash(&bytes[12..29]);
        bytes[29..33].copy_from_slice(&checksum.to_be_bytes());
        bytes
    };
    folder.write("huge.png", announced(2_000_000));
    folder.write("hollow.png", announced(15_000));
    folder.write("hollow.pgm", "P5 15000 15000 255\nabc");
    folder.write(
        "stack.fits",
        crate::fits::hdu(&crate::fits::image_cards("", 8, 3), &ramp().repeat(3)),
    );
    folder.refuses("restore huge.png", 1, &["huge.png", "--max-pixels"]);
    folder.refuses("restore hollow.png", 1, &["hollow.png", "promises"]);
    folder.refuses("segment hollow.pgm", 1, &["hollow.pgm", "promises"]);
    folder.refuses("restore assets/camera.png --max-pixels 1e5", 1, &["--max-pixels"]);
    folder.refuses("restore stack.fits --max-pages 2", 1, &["--max-pages"]);
    folder.refuses("restore stack.fits --max-header-bytes 2000", 1, &["--max-header-bytes"]);
    folder.run("restore stack.fits --max-pages 3 --max-pixels 960");
}

#[cfg(unix)]
#[test]
fn in_place_leaves_a_read_only_file() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::new();
    folder.write("in.png", grey_png(&spotted()));
    fs::set_permissions(folder.path("in.png"), fs::Permissions::from_mode(0o444)).unwrap();
    folder.refuses("restore in.png --in-place", 1, &["in.png", "read-only"]);
    assert_eq!(folder.read("in.png"), grey_png(&spotted()));
}

#[test]
fn containers_for_arrays_are_named_and_sent_to_python() {
    let folder = Folder::new();
    folder.write("scan.nxs", [b"\x89HDF\r\n\x1a\n".as_slice(), &[0; 500]].concat());
    folder.write("stack.zarr/zarr.json", "{}");
    folder.refuses("restore scan.nxs", 1, &["scan.nxs", "HDF5", "Python"]);
    folder.refuses("restore stack.zarr", 1, &["stack.zarr", "Zarr", "Python"]);
}

#[test]
fn bytes_after_a_binary_pnm_image_are_not_lost_in_silence() {
    let folder = Folder::new();
    let bytes = [&b"P5 8 8 255\n"[..], &[9; 64], b"exposure 30 s"].concat();
    folder.write("in.pgm", &bytes);
    folder.refuses("restore in.pgm --in-place", 1, &["in.pgm", "13 bytes after the end"]);
    assert_eq!(folder.read("in.pgm"), bytes);
}

#[cfg(unix)]
#[test]
fn a_missing_folder_for_temporary_files_is_named() {
    let folder = Folder::new();
    let mut command = folder.command("restore assets/camera.png --outliers none -o b.fits.gz");
    let output = command.env("TMPDIR", folder.path("gone")).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(message.contains("gone") && message.contains("TMPDIR"), "{message}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_fortran_array_that_memory_cannot_hold_twice_is_refused() {
    let folder = Folder::new();
    let header = "{'descr': '<f4', 'fortran_order': True, 'shape': (9000, 9000), }";
    folder.write(
        "a.npy",
        [&b"\x93NUMPY\x01\0\x76\0"[..], format!("{header:118}").as_bytes()].concat(),
    );
    let file = std::fs::File::options().write(true).open(folder.path("a.npy")).unwrap();
    file.set_len(128 + 4 * 9000 * 9000).unwrap();
    let line = "ulimit -v 600000; exec \"$0\" restore a.npy -o b.npy --threads 1";
    let output =
        folder.program("sh").args(["-c", line, env!("CARGO_BIN_EXE_ar2d")]).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("too little memory"));
}
