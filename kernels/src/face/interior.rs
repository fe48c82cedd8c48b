//! The interfaces inside a blended element: their states, their fluxes, and what those add.
//!
//! The work goes by pencils: the lines of cells behind one order-4 patch of a face.

use super::cell_ends::CellEnds;
use super::interface::{Interface, Patch};
use super::pencil_shape::{is_interface, pencil_lines, pencil_stride, top_order};
use crate::element::blend::Blend;
use crate::element::solution::Reading;
use crate::element::weights::{self, factor_of};
use crate::guards::expansion::half_rise;
use crate::lanes::{Lanes, any_positive, kernel, leaf, zeros};
use crate::layout::{SIDE, cube, spread, unrolled};
use crate::point::equations::Equations;
use crate::point::state::{self, State, Variables};
use crate::tensor::Line;
use crate::tensor::contractions::Lift;

pub const INTERFACES: usize = SIDE - 1;

/// For each interface of a pencil, a patch of states on either side, and of fluxes.
pub struct Pencil<L, const V: usize> {
    pub left: Vec<State<L, V>>,
    pub right: Vec<State<L, V>>,
    pub flux: Vec<State<L, V>>,
    /// Whether any lane uses the orders 1 or 2 in each half. Only then do its interfaces count.
    pub has_low_orders: [bool; 2],
    /// Whether all states have the density of the solution, and none that of a cell's mean.
    pub shows_solution: bool,
}

impl<L: Lanes, const V: usize> Pencil<L, V> {
    pub fn new(dims: usize) -> Self {
        let len = INTERFACES * pencil_stride(dims);
        Pencil {
            left: zeros(len),
            right: zeros(len),
            flux: zeros(len),
            has_low_orders: [true; 2],
            shows_solution: true,
        }
    }

    /// Turns to the pencil that begins at this cell.
    #[inline(always)]
    pub fn survey(&mut self, blend: &Blend<L>, dims: usize, start: usize, axis: usize) {
        for half in 0..2 {
            let weights = &blend.mixes[Line { start, dims, axis }.at(4 * half) >> dims].weights;
            self.has_low_orders[half] = L::any((weights[0] + weights[1]).positive());
        }
    }

    /// Sets the states on both sides, and the means of the patches of the two `faces` at the ends.
    #[inline(always)]
    pub fn set_states<E: Equations<V>, const AXIS: usize>(
        &mut self,
        reading: &Reading<L, E, V>,
        starts: &[usize],
        [low, high]: [&mut [State<L, V>]; 2],
    ) {
        kernel!({
            let (scheme, has_low_orders) = (reading.scheme, self.has_low_orders);
            let (len, lines) = (INTERFACES * pencil_stride(E::DIMS), pencil_lines(E::DIMS));
            let (left, right) = (&mut self.left[..len], &mut self.right[..len]);
            self.shows_solution = true;
            let is_stretched = scheme.is_stretched() && has_low_orders != [false; 2];
            for (point, &start) in starts[..lines].iter().enumerate() {
                let line = Line { start, dims: E::DIMS, axis: AXIS };
                let (outer, rise) = ([&mut low[point], &mut high[point]], L::splat(0.0));
                let mut ends = CellEnds { reading, line, point, rise, left, right, outer };
                if is_stretched {
                    ends.rise = half_rise(&reading.primitives.velocities(line));
                }
                self.shows_solution &= match has_low_orders[0] {
                    true => ends.set::<0, true>(),
                    false => ends.set::<0, false>(),
                } & match has_low_orders[1] {
                    true => ends.set::<1, true>(),
                    false => ends.set::<1, false>(),
                };
            }
        })
    }

