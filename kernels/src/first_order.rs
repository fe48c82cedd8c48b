//! The interfaces inside an element when `max_order` is 1.
//!
//! Each cell then shows the same state on all its sides, so its divisions and roots are taken once.

use crate::batch::Batch;
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, cube, each_axis, lines};
use crate::riemann::{self, Side};
use crate::scheme::Flux;
use crate::state::{self, State};
use crate::tensor::Line;

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// Sets `change`.
    #[inline(always)]
    pub fn first_order_change(&mut self, scales: &[L; 3]) {
        self.derive_cells();
        each_axis!(AXIS < V - 2, {
            match self.scheme.flux {
                Flux::Hll => self.first_order_lines::<AXIS, false>(scales[AXIS]),
                Flux::Hllc => self.first_order_lines::<AXIS, true>(scales[AXIS]),
            }
        });
    }

    /// Leaves the inverse density, its root and the sound speed of each cell in `nodes`.
    #[inline(always)]
    fn derive_cells(&mut self) {
        kernel!({
            let gamma = self.scheme.gamma;
            for (cell, derived) in
                self.cells.iter().zip(self.nodes.as_flattened_mut().as_chunks_mut().0)
            {
                let inverse = cell[0].recip();
                let sound =
                    riemann::sound_squared(state::pressure(cell, inverse, gamma), inverse, gamma)
                        .sqrt();
                *derived = [inverse, cell[0].sqrt(), sound];
                self.prefetch.request(V);
            }
        })
    }

    #[inline(always)]
    fn first_order_lines<const AXIS: usize, const HLLC: bool>(&mut self, scale: L) {
        kernel!({
            let (dims, count, gamma) = (V - 2, cube(SIDE, V - 2), self.scheme.gamma);
            let (cells, change) = (&self.cells[..count], &mut self.change[..count]);
            let derived = &self.nodes.as_flattened().as_chunks::<3>().0[..count];
            let (lift, mut waves) = (scale.times(SIDE as f64), [[Side::unset(); 2]; SIDE - 1]);
            for start in lines(SIDE, dims, AXIS) {
                let line = Line { start, dims, axis: AXIS };
                for edge in 0..SIDE - 1 {
                    let (low, high) = (line.at(edge), line.at(edge + 1));
                    let ([inverse_l, root_l, sound_l], [inverse_r, root_r, sound_r]) =
                        (derived[low], derived[high]);
                    let inverse_roots = (root_l + root_r).recip();
                    let weights = riemann::Weights {
                        inverses: [inverse_l, inverse_r],
                        shares: [root_l * inverse_roots, root_r * inverse_roots],
                    };
                    let (left, right) =
                        (state::turned(cells[low], AXIS), state::turned(cells[high], AXIS));
                    waves[edge] =
                        riemann::sides(&left, &right, &weights, Some([sound_l, sound_r]), gamma);
                    self.prefetch.request(2);
                }
                let mut inflow: State<L, V> = state::zero();
                for edge in 0..SIDE - 1 {
                    let (low, high) = (line.at(edge), line.at(edge + 1));
                    let (left, right) =
                        (state::turned(cells[low], AXIS), state::turned(cells[high], AXIS));
                    let flux = if HLLC {
                        riemann::hllc(&left, &right, &waves[edge])
                    } else {
                        riemann::hll(&left, &right, &waves[edge])
                    };
                    let outflow = state::turned(flux, AXIS);
                    add_balance::<L, V, AXIS>(&mut change[low], lift, &inflow, &outflow);
                    inflow = outflow;
                    self.prefetch.request(2);
                }
                add_balance::<L, V, AXIS>(
                    &mut change[line.at(SIDE - 1)],
                    lift,
                    &inflow,
                    &state::zero(),
                );
            }
        })
    }
}

/// The first axis sets `change`, and the others add to it.
#[inline(always)]
fn add_balance<L: Lanes, const V: usize, const AXIS: usize>(
    change: &mut State<L, V>,
    lift: L,
    inflow: &State<L, V>,
    outflow: &State<L, V>,
) {
    for v in 0..V {
        change[v] =
            lift.mul_add(inflow[v] - outflow[v], if AXIS == 0 { L::splat(0.0) } else { change[v] });
    }
}
