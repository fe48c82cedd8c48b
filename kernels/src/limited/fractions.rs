//! The ends of a tracer's fraction in a cell, and what a flux of mass carries of it.

use crate::lanes::Lanes;
use crate::point::state::{DENSITY, MOMENTUM, State};
use crate::point::weno;

/// The two ends of a tracer's fraction in the middle one of five cells. They lie in [0, 1], and
/// leave room for what the cell holds between them.
#[inline(always)]
pub fn fraction_ends<L: Lanes>(five: &[L]) -> [L; 2] {
    let [a, b, mean, d, e] = five[..5].as_chunks().0[0];
    let ([low, high], zero) = (
        weno::offsets([b - a, mean - b, d - mean, e - d], L::splat(weno::LEAST_ROUGHNESS)),
        L::splat(0.0),
    );
    let (low, high) = (low.times(weno::UNIT), high.times(weno::UNIT));
    let middle = (low + high).times(-2.0);
    let (down, up) = (-low.min(high).min(middle), low.max(high).max(middle));
    let (below, above) = (mean.max(zero), (L::splat(1.0) - mean).max(zero));
    let mut share = L::splat(1.0);
    if !L::all(!below.lt(down) & !above.lt(up)) {
        share = L::select(below.lt(down), below / down, share).min(L::select(
            above.lt(up),
            above / up,
            share,
        ));
    }
    [share.mul_add(low, mean).clamp_unit(), share.mul_add(high, mean).clamp_unit()]
}

/// The flux of mass that would empty a turned, primitive cell within a stage, or less. A signal crosses at
/// most half a cell in a stage, summed over the axes.
#[inline(always)]
pub fn capacity<L: Lanes, const V: usize>(cell: &State<L, V>, pressure: usize, gamma: f64) -> L {
    let impedance = (cell[DENSITY] * cell[pressure]).times(gamma).sqrt();
    cell[DENSITY].mul_add(cell[MOMENTUM].abs(), impedance).times(2.0)
}

/// A cell beside an interface.
#[derive(Clone, Copy)]
pub struct Donor<L> {
    pub fraction: L,
    /// At the interface.
    pub end: L,
    pub capacity: L,
}

/// The flux of a tracer. It takes no more of the tracer, nor of the rest, than the upwind cell can spare.
#[inline(always)]
pub fn carried<L: Lanes>(mass_flux: L, [left, right]: [Donor<L>; 2]) -> L {
    let (from_left, size) = (mass_flux.positive(), mass_flux.abs());
    let fraction = L::select(from_left, left.fraction, right.fraction).clamp_unit();
    let capacity = L::select(from_left, left.capacity, right.capacity).max(size);
    let flux = (size * L::select(from_left, left.end, right.end))
        .max(capacity.mul_add(fraction - L::splat(1.0), size))
        .min(capacity * fraction);
    L::select(from_left, flux, -flux)
}
