//! Completes the Euler step of a [`crate::Route::Nodal`] element at its nodes, and mixes it there.

use super::lift::{Lifting, gather_less, side_stride};
use crate::element::mixing::mix_stage;
use crate::guards::bound::Surroundings;
use crate::lanes::{Lanes, Prefetch, Rows, RowsMut, TILE, kernel};
use crate::layout::{SIDE, spread, unrolled};
use crate::point::state::{self, DENSITY, State, Variables, states_mut};
use crate::runge_kutta::Mixing;
use crate::shape::reweigh;
use crate::tensor;
use crate::tensor::nodes::{self, extent, plane_of};
use crate::wire::flux::Holds;

/// The rows of some variables in the three arrays of a step.
pub struct Step<'a, L> {
    pub mixing: Mixing,
    /// Whether `work` takes the nodes of the start, for a stage that mixes early.
    pub shelves_start: bool,
    /// The only one that holds cell means.
    pub start: Rows<'a, L>,
    /// What makes those plain in a curved mesh.
    pub to_plain: Option<&'a [L; SIDE * (SIDE - 1)]>,
    pub work: RowsMut<'a, L>,
    pub kept: RowsMut<'a, L>,
}

impl<L: Lanes> Step<'_, L> {
    /// As [`Rows::part`].
    #[inline(always)]
    pub fn part(&mut self, first: usize, len: usize) -> Step<'_, L> {
        Step {
            mixing: self.mixing,
            shelves_start: self.shelves_start,
            start: self.start.part(first, len),
            to_plain: self.to_plain,
            work: self.work.borrowed().part(first, len),
            kept: self.kept.borrowed().part(first, len),
        }
    }

    /// Sets `nodes` to those of the start, if the mix needs them.
    #[inline(always)]
    pub fn reconstruct_start<E: Variables<V>, const V: usize>(
        &self,
        cells: &mut [State<L, V>],
        nodes: &mut [State<L, V>],
        prefetch: &mut Prefetch,
    ) {
        if self.mixing.uses_start() {
            self.start.gather(cells.as_flattened_mut());
            if let (true, Some(shares)) = (E::DIMS < 3, self.to_plain) {
                reweigh::<L, E, V>(shares, cells, &[]);
            }
            nodes::reconstruct::<L, E, V, SIDE>(cells, nodes, prefetch);
        }
    }
}

/// The flux through each plain side of a batch.
#[derive(Clone, Copy)]
pub struct Sides<'a, L: Lanes> {
    rows: [Rows<'a, L>; 6],
    /// The lanes in which it holds means.
    holds_means: [L::Mask; 6],
}

impl<'a, L: Lanes> Sides<'a, L> {
    #[inline(always)]
    pub fn of(lifting: &Lifting<'a, L>, dims: usize) -> Self {
        let Lifting { members, fluxes, layout, .. } = *lifting;
        let rows = Rows::new(0, |_| &[]);
        let mut sides = Sides { rows: [rows; 6], holds_means: [L::always(); 6] };
        for side in 0..2 * dims {
            let port = |lane: usize| members.side(lane, side / 2, side % 2 == 1).port as usize;
            let fluxes = L::each(
                #[inline(always)]
                |lane| fluxes.through(port(lane), layout),
            );
            sides.rows[side] = Rows::new(layout.flux_stride(), |lane| fluxes[lane].row);
            sides.holds_means[side] = L::mask_from_fn(|lane| !fluxes[lane].holds(Holds::Nodes));
        }
        sides
    }

    /// As [`Lifting::gather`], but gives the fluxes at the face nodes. `spare` holds one face.
    #[inline(always)]
    pub fn gather<E: Variables<V>, const V: usize>(
        &self,
        first: usize,
        (offsets, scales): (&[State<L, V>; 3], &[L; 3]),
        spare: &mut [State<L, V>],
        sides: &mut [L],
    ) -> Surroundings<L> {
        kernel!({
            let mut surroundings = Surroundings::none();
            for index in 0..2 * E::DIMS {
                let side = &mut sides[index * side_stride::<E, V>()..];
                let rows = self.rows[index].rest(first);
                let rest = gather_less::<L, E, V>(rows, &offsets[index / 2], side);
                surroundings.include(&rest, scales[index / 2].times(SIDE as f64));
                if const { E::DIMS > 1 } && L::any(self.holds_means[index]) {
                    let fluxes = states_mut::<L, V>(side, E::FACE_POINTS);
                    tensor::reconstruct::<L, E, V, SIDE, true>(fluxes, spare);
                    for (flux, node) in fluxes.iter_mut().zip(&*spare) {
                        *flux = state::select(self.holds_means[index], node, flux);
                    }
                }
            }
            surroundings
        })
    }
}

