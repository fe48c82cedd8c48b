//! The flux of the orders 2 and 1 together, from one Riemann problem for each point.
//!
//! The nodes of order 2 lie only a little further out than the centres of the cells. So the flux is
//! formed at points that the factor moves from the centres to the nodes, and is then moved back.

use crate::lanes::{Lanes, any_positive, kernel, zeros};
use crate::layout::{cube, unrolled};
use crate::point::equations::Equations;
use crate::point::state::{self, State};
use crate::scheme::{Preset, Scheme};
use crate::tensor::Line;

/// How far a node lies beyond its cell's centre, in cells: 1/√3 − 1/2.
const REACH: f64 = 0.07735026918962576;
/// The points of one part, as they follow each other in memory.
const PART: Line = Line { start: 0, dims: 1, axis: 0 };

/// The scratch space for a patch of order 4, whose parts are those of order 2.
pub struct LowOrders<L, const V: usize> {
    /// The paper blends the fluxes of two Riemann problems instead.
    is_paper: bool,
    /// On the left and on the right.
    points: [Vec<State<L, V>>; 2],
}

impl<L: Lanes, const V: usize> LowOrders<L, V> {
    pub fn new(scheme: &Scheme, dims: usize) -> Self {
        let patch = || zeros(cube(4, dims - 1));
        LowOrders { is_paper: scheme.preset == Preset::Paper, points: [patch(), patch()] }
    }

    /// From the means on the two sides, and the factor of order 2 of each part.
    #[inline(always)]
    pub fn set_flux<E: Equations<V>>(
        &mut self,
        equations: &E,
        tolerance: L,
        [left, right]: [&[State<L, V>]; 2],
        factors: &[L],
        flux: &mut [State<L, V>],
    ) {
        kernel!({
            let (parts, count) = (cube(2, E::DIMS - 1), cube(4, E::DIMS - 1));
            let (means, flux) = ([&left[..count], &right[..count]], &mut flux[..count]);
            if E::DIMS == 1 || !any_positive(&factors[..parts]) {
                return equations.interface_fluxes(left, right, flux);
            }
            let [on_left, on_right] = &mut self.points;
            let (points, mut returns) =
                ([&mut on_left[..count], &mut on_right[..count]], [L::splat(0.0); 4]);
            for part in 0..parts {
                let (first, factor) =
                    (part * parts, if self.is_paper { L::splat(1.0) } else { factors[part] });
                let (reach, mut is_sound) = (factor.times(REACH), L::always());
                for side in 0..2 {
                    let points = &mut points[side][first..first + parts];
                    for v in 0..V {
                        let values = PART.load(&means[side][first..], parts, v);
                        PART.store(points, v, &moved_apart::<L, E, V>(values, reach)[..parts]);
                    }
                    is_sound = is_sound & E::all_tolerable(points, tolerance);
                }
                for side in 0..if L::all(is_sound) { 0 } else { 2 } {
                    for at in first..first + parts {
                        points[side][at] =
                            state::select(is_sound, &points[side][at], &means[side][at]);
                    }
                }
                let back = reach / L::splat(-1.0).plus(-2.0, reach);
                returns[part] = L::select(is_sound, back, L::splat(0.0));
            }
            equations.interface_fluxes(points[0], points[1], flux);
            for (flux, back) in flux.chunks_exact_mut(parts).zip(returns) {
                for v in 0..V {
                    let values = moved_apart::<L, E, V>(PART.load(flux, parts, v), back);
                    PART.store(flux, v, &values[..parts]);
                }
            }
            if self.is_paper {
                let [of_order_1, _] = points;
                equations.interface_fluxes(left, right, of_order_1);
                for (at, flux) in flux.iter_mut().enumerate() {
                    *flux = state::toward(&of_order_1[at], factors[at / parts], flux);
                }
            }
        })
    }
}

/// The values on a part, if its points move outward along each axis by `reach` times their distance.
#[inline(always)]
fn moved_apart<L: Lanes, E: Equations<V>, const V: usize>(mut values: [L; 4], reach: L) -> [L; 4] {
    /// The neighbours along each axis. In 2D a part has only the first pair.
    const PAIRS: [[usize; 2]; 4] = [[0, 1], [2, 3], [0, 2], [1, 3]];
    unrolled!(pair < if E::DIMS == 3 { 4 } else { 1 }, {
        let [low, high] = PAIRS[pair];
        let gap = values[low] - values[high];
        values[low] = reach.mul_add(gap, values[low]);
        values[high] = (-reach).mul_add(gap, values[high]);
    });
    values
}
