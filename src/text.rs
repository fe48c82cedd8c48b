//! Numbers, sizes and durations as people write and read them.

use std::time::Duration;

/// What people and other programs call things, and what dgfv calls them.
const SYNONYMS: [(&str, &str); 36] = [
    ("wall walls reflect reflective mirror solid slip closed", "reflecting"),
    ("inflow inlet dirichlet user constant", "fixed"),
    ("open outlet free transmissive neumann zerogradient", "outflow"),
    ("cyclic wrap", "periodic"),
    ("symmetry", "symmetric"),
    ("rho dens d", "density"),
    ("p pres press prs", "pressure"),
    ("v u vel vx vy vz speed", "velocity"),
    ("temp", "temperature"),
    ("b bfield", "magnetic"),
    ("tlim tmax tend t_end t_max tfinal t_final stop final end_time", "end"),
    ("t0 tstart t_start begin", "start"),
    ("cfl_number courant", "cfl"),
    ("dt dt_max dtmax max_dt", "max_step"),
    ("nx nx1 n resolution size", "cells"),
    ("xmin x1min min low", "lower"),
    ("xmax x1max max high", "upper"),
    ("order xorder", "max_order"),
    ("riemann solver", "flux"),
    ("g grav", "gravity"),
    ("mu", "molecular_weight"),
    ("γ adiabatic_index", "gamma"),
    ("grid domain", "mesh"),
    ("bc bcs boundaries", "boundary"),
    ("ic init problem", "initial"),
    ("amr", "refinement"),
    ("levels numlevel", "max_level"),
    ("π", "pi"),
    ("where select", "if"),
    ("fabs", "abs"),
    ("minimum fmin", "min"),
    ("maximum fmax", "max"),
    ("power", "pow"),
    ("fmod remainder", "mod"),
    ("radius", "r"),
    ("time", "t"),
];

/// The candidate that a person would think was meant: a synonym, a slip of the keys, or a part.
pub fn meant<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.trim().to_lowercase().chars().take(64).collect();
    let is_synonym = |candidate: &str| {
        let names = SYNONYMS.iter().filter(|(_, ours)| *ours == candidate);
        names.flat_map(|(theirs, _)| theirs.split(' ')).any(|name| name == word)
            || word
                .strip_prefix("arc")
                .is_some_and(|rest| candidate.strip_prefix('a') == Some(rest))
    };
    let distance = |candidate: &'a str| {
        let lower = candidate.to_lowercase();
        let (slips, shorter) =
            (strsim::damerau_levenshtein(&word, &lower), word.len().min(lower.len()));
        let is_part = shorter > 2
            && (lower.starts_with(&word) || word.starts_with(&lower) || lower.ends_with(&word));
        let is_near = slips <= shorter / 3 && slips <= 2 || is_part;
        if is_synonym(candidate) {
            Some((0, candidate))
        } else {
            is_near.then_some((1 + slips, candidate))
        }
    };
    candidates
        .into_iter()
        .filter_map(distance)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, found)| found)
}

/// "; did you mean `x`?", or nothing.
pub fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    meant(word, candidates).map_or_else(String::new, |found| format!("; did you mean `{found}`?"))
}

/// The hint for a number such as `1,000`, whose comma may be a point or may part thousands.
pub fn ambiguous_comma(number: &str) -> Option<String> {
    let (whole, rest) = number.trim().trim_start_matches('-').split_once(',')?;
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = rest.split(',').all(|group| group.len() == 3 && is_digits(group));
    let begins_well = (1..=3).contains(&whole.len()) && is_digits(whole) && !whole.starts_with('0');
    (is_grouped && begins_well).then(|| {
        let [thousands, decimal] =
            ["", "."].map(|sign| number.trim().replacen(',', sign, 1).replace(',', ""));
        format!("`{}` is ambiguous; write `{thousands}` or `{decimal}`", number.trim())
    })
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

pub fn size(bytes: f64) -> String {
    bytesize::ByteSize(bytes as u64).to_string()
}

/// Bytes from text such as `512M` or `1.5GiB`; the units are powers of 1024, as in Slurm.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let bytes = parse_size::Config::new().with_binary().parse_size(text);
    bytes
        .ok()
        .filter(|&bytes| bytes > 0)
        .ok_or_else(|| "expected a size such as 512M or 16G".into())
}

/// A duration in any of Slurm's forms, of which a lone number is minutes, or such as `1h30m`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let text = text.trim().to_lowercase();
    let seconds = match text.contains(char::is_alphabetic) {
        true => humantime::parse_duration(&text).ok().map(|duration| duration.as_secs_f64()),
        false => as_in_slurm(&text),
    };
    let duration = seconds
        .filter(|&seconds| seconds < 1e12)
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or_else(|| "expected [D-]HH:MM:SS, MM:SS, D-HH, or a time such as 2h or 90m".into())
}

fn amount(digits: &str) -> Option<f64> {
    digits.trim().parse().ok().filter(|_| digits.trim().starts_with(|c: char| c.is_ascii_digit()))
}

fn as_in_slurm(text: &str) -> Option<f64> {
    let parts: Vec<f64> =
        text.splitn(2, '-').flat_map(|part| part.split(':')).map(amount).collect::<Option<_>>()?;
    let has_days = text.split_once('-').map(|(days, _)| !days.contains(':'));
    let units: &[f64] = match (has_days, parts.len()) {
        (Some(true), ..=4) => &[86400.0, 3600.0, 60.0, 1.0],
        (None, 3) => &[3600.0, 60.0, 1.0],
        (None, ..=2) => &[60.0, 1.0],
        _ => return None,
    };
    Some(parts.iter().zip(units).map(|(part, unit)| part * unit).sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_days_hours_minutes_and_seconds() {
        assert_eq!(parse_duration("2-01:02:03").unwrap().as_secs(), 176_523);
        assert_eq!(parse_duration("00:00:00.5").unwrap().as_millis(), 500);
        for (text, seconds) in [
            ("30", 1800),
            ("30:00", 1800),
            ("1-12", 129_600),
            ("1-0:30", 88_200),
            ("2h", 7200),
            ("1h 30min", 5400),
            ("1.5 days", 129_600),
        ] {
            assert_eq!(parse_duration(text).unwrap().as_secs(), seconds, "{text}");
        }
        for bad in ["", "h", "2x", "1h30", "1:2-3", "1:2:3:4", "-1:00:00", "00:00:nan", "1-2-3:4:5"]
        {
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
