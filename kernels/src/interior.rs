//! The interfaces inside a blended element: their states, their fluxes, and what those add.
//!
//! The work goes by pencils: the lines of cells behind one order-4 patch of a face.

use crate::batch::Batch;
use crate::blend::Mix;
use crate::contractions::{self, Lift};
use crate::expansion::{half_rise, stretch};
use crate::interface::{Patch, any_positive};
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, cube, each_axis, lines, spread};
use crate::scheme::Blending;
use crate::state::{self, State};
use crate::tensor::Line;
use crate::weights::{self, factor_of, slot};

const INTERFACES: usize = SIDE - 1;

/// For each interface of a pencil, a patch of states on either side, and of fluxes.
pub struct Pencil<L, const V: usize> {
    left: Vec<State<L, V>>,
    right: Vec<State<L, V>>,
    flux: Vec<State<L, V>>,
}

impl<L: Lanes, const V: usize> Pencil<L, V> {
    const LINES: usize = cube(4, V - 3);
    /// The odd state keeps the interfaces from sharing cache sets.
    const STRIDE: usize = Self::LINES + 1;
    const LEN: usize = INTERFACES * Self::STRIDE;

    pub fn new() -> Self {
        let states = vec![[L::zeroed(); V]; Self::LEN];
        Pencil { left: states.clone(), right: states.clone(), flux: states }
    }

    /// The interface at the low edge of the cell at `position`.
    #[inline(always)]
    fn interface(&mut self, position: usize) -> Patch<'_, L, V> {
        let start = (position - 1) * Self::STRIDE;
        let points = start..start + Self::LINES;
        Patch {
            left: &self.left[points.clone()],
            right: &self.right[points.clone()],
            flux: &mut self.flux[points],
        }
    }
}

/// The highest order whose sub-elements have a border at this edge inside an element.
const fn top_order(edge: usize) -> usize {
    1 << edge.trailing_zeros()
}

impl<L: Lanes, const V: usize> Batch<L, V> {
    #[inline(always)]
    pub fn add_interior_fluxes(&mut self, scales: &[L; 3]) {
        if self.scheme.max_order == 1 {
            return self.first_order_change(scales);
        }
        self.interface.tolerance = self.tolerance;
        each_axis!(AXIS < V - 2, {
            let mut all = lines(SIDE, V - 2, AXIS);
            for _ in 0..cube(2, V - 3) {
                let mut starts = [0; 16];
                let starts = &mut starts[..Pencil::<L, V>::LINES];
                starts.iter_mut().zip(&mut all).for_each(|(slot, start)| *slot = start);
                self.pencil_states::<AXIS>(starts);
                self.pencil_fluxes(starts, AXIS);
                self.add_pencil::<AXIS>(starts, scales[AXIS]);
            }
        });
    }

    /// The four groups that a line passes through.
    #[inline(always)]
    fn mixes_along(mixes: &[Mix<L, V>], line: Line) -> [&Mix<L, V>; 4] {
        let dims = V - 2;
        [
            &mixes[line.at(0) >> dims],
            &mixes[line.at(2) >> dims],
            &mixes[line.at(4) >> dims],
            &mixes[line.at(6) >> dims],
        ]
    }

    #[inline(always)]
    fn pencil_states<const AXIS: usize>(&mut self, starts: &[usize]) {
        kernel!({
            let (stride, len) = (Pencil::<L, V>::STRIDE, Pencil::<L, V>::LEN);
            let (left, right) = (&mut self.pencil.left[..len], &mut self.pencil.right[..len]);
            let cells = &self.cells[..cube(SIDE, V - 2)];
            // Single-level blending gives finite volumes plain cell means on both sides.
            let (is_single, max_order) =
                (self.scheme.blending == Blending::Single, self.scheme.max_order);
            let (first_order_only, tolerance) = (is_single && max_order == 8, self.tolerance);
            for (point, &start) in starts[..Pencil::<L, V>::LINES].iter().enumerate() {
                let line = Line { start, dims: V - 2, axis: AXIS };
                if first_order_only {
                    for i in 0..INTERFACES {
                        left[i * stride + point] = state::turned(cells[line.at(i)], AXIS);
                        right[i * stride + point] = state::turned(cells[line.at(i + 1)], AXIS);
                    }
                    continue;
                }
                let mixes = Self::mixes_along(&self.mixes, line);
                for v in 0..V {
                    let (low, high) =
                        cell_ends(line.load(cells, SIDE, v), &mixes, v, self.used[slot(8)]);
                    let turned = if v == 1 {
                        1 + AXIS
                    } else if v == 1 + AXIS {
                        1
                    } else {
                        v
                    };
                    for i in 0..INTERFACES {
                        left[i * stride + point][turned] = high[i];
                        right[i * stride + point][turned] = low[i + 1];
                    }
                }
                let velocities = self.primitives.velocities(line);
                let rise = half_rise(&velocities);
                if self.scheme.is_stretched() && L::any(rise.positive()) {
                    for i in 0..INTERFACES {
                        let (at, edge) = (i * stride + point, i + 1);
                        stretch(&mut left[at], mixes[i / 2], edge, velocities[i], rise);
                        stretch(&mut right[at], mixes[edge / 2], edge, velocities[edge], -rise);
                    }
                }
                for i in 0..INTERFACES {
                    let (left, right) =
                        (&mut left[i * stride + point], &mut right[i * stride + point]);
                    let (mut sound_left, mut sound_right) =
                        (state::tolerable(left, tolerance), state::tolerable(right, tolerance));
                    if is_single && top_order(i + 1) < max_order {
                        (sound_left, sound_right) = (!L::every_lane(), !L::every_lane());
                    }
                    if !L::all(sound_left & sound_right) {
                        *left = state::select(
                            sound_left,
                            left,
                            &state::turned(cells[line.at(i)], AXIS),
                        );
                        *right = state::select(
                            sound_right,
                            right,
                            &state::turned(cells[line.at(i + 1)], AXIS),
                        );
                    }
                }
            }
        })
    }

