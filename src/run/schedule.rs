//! When outputs and checkpoints are due. It depends on the time alone, so a restart needs no
//! counter.

use crate::case::Case;

/// Times closer than this share of an interval count as the same.
const TOLERANCE: f64 = 1e-9;

/// The output times around `time`. They are rounded to 15 digits, so that 3 * 0.1 is 0.3.
fn output_times_near(case: &Case, time: f64) -> impl Iterator<Item = f64> {
    let start = case.time.start;
    case.output.interval.into_iter().flat_map(move |interval| {
        let passed = ((time - start) / interval).floor();
        [passed, passed + 1.0, passed + 2.0].map(|count| match start + count * interval {
            _ if count == 0.0 => start,
            exact => format!("{exact:.14e}").parse().unwrap_or(exact),
        })
    })
}

pub fn is_output_time(case: &Case, time: f64) -> bool {
    output_times_near(case, time).any(|due| due == time)
}

/// The time that the next step may not pass.
pub fn next_output_time(case: &Case, time: f64) -> f64 {
    let (end, margin) = (case.time.end, TOLERANCE * case.output.interval.unwrap_or(0.0));
    output_times_near(case, time).find(|&due| time < due && due < end - margin).unwrap_or(end)
}

/// Checkpoints never shorten a step, so they leave the result as it is.
pub fn passes_a_checkpoint(case: &Case, from: f64, to: f64) -> bool {
    case.checkpoint.interval.is_some_and(|interval| {
        let passed = |time: f64| ((time - case.time.start) / interval + TOLERANCE).floor();
        passed(from) < passed(to)
    })
}
