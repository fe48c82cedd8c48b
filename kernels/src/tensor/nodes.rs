//! The nodes of a sub-element. Unlike cells they lie with x fastest, so that a plane of them is
//! contiguous and stays in the L1 cache while it is swept along x and y.

use super::{Line, contractions};
use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{SIDE, compact, cube, spread, unrolled};
use crate::point::state::{State, Variables};

/// The nodes from one plane to the next. The odd one keeps a line along z from sharing a cache set.
const fn plane_stride(order: usize) -> usize {
    order * order + (order == 8) as usize
}

pub const fn node_count(order: usize, dims: usize) -> usize {
    if dims == 3 { order * plane_stride(order) } else { cube(order, dims) }
}

/// The nodes or cells of a sub-element along `axis`, which is 1 if the axis does not exist.
pub const fn extent(order: usize, dims: usize, axis: usize) -> usize {
    if axis < dims { order } else { 1 }
}

/// The node of order 8 that has the same position as a cell.
pub const fn node_of_cell(dims: usize, cell: usize) -> usize {
    let row = if dims > 1 { compact(cell >> 1, dims) } else { 0 };
    let plane = if dims > 2 { compact(cell >> 2, dims) } else { 0 };
    compact(cell, dims) + row * SIDE + plane * plane_stride(SIDE)
}

/// The `N` nodes on one line.
#[derive(Clone, Copy)]
pub struct NodeLine<const N: usize> {
    start: usize,
    stride: usize,
}

impl<const N: usize> NodeLine<N> {
    /// `across` is the position on the other two axes, in ascending order.
    #[inline(always)]
    pub fn along(axis: usize, [first, second]: [usize; 2]) -> Self {
        let (start, stride) = match axis {
            0 => (first * N + second * plane_stride(N), 1),
            1 => (first + second * plane_stride(N), N),
            _ => (first + second * N, plane_stride(N)),
        };
        NodeLine { start, stride }
    }

    #[inline(always)]
    pub fn at(self, position: usize) -> usize {
        self.start + position * self.stride
    }

    #[inline(always)]
    pub fn load<L: Lanes, const V: usize>(self, nodes: &[State<L, V>], v: usize) -> [L; 8] {
        let mut values = [L::splat(0.0); 8];
        unrolled!(i < N, {
            values[i] = nodes[self.at(i)][v];
        });
        values
    }

    #[inline(always)]
    pub fn store<L: Lanes, const V: usize>(
        self,
        nodes: &mut [State<L, V>],
        v: usize,
        values: [L; 8],
    ) {
        unrolled!(i < N, {
            nodes[self.at(i)][v] = values[i];
        });
    }
}

/// The line of cells along x at this row and plane.
#[inline(always)]
pub fn cell_row(dims: usize, row: usize, plane: usize) -> Line {
    Line { start: spread(row, dims) << 1 | spread(plane, dims) << 2, dims, axis: 0 }
}

/// Spreads the next batch's prefetches over the lines of the gas's order-8 sweeps. A light sweep
/// must ask for few cache `lines`, or it waits for memory.
#[inline(always)]
pub fn pace<const V: usize, const N: usize>(prefetch: &mut Prefetch, lines: usize) {
    if N == 8 && V > 1 {
        prefetch.request(if V >= 5 { lines } else { lines + 1 });
    }
}

#[inline(always)]
pub fn reconstruct<L: Lanes, E: Variables<V>, const V: usize, const N: usize>(
    cells: &[State<L, V>],
    nodes: &mut [State<L, V>],
    prefetch: &mut Prefetch,
) {
    kernel!(if N > 2, {
        let dims = E::DIMS;
        let (cells, nodes) = (&cells[..cube(N, dims)], &mut nodes[..node_count(N, dims)]);
        for plane in 0..extent(N, dims, 2) {
            for row in 0..extent(N, dims, 1) {
                for v in 0..V {
                    let means = cell_row(dims, row, plane).load(cells, N, v);
                    let values = contractions::reconstruct::<L, N>(means);
                    NodeLine::<N>::along(0, [row, plane]).store(nodes, v, values);
                    pace::<V, N>(prefetch, 1);
                }
            }
            for column in 0..if dims > 1 { N } else { 0 } {
                reconstruct_line::<L, V, N>(nodes, NodeLine::along(1, [column, plane]), prefetch);
            }
        }
        for row in 0..if dims > 2 { N } else { 0 } {
            for column in 0..N {
                reconstruct_line::<L, V, N>(nodes, NodeLine::along(2, [column, row]), prefetch);
            }
        }
    })
}

