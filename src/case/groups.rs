//! Sets of tracers, one bit each, whose fractions sum to 1.

/// Rounding may take a sum this far from the whole.
pub const SUM_SLACK: f64 = 1e-12;

/// Keeps the sets whose `parts` add up to the `whole`.
pub fn keep_whole(sets: &mut Vec<u16>, parts: &[f64], whole: f64) {
    let slack = SUM_SLACK * parts.iter().fold(whole.abs(), |most, part| most.max(part.abs()));
    let sum = |set: u16| {
        (0..parts.len())
            .filter(|tracer| set >> tracer & 1 == 1)
            .map(|tracer| parts[tracer])
            .sum::<f64>()
    };
    // A formula may have no value at a point where it is never used.
    sets.retain(|&set| {
        (sum(set) - whole).abs().partial_cmp(&slack) != Some(std::cmp::Ordering::Greater)
    });
}
