//! The interfaces inside an element when `max_order` is 1.
//!
//! Each cell then shows the same state on all its sides, so its divisions and roots are taken once.

use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{SIDE, each_axis, lines};
use crate::point::equations::Equations;
use crate::point::state::{self, DENSITY, State};
use crate::tensor::Line;

/// Sets `change`, and for each axis the `mass_fluxes` from each cell to the next.
#[inline(always)]
pub fn set_change<L: Lanes, E: Equations<V>, const V: usize>(
    equations: E,
    cells: &[State<L, V>],
    scales: &[L; 3],
    prepared: &mut [[L; 3]],
    prefetch: &mut Prefetch,
    change: &mut [State<L, V>],
    mut mass_fluxes: Option<&mut [Vec<State<L, 1>>; 3]>,
) {
    kernel!({
        let (cells, prepared, change) =
            (&cells[..E::CELLS], &mut prepared[..E::CELLS], &mut change[..E::CELLS]);
        for (cell, prepared) in cells.iter().zip(&mut *prepared) {
            *prepared = equations.prepare(cell);
            prefetch.request(V);
        }
        let (mut along, mut known) = ([state::zero(); SIDE], [state::zero(); SIDE]);
        // The element's own faces come later.
        let mut fluxes = [state::zero::<L, V>(); SIDE + 1];
        each_axis!(AXIS < E::DIMS, {
            let lift = scales[AXIS].times(SIDE as f64);
            for start in lines(SIDE, E::DIMS, AXIS) {
                let line = Line { start, dims: E::DIMS, axis: AXIS };
                for i in 0..SIDE {
                    (along[i], known[i]) =
                        (E::turned(cells[line.at(i)], AXIS), prepared[line.at(i)]);
                    prefetch.request(3);
                }
                equations.line_fluxes(&along, &known, &mut fluxes[1..].as_chunks_mut().0[0]);
                if let Some(mass_fluxes) = &mut mass_fluxes {
                    let mass_fluxes = &mut mass_fluxes[AXIS][..E::CELLS];
                    for i in 0..SIDE - 1 {
                        mass_fluxes[line.at(i)] = [fluxes[i + 1][DENSITY]];
                    }
                }
                for i in 0..SIDE {
                    let (inflow, outflow) =
                        (E::turned(fluxes[i], AXIS), E::turned(fluxes[i + 1], AXIS));
                    let change = &mut change[line.at(i)];
                    for v in 0..V {
                        let so_far = if AXIS == 0 { L::splat(0.0) } else { change[v] };
                        change[v] = lift.mul_add(inflow[v] - outflow[v], so_far);
                    }
                }
            }
        });
    })
}