#[inline(always)]
fn reconstruct_line<L: Lanes, const V: usize, const N: usize>(
    nodes: &mut [State<L, V>],
    line: NodeLine<N>,
    prefetch: &mut Prefetch,
) {
    for v in 0..V {
        line.store(nodes, v, contractions::reconstruct::<L, N>(line.load(nodes, v)));
        pace::<V, N>(prefetch, 1);
    }
}

/// Sets `cells` to the means of the polynomial of order 8 in `nodes`, which are used up.
#[inline(always)]
pub fn project<L: Lanes, E: Variables<V>, const V: usize>(
    nodes: &mut [State<L, V>],
    cells: &mut [State<L, V>],
    prefetch: &mut Prefetch,
) {
    kernel!({
        let nodes = &mut nodes[..node_count(SIDE, E::DIMS)];
        for row in 0..if E::DIMS > 2 { SIDE } else { 0 } {
            for column in 0..SIDE {
                project_line::<L, V, SIDE>(nodes, NodeLine::along(2, [column, row]), prefetch);
            }
        }
        project_planes::<L, E, V, SIDE>(nodes, cells, prefetch);
    })
}

/// Sets `cells` from `nodes` that already hold means along z, and are used up.
#[inline(always)]
pub fn project_planes<L: Lanes, E: Variables<V>, const V: usize, const N: usize>(
    nodes: &mut [State<L, V>],
    cells: &mut [State<L, V>],
    prefetch: &mut Prefetch,
) {
    kernel!(if N > 4, {
        let dims = E::DIMS;
        let (nodes, cells) = (&mut nodes[..node_count(N, dims)], &mut cells[..cube(N, dims)]);
        for plane in 0..extent(N, dims, 2) {
            for column in 0..if dims > 1 { N } else { 0 } {
                project_line::<L, V, N>(nodes, NodeLine::along(1, [column, plane]), prefetch);
            }
            for row in 0..extent(N, dims, 1) {
                for v in 0..V {
                    let values = NodeLine::<N>::along(0, [row, plane]).load(nodes, v);
                    let means = contractions::project::<L, N>(values);
                    cell_row(dims, row, plane).store(cells, v, &means[..N]);
                    pace::<V, N>(prefetch, 1);
                }
            }
        }
    })
}

#[inline(always)]
fn project_line<L: Lanes, const V: usize, const N: usize>(
    nodes: &mut [State<L, V>],
    line: NodeLine<N>,
    prefetch: &mut Prefetch,
) {
    for v in 0..V {
        line.store(nodes, v, contractions::project::<L, N>(line.load(nodes, v)));
        pace::<V, N>(prefetch, 1);
    }
}

/// Where the nodes of order 8 in one plane lie. In memory the planes have no gaps between them.
#[inline(always)]
pub fn plane_of(dims: usize, plane: usize) -> std::ops::Range<usize> {
    let first = plane * plane_stride(SIDE);
    first..first + SIDE * extent(SIDE, dims, 1)
}

/// Runs a block on each line of nodes along an axis, with the line's point on a face.
macro_rules! each_node_line {
    ($axis:expr, |$line:ident, $point:ident| $body:block) => {
        for second in 0..$crate::tensor::nodes::extent(N, E::DIMS - 1, 1) {
            let row = $crate::layout::spread(second, E::DIMS - 1) << 1;
            let columns = $crate::layout::axis_bits(N, E::DIMS - 1, 0);
            for (first, column) in $crate::layout::indices(columns).enumerate() {
                let $line = $crate::tensor::nodes::NodeLine::<N>::along($axis, [first, second]);
                let $point = row | column;
                $body
            }
        }
    };
}
pub(crate) use each_node_line;

/// The face nodes at the two ends of a line.
#[inline(always)]
pub fn ends<L: Lanes, const V: usize, const N: usize>(
    nodes: &[State<L, V>],
    line: NodeLine<N>,
) -> [State<L, V>; 2] {
    let mut ends = [crate::point::state::zero::<L, V>(); 2];
    for v in 0..V {
        [ends[0][v], ends[1][v]] = contractions::node_ends::<L, N>(line.load(nodes, v));
    }
    ends
}
