//! Moves cell means between an element and its children.

use crate::guards::cold::share_heat;
use crate::guards::repair::repair;
use crate::lanes::{Lanes, kernel};
use crate::layout::cube;
use crate::point::equations::Equations;
use crate::point::state::{self, State};

/// Makes `fine`, the solution of `cells` over half cells, admissible. Gives the lanes in which it
/// did not have to copy the cells for that.
#[inline(always)]
pub fn settle_children<L: Lanes, E: Equations<V>, const V: usize>(
    cells: &[State<L, V>],
    tolerance: L,
    fine: &mut [State<L, V>],
    fine_tracers: &mut [State<L, 1>],
) -> L::Mask {
    kernel!({
        share_heat::<L, E, V>((fine, &[]), tolerance.positive(), false);
        // Only rounding can defeat the repair, as the parent's average is admissible.
        let admissible = repair::<L, E, V>(fine, fine_tracers, (L::splat(0.0), &[]));
        keep_or_copy(admissible, cells, fine);
        admissible
    })
}

/// Outside the `kept` lanes, gives each fine cell the mean of its parent cell.
#[inline(always)]
pub fn keep_or_copy<L: Lanes, const V: usize>(
    kept: L::Mask,
    cells: &[State<L, V>],
    fine: &mut [State<L, V>],
) {
    let children = fine.len() / cells.len();
    for (cell, fine) in cells.iter().zip(fine.chunks_exact_mut(children)) {
        for mean in fine {
            *mean = state::select(kept, mean, cell);
            for value in mean {
                *value = *value + L::splat(0.0);
            }
        }
    }
}

/// Sets `cells` to the averages of `fine`, the cells of all children.
#[inline(always)]
pub fn coarsen<L: Lanes, const V: usize>(
    fine: &[State<L, V>],
    dims: usize,
    cells: &mut [State<L, V>],
) {
    kernel!({
        for (cell, fine) in cells.iter_mut().zip(fine.chunks_exact(cube(2, dims))) {
            *cell = state::average(fine);
        }
    })
}
