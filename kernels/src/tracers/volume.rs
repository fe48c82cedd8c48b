//! The volume terms of the tracers, which the gas carries at its nodes.

use super::Tracers;
use crate::block::Border;
use crate::element::squeeze::squeeze;
use crate::element::volume::{add, close_term};
use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{SIDE, cube, each_axis};
use crate::members::Ports;
use crate::state::{self, DENSITY, MOMENTUM, State, Variables};
use crate::tensor::contractions::Lift;
use crate::tensor::nodes::{self, NodeLine, each_node_line, extent, node_count};

impl<L: Lanes, E: Variables<1>> Tracers<L, E> {
    /// Takes the density and the scaled velocities from the squeezed nodes of the gas.
    #[inline(always)]
    pub fn ride<const V: usize>(&mut self, gas: &[State<L, V>], scales: [L; 3]) {
        kernel!({
            for (index, node) in gas.iter().enumerate() {
                // The spare nodes between planes hold anything, and are never read.
                let inverse_density = node[DENSITY].recip();
                self.node_density[index] = [node[DENSITY]];
                for axis in 0..E::DIMS {
                    let velocity = node[MOMENTUM + axis] * (inverse_density * scales[axis]);
                    self.carriers[axis][index] = [velocity];
                }
            }
        })
    }

    /// Adds the terms of sub-element `sub`; that of order 8 is the first. With `ports`, it also
    /// shows the fractions at the face nodes of every plain side.
    #[inline(always)]
    pub fn add_volume_terms<const N: usize>(
        &mut self,
        sub: usize,
        beta: L,
        mass_offsets: [L; 3],
        lift: &Lift,
        mut ports: Option<&mut Ports>,
        prefetch: &mut Prefetch,
    ) {
        kernel!({
            let count = cube(N, E::DIMS);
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
                let (anchor, [x, y, z]) = (self.anchors[tracer], mass_offsets);
                self.sweep::<N>(lift, [x * anchor, y * anchor, z * anchor]);
                close_term::<L, E, 1, N>(lift, &mut self.nodes, &mut self.sums, prefetch);
                for (sum, term) in self.change[first..][..count].iter_mut().zip(&self.nodes) {
                    sum[0] = if N == SIDE { term[0] } else { sum[0] + term[0] };
                }
            }
        })
    }

    /// Sets the sums to the terms of x and y, and leaves the flux along z in place of the nodes.
    #[inline(always)]
    fn sweep<const N: usize>(&mut self, lift: &Lift, offsets: [L; 3]) {
        let count = node_count(N, E::DIMS);
        let (nodes, sums) = (&mut self.nodes[..count], &mut self.sums[..count]);
        for plane in 0..extent(N, E::DIMS, 2) {
            each_axis!(AXIS < E::DIMS, {
                let velocities = &self.carriers[AXIS][..count];
                for across in 0..extent(N, E::DIMS, 1) {
                    let line = NodeLine::<N>::along(AXIS % 2, [across, plane]);
                    let mut flux = line.load(nodes, 0);
                    for i in 0..N {
                        flux[i] = flux[i] * velocities[line.at(i)][0] - offsets[AXIS];
                    }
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

    /// The first tracer finds the inverse densities, which the others use again.
    #[inline(always)]
    fn show_nodes(&mut self, tracer: usize, ports: &mut Ports) {
        const N: usize = SIDE;
        kernel!({
            let (count, stride) = (node_count(N, E::DIMS), self.layout.tracer_stride());
            let (masses, densities) = (&self.nodes[..count], &self.node_density[..count]);
            let first = self.layout.trace_stride() - (self.count() - tracer) * stride;
            each_axis!(AXIS < E::DIMS, {
                let inverses = &mut self.face_inverses[AXIS * E::FACE_POINTS..][..E::FACE_POINTS];
                if tracer == 0 {
                    each_node_line!(AXIS, |line, point| {
                        let [[low], [high]] = nodes::ends(densities, line);
                        let both = (low * high).recip();
                        inverses[point] = [both * high, both * low];
                    });
                }
                let (low, high) = self.shown[..2 * stride].split_at_mut(stride);
                each_node_line!(AXIS, |line, point| {
                    let ends = nodes::ends(masses, line);
                    low[point] = ends[0][0] * inverses[point][0];
                    high[point] = ends[1][0] * inverses[point][1];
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
