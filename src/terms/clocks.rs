//! Keeps the steps short around the switches and pulses in formulas of the time.

use crate::case::Case;
use crate::case::formula::{Program, Scratch};
use crate::text::number;
use crate::warnings::Warnings;

/// A part of a formula that depends on the time alone may cover this share of its range in a step
/// and the two around it. Those keep the steps short in the tails of a pulse.
const CLOCK_SHARE: f64 = 0.4;
/// How often a step is halved for that. It then steps over a jump.
const CLOCK_HALVINGS: i32 = 28;
const PEAK_HALVINGS: usize = 200;
/// A pulse must last this many of the shortest steps, for an error of 0.2%.
const SHORTEST_PULSE: f64 = 500.0;

#[derive(Default)]
pub struct Clocks {
    /// Of each output of each formula that acts on the flow and varies in time.
    peaks: std::sync::OnceLock<Vec<Vec<f64>>>,
}

impl Clocks {
    /// Shortens a step until no switch or pulse in the formulas can hide within it.
    pub fn shorten(&self, case: &Case, now: f64, mut dt: f64, warnings: &mut Warnings) -> f64 {
        let (scratch, time) = (&mut Scratch::default(), case.time);
        let shortest = (dt * 0.5f64.powi(CLOCK_HALVINGS)).max(1e-14 * now.abs());
        let mut is_too_short = false;
        let peaks = self
            .peaks
            .get_or_init(|| case.timed_formulas().map(|program| case.peaks(program)).collect());
        for (program, peaks) in case.timed_formulas().zip(peaks) {
            let whole = program.clock_ranges([time.start, time.end], scratch);
            let mut moves = |from: f64, to: f64| -> Vec<bool> {
                let ranges =
                    program.clock_ranges([from.max(time.start), to.min(time.end)], scratch);
                let [first, last, all] = [[from; 2], [to; 2], [from, to]]
                    .map(|times| case.envelope(program, times, scratch));
                let swings =
                    (0..peaks.len()).map(|output| all[output] - first[output].min(last[output]));
                let parts = ranges.into_iter().chain(swings).zip(whole.iter().chain(peaks));
                parts.map(|(part, whole)| part > CLOCK_SHARE * whole).collect()
            };
            while dt > shortest && moves(now - dt, now + 2.0 * dt).contains(&true) {
                dt *= 0.5;
            }
            if dt <= shortest {
                let (moving, reach) = (moves(now - 2.0 * dt, now + 4.0 * dt), SHORTEST_PULSE * dt);
                let [before, after] =
                    [now - reach, now + reach].map(|at| program.clock_readings(at, scratch));
                let returns = |clock: usize| {
                    (f64::from_bits(before[clock]) - f64::from_bits(after[clock])).abs()
                        < 0.1 * whole[clock]
                };
                is_too_short |= (0..whole.len()).any(|clock| moving[clock] && returns(clock));
            }
        }
        if is_too_short {
            warnings.once("pulse", || {
                format!(
                    "a pulse at time {} is too short for the steps to follow, so it may not deliver its integral; \
                     make it longer, or use a [[burst]], which acts at once",
                    number(now)
                )
            });
        }
        dt
    }
}

impl Case {
    pub fn timed_formulas(&self) -> impl Iterator<Item = &Program> {
        self.driving_programs().filter(|program| program.uses_time())
    }

    /// A bound on the size of each output, anywhere between two times.
    fn envelope(&self, program: &Program, times: [f64; 2], scratch: &mut Scratch) -> Vec<f64> {
        let region = [0, 1, 2].map(|axis| [self.domain.lower[axis], self.domain.upper[axis]]);
        program.largest_sizes(
            region,
            times.map(|time| time.clamp(self.time.start, self.time.end)),
            scratch,
        )
    }

    /// The highest envelope of each output at any one time. A bound over a long time is too loose:
    /// a decay that an `if` switches on would count as growing without end before that.
    fn peaks(&self, program: &Program) -> Vec<f64> {
        let (scratch, run) = (&mut Scratch::default(), [self.time.start, self.time.end]);
        let peak = |output: usize| {
            let mut bound = |times| (self.envelope(program, times, scratch)[output], times);
            let (mut spans, mut found) = (vec![bound(run)], 0f64);
            for _ in 0..PEAK_HALVINGS {
                spans.sort_by(|a, b| a.0.total_cmp(&b.0));
                let Some((_, [from, to])) = spans.pop().filter(|span| span.0 > 1.05 * found) else {
                    return found;
                };
                let middle = 0.5 * (from + to);
                found = found.max(bound([middle; 2]).0);
                spans.extend([bound([from, middle]), bound([middle, to])]);
            }
            f64::INFINITY
        };
        (0..program.outputs()).map(peak).collect()
    }
}
