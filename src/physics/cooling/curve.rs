//! Cools and heats gas for any time, at its density.
//!
//! Without heating the result is exact for rates that are power laws between their points, as in
//! Townsend, "An Exact Integration Scheme for Radiative Cooling in Hydrodynamical Simulations"
//! (2009). The gas passes the points one by one, so no sum over the whole table can swamp a short
//! step.

use super::keys::Cooling;
use crate::case::formula::{wide_exp, wide_expm1 as expm1, wide_log as log, wide_log1p as log1p};
use crate::device::shared;
use dgfv_kernels::{Real, vectorised};

/// Above its last point the rate grows as that of bremsstrahlung does.
const HOT_SLOPE: f64 = 0.5;
/// Across a narrow interval, the temperature and the cooling time change by at most this share.
/// Six terms of a series then serve for the powers.
pub const NARROW: f64 = 0.025;
/// Wide intervals are cut into narrow ones, up to about this many in all.
const MOST_INTERVALS: usize = 100_000;
/// With heating, a part of a step changes the temperature or the rate by at most this share.
pub const PART: f64 = 0.03;
/// Cells that take each part of the work together, in vectorised loops.
const TOGETHER: usize = 64;
pub const MOST_PARTS: usize = 10_000;

pub struct Cooler {
    pub floor: f64,
    pub intervals: Vec<Interval>,
    /// The interval at the start of each bin of temperatures, from that of the first point on.
    pub binned: Vec<usize>,
}

shared! {
    /// From one point of the table up to the next, where the cooling time is a power of the temperature.
    pub struct Interval {
        low: f64,
        /// The rate over the temperature, at `low`.
        speed: f64,
        power: f64,
        /// The exposure that takes gas from `low` down to the point below.
        to_the_next: f64,
        narrow: u64,
    }
}

/// Cells on their way down the table, each with the numbers of the interval that it is in.
struct Descents {
    temperature: [f64; TOGETHER],
    interval: [usize; TOGETHER],
    low: [f64; TOGETHER],
    power: [f64; TOGETHER],
    /// The rate over the temperature.
    speed: [f64; TOGETHER],
    /// What is left of the density times the time, and what would take the gas down to `low`.
    exposure: [f64; TOGETHER],
    to_the_end: [f64; TOGETHER],
}

/// So many bits of a temperature are dropped for its bin, which leaves 64 for each factor of 2.
pub const BIN_SHIFT: u32 = 46;

fn bin_of(temperature: f64) -> usize {
    (temperature.to_bits() >> BIN_SHIFT) as usize
}

fn exp(x: f64) -> f64 {
    wide_exp(x, 0.0)
}

/// `x` (1 + `factor`(1) `x`/2 (1 + `factor`(2) `x`/3 (1 + ...)))
#[inline(always)]
fn series<R: Real>(x: R, factor: impl Fn(f64) -> R) -> R {
    let term = |k: f64| factor(k) * x.times(1.0 / (k + 1.0));
    x * [5.0, 4.0, 3.0, 2.0, 1.0]
        .into_iter()
        .fold(R::splat(1.0), |sum, k| R::splat(1.0) + term(k) * sum)
}

/// [`Interval::speed_and_way`] in a narrow interval. `ratio` is its `low` over the temperature.
#[inline(always)]
pub fn narrow_speed_and_way<R: Real>(speed: R, power: R, ratio: R) -> (R, R) {
    let way = -series(ratio - R::splat(1.0), |k| power - R::splat(k));
    (speed * (R::splat(1.0) - power * way), way)
}

/// [`Interval::left_after`] in a narrow interval.
#[inline(always)]
pub fn narrow_left_after<R: Real>(power: R, times: R) -> R {
    R::splat(1.0) + series(-times, |k| R::splat(1.0) - power.times(k))
}

/// (e^x − 1) / x for a narrow `x`.
pub fn narrow_growth<R: Real>(x: R) -> R {
    R::splat(1.0) + series(x, |k| R::splat((k + 1.0) / (k + 2.0))).times(0.5)
}

impl Interval {
    #[inline(always)]
    fn is_narrow(&self) -> bool {
        self.narrow != 0
    }

    /// The rate over the temperature, and the way down to `low` in cooling times at that rate.
    #[inline(always)]
    fn speed_and_way(&self, temperature: f64) -> (f64, f64) {
        let (power, ratio) = (self.power, self.low / temperature);
        if self.is_narrow() {
            return narrow_speed_and_way(self.speed, power, ratio);
        }
        let fall = log(ratio);
        let way = if power == 0.0 { -fall } else { -expm1(power * fall) / power };
        (self.speed * exp(power * fall), way)
    }

