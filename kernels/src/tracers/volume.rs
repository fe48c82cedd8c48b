//! The volume terms of the tracers, which the gas carries at its nodes.

use super::Tracers;
use crate::block::Border;
use crate::element::volume::{Volume, add, close_term};
use crate::guards::squeeze::squeeze;
use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{Layout, SIDE, cube, each_axis, unrolled};
use crate::members::Ports;
use crate::point::state::{self, DENSITY, MOMENTUM, State, Variables};
use crate::tensor::contractions::Lift;
use crate::tensor::nodes::{self, NodeLine, each_node_line, extent, node_count};

/// The gas of a sub-element, with the scales and the offsets of its flux of mass along each axis.
#[derive(Clone, Copy)]
pub struct Carrier<'a, L, const V: usize> {
    /// They have been squeezed by `beta`.
    pub nodes: &'a [State<L, V>],
    pub beta: L,
    pub scales: [L; 3],
    pub offsets: [L; 3],
    /// In a curved mesh; see [`crate::Radial::spreads`].
    pub spreads: &'a [L],
}

impl<'a, L: Lanes, const V: usize> Carrier<'a, L, V> {
    #[inline(always)]
    pub fn of<E>(volume: &'a Volume<L, E, V>, nodes: &'a [State<L, V>], beta: L) -> Self {
        let [x, y, z] = &volume.offsets;
        Carrier {
            nodes,
            beta,
            spreads: volume.spreads.as_ref().map_or(&[], |spreads| spreads),
            scales: volume.scales,
            offsets: [x[DENSITY], y[DENSITY], z[DENSITY]],
        }
    }

    /// What is taken off the flux of a tracer whose anchor has this fraction.
    #[inline(always)]
    pub(super) fn offset(&self, axis: usize, anchor: L) -> State<L, 1> {
        [self.offsets[axis] * anchor]
    }
}

impl<L: Lanes, E: Variables<1>> Tracers<L, E> {
    /// Adds the terms of sub-element `sub`; that of order 8 is the first. With `ports`, it also
    /// shows the masses at the face nodes of every plain side.
    #[inline(always)]
    pub fn add_volume_terms<const V: usize, const N: usize>(
        &mut self,
        sub: usize,
        gas: Carrier<L, V>,
        lift: &Lift,
        mut ports: Option<&mut Ports>,
        prefetch: &mut Prefetch,
    ) {
        kernel!({
            let (count, beta) = (cube(N, E::DIMS), gas.beta);
            for tracer in 0..self.count() {
                let first = tracer * E::CELLS + sub * count;
                let cells = &self.cells[first..][..count];
                let masses = &mut self.all_nodes[tracer * Self::NODES..][..node_count(N, E::DIMS)];
                nodes::reconstruct::<L, E, 1, N>(cells, masses, prefetch);
                if L::any(beta.lt(L::splat(1.0))) {
                    squeeze(masses, &state::average(cells), beta);
                }
                if const { N == SIDE }
                    && let Some(ports) = &mut ports
                {
                    self.show_nodes(tracer, ports);
                }
                self.sweep::<V, N>(tracer, lift, &gas, false);
                let offset = gas.offset(2, self.anchors[tracer]);
                close_term::<L, E, 1, N>(lift, &offset, &mut self.nodes, &mut self.sums, prefetch);
                for (sum, term) in self.change[first..][..count].iter_mut().zip(&self.nodes) {
                    sum[0] = if N == SIDE { term[0] } else { sum[0] + term[0] };
                }
            }
        })
    }

    /// Shows the masses at the face nodes if they are `wanted`, in a stage that puts its volume terms off.
    #[inline(always)]
    pub fn show_nodes_alone(&mut self, wanted: bool, ports: &mut Ports, prefetch: &mut Prefetch) {
        for tracer in 0..if wanted { self.count() } else { 0 } {
            let masses = &mut self.all_nodes[tracer * Self::NODES..][..Self::NODES];
            nodes::reconstruct::<L, E, 1, SIDE>(&self.cells[tracer * E::CELLS..], masses, prefetch);
            self.show_nodes(tracer, ports);
        }
    }

    /// Sets the sums to the terms of x and y, plus the masses if `adds_masses`, and the nodes to the
    /// flux along z. Gives the lowest and the highest fraction.
    #[inline(always)]
    pub(super) fn sweep<const V: usize, const N: usize>(
        &mut self,
        tracer: usize,
        lift: &Lift,
        gas: &Carrier<L, V>,
        adds_masses: bool,
    ) -> [L; 2] {
        kernel!(if N > 4, {
            let (count, anchor) = (node_count(N, E::DIMS), self.anchors[tracer]);
            let (nodes, sums) = (&mut self.nodes[..count], &mut self.sums[..count]);
            let (masses, gas_nodes) =
                (&self.all_nodes[tracer * Self::NODES..][..count], &gas.nodes[..count]);
            let (mut low, mut high) = (anchor, anchor);
            for plane in 0..extent(N, E::DIMS, 2) {
                each_axis!(AXIS < E::DIMS, {
                    let (scale, offset) = (gas.scales[AXIS], gas.offset(AXIS, anchor)[0]);
                    for across in 0..extent(N, E::DIMS, 1) {
                        let line = NodeLine::<N>::along(AXIS % 2, [across, plane]);
                        let mut flux = [scale; 8];
                        unrolled!(i < N, {
                            let (node, gas) = (&mut nodes[line.at(i)][0], &gas_nodes[line.at(i)]);
                            // Until the last axis, the nodes hold fractions.
                            if AXIS == 0 {
                                *node = masses[line.at(i)][0] / gas[DENSITY];
                                (low, high) = (low.min(*node), high.max(*node));
                            }
                            flux[i] = *node * scale * gas[MOMENTUM + AXIS];
                        });
                        if AXIS == 2 {
                            line.store(nodes, 0, flux);
                            continue;
                        }
                        let mut sum = lift.weak_derivative::<L, N>(flux, offset);
                        if AXIS == 0 && N == SIDE && E::DIMS < 3 && !gas.spreads.is_empty() {
                            unrolled!(i < N, {
                                sum[i] = sum[i] - gas.spreads[i] * flux[i];
                            });
                        }
                        if AXIS == 1 {
                            sum = add::<L, N>(line.load(sums, 0), sum);
                        }
                        if adds_masses && AXIS + 1 == E::DIMS.min(2) {
                            sum = add::<L, N>(line.load(masses, 0), sum);
                        }
                        line.store(sums, 0, sum);
                    }
                });
            }
            [low, high]
        })
    }

    #[inline(always)]
    pub(super) fn show_nodes(&mut self, tracer: usize, ports: &mut Ports) {
        const N: usize = SIDE;
        kernel!({
            let (count, stride) = (node_count(N, E::DIMS), Layout::of_gas(E::DIMS).tracer_stride());
            let masses = &self.all_nodes[tracer * Self::NODES..][..count];
            let first = self.layout.trace_stride() - (self.count() - tracer) * stride;
            each_axis!(AXIS < E::DIMS, {
                let (low, high) = self.shown[..2 * stride].split_at_mut(stride);
                each_node_line!(AXIS, |line, point| {
                    [[low[point]], [high[point]]] = nodes::ends(masses, line);
                });
                for (is_high, shown) in [(false, low), (true, high)] {
                    let rows =
                        ports.of_side((AXIS, is_high), 0, |_, border| border == Border::Plain);
                    rows.part(first, stride).scatter(shown);
                }
            });
        })
    }
}
