//! Approximate Riemann solvers, for states whose first momentum is normal to the interface.

use crate::lanes::{Lanes, kernel};
use crate::scheme::{Flux, Scheme};
use crate::state::{self, State};

/// One side of an interface, with the speed of its outermost wave.
struct Side<L> {
    velocity: L,
    pressure: L,
    wave: L,
}

#[inline(always)]
pub fn flux<L: Lanes, const V: usize>(
    left: &State<L, V>,
    right: &State<L, V>,
    scheme: &Scheme,
) -> State<L, V> {
    match scheme.flux {
        Flux::Hll => hll(left, right, scheme.gamma),
        Flux::Hllc => hllc(left, right, scheme.gamma),
    }
}

/// Einfeldt's speeds: the more extreme of each side's own and those of the Roe average.
#[inline(always)]
fn sides<L: Lanes, const V: usize>(
    left: &State<L, V>,
    right: &State<L, V>,
    gamma: f64,
) -> [Side<L>; 2] {
    // The divider bounds this function, so one division gives three reciprocals.
    let densities = left[0] * right[0];
    let root = densities.sqrt();
    let total = (left[0] + right[0]).plus(2.0, root);
    let inverse = (densities * total).recip();
    let (inverse_densities, inverse_total) = (inverse * total, inverse * densities);
    let (inverse_l, inverse_r) = (right[0] * inverse_densities, left[0] * inverse_densities);
    let (share_l, share_r) = ((left[0] + root) * inverse_total, (right[0] + root) * inverse_total);

    let (velocity_l, velocity_r) = (left[1] * inverse_l, right[1] * inverse_r);
    let mut jump_squared = (velocity_l - velocity_r) * (velocity_l - velocity_r);
    for v in 2..V - 1 {
        let jump = left[v] * inverse_l - right[v] * inverse_r;
        jump_squared = jump.mul_add(jump, jump_squared);
    }
    let pressure_l = state::pressure(left, inverse_l, gamma);
    let pressure_r = state::pressure(right, inverse_r, gamma);
    // Turning a state reorders a sum, which can round a barely positive pressure below zero.
    let least = L::splat(f64::MIN_POSITIVE.sqrt());
    let sound_l = (pressure_l * inverse_l.times(gamma)).max(least);
    let sound_r = (pressure_r * inverse_r.times(gamma)).max(least);

    let roe_velocity = share_l * velocity_l + share_r * velocity_r;
    let roe_sound = (share_l * sound_l + share_r * sound_r)
        .plus(0.5 * (gamma - 1.0), share_l * share_r * jump_squared)
        .sqrt();
    let wave_l = (velocity_l - sound_l.sqrt()).min(roe_velocity - roe_sound);
    let wave_r = (velocity_r + sound_r.sqrt()).max(roe_velocity + roe_sound);
    [
        Side { velocity: velocity_l, pressure: pressure_l, wave: wave_l },
        Side { velocity: velocity_r, pressure: pressure_r, wave: wave_r },
    ]
}

/// The products are not fused, so that the two sides of a wall cancel exactly.
#[inline(always)]
fn hll<L: Lanes, const V: usize>(
    left: &State<L, V>,
    right: &State<L, V>,
    gamma: f64,
) -> State<L, V> {
    let [l, r] = sides(left, right, gamma);
    let (slow, fast) = (l.wave.min(L::splat(0.0)), r.wave.max(L::splat(0.0)));
    let inverse_span = (fast - slow).recip();
    let (share_l, share_r) = (fast * inverse_span, -slow * inverse_span);
    let (carry_l, carry_r) = (share_l * (l.velocity - slow), share_r * (r.velocity - fast));
    let (push_l, push_r) = (share_l * l.pressure, share_r * r.pressure);
    let mut flux = *left;
    for v in 0..V {
        flux[v] = carry_l * left[v] + carry_r * right[v];
    }
    flux[1] = flux[1] + (push_l + push_r);
    flux[V - 1] = flux[V - 1] + (push_l * l.velocity + push_r * r.velocity);
    flux
}

#[inline(always)]
fn hllc<L: Lanes, const V: usize>(
    left: &State<L, V>,
    right: &State<L, V>,
    gamma: f64,
) -> State<L, V> {
    kernel!({
        let [l, r] = sides(left, right, gamma);
        let (swept_l, swept_r) =
            (left[0] * (l.wave - l.velocity), right[0] * (r.wave - r.velocity));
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
        let swept = u[0] * (wave - velocity);
        let mut star = u;
        star[1] = u[0] * contact;
        star[V - 1] = u[V - 1] + slip * u[0] * (contact + pressure / swept);
        for v in 0..V {
            star[v] = star[v] * compression;
        }
        let mut flux = state::select(in_star, &star, &u);
        let pressure = L::select(in_star, swept.mul_add(slip, pressure), pressure);
        let velocity = L::select(in_star, contact, velocity);
        flux[V - 1] = flux[V - 1] + pressure;
        for v in 0..V {
            flux[v] = flux[v] * velocity;
        }
        flux[1] = flux[1] + pressure;
        flux
    })
}
