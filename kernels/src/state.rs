//! The conserved variables of an ideal gas: density, `V - 2` momenta and energy.

use crate::lanes::Lanes;

pub type State<L, const V: usize> = [L; V];

#[inline(always)]
pub fn zero<L: Lanes, const V: usize>() -> State<L, V> {
    [L::splat(0.0); V]
}

/// The states in a flat row, without its padding.
#[inline(always)]
pub fn states<L: Lanes, const V: usize>(row: &[L], count: usize) -> &[State<L, V>] {
    &row.as_chunks().0[..count]
}

#[inline(always)]
pub fn states_mut<L: Lanes, const V: usize>(row: &mut [L], count: usize) -> &mut [State<L, V>] {
    &mut row.as_chunks_mut().0[..count]
}

/// Density times internal energy. It has the sign of the pressure and needs no division.
#[inline(always)]
pub fn scaled_internal_energy<L: Lanes, const V: usize>(u: &State<L, V>) -> L {
    let mut momentum_squared = u[1] * u[1];
    for v in 2..V - 1 {
        momentum_squared = u[v].mul_add(u[v], momentum_squared);
    }
    (u[0] * u[V - 1]).plus(-0.5, momentum_squared)
}

#[inline(always)]
pub fn pressure<L: Lanes, const V: usize>(u: &State<L, V>, inverse_density: L, gamma: f64) -> L {
    scaled_internal_energy(u) * inverse_density.times(gamma - 1.0)
}

/// Finite, with positive density and pressure.
#[inline(always)]
pub fn admissible<L: Lanes, const V: usize>(u: &State<L, V>) -> L::Mask {
    let internal = scaled_internal_energy(u);
    u[0].positive() & internal.positive() & internal.lt(L::splat(f64::INFINITY))
}

/// The state with `tolerance` more internal energy per mass; see [`crate::cold`].
#[inline(always)]
pub fn warmed<L: Lanes, const V: usize>(u: &State<L, V>, tolerance: L) -> State<L, V> {
    let mut warmed = *u;
    warmed[V - 1] = tolerance.mul_add(u[0], u[V - 1]);
    warmed
}

#[inline(always)]
pub fn tolerable<L: Lanes, const V: usize>(u: &State<L, V>, tolerance: L) -> L::Mask {
    admissible(&warmed(u, tolerance))
}

/// The pressure that fluxes use, which is never negative.
#[inline(always)]
pub fn acting_pressure<L: Lanes, const V: usize>(
    u: &State<L, V>,
    inverse_density: L,
    gamma: f64,
) -> L {
    L::splat(0.0).max(pressure(u, inverse_density, gamma))
}

/// Density, velocity and pressure.
#[inline(always)]
pub fn primitives<L: Lanes, const V: usize>(u: &State<L, V>, gamma: f64) -> State<L, V> {
    let inverse_density = u[0].recip();
    let mut q = *u;
    for v in 1..V - 1 {
        q[v] = u[v] * inverse_density;
    }
    q[V - 1] = pressure(u, inverse_density, gamma);
    q
}

#[inline(always)]
pub fn select<L: Lanes, const V: usize>(
    mask: L::Mask,
    yes: &State<L, V>,
    no: &State<L, V>,
) -> State<L, V> {
    let mut chosen = *no;
    for v in 0..V {
        chosen[v] = L::select(mask, yes[v], no[v]);
    }
    chosen
}

/// `u` where it is tolerable, else `fallback`.
#[inline(always)]
pub fn tolerable_or<L: Lanes, const V: usize>(
    u: &State<L, V>,
    tolerance: L,
    fallback: &State<L, V>,
) -> State<L, V> {
    select(tolerable(u, tolerance), u, fallback)
}

/// `u += weight * other`
#[inline(always)]
pub fn add_scaled<L: Lanes, const V: usize>(u: &mut State<L, V>, weight: L, other: &State<L, V>) {
    for v in 0..V {
        u[v] = weight.mul_add(other[v], u[v]);
    }
}

/// `u + share * (target - u)`, which is `u` itself for a share of 0.
#[inline(always)]
pub fn toward<L: Lanes, const V: usize>(
    u: &State<L, V>,
    share: L,
    target: &State<L, V>,
) -> State<L, V> {
    let mut moved = *u;
    for v in 0..V {
        moved[v] = share.mul_add(target[v] - u[v], u[v]);
    }
    moved
}

#[inline(always)]
pub fn average<L: Lanes, const V: usize>(cells: &[State<L, V>]) -> State<L, V> {
    let mut sum = zero::<L, V>();
    for pair in cells.as_chunks::<2>().0 {
        for v in 0..V {
            sum[v] = sum[v] + (pair[0][v] + pair[1][v]);
        }
    }
    for v in 0..V {
        sum[v] = sum[v].times(1.0 / cells.len() as f64);
    }
    sum
}

/// Swaps the momentum along `axis` with the first, so that one flux serves every axis.
#[inline(always)]
pub fn turned<L: Lanes, const V: usize>(mut u: State<L, V>, axis: usize) -> State<L, V> {
    (u[1], u[1 + axis]) = (u[1 + axis], u[1]);
    u
}

#[inline(always)]
pub fn least_density<L: Lanes, const V: usize>(cells: &[State<L, V>]) -> L {
    let mut least = cells[0][0];
    for cell in &cells[1..] {
        least = least.min(cell[0]);
    }
    least
}
