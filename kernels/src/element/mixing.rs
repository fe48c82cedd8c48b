//! Moves states between a batch and the three arrays of a Runge-Kutta step, and mixes them.

use crate::lanes::{Lanes, Rows, RowsMut, TILE, kernel};
use crate::point::state;
use crate::runge_kutta::Mixing;

/// Stores the change, plus the cells if they are given.
#[inline(always)]
pub fn store_work<L: Lanes>(cells: Option<&[L]>, change: &[L], mut work: RowsMut<L>) {
    let Some(cells) = cells else { return work.part(0, change.len()).scatter(change) };
    kernel!({
        let (cells, change) = (cells.as_chunks::<TILE>().0, change.as_chunks::<TILE>().0);
        for (index, (cells, change)) in cells.iter().zip(change).enumerate() {
            let mut tile = *change;
            for i in 0..TILE {
                tile[i] = tile[i] + cells[i];
            }
            work.set_tile(index, tile);
        }
    })
}

/// The state at the start of the step, in memory or in lanes.
pub trait Start<L>: Copy {
    fn tile(&self, index: usize) -> [L; TILE];
}

impl<L: Lanes> Start<L> for Rows<'_, L> {
    #[inline(always)]
    fn tile(&self, index: usize) -> [L; TILE] {
        Rows::tile(self, index)
    }
}

impl<L: Lanes> Start<L> for &[L] {
    #[inline(always)]
    fn tile(&self, index: usize) -> [L; TILE] {
        self.as_chunks().0[index]
    }
}

/// Turns the result of an Euler step into the state of the next stage.
#[inline(always)]
pub fn mix_stage<L: Lanes>(
    mixing: Mixing,
    start: impl Start<L>,
    mut kept: RowsMut<L>,
    values: &mut [L],
) {
    if let Mixing::None = mixing {
        return;
    }
    kernel!({
        let tiles = values.as_chunks_mut::<TILE>().0.iter_mut().enumerate();
        match mixing {
            Mixing::None => {}
            Mixing::IntoStart(share) => {
                for (index, tile) in tiles {
                    *tile = mix(start.tile(index), share, tile);
                }
            }
            Mixing::IntoStartAndKeep(share) => {
                for (index, tile) in tiles {
                    *tile = mix(start.tile(index), share, tile);
                    kept.set_tile(index, *tile);
                }
            }
            Mixing::IntoBoth { kept: kept_share, start: share } => {
                for (index, tile) in tiles {
                    kept.set_tile(index, mix(kept.tile(index), kept_share, tile));
                    *tile = mix(start.tile(index), share, tile);
                }
            }
            Mixing::IntoStartTwice { kept: kept_share, start: share } => {
                for (index, tile) in tiles {
                    let start = start.tile(index);
                    kept.set_tile(index, mix(start, kept_share, tile));
                    *tile = mix(start, share, tile);
                }
            }
            Mixing::Last(share) => {
                for (index, tile) in tiles {
                    *tile = mix(kept.tile(index), share, tile);
                }
            }
        }
    })
}

#[inline(always)]
pub fn store_result<L: Lanes>(values: &mut [L], mut kept: RowsMut<L>) {
    kernel!({
        for (index, tile) in values.as_chunks_mut::<TILE>().0.iter_mut().enumerate() {
            // The sign of a zero is all that batch mates can change. This removes it.
            for value in &mut *tile {
                *value = *value + L::splat(0.0);
            }
            kept.set_tile(index, *tile);
        }
    })
}

#[inline(always)]
pub fn mix<L: Lanes>(from: [L; TILE], share: f64, to: &[L; TILE]) -> [L; TILE] {
    state::toward(&from, L::splat(share), to)
}
