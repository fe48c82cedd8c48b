//! The short way for the traces of an element that is wholly of order 8 and needs no squeezing.
//!
//! Its face nodes come for free with the check for squeezing, and are what the flux between two
//! such elements needs. So it shows those instead of its face means, which follow from them by P.

use crate::block::Border;
use crate::guards::squeeze::Floors;
use crate::lanes::{Lanes, Prefetch, forget_loads, kernel};
use crate::layout::{SIDE, each_axis};
use crate::members::Ports;
use crate::point::equations::Equations;
use crate::point::state::{self, State};
use crate::tensor;
use crate::tensor::nodes::{self, each_node_line, node_count};
use crate::wire::trace::{Notes, Shows, Trace};

/// Writes the face nodes of every plain side, and gives the lanes that need no squeezing. The export
/// of the means overwrites those of lanes that turn out to be blended or squeezed.
#[inline(always)]
pub fn export<L: Lanes, E: Equations<V>, const V: usize>(
    nodes: &[State<L, V>],
    floors: &Floors<L, E, V>,
    (notes, shows): (Notes<L>, Shows),
    traces: &mut [Trace<L, E, V>; 2],
    ports: &mut Ports,
    prefetch: &mut Prefetch,
) -> L::Mask {
    let mut allowed = L::always();
    for trace in &mut *traces {
        trace.set_notes(notes);
        trace.factors_mut()[0] = L::splat(shows.mark());
    }
    each_axis!(AXIS < E::DIMS, {
        allowed = allowed & face_nodes::<L, E, V, AXIS>(nodes, floors, traces, prefetch);
        for high in [false, true] {
            let rows = ports.of_side((AXIS, high), 0, |_, border| border == Border::Plain);
            // The factors of the lower orders are left out.
            rows.part(0, E::LAYOUT.flux_stride()).scatter(&traces[usize::from(high)].row);
        }
    });
    allowed
}

/// Sets the two traces along an axis, and gives the lanes whose nodes there are above the floors.
#[inline(always)]
pub fn face_nodes<L: Lanes, E: Equations<V>, const V: usize, const AXIS: usize>(
    nodes: &[State<L, V>],
    floors: &Floors<L, E, V>,
    [low, high]: &mut [Trace<L, E, V>; 2],
    prefetch: &mut Prefetch,
) -> L::Mask {
    kernel!({
        const N: usize = SIDE;
        let (nodes, low, high) =
            (&nodes[..node_count(N, E::DIMS)], low.states_mut(), high.states_mut());
        let mut allowed = L::always();
        each_node_line!(AXIS, |line, point| {
            nodes::pace::<V, N>(prefetch, 4);
            if AXIS == 0 {
                for node in &nodes[line.at(0)..][..N] {
                    allowed = allowed & floors.allow(node);
                }
                forget_loads();
            }
            let ends = nodes::ends(nodes, line);
            allowed = allowed & floors.allow(&ends[0]) & floors.allow(&ends[1]);
            (low[point], high[point]) = (E::turned(ends[0], AXIS), E::turned(ends[1], AXIS));
        });
        allowed
    })
}

/// Turns the lanes of a trace that hold nodes into means. A mean that is not admissible takes the
/// value of its node, which is.
#[inline(always)]
pub fn into_means<L: Lanes, E: Equations<V>, const V: usize>(
    trace: &mut Trace<L, E, V>,
    hidden_factor: f64,
    means: &mut [State<L, V>],
) {
    let (tolerance, factors) = (trace.notes().tolerance, trace.factors_mut());
    let holds_nodes = L::splat(1.0).lt(factors[0]);
    if L::any(holds_nodes) {
        factors[0] = factors[0].min(L::splat(1.0));
        for factor in &mut factors[1..] {
            *factor = L::select(holds_nodes, L::splat(hidden_factor), *factor);
        }
        means.copy_from_slice(trace.states());
        tensor::project::<L, E, V, SIDE, true>(means);
        for (node, mean) in trace.states_mut().iter_mut().zip(means) {
            *node = state::select(holds_nodes & E::tolerable(mean, tolerance), mean, node);
        }
    }
}
