//! The volume term of one sub-element: the weak divergence of the flux at its nodes.

use super::mixing::mix;
use crate::lanes::{Lanes, Prefetch, Room, RowsMut, kernel, leaf};
use crate::layout::{SIDE, cube, each_axis, unrolled};
use crate::point::equations::{Along, Equations};
use crate::point::state::{self, MOMENTUM, State, Variables};
use crate::tensor;
use crate::tensor::contractions::{self, Lift};
use crate::tensor::nodes::{NodeLine, extent, node_count, pace, project_planes};

pub struct Volume<L, E, const V: usize> {
    pub equations: E,
    /// The weight of the term over the size of the sub-element, along each axis.
    pub scales: [L; 3],
    pub lift: &'static Lift,
    /// At order 8, what is taken off the scaled flux along each axis.
    pub offsets: [State<L, V>; 3],
    /// In a curved mesh; see [`crate::Radial::spreads`].
    pub spreads: Option<[L; SIDE]>,
    /// At order 8, whether the sums already hold a term.
    pub is_forced: bool,
    /// At order 8, whether the sums take the nodes too, which makes an Euler step of them.
    pub adds_nodes: bool,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Volume<L, E, V> {
    /// Takes the flux of `anchor` off all fluxes in the `anchored` lanes.
    ///
    /// The volume term and the face terms of a constant flux cancel, but only to rounding, and finer
    /// neighbours magnify that noise a hundredfold. So an element that is wholly of order 8 takes
    /// the flux of its first cell off both. The sum is the same, and nothing is left to cancel.
    #[inline(always)]
    pub fn anchor(&mut self, anchored: L::Mask, anchor: &State<L, V>) {
        let derived = self.equations.derive(anchor);
        for axis in 0..E::DIMS {
            let (along, mut flux) = (self.along(anchor, &derived, axis), *anchor);
            for v in 0..V {
                flux[v] = self.equations.scaled_flux(anchor, &derived, v, along);
            }
            self.offsets[axis] = state::select(anchored, &flux, &state::zero());
        }
    }

    #[inline(always)]
    pub fn along(&self, node: &State<L, V>, derived: &E::Derived<L>, axis: usize) -> Along<L> {
        leaf!({
            let scale = self.scales[axis];
            Along { axis, scale, velocity: node[MOMENTUM + axis] * (derived[0] * scale) }
        })
    }

    /// Replaces the nodes by the cell means of the sum over axes of `scales[axis] * W f(nodes)`.
    #[inline(always)]
    pub fn term<const N: usize>(
        &self,
        nodes: &mut [State<L, V>],
        sums: &mut [State<L, V>],
        derived: &mut [E::Derived<L>],
        prefetch: &mut Prefetch,
    ) {
        self.sweep_planes::<N>(nodes, sums, derived, prefetch);
        close_term::<L, E, V, N>(self.lift, &self.offsets[2], nodes, sums, prefetch);
    }

    /// Adds the same to `change` at order 2. There W sees only the sum of the two fluxes on a line,
    /// and gives its two cells opposite shares.
    #[inline(always)]
    pub fn add_linear_term(&self, nodes: &[State<L, V>], change: &mut [State<L, V>]) {
        /// P W, on that sum.
        const SHARE: f64 = 1.5;
        let (count, zero) = (cube(2, E::DIMS), L::splat(0.0));
        let (nodes, change) = (&nodes[..count], &mut change[..count]);
        let mut derived = Room::<_, 8>::new();
        let derived = derived.fill(
            count,
            #[inline(always)]
            |node| self.equations.derive(&nodes[node]),
        );
        let [x, y, z] = self.scales;
        let shared = Volume { scales: [x.times(SHARE), y.times(SHARE), z.times(SHARE)], ..*self };
        each_axis!(AXIS < E::DIMS, {
            let (scale, mut velocities) = (shared.scales[AXIS], [zero; 8]);
            unrolled!(node < cube(2, E::DIMS), {
                velocities[node] = shared.along(&nodes[node], &derived[node], AXIS).velocity;
            });
            // The first node of a line.
            let first = |line: usize| (line >> AXIS << (AXIS + 1)) | (line & ((1 << AXIS) - 1));
            unrolled!(v < V, {
                let mut sums = [[zero]; 4];
                unrolled!(line < cube(2, E::DIMS - 1), {
                    let mut fluxes = [zero; 2];
                    unrolled!(end < 2, {
                        let node = first(line) | end << AXIS;
                        let along = Along { axis: AXIS, scale, velocity: velocities[node] };
                        fluxes[end] =
                            self.equations.scaled_flux(&nodes[node], &derived[node], v, along);
                    });
                    sums[line] = [fluxes[0] + fluxes[1]];
                });
                tensor::project::<L, E::Scalar, 1, 2, true>(&mut sums);
                unrolled!(line < cube(2, E::DIMS - 1), {
                    let (low, high) = (first(line), first(line) | 1 << AXIS);
                    change[low][v] = change[low][v] - sums[line][0];
                    change[high][v] = change[high][v] + sums[line][0];
                });
            });
        });
    }

    /// Sets `sums` to the terms of x and y, and leaves the flux along z in place of the nodes.
    #[inline(always)]
    pub fn sweep_planes<const N: usize>(
        &self,
        nodes: &mut [State<L, V>],
        sums: &mut [State<L, V>],
        derived: &mut [E::Derived<L>],
        prefetch: &mut Prefetch,
    ) {
        kernel!({
            let (dims, count) = (E::DIMS, extent(N, E::DIMS, 1) * N);
            let derived = &mut derived[..count];
            for plane in 0..extent(N, dims, 2) {
                let first = NodeLine::<N>::along(0, [0, plane]).at(0);
                let (nodes, sums) = (&mut nodes[first..][..count], &mut sums[first..][..count]);
                for row in 0..extent(N, dims, 1) {
                    let line = NodeLine::<N>::along(0, [row, 0]);
                    for i in 0..N {
                        derived[line.at(i)] = self.equations.derive(&nodes[line.at(i)]);
                    }
                    self.add_line(nodes, derived, 0, line, sums, prefetch);
                }
                for column in 0..if const { E::DIMS > 1 } { N } else { 0 } {
                    let line = NodeLine::<N>::along(1, [column, 0]);
                    self.add_line(nodes, derived, 1, line, sums, prefetch);
                    for i in 0..if const { E::DIMS > 2 } { N } else { 0 } {
                        let (node, derived) = (nodes[line.at(i)], &derived[line.at(i)]);
                        let along = self.along(&node, derived, 2);
                        for v in 0..V {
                            nodes[line.at(i)][v] =
                                self.equations.scaled_flux(&node, derived, v, along);
                        }
                    }
                }
            }
        })
    }

    /// The first axis sets `sums`, unless they are forced, and the second adds to them.
    #[inline(always)]
    fn add_line<const N: usize>(
        &self,
        nodes: &[State<L, V>],
        derived: &[E::Derived<L>],
        axis: usize,
        line: NodeLine<N>,
        sums: &mut [State<L, V>],
        prefetch: &mut Prefetch,
    ) {
        let scale = self.scales[axis];
        let mut velocities = [scale; 8];
        unrolled!(i < N, {
            velocities[i] = self.along(&nodes[line.at(i)], &derived[line.at(i)], axis).velocity;
        });
        unrolled!(v < V, {
            let mut flux = velocities;
            unrolled!(i < N, {
                let along = Along { axis, scale, velocity: velocities[i] };
                flux[i] =
                    self.equations.scaled_flux(&nodes[line.at(i)], &derived[line.at(i)], v, along);
            });
            let mut sum = self.lift.weak_derivative::<L, N>(flux, self.offsets[axis][v]);
            if let (true, 0, Some(spreads)) =
                (const { N == 8 && E::LAYOUT.may_be_curved() }, axis, &self.spreads)
            {
                // What moves outward spreads over more room, but the pressure does not push on that.
                unrolled!(i < N, {
                    let carried =
                        if v == MOMENTUM { nodes[line.at(i)][v] * velocities[i] } else { flux[i] };
                    sum[i] = (-spreads[i]).mul_add(carried, sum[i]);
                });
            }
            if axis > 0 || (N == 8 && self.is_forced) {
                sum = add::<L, N>(line.load(sums, v), sum);
            }
            if N == 8 && self.adds_nodes && axis + 1 == E::DIMS.min(2) {
                sum = add::<L, N>(line.load(nodes, v), sum);
            }
            line.store(sums, v, sum);
            pace::<V, N>(prefetch, 3);
        });
    }
}

/// Adds the term of z, whose flux is in `nodes`, to `sums`, and leaves their cell means in `nodes`.
#[inline(always)]
pub fn close_term<L: Lanes, E: Variables<V>, const V: usize, const N: usize>(
    lift: &Lift,
    offset: &State<L, V>,
    nodes: &mut [State<L, V>],
    sums: &mut [State<L, V>],
    prefetch: &mut Prefetch,
) {
    kernel!(if N > 2, {
        let dims = E::DIMS;
        let (nodes, sums) =
            (&mut nodes[..node_count(N, dims)], &mut sums[..node_count(N, dims)]);
        for row in 0..if dims > 2 { N } else { 0 } {
            for column in 0..N {
                let line = NodeLine::<N>::along(2, [column, row]);
                for v in 0..V {
                    let sum = add::<L, N>(
                        line.load(sums, v),
                        lift.weak_derivative::<L, N>(line.load(nodes, v), offset[v]),
                    );
                    line.store(sums, v, contractions::project::<L, N>(sum));
                    pace::<V, N>(prefetch, 4);
                }
            }
        }
        project_planes::<L, E, V, N>(sums, nodes, prefetch);
    })
}

/// Adds the term of z, whose flux is in `nodes`, to `sums`, and stores those as they are. With a
/// `share`, they are mixed into what the rows hold.
#[inline(always)]
pub fn store_term<L: Lanes, E: Variables<V>, const V: usize>(
    lift: &Lift,
    offset: &State<L, V>,
    nodes: &[State<L, V>],
    sums: &mut [State<L, V>],
    (mut rows, share): (RowsMut<L>, Option<f64>),
    prefetch: &mut Prefetch,
) {
    kernel!({
        let (dims, count) = (E::DIMS, node_count(SIDE, E::DIMS));
        let (nodes, sums) = (&nodes[..count], &mut sums[..count]);
        for row in 0..extent(SIDE, dims, 1) {
            for column in 0..if dims > 2 { SIDE } else { 0 } {
                let line = NodeLine::<SIDE>::along(2, [column, row]);
                for v in 0..V {
                    let term = lift.weak_derivative::<L, SIDE>(line.load(nodes, v), offset[v]);
                    line.store(sums, v, add::<L, SIDE>(line.load(sums, v), term));
                    pace::<V, SIDE>(prefetch, 4);
                }
            }
            for plane in 0..extent(SIDE, dims, 2) {
                let first = NodeLine::<SIDE>::along(0, [row, plane]).at(0);
                let tiles = sums[first..][..SIDE].as_flattened().as_chunks().0;
                for (index, tile) in ((plane * SIDE + row) * V..).zip(&tiles[..V]) {
                    match share {
                        Some(share) => rows.set_tile(index, mix(rows.tile(index), share, tile)),
                        None => rows.set_tile(index, *tile),
                    }
                }
            }
        }
    })
}

#[inline(always)]
pub fn add<L: Lanes, const N: usize>(mut sum: [L; 8], term: [L; 8]) -> [L; 8] {
    leaf!({
        unrolled!(i < N, {
            sum[i] = sum[i] + term[i];
        });
        sum
    })
}
