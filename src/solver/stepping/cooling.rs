//! Cools and heats each cell over a whole step, at its density.
//!
//! Without heating the result is exact for rates that are power laws between their points, as in
//! Townsend, "An Exact Integration Scheme for Radiative Cooling in Hydrodynamical Simulations"
//! (2009). The gas passes the points one by one, so no sum over the whole table can swamp a short
//! step.

use crate::case::Cooling;
use libm::{exp, expm1, log, log1p};

/// Above its last point the rate grows as that of bremsstrahlung does.
const HOT_SLOPE: f64 = 0.5;
/// A series serves for a change of the rate below this share; its error is the fourth power.
const SLIGHT: f64 = 3e-3;
/// With heating, a part of a step changes the temperature or the rate by at most this share.
const PART: f64 = 0.03;
const MOST_PARTS: usize = 10_000;

pub struct Cooler {
    kelvins: f64,
    floor: f64,
    heating: f64,
    intervals: Vec<Interval>,
}

/// From one point of the table up to the next.
struct Interval {
    low: f64,
    log_low: f64,
    log_rate: f64,
    slope: f64,
}

impl Interval {
    fn rate(&self, temperature: f64) -> f64 {
        exp(self.log_rate + self.slope * (log(temperature) - self.log_low))
    }
}

impl Cooler {
    pub fn new(law: &Cooling) -> Cooler {
        let (temperatures, rates) = (&law.temperatures, &law.rates);
        let interval = |i: usize| Interval {
            low: temperatures[i],
            log_low: log(temperatures[i]),
            log_rate: log(rates[i]),
            slope: match rates.get(i + 1) {
                Some(next) => log(next / rates[i]) / log(temperatures[i + 1] / temperatures[i]),
                None => HOT_SLOPE,
            },
        };
        let intervals = (0..rates.len()).map(interval).collect();
        Cooler { kelvins: law.kelvins, floor: law.floor, heating: law.heating, intervals }
    }

    /// The one that gas of this temperature cools in. Neighbours mostly share it.
    fn interval_of(&self, temperature: f64, guess: usize) -> usize {
        let is_below = |interval: &Interval| interval.low < temperature;
        if is_below(&self.intervals[guess]) && !self.intervals.get(guess + 1).is_some_and(is_below)
        {
            return guess;
        }
        self.intervals.partition_point(is_below).saturating_sub(1)
    }

    /// `exposure` is the density times the time.
    fn cooled(&self, mut temperature: f64, mut exposure: f64, mut index: usize) -> f64 {
        loop {
            let interval = &self.intervals[index];
            let (end, slope) = (interval.low.max(self.floor), interval.slope);
            // In cooling times at the present rate.
            let x = exposure * interval.rate(temperature) / temperature;
            let series =
                1.0 - x * (1.0 - slope * x * (0.5 - (2.0 * slope - 1.0) * x * (1.0 / 6.0)));
            if x * (1.0 + slope.abs()) < SLIGHT && temperature * series >= end {
                return temperature * series;
            }
            let (power, fall) = (1.0 - slope, log(end / temperature));
            let to_the_end = if power == 0.0 { -fall } else { -expm1(power * fall) / power };
            if x < to_the_end {
                let fall = if power == 0.0 { -x } else { log1p(-power * x) / power };
                return (temperature * exp(fall)).max(end);
            }
            if end == self.floor {
                return end;
            }
            (temperature, exposure, index) =
                (end, exposure * (1.0 - to_the_end / x).max(0.0), index - 1);
        }
    }

    /// Each part is exact for a rate that is linear in the temperature, so a balance of heating and
    /// cooling is met however stiff it is.
    fn heated_and_cooled(
        &self,
        mut temperature: f64,
        density: f64,
        mut left: f64,
        mut index: usize,
    ) -> f64 {
        if temperature < self.floor {
            let to_the_floor = (self.floor - temperature) / self.heating;
            if left <= to_the_floor {
                return temperature + self.heating * left;
            }
            (temperature, left) = (self.floor, left - to_the_floor);
        }
        let (mut reach, mut last_change) = (PART, 0.0);
        for _ in 0..MOST_PARTS {
            index = self.interval_of(temperature, index);
            let interval = &self.intervals[index];
            let loss = density * interval.rate(temperature);
            let (net, response) = (self.heating - loss, -interval.slope * loss / temperature);
            // A balance on a jump of the rate is closed in on by halving.
            reach *= if net * last_change < 0.0 { 0.5 } else { 1.0 };
            let growth = response * left;
            let whole = net
                * left
                * if growth.abs() < 1e-5 {
                    1.0 + 0.5 * growth
                } else {
                    expm1(growth.min(700.0)) / growth
                };
            let most = reach * temperature / (0.3 * interval.slope.abs()).clamp(1.0, 30.0);
            if whole.abs() <= most || reach < 1e-9 {
                return (temperature + whole.clamp(-most, most)).max(self.floor);
            }
            let change = most.copysign(net);
            let ratio = response * change / net;
            left -= change / net * if ratio == 0.0 { 1.0 } else { log1p(ratio) / ratio };
            (temperature, last_change) = (temperature + change, change);
            if temperature <= self.floor || left <= 0.0 {
                break;
            }
        }
        temperature.max(self.floor)
    }
}

impl dgfv_kernels::Cooling for Cooler {
    fn cool(&self, densities: &[f64], pressures: &mut [f64], dt: f64) {
        let mut index = 0;
        for (&density, pressure) in densities.iter().zip(pressures) {
            let before = self.kelvins * *pressure / density;
            if !(before > 0.0 && before.is_finite())
                || (self.heating == 0.0 && before <= self.floor)
            {
                continue;
            }
            index = self.interval_of(before, index);
            let after = match self.heating > 0.0 {
                true => self.heated_and_cooled(before, density, dt, index),
                false => self.cooled(before, density * dt, index),
            };
            *pressure *= after / before;
        }
    }
}
