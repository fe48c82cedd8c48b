//! Pulls a sub-element toward its average until it is admissible.

use crate::lanes::{Lanes, kernel, leaf};
use crate::layout::each_axis;
use crate::point::equations::Equations;
use crate::point::state::{self, DENSITY, State};
use crate::tensor::nodes::{self, each_node_line, node_count};
use std::marker::PhantomData;

/// Density and pressure stay above this share of those of the average.
const EPSILON: f64 = 1e-6;

/// Nodes may be this much thinner than the thinnest cell. A half would harm smooth flow.
const THINNEST_SHARE: f64 = 0.25;

/// The least density and internal energy allowed beside an average state.
#[derive(Clone, Copy)]
pub struct Floors<L, E, const V: usize> {
    /// Warmed by the tolerance, as is every point that is compared with it.
    average: State<L, V>,
    tolerance: L,
    average_energy: L,
    density: L,
    energy: L,
    equations: PhantomData<E>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Floors<L, E, V> {
    /// `thinnest` is the density of the thinnest cell, or 0 for no floor but the lowest.
    #[inline(always)]
    pub fn of(average: &State<L, V>, thinnest: L, tolerance: L) -> Self {
        let average = E::warmed(average, tolerance);
        let average_energy = E::scaled_internal_energy(&average) / average[DENSITY];
        Floors {
            average,
            tolerance,
            average_energy,
            density: average[DENSITY].times(EPSILON).max(thinnest.times(THINNEST_SHARE)),
            energy: average_energy.times(EPSILON),
            equations: PhantomData,
        }
    }

    /// The least density and internal energy.
    #[inline(always)]
    pub fn levels(&self) -> [L; 2] {
        [self.density, self.energy]
    }

    /// Floors at these [`Floors::levels`]. They have no average, so they only [`Floors::allow`].
    #[inline(always)]
    pub fn fixed([density, energy]: [L; 2]) -> Self {
        let (zero, average) = (L::splat(0.0), state::zero());
        Floors {
            average,
            tolerance: zero,
            average_energy: zero,
            density,
            energy,
            equations: PhantomData,
        }
    }

    /// Needs no division, and almost always holds.
    #[inline(always)]
    pub fn allow(&self, point: &State<L, V>) -> L::Mask {
        leaf!({
            let energy = E::scaled_internal_energy(&E::warmed(point, self.tolerance));
            self.density.lt(point[DENSITY]) & (self.energy * point[DENSITY]).lt(energy)
        })
    }

    /// The largest share of its distance from the average that `point` may keep.
    #[inline(always)]
    pub fn beta(&self, point: &State<L, V>) -> L {
        let (one, average) = (L::splat(1.0), &self.average);
        let allowed = self.allow(point);
        if L::all(allowed) {
            return one;
        }
        let point = &E::warmed(point, self.tolerance);
        let for_density = (average[DENSITY] - self.density) / (average[DENSITY] - point[DENSITY]);
        let for_density = L::select(point[DENSITY].lt(self.density), for_density, one);
        let dense = state::toward(average, for_density, point);
        let energy = E::scaled_internal_energy(&dense) / dense[DENSITY];
        let for_energy = (self.average_energy - self.energy) / (self.average_energy - energy);
        let beta = for_density * L::select(energy.lt(self.energy), for_energy, one);
        L::select(allowed, one, beta.clamp_unit())
    }
}

/// Runs `$body` on every face node of a polynomial of order `N`, and if asked on every node.
macro_rules! each_check_point {
    ($nodes:ident, $with_nodes:expr, |$point:ident| $body:block) => {
        each_axis!(AXIS < E::DIMS, {
            each_node_line!(AXIS, |line, _on_face| {
                for $point in &nodes::ends($nodes, line) {
                    $body
                }
                if const { AXIS == 0 && $with_nodes } {
                    for i in 0..N {
                        let $point = &$nodes[line.at(i)];
                        $body
                    }
                }
            });
        });
    };
}

/// The lanes in which a polynomial needs no squeezing.
#[inline(always)]
pub fn allowed<L: Lanes, E: Equations<V>, const V: usize, const N: usize>(
    nodes: &[State<L, V>],
    floors: &Floors<L, E, V>,
) -> L::Mask {
    kernel!(if N > 2, {
        let (nodes, floors) = (&nodes[..node_count(N, E::DIMS)], *floors);
        let mut allowed = L::always();
        // At order 2 a node lies between two face nodes, and is allowed if they are.
        each_check_point!(nodes, N > 2, |point| { allowed = allowed & floors.allow(point) });
        allowed
    })
}

/// The squeezing factor of a polynomial: the smallest that any check point needs.
#[inline(always)]
pub fn least_beta<L: Lanes, E: Equations<V>, const V: usize, const N: usize>(
    nodes: &[State<L, V>],
    floors: &Floors<L, E, V>,
) -> L {
    kernel!({
        let (nodes, floors) = (&nodes[..node_count(N, E::DIMS)], *floors);
        let mut beta = L::splat(1.0);
        each_check_point!(nodes, true, |point| { beta = beta.min(floors.beta(point)) });
        beta
    })
}

#[inline(always)]
pub fn squeeze<L: Lanes, const V: usize>(
    points: &mut [State<L, V>],
    average: &State<L, V>,
    beta: L,
) {
    let share = L::splat(1.0) - beta;
    if L::any(share.positive()) {
        for point in points {
            *point = state::toward(point, share, average);
        }
    }
}

/// Squeezes some cells of each tracer toward their average, as the gas was, so that a uniform
/// fraction stays uniform. Each tracer has `count` cells.
#[inline(always)]
pub fn squeeze_tracers<L: Lanes>(
    tracers: &mut [State<L, 1>],
    count: usize,
    cells: std::ops::Range<usize>,
    (beta, capacities): (L, &[L]),
) {
    if tracers.is_empty() {
        return;
    }
    kernel!({
        for tracer in tracers.chunks_exact_mut(count) {
            let cells = &mut tracer[cells.clone()];
            squeeze(cells, &state::mean(cells, capacities), beta);
        }
    })
}
