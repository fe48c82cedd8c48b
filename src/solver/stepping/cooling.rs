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
/// Across a narrow interval, the temperature and the cooling time change by at most this share.
/// Six terms of a series then serve for the powers.
const NARROW: f64 = 0.025;
/// Wide intervals are cut into narrow ones, up to about this many in all.
const MOST_INTERVALS: usize = 100_000;
/// With heating, a part of a step changes the temperature or the rate by at most this share.
const PART: f64 = 0.03;
/// Cells that take each part of the work together, so that their long chains of operations overlap.
const TOGETHER: usize = 32;
const MOST_PARTS: usize = 10_000;

pub struct Cooler {
    kelvins: f64,
    floor: f64,
    heating: f64,
    intervals: Vec<Interval>,
    /// The interval at the start of each bin of temperatures, from that of the first point on.
    binned: Vec<usize>,
}

/// From one point of the table up to the next, where the cooling time is a power of the temperature.
struct Interval {
    low: f64,
    /// The rate over the temperature, at `low`.
    speed: f64,
    power: f64,
    is_narrow: bool,
    /// The exposure that takes gas from `low` down to the point below.
    to_the_next: f64,
}

/// Gas on its way down the table.
#[derive(Clone, Copy, Default)]
struct Descent {
    temperature: f64,
    interval: usize,
    /// The rate over the temperature.
    speed: f64,
    /// What is left, and what would take it to the end of its interval.
    exposure: f64,
    to_the_end: f64,
}

/// 64 for each factor of 2.
fn bin_of(temperature: f64) -> usize {
    (temperature.to_bits() >> 46) as usize
}

/// `x` (1 + `factor`(1) `x`/2 (1 + `factor`(2) `x`/3 (1 + ...)))
fn series(x: f64, factor: impl Fn(f64) -> f64) -> f64 {
    let term = |k: f64| factor(k) * (x * (1.0 / (k + 1.0)));
    x * [5.0, 4.0, 3.0, 2.0, 1.0].into_iter().fold(1.0, |sum, k| 1.0 + term(k) * sum)
}

impl Interval {
    /// The rate over the temperature, and the way down to `low` in cooling times at that rate.
    #[inline(always)]
    fn speed_and_way(&self, temperature: f64) -> (f64, f64) {
        let (power, ratio) = (self.power, self.low / temperature);
        if self.is_narrow {
            let way = -series(ratio - 1.0, |k| power - k);
            return (self.speed * (1.0 - power * way), way);
        }
        let fall = log(ratio);
        let way = if power == 0.0 { -fall } else { -expm1(power * fall) / power };
        (self.speed * exp(power * fall), way)
    }

    /// The share of the temperature that is left after so many cooling times.
    #[inline(always)]
    fn left_after(&self, times: f64) -> f64 {
        match self.power {
            power if self.is_narrow => 1.0 + series(-times, |k| 1.0 - k * power),
            0.0 => exp(-times),
            power => exp(log1p(-power * times) / power),
        }
    }
}

impl Cooler {
    pub fn new(law: &Cooling) -> Cooler {
        let (temperatures, mut intervals) = (&law.temperatures, Vec::new());
        let speed = |i: usize| law.rates[i] / temperatures[i];
        let last = temperatures.len() - 1;
        for i in 0..last {
            let (width, slowing) =
                (log(temperatures[i + 1] / temperatures[i]), log(speed(i) / speed(i + 1)));
            let needed = (width.max(slowing.abs()) / NARROW).ceil() as usize;
            let is_narrow = needed <= (MOST_INTERVALS / last).max(1);
            let parts = if is_narrow { needed } else { 1 };
            intervals.extend((0..parts).map(|part| {
                let share = part as f64 / parts as f64;
                let (low, speed) =
                    (temperatures[i] * exp(share * width), speed(i) * exp(-share * slowing));
                Interval { low, speed, power: slowing / width, is_narrow, to_the_next: 0.0 }
            }));
        }
        intervals.push(Interval {
            low: temperatures[last],
            speed: speed(last),
            power: 1.0 - HOT_SLOPE,
            is_narrow: false,
            to_the_next: 0.0,
        });
        for i in 1..intervals.len() {
            let (speed, way) = intervals[i - 1].speed_and_way(intervals[i].low);
            intervals[i].to_the_next = way / speed;
        }
        let first_in = |bin: usize| {
            intervals.partition_point(|interval| bin_of(interval.low) < bin).saturating_sub(1)
        };
        let binned =
            (bin_of(temperatures[0])..=bin_of(temperatures[last]) + 1).map(first_in).collect();
        Cooler { kelvins: law.kelvins, floor: law.floor, heating: law.heating, intervals, binned }
    }

