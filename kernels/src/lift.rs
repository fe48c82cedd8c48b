//! Adds the fluxes through an element's own faces, which completes a forward-Euler step.

use crate::batch::{Batch, Members};
use crate::block::{Border, Fluxes};
use crate::bound::Surroundings;
use crate::contractions::row_of;
use crate::lanes::{Lanes, Rows, TILE, kernel};
use crate::layout::{SIDE, compact, cube, each_variable, layout, spread};
use crate::state::{self, State};
use crate::weights::{self, weights};

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// The flux through one side. The fluxes borrow the space of the nodes, to spare the cache.
    #[inline(always)]
    pub fn side_flux(nodes: &mut [State<L, V>], axis: usize, high: bool) -> &mut [L] {
        let stride = Self::SIDE_STRIDE;
        &mut nodes.as_flattened_mut()[(2 * axis + usize::from(high)) * stride..][..stride]
    }

    /// In 3D an odd state keeps the sides from sharing cache sets.
    const SIDE_STRIDE: usize =
        layout::<V>().face_len().next_multiple_of(TILE) + if V == 5 { 3 * V } else { 0 };

    /// Gathers the fluxes, less the `offsets` along their axis, and what comes with them.
    #[inline(always)]
    pub fn gather_fluxes(
        &mut self,
        members: &Members,
        fluxes: &Fluxes,
        offsets: &[State<L, V>; 3],
        scales: &[L; 3],
    ) -> Surroundings<L> {
        let mut surroundings = Surroundings::none();
        let (stride, points) = (layout::<V>().flux_stride(), layout::<V>().face_points());
        for axis in 0..V - 2 {
            for high in [false, true] {
                let is_mortar =
                    |lane: usize| members.side(lane, axis, high).border == Border::Mortar;
                let rows = |face: usize| {
                    Rows::new(
                        stride,
                        #[inline(always)]
                        |lane| {
                            let port = members.side(lane, axis, high).port as usize;
                            fluxes.through(
                                port + if face > 0 && is_mortar(lane) { face } else { 0 },
                                stride,
                            )
                        },
                    )
                };
                let per_cell = scales[axis].times(SIDE as f64);
                let side = Self::side_flux(&mut self.nodes, axis, high);
                surroundings.include(&gather_less(rows(0), &offsets[axis], side), per_cell);
                if V > 3 && (0..L::WIDTH).any(is_mortar) {
                    for (face, fine) in self.mortar.fine.chunks_exact_mut(points).enumerate() {
                        let rest = gather_less(rows(face), &offsets[axis], fine.as_flattened_mut());
                        surroundings.include(&rest, per_cell);
                    }
                    self.merge_mortar_fluxes(axis, high, L::mask_from_fn(is_mortar));
                }
            }
        }
        surroundings
    }

    /// Sets the cells to the Euler step under way plus the gathered fluxes, and gives the lanes
    /// that are tolerable, and the lowest density. The step is `work`, or else `start` plus a time times `work`.
    #[inline(always)]
    pub fn lift(
        &mut self,
        work: Rows,
        from_start: Option<(Rows, f64)>,
        scales: &[L; 3],
    ) -> (L::Mask, L) {
        match self.pure {
            true => self.lift_as::<true>(work, from_start, scales),
            false => self.lift_as::<false>(work, from_start, scales),
        }
    }

    #[inline(always)]
    fn lift_as<const PURE: bool>(
        &mut self,
        work: Rows,
        from_start: Option<(Rows, f64)>,
        scales: &[L; 3],
    ) -> (L::Mask, L) {
        kernel!({
            // A flux reaches as many cells as the highest order in use has.
            let reach = if L::any(self.factors[0].positive()) {
                SIDE
            } else {
                self.scheme.max_order.min(4)
            };
            let (dims, group_cells, group_points) = (V - 2, cube(2, V - 2), cube(2, V - 3));
            let fluxes = &self.nodes.as_flattened()[..2 * dims * Self::SIDE_STRIDE];
            let cells = &mut self.cells[..cube(SIDE, dims)];
            let (mut admissible, mut thinnest) = (L::every_lane(), L::splat(f64::MAX));
            let (table, tolerance) = (self.lift, self.tolerance);
            for group in 0..cube(4, dims) {
                let tiles = cells.as_flattened_mut().as_chunks_mut::<TILE>().0;
                for index in (group * group_cells * V).div_ceil(TILE)
                    ..((group + 1) * group_cells * V).div_ceil(TILE)
                {
                    let mut tile = work.tile::<L>(index);
                    if let Some((start, step)) = &from_start {
                        let start = start.tile::<L>(index);
                        for i in 0..TILE {
                            tile[i] = start[i].plus(*step, tile[i]);
                        }
                    }
                    tiles[index] = tile;
                }
                let cells = &mut cells[group * group_cells..][..group_cells];
                // For each side, the coefficients of the group's two layers, and its fluxes.
                let mut lifts = [[L::splat(0.0); 2]; 6];
                let (mut patches, mut is_reached) = ([fluxes; 6], [[true; 2]; 6]);
                let weights = weights(&self.factors, dims, group, L::splat(1.0));
                for axis in 0..dims {
                    let position = 2 * (compact(group >> axis, dims) & 3);
                    for side in [2 * axis, 2 * axis + 1] {
                        let first = side * Self::SIDE_STRIDE
                            + without_axis(group, dims, axis) * group_points * V;
                        patches[side] = &fluxes[first..][..group_points * V];
                    }
                    for layer in 0..2 {
                        let depths = [position + layer, SIDE - 1 - position - layer];
                        let [low, high] = if PURE {
                            [
                                L::splat(table.cells[row_of(8)][depths[0]]),
                                L::splat(table.cells[row_of(8)][depths[1]]),
                            ]
                        } else {
                            [
                                weights::lift(table, &weights, 8, depths[0]),
                                weights::lift(table, &weights, 8, depths[1]),
                            ]
                        };
                        is_reached[2 * axis][layer] = PURE || depths[0] < reach;
                        is_reached[2 * axis + 1][layer] = PURE || depths[1] < reach;
                        lifts[2 * axis][layer] = low * scales[axis];
                        lifts[2 * axis + 1][layer] = -(high * scales[axis]);
                    }
                }
                macro_rules! each_cell {
                    ($($cell:literal)*) => {$(
                        if $cell < group_cells {
                            let mut sum = state::zero::<L, V>();
                            for side in 0..2 * dims {
                                let (axis, patch) = (side / 2, patches[side].as_chunks::<V>().0);
                                let flux = patch[without_axis($cell, dims, axis)];
                                let layer = $cell >> axis & 1;
                                if is_reached[side][layer] {
                                    let flux = state::turned(flux, axis);
                                    state::add_scaled(&mut sum, lifts[side][layer], &flux);
                                }
                            }
                            for v in 0..V {
                                sum[v] = cells[$cell][v] + sum[v];
                            }
                            cells[$cell] = sum;
                            admissible = admissible & state::tolerable(&sum, tolerance);
                            thinnest = thinnest.min(sum[0]);
                        }
                    )*};
                }
                each_cell!(0 1 2 3 4 5 6 7);
            }
            (admissible, thinnest)
        })
    }
}

