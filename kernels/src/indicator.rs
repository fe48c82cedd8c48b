//! How far a sub-element can be trusted at its order, from 0 to 1.
//!
//! A smooth field has the same total variation whether it is read at order n or at order n/2.

use crate::contractions::{self, VARIATION_BOUND, WEIGHTS, row_of};
use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{SIDE, compact, cube, each_axis, layout, lines};
use crate::nodes::node_count;
use crate::state::{self, State};
use crate::tensor::{self, Line};

/// The paper's τ_A and τ_S.
const STEEPNESS: f64 = 100.0;
const TOLERANCE: f64 = 0.05;
/// Order 2 has its full weight up to this ratio of densities in a group. Beyond it, the slope of
/// dense gas would drain the thin cell beside it.
const FULL_CONTRAST: f64 = 4.0;

/// The primitive variables of the cell means. Each is contiguous, as it then fits the L1 cache.
pub struct Primitives<L, const V: usize> {
    fields: Vec<L>,
    /// The lowest and the highest values in the element.
    pub extremes: [State<L, V>; 2],
}

impl<L: Lanes, const V: usize> Primitives<L, V> {
    /// The odd line keeps the fields from sharing cache sets.
    const STRIDE: usize = layout::<V>().cells() + 1;

    pub fn new() -> Self {
        let len = V * Self::STRIDE.max(node_count(SIDE, V - 2));
        Primitives { fields: vec![L::zeroed(); len], extremes: [[L::zeroed(); V]; 2] }
    }

    /// Space for the nodes of an element, at the price of the fields.
    #[inline(always)]
    pub fn as_scratch(&mut self) -> &mut [State<L, V>] {
        self.fields.as_chunks_mut().0
    }

    /// Computes the fields, and gives the average of the cells on the way.
    #[inline(always)]
    pub fn fill(&mut self, cells: &[State<L, V>], gamma: f64) -> State<L, V> {
        kernel!({
            let count = layout::<V>().cells();
            let (cells, fields) = (&cells[..count], &mut self.fields[..V * Self::STRIDE]);
            let (mut low, mut high) = ([L::splat(f64::MAX); V], [L::splat(f64::MIN); V]);
            let mut sum = state::zero::<L, V>();
            for cell in 0..count {
                let u = cells[cell];
                let q = state::primitives(&u, gamma);
                for v in 0..V {
                    fields[v * Self::STRIDE + cell] = q[v];
                    (low[v], high[v], sum[v]) =
                        (low[v].min(q[v]), high[v].max(q[v]), sum[v] + u[v]);
                }
            }
            self.extremes = [low, high];
            for v in 0..V {
                sum[v] = sum[v].times(1.0 / count as f64);
            }
            sum
        })
    }

    /// The rate at which cells expand at most: the largest rise of each velocity from one cell to
    /// the next along its axis, over the width of a cell.
    #[inline(always)]
    pub fn expansion(&self, inverse_sizes: &[L; 3]) -> L {
        kernel!({
            let mut rate = L::splat(0.0);
            each_axis!(AXIS < V - 2, {
                let mut rise = L::splat(0.0);
                for start in lines(SIDE, V - 2, AXIS) {
                    let q = self.velocities(Line { start, dims: V - 2, axis: AXIS });
                    let first = (q[1] - q[0]).max(q[2] - q[1]).max((q[3] - q[2]).max(q[4] - q[3]));
                    rise = rise.max(first.max((q[5] - q[4]).max(q[6] - q[5]).max(q[7] - q[6])));
                }
                rate = rise.mul_add(inverse_sizes[AXIS], rate);
            });
            rate.times(SIDE as f64)
        })
    }

    /// Along a line of cells.
    #[inline(always)]
    pub fn velocities(&self, line: Line) -> [L; SIDE] {
        line.load(states_of_one(self.field::<8>(1 + line.axis, 0)), SIDE, 0)
    }

    #[inline(always)]
    pub fn field<const N: usize>(&self, v: usize, sub: usize) -> &[L] {
        &self.fields[v * Self::STRIDE + sub * cube(N, V - 2)..][..cube(N, V - 2)]
    }

    #[inline(always)]
    fn range_in_group(&self, v: usize, group: usize) -> [L; 2] {
        let values = self.field::<2>(v, group);
        let (mut low, mut high) = (values[0], values[0]);
        for &value in &values[1..] {
            (low, high) = (low.min(value), high.max(value));
        }
        [low, high]
    }

