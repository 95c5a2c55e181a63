//! Finds the regions of a texture mosaic and prints their models:
//! `cargo run --release --example segment`.

fn main() -> ar2d::Result<()> {
    let channels = ar2d::read_planes(concat!(env!("CARGO_MANIFEST_DIR"), "/assets/mosaic.png"))?;
    for (label, region) in
        ar2d::regions(&channels, &ar2d::SegmentOptions::default())?.regions.iter().enumerate()
    {
        let terms = region.fit.iter().flat_map(|fit| &fit.coefficients);
        let model: Vec<_> =
            terms.map(|term| format!("φ{} = {:.2}", term.lag, term.estimate.value)).collect();
        println!("region {label}: {} pixels, {}", region.area, model.join(", "));
    }
    Ok(())
}
