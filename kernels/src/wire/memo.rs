//! A memo is what an element remembers of how the stage under way began.

use crate::lanes::{Lanes, Rows, RowsMut, TILE, zeros};
use crate::layout::Layout;
use crate::point::state::State;
use std::ops::{Index, IndexMut};

/// The numbers that follow the state of the first cell.
#[derive(Clone, Copy)]
pub enum Note {
    /// The rate at which cells expand at most; see [`crate::guards::bound`].
    Expansion,
    Tolerance,
    /// What a sink of mass adds to the expansion.
    Drain,
    /// See [`crate::guards::cold::least_heat`].
    Heat,
    /// The two levels of [`crate::guards::squeeze::Floors`] at order 8.
    DensityFloor,
    EnergyFloor,
}

const NOTES: usize = 6;

/// The memos of a batch.
pub struct Memo<L, const V: usize> {
    row: Vec<L>,
    layout: Layout,
}

impl<L: Lanes, const V: usize> Memo<L, V> {
    pub fn new(layout: Layout) -> Self {
        Memo { row: zeros(layout.memo_stride()), layout }
    }

    /// The first cell or node, whose flux an element of order 8 takes off all others.
    #[inline(always)]
    pub fn anchor(&self) -> &State<L, V> {
        &self.row.as_chunks().0[0]
    }

    /// Those of the tracers in the anchor.
    #[inline(always)]
    pub fn fractions(&self) -> &[L] {
        &self.row[V + NOTES..]
    }

    #[inline(always)]
    pub fn set_anchor(&mut self, anchor: &State<L, V>, fractions: &[L]) {
        self.row[..V].copy_from_slice(anchor);
        for (kept, &fraction) in self.row[V + NOTES..].iter_mut().zip(fractions) {
            *kept = fraction;
        }
    }

    /// For the lanes that fall asleep, with one flux for each axis.
    #[inline(always)]
    pub fn set_resting_fluxes(&mut self, fluxes: &[State<L, V>]) {
        let place = self.layout.stage_memo_len();
        self.row[place..][..fluxes.len() * V].copy_from_slice(fluxes.as_flattened());
    }

    #[inline(always)]
    pub fn load(&mut self, memos: &[f64], rows: &[usize; TILE]) {
        let memos = Rows::of(memos, self.layout.memo_stride(), rows);
        memos.part(0, self.layout.stage_memo_len()).gather(&mut self.row);
    }

    #[inline(always)]
    pub fn store(&self, memos: &mut [f64], rows: &[usize; TILE], has_sleepers: bool) {
        let stride = self.layout.memo_stride();
        let len = if has_sleepers { stride } else { self.layout.stage_memo_len() };
        RowsMut::of(memos, stride, rows).part(0, len).scatter(&self.row);
    }
}

impl<L, const V: usize> Index<Note> for Memo<L, V> {
    type Output = L;

    #[inline(always)]
    fn index(&self, note: Note) -> &L {
        &self.row[V + note as usize]
    }
}

impl<L, const V: usize> IndexMut<Note> for Memo<L, V> {
    #[inline(always)]
    fn index_mut(&mut self, note: Note) -> &mut L {
        &mut self.row[V + note as usize]
    }
}

/// The memo of a sleeper, in memory.
pub struct SleeperMemo<'a, const V: usize> {
    pub state: State<f64, V>,
    pub resting_fluxes: &'a [State<f64, V>],
}

impl<'a, const V: usize> SleeperMemo<'a, V> {
    #[inline(always)]
    pub fn of(memos: &'a [f64], layout: Layout, row: usize) -> Self {
        let memo = &memos[row * layout.memo_stride()..][..layout.memo_stride()];
        let (of_stage, fluxes) = memo.split_at(layout.stage_memo_len());
        let (state, resting_fluxes) = (of_stage.as_chunks().0[0], fluxes.as_chunks().0);
        SleeperMemo { state, resting_fluxes }
    }
}

impl Layout {
    pub const fn memo_stride(self) -> usize {
        (self.stage_memo_len() + self.dims * self.gas_variables()).next_multiple_of(TILE)
    }

    /// The part of a memo that every stage writes. The rest serves sleepers.
    pub const fn stage_memo_len(self) -> usize {
        (self.variables() + NOTES).next_multiple_of(TILE)
    }

    /// Where a note lies in the memo of an element.
    pub(crate) const fn note_of(self, row: usize, note: Note) -> usize {
        row * self.memo_stride() + self.gas_variables() + note as usize
    }
}
