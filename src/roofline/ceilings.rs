//! The fastest that this machine multiplies, adds and moves data.

use crate::case::Case;
use crate::device::{Device, shared};
use crate::error::Result;
use crate::resident::{Blocks, Kernel, Recipe, Resident};
use dgfv_kernels::Simd;
use serde::Serialize;
use std::sync::Barrier;
use std::time::Instant;

shared! {
    struct Numbers {
        factor: f64,
    }
}

#[derive(Serialize)]
pub struct Ceilings {
    pub peak_gflops: f64,
    /// The FMA peak, or more where additions have pipes of their own.
    pub arithmetic_gflops: f64,
    #[serde(flatten)]
    caches: Option<Caches>,
    pub memory_gbs: f64,
}

/// Those of the processor.
#[derive(Serialize)]
struct Caches {
    l1_gbs: f64,
    l2_gbs: f64,
    l3_gbs: f64,
    /// The bytes of a core's L1 and L2 caches, and of the L3 cache.
    cache_bytes: [usize; 3],
}

/// The best of several tries, in 10⁹ a second, of work that gives how much it did. Noise only
/// slows.
fn best_rate(tries: usize, mut work: impl FnMut() -> f64) -> f64 {
    let timed = |_| {
        let started = Instant::now();
        work() / started.elapsed().as_secs_f64() / 1e9
    };
    (0..tries).map(timed).fold(0.0, f64::max)
}

/// As [`best_rate`], with all threads at work together, each on data of its own.
pub fn rate_of_all_threads<T>(
    tries: usize,
    setup: impl Fn() -> T + Sync,
    work: impl Fn(&mut T) -> f64 + Sync,
) -> f64 {
    let together = Barrier::new(rayon::current_num_threads());
    let rates = rayon::broadcast(|_| {
        let mut data = setup();
        together.wait();
        best_rate(tries, || {
            let done = work(&mut data);
            together.wait();
            done
        })
    });
    rates.iter().copied().fold(f64::MAX, f64::min) * rates.len() as f64
}

/// The FMA peak of one core in GFLOP/s, measured in a few milliseconds.
pub fn core_peak(simd: Simd) -> f64 {
    best_rate(12, || simd.multiply_add(100_000))
}

/// From Linux, or else those of a usual server.
fn cache_bytes() -> [usize; 3] {
    let mut sizes = [32 << 10, 1 << 20, 32 << 20];
    for index in 0..8 {
        let fact = |name| {
            std::fs::read_to_string(format!(
                "/sys/devices/system/cpu/cpu0/cache/index{index}/{name}"
            ))
            .ok()
        };
        let level = fact("level").and_then(|level| level.trim().parse::<usize>().ok());
        let bytes = fact("size").and_then(|size| crate::text::parse_size(size.trim()).ok());
        if let (Some(level @ 1..=3), Some(bytes)) = (level, bytes)
            && fact("type").is_some_and(|kind| kind.trim() != "Instruction")
        {
            sizes[level - 1] = bytes as usize;
        }
    }
    sizes
}

impl Ceilings {
    pub fn measure(simd: Simd) -> Ceilings {
        let (cache_bytes, threads) = (cache_bytes(), rayon::current_num_threads());
        let [l1, l2, l3] = cache_bytes;
        let bandwidth = |bytes: usize, tries: usize| {
            let rounds = (1usize << 27).div_ceil(bytes);
            rate_of_all_threads(
                tries,
                || vec![1.0; bytes / size_of::<f64>()],
                |values| simd.stream(values, rounds),
            )
        };
        let measure_all = || {
            [
                rate_of_all_threads(25, || (), |()| simd.multiply_add(1_000_000)),
                rate_of_all_threads(25, || (), |()| simd.multiply_add_and_add(1_000_000)),
                // The odd page keeps loads from looking like the stores of a moment before.
                bandwidth(l1 / 2 + 4096, 40),
                bandwidth(l2 / 2, 40),
                bandwidth((l3 / 2 / threads).clamp(2 * l2, 8 * l2), 20),
                bandwidth(((8 * l3).clamp(1 << 29, 1 << 30) / threads).max(1 << 25), 4),
            ]
        };
        // Rounds that lie apart in time outlast a noisy neighbour.
        let best = |best: [f64; 6], new: [f64; 6]| std::array::from_fn(|i| best[i].max(new[i]));
        let [peak_gflops, mixed, l1_gbs, l2_gbs, l3_gbs, memory_gbs] =
            (0..4).map(|_| measure_all()).fold([0.0; 6], best);
        let arithmetic_gflops = mixed.max(peak_gflops);
        Ceilings {
            peak_gflops,
            arithmetic_gflops,
            caches: Some(Caches { l1_gbs, l2_gbs, l3_gbs, cache_bytes }),
            memory_gbs,
        }
    }

    /// With the chains of `ceilings.c`, and a copy of an array that no cache holds.
    pub fn of_device(device: &'static Device, case: &Case) -> Result<Ceilings> {
        const CHAINS: usize = 8;
        const ROUNDS: usize = 4096;
        let (resident, facts) = (Resident::new(device, case), &device.facts);
        let mut recipe = Recipe::new::<Numbers>(
            Blocks { threads: [256; 2], ..Blocks::default() },
            &[("ceilings.c", include_str!("ceilings.c"))],
        );
        recipe.source.define("CHAINS", CHAINS);
        recipe.source.define("ROUNDS", ROUNDS);
        let (module, threads) =
            (resident.compile(recipe), facts.units * if facts.is_gpu { 8192 } else { 64 });
        let (len, [from, to]) = (
            (facts.largest_array.min(facts.memory / 8).min(1 << 30) as usize) / size_of::<f64>(),
            device.arrays(),
        );
        resident.clear(&from, len.max(threads));
        to.fit::<f64>(len);
        let rate = |work: usize, task: &dyn Fn()| {
            best_rate(8, || {
                task();
                to.get::<f64>(1);
                work as f64
            })
        };
        let multiply_add = || {
            resident.launch(
                &module,
                Kernel::Threads("multiply_add", threads),
                &[&from],
                &Numbers { factor: 0.5 },
            )
        };
        let peak_gflops =
            rate(4 * 2 * CHAINS * ROUNDS * threads, &|| (0..4).for_each(|_| multiply_add()));
        let memory_gbs = rate(4 * 2 * len * size_of::<f64>(), &|| {
            (0..4).for_each(|_| to.copy::<f64>(&from, len))
        });
        device.check().map(|()| Ceilings {
            peak_gflops,
            arithmetic_gflops: peak_gflops,
            caches: None,
            memory_gbs,
        })
    }

    /// Each level of memory with its bandwidth.
    pub fn levels(&self) -> Vec<(&'static str, f64)> {
        let caches = self.caches.iter().flat_map(|caches| {
            [("L1", caches.l1_gbs), ("L2", caches.l2_gbs), ("L3", caches.l3_gbs)]
        });
        caches.chain([("memory", self.memory_gbs)]).collect()
    }

    /// The nearest level that holds this many bytes.
    pub fn level_for(&self, bytes: usize) -> (&'static str, f64) {
        self.levels()[self
            .caches
            .iter()
            .flat_map(|caches| caches.cache_bytes)
            .take_while(|&size| size < bytes)
            .count()]
    }
}
