//! Finds where the rows of a table begin, which of its columns hold numbers, and what they are called.

use super::records::{
    Record, Separator, Splitter, looks_like_a_number, names_in, parse_number, records, separator_of,
};
use crate::text::ambiguous_comma;
use std::borrow::Cow;
use std::collections::VecDeque;

/// So many records at the end show the form of the rows, and so many above them may name the columns.
const SAMPLE: usize = 9;
const MOST_HEADERS: usize = 200;
const MOST_COLUMNS: usize = 4096;

pub struct Header {
    pub line: usize,
    pub names: Vec<String>,
    pub is_comment: bool,
}

#[derive(Clone, Default)]
pub struct Column {
    pub has_numbers: bool,
    pub has_text: bool,
    /// Whether it rises by 1 from row to row.
    pub is_counter: bool,
}

pub struct Shape {
    pub separator: Separator,
    pub first_line: usize,
    pub rows: usize,
    pub columns: Vec<Column>,
    /// Every line above the rows that could name the columns, nearest first.
    pub headers: Vec<Header>,
    /// A line that holds numbers, and yet is taken for no row.
    pub doubtful_line: Option<usize>,
}

fn numbers(cells: &[Cow<str>]) -> usize {
    cells.iter().filter(|cell| looks_like_a_number(cell)).count()
}

fn last<T>(count: usize, items: impl Iterator<Item = T>) -> VecDeque<T> {
    items.fold(VecDeque::new(), |mut kept, item| {
        kept.drain(..usize::from(kept.len() == count));
        kept.push_back(item);
        kept
    })
}

impl Shape {
    /// An error is what follows the name of the file in a sentence.
    pub fn of(text: &str) -> Result<Shape, String> {
        let is_numeric = |record: &Record| {
            !record.is_comment && record.text.contains(|c: char| c.is_ascii_digit())
        };
        let sample = last(SAMPLE, records(text).filter(is_numeric));
        let row = sample.back().ok_or("holds no numbers")?.text;
        if let Some(long) = records(text).find(|record| record.text.len() > 64 * MOST_COLUMNS) {
            return Err(format!(
                "is too wide in line {}; a table has one row on each line",
                long.line
            ));
        }
        let sign = sample
            .iter()
            .rev()
            .take(3)
            .map(|record| separator_of(record.text))
            .find(|&found| found != Separator::Blanks);
        let likely =
            sign.filter(|_| row.split_whitespace().count() < 2).unwrap_or(separator_of(row));
        let mut found = Shape::with(text, likely, &sample);
        // Remarks in a row can mislead, so a header that fits another separator decides.
        let is_named = |shape: &Result<Shape, String>| {
            shape.as_ref().is_ok_and(|shape| {
                shape.headers.first().is_some_and(|header| header.names.len() > 1)
            })
        };
        let signs = b"\t,;"
            .iter()
            .filter(|&&sign| row.contains(char::from(sign)))
            .map(|&sign| Separator::Sign(sign));
        for separator in signs.chain([Separator::Blanks]).filter(|&other| other != likely) {
            if !is_named(&found) {
                found =
                    Some(Shape::with(text, separator, &sample)).filter(is_named).unwrap_or(found);
            }
        }
        found
    }

