//! The time of each kernel on data in memory: `cargo bench`.

use ar2d::{Contamination, Estimator, FitOptions, Method, Model, Plane, RestoreOptions};
use divan::Bencher;
use divan::counter::ItemsCount;

fn main() {
    divan::main();
}

fn asset(name: &str) -> Plane {
    ar2d::read_planes(format!("{}/assets/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap().remove(0)
}

/// The plane repeated to the given size, mirrored at each seam.
fn tiled(plane: &Plane, side: usize) -> Plane {
    let fold = |index: usize, length: usize| {
        (index % (2 * length)).min(2 * length - 1 - index % (2 * length))
    };
    Plane::from_fn(side, side, |row, col| plane[(fold(row, plane.rows()), fold(col, plane.cols()))])
}

fn per_pixel<'a, 'b>(bencher: Bencher<'a, 'b>, plane: &Plane) -> Bencher<'a, 'b> {
    bencher.counter(ItemsCount::new(plane.values().len()))
}

/// The precise solver on a 32×32 field with 10% outliers, a new field each time.
#[divan::bench(args = Estimator::ALL)]
fn fit_32x32(bencher: Bencher, estimator: Estimator) {
    let model = Model::first_order(0.15, 0.17, 0.2).unwrap();
    let mut options = FitOptions::default();
    let mut simulation = ar2d::SimulateOptions::default();
    options.estimator = estimator;
    let next_field = || {
        simulation.seed += 1;
        let field = ar2d::simulate(&model, 32, 32, &simulation).unwrap();
        ar2d::contaminate(&field, &Contamination::AddNormal { scale: 7.0 }, 0.1, simulation.seed)
            .unwrap()
            .plane
    };
    bencher.with_inputs(next_field).bench_local_refs(|field| ar2d::fit(field, &options));
}

/// The batch solver at full effort, which is nearly all of Algorithm 1.
#[divan::bench(args = Estimator::ALL, sample_count = 10)]
fn predict_512(bencher: Bencher, estimator: Estimator) {
    let plane = asset("camera-damaged.png");
    let mut options = RestoreOptions::default();
    (options.method, options.estimator) = (Method::Predict, estimator);
    per_pixel(bencher, &plane).bench(|| ar2d::restore(&plane, &options));
}

#[divan::bench(args = [0.001, 0.1, 0.4], sample_count = 10)]
fn repair_2048(bencher: Bencher, rate: f64) {
    let outliers = Contamination::RandomValued { low: 0.0, high: 255.0 };
    let plane = ar2d::contaminate(&tiled(&asset("camera.png"), 2048), &outliers, rate, 1)
        .unwrap()
        .plane
        .map(|value| value.round());
    per_pixel(bencher, &plane).bench(|| ar2d::restore(&plane, &Default::default()));
}

/// The whole repair of a frame on one thread, for each candidate that the full network judges.
#[divan::bench(sample_count = 10)]
fn network_per_candidate(bencher: Bencher) {
    let white = Model::first_order(0.0, 0.0, 0.0).unwrap();
    let noise = ar2d::simulate(&white, 256, 992, &Default::default()).unwrap();
    let frame =
        ar2d::contaminate(&noise, &Contamination::AddConstant(30.0), 0.015, 1).unwrap().plane;
    let options = RestoreOptions::default().scene(ar2d::Scene::Frame);
    let survey = ar2d::Survey::new(&(&frame).into(), &options).unwrap();
    let (mut restored, mut probability) = (frame.clone(), frame.map(|_| 0.0));
    let restorer = || ar2d::Restorer::new(&options).survey(&survey);
    let first = restorer().probability((&mut probability).into());
    first.run(&(&frame).into(), &mut (&mut restored).into()).unwrap();
    let judged = probability.values().iter().filter(|&&chance| chance > 0.0).count();
    bencher
        .counter(ItemsCount::new(judged))
        .bench_local(|| restorer().run(&(&frame).into(), &mut (&mut restored).into()));
}

#[divan::bench(sample_count = 10)]
fn score_2048(bencher: Bencher) {
    let [clean, damaged] =
        ["camera.png", "camera-damaged.png"].map(|name| tiled(&asset(name), 2048));
    per_pixel(bencher, &clean).bench(|| ar2d::score(&clean, &damaged, &Default::default()));
}

#[divan::bench(args = [512, 1024, 2048], sample_count = 3)]
fn regions(bencher: Bencher, side: usize) {
    let planes = [tiled(&asset("mosaic.png"), side)];
    per_pixel(bencher, &planes[0]).bench(|| ar2d::regions(&planes, &Default::default()));
}

#[divan::bench(sample_count = 5)]
fn edges_512(bencher: Bencher) {
    let planes = [asset("camera.png")];
    per_pixel(bencher, &planes[0]).bench(|| ar2d::edges(&planes, &Default::default()));
}
