//! The gas beyond one point of a driven side.

use crate::case::Boundary;
use crate::case::Case;
use crate::case::formula::wide_power;
use dgfv_kernels::cell::{is_odd, scaled_internal_energy};
use dgfv_kernels::recorded::Word;
use dgfv_kernels::{Layout, MOST_VARIABLES};

/// Density, velocity, pressure, any field and ψ, and the fractions, turned as in a trace.
pub type Primitives<R> = [R; MOST_VARIABLES];

const DENSITY: usize = 0;
const NORMAL: usize = 1;
const FIELD: usize = 5;
const PSI: usize = 8;

#[derive(Clone, Copy)]
pub struct Law<R> {
    pub layout: Layout,
    pub gamma: f64,
    /// The temperature of gas whose pressure equals its density.
    kelvins: f64,
    /// 1 at a high side, and -1 at a low one.
    outward: R,
}

/// The gas inside a point of a side.
#[derive(Clone, Copy)]
pub struct Inside<R> {
    pub at_face: Primitives<R>,
    /// Along the line of cells behind the point. Waves that enter must come from here to be stable.
    pub average: Primitives<R>,
}

/// What the case says of a point: the values of its kind's keys, and the gas of `boundary.state`.
#[derive(Clone, Copy)]
pub struct Given<R> {
    pub keys: [R; 2],
    pub state: Primitives<R>,
}

impl Given<f64> {
    /// As a device takes it: the kind, the keys, and so many variables.
    pub fn numbers(&self, kind: Boundary, variables: usize) -> Vec<f64> {
        [&[f64::from(kind as u8)], &self.keys[..], &self.state[..variables]].concat()
    }
}

fn select<R: Word>(mask: R::Mask, yes: &Primitives<R>, no: &Primitives<R>) -> Primitives<R> {
    std::array::from_fn(|v| R::select(mask, yes[v], no[v]))
}

fn power<R: Word>(base: R, exponent: f64) -> R {
    wide_power(base, R::splat(exponent))
}

impl<R: Word> Law<R> {
    pub fn of(case: &Case, outward: R) -> Self {
        let kelvins = if case.scheme.sound_speed.is_some() { 1.0 } else { case.kelvins };
        Law { layout: case.domain.layout(), gamma: case.scheme.gamma, kelvins, outward }
    }

    pub fn primitives(self, gas: &[R], fractions: impl Iterator<Item = R>) -> Primitives<R> {
        let (mut state, energy) = ([R::splat(0.0); MOST_VARIABLES], self.layout.energy());
        state
            .iter_mut()
            .zip(gas.iter().copied().chain(fractions))
            .for_each(|(place, value)| *place = value);
        (NORMAL..energy).for_each(|v| state[v] = gas[v] / gas[DENSITY]);
        // A cell may bear a debt of heat.
        let pressure = scaled_internal_energy(gas, energy).times(self.gamma - 1.0) / gas[DENSITY];
        state[energy] = pressure.max(gas[energy].abs().times(1e-13));
        state
    }

    /// The same, from the conserved variables of the gas and the tracers.
    pub fn primitives_of_cell(self, cell: &[R]) -> Primitives<R> {
        let (gas, masses) = cell.split_at(self.layout.gas_variables());
        self.primitives(gas, masses.iter().map(|&mass| mass / gas[DENSITY]))
    }

    pub fn beyond(self, kind: Boundary, given: &Given<R>, inside: &Inside<R>) -> Primitives<R> {
        let is_leaving = |state: &Primitives<R>| (self.outward * state[NORMAL]).positive();
        match kind {
            Boundary::Fixed => given.state,
            Boundary::Inlet => self.inlet(given.keys, given.state, inside),
            Boundary::Outlet => self.outlet(given.keys[0], &given.state, inside),
            Boundary::Outflow => inside.average,
            Boundary::Diode => select(
                is_leaving(&inside.at_face) & is_leaving(&inside.average),
                &inside.average,
                &self.wall(kind, inside),
            ),
            _ => self.wall(kind, inside),
        }
    }

    fn wall(self, kind: Boundary, inside: &Inside<R>) -> Primitives<R> {
        let (mut ghost, energy) = (inside.at_face, self.layout.energy());
        (0..self.layout.gas_variables())
            .filter(|&v| is_odd(v, energy, 0, kind == Boundary::Symmetric))
            .for_each(|v| ghost[v] = -ghost[v]);
        if self.layout.is_magnetic && !kind.is_wall() {
            self.open_to_field(&mut ghost, inside);
        }
        ghost
    }

    fn open_to_field(self, ghost: &mut Primitives<R>, inside: &Inside<R>) {
        (NORMAL + 1..self.layout.energy())
            .chain(FIELD..=PSI)
            .for_each(|v| ghost[v] = inside.average[v]);
    }

    fn sound_speed(self, state: &Primitives<R>) -> R {
        (state[self.layout.energy()].times(self.gamma) / state[DENSITY]).sqrt()
    }

