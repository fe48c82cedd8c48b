//! Numbers, sizes and durations as people write and read them.

use std::time::Duration;

/// "; did you mean `x`?" with the nearest of the candidates, or nothing if there are none.
pub fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let distance = |candidate: &&str| {
        let candidate = candidate.to_lowercase();
        let nested = candidate.contains(&word) || word.contains(&candidate);
        let likeness = strsim::normalized_damerau_levenshtein(&word, &candidate);
        -(1e3 * (likeness + if nested && candidate.len() > 2 { 0.3 } else { 0.0 })) as i64
    };
    let nearest = candidates.into_iter().min_by_key(distance);
    nearest.map_or_else(String::new, |nearest| format!("; did you mean `{nearest}`?"))
}

/// About six significant digits, with an exponent only where it helps.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

pub fn place(point: &[f64]) -> String {
    let named = AXES.iter().zip(point).map(|(axis, value)| format!("{axis} = {}", number(*value)));
    named.collect::<Vec<_>>().join(", ")
}

pub const AXES: [&str; 3] = ["x", "y", "z"];

const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];

pub fn size(bytes: f64) -> String {
    let power = ((bytes.max(1.0).log2() / 10.0) as usize).min(UNITS.len() - 1);
    format!("{:.1} {}", bytes / 1024f64.powi(power as i32), UNITS[power])
}

/// Bytes from text such as `512M` or `1.5GiB`; the units are powers of 1024.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let (digits, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_uppercase();
    let prefix = unit.trim_end_matches('B').trim_end_matches('I');
    let power = ["", "K", "M", "G", "T"].iter().position(|known| *known == prefix);
    match (digits.trim().parse::<f64>(), power) {
        (Ok(count), Some(power)) if count > 0.0 => Ok((count * 1024f64.powi(power as i32)) as u64),
        _ => Err("expected a size such as 512M or 16G".into()),
    }
}

/// A duration written as `[D-]HH:MM:SS`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let parse = || {
        let (days, clock) = text.trim().split_once('-').unwrap_or(("0", text.trim()));
        let [hours, minutes, seconds] = clock.split(':').collect::<Vec<_>>()[..] else {
            return None;
        };
        let whole = |part: &str| part.parse::<u32>().ok().map(f64::from);
        let seconds = seconds.parse::<f64>().ok().filter(|seconds| (0.0..1e9).contains(seconds))?;
        let minutes = (whole(days)? * 24.0 + whole(hours)?) * 60.0 + whole(minutes)?;
        Duration::try_from_secs_f64(minutes * 60.0 + seconds).ok()
    };
    parse().ok_or_else(|| "expected [D-]HH:MM:SS, such as 00:30:00 or 2-12:00:00".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_days_hours_minutes_and_seconds() {
        assert_eq!(parse_duration("2-01:02:03").unwrap().as_secs(), 176_523);
        assert_eq!(parse_duration("00:00:00.5").unwrap().as_millis(), 500);
        for bad in ["", "30", "10:00", "-1:00:00", "00:00:nan", "1-2-3:4:5"] {
            assert!(parse_duration(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn sizes_are_powers_of_1024() {
        assert_eq!(parse_size("1.5GiB"), Ok(3 << 29));
        assert_eq!(parse_size("512m"), Ok(512 << 20));
        assert!(parse_size("much").is_err());
        assert_eq!(size(3.0 * 1024.0 * 1024.0), "3.0 MiB");
    }
}
