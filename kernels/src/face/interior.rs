//! The interfaces inside a blended element: their states, their fluxes, and what those add.
//!
//! The work goes by pencils: the lines of cells behind one order-4 patch of a face.

use super::interface::{Interface, Patch, any_positive};
use crate::element::blend::Blend;
use crate::element::expansion::{half_rise, stretch};
use crate::element::solution::Reading;
use crate::element::weights::{self, factor_of};
use crate::equations::Equations;
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, cube, lines, spread};
use crate::scheme::Blending;
use crate::state::{self, State, Variables};
use crate::tensor::Line;
use crate::tensor::contractions::Lift;

pub const INTERFACES: usize = SIDE - 1;

/// For each interface of a pencil, a patch of states on either side, and of fluxes.
pub struct Pencil<L, const V: usize> {
    pub left: Vec<State<L, V>>,
    pub right: Vec<State<L, V>>,
    pub flux: Vec<State<L, V>>,
}

pub const fn pencil_lines(dims: usize) -> usize {
    cube(4, dims - 1)
}

/// From one interface to the next. The odd state keeps them from sharing cache sets.
pub const fn pencil_stride(dims: usize) -> usize {
    pencil_lines(dims) + 1
}

/// The first cell of each line along an axis. Those of one pencil follow each other.
pub fn line_starts(dims: usize, axis: usize) -> Vec<usize> {
    lines(SIDE, dims, axis).collect()
}

/// The highest order whose sub-elements have a border at this edge inside an element.
const fn top_order(edge: usize) -> usize {
    1 << edge.trailing_zeros()
}

impl<L: Lanes, const V: usize> Pencil<L, V> {
    pub fn new(dims: usize) -> Self {
        let states = vec![[L::zeroed(); V]; INTERFACES * pencil_stride(dims)];
        Pencil { left: states.clone(), right: states.clone(), flux: states }
    }