    fn with(text: &str, separator: Separator, sample: &VecDeque<Record>) -> Result<Shape, String> {
        let mut splitter = Splitter::new(separator);
        let sample: Vec<_> = sample.iter().map(|record| splitter.cells(record.text)).collect();
        // The columns of numbers are those of the last row, or of a fuller one among the last three.
        let form = sample
            .iter()
            .rev()
            .take(3)
            .filter(|cells| cells.len() >= sample[sample.len() - 1].len());
        let form = form.rev().max_by_key(|cells| numbers(cells)).ok_or("holds no numbers")?;
        let form =
            if numbers(&sample[sample.len() - 1]) > 1 { &sample[sample.len() - 1] } else { form };
        let numeric: Vec<usize> =
            (0..form.len()).filter(|&column| looks_like_a_number(&form[column])).collect();
        let is_row = |cells: &[Cow<str>]| {
            let holds =
                |column: &usize| cells.get(*column).is_some_and(|cell| looks_like_a_number(cell));
            let found = numeric.iter().filter(|column| holds(column)).count();
            let is_pair = cells.len() == 2 && separator != Separator::Blanks;
            numeric.first().is_some_and(holds)
                && (2 * found > numeric.len().min(cells.len()) || is_pair)
        };
        let contents = records(text).filter(|record| !record.is_comment);
        let block = last_block(contents.clone(), &mut splitter);
        let first = contents
            .filter(|record| record.line > block)
            .find(|record| is_row(&splitter.cells(record.text)));
        let first_line = first.ok_or("holds no row of numbers")?.line;
        let mut shape = Shape {
            separator,
            first_line,
            rows: 0,
            columns: Vec::new(),
            headers: Vec::new(),
            doubtful_line: None,
        };
        let above = last(
            MOST_HEADERS,
            records(text)
                .filter(|record| record.line > block)
                .take_while(|record| record.line < first_line),
        );
        shape.survey(text, &mut splitter)?;
        shape.read_headers(&above, &mut splitter)?;
        Ok(shape)
    }

