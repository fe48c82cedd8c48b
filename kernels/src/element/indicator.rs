//! How far a sub-element can be trusted at its order, from 0 to 1.
//!
//! A smooth field has the same total variation whether it is read at order n or at order n/2.

use super::primitives::Primitives;
use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{compact, cube, each_axis, lines};
use crate::point::equations::Equations;
use crate::point::state::{self, DENSITY, MOMENTUM, State, Variables};
use crate::tensor::contractions::{self, VARIATION_BOUND, WEIGHTS, row_of};
use crate::tensor::{self, Line};

/// The paper's τ_A and τ_S.
const STEEPNESS: f64 = 100.0;
const TOLERANCE: f64 = 0.05;
/// Order 2 has its full weight up to this ratio of densities in a group. Beyond it, the slope of
/// dense gas would drain the thin cell beside it.
const FULL_CONTRAST: f64 = 4.0;

/// The default indicator of sub-element `sub` at order `N`, which holds in the `wanted` lanes.
#[inline(always)]
pub fn trust<L: Lanes, E: Equations<V>, const V: usize, const N: usize>(
    primitives: &Primitives<L, E, V>,
    sub: usize,
    average: &State<L, V>,
    tolerance: L,
    wanted: L::Mask,
    prefetch: &mut Prefetch,
) -> L {
    let equations = &primitives.equations;
    if N == 2 {
        let [low, high] = range_of(primitives.field::<2>(E::ENERGY, sub));
        let [thinnest, densest] = range_of(primitives.field::<2>(DENSITY, sub));
        let (low, high) = (low.max(L::splat(0.0)), high.max(L::splat(0.0)));
        let sum = (high + low).plus(2.0 * (equations.gamma() - 1.0), tolerance * average[DENSITY]);
        let for_pressure = (L::splat(1.0) - (high - low) / sum).clamp_unit();
        return for_pressure.min(thinnest.times(FULL_CONTRAST) / densest);
    }
    kernel!({
        let floors =
            equations.indicator_floors(&equations.primitives(&E::warmed(average, tolerance)));
        let mut trust = L::select(wanted, L::splat(1.0), L::splat(0.0));
        let [lowest, highest] = &primitives.extremes;
        // Density and pressure show most jumps, and the rest then need no look.
        for v in [DENSITY, E::ENERGY]
            .into_iter()
            .chain(MOMENTUM..E::ENERGY)
            .chain(E::ENERGY + 1..E::WATCHED)
        {
            if !L::any(trust.positive()) {
                break;
            }
            let (field, range) = (primitives.field::<N>(v, sub), highest[v] - lowest[v]);
            trust = trust_in::<L, E::Scalar, N>(trust, field, range, floors[v], prefetch);
        }
        trust
    })
}

/// Lowers `trust` to that of one field, whose values in the element lie within `range` of each other.
#[inline(always)]
pub fn trust_in<L: Lanes, E: Variables<1>, const N: usize>(
    trust: L,
    field: &[L],
    range: L,
    floor: L,
    prefetch: &mut Prefetch,
) -> L {
    // A field whose range bounds both variations below the tolerance scores exactly 1.
    let flat = range.times(VARIATION_BOUND * E::DIMS as f64).lt(floor.times(TOLERANCE));
    if !L::any(trust.positive() & !flat) {
        return trust;
    }
    kernel!({
        let (high, low) = variations::<L, E, N>(&field[..cube(N, E::DIMS)], prefetch);
        L::select(flat, trust, trust.min(score(high, low, floor)))
    })
}

#[inline(always)]
pub fn range_of<L: Lanes>(values: &[L]) -> [L; 2] {
    let (mut low, mut high) = (values[0], values[0]);
    for &value in &values[1..] {
        (low, high) = (low.min(value), high.max(value));
    }
    [low, high]
}

#[inline(always)]
fn score<L: Lanes>(high: L, low: L, floor: L) -> L {
    let mismatch = (high - low).abs() / high.max(low).max(floor);
    L::splat(1.0).plus(-STEEPNESS, mismatch - L::splat(TOLERANCE)).clamp_unit()
}

/// The variation of a field at order `N`, and at order `N / 2`.
#[inline(always)]
fn variations<L: Lanes, E: Variables<1>, const N: usize>(
    field: &[L],
    prefetch: &mut Prefetch,
) -> (L, L) {
    let field = field.as_chunks::<1>().0;
    let (mut high, mut low) = (L::splat(0.0), L::splat(0.0));
    each_axis!(AXIS < E::DIMS, {
        for start in lines(N, E::DIMS, AXIS) {
            if N == 8 {
                prefetch.request(2);
            }
            let q: [L; 8] = Line { start, dims: E::DIMS, axis: AXIS }.load(field, N, 0);
            let mut upper = q;
            upper[..N / 2].copy_from_slice(&q[N / 2..N]);
            high = high + contractions::variation::<L, N>(q);
            low = low
                + if N == 8 {
                    contractions::variation::<L, 4>(q) + contractions::variation::<L, 4>(upper)
                } else {
                    contractions::variation::<L, 2>(q) + contractions::variation::<L, 2>(upper)
                };
        }
    });
    let per_line = 1.0 / cube(N, E::DIMS - 1) as f64;
    (high.times(per_line), low.times(per_line))
}

/// The paper's indicator, on the nodes of the unsqueezed polynomials.
#[inline(always)]
pub fn paper_trust<L: Lanes, E: Equations<V>, const V: usize, const N: usize>(
    cells: &[State<L, V>],
    nodes: &mut [State<L, V>],
    equations: &E,
) -> L {
    if N == 2 {
        return L::splat(1.0);
    }
    kernel!({
        let high = nodal_variation::<L, E, V, N>(cells, nodes, equations);
        let mut low = state::zero::<L, V>();
        for child in cells.chunks_exact(cube(N / 2, E::DIMS)) {
            let variation = if N == 8 {
                nodal_variation::<L, E, V, 4>(child, nodes, equations)
            } else {
                nodal_variation::<L, E, V, 2>(child, nodes, equations)
            };
            state::add_scaled(&mut low, L::splat(1.0 / cube(2, E::DIMS - 1) as f64), &variation);
        }
        let mut trust = L::splat(1.0);
        for v in 0..E::WATCHED {
            trust = trust.min(score(high[v], low[v], L::splat(1.0)));
        }
        trust
    })
}

#[inline(always)]
fn nodal_variation<L: Lanes, E: Equations<V>, const V: usize, const N: usize>(
    cells: &[State<L, V>],
    nodes: &mut [State<L, V>],
    equations: &E,
) -> State<L, V> {
    kernel!({
        let (dims, weights) = (E::DIMS, &WEIGHTS[row_of(N)]);
        let nodes = &mut nodes[..cube(N, dims)];
        tensor::reconstruct::<L, E, V, N, false>(cells, nodes);
        for node in &mut *nodes {
            *node = equations.primitives(node);
        }
        let mut variation = state::zero::<L, V>();
        for axis in 0..dims {
            for start in lines(N, dims, axis) {
                let across = (0..dims).filter(|&other| other != axis);
                let line_weight: f64 =
                    across.map(|other| weights[compact(start >> other, dims)]).product();
                for v in 0..V {
                    let slopes = contractions::derivative::<L, N>(
                        Line { start, dims, axis }.load(nodes, N, v),
                    );
                    for i in 0..N {
                        variation[v] = variation[v].plus(line_weight * weights[i], slopes[i].abs());
                    }
                }
            }
        }
        variation
    })
}
