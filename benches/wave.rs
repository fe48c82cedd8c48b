//! Steps of `wave3d` at 64³ on one thread, with the default scheme. Throughput is in cells times
//! stages, and the cost is printed at the end.

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use dgfv::{Case, Simulation};
use dgfv_kernels::{Simd, Stepping};
use std::time::Instant;

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

fn wave(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().unwrap();
    let mut simulation =
        Simulation::new(Case::load("wave3d").unwrap().set("time.end=1e9").unwrap()).unwrap();
    let (cell_stages, mut costs) =
        (simulation.cells().count() * Stepping::Precise.stages().len(), Vec::new());
    let mut group = criterion.benchmark_group("wave3d");
    group
        .throughput(Throughput::Elements(cell_stages as u64))
        .sampling_mode(SamplingMode::Flat)
        .sample_size(20);
    group.bench_function("step", |bencher| {
        bencher.iter_custom(|steps| {
            let stepping = seconds(|| (0..steps).for_each(|_| simulation.step().unwrap()));
            let mut flop = 0.0;
            let multiplying = seconds(|| flop = Simd::best().multiply_add(1_000_000));
            costs.push(stepping / (steps as f64 * cell_stages as f64) * flop / multiplying);
            std::time::Duration::from_secs_f64(stepping)
        })
    });
    costs.sort_by(f64::total_cmp);
    costs.get(costs.len() / 2).inspect(|median| println!("median cost: {median:.0}"));
}

criterion_group!(benches, wave);
criterion_main!(benches);
