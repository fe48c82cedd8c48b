//! The volume term of one sub-element: the weak divergence of the flux at its nodes.

use crate::contractions::{self, Lift};
use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{cube, each_variable};
use crate::nodes::{NodeLine, cell_row, extent, node_count, pace};
use crate::state::{self, State};

/// The inverse density and the pressure of a node, which all axes share.
pub type Derived<L> = State<L, 2>;

pub struct Volume<L, const V: usize> {
    /// The weight of the term over the size of the sub-element, along each axis.
    pub scales: [L; 3],
    pub gamma: f64,
    pub lift: &'static Lift,
    /// At order 8, what is taken off the scaled flux along each axis; see [`crate::anchor`].
    pub offsets: [State<L, V>; 3],
}

#[inline(always)]
pub fn derive<L: Lanes, const V: usize>(node: &State<L, V>, gamma: f64) -> Derived<L> {
    let inverse_density = node[0].recip();
    [inverse_density, state::acting_pressure(node, inverse_density, gamma)]
}

#[inline(always)]
pub fn scaled_velocity<L: Lanes, const V: usize>(
    node: &State<L, V>,
    derived: &Derived<L>,
    axis: usize,
    scale: L,
) -> L {
    node[1 + axis] * (derived[0] * scale)
}

/// Variable `v` of the flux along `axis`, times the scale that `velocity` has.
#[inline(always)]
pub fn scaled_flux<L: Lanes, const V: usize>(
    value: L,
    v: usize,
    axis: usize,
    [velocity, pressure, scale]: [L; 3],
) -> L {
    if v == 1 + axis {
        value.mul_add(velocity, pressure * scale)
    } else if v == V - 1 {
        (value + pressure) * velocity
    } else {
        value * velocity
    }
}

impl<L: Lanes, const V: usize> Volume<L, V> {
    /// Replaces the nodes by the cell means of the sum over axes of `scales[axis] * W f(nodes)`.
    #[inline(always)]
    pub fn term<const N: usize>(
        &self,
        nodes: &mut [State<L, V>],
        sums: &mut [State<L, V>],
        derived: &mut [Derived<L>],
        prefetch: &mut Prefetch,
    ) {
        self.sweep_planes::<N>(nodes, sums, derived, prefetch);
        kernel!(if N > 2, {
            let dims = V - 2;
            let (nodes, sums) =
                (&mut nodes[..node_count(N, dims)], &mut sums[..node_count(N, dims)]);
            for row in 0..if dims > 2 { N } else { 0 } {
                for column in 0..N {
                    let line = NodeLine::<N>::along(2, [column, row]);
                    for v in 0..V {
                        let sum = add::<L, N>(
                            line.load(sums, v),
                            self.lift.weak_derivative::<L, N>(line.load(nodes, v)),
                        );
                        line.store(sums, v, contractions::project::<L, N>(sum));
                        pace::<V, N>(prefetch);
                        pace::<V, N>(prefetch);
                    }
                }
            }
            let cells = &mut nodes[..cube(N, dims)];
            for plane in 0..extent(N, dims, 2) {
                for column in 0..if dims > 1 { N } else { 0 } {
                    let line = NodeLine::<N>::along(1, [column, plane]);
                    for v in 0..V {
                        line.store(sums, v, contractions::project::<L, N>(line.load(sums, v)));
                        pace::<V, N>(prefetch);
                    }
                }
                for row in 0..extent(N, dims, 1) {
                    for v in 0..V {
                        let means = contractions::project::<L, N>(
                            NodeLine::<N>::along(0, [row, plane]).load(sums, v),
                        );
                        cell_row(dims, row, plane).store(cells, v, &means[..N]);
                        pace::<V, N>(prefetch);
                    }
                }
            }
        })
    }

    /// Sets `sums` to the terms of x and y, and leaves the flux along z in place of the nodes.
    #[inline(always)]
    fn sweep_planes<const N: usize>(
        &self,
        nodes: &mut [State<L, V>],
        sums: &mut [State<L, V>],
        derived: &mut [Derived<L>],
        prefetch: &mut Prefetch,
    ) {
        kernel!(if N > 2, {
            let (dims, count) = (V - 2, extent(N, V - 2, 1) * N);
            let derived = &mut derived[..count];
            for plane in 0..extent(N, dims, 2) {
                let first = NodeLine::<N>::along(0, [0, plane]).at(0);
                let (nodes, sums) = (&mut nodes[first..][..count], &mut sums[first..][..count]);
                for row in 0..extent(N, dims, 1) {
                    let line = NodeLine::<N>::along(0, [row, 0]);
                    for i in 0..N {
                        derived[line.at(i)] = derive(&nodes[line.at(i)], self.gamma);
                    }
                    self.add_line(nodes, derived, 0, line, sums, prefetch);
                }
                for column in 0..if dims > 1 { N } else { 0 } {
                    let line = NodeLine::<N>::along(1, [column, 0]);
                    self.add_line(nodes, derived, 1, line, sums, prefetch);
                    for i in 0..if dims > 2 { N } else { 0 } {
                        let (node, derived, scale) =
                            (&mut nodes[line.at(i)], &derived[line.at(i)], self.scales[2]);
                        let factors = [scaled_velocity(node, derived, 2, scale), derived[1], scale];
                        for v in 0..V {
                            node[v] = self.flux::<N>(node[v], v, 2, factors);
                        }
                    }
                }
            }
        })
    }

    #[inline(always)]
    fn flux<const N: usize>(&self, value: L, v: usize, axis: usize, factors: [L; 3]) -> L {
        let flux = scaled_flux::<L, V>(value, v, axis, factors);
        if N == 8 { flux - self.offsets[axis][v] } else { flux }
    }

    /// The first axis sets `sums`, and the second adds to them.
    #[inline(always)]
    fn add_line<const N: usize>(
        &self,
        nodes: &[State<L, V>],
        derived: &[Derived<L>],
        axis: usize,
        line: NodeLine<N>,
        sums: &mut [State<L, V>],
        prefetch: &mut Prefetch,
    ) {
        let scale = self.scales[axis];
        let mut velocities = [scale; 8];
        for i in 0..N {
            velocities[i] = scaled_velocity(&nodes[line.at(i)], &derived[line.at(i)], axis, scale);
        }
        each_variable!(v < V, {
            let mut flux = line.load(nodes, v);
            for i in 0..N {
                flux[i] = self.flux::<N>(
                    flux[i],
                    v,
                    axis,
                    [velocities[i], derived[line.at(i)][1], scale],
                );
            }
            let divergence = self.lift.weak_derivative::<L, N>(flux);
            line.store(
                sums,
                v,
                if axis == 0 { divergence } else { add::<L, N>(line.load(sums, v), divergence) },
            );
            pace::<V, N>(prefetch);
        });
    }
}

#[inline(always)]
fn add<L: Lanes, const N: usize>(mut sum: [L; 8], term: [L; 8]) -> [L; 8] {
    for i in 0..N {
        sum[i] = sum[i] + term[i];
    }
    sum
}
