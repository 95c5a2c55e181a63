//! The modules of `src/restore` import each other in one direction only.

use std::path::Path;

/// A module may import those of earlier rows, and none of its own row.
const LAYERS: [&[&str]; 10] = [
    &["damage", "geometry", "options"],
    &["measure", "part"],
    &["impulses", "infrared", "network"],
    &["survey"],
    &["recipe", "tile"],
    &["denoise", "detect", "fill", "report"],
    &["apply", "predict", "repair"],
    &["plan"],
    &["restorer"],
    &["mod"],
];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

/// The modules of `restore` that the files at this path name. `depth` counts the steps of `super`
/// that lead from a file there to `restore`.
fn imports(path: &Path, depth: usize) -> Vec<String> {
    if path.is_dir() {
        let entries = std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
        let deeper = |entry: &Path| depth + usize::from(!entry.ends_with("mod.rs"));
        return entries.flat_map(|entry| imports(&entry, deeper(&entry))).collect();
    }
    let Ok(text) = std::fs::read_to_string(path) else { return Vec::new() };
    let mut found = Vec::new();
    for start in ["use crate::restore::".into(), format!("\nuse {}", "super::".repeat(depth))] {
        for rest in text.split(&start).skip(1) {
            let end = if rest.starts_with('{') { '}' } else { ':' };
            let names = rest.split([end, ';']).next().unwrap().split(['{', ',', ' ']);
            found.extend(names.map(String::from));
        }
    }
    found
}

#[test]
fn no_module_of_the_repair_imports_one_of_its_own_layer_or_a_later_one() {
    let mut count = 0;
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/restore")).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        assert!(layer(module).is_some(), "{module} is in no layer");
        for import in imports(&path, 1).iter().filter(|import| *import != module) {
            assert!(layer(import) < layer(module), "{module} imports {import}");
            count += usize::from(layer(import).is_some());
        }
    }
    assert!(count > 100, "only {count} imports were found");
}
