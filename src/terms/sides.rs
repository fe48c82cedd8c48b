//! The gas beyond one point of a driven side.

use crate::case::Boundary;
use crate::state::gas::gas_of;
use dgfv_kernels::cell::is_odd;
use dgfv_kernels::{Layout, MOST_VARIABLES};

/// Density, velocity, pressure, any field and ψ, and the fractions, turned as in a trace.
pub type Primitives = [f64; MOST_VARIABLES];

const DENSITY: usize = 0;
const NORMAL: usize = 1;
const FIELD: usize = 5;
const PSI: usize = 8;

#[derive(Clone, Copy)]
pub struct Law {
    pub layout: Layout,
    pub gamma: f64,
    /// The temperature of gas whose pressure equals its density.
    pub kelvins: f64,
    /// 1 at a high side, and -1 at a low one.
    pub outward: f64,
}

/// The gas inside a point of a side.
#[derive(Clone, Copy)]
pub struct Inside {
    pub at_face: Primitives,
    /// Along the line of cells behind the point. Waves that enter must come from here to be stable.
    pub average: Primitives,
}

impl Law {
    pub fn primitives(self, gas: &[f64], fractions: impl Iterator<Item = f64>) -> Primitives {
        let (mut state, energy, plain) =
            ([0.0; MOST_VARIABLES], self.layout.energy(), gas_of(gas, self.gamma));
        state
            .iter_mut()
            .zip(gas.iter().copied().chain(fractions))
            .for_each(|(place, value)| *place = value);
        state[NORMAL..energy].copy_from_slice(&plain.velocity[..energy - 1]);
        // A cell may bear a debt of heat.
        state[energy] = plain.pressure.max(1e-13 * gas[energy].abs());
        state
    }

    /// `values` are those of the kind's keys, and then the unturned primitive variables of `boundary.state`.
    pub fn beyond(
        self,
        kind: Boundary,
        values: &[f64],
        axis: usize,
        inside: &Inside,
    ) -> Primitives {
        let (own, state) = values.split_at(kind.keys().len());
        if !own.iter().all(|value| value.is_finite() && *value > 0.0) {
            return [f64::NAN; MOST_VARIABLES];
        }
        let mut given = [0.0; MOST_VARIABLES];
        state
            .iter()
            .enumerate()
            .for_each(|(v, &value)| given[self.layout.turned_place(v, axis)] = value);
        let is_leaving = |state: &Primitives| self.outward * state[NORMAL] > 0.0;
        match kind {
            Boundary::Fixed => given,
            Boundary::Inlet => self.inlet([own[0], own[1]], given, inside),
            Boundary::Outlet => self.outlet(own[0], &given, inside),
            Boundary::Outflow => inside.average,
            Boundary::Diode if is_leaving(&inside.at_face) && is_leaving(&inside.average) => {
                inside.average
            }
            _ => self.wall(kind, inside),
        }
    }

    fn wall(self, kind: Boundary, inside: &Inside) -> Primitives {
        let (mut ghost, energy) = (inside.at_face, self.layout.energy());
        (0..self.layout.gas_variables())
            .filter(|&v| is_odd(v, energy, 0, kind == Boundary::Symmetric))
            .for_each(|v| ghost[v] *= -1.0);
        if self.layout.is_magnetic && !matches!(kind, Boundary::Reflecting | Boundary::Symmetric) {
            self.open_to_field(&mut ghost, inside);
        }
        ghost
    }

    fn open_to_field(self, ghost: &mut Primitives, inside: &Inside) {
        (NORMAL + 1..self.layout.energy())
            .chain(FIELD..=PSI)
            .for_each(|v| ghost[v] = inside.average[v]);
    }

    fn sound_speed(self, state: &Primitives) -> f64 {
        (self.gamma * state[self.layout.energy()] / state[DENSITY]).sqrt()
    }

