//! The gas of one cell, for any layout. The kernels and scalar callers share it, so they agree on the
//! sign of a pressure.

use super::real::Real;
use super::state::{DENSITY, MOMENTUM};
use crate::layout::Layout;

/// The sum of the squares of at least one number.
#[inline(always)]
pub fn squared<L: Real>(parts: &[L]) -> L {
    let mut sum = parts[0] * parts[0];
    for v in 1..parts.len() {
        sum = parts[v].mul_add(parts[v], sum);
    }
    sum
}

/// Density times internal energy, from the variables of the gas and the place of their `energy`. It has the
/// sign of the pressure and needs no division.
#[inline(always)]
pub fn scaled_internal_energy<L: Real>(u: &[L], energy: usize) -> L {
    let of_gas = if u.len() > energy + 1 {
        u[energy] - squared(&u[energy + 1..]).times(0.5)
    } else {
        u[energy]
    };
    (u[DENSITY] * of_gas).plus(-0.5, squared(&u[MOMENTUM..energy]))
}

#[inline(always)]
fn unfused_squared<L: Real>(parts: &[L]) -> L {
    parts.iter().fold(L::splat(0.0), |sum, &part| sum + part * part)
}

/// The energy of the motion and the field, among the variables of the gas.
#[inline(always)]
pub fn ordered_energy<L: Real>(layout: Layout, u: &[L]) -> L {
    let energy = layout.energy();
    (unfused_squared(&u[MOMENTUM..energy]) / u[DENSITY] + unfused_squared(&u[energy + 1..]))
        .times(0.5)
}

/// Turns the primitive variables and the fractions of a cell into conserved ones.
#[inline]
pub fn conserve<L: Real>(layout: Layout, gamma: f64, q: &[L], u: &mut [L]) {
    let (energy, gas, density) = (layout.energy(), layout.gas_variables(), q[DENSITY]);
    u.copy_from_slice(&q[..u.len()]);
    (MOMENTUM..energy).chain(gas..u.len()).for_each(|v| u[v] = u[v] * density);
    let doubled =
        density * unfused_squared(&q[MOMENTUM..energy]) + unfused_squared(&q[energy + 1..gas]);
    u[energy] = q[energy] / L::splat(gamma - 1.0) + doubled.times(0.5);
}

/// Turns conserved variables into velocities, internal energy and fractions, which needs no γ.
#[inline]
pub fn split_energy<L: Real>(layout: Layout, q: &mut [L]) {
    let (energy, gas, inverse_density) =
        (layout.energy(), layout.gas_variables(), q[DENSITY].recip());
    for v in MOMENTUM..energy {
        let velocity = q[v] * inverse_density;
        (q[energy], q[v]) = (q[energy] - q[v].times(0.5) * velocity, velocity);
    }
    (energy + 1..gas).for_each(|v| q[energy] = q[energy] - q[v].times(0.5) * q[v]);
    (gas..layout.variables()).for_each(|v| q[v] = q[v] * inverse_density);
}

/// The reverse of [`split_energy`].
#[inline]
pub fn join_energy<L: Real>(layout: Layout, q: &mut [L]) {
    let (energy, gas, density) = (layout.energy(), layout.gas_variables(), q[DENSITY]);
    for v in MOMENTUM..energy {
        (q[energy], q[v]) = (q[energy] + density.times(0.5) * q[v] * q[v], density * q[v]);
    }
    (energy + 1..gas).for_each(|v| q[energy] = q[energy] + q[v].times(0.5) * q[v]);
    (gas..layout.variables()).for_each(|v| q[v] = q[v] * density);
}

/// Whether variable `v` of the gas changes its sign in the mirror of a wall across `axis`. A plain wall is a
/// perfect conductor, which no field crosses; the field of a symmetric one is normal to it.
#[inline(always)]
pub const fn is_odd(v: usize, energy: usize, axis: usize, is_symmetric: bool) -> bool {
    if v > energy { (v == energy + 1 + axis) != is_symmetric } else { v == MOMENTUM + axis }
}