    /// The gas at this pressure that the outgoing sound wave leads to.
    fn outlet(self, pressure: R, outside: &Primitives<R>, inside: &Inside<R>) -> Primitives<R> {
        let (Inside { at_face, average }, zero) = (inside, R::splat(0.0));
        let (energy, gamma, sound) = (self.layout.energy(), self.gamma, self.sound_speed(at_face));
        let (speed, inward) =
            (self.outward * at_face[NORMAL], (self.outward * outside[NORMAL]).min(zero));
        // Backflow at a held pressure would feed on its own energy of motion. So it pays for any
        // speed beyond that of the gas `outside`, as if it came from a reservoir.
        let motion = at_face[DENSITY].times(0.5) * (speed * speed - inward * inward).max(zero);
        let pressure =
            R::select(speed.positive(), pressure, pressure / (R::splat(1.0) + motion / pressure));
        let mut backflow = *average;
        backflow[NORMAL + 1..energy].copy_from_slice(&outside[NORMAL + 1..energy]);
        let mut ghost = select(speed.positive(), at_face, &backflow);
        if self.layout.is_magnetic {
            self.open_to_field(&mut ghost, inside);
        }
        let supersonic = self.behind_shock(pressure, ghost);
        // Gas cannot be drawn out faster than sound, nor pushed in faster.
        let (spread, exponent) = (2.0 / (gamma - 1.0), 2.0 * gamma / (gamma - 1.0));
        let choked = ((speed / sound + R::splat(spread)) / R::splat(1.0 + spread)).max(zero);
        let pressure = pressure.max(at_face[energy] * power(choked, exponent));
        let outer_sound = sound * power(pressure / at_face[energy], 1.0 / exponent);
        ghost[DENSITY] = ghost[DENSITY] * power(pressure / ghost[energy], 1.0 / gamma);
        ghost[NORMAL] =
            self.outward * (speed + (sound - outer_sound).times(spread)).max(-outer_sound);
        ghost[energy] = pressure;
        select(speed.lt(sound), &ghost, &supersonic)
    }

    /// Supersonic `gas` leaves as it is, unless the pressure outside drives a shock upstream.
    fn behind_shock(self, pressure: R, gas: Primitives<R>) -> Primitives<R> {
        let (energy, gamma, density) = (self.layout.energy(), self.gamma, gas[DENSITY]);
        let swept = (density.times(0.5)
            * (pressure.times(gamma + 1.0) + gas[energy].times(gamma - 1.0)))
        .sqrt();
        let (speed, slowing, mut shocked) =
            (self.outward * gas[NORMAL], (pressure - gas[energy]) / swept, gas);
        (shocked[DENSITY], shocked[energy]) =
            (density * swept / (swept - density * slowing), pressure);
        shocked[NORMAL] = self.outward * (speed - slowing).max(-self.sound_speed(&shocked));
        select((density * speed).lt(swept), &shocked, &gas)
    }

    /// The gas from a reservoir, at the speed at which its pressure meets that of the outgoing sound wave.
    fn inlet(
        self,
        [pressure, temperature]: [R; 2],
        mut ghost: Primitives<R>,
        inside: &Inside<R>,
    ) -> Primitives<R> {
        let (energy, gamma, inner) = (self.layout.energy(), self.gamma, &inside.at_face);
        let (spread, exponent) = (2.0 / (gamma - 1.0), 2.0 * gamma / (gamma - 1.0));
        let (sound, at_rest) =
            (self.sound_speed(inner), (temperature.times(gamma) / R::splat(self.kelvins)).sqrt());
        let invariant = self.outward * inner[NORMAL] + sound.times(spread);
        // The gas enters at `slope * c - invariant`, where c is its speed of sound.
        let slope = sound.times(spread) * power(pressure / inner[energy], 1.0 / exponent) / at_rest;
        let (sonic, lead) =
            (at_rest.times((spread / (spread + 1.0)).sqrt()), slope * slope + R::splat(spread));
        let root = (lead * at_rest * at_rest - invariant * invariant).times(spread).sqrt();
        let (is_free, free_sound) =
            ((slope * sonic - invariant).lt(sonic), (slope * invariant + root) / lead);
        let outer_sound = R::select(is_free, free_sound, sonic);
        ghost[energy] = pressure * power(outer_sound / at_rest, exponent);
        ghost[DENSITY] = ghost[energy].times(gamma) / (outer_sound * outer_sound);
        ghost[NORMAL..energy].fill(R::splat(0.0));
        ghost[NORMAL] = -self.outward * R::select(is_free, slope * free_sound - invariant, sonic);
        let enters = invariant.lt(slope * at_rest);
        if R::may_hold(!enters) {
            select(enters, &ghost, &self.outlet(pressure, &[R::splat(0.0); MOST_VARIABLES], inside))
        } else {
            ghost
        }
    }
}
