//! A [`super::Reweighing`] in lanes.

use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, lines};
use crate::point::state::{State, Variables};
use crate::tensor::Line;

/// Adds to the cells what a reweighing adds to their distance from `base`.
#[inline(always)]
pub fn reweigh<L: Lanes, S: Variables<V>, const V: usize>(
    shares: &[L],
    cells: &mut [State<L, V>],
    base: &[State<L, V>],
) {
    kernel!({
        let shares = &shares.as_chunks::<SIDE>().0[..SIDE - 1];
        for (field, cells) in cells.chunks_exact_mut(S::CELLS).enumerate() {
            for (start, v) in
                lines(SIDE, S::DIMS, 0).flat_map(|start| (0..V).map(move |v| (start, v)))
            {
                let line = Line { start, dims: S::DIMS, axis: 0 };
                let mut means: [L; SIDE] = line.load(cells, SIDE, v);
                let (mut own, mut gains) = (means, [L::splat(0.0); SIDE]);
                for i in 0..if base.is_empty() { 0 } else { SIDE } {
                    own[i] = own[i] - base[field * S::CELLS + line.at(i)][v];
                }
                for j in 0..SIDE - 1 {
                    for i in 0..SIDE {
                        gains[i] = shares[j][i].mul_add(own[j + 1] - own[j], gains[i]);
                    }
                }
                for i in 0..SIDE {
                    means[i] = means[i] + gains[i];
                }
                line.store(cells, v, &means);
            }
        }
    })
}