/// Gathers the states of a face, takes `offset` off each, and gives the numbers that follow them.
#[inline(always)]
fn gather_less<L: Lanes, const V: usize>(
    rows: Rows,
    offset: &State<L, V>,
    into: &mut [L],
) -> [L; 4] {
    kernel!({
        let len = layout::<V>().face_len();
        // The variables come round again after `V` tiles.
        let tiles = into[..len.next_multiple_of(TILE)].as_chunks_mut::<TILE>().0;
        for first in (0..tiles.len()).step_by(V) {
            each_variable!(index < V, {
                if first + index < tiles.len() {
                    let mut tile = rows.tile::<L>(first + index);
                    for i in 0..TILE {
                        tile[i] = tile[i] - offset[(index * TILE + i) % V];
                    }
                    tiles[first + index] = tile;
                }
            });
        }
        let (last, first) = (rows.tile::<L>(len / TILE), len % TILE);
        [last[first], last[first + 1], last[first + 2], last[first + 3]]
    })
}

/// The Morton index on a face of the point that lies in front of `index`.
#[inline(always)]
fn without_axis(index: usize, dims: usize, axis: usize) -> usize {
    let mut on_face = 0;
    for kept in 0..dims - 1 {
        let other = kept + usize::from(kept >= axis);
        on_face |= spread(compact(index >> other, dims), dims - 1) << kept;
    }
    on_face
}