    /// The one that gas of this temperature cools in.
    #[inline(always)]
    fn interval_of(&self, temperature: f64) -> usize {
        let bin = bin_of(temperature).saturating_sub(bin_of(self.intervals[0].low));
        match self.binned.get(bin..bin + 2) {
            Some(&[first, last]) => {
                first
                    + self.intervals[first + 1..=last]
                        .partition_point(|next| next.low < temperature)
            }
            _ => self.intervals.len() - 1,
        }
    }

    /// Where gas stands that has not yet cooled. `exposure` is the density times the time.
    #[inline(always)]
    fn start(&self, temperature: f64, exposure: f64) -> Descent {
        let interval = self.interval_of(temperature);
        let (speed, way) = self.intervals[interval].speed_and_way(temperature);
        Descent { temperature, interval, exposure, speed, to_the_end: way / speed }
    }

    /// Passes the points of the table that the gas reaches.
    #[inline(always)]
    fn descend(&self, descent: &mut Descent) {
        while descent.exposure >= descent.to_the_end {
            let (reached, exposure) =
                (&self.intervals[descent.interval], descent.exposure - descent.to_the_end);
            (descent.temperature, descent.speed) = (reached.low, reached.speed);
            if reached.low <= self.floor {
                descent.exposure = 0.0;
                return;
            }
            (descent.interval, descent.exposure) = (descent.interval - 1, exposure);
            descent.to_the_end = reached.to_the_next;
        }
    }

    #[inline(always)]
    fn end(&self, descent: &Descent) -> f64 {
        let interval = &self.intervals[descent.interval];
        let after = descent.temperature * interval.left_after(descent.exposure * descent.speed);
        after.max(interval.low).max(self.floor)
    }

    /// Each part is exact for a rate that is linear in the temperature, so a balance of heating and
    /// cooling is met however stiff it is.
    fn heated_and_cooled(&self, mut temperature: f64, density: f64, mut left: f64) -> f64 {
        if temperature < self.floor {
            let to_the_floor = (self.floor - temperature) / self.heating;
            if left <= to_the_floor {
                return temperature + self.heating * left;
            }
            (temperature, left) = (self.floor, left - to_the_floor);
        }
        let (mut reach, mut last_change) = (PART, 0.0);
        for _ in 0..MOST_PARTS {
            let interval = &self.intervals[self.interval_of(temperature)];
            let (speed, slope) =
                (density * interval.speed_and_way(temperature).0, 1.0 - interval.power);
            let (net, response) = (self.heating - speed * temperature, -slope * speed);
            // A balance on a jump of the rate is closed in on by halving.
            reach *= if net * last_change < 0.0 { 0.5 } else { 1.0 };
            let growth = response * left;
            let whole = net
                * left
                * if growth.abs() < NARROW {
                    1.0 + 0.5 * series(growth, |k| (k + 1.0) / (k + 2.0))
                } else {
                    expm1(growth.min(700.0)) / growth
                };
            let most = reach * temperature / (0.3 * slope.abs()).clamp(1.0, 30.0);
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
        let (mut temperatures, mut descents) = ([0.0; TOGETHER], [Descent::default(); TOGETHER]);
        for (densities, pressures) in densities.chunks(TOGETHER).zip(pressures.chunks_mut(TOGETHER))
        {
            let cells = 0..densities.len();
            for i in cells.clone() {
                temperatures[i] = self.kelvins * pressures[i] / densities[i];
            }
            let least = if self.heating > 0.0 { 0.0 } else { self.floor };
            let cells = cells.filter(|&i| temperatures[i] > least && temperatures[i].is_finite());
            if self.heating > 0.0 {
                cells.for_each(|i| {
                    pressures[i] *=
                        self.heated_and_cooled(temperatures[i], densities[i], dt) / temperatures[i]
                });
                continue;
            }
            cells
                .clone()
                .for_each(|i| descents[i] = self.start(temperatures[i], densities[i] * dt));
            cells.clone().for_each(|i| self.descend(&mut descents[i]));
            cells.for_each(|i| pressures[i] *= self.end(&descents[i]) / temperatures[i]);
        }
    }
}
