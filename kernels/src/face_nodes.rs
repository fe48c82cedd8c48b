//! The short way for the traces of an element that is wholly of order 8 and needs no squeezing.
//!
//! Its face nodes come for free with the check for squeezing, and are what the flux between two
//! such elements needs. So it shows those instead of its face means, which follow from them by P.

use crate::batch::{Batch, Members};
use crate::block::Border;
use crate::face::TOLERANCE;
use crate::lanes::{Lanes, RowsMut, kernel};
use crate::layout::{SIDE, each_axis, layout};
use crate::nodes::{self, each_node_line, node_count};
use crate::squeeze::Floors;
use crate::state::{self, states, states_mut};
use crate::{riemann, tensor};

/// Stands for the factor of order 8 in a trace that holds face nodes.
pub const HOLDS_NODES: f64 = 2.0;

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// Writes the face nodes of every plain side, and gives whether no lane needs squeezing. The
    /// export overwrites those of lanes that turn out to be blended or squeezed.
    #[inline(always)]
    pub fn export_face_nodes(
        &mut self,
        floors: &Floors<L, V>,
        members: &Members,
        ports: &mut [f64],
    ) -> bool {
        let (layout, mut allowed) = (layout::<V>(), L::every_lane());
        let stride = layout.trace_stride();
        for high in [false, true] {
            self.note_in_trace(high);
            self.traces[usize::from(high)][layout.trace_factors()] = L::splat(HOLDS_NODES);
        }
        each_axis!(AXIS < V - 2, {
            allowed = allowed & self.face_nodes::<AXIS>(floors);
            for high in [false, true] {
                let rows = members.ports(AXIS, high, 0, ports.len() / stride, |_, border| {
                    border == Border::Plain
                });
                // The factors of the lower orders are left out.
                RowsMut::of(ports, stride, &rows)
                    .first(layout.flux_stride())
                    .scatter(&self.traces[usize::from(high)]);
            }
        });
        L::all(allowed)
    }

    /// Sets the two traces along an axis, and gives the lanes whose nodes there are above the
    /// floors.
    #[inline(always)]
    pub fn face_nodes<const AXIS: usize>(&mut self, floors: &Floors<L, V>) -> L::Mask {
        kernel!({
            const N: usize = SIDE;
            let (nodes, points) =
                (&self.nodes[..node_count(N, V - 2)], layout::<V>().face_points());
            let [low, high] = &mut self.traces;
            let (low, high) = (states_mut::<L, V>(low, points), states_mut::<L, V>(high, points));
            let mut allowed = L::every_lane();
            each_node_line!(AXIS, |line, point| {
                let ends = nodes::ends(nodes, line);
                allowed = allowed & floors.allow(&ends[0]) & floors.allow(&ends[1]);
                (low[point], high[point]) =
                    (state::turned(ends[0], AXIS), state::turned(ends[1], AXIS));
                for i in 0..if AXIS == 0 { N } else { 0 } {
                    allowed = allowed & floors.allow(&nodes[line.at(i)]);
                }
                nodes::pace::<V, N>(&mut self.prefetch);
            });
            allowed
        })
    }

    /// Leaves the flux between two `traces` that both hold nodes in the first row of `nodes`.
    #[inline(always)]
    pub fn flux_between_nodes(&mut self) {
        kernel!({
            let points = layout::<V>().face_points();
            let (left, right) =
                (states::<L, V>(&self.traces[0], points), states::<L, V>(&self.traces[1], points));
            let (flux, prefetch) = (&mut self.nodes[..points], &mut self.prefetch);
            riemann::each_flux!(left, right, &self.scheme, |point, value| {
                flux[point] = value;
                prefetch.request(2 * V);
            });
            tensor::project::<L, V, SIDE, true>(flux);
        })
    }

    /// Turns the lanes of `traces` that hold nodes into means. A mean that is not admissible takes
    /// the value of its node, which is.
    #[inline(always)]
    pub fn traces_to_means(&mut self) {
        let (points, face_len) = (layout::<V>().face_points(), layout::<V>().face_len());
        let hidden = self.hidden_factor();
        for trace in &mut self.traces {
            let tolerance = trace[face_len + TOLERANCE];
            let factors = &mut trace[layout::<V>().trace_factors()..layout::<V>().trace_len()];
            let holds_nodes = L::splat(1.0).lt(factors[0]);
            if L::any(holds_nodes) {
                factors[0] = factors[0].min(L::splat(1.0));
                for factor in &mut factors[1..] {
                    *factor = L::select(holds_nodes, hidden, *factor);
                }
                let (trace, means) = (states_mut::<L, V>(trace, points), &mut self.nodes[..points]);
                means.copy_from_slice(trace);
                tensor::project::<L, V, SIDE, true>(means);
                for (node, mean) in trace.iter_mut().zip(means) {
                    let is_taken = holds_nodes & state::tolerable(mean, tolerance);
                    *node = state::select(is_taken, mean, node);
                }
            }
        }
    }
}
