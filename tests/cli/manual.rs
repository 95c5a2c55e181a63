//! Runs the commands that the README and the manual show.

use crate::*;

/// The arguments of each `ar2d` command in a page's `sh` blocks.
fn commands(page: &str) -> Vec<String> {
    let blocks = page
        .split("```sh\n")
        .skip(1)
        .map(|block| block.split("```").next().unwrap().replace("\\\n", ""));
    let arguments = |line: &str| {
        Some(
            line.strip_prefix("ar2d ").or(line.strip_prefix("cargo run --release -- "))?.to_owned(),
        )
    };
    blocks.flat_map(|block| block.lines().filter_map(arguments).collect::<Vec<_>>()).collect()
}

#[test]
fn every_command_in_the_readme_and_the_manual_works() {
    let pages =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut count = 0;
    for page in pages.filter(|path| path.is_file()).chain([Path::new(ROOT).join("README.md")]) {
        let folder = Folder::new();
        for line in commands(&fs::read_to_string(page).unwrap()) {
            let line = line.split(" > ").next().unwrap();
            // A server runs until it is stopped, so only its flags are tried.
            if line.starts_with("view") {
                folder.run(&format!("{line} --help"));
                continue;
            }
            // A study at full length takes minutes, and a short one tries the same flags.
            folder.run(&if line.starts_with("study") {
                format!("{} --replicates 2", line.split(" --replicates").next().unwrap())
            } else {
                line.into()
            });
            count += 1;
        }
    }
    assert!(count > 20, "only {count} commands were found");
}
