//! Finite volumes bear a longer step than order 8. So it can pay to give them the fastest elements,
//! though those are smooth.

use crate::comm::Mergeable;
use bytemuck::{Pod, Zeroable};
use dgfv_kernels::Measures;

/// They span one octave of rates.
const BINS: usize = 32;
/// The leading bits of a rate number its bin.
pub const SHIFT: u32 = 52 - BINS.ilog2();
/// The cost of an element of order 8 that is uniform, and that is not, over that of finite volumes.
const COSTS: [f64; 2] = [0.05, 0.6];

/// How many elements have which rate. Counts merge to the same on any ranks.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Rates {
    /// The bin of the fastest element that is not troubled.
    top: u64,
    /// The uniform elements and the others in each bin from there down, and then in all lower bins.
    counts: [[u64; 2]; BINS + 1],
    troubled: u64,
    highest: f64,
}

impl Rates {
    /// From the highest bin, and then all its counts in turn.
    pub fn of(highest: f64, troubled: u64, mut next: impl FnMut() -> u64) -> Rates {
        Rates { top: next(), counts: std::array::from_fn(|_| [next(), next()]), troubled, highest }
    }

    pub fn add(&mut self, measures: &Measures, is_troubled: bool) {
        self.highest = self.highest.max(measures.dg_rate);
        if is_troubled {
            self.troubled += 1;
        } else {
            // Whether uniform elements really sleep must not change the result.
            let kind = usize::from(measures.min_density < measures.max_density);
            self.count(measures.dg_rate.abs().to_bits() >> SHIFT, kind, 1);
        }
    }

    fn count(&mut self, bin: u64, kind: usize, count: u64) {
        if bin > self.top {
            let (counts, rise) = (
                std::mem::replace(&mut self.counts, Zeroable::zeroed()),
                (bin - self.top) as usize,
            );
            for (place, [uniform, others]) in counts.into_iter().enumerate() {
                let moved = &mut self.counts[BINS.min(place + rise)];
                *moved = [moved[0] + uniform, moved[1] + others];
            }
            self.top = bin;
        }
        self.counts[BINS.min((self.top - bin) as usize)][kind] += count;
    }

    /// The highest rate that order 8 should take, so that the cost of a step times the count of steps
    /// is least. `fv_rate_share` is the share of a rate that finite volumes feel, and other limits on the
    /// step amount to the rate `least`.
    pub fn best_limit(&self, fv_rate_share: f64, least: f64) -> Option<f64> {
        let cost_of = |counts: &[u64; 2]| counts[0] as f64 * COSTS[0] + counts[1] as f64 * COSTS[1];
        let (floor, edge) =
            (least.max(fv_rate_share * self.highest), |bin: u64| f64::from_bits(bin << SHIFT));
        let mut cost = self.troubled as f64 + self.counts.iter().map(cost_of).sum::<f64>();
        let (mut best, mut limit) = (cost * floor.max(edge(self.top + 1).min(self.highest)), None);
        for (bin, counts) in (0..=self.top).rev().zip(&self.counts[..BINS]) {
            cost += (counts[0] + counts[1]) as f64 - cost_of(counts);
            if cost * floor.max(edge(bin)) < best {
                (best, limit) = (cost * floor.max(edge(bin)), Some(edge(bin)));
            }
        }
        limit
    }
}

impl Mergeable for Rates {
    fn merge(&mut self, other: &Rates) {
        (self.troubled, self.highest) =
            (self.troubled + other.troubled, self.highest.max(other.highest));
        for (place, counts) in other.counts.iter().enumerate() {
            (0..2).for_each(|kind| {
                self.count(other.top.saturating_sub(place as u64), kind, counts[kind])
            });
        }
    }
}
