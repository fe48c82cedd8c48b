//! Adds the fluxes through an element's own faces, which completes a forward-Euler step.

use super::mortar::Mortar;
use crate::block::{Border, Fluxes};
use crate::element::blend::Blend;
use crate::element::weights::{self, weights};
use crate::guards::bound::Surroundings;
use crate::lanes::{Lanes, Rows, TILE, kernel};
use crate::layout::{Layout, SIDE, compact, cube, spread, unrolled};
use crate::members::Members;
use crate::point::equations::Equations;
use crate::point::state::{self, State, Variables, states_mut};
use crate::tensor::contractions::{Lift, row_of};

/// From the flux of one side to that of the next. In 3D an odd state keeps them from sharing cache
/// sets.
pub const fn side_stride<E: Variables<V>, const V: usize>() -> usize {
    (E::FACE_POINTS * V).next_multiple_of(TILE) + if E::DIMS == 3 { 3 * V } else { 0 }
}

/// The anchor's flux along each axis in the `anchored` lanes, rounded and turned as that of a face
/// is. See [`crate::element::volume::Volume::anchor`].
#[inline(always)]
pub fn anchor_fluxes<L: Lanes, E: Equations<V>, const V: usize>(
    equations: &E,
    anchored: L::Mask,
    anchor: &State<L, V>,
) -> [State<L, V>; 3] {
    let (mut turned, mut fluxes) = ([*anchor; 3], [state::zero(); 3]);
    if L::any(anchored) {
        for axis in 1..E::DIMS {
            turned[axis] = E::turned(*anchor, axis);
        }
        equations.interface_fluxes(&turned, &turned, &mut fluxes[..E::DIMS]);
        for flux in &mut fluxes {
            *flux = state::select(anchored, flux, &state::zero());
        }
    }
    fluxes
}

/// What the lifts of all variables of a batch share.
#[derive(Clone, Copy)]
pub struct Lifting<'a, L> {
    pub members: &'a Members<'a>,
    pub fluxes: &'a Fluxes<'a>,
    pub layout: Layout,
    pub blend: &'a Blend<L>,
    pub table: &'static Lift,
    pub max_order: usize,
    /// The Euler step over the element's size along each axis.
    pub scales: [L; 3],
}

/// The Euler step under way: `work`, or else `start` plus a time times `work`.
#[derive(Clone, Copy)]
pub struct UnderWay<'a, L> {
    pub work: Rows<'a, L>,
    pub from_start: Option<(Rows<'a, L>, f64)>,
}

impl<L: Lanes> UnderWay<'_, L> {
    /// As [`Rows::part`].
    #[inline(always)]
    pub fn part(self, first: usize, len: usize) -> Self {
        let from_start = self.from_start.map(|(start, step)| (start.part(first, len), step));
        UnderWay { work: self.work.part(first, len), from_start }
    }
}

