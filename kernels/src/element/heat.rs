//! The pressure of a cell's means counts the motion and the field that vary within it as heat.
//! Cooling and sources must not take that away.

use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, each_axis, lines};
use crate::point::equations::Equations;
use crate::point::state::{DENSITY, MOMENTUM};
use crate::tensor::Line;

/// Below this steepness of the density, no cell is in a shock.
const MILD: f64 = 1.0 / 16.0;

/// Half the monotonised central slope.
#[inline(always)]
fn half_slope<L: Lanes>(before: L, after: L) -> L {
    let central = (before + after).times(0.25);
    before.min(after).min(central).max(before.max(after).max(central).min(L::splat(0.0)))
}

/// From 1 down to 0 where the velocity is uneven and the density steep. A shock does turn that motion into heat.
#[inline(always)]
fn outside_shocks<L: Lanes>(before: L, after: L, steepness: L) -> L {
    let unevenness =
        (before - after).abs() / (before + after).abs().max(L::splat(f64::MIN_POSITIVE));
    L::splat(1.5).plus(-0.5 / MILD, unevenness.min(steepness)).clamp_unit()
}

/// Before and after each cell of a line. Those beyond its ends are extrapolated.
#[inline(always)]
fn steps_along<L: Lanes>(q: [L; SIDE]) -> [L; SIDE + 1] {
    let mut steps = [q[0]; SIDE + 1];
    for i in 1..SIDE {
        steps[i] = q[i] - q[i - 1];
    }
    (steps[0], steps[SIDE]) = (steps[1] + steps[1] - steps[2], steps[7] + steps[7] - steps[6]);
    steps
}

/// Takes what the slopes hold off the pressures. `fields` are the primitive variables, one after
/// another. A pressure keeps a trace of itself, so that it stays positive.
#[inline(always)]
pub fn take_off_false_heat<L: Lanes, E: Equations<V>, const V: usize>(
    gamma: f64,
    fields: &mut [L],
) {
    kernel!({
        let fields = fields[..E::LEN].as_chunks_mut::<1>().0;
        each_axis!(AXIS < E::DIMS, {
            for start in lines(SIDE, E::DIMS, AXIS) {
                let line = Line { start, dims: E::DIMS, axis: AXIS };
                let pressures = true_pressures::<L, E, V>(
                    gamma,
                    #[inline(always)]
                    |v| line.load(&fields[v * E::CELLS..][..E::CELLS], SIDE, 0),
                );
                line.store(&mut fields[E::ENERGY * E::CELLS..][..E::CELLS], 0, &pressures);
            }
        });
    })
}

/// The same along one line of cells, on which `field` gives each primitive variable.
#[inline(always)]
pub fn true_pressures<L: Lanes, E: Equations<V>, const V: usize>(
    gamma: f64,
    field: impl Fn(usize) -> [L; SIDE],
) -> [L; SIDE] {
    let density = field(DENSITY);
    let (mut steepness, mut steepest) = (density, L::splat(0.0));
    for i in 0..SIDE {
        let [low, high] = [density[i.max(1) - 1], density[(i + 1).min(SIDE - 1)]];
        steepness[i] = (high - density[i]).max_abs(density[i] - low) / density[i];
        steepest = steepest.max(steepness[i]);
    }
    let (is_mild, mut held) = (L::all(steepest.lt(L::splat(MILD))), [L::splat(0.0); SIDE]);
    for v in MOMENTUM..E::ENERGY {
        let (steps, mut weights) = (steps_along(field(v)), density);
        for i in 0..if is_mild { 0 } else { SIDE } {
            weights[i] = density[i] * outside_shocks(steps[i], steps[i + 1], steepness[i]);
        }
        for i in 0..SIDE {
            let half = half_slope(steps[i], steps[i + 1]);
            held[i] = (weights[i] * half).mul_add(half, held[i]);
        }
    }
    for v in E::ENERGY + 1..V {
        let steps = steps_along(field(v));
        for i in 0..SIDE {
            let half = half_slope(steps[i], steps[i + 1]);
            held[i] = half.mul_add(half, held[i]);
        }
    }
    let mut pressures = field(E::ENERGY);
    for (pressure, held) in pressures.iter_mut().zip(held) {
        *pressure = pressure.plus((1.0 - gamma) / 6.0, held).max(pressure.times(1e-3));
    }
    pressures
}

/// The energy of a cell whose pressure has changed by `rise`, unless the rounding of its motion would swallow what is left.
#[inline(always)]
pub fn cooled_energy<L: Lanes, E: Equations<V>, const V: usize>(
    gamma: f64,
    cell: &[L; V],
    rise: L,
) -> L {
    let mut cooled = *cell;
    cooled[E::ENERGY] = cell[E::ENERGY].plus(1.0 / (gamma - 1.0), rise);
    L::select(E::admissible(&cooled), cooled[E::ENERGY], cell[E::ENERGY])
}