    /// The share of the temperature that is left after so many cooling times.
    fn left_after(&self, times: f64) -> f64 {
        if self.power == 0.0 { exp(-times) } else { exp(log1p(-self.power * times) / self.power) }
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
                Interval {
                    low,
                    speed,
                    power: slowing / width,
                    narrow: is_narrow.into(),
                    to_the_next: 0.0,
                }
            }));
        }
        intervals.push(Interval {
            low: temperatures[last],
            speed: speed(last),
            power: 1.0 - HOT_SLOPE,
            narrow: 0,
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
        Cooler { floor: law.floor, intervals, binned }
    }

    /// The one that gas of this temperature cools in.
    #[inline(always)]
    fn interval_of(&self, temperature: f64) -> usize {
        let bin = bin_of(temperature).saturating_sub(bin_of(self.intervals[0].low));
        match self.binned.get(bin..bin + 2) {
            // The usual case takes no branch that could be mispredicted.
            Some(&[first, last]) if last <= first + 1 => {
                std::hint::select_unpredictable(self.intervals[last].low < temperature, last, first)
            }
            Some(&[first, last]) => {
                first
                    + self.intervals[first + 1..=last]
                        .partition_point(|next| next.low < temperature)
            }
            _ => self.intervals.len() - 1,
        }
    }

    /// Takes the cells from their `temperature` through their `exposure`. All are first taken to be
    /// in narrow intervals, which [`Cooler::descend`] corrects.
    #[inline(always)]
    fn cool_together(&self, cells: &mut Descents) {
        for i in 0..TOGETHER {
            cells.interval[i] = self.interval_of(cells.temperature[i]);
            let interval = &self.intervals[cells.interval[i]];
            (cells.low[i], cells.power[i], cells.speed[i]) =
                (interval.low, interval.power, interval.speed);
        }
        for i in 0..TOGETHER {
            let ratio = cells.low[i] / cells.temperature[i];
            let (speed, way) = narrow_speed_and_way(cells.speed[i], cells.power[i], ratio);
            (cells.speed[i], cells.to_the_end[i]) = (speed, way / speed);
        }
        for i in 0..TOGETHER {
            self.descend(cells, i);
        }
        for i in 0..TOGETHER {
            let after = cells.temperature[i]
                * narrow_left_after(cells.power[i], cells.exposure[i] * cells.speed[i]);
            cells.temperature[i] = after.max(cells.low[i]).max(self.floor);
        }
    }

    /// Passes the points of the table that cell `i` reaches, and any way in a wide interval.
    #[inline(always)]
    fn descend(&self, cells: &mut Descents, i: usize) {
        let (mut index, mut temperature) = (cells.interval[i], cells.temperature[i]);
        let (mut speed, mut exposure) = (cells.speed[i], cells.exposure[i]);
        let (mut interval, mut to_the_end) = (&self.intervals[index], cells.to_the_end[i]);
        if !interval.is_narrow() {
            let way;
            (speed, way) = interval.speed_and_way(temperature);
            to_the_end = way / speed;
        }
        while exposure >= to_the_end {
            (temperature, speed) = (interval.low, interval.speed);
            if interval.low <= self.floor {
                exposure = 0.0;
                break;
            }
            (index, exposure, to_the_end) =
                (index - 1, exposure - to_the_end, interval.to_the_next);
            interval = &self.intervals[index];
        }
        if !interval.is_narrow() {
            (temperature, exposure) = (temperature * interval.left_after(exposure * speed), 0.0);
        }
        (cells.temperature[i], cells.speed[i], cells.exposure[i]) = (temperature, speed, exposure);
        (cells.low[i], cells.power[i]) = (interval.low, interval.power);
    }

    /// Each part is exact for a rate that is linear in the temperature, so a balance of heating and
    /// cooling is met however stiff it is.
    pub fn heated_and_cooled(
        &self,
        mut temperature: f64,
        [heating, density]: [f64; 2],
        mut left: f64,
    ) -> f64 {
        if temperature < self.floor {
            let to_the_floor = (self.floor - temperature) / heating;
            if left <= to_the_floor {
                return temperature + heating * left;
            }
            (temperature, left) = (self.floor, left - to_the_floor);
        }
        let (mut reach, mut last_change) = (PART, 0.0);
        for _ in 0..MOST_PARTS {
            let interval = &self.intervals[self.interval_of(temperature)];
            let (speed, slope) =
                (density * interval.speed_and_way(temperature).0, 1.0 - interval.power);
            let (net, response) = (heating - speed * temperature, -slope * speed);
            // A balance on a jump of the rate is closed in on by halving.
            reach *= if net * last_change < 0.0 { 0.5 } else { 1.0 };
            let growth = response * left;
            let whole = net
                * left
                * if growth.abs() < NARROW {
                    narrow_growth(growth)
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

    /// How fast the temperature rises.
    pub fn net_rate(&self, temperature: f64, [heating, density]: [f64; 2]) -> f64 {
        if temperature < self.floor {
            return heating;
        }
        let speed = self.intervals[self.interval_of(temperature)].speed_and_way(temperature).0;
        let net = heating - density * speed * temperature;
        if temperature == self.floor { net.max(0.0) } else { net }
    }

    /// Cools gas without heating. Each exposure is its density times the time.
    pub fn cool(&self, temperatures: &mut [f64], exposures: &[f64]) {
        let [temperature, low, power, speed, exposure, to_the_end] = [[self.floor; TOGETHER]; 6];
        let interval = [0; TOGETHER];
        let mut cells = Descents { temperature, interval, low, power, speed, exposure, to_the_end };
        let cools = |temperature: f64| (temperature > self.floor) & (temperature < f64::INFINITY);
        for (temperatures, exposures) in
            temperatures.chunks_mut(TOGETHER).zip(exposures.chunks(TOGETHER))
        {
            vectorised(
                #[inline(always)]
                || {
                    if !temperatures.iter().any(|&before| cools(before)) {
                        return;
                    }
                    cells.temperature.fill(self.floor);
                    cells.exposure[..exposures.len()].copy_from_slice(exposures);
                    for (own, &before) in cells.temperature.iter_mut().zip(&*temperatures) {
                        *own = if cools(before) { before } else { self.floor };
                    }
                    self.cool_together(&mut cells);
                    for (temperature, after) in temperatures.iter_mut().zip(cells.temperature) {
                        *temperature = if cools(*temperature) { after } else { *temperature };
                    }
                },
            );
        }
    }
}
