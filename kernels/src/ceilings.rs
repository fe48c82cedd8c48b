//! The loops that measure a machine's ceilings.

use crate::lanes::{Lanes, kernel};
use std::hint::black_box;

/// Runs independent chains of fused multiply-adds and of additions, and gives the operations done.
/// There must be enough to hide the latency of the pipes, and few enough for sixteen registers.
pub(crate) fn arithmetic<L: Lanes, const FUSED: usize, const ADDED: usize>(rounds: usize) -> f64 {
    kernel!({
        let (factor, term) = (L::splat(black_box(0.5)), L::splat(black_box(1.0)));
        let (mut fused, mut added) = (black_box([term; FUSED]), black_box([term; ADDED]));
        for _ in 0..rounds {
            for chain in &mut fused {
                *chain = chain.mul_add(factor, term);
            }
            for chain in &mut added {
                *chain = *chain + term;
            }
        }
        black_box((fused, added));
    });
    ((2 * FUSED + ADDED) * L::WIDTH * rounds) as f64
}

pub(crate) fn multiply_add<L: Lanes>(rounds: usize) -> f64 {
    arithmetic::<L, 12, 0>(rounds)
}

pub(crate) fn multiply_add_and_add<L: Lanes>(rounds: usize) -> f64 {
    arithmetic::<L, 8, 6>(rounds)
}

/// Runs `a += s * b` over the two halves of `values`, and gives the bytes read and written. A
/// stage too writes only what it has just read.
pub(crate) fn stream<L: Lanes>(values: &mut [f64], rounds: usize) -> f64 {
    let (_, vectors, _) = bytemuck::pod_align_to_mut::<f64, [L; 4]>(values);
    let (sums, terms) = vectors.split_at_mut(vectors.len() / 2);
    let bytes = 3 * size_of_val(sums) * rounds;
    kernel!({
        let factor = L::splat(black_box(0.5));
        for _ in 0..rounds {
            for (sum, term) in sums.iter_mut().zip(&*terms) {
                crate::point::state::add_scaled(sum, factor, term);
            }
            black_box(&mut *sums);
        }
    });
    bytes as f64
}