    #[inline(always)]
    fn pencil_fluxes(&mut self, starts: &[usize], axis: usize) {
        kernel!({
            let (dims, parts, one) = (V - 2, cube(2, V - 3), L::splat(1.0));
            self.pencil.flux.fill(state::zero());
            for edge in 1..SIDE {
                let (mut lowest, mut shares, mut middle) = ([one; 4], [one; 4], one);
                for part in 0..parts {
                    let start = starts[part * parts];
                    let before = (start + (spread(edge - 1, dims) << axis)) >> dims;
                    let after = (start + (spread(edge, dims) << axis)) >> dims;
                    let (weights, factors) = (&self.mixes[after].weights, &self.factors);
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
                let patch = self.pencil.interface(edge);
                match top_order(edge) {
                    4 => self.interface.add_from_4(patch, middle, &lowest, one),
                    2 => self.interface.add_from_2(patch, &lowest, &shares),
                    _ if any_positive(&shares[..parts]) => {
                        self.interface.add_first_order(patch, &shares)
                    }
                    _ => {}
                }
            }
        })
    }

    #[inline(always)]
    fn add_pencil<const AXIS: usize>(&mut self, starts: &[usize], scale: L) {
        kernel!({
            let (stride, parts) = (Pencil::<L, V>::STRIDE, cube(2, V - 3));
            let flux = &self.pencil.flux[..Pencil::<L, V>::LEN];
            let change = &mut self.change[..cube(SIDE, V - 2)];
            for part in 0..parts {
                let first = Line { start: starts[part * parts], dims: V - 2, axis: AXIS };
                let mixes = Self::mixes_along(&self.mixes, first);
                macro_rules! each_position {
                    ($($position:literal)*) => {$(
                        let weights = &mixes[$position / 2].weights;
                        let borders = borders_of($position, self.lift, weights, scale);
                        for point in part * parts..(part + 1) * parts {
                            let line = Line { start: starts[point], ..first };
                            let cell = &mut change[line.at($position)];
                            let mut sum = *cell;
                            for (edge, lift) in borders.into_iter().flatten() {
                                let flux = state::turned(flux[(edge - 1) * stride + point], AXIS);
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

/// The blended values of one variable at the low and the high end of each cell of a line.
#[inline(always)]
fn cell_ends<L: Lanes, const V: usize>(
    means: [L; 8],
    mixes: &[&Mix<L, V>; 4],
    v: usize,
    with_order_8: bool,
) -> ([L; 8], [L; 8]) {
    let mut low = means;
    for i in 0..SIDE {
        low[i] = mixes[i / 2].gains[0].mul_add(means[i], mixes[i / 2].offset[v]);
    }
    let mut high = low;
    macro_rules! add_order {
        ($order:literal at $($first:literal)*) => {$(
            let mut own = means;
            own[..$order].copy_from_slice(&means[$first..$first + $order]);
            let edges = contractions::mean_edges::<L, $order>(own);
            let gain = mixes[$first / 2].gains[slot($order)];
            for i in 0..$order {
                low[$first + i] = gain.mul_add(edges[i], low[$first + i]);
                high[$first + i] = gain.mul_add(edges[i + 1], high[$first + i]);
            }
        )*};
    }
    add_order!(2 at 0 2 4 6);
    add_order!(4 at 0 4);
    if with_order_8 {
        add_order!(8 at 0);
    }
    (low, high)
}
