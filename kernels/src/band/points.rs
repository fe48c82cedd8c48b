//! The pointwise rules of a band.

use crate::point::cell::{scaled_internal_energy, squared};
use crate::point::real::Real;
use crate::point::state::{DENSITY, MOMENTUM};
use crate::point::wall::{resistance, smoothness};
use crate::point::waves::softness;
use crate::scheme::Scheme;

/// The density and the pressure vary by at most this share within a parcel.
const MOST_RISE: f64 = 0.6;

/// The smoothness of a parcel with the gas `q`, and the share of a jump in the velocity that it resists.
#[inline(always)]
pub fn judge<R: Real, const V: usize>(
    gamma: f64,
    q: &[R; V],
    misfits: [[R; V]; 2],
    [is_narrow, is_levered]: [R::Mask; 2],
) -> [R; 2] {
    let (zero, pressure) = (R::splat(0.0), V - 1);
    let (thin, soft) = (q[DENSITY].recip(), q[pressure].recip());
    let (mut units, mut sums) = ([(q[DENSITY] * soft).times(1.0 / gamma); V], [zero; 2]);
    (units[DENSITY], units[pressure]) = (thin * thin, soft * soft);
    for (sum, squares) in sums.iter_mut().zip(misfits) {
        for v in 0..V {
            *sum = *sum + units[v] * squares[v];
        }
    }
    let smooth = R::select(is_narrow, zero, smoothness(sums[0], sums[1]));
    let squared_mach = units[MOMENTUM] * squared(&q[MOMENTUM..pressure]);
    [smooth, R::select(is_levered, R::splat(1.0), resistance(squared_mach, smooth))]
}

/// Limits the slopes of a parcel, of which a limiter alone would leave these `shares`. Gives its softness.
#[inline(always)]
pub fn limit<R: Real, const D: usize, const V: usize>(
    scheme: &Scheme,
    (q, extent): (&[R; V], &[R; 3]),
    (smooth, mut shares): (R, [R; V]),
    slopes: &mut [[R; V]; D],
) -> R {
    let (zero, one, pressure) = (R::splat(0.0), R::splat(1.0), V - 1);
    let (thin, soft) = (q[DENSITY].recip(), q[pressure].recip());
    let (mut squared, mut expansion, mut steepness) = (zero, zero, zero);
    if R::may_hold(smooth.lt(one)) {
        for axis in 0..D {
            squared = squared + slopes[axis][pressure] * slopes[axis][pressure];
            expansion = expansion + slopes[axis][MOMENTUM + axis];
        }
        steepness = R::select(expansion.lt(zero), (one - smooth) * squared.sqrt() * soft, zero);
    }
    let mut rises = [zero; V];
    for v in 0..V {
        shares[v] = shares[v] + smooth * (one - shares[v]);
        for axis in 0..D {
            rises[v] = rises[v] + shares[v] * slopes[axis][v].abs() * extent[axis];
        }
    }
    let (most, allowed) =
        ((rises[DENSITY] * thin).max(rises[pressure] * soft), R::splat(MOST_RISE));
    let common = if R::may_hold(allowed.lt(most)) { allowed / most.max(allowed) } else { one };
    for slopes in slopes {
        for v in 0..V {
            slopes[v] = slopes[v] * (common * shares[v]);
        }
        if scheme.sound_speed.is_some() {
            slopes[pressure] = slopes[DENSITY] * thin * q[pressure];
        }
    }
    softness(steepness, scheme.softness_range())
}

/// An atmosphere has the second derivatives ∇p ∇ρ / ρ of its pressure, without which it would not stay at rest. This adds
/// them to the `pressure` at a place with one of the [`super::Band::bends`].
#[inline(always)]
pub fn bent_pressure<R: Real, const D: usize, const V: usize>(
    pressure: R,
    bend: &[R; 6],
    slopes: &[[R; V]; D],
    [smooth, density]: [R; 2],
) -> R {
    let mut sum = R::splat(0.0);
    for i in 0..D {
        for j in 0..D {
            let entry = if i == j { i } else { 3 + if j == (i + 1) % 3 { i } else { j } };
            sum = sum + bend[entry] * slopes[i][V - 1] * slopes[j][DENSITY];
        }
    }
    pressure + (smooth * sum / density).max(pressure.times(-0.5))
}

/// Takes the part of the jump in the normal velocity that is not resisted off two turned ends.
#[inline(always)]
pub fn ease<R: Real, const V: usize>([left, right]: [&mut [R; V]; 2], resistances: [R; 2]) {
    let eased = (R::splat(1.0) - resistances[0].max(resistances[1])).times(0.5);
    let shift = eased * (left[MOMENTUM] - right[MOMENTUM]);
    (left[MOMENTUM], right[MOMENTUM]) = (left[MOMENTUM] - shift, right[MOMENTUM] + shift);
}

/// The heat that a unit of the mass of a parcel lacks.
#[inline(always)]
pub fn debt<R: Real, const V: usize>(u: &[R; V]) -> R {
    let (heat, zero) = (scaled_internal_energy(u, V - 1), R::splat(0.0));
    if R::may_hold(heat.lt(zero)) { (-heat / (u[DENSITY] * u[DENSITY])).max(zero) } else { zero }
}