    /// The gas at this pressure that the outgoing sound wave leads to.
    fn outlet(self, mut pressure: f64, outside: &Primitives, inside: &Inside) -> Primitives {
        let Inside { at_face, average } = *inside;
        let (energy, gamma, sound) = (self.layout.energy(), self.gamma, self.sound_speed(&at_face));
        let speed = self.outward * at_face[NORMAL];
        let mut ghost = if speed > 0.0 { at_face } else { average };
        if speed <= 0.0 {
            // Backflow at a held pressure would feed on its own energy of motion. So it pays for any
            // speed beyond that of the gas `outside`, as if it came from a reservoir.
            let excess = speed * speed - (self.outward * outside[NORMAL]).min(0.0).powi(2);
            pressure /= 1.0 + 0.5 * at_face[DENSITY] * excess.max(0.0) / pressure;
            ghost[NORMAL + 1..energy].copy_from_slice(&outside[NORMAL + 1..energy]);
        }
        if self.layout.is_magnetic {
            self.open_to_field(&mut ghost, inside);
        }
        if speed >= sound {
            return self.behind_shock(pressure, ghost);
        }
        // Gas cannot be drawn out faster than sound, nor pushed in faster.
        let (spread, power) = (2.0 / (gamma - 1.0), 2.0 * gamma / (gamma - 1.0));
        let choked = ((speed / sound + spread) / (1.0 + spread)).max(0.0);
        let pressure = pressure.max(at_face[energy] * libm::pow(choked, power));
        let outer_sound = sound * libm::pow(pressure / at_face[energy], 1.0 / power);
        ghost[DENSITY] *= libm::pow(pressure / ghost[energy], 1.0 / gamma);
        ghost[NORMAL] = self.outward * (speed + spread * (sound - outer_sound)).max(-outer_sound);
        ghost[energy] = pressure;
        ghost
    }

    /// Supersonic `gas` leaves as it is, unless the pressure outside drives a shock upstream.
    fn behind_shock(self, pressure: f64, mut gas: Primitives) -> Primitives {
        let (energy, gamma, density) = (self.layout.energy(), self.gamma, gas[DENSITY]);
        let swept =
            (0.5 * density * ((gamma + 1.0) * pressure + (gamma - 1.0) * gas[energy])).sqrt();
        let speed = self.outward * gas[NORMAL];
        if swept > density * speed {
            let slowing = (pressure - gas[energy]) / swept;
            (gas[DENSITY], gas[energy]) = (density * swept / (swept - density * slowing), pressure);
            gas[NORMAL] = self.outward * (speed - slowing).max(-self.sound_speed(&gas));
        }
        gas
    }

    /// The gas from a reservoir, at the speed at which its pressure meets that of the outgoing sound wave.
    fn inlet(
        self,
        [pressure, temperature]: [f64; 2],
        mut ghost: Primitives,
        inside: &Inside,
    ) -> Primitives {
        let (energy, gamma, inner) = (self.layout.energy(), self.gamma, &inside.at_face);
        let (spread, power) = (2.0 / (gamma - 1.0), 2.0 * gamma / (gamma - 1.0));
        let (sound, at_rest) =
            (self.sound_speed(inner), (gamma * temperature / self.kelvins).sqrt());
        let invariant = self.outward * inner[NORMAL] + spread * sound;
        // The gas enters at `slope * c - invariant`, where c is its speed of sound.
        let slope = spread * sound * libm::pow(pressure / inner[energy], 1.0 / power) / at_rest;
        if slope * at_rest <= invariant {
            return self.outlet(pressure, &[0.0; MOST_VARIABLES], inside);
        }
        let sonic = at_rest * (spread / (spread + 1.0)).sqrt();
        let (speed, outer_sound) = if slope * sonic - invariant >= sonic {
            (sonic, sonic)
        } else {
            let lead = slope * slope + spread;
            let root = (spread * (lead * at_rest * at_rest - invariant * invariant)).sqrt();
            let outer_sound = (slope * invariant + root) / lead;
            (slope * outer_sound - invariant, outer_sound)
        };
        ghost[energy] = pressure * libm::pow(outer_sound / at_rest, power);
        ghost[DENSITY] = gamma * ghost[energy] / (outer_sound * outer_sound);
        ghost[NORMAL..energy].fill(0.0);
        ghost[NORMAL] = -self.outward * speed;
        ghost
    }
}
