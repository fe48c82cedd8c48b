//! Shows the fix for the usual ways in which a line fails to be TOML.

/// "; write `…`" for the line around the byte `at`, or nothing.
pub fn hint(text: &str, at: usize) -> String {
    let number =
        text.as_bytes()[..at.min(text.len())].iter().filter(|&&byte| byte == b'\n').count();
    let line = text.lines().nth(number).unwrap_or_default();
    let code = line.split(['#', '!', ';']).next().unwrap_or_default().trim();
    let (key, value) = code.split_once(['=', ':']).unwrap_or(("", code));
    let (key, value) = (key.trim(), value.trim().replace(['“', '”', '‘', '’'], "\""));
    if let Some(hint) = crate::text::ambiguous_comma(&value) {
        return format!("; {hint}");
    }
    let value = match value.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(list) => format!("[{}]", list.split(',').map(mend).collect::<Vec<_>>().join(", ")),
        None => mend(&value),
    };
    let fixed = if key.is_empty() { value } else { format!("{key} = {value}") };
    if code.is_empty() && line.contains(['!', ';']) {
        "; comments begin with `#`".into()
    } else if line.parse::<toml::Table>().is_err()
        && fixed.len() < 200
        && fixed.parse::<toml::Table>().is_ok()
    {
        format!("; write `{fixed}`")
    } else {
        String::new()
    }
}

/// Turns a number as Fortran or a European locale writes it into TOML, and quotes other text.
fn mend(value: &str) -> String {
    let value = value.trim();
    if value.is_empty() || value.parse::<toml::Value>().is_ok() {
        return value.into();
    }
    if value.contains('x') && value.split('x').all(|size| size.trim().parse::<u64>().is_ok()) {
        return format!("[{}]", value.split('x').map(str::trim).collect::<Vec<_>>().join(", "));
    }
    let plain = value.replace(['d', 'D'], "e").replace(',', ".").replace('\u{2212}', "-");
    let (mantissa, exponent) = plain.split_at(plain.find(['e', 'E']).unwrap_or(plain.len()));
    match (plain.parse::<f64>(), mantissa.parse::<f64>()) {
        (Ok(_), Ok(mantissa)) => format!("{mantissa}{exponent}"),
        _ => format!("\"{value}\""),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn hints_show_the_fixed_line() {
        for (line, fixed) in [
            ("end = 1d-3", "end = 1e-3"),
            ("end = .5 # half", "end = 0.5"),
            ("end = 0,5", "end = 0.5"),
            ("lower = [-.5, 1.D0]", "lower = [-0.5, 1e0]"),
            ("gamma = 5/3", "gamma = \"5/3\""),
            ("x = “outflow”", "x = \"outflow\""),
        ] {
            assert_eq!(super::hint(line, 3), format!("; write `{fixed}`"));
        }
    }
}
