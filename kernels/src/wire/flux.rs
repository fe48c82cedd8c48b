//! A flux is all that a face gives back to the elements on its two sides.

use super::layers::Notice;
use crate::lanes::TILE;
use crate::layout::Layout;

/// What the row of a flux holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holds {
    Means = 0,
    /// Means, of a face with finite volumes on a side.
    BesideFv = 1,
    /// No flux, as the finite volumes beside the face compute their own.
    Nothing = 2,
    /// Values at the face nodes.
    Nodes = 4,
    /// What it held before, as both sides sleep.
    Resting = 8,
}

impl Holds {
    #[inline(always)]
    pub const fn mark(self) -> f64 {
        self as u8 as f64
    }
}

/// The place, among the four notes of a face, of a number that is positive if the face is rough.
pub const JUMP: usize = 2;
/// In a scheme that switches, that number is of the gas alone, and this one is of the tracers.
pub const TRACER_JUMP: usize = 3;

/// A flux in memory: that of the gas, four notes on the face, a mark, and those of the tracers.
#[derive(Clone, Copy)]
pub struct Flux<'a> {
    pub row: &'a [f64],
    pub layout: Layout,
}

impl Flux<'_> {
    #[inline(always)]
    pub fn holds(self, holds: Holds) -> bool {
        self.row[self.layout.flux_mark()] == holds.mark()
    }

    /// That of the low or the high side. Only a scheme that switches notes it.
    #[inline]
    pub fn notice(self, is_high: bool) -> Notice {
        Notice::of(self.row[self.layout.face_len() + usize::from(is_high)])
    }

    #[inline]
    pub fn has_tracer_jump(self) -> bool {
        self.row[self.layout.face_len() + TRACER_JUMP] > 0.0
    }

    #[inline]
    pub fn has_limited_tracers(self) -> bool {
        self.notice(false).limits_tracers | self.notice(true).limits_tracers
    }

    #[inline]
    pub fn is_rough(self) -> bool {
        self.row[self.layout.face_len() + JUMP] > 0.0
    }
}

/// Leaves in a flux the notices of its two sides.
#[inline(always)]
pub fn note_shown(flux: &mut [f64], layout: Layout, shown: [Notice; 2]) {
    flux[layout.face_len()..][..2].copy_from_slice(&[shown[0].mark(), shown[1].mark()]);
}

impl Layout {
    /// Sets `coarse` to the averages of the fluxes of the fine faces of a mortar.
    pub(crate) fn average_fluxes<'a>(
        self,
        fine: impl Iterator<Item = &'a [f64]>,
        coarse: &mut [f64],
    ) {
        let (count, gas) = (self.mortar_faces(), self.gas_variables());
        let points = self.face_points() / count;
        for (face, fine) in fine.enumerate() {
            let tracers = (0..self.tracers).map(|tracer| (self.tracer_flux(tracer), 1));
            for (first, width) in (0..gas).map(|v| (v, gas)).chain(tracers) {
                for point in 0..points {
                    let at = |child: usize| fine[first + (point * count + child) * width];
                    let sum =
                        if count == 2 { at(0) + at(1) } else { (at(0) + at(1)) + (at(2) + at(3)) };
                    coarse[first + (face * points + point) * width] = sum / count as f64;
                }
            }
        }
    }

    /// Leaves each point of `first` its share of its flux, and takes the rest from `second`.
    pub fn mix_fluxes(self, first: &mut [f64], second: &[f64], shares: impl Iterator<Item = f64>) {
        let (gas, mut are_used) = (self.gas_variables(), [false; 2]);
        for (point, share) in shares.enumerate() {
            are_used = [are_used[0] || share != 0.0, are_used[1] || share != 1.0];
            let tracers = (0..self.tracers).map(|tracer| self.tracer_flux(tracer) + point);
            for at in (point * gas..(point + 1) * gas).chain(tracers) {
                first[at] = share * first[at] + (1.0 - share) * second[at];
            }
        }
        let notes = self.face_len()..self.flux_mark();
        match are_used {
            [false, _] => first[notes.clone()].copy_from_slice(&second[notes]),
            // The flux itself jumps where the kinds meet.
            [true, true] => first[notes.start + JUMP] = 1.0,
            [true, false] => {}
        }
    }

    pub const fn flux_mark(self) -> usize {
        self.face_len() + 4
    }

    /// Where a tracer begins in a flux.
    pub const fn tracer_flux(self, tracer: usize) -> usize {
        self.flux_stride() - (self.tracers - tracer) * self.tracer_stride()
    }

    pub const fn flux_stride(self) -> usize {
        (self.flux_mark() + 1).next_multiple_of(TILE) + self.tracers_face_len()
    }
}