impl<L: Lanes> Lifting<'_, L> {
    /// Sets `nodes` to the state of the next stage, from the gathered `sides` and the nodes of the
    /// `start`. Gives the lowest and the highest value of the first variable.
    #[inline(always)]
    pub fn lift_nodes<E: Variables<V>, const V: usize>(
        &self,
        mut step: Step<L>,
        sides: &[L],
        start: &[State<L, V>],
        nodes: &mut [State<L, V>],
    ) -> [L; 2] {
        kernel!({
            let (dims, mut lifts) = (E::DIMS, [[L::splat(0.0); SIDE]; 6]);
            for axis in 0..dims {
                for (depth, &lift) in self.table.nodes.iter().enumerate() {
                    lifts[2 * axis][depth] = self.scales[axis].times(lift);
                    lifts[2 * axis + 1][SIDE - 1 - depth] = -self.scales[axis].times(lift);
                }
            }
            let mut range = [L::splat(f64::MAX), L::splat(f64::MIN)];
            for plane in 0..extent(SIDE, dims, 2) {
                let nodes = &mut nodes[plane_of(dims, plane)];
                let len = nodes.len() * V;
                let step = step.part(plane * len, len);
                lift_plane::<L, E, V>(&lifts, sides, plane, step.work.shared(), nodes);
                let start = start[plane_of(dims, plane)].as_flattened();
                mix_stage(step.mixing, start, step.kept, nodes.as_flattened_mut());
                if step.shelves_start {
                    step.work.scatter(start);
                }
                if V > 1 {
                    widen(&mut range, nodes);
                }
            }
            range
        })
    }
}

/// Takes the densities of some nodes into a range.
#[inline(always)]
pub fn widen<L: Lanes, const V: usize>([low, high]: &mut [L; 2], nodes: &[State<L, V>]) {
    for [a, b] in nodes.as_chunks().0 {
        *low = low.min(a[DENSITY].min(b[DENSITY]));
        *high = high.max(a[DENSITY].max(b[DENSITY]));
    }
}

#[inline(always)]
fn lift_plane<L: Lanes, E: Variables<V>, const V: usize>(
    lifts: &[[L; SIDE]; 6],
    sides: &[L],
    plane: usize,
    work: Rows<L>,
    nodes: &mut [State<L, V>],
) {
    let (dims, stride) = (E::DIMS, side_stride::<E, V>());
    let sides = &sides[..2 * dims * stride];
    let rows = nodes.as_chunks_mut::<SIDE>().0.iter_mut().enumerate();
    for (row, nodes) in rows.take(extent(SIDE, dims, 1)) {
        let tiles = nodes.as_flattened_mut().as_chunks_mut::<TILE>().0;
        for tile in 0..V {
            tiles[tile] = work.tile(row * V + tile);
        }
        unrolled!(column < SIDE, {
            let (at, mut sum) = ([column, row % SIDE, plane % SIDE], state::zero::<L, V>());
            unrolled!(side < 2 * E::DIMS, {
                let axis = side / 2;
                let [first, second] = [at[usize::from(axis == 0)], at[2 - usize::from(axis == 2)]];
                let point = match dims {
                    1 => 0,
                    2 => first,
                    _ => spread(first, 2) | spread(second, 2) << 1,
                };
                let flux = sides[side * stride + point * V..].as_chunks::<V>().0[0];
                state::add_scaled(&mut sum, lifts[side][at[axis]], &E::turned(flux, axis));
            });
            state::add(&mut nodes[column], &sum);
        });
    }
}
