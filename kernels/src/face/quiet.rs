//! Keeps rounding errors out of uniform gas.
//!
//! They would pass from element to element, even against a supersonic flow, and wake every one.

use super::trace::Trace;
use crate::equations::Equations;
use crate::lanes::{Lanes, kernel};
use crate::state::{self, DENSITY, MOMENTUM, State};

/// A flux differs only by noise up to this share of what the fastest wave carries.
const NOISE: f64 = 1e-13;
/// A flux of momentum along a face is dropped below this share of that across it. Gas at rest has
/// nothing that would round it away.
const FAINTEST_SHEAR: f64 = 1e-18;

/// Where one side has a uniform density, and the whole flux is that of its first state but for
/// noise, makes it exactly that. Both sides get this flux, so it conserves.
#[inline(always)]
pub fn drop_noise<L: Lanes, E: Equations<V>, const V: usize>(
    equations: &E,
    [left, right]: &[Trace<L, E, V>; 2],
    fluxes: &mut [State<L, V>],
) {
    let ([low_l, high_l], [low_r, high_r]) = (left.notes().densities, right.notes().densities);
    let (varies_l, varies_r) = (low_l.lt(high_l), low_r.lt(high_r));
    let has_uniform_side = !(varies_l & varies_r);
    if !L::any(has_uniform_side) {
        return;
    }
    kernel!({
        drop_faint_shear::<L, E, V>(has_uniform_side, fluxes);
        let has_one_uniform_side = has_uniform_side & !(!varies_l & !varies_r);
        if !L::any(has_one_uniform_side) {
            return;
        }
        let (uniform, mut own) =
            ([state::select(varies_l, &right.states()[0], &left.states()[0])], [state::zero()]);
        equations.interface_fluxes(&uniform, &uniform, &mut own);
        let ([own], noise) = (own, noise_of(equations, &uniform[0]));
        let mut is_noise = has_one_uniform_side;
        for flux in &*fluxes {
            for v in 0..V {
                is_noise = is_noise & (flux[v] - own[v]).abs().lt(noise[v]);
            }
            if !L::any(is_noise) {
                return;
            }
        }
        for flux in fluxes {
            *flux = state::select(is_noise, &own, flux);
        }
    })
}

/// The noise in the flux of each variable. A field is its own measure, however weak it is.
#[inline(always)]
fn noise_of<L: Lanes, E: Equations<V>, const V: usize>(
    equations: &E,
    u: &State<L, V>,
) -> State<L, V> {
    let (inverse_density, mut momentum, mut field) =
        (u[DENSITY].recip(), L::splat(0.0), L::splat(0.0));
    for v in MOMENTUM..E::ENERGY {
        momentum = momentum.max_abs(u[v]);
    }
    for v in E::ENERGY + 1..V {
        field = field.max_abs(u[v]);
    }
    let speed = momentum.mul_add(inverse_density, equations.fastest_wave(u, inverse_density, 0));
    let mut sizes = [field; V];
    sizes[MOMENTUM..E::ENERGY].fill(u[DENSITY] * speed);
    (sizes[DENSITY], sizes[E::ENERGY]) = (u[DENSITY], u[E::ENERGY]);
    for size in &mut sizes {
        *size = size.mul_add(speed.times(NOISE), L::splat(f64::MIN_POSITIVE));
    }
    sizes
}

#[inline(always)]
fn drop_faint_shear<L: Lanes, E: Equations<V>, const V: usize>(
    chosen: L::Mask,
    fluxes: &mut [State<L, V>],
) {
    for flux in fluxes {
        let faintest = flux[MOMENTUM].abs().times(FAINTEST_SHEAR);
        for v in MOMENTUM + 1..E::ENERGY {
            flux[v] = L::select(chosen & flux[v].abs().lt(faintest), L::splat(0.0), flux[v]);
        }
    }
}
