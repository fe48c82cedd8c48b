//! The volume term of one sub-element: the weak divergence of the flux at its nodes.

use crate::contractions;
use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{axis_bits, cube, indices};
use crate::state::{self, State};
use crate::tensor::{self, Line};

/// The inverse density and the pressure of a node, which all axes share.
pub type Derived<L> = State<L, 2>;

/// Sets `term` to the cell means of the sum over axes of `scales[axis] * W f(nodes)`.
#[inline(always)]
pub fn volume_term<L: Lanes, const V: usize, const N: usize>(
    nodes: &[State<L, V>],
    scales: &[L; 3],
    gamma: f64,
    derived: &mut [Derived<L>],
    term: &mut [State<L, V>],
    prefetch: &mut Prefetch,
) {
    let (term_at_nodes, paced) = (&mut *term, &mut *prefetch);
    kernel!(if N > 2, {
        let (dims, count) = (V - 2, cube(N, V - 2));
        let (nodes, derived, term) = (&nodes[..count], &mut derived[..count], &mut term_at_nodes[..count]);
        let (x, y, z) = (axis_bits(N, dims, 0), axis_bits(N, dims, 1), axis_bits(N, dims, 2));
        for plane in indices(z) {
            for row in indices(y) {
                let line = Line { start: plane | row, dims, axis: 0 };
                for i in 0..N {
                    let node = &nodes[line.at(i)];
                    let inverse_density = node[0].recip();
                    derived[line.at(i)] = [inverse_density, state::pressure(node, inverse_density, gamma)];
                }
                add_line::<L, V, N>(nodes, derived, scales[0], line, term);
                tensor::pace::<V, N>(paced);
            }
            for column in indices(x).take(if dims > 1 { N } else { 0 }) {
                add_line::<L, V, N>(nodes, derived, scales[1], Line { start: plane | column, dims, axis: 1 }, term);
                tensor::pace::<V, N>(paced);
            }
        }
        if dims > 2 {
            for start in indices(x | y) {
                add_line::<L, V, N>(nodes, derived, scales[2], Line { start, dims, axis: 2 }, term);
                tensor::pace::<V, N>(paced);
            }
        }
    });
    tensor::project::<L, V, N, false>(term, prefetch);
}

/// The first axis sets `term`, and the others add to it.
#[inline(always)]
fn add_line<L: Lanes, const V: usize, const N: usize>(
    nodes: &[State<L, V>],
    derived: &[Derived<L>],
    scale: L,
    line: Line,
    term: &mut [State<L, V>],
) {
    let normal = 1 + line.axis;
    let mut velocity = [scale; 8];
    for i in 0..N {
        velocity[i] = nodes[line.at(i)][normal] * (derived[line.at(i)][0] * scale);
    }
    for v in 0..V {
        let mut flux: [L; 8] = line.load(nodes, N, v);
        for i in 0..N {
            let pressure = derived[line.at(i)][1];
            flux[i] = if v == normal {
                flux[i].mul_add(velocity[i], pressure * scale)
            } else if v == V - 1 {
                (flux[i] + pressure) * velocity[i]
            } else {
                flux[i] * velocity[i]
            };
        }
        let divergence = contractions::weak_derivative::<L, N>(flux);
        for i in 0..N {
            let sum = &mut term[line.at(i)][v];
            *sum = if line.axis == 0 { divergence[i] } else { *sum + divergence[i] };
        }
    }
}
