//! Whether order 8 resolves the thinnest gas of an element.
//!
//! The indicator measures errors against the whole variation, so beside dense gas it misses ripples
//! as large as the thin gas itself. On those, rounding errors grow into sound.

use crate::element::indicator::range_of;
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, each_axis, unrolled};
use crate::point::state::{DENSITY, State, Variables};
use crate::tensor::contractions::{NODES, WEIGHTS, row_of};
use crate::tensor::nodes::{each_node_line, node_count};

/// Of the lowest density on a line of nodes.
const LARGEST_RIPPLE: f64 = 1.0 / 16.0;

/// For each pair of mirrored nodes: what their difference gives to the Legendre coefficient of degree
/// 7, and their sum to half that of degree 6.
const SHARES: [[f64; 2]; SIDE / 2] = {
    let (mut shares, mut node) = ([[0.0; 2]; SIDE / 2], 0);
    while node < SIDE / 2 {
        let (x, weight) = (2.0 * NODES[row_of(SIDE)][node], WEIGHTS[row_of(SIDE)][node]);
        let square = x * x;
        let seventh = x * (((429.0 * square - 693.0) * square + 315.0) * square - 35.0) / 16.0;
        let sixth = (((231.0 * square - 315.0) * square + 105.0) * square - 5.0) / 16.0;
        shares[node] = [15.0 * weight * seventh, 0.5 * 13.0 * weight * sixth];
        node += 1;
    }
    shares
};

/// The lanes whose two highest modes of density are too large on some line of nodes.
#[inline(always)]
pub fn is_rippled<L: Lanes, E: Variables<V>, const V: usize>(nodes: &[State<L, V>]) -> L::Mask {
    kernel!({
        const N: usize = SIDE;
        let (nodes, mut excess) = (&nodes[..node_count(N, E::DIMS)], L::splat(0.0));
        each_axis!(AXIS < E::DIMS, {
            each_node_line!(AXIS, |line, _point| {
                let densities = line.load(nodes, DENSITY);
                let (mut odd, mut even) = (L::splat(0.0), L::splat(0.0));
                unrolled!(i < N / 2, {
                    odd = odd.plus(SHARES[i][0], densities[i] - densities[N - 1 - i]);
                    even = even.plus(SHARES[i][1], densities[i] + densities[N - 1 - i]);
                });
                let ripple = odd.abs() + even.abs();
                excess = excess.max(ripple.plus(-LARGEST_RIPPLE, range_of(&densities)[0]));
            });
        });
        excess.positive()
    })
}
