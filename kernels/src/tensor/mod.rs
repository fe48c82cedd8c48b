//! Applies the one-dimensional operators along the axes of a cube of states.
//!
//! A cube has side `N` and is a sub-element (`FACE` false) or a patch of a face (`FACE` true).

pub mod contractions;
pub mod nodes;

use crate::lanes::{Lanes, kernel};
use crate::layout::{axis_bits, cube, each_axis, indices, spread};
use crate::point::state::{State, Variables};

/// The points of a cube that lie on one line.
#[derive(Clone, Copy)]
pub struct Line {
    pub start: usize,
    pub dims: usize,
    pub axis: usize,
}

impl Line {
    #[inline(always)]
    pub fn at(self, position: usize) -> usize {
        self.start + (spread(position, self.dims) << self.axis)
    }

    /// One variable at the first `count` points.
    #[inline(always)]
    pub fn load<L: Lanes, const V: usize, const LEN: usize>(
        self,
        cube: &[State<L, V>],
        count: usize,
        v: usize,
    ) -> [L; LEN] {
        let mut values = [L::splat(0.0); LEN];
        for i in 0..count {
            values[i] = cube[self.at(i)][v];
        }
        values
    }

    #[inline(always)]
    pub fn store<L: Lanes, const V: usize>(self, cube: &mut [State<L, V>], v: usize, values: &[L]) {
        for i in 0..values.len() {
            cube[self.at(i)][v] = values[i];
        }
    }
}

#[inline(always)]
fn reconstruct_line<L: Lanes, const V: usize, const N: usize>(
    points: &mut [State<L, V>],
    line: Line,
) {
    for v in 0..V {
        let nodes = contractions::reconstruct::<L, N>(line.load(points, N, v));
        line.store(points, v, &nodes[..N]);
    }
}

#[inline(always)]
fn project_line<L: Lanes, const V: usize, const N: usize>(points: &mut [State<L, V>], line: Line) {
    for v in 0..V {
        let means = contractions::project::<L, N>(line.load(points, N, v));
        line.store(points, v, &means[..N]);
    }
}

/// Cell means to nodes. The first two axes go plane by plane, as a plane fits the L1 cache.
#[inline(always)]
pub fn reconstruct<L: Lanes, E: Variables<V>, const V: usize, const N: usize, const FACE: bool>(
    means: &[State<L, V>],
    nodes: &mut [State<L, V>],
) {
    kernel!(if N > 2, {
        let dims = E::DIMS - FACE as usize;
        let (means, nodes) = (&means[..cube(N, dims)], &mut nodes[..cube(N, dims)]);
        let (x, y, z) = (axis_bits(N, dims, 0), axis_bits(N, dims, 1), axis_bits(N, dims, 2));
        for plane in indices(z) {
            for row in indices(y) {
                let line = Line { start: plane | row, dims, axis: 0 };
                for v in 0..V {
                    let values = contractions::reconstruct::<L, N>(line.load(means, N, v));
                    line.store(nodes, v, &values[..N]);
                }
            }
            for column in indices(x).take(if dims > 1 { N } else { 0 }) {
                reconstruct_line::<L, V, N>(nodes, Line { start: plane | column, dims, axis: 1 });
            }
        }
        if dims > 2 {
            for start in indices(x | y) {
                reconstruct_line::<L, V, N>(nodes, Line { start, dims, axis: 2 });
            }
        }
    })
}

/// Nodes to cell means, in place.
#[inline(always)]
pub fn project<L: Lanes, E: Variables<V>, const V: usize, const N: usize, const FACE: bool>(
    points: &mut [State<L, V>],
) {
    kernel!(if N > 2, {
        let dims = E::DIMS - FACE as usize;
        let points = &mut points[..cube(N, dims)];
        let (x, y, z) = (axis_bits(N, dims, 0), axis_bits(N, dims, 1), axis_bits(N, dims, 2));
        if dims > 2 {
            for start in indices(x | y) {
                project_line::<L, V, N>(points, Line { start, dims, axis: 2 });
            }
        }
        for plane in indices(z) {
            for column in indices(x).take(if dims > 1 { N } else { 0 }) {
                project_line::<L, V, N>(points, Line { start: plane | column, dims, axis: 1 });
            }
            for row in indices(y).take(if dims > 0 { N } else { 0 }) {
                project_line::<L, V, N>(points, Line { start: plane | row, dims, axis: 0 });
            }
        }
    })
}

/// Turns the cell means in the first `N^dims` points into the means over half cells.
#[inline(always)]
pub fn halve<L: Lanes, E: Variables<V>, const V: usize, const N: usize, const FACE: bool>(
    points: &mut [State<L, V>],
) {
    kernel!({
        let dims = E::DIMS - FACE as usize;
        let points = &mut points[..cube(2 * N, dims)];
        each_axis!(AXIS < E::DIMS - FACE as usize, {
            for start in indices(across(N, dims, AXIS)) {
                let line = Line { start, dims, axis: AXIS };
                for v in 0..V {
                    let halves = contractions::halves::<L, N>(line.load(points, N, v));
                    line.store(points, v, &halves[..2 * N]);
                }
            }
        });
    })
}

/// The L2 projection of `2^dims` patches of a face onto one, left in the first `N^dims` points.
#[inline(always)]
pub fn merge<L: Lanes, E: Variables<V>, const V: usize, const N: usize>(
    points: &mut [State<L, V>],
) {
    kernel!({
        let dims = E::DIMS - 1;
        let points = &mut points[..cube(2 * N, dims)];
        each_axis!(DONE < E::DIMS - 1, {
            let axis = dims - 1 - DONE;
            for start in indices(across(N, dims, axis)) {
                let line = Line { start, dims, axis };
                for v in 0..V {
                    let merged = contractions::merge::<L, N>(line.load(points, 2 * N, v));
                    line.store(points, v, &merged[..N]);
                }
            }
        });
    })
}

/// The bits across `axis` in a box that is `2 * side` long on earlier axes and `side` on later
/// ones.
#[inline(always)]
fn across(side: usize, dims: usize, axis: usize) -> usize {
    let mut bits = 0;
    for other in 0..dims {
        if other != axis {
            bits |= axis_bits(if other < axis { 2 * side } else { side }, dims, other);
        }
    }
    bits
}
