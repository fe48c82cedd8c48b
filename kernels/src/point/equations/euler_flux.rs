//! HLL and HLLC for the Euler equations, on turned states.

use super::Equations;
use crate::point::real::{Real, leaf};
use crate::point::state::{self, DENSITY, MOMENTUM, State};

/// Interfaces that go through the steps of a flux together.
pub const GROUP: usize = 4;

/// The inverse densities of the two sides, and their shares in the Roe average.
#[derive(Clone, Copy)]
pub struct Weights<L> {
    pub inverses: [L; 2],
    pub shares: [L; 2],
}

impl<L: Real> Weights<L> {
    /// One division gives three reciprocals.
    #[inline(always)]
    pub fn of(left: L, right: L) -> Self {
        leaf!({
            let densities = left * right;
            let root = densities.sqrt();
            let total = (left + right).plus(2.0, root);
            let inverse = (densities * total).recip();
            let (inverse_densities, inverse_total) = (inverse * total, inverse * densities);
            Weights {
                inverses: [right * inverse_densities, left * inverse_densities],
                shares: [(left + root) * inverse_total, (right + root) * inverse_total],
            }
        })
    }
}

/// One side of an interface, with the speed of its outermost wave.
#[derive(Clone, Copy)]
pub struct Side<L> {
    velocity: L,
    pressure: L,
    wave: L,
}

/// Stays positive in gas without pressure, so that the waves of an interface never coincide.
#[inline(always)]
pub fn sound_squared<L: Real>(pressure: L, inverse_density: L, gamma: f64) -> L {
    (pressure * inverse_density.times(gamma)).max(L::splat(f64::MIN_POSITIVE.sqrt()))
}

/// Einfeldt's speeds: the more extreme of each side's own and those of the Roe average.
#[inline(always)]
pub fn sides<L: Real, E: Equations<V>, const V: usize>(
    gas: &E,
    left: &State<L, V>,
    right: &State<L, V>,
    weights: &Weights<L>,
    known_sounds: Option<[L; 2]>,
) -> [Side<L>; 2] {
    let gamma = gas.gamma();
    let Weights { inverses: [inverse_l, inverse_r], shares: [share_l, share_r] } = *weights;
    let (velocity_l, velocity_r) = (left[MOMENTUM] * inverse_l, right[MOMENTUM] * inverse_r);
    let mut jump_squared = (velocity_l - velocity_r) * (velocity_l - velocity_r);
    for v in MOMENTUM + 1..E::ENERGY {
        let jump = left[v] * inverse_l - right[v] * inverse_r;
        jump_squared = jump.mul_add(jump, jump_squared);
    }
    let pressure_l = gas.acting_pressure(left, inverse_l);
    let pressure_r = gas.acting_pressure(right, inverse_r);
    let (squared_l, squared_r) =
        (sound_squared(pressure_l, inverse_l, gamma), sound_squared(pressure_r, inverse_r, gamma));
    let [sound_l, sound_r] = match known_sounds {
        Some(sounds) => sounds,
        None => [squared_l.sqrt(), squared_r.sqrt()],
    };

    let roe_velocity = share_l * velocity_l + share_r * velocity_r;
    let roe_sound = (share_l * squared_l + share_r * squared_r)
        .plus(0.5 * (gamma - 1.0), share_l * share_r * jump_squared)
        .sqrt();
    let wave_l = (velocity_l - sound_l).min(roe_velocity - roe_sound);
    let wave_r = (velocity_r + sound_r).max(roe_velocity + roe_sound);
    [
        Side { velocity: velocity_l, pressure: pressure_l, wave: wave_l },
        Side { velocity: velocity_r, pressure: pressure_r, wave: wave_r },
    ]
}

/// The products are not fused, so that the two sides of a wall cancel exactly.
#[inline(always)]
pub fn hll<L: Real, E: Equations<V>, const V: usize>(
    left: &State<L, V>,
    right: &State<L, V>,
    [l, r]: &[Side<L>; 2],
) -> State<L, V> {
    leaf!({
        let (slow, fast) = (l.wave.min(L::splat(0.0)), r.wave.max(L::splat(0.0)));
        let inverse_span = (fast - slow).recip();
        let (share_l, share_r) = (fast * inverse_span, -slow * inverse_span);
        let (carry_l, carry_r) = (share_l * (l.velocity - slow), share_r * (r.velocity - fast));
        let (push_l, push_r) = (share_l * l.pressure, share_r * r.pressure);
        let mut flux = *left;
        for v in 0..V {
            flux[v] = carry_l * left[v] + carry_r * right[v];
        }
        flux[MOMENTUM] = flux[MOMENTUM] + (push_l + push_r);
        flux[E::ENERGY] = flux[E::ENERGY] + (push_l * l.velocity + push_r * r.velocity);
        flux
    })
}

#[inline(always)]
pub fn hllc<L: Real, E: Equations<V>, const V: usize>(
    left: &State<L, V>,
    right: &State<L, V>,
    [l, r]: &[Side<L>; 2],
) -> State<L, V> {
    // Without pressure, rounding would leave no mass between an outer wave and the contact.
    const LEAST_SPREAD: f64 = 1e-10;
    let l = Side { wave: l.wave.min(l.velocity.plus(-LEAST_SPREAD, l.velocity.abs())), ..*l };
    let r = Side { wave: r.wave.max(r.velocity.plus(LEAST_SPREAD, r.velocity.abs())), ..*r };
    let (swept_l, swept_r) =
        (left[DENSITY] * (l.wave - l.velocity), right[DENSITY] * (r.wave - r.velocity));
    let contact = ((r.pressure - l.pressure) + (swept_l * l.velocity - swept_r * r.velocity))
        / (swept_l - swept_r);
    let from_left = !contact.lt(L::splat(0.0));
    let u = state::select(from_left, left, right);
    let velocity = L::select(from_left, l.velocity, r.velocity);
    let pressure = L::select(from_left, l.pressure, r.pressure);
    let wave = L::select(from_left, l.wave, r.wave);

    // The flux is that of the star state if the outer wave moves away from the contact's side.
    let in_star = L::select(from_left, -wave, wave).positive();
    let compression = (wave - velocity) / (wave - contact);
    let slip = contact - velocity;
    let swept = u[DENSITY] * (wave - velocity);
    let mut star = u;
    star[MOMENTUM] = u[DENSITY] * contact;
    star[E::ENERGY] = u[E::ENERGY] + slip * u[DENSITY] * (contact + pressure / swept);
    for v in 0..V {
        star[v] = star[v] * compression;
    }
    let mut flux = state::select(in_star, &star, &u);
    let pressure = L::select(in_star, swept.mul_add(slip, pressure), pressure);
    let velocity = L::select(in_star, contact, velocity);
    flux[E::ENERGY] = flux[E::ENERGY] + pressure;
    for v in 0..V {
        flux[v] = flux[v] * velocity;
    }
    flux[MOMENTUM] = flux[MOMENTUM] + pressure;
    flux
}