    pub fn body<'a>(&self, text: &'a str) -> impl Iterator<Item = Record<'a>> + use<'a> {
        let first_line = self.first_line;
        records(text).filter(move |record| record.line >= first_line && !record.is_comment)
    }

    /// Looks at every cell once.
    fn survey(&mut self, text: &str, splitter: &mut Splitter) -> Result<(), String> {
        // The first line of each width, and the first cell with a comma, with a point, and with a clear comma.
        let (mut widths, mut before) = (Vec::<(usize, usize, usize)>::new(), Vec::new());
        let (mut comma, mut has_point, mut has_clear_comma) = (None, false, false);
        for record in self.body(text) {
            let cells = splitter.cells(record.text);
            if cells.len() > MOST_COLUMNS {
                return Err(format!("has over {MOST_COLUMNS} cells in line {}", record.line));
            }
            match widths.iter_mut().find(|(width, ..)| *width == cells.len()) {
                Some((_, count, _)) => *count += 1,
                None => widths.push((cells.len(), 1, record.line)),
            }
            if cells.len() > self.columns.len() {
                self.columns.resize(
                    cells.len(),
                    Column { is_counter: self.rows == 0, ..Column::default() },
                );
                before.resize(cells.len(), f64::NAN);
            }
            for ((cell, column), before) in cells.iter().zip(&mut self.columns).zip(&mut before) {
                let (value, is_number) =
                    (parse_number(cell).unwrap_or(f64::NAN), looks_like_a_number(cell));
                column.is_counter &=
                    value.fract() == 0.0 && (self.rows == 0 || value == *before + 1.0);
                column.has_numbers |= is_number;
                column.has_text |= !is_number && !cell.is_empty();
                (*before, has_point) = (value, has_point || is_number && cell.contains('.'));
                if is_number && cell.contains(',') {
                    comma = comma.or_else(|| Some((record.line, cell.to_string())));
                    has_clear_comma |= ambiguous_comma(cell.trim_start_matches('-')).is_none();
                }
            }
            self.rows += 1;
        }
        // Signs keep every cell in its column, so a row may end early, but not gain a number.
        let usual = widths
            .iter()
            .max_by_key(|(width, count, _)| (*count, *width))
            .map_or(0, |found| found.0);
        let is_odd = |width: usize| match self.separator {
            Separator::Blanks => width != usual,
            Separator::Sign(_) => {
                width < usual.min(2)
                    || self.columns[usual.min(width)..width].iter().any(|column| column.has_numbers)
            }
        };
        if let Some((width, _, line)) = widths.iter().find(|(width, ..)| is_odd(*width)) {
            let unclosed = self
                .body(text)
                .find(|record| record.line == *line && record.text.matches('"').count() % 2 == 1);
            let hint = unclosed.map_or("", |_| "; a quote there is never closed");
            return Err(format!(
                "has {width} cells in line {line}, but {usual} in the others{hint}"
            ));
        }
        match comma {
            Some((line, cell)) if has_point => Err(format!(
                "has both points and commas in its numbers, such as `{cell}` in line {line}; use one decimal sign, and none between thousands"
            )),
            Some((line, cell)) if !has_clear_comma => Err(format!(
                "has `{cell}` in line {line}, which is ambiguous: the comma may be a decimal sign or separate thousands; write a point or nothing"
            )),
            _ => Ok(()),
        }
    }

    fn read_headers(
        &mut self,
        above: &VecDeque<Record>,
        splitter: &mut Splitter,
    ) -> Result<(), String> {
        let (width, needed) =
            (self.columns.len(), self.columns.iter().filter(|column| column.has_numbers).count());
        let has_row_names = self.separator == Separator::Blanks
            && (self.columns[0].is_counter || !self.columns[0].has_numbers);
        let mut spoilt = None;
        for record in above.iter().rev() {
            let cells = splitter.cells(record.text);
            let is_like_a_row =
                numbers(&cells) >= needed || cells.len() == width && 2 * numbers(&cells) >= needed;
            let is_like_a_row = is_like_a_row && !record.is_comment;
            let is_nearest = self.headers.iter().all(|header| header.is_comment);
            for mut names in names_in(record.text, self.separator) {
                // R leaves the names of its rows without a heading.
                if has_row_names
                    && names.len() + 1 == width
                    && !record.is_comment
                    && is_nearest
                    && (width > 2 || record.text.contains('"'))
                {
                    names.insert(0, String::new());
                }
                // A last column may be empty throughout.
                let fits = names.len() == width
                    || names.len() > width
                        && self.separator != Separator::Blanks
                        && cells.len() == names.len()
                        && !record.is_comment;
                let is_new = self.headers.last().is_none_or(|last| last.line != record.line);
                if fits && is_new {
                    if let Some((line, cell)) =
                        spoilt.as_ref().filter(|_| numbers(&cells) == 0 && !record.is_comment)
                    {
                        return Err(format!(
                            "has `{cell}` in line {line}, below its header; that line holds numbers, but is no whole row of them"
                        ));
                    }
                    self.headers.push(Header {
                        line: record.line,
                        names,
                        is_comment: record.is_comment,
                    });
                }
            }
            let is_below_names =
                self.headers.iter().all(|header| header.is_comment || header.line == record.line);
            let odd = cells
                .iter()
                .find(|cell| !looks_like_a_number(cell))
                .map_or(record.text, |cell| cell);
            spoilt = spoilt.or((is_like_a_row && is_below_names)
                .then(|| (record.line, odd.chars().take(40).collect::<String>())));
        }
        self.doubtful_line = spoilt.map(|(line, _)| line);
        let nearest = above.iter().rfind(|record| !record.is_comment).or(above.back());
        let named = nearest.map_or(0, |record| splitter.cells(record.text).len());
        if self.separator == Separator::Sign(b',')
            && (2..width).contains(&named)
            && self.headers.is_empty()
        {
            return Err(format!(
                "has more cells in line {} than its header names; with decimal commas, separate the columns by `;`",
                self.first_line
            ));
        }
        Ok(())
    }
}

/// MESA writes blocks that each begin with the numbers of their columns, and then their names. Gives
/// the line of the last such numbers, or 0.
fn last_block<'a>(
    contents: impl Iterator<Item = Record<'a>> + Clone,
    splitter: &mut Splitter,
) -> usize {
    let is_start = |(counts, names): &(Record, Record)| {
        let mut words = counts.text.split_whitespace().zip(1usize..);
        let is_counted = words.all(|(word, place)| word.parse() == Ok(place));
        is_counted && {
            let names = splitter.cells(names.text);
            names.len() > 1
                && names.len() == counts.text.split_whitespace().count()
                && numbers(&names) == 0
        }
    };
    // Its first block comes first, and has one row. Anything else might be a row above a spoilt one.
    let mut starts = contents.clone().zip(contents.skip(1)).take(4).enumerate().filter({
        let mut is_start = is_start;
        move |(_, pair)| is_start(pair)
    });
    match starts.next() {
        Some((0, (first, _))) => starts.last().map_or(first.line, |(_, (counts, _))| counts.line),
        _ => 0,
    }
}