    /// Sets the fluxes from the states.
    #[inline(always)]
    pub fn set_fluxes<E: Equations<V>>(
        &mut self,
        interface: &mut Interface<L, E, V>,
        blend: &Blend<L>,
        starts: &[usize],
        axis: usize,
    ) {
        kernel!({
            let (dims, parts, one) = (E::DIMS, cube(2, E::DIMS - 1), L::splat(1.0));
            for edge in (1..SIDE).filter(|&edge| is_interface(edge, self.has_low_orders[edge / 4]))
            {
                let first = (edge - 1) * pencil_stride(dims);
                let points = first..first + pencil_lines(dims);
                let (left, right) = (&self.left[points.clone()], &self.right[points.clone()]);
                let flux = &mut self.flux[points];
                let group = |part: usize, cell: usize| {
                    (starts[part * parts] + (spread(cell, dims) << axis)) >> dims
                };
                let factor = |order: usize, part: usize| {
                    let [before, after] = [
                        factor_of(order, dims, group(part, edge - 1)),
                        factor_of(order, dims, group(part, edge)),
                    ];
                    (blend.factors[before], blend.factors[after])
                };
                // Lanes that weigh this flux with zero must not make the batch compute it.
                let (mut lowest, mut shares) = ([one; 4], [one; 4]);
                for part in 0..parts {
                    let weights = &blend.mixes[group(part, edge)].weights;
                    shares[part] =
                        if top_order(edge) == 1 { weights[0] } else { weights[0] + weights[1] };
                    let (before, after) = factor(2, part);
                    lowest[part] = (before + after).times(0.5);
                }
                match (top_order(edge), any_positive(&shares[..parts])) {
                    (1, true) => interface.equations.interface_fluxes(left, right, flux),
                    (2, true) => interface.set_from_2(Patch { left, right, flux }, &lowest),
                    (order, _) => {
                        state::clear(&mut flux[..pencil_lines(dims)]);
                        if order == 4 {
                            let (patch, (before, after)) =
                                (Patch { left, right, flux }, factor(4, 0));
                            interface.add_from_4(patch, (before + after).times(0.5), &lowest, one);
                        }
                    }
                }
            }
        })
    }

    /// Adds what the fluxes do to the cells.
    #[inline(always)]
    pub fn lift<E: Variables<V>, const AXIS: usize>(
        &self,
        table: &Lift,
        blend: &Blend<L>,
        starts: &[usize],
        scale: L,
        change: &mut [State<L, V>],
    ) {
        kernel!({
            let (stride, parts) = (pencil_stride(E::DIMS), cube(2, E::DIMS - 1));
            let (flux, change) = (&self.flux[..INTERFACES * stride], &mut change[..E::CELLS]);
            for part in 0..parts {
                let first = Line { start: starts[part * parts], dims: E::DIMS, axis: AXIS };
                macro_rules! each_position {
                    ($low_orders:literal: $($position:literal)*) => {$({
                        let weights = &blend.mixes[first.at($position) >> E::DIMS].weights;
                        const BORDERS: Borders = borders_of($position, $low_orders);
                        let lifts = lifts_at::<L, $position, $low_orders>(table, weights, scale);
                        for point in part * parts..(part + 1) * parts {
                            let line = Line { start: starts[point], ..first };
                            let cell = &mut change[line.at($position)];
                            let mut sum = *cell;
                            unrolled!(border < BORDERS.count, {
                                let flux = E::turned(flux[(BORDERS.edges[border] - 1) * stride + point], AXIS);
                                state::add_scaled(&mut sum, lifts[border], &flux);
                            });
                            *cell = sum;
                        }
                    })*};
                }
                if self.has_low_orders[0] {
                    each_position!(true: 0 1 2 3);
                } else {
                    each_position!(false: 0 1 2 3);
                }
                if self.has_low_orders[1] {
                    each_position!(true: 4 5 6 7);
                } else {
                    each_position!(false: 4 5 6 7);
                }
            }
        })
    }
}

struct Borders {
    edges: [usize; 4],
    count: usize,
}

/// The interfaces in use whose flux reaches the cell at `position`, out of the cell's own two edges,
/// the far edge of its group, and the middle of the element.
const fn borders_of(position: usize, has_low_orders: bool) -> Borders {
    let far = if position.is_multiple_of(2) { position + 2 } else { position - 1 };
    let middle = if position == 0 || position == 1 || position >= 6 { 4 } else { 0 };
    let candidates = [position, position + 1, far, middle];
    let (mut borders, mut index) = (Borders { edges: [0; 4], count: 0 }, 0);
    while index < candidates.len() {
        let edge = candidates[index];
        if is_interface(edge, has_low_orders) {
            borders.edges[borders.count] = edge;
            borders.count += 1;
        }
        index += 1;
    }
    borders
}

/// What a unit flux through each of its [`Borders`] adds to the cell at `POSITION`.
#[inline(always)]
fn lifts_at<L: Lanes, const POSITION: usize, const LOW_ORDERS: bool>(
    table: &Lift,
    weights: &weights::ByOrder<L>,
    scale: L,
) -> [L; 4] {
    leaf!({
        let mut lifts = [scale; 4];
        unrolled!(border < borders_of(POSITION, LOW_ORDERS).count, {
            let edge = const { borders_of(POSITION, LOW_ORDERS) }.edges[border];
            let depth = if edge <= POSITION { POSITION - edge } else { edge - 1 - POSITION };
            let lift = weights::lift(table, weights, top_order(edge), depth) * scale;
            lifts[border] = if edge <= POSITION { lift } else { -lift };
        });
        lifts
    })
}
