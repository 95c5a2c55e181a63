//! Simulates a field, adds outliers, and fits it with each estimator:
//! `cargo run --release --example fit`.

use ar2d::{Contamination, Estimator, FitOptions, Model, SimulateOptions};

fn main() -> ar2d::Result<()> {
    let field =
        ar2d::simulate(&Model::first_order(0.5, 0.4, -0.2)?, 64, 64, &SimulateOptions::default())?;
    let observed =
        ar2d::contaminate(&field, &Contamination::AddNormal { scale: 10.0 }, 0.05, 1)?.plane;

    println!("truth   0.500          0.400         -0.200");
    for &estimator in Estimator::ALL {
        let mut options = FitOptions::default();
        options.estimator = estimator;
        print!("{:5}", estimator.name());
        for term in ar2d::fit(&observed, &options)?.coefficients {
            print!(
                "{:8.3} ±{:.3}",
                term.estimate.value,
                term.estimate.standard_error.unwrap_or(f64::NAN)
            );
        }
        println!();
    }
    Ok(())
}
