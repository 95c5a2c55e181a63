//! Repairs a damaged photo in memory and scores it: `cargo run --release --example repair`.

use ar2d::{RestoreOptions, ScoreOptions};

fn main() -> ar2d::Result<()> {
    let read = |name| {
        ar2d::read_planes(format!("{}/assets/{name}", env!("CARGO_MANIFEST_DIR")))
            .map(|mut planes| planes.remove(0))
    };
    let clean = read("camera.png")?;
    let damaged = read("camera-damaged.png")?;

    let restored = ar2d::restore(&damaged, &RestoreOptions::default())?;
    let replaced = restored.replaced.values().iter().filter(|&&is_replaced| is_replaced).count();
    println!("replaced {replaced} pixels; damage: {}", restored.damage.name());

    for (label, plane) in [("before", &damaged), ("after", &restored.plane)] {
        let scores = ar2d::score(&clean, plane, &ScoreOptions::default())?;
        println!("{label:6} PSNR {:.2} dB", scores.psnr.unwrap_or(f64::NAN));
    }
    Ok(())
}