    /// Sets the states on both sides.
    #[inline(always)]
    pub fn set_states<E: Equations<V>, const AXIS: usize>(
        &mut self,
        reading: &Reading<L, E, V>,
        starts: &[usize],
    ) {
        kernel!({
            let Reading { solution, primitives, tolerance, scheme } = *reading;
            let (stride, cells) = (pencil_stride(E::DIMS), &solution.cells[..E::CELLS]);
            let (left, right) =
                (&mut self.left[..INTERFACES * stride], &mut self.right[..INTERFACES * stride]);
            // Single-level blending gives finite volumes plain cell means on both sides.
            let (is_single, max_order) = (scheme.blending == Blending::Single, scheme.max_order);
            let (first_order_only, is_stretched) =
                (is_single && max_order == 8, scheme.is_stretched());
            for (point, &start) in starts[..pencil_lines(E::DIMS)].iter().enumerate() {
                let line = Line { start, dims: E::DIMS, axis: AXIS };
                if first_order_only {
                    for i in 0..INTERFACES {
                        left[i * stride + point] = E::turned(cells[line.at(i)], AXIS);
                        right[i * stride + point] = E::turned(cells[line.at(i + 1)], AXIS);
                    }
                    continue;
                }
                let groups = solution.groups_along(line);
                for v in 0..V {
                    let (low, high) = groups.cell_ends(line.load(cells, SIDE, v), v);
                    let turned = E::turned_place(v, AXIS);
                    for i in 0..INTERFACES {
                        left[i * stride + point][turned] = high[i];
                        right[i * stride + point][turned] = low[i + 1];
                    }
                }
                let velocities = primitives.velocities(line);
                let rise = half_rise(&velocities);
                if is_stretched && L::any(rise.positive()) {
                    for i in 0..INTERFACES {
                        let (at, edge, mixes) = (i * stride + point, i + 1, &groups.mixes);
                        stretch::<L, E, V>(&mut left[at], mixes[i / 2], edge, velocities[i], rise);
                        stretch::<L, E, V>(
                            &mut right[at],
                            mixes[edge / 2],
                            edge,
                            velocities[edge],
                            -rise,
                        );
                    }
                }
                for i in 0..INTERFACES {
                    let (left, right) =
                        (&mut left[i * stride + point], &mut right[i * stride + point]);
                    let mut sound = [E::tolerable(left, tolerance), E::tolerable(right, tolerance)];
                    if is_single && top_order(i + 1) < max_order {
                        sound = [!L::every_lane(); 2];
                    }
                    if !L::all(sound[0] & sound[1]) {
                        *left = state::select(sound[0], left, &E::turned(cells[line.at(i)], AXIS));
                        *right =
                            state::select(sound[1], right, &E::turned(cells[line.at(i + 1)], AXIS));
                    }
                }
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
            self.flux.fill(state::zero());
            for edge in 1..SIDE {
                let (mut lowest, mut shares, mut middle) = ([one; 4], [one; 4], one);
                for part in 0..parts {
                    let start = starts[part * parts];
                    let before = (start + (spread(edge - 1, dims) << axis)) >> dims;
                    let after = (start + (spread(edge, dims) << axis)) >> dims;
                    let (weights, factors) = (&blend.mixes[after].weights, &blend.factors);
                    lowest[part] = (factors[factor_of(2, dims, before)]
                        + factors[factor_of(2, dims, after)])
                    .times(0.5);
                    middle = (factors[factor_of(4, dims, before)]
                        + factors[factor_of(4, dims, after)])
                    .times(0.5);
                    // Lanes that weigh this flux with zero must not make the batch compute it.
                    let weight =
                        if top_order(edge) == 1 { weights[0] } else { weights[0] + weights[1] };
                    shares[part] = L::select(weight.positive(), one, L::splat(0.0));
                }
                let first = (edge - 1) * pencil_stride(dims);
                let points = first..first + pencil_lines(dims);
                let patch = Patch {
                    left: &self.left[points.clone()],
                    right: &self.right[points.clone()],
                    flux: &mut self.flux[points],
                };
                match top_order(edge) {
                    4 => interface.add_from_4(patch, middle, &lowest, one),
                    2 => interface.add_from_2(patch, &lowest, &shares),
                    _ if any_positive(&shares[..parts]) => {
                        interface.add_first_order(patch, &shares)
                    }
                    _ => {}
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
                    ($($position:literal)*) => {$(
                        let weights = &blend.mixes[first.at($position) >> E::DIMS].weights;
                        let borders = borders_of($position, table, weights, scale);
                        for point in part * parts..(part + 1) * parts {
                            let line = Line { start: starts[point], ..first };
                            let cell = &mut change[line.at($position)];
                            let mut sum = *cell;
                            for (edge, lift) in borders.into_iter().flatten() {
                                let flux = E::turned(flux[(edge - 1) * stride + point], AXIS);
                                state::add_scaled(&mut sum, lift, &flux);
                            }
                            *cell = sum;
                        }
                    )*};
                }
                each_position!(0 1 2 3 4 5 6 7);
            }
        })
    }
}

/// The interior edges whose flux reaches the cell at `position`, each with its coefficient: the
/// cell's own two edges, the far edge of its group, and the middle of the element.
#[inline(always)]
fn borders_of<L: Lanes>(
    position: usize,
    lift: &Lift,
    weights: &weights::ByOrder<L>,
    scale: L,
) -> [Option<(usize, L)>; 4] {
    let far = if position.is_multiple_of(2) { position + 2 } else { position - 1 };
    let middle = if position == 0 || position == 1 || position >= 6 { 4 } else { 0 };
    let mut borders = [None; 4];
    for (index, edge) in [position, position + 1, far, middle].into_iter().enumerate() {
        if 0 < edge && edge < SIDE {
            borders[index] = Some(if edge <= position {
                (edge, weights::lift(lift, weights, top_order(edge), position - edge) * scale)
            } else {
                (
                    edge,
                    -(weights::lift(lift, weights, top_order(edge), edge - 1 - position) * scale),
                )
            });
        }
    }
    borders
}
