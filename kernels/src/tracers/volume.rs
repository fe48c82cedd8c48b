//! The volume terms of the tracers, which the gas carries at its nodes.

use super::Tracers;
use crate::block::Border;
use crate::element::squeeze::squeeze;
use crate::element::volume::{add, close_term};
use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{SIDE, cube, each_axis, unrolled};
use crate::members::Ports;
use crate::state::{self, DENSITY, MOMENTUM, State, Variables};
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
                nodes::reconstruct::<L, E, 1, N>(cells, &mut self.nodes, prefetch);
                if L::any(beta.lt(L::splat(1.0))) {
                    squeeze(
                        &mut self.nodes[..node_count(N, E::DIMS)],
                        &state::average(cells),
                        beta,
                    );
                }
                if const { N == SIDE }
                    && let Some(ports) = &mut ports
                {
                    self.show_nodes(tracer, ports);
                }
                self.sweep::<V, N>(lift, &gas, self.anchors[tracer]);
                close_term::<L, E, 1, N>(lift, &mut self.nodes, &mut self.sums, prefetch);
                for (sum, term) in self.change[first..][..count].iter_mut().zip(&self.nodes) {
                    sum[0] = if N == SIDE { term[0] } else { sum[0] + term[0] };
                }
            }
        })
    }

    /// Sets the sums to the terms of x and y, and leaves the flux along z in place of the nodes.
    #[inline(always)]
    fn sweep<const V: usize, const N: usize>(
        &mut self,
        lift: &Lift,
        gas: &Carrier<L, V>,
        anchor: L,
    ) {
        let count = node_count(N, E::DIMS);
        let (nodes, sums) = (&mut self.nodes[..count], &mut self.sums[..count]);
        let gas_nodes = &gas.nodes[..count];
        for plane in 0..extent(N, E::DIMS, 2) {
            each_axis!(AXIS < E::DIMS, {
                let (scale, offset) = (gas.scales[AXIS], -gas.offsets[AXIS] * anchor);
                for across in 0..extent(N, E::DIMS, 1) {
                    let line = NodeLine::<N>::along(AXIS % 2, [across, plane]);
                    let mut flux = [scale; 8];
                    unrolled!(i < N, {
                        let (node, gas) = (&mut nodes[line.at(i)][0], &gas_nodes[line.at(i)]);
                        // From the first axis on, the nodes hold fractions.
                        if AXIS == 0 {
                            *node = *node / gas[DENSITY];
                        }
                        flux[i] = (*node * scale).mul_add(gas[MOMENTUM + AXIS], offset);
                    });
                    match AXIS {
                        0 => line.store(sums, 0, lift.weak_derivative::<L, N>(flux)),
                        1 => {
                            let sum =
                                add::<L, N>(line.load(sums, 0), lift.weak_derivative::<L, N>(flux));
                            line.store(sums, 0, sum)
                        }
                        _ => line.store(nodes, 0, flux),
                    }
                }
            });
        }
    }

    #[inline(always)]
    fn show_nodes(&mut self, tracer: usize, ports: &mut Ports) {
        const N: usize = SIDE;
        kernel!({
            let (count, stride) = (node_count(N, E::DIMS), self.layout.tracer_stride());
            let masses = &self.nodes[..count];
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
