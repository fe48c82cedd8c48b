//! Cuts the lines of a table into cells, and reads those as names or numbers.

use crate::text::ambiguous_comma;

#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Sign(u8),
    Blanks,
}

const COMMENTS: [&str; 4] = ["#", "%", "!", "//"];

/// None for a line that is only a comment.
pub fn without_comment(line: &str) -> Option<&str> {
    let start = line.trim_start().trim_start_matches('"');
    let is_comment = COMMENTS.iter().any(|sign| start.starts_with(sign));
    let end = [" #", "\t#", " !", " //"].iter().filter_map(|sign| line.find(sign)).min();
    (!is_comment).then(|| &line[..end.unwrap_or(line.len())])
}

/// Of a row of numbers. Commas within words that blanks separate are decimal commas.
pub fn separator_of(row: &str) -> Separator {
    let words: Vec<&str> = row.split_whitespace().collect();
    let is_decimal = |word: &&str| {
        !word.starts_with(',') && !word.ends_with(',') && word.matches(',').count() < 2
    };
    match [b';', b'|'].into_iter().find(|&sign| row.contains(char::from(sign))) {
        Some(sign) => Separator::Sign(sign),
        None if row.contains(',') && (words.len() < 2 || !words.iter().all(is_decimal)) => {
            Separator::Sign(b',')
        }
        None => Separator::Blanks,
    }
}

/// Without the empty cells at either end.
pub fn split(line: &str, separator: Separator) -> Vec<String> {
    let cells: Vec<String> = match separator {
        Separator::Blanks => line.split_whitespace().map(String::from).collect(),
        Separator::Sign(sign) if !line.contains('"') => {
            line.split(char::from(sign)).map(String::from).collect()
        }
        Separator::Sign(sign) => {
            let mut builder = csv::ReaderBuilder::new();
            let reader = builder.delimiter(sign).has_headers(false).from_reader(line.as_bytes());
            let record = reader.into_records().flatten().next().unwrap_or_default();
            record.iter().map(String::from).collect()
        }
    };
    let cells = cells.iter().map(|cell| cell.trim().trim_matches(['"', '\'']).trim());
    let mut cells: Vec<String> =
        cells.skip_while(|cell| cell.is_empty()).map(String::from).collect();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// The ways to read a line as names, without the units in brackets after each.
pub fn header_cells(line: &str, separator: Separator) -> Vec<Vec<String>> {
    let line = line.trim_start().trim_start_matches(['#', '%', '!', '/']);
    let mut depth = 0;
    let is_outside = |c: &char| {
        depth += i32::from("([".contains(*c));
        let was_outside = depth == 0;
        depth -= i32::from(")]".contains(*c) && depth > 0);
        was_outside
    };
    let plain: String = line.chars().filter(is_outside).collect();
    let name = |cell: &String| {
        let words = cell.split(|c: char| !c.is_alphanumeric() && c != '_');
        words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
    };
    let separators = [separator, Separator::Sign(b'\t'), Separator::Blanks];
    separators.map(|separator| split(&plain, separator).iter().map(name).collect()).into()
}

/// The number of cells that most rows have; a header settles a tie.
pub fn usual_width(rows: &[(usize, Vec<String>)], headers: &[Vec<String>]) -> usize {
    let widths = || rows.iter().take(9).map(|row| row.1.len()).chain(headers.first().map(Vec::len));
    widths()
        .max_by_key(|&width| (widths().filter(|&other| other == width).count(), width))
        .unwrap_or(0)
}

pub fn looks_like_a_number(cell: &str) -> bool {
    parse_number(&cell.replace([',', '.'], "")).is_some()
}

/// Takes Fortran's `1.0D+04`, and the `1.0-100` that it writes for three digits of exponent.
fn parse_number(cell: &str) -> Option<f64> {
    let text = cell.replace(['d', 'D'], "e").replace('\u{2212}', "-").replace(',', ".");
    text.parse().ok().or_else(|| {
        let (mantissa, exponent) = text.split_at_checked(text.len().checked_sub(4)?)?;
        let is_fortran = exponent.starts_with(['+', '-']) && mantissa.contains('.');
        format!("{mantissa}e{exponent}").parse().ok().filter(|_| is_fortran)
    })
}

pub fn numbers_in(rows: &[(usize, Vec<String>)]) -> Result<Vec<Vec<f64>>, String> {
    let cells = || rows.iter().flat_map(|(line, cells)| cells.iter().map(move |cell| (line, cell)));
    let mut with_commas = cells().filter(|(_, cell)| cell.contains(','));
    if let Some((line, cell)) = with_commas.clone().next() {
        if cells().any(|(_, cell)| cell.contains('.')) {
            return Err(format!(
                "has both points and commas in its numbers, such as `{cell}` in line {line}; use one decimal sign, and none between thousands"
            ));
        }
        if with_commas.all(|(_, cell)| ambiguous_comma(cell.trim_start_matches('-')).is_some()) {
            return Err(format!(
                "has `{cell}` in line {line}, which is ambiguous: the comma may be a decimal sign or separate thousands; write a point or nothing"
            ));
        }
    }
    let mut columns = vec![Vec::with_capacity(rows.len()); rows[0].1.len()];
    for (line, cells) in rows {
        for (column, cell) in columns.iter_mut().zip(cells) {
            let shown: String = cell.chars().take(40).collect();
            let refusal = || format!("has `{shown}` in line {line}, which is not a finite number");
            column.push(parse_number(cell).filter(|value| value.is_finite()).ok_or_else(refusal)?);
        }
    }
    Ok(columns)
}
