//! The flux of the orders 2 and 1 together, from one Riemann problem for each point.
//!
//! The nodes of order 2 lie only a little further out than the centres of the cells. So the flux is
//! formed at points that the factor moves from the centres to the nodes, and is then moved back.

use super::interface::{Patch, any_positive};
use crate::equations::Equations;
use crate::lanes::{Lanes, kernel, zeros};
use crate::layout::{cube, unrolled};
use crate::scheme::{Preset, Scheme};
use crate::state::{self, State, Variables};

/// How far a node lies beyond its cell's centre, in cells: 1/√3 − 1/2.
const REACH: f64 = 0.07735026918962576;

pub struct LowOrders<L, const V: usize> {
    /// The paper blends two fluxes instead. This holds the second.
    first_order: Option<Vec<State<L, V>>>,
}

impl<L: Lanes, const V: usize> LowOrders<L, V> {
    pub fn new(scheme: &Scheme, dims: usize) -> Self {
        let is_paper = scheme.preset == Preset::Paper;
        LowOrders { first_order: is_paper.then(|| zeros(cube(4, dims - 1))) }
    }

    /// Sets the flux of a patch of order 4, with a factor of order 2 for each of its parts.
    #[inline(always)]
    pub fn set<E: Equations<V>>(
        &mut self,
        equations: &E,
        tolerance: L,
        Patch { left, right, flux }: Patch<L, V>,
        factors: &[L],
        [left_nodes, right_nodes]: &mut [Vec<State<L, V>>; 2],
    ) {
        kernel!({
            let (parts, count) = (cube(2, E::DIMS - 1), cube(4, E::DIMS - 1));
            let (left, right, flux) = (&left[..count], &right[..count], &mut flux[..count]);
            if E::DIMS == 1 || !any_positive(&factors[..parts]) {
                return equations.interface_fluxes(left, right, flux);
            }
            let (left_nodes, right_nodes) = (&mut left_nodes[..count], &mut right_nodes[..count]);
            let mut returns = [L::splat(0.0); 4];
            for part in 0..parts {
                let points = part * parts..(part + 1) * parts;
                let factor = if self.first_order.is_some() { L::splat(1.0) } else { factors[part] };
                let (reach, mut is_sound) = (factor.times(REACH), L::every_lane());
                for (means, nodes) in [(left, &mut *left_nodes), (right, &mut *right_nodes)] {
                    let nodes = &mut nodes[points.clone()];
                    for v in 0..V {
                        store::<L, E, V>(
                            nodes,
                            v,
                            moved_apart::<L, E, V>(&means[points.clone()], v, reach),
                        );
                    }
                    is_sound = is_sound & E::all_tolerable(nodes, tolerance);
                }
                for point in points.filter(|_| !L::all(is_sound)) {
                    left_nodes[point] = state::select(is_sound, &left_nodes[point], &left[point]);
                    right_nodes[point] =
                        state::select(is_sound, &right_nodes[point], &right[point]);
                }
                let back = reach / L::splat(-1.0).plus(-2.0, reach);
                returns[part] = L::select(is_sound, back, L::splat(0.0));
            }
            equations.interface_fluxes(left_nodes, right_nodes, flux);
            for (part, flux) in flux.chunks_exact_mut(parts).enumerate() {
                for v in 0..V {
                    store::<L, E, V>(flux, v, moved_apart::<L, E, V>(flux, v, returns[part]));
                }
            }
            if let Some(first_order) = &mut self.first_order {
                equations.interface_fluxes(left, right, first_order);
                for (point, flux) in flux.iter_mut().enumerate() {
                    *flux = state::toward(&first_order[point], factors[point / parts], flux);
                }
            }
        })
    }
}

/// One variable on a patch of order 2, whose points move outward by `reach` times their distance.
#[inline(always)]
fn moved_apart<L: Lanes, E: Variables<V>, const V: usize>(
    points: &[State<L, V>],
    v: usize,
    reach: L,
) -> [L; 4] {
    let mut values = [reach; 4];
    unrolled!(point < cube(2, E::DIMS - 1), {
        values[point] = points[point][v];
    });
    unrolled!(pair < (E::DIMS - 1) * (E::DIMS - 1), {
        let [low, high] = [[0, 1], [2, 3], [0, 2], [1, 3]][pair % 4];
        let gap = values[low] - values[high];
        values[low] = reach.mul_add(gap, values[low]);
        values[high] = (-reach).mul_add(gap, values[high]);
    });
    values
}

#[inline(always)]
fn store<L: Lanes, E: Variables<V>, const V: usize>(
    points: &mut [State<L, V>],
    v: usize,
    values: [L; 4],
) {
    unrolled!(point < cube(2, E::DIMS - 1), {
        points[point][v] = values[point];
    });
}