    /// The default indicator of sub-element `sub` at order `N`.
    #[inline(always)]
    pub fn trust<const N: usize>(
        &self,
        sub: usize,
        average: &State<L, V>,
        tolerance: L,
        gamma: f64,
        prefetch: &mut Prefetch,
    ) -> L {
        if N == 2 {
            let ([low, high], [thinnest, densest]) =
                (self.range_in_group(V - 1, sub), self.range_in_group(0, sub));
            let (low, high) = (low.max(L::splat(0.0)), high.max(L::splat(0.0)));
            let sum = (high + low).plus(2.0 * (gamma - 1.0), tolerance * average[0]);
            let for_pressure = (L::splat(1.0) - (high - low) / sum).clamp_unit();
            return for_pressure.min(thinnest.times(FULL_CONTRAST) / densest);
        }
        kernel!({
            let mean = state::primitives(&state::warmed(average, tolerance), gamma);
            let mut floors = [(mean[V - 1].times(gamma) / mean[0]).sqrt(); V];
            (floors[0], floors[V - 1]) = (mean[0], mean[V - 1]);
            let mut trust = L::splat(1.0);
            for v in 0..V {
                // A field whose range bounds both variations below the tolerance scores exactly 1.
                let range = self.extremes[1][v] - self.extremes[0][v];
                let bound = range.times(VARIATION_BOUND * (V - 2) as f64);
                let flat = bound.lt(floors[v].times(TOLERANCE));
                if !L::all(flat) {
                    let (high, low) = variations::<L, V, N>(self.field::<N>(v, sub), prefetch);
                    trust = L::select(flat, trust, trust.min(score(high, low, floors[v])));
                }
            }
            trust
        })
    }
}

#[inline(always)]
fn score<L: Lanes>(high: L, low: L, floor: L) -> L {
    let mismatch = (high - low).abs() / high.max(low).max(floor);
    L::splat(1.0).plus(-STEEPNESS, mismatch - L::splat(TOLERANCE)).clamp_unit()
}

/// The variation of a field at order `N`, and at order `N / 2`.
#[inline(always)]
fn variations<L: Lanes, const V: usize, const N: usize>(
    field: &[L],
    prefetch: &mut Prefetch,
) -> (L, L) {
    let field = states_of_one(field);
    let (mut high, mut low) = (L::splat(0.0), L::splat(0.0));
    each_axis!(AXIS < V - 2, {
        for start in lines(N, V - 2, AXIS) {
            let q: [L; 8] = Line { start, dims: V - 2, axis: AXIS }.load(field, N, 0);
            let mut upper = q;
            upper[..N / 2].copy_from_slice(&q[N / 2..N]);
            high = high + contractions::variation::<L, N>(q);
            low = low
                + if N == 8 {
                    contractions::variation::<L, 4>(q) + contractions::variation::<L, 4>(upper)
                } else {
                    contractions::variation::<L, 2>(q) + contractions::variation::<L, 2>(upper)
                };
            if N == 8 {
                prefetch.request(2);
            }
        }
    });
    let per_line = 1.0 / cube(N, V - 3) as f64;
    (high.times(per_line), low.times(per_line))
}

#[inline(always)]
fn states_of_one<L>(field: &[L]) -> &[State<L, 1>] {
    field.as_chunks().0
}

/// The paper's indicator, on the nodes of the unsqueezed polynomials.
#[inline(always)]
pub fn paper_trust<L: Lanes, const V: usize, const N: usize>(
    cells: &[State<L, V>],
    nodes: &mut [State<L, V>],
    gamma: f64,
) -> L {
    if N == 2 {
        return L::splat(1.0);
    }
    kernel!({
        let high = nodal_variation::<L, V, N>(cells, nodes, gamma);
        let mut low = state::zero::<L, V>();
        for child in cells.chunks_exact(cube(N / 2, V - 2)) {
            let variation = if N == 8 {
                nodal_variation::<L, V, 4>(child, nodes, gamma)
            } else {
                nodal_variation::<L, V, 2>(child, nodes, gamma)
            };
            state::add_scaled(&mut low, L::splat(1.0 / cube(2, V - 3) as f64), &variation);
        }
        let mut trust = L::splat(1.0);
        for v in 0..V {
            trust = trust.min(score(high[v], low[v], L::splat(1.0)));
        }
        trust
    })
}

#[inline(always)]
fn nodal_variation<L: Lanes, const V: usize, const N: usize>(
    cells: &[State<L, V>],
    nodes: &mut [State<L, V>],
    gamma: f64,
) -> State<L, V> {
    kernel!({
        let (dims, weights) = (V - 2, &WEIGHTS[row_of(N)]);
        let nodes = &mut nodes[..cube(N, dims)];
        tensor::reconstruct::<L, V, N, false>(cells, nodes);
        for node in &mut *nodes {
            *node = state::primitives(node, gamma);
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