impl<L: Lanes> Lifting<'_, L> {
    /// Sets `sides` to the fluxes that begin at `first` in their rows, less the `offsets` along their
    /// axis. Gives what follows those of the gas.
    #[inline(always)]
    pub fn gather<E: Variables<V>, const V: usize>(
        &self,
        first: usize,
        offsets: &[State<L, V>; 3],
        mortar: &mut Mortar<L, V>,
        sides: &mut [L],
    ) -> Surroundings<L> {
        kernel!({
            let (mut surroundings, members) = (Surroundings::none(), self.members);
            for (index, side) in
                sides.chunks_exact_mut(side_stride::<E, V>()).take(2 * E::DIMS).enumerate()
            {
                let (axis, high) = (index / 2, index % 2 == 1);
                let is_mortar =
                    |lane: usize| members.side(lane, axis, high).border == Border::Mortar;
                let rows = |face: usize| {
                    Rows::new(
                        self.layout.flux_stride() - first,
                        #[inline(always)]
                        |lane| {
                            let port = members.side(lane, axis, high).port as usize;
                            let port = port + if face > 0 && is_mortar(lane) { face } else { 0 };
                            &self.fluxes.through(port, self.layout).row[first..]
                        },
                    )
                };
                let (per_cell, offset) = (self.scales[axis].times(SIDE as f64), &offsets[axis]);
                surroundings.include(&gather_less::<L, E, V>(rows(0), offset, side), per_cell);
                if const { E::DIMS > 1 } && (0..L::WIDTH).any(is_mortar) {
                    for (face, fine) in mortar.fine.chunks_exact_mut(E::FACE_POINTS).enumerate() {
                        let rest =
                            gather_less::<L, E, V>(rows(face), offset, fine.as_flattened_mut());
                        surroundings.include(&rest, per_cell);
                    }
                    let (chosen, flux) =
                        (L::mask_from_fn(is_mortar), states_mut(side, E::FACE_POINTS));
                    mortar.merge::<E>(self.blend, (axis, high), chosen, flux);
                }
            }
            surroundings
        })
    }

    /// Sets the cells to the step under way plus the gathered fluxes, and folds `check` over them.
    #[inline(always)]
    pub fn lift<E: Variables<V>, const V: usize, T: Copy>(
        &self,
        under_way: UnderWay<L>,
        sides: &[L],
        cells: &mut [State<L, V>],
        (found, check): (T, impl Fn(T, &State<L, V>) -> T),
    ) -> T {
        match self.blend.pure {
            true => self.lift_as::<E, V, T, true>(under_way, sides, cells, found, check),
            false => self.lift_as::<E, V, T, false>(under_way, sides, cells, found, check),
        }
    }

    #[inline(always)]
    fn lift_as<E: Variables<V>, const V: usize, T: Copy, const PURE: bool>(
        &self,
        under_way: UnderWay<L>,
        sides: &[L],
        cells: &mut [State<L, V>],
        found: T,
        check: impl Fn(T, &State<L, V>) -> T,
    ) -> T {
        kernel!({
            let (Lifting { blend, table, scales, .. }, UnderWay { work, from_start }) =
                (*self, under_way);
            // A flux reaches as many cells as the highest order in use has.
            let reach =
                if L::any(blend.factors[0].positive()) { SIDE } else { self.max_order.min(4) };
            let (dims, group_cells, group_points) =
                (E::DIMS, cube(2, E::DIMS), cube(2, E::DIMS - 1));
            let (fluxes, cells) =
                (&sides[..2 * dims * side_stride::<E, V>()], &mut cells[..E::CELLS]);
            let mut found = found;
            // With one order in all lanes, the coefficients depend on the position alone.
            let mut pure_lifts = [[L::splat(0.0); SIDE]; 6];
            if PURE {
                for axis in 0..dims {
                    for (depth, &lift) in table.cells[row_of(8)].iter().enumerate() {
                        pure_lifts[2 * axis][depth] = scales[axis].times(lift);
                        pure_lifts[2 * axis + 1][SIDE - 1 - depth] = -scales[axis].times(lift);
                    }
                }
            }
            for group in 0..cube(4, dims) {
                let tiles = cells.as_flattened_mut().as_chunks_mut::<TILE>().0;
                for index in (group * group_cells * V).div_ceil(TILE)
                    ..((group + 1) * group_cells * V).div_ceil(TILE)
                {
                    let mut tile = work.tile(index);
                    if let Some((start, step)) = &from_start {
                        let start = start.tile(index);
                        unrolled!(i < TILE, {
                            tile[i] = start[i].plus(*step, tile[i]);
                        });
                    }
                    tiles[index] = tile;
                }
                let cells = &mut cells[group * group_cells..][..group_cells];
                // For each side, the coefficients of the group's two layers, and its fluxes.
                let mut lifts = [[L::splat(0.0); 2]; 6];
                let (mut patches, mut is_reached) = ([fluxes; 6], [[true; 2]; 6]);
                let weights = weights(&blend.factors, dims, group, L::splat(1.0));
                for axis in 0..dims {
                    let position = 2 * (compact(group >> axis, dims) & 3);
                    for side in [2 * axis, 2 * axis + 1] {
                        let first = side * side_stride::<E, V>()
                            + without_axis(group, dims, axis) * group_points * V;
                        patches[side] = &fluxes[first..][..group_points * V];
                    }
                    for layer in 0..2 {
                        let (low, high) = (2 * axis, 2 * axis + 1);
                        let depths = [position + layer, SIDE - 1 - position - layer];
                        if PURE {
                            lifts[low][layer] = pure_lifts[low][depths[0]];
                            lifts[high][layer] = pure_lifts[high][depths[0]];
                            continue;
                        }
                        is_reached[low][layer] = depths[0] < reach;
                        is_reached[high][layer] = depths[1] < reach;
                        if is_reached[low][layer] {
                            lifts[low][layer] =
                                weights::lift(table, &weights, 8, depths[0]) * scales[axis];
                        }
                        if is_reached[high][layer] {
                            lifts[high][layer] =
                                -(weights::lift(table, &weights, 8, depths[1]) * scales[axis]);
                        }
                    }
                }
                unrolled!(cell < cube(2, E::DIMS), {
                    let mut sum = state::zero::<L, V>();
                    unrolled!(side < 2 * E::DIMS, {
                        let (axis, patch) = (side / 2, patches[side].as_chunks::<V>().0);
                        let flux = patch[without_axis(cell, dims, axis)];
                        let layer = cell >> axis & 1;
                        if is_reached[side][layer] {
                            let flux = E::turned(flux, axis);
                            state::add_scaled(&mut sum, lifts[side][layer], &flux);
                        }
                    });
                    unrolled!(v < V, {
                        sum[v] = cells[cell][v] + sum[v];
                    });
                    cells[cell] = sum;
                    found = check(found, &sum);
                });
            }
            found
        })
    }
}

/// Gathers the states of a face, takes `offset` off each, and gives the numbers that follow them.
#[inline(always)]
pub fn gather_less<L: Lanes, E: Variables<V>, const V: usize>(
    rows: Rows<L>,
    offset: &State<L, V>,
    into: &mut [L],
) -> [L; 4] {
    kernel!({
        let len = E::FACE_POINTS * V;
        // The variables come round again after `V` tiles.
        let tiles = into[..len.next_multiple_of(TILE)].as_chunks_mut::<TILE>().0;
        for first in (0..tiles.len()).step_by(V) {
            unrolled!(index < V, {
                if first + index < tiles.len() {
                    let mut tile = rows.tile(first + index);
                    unrolled!(i < TILE, {
                        tile[i] = tile[i] - offset[(index * TILE + i) % V];
                    });
                    tiles[first + index] = tile;
                }
            });
        }
        if V == 1 {
            return state::zero();
        }
        let (last, first) = (rows.tile(len / TILE), len % TILE);
        [last[first], last[first + 1], last[first + 2], last[first + 3]]
    })
}

/// The Morton index on a face of the point that lies in front of `index`.
#[inline(always)]
fn without_axis(index: usize, dims: usize, axis: usize) -> usize {
    let mut on_face = 0;
    unrolled!(kept < 2, {
        if kept + 1 < dims {
            let other = kept + usize::from(kept >= axis);
            on_face |= spread(compact(index >> other, dims), dims - 1) << kept;
        }
    });
    on_face
}
