//! A table of numbers, as people and programs save them.

use super::Attachment;
use super::cells::{
    Separator, header_cells, looks_like_a_number, numbers_in, separator_of, split, usual_width,
    without_comment,
};
use crate::case::file::decode;
use crate::text::suggestion;

pub struct Table {
    pub file: String,
    /// Every line above the numbers that could name the columns, nearest first.
    headers: Vec<Vec<String>>,
    /// In ascending order of the first.
    pub columns: Vec<Vec<f64>>,
    /// The columns that hold words, such as remarks.
    texts: Vec<usize>,
    /// The line of each row.
    pub lines: Vec<usize>,
}

/// One column of a table as a function of the first, which keeps its end values beyond its ends.
#[derive(Debug)]
pub struct Curve {
    pub file: String,
    pub column: usize,
    pub arguments: Vec<f64>,
    pub values: Vec<f64>,
    /// The lowest and the highest value.
    pub extremes: [f64; 2],
}

/// Whether the last line above the numbers is one of their rows, with a word where a number belongs.
/// A header may hold numbers too, but does not follow another.
fn is_spoilt_row(above: &[(usize, Vec<String>)], width: usize) -> bool {
    let numbers = |cells: &[String]| cells.iter().filter(|cell| looks_like_a_number(cell)).count();
    let [.., (_, header), (_, last)] = above else { return false };
    [header.len(), last.len()] == [width; 2] && numbers(header) == 0 && 2 * numbers(last) >= width
}

impl Table {
    /// An error is what follows the name of the file in a sentence.
    pub fn read(file: &Attachment) -> Result<Table, String> {
        let text = decode(&file.bytes);
        let is_blank = |line: &str| line.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c));
        let lines: Vec<(usize, &str)> =
            (1..).zip(text.lines()).filter(|line| !is_blank(line.1)).collect();
        let contents =
            lines.iter().filter_map(|&(number, line)| Some((number, without_comment(line)?)));
        let last = contents.clone().rfind(|line| line.1.contains(|c: char| c.is_ascii_digit()));
        let widest = contents
            .clone()
            .rev()
            .take(3)
            .map(|line| separator_of(line.1))
            .find(|&found| found != Separator::Blanks);
        let separator = match (last, widest) {
            (None, _) => return Err("holds no numbers".into()),
            (Some((_, last)), Some(sign)) if split(last, Separator::Blanks).len() < 2 => sign,
            (Some((_, last)), _) => separator_of(last),
        };
        let is_data = |cells: &[String]| {
            let numbers = cells.iter().filter(|cell| looks_like_a_number(cell)).count();
            cells.first().is_some_and(|first| looks_like_a_number(first))
                && 2 * numbers > cells.len()
                || cells.len() == 2
                    && looks_like_a_number(&cells[0])
                    && separator != Separator::Blanks
        };
        let mut rows: Vec<_> =
            contents.map(|(number, line)| (number, split(line, separator))).collect();
        let start = rows.iter().position(|row| is_data(&row.1)).ok_or("holds no row of numbers")?;
        rows.drain(..start - usize::from(is_spoilt_row(&rows[..start], rows[start].1.len())));
        let first = rows[0].0;
        let above = lines.iter().rev().filter(|line| line.0 < first);
        let headers: Vec<_> = above.flat_map(|line| header_cells(line.1, separator)).collect();

        let width = usual_width(&rows, &headers);
        if let Some((line, cells)) = rows.iter().find(|row| row.1.len() != width) {
            return Err(format!(
                "has {} cells in line {line}, but {width} in the others",
                cells.len()
            ));
        }
        if width < 2 || rows.len() < 2 {
            return Err("needs at least two columns and two rows of numbers".into());
        }
        let is_halved = |header: &Vec<String>| header.len() > 1 && header.len() < width;
        let has_points = rows.iter().flat_map(|row| &row.1).any(|cell| cell.contains('.'));
        if separator == Separator::Sign(b',')
            && !has_points
            && headers.first().is_some_and(is_halved)
        {
            return Err(format!(
                "has more cells in line {first} than its header names; with decimal commas, separate the columns by `;`"
            ));
        }
        let is_text = |column: &usize| !rows.iter().any(|row| looks_like_a_number(&row.1[*column]));
        let texts: Vec<usize> = (1..width).filter(is_text).collect();
        for (_, cells) in &mut rows {
            texts.iter().for_each(|&column| cells[column] = "0".into());
        }
        let mut table = Table {
            texts,
            file: file.name.clone(),
            headers: headers.into_iter().filter(|header| header.len() == width).collect(),
            columns: numbers_in(&rows)?,
            lines: rows.iter().map(|row| row.0).collect(),
        };
        table.put_in_order().map(|()| table)
    }

    fn put_in_order(&mut self) -> Result<(), String> {
        let first = &self.columns[0];
        let is_descending = first[first.len() - 1] < first[0];
        for (pair, line) in first.windows(2).zip(&self.lines[1..]) {
            if pair[0] == pair[1] {
                return Err(format!(
                    "repeats the value {:e} of its first column in line {line}",
                    pair[0]
                ));
            } else if (pair[1] < pair[0]) != is_descending {
                return Err(format!(
                    "is out of order in line {line}: its first column must rise or fall throughout"
                ));
            }
        }
        if is_descending {
            self.columns.iter_mut().for_each(|column| column.reverse());
            self.lines.reverse();
        }
        Ok(())
    }

    /// By its name, or as `column2` and so on.
    pub fn column(&self, name: &str) -> Result<usize, String> {
        let column = self.find(name)?;
        if self.texts.contains(&column) {
            return Err(format!("the column `{name}` of {} holds no numbers", self.file));
        }
        Ok(column)
    }

    fn find(&self, name: &str) -> Result<usize, String> {
        for is_same in [str::eq, str::eq_ignore_ascii_case] {
            for header in &self.headers {
                match (0..header.len())
                    .filter(|&column| is_same(&header[column], name))
                    .collect::<Vec<_>>()[..]
                {
                    [] => {}
                    [column] => return Ok(column),
                    _ => return Err(format!("{} has two columns called `{name}`", self.file)),
                }
            }
        }
        let number = name.strip_prefix("column").and_then(|number| number.parse::<usize>().ok());
        number
            .filter(|number| (1..=self.columns.len()).contains(number))
            .map(|number| number - 1)
            .ok_or_else(|| {
                let numbered =
                    (1..=self.columns.len()).map(|number| format!("column{number}")).collect();
                let names = self.headers.first().unwrap_or(&numbered);
                let hint = suggestion(name, names.iter().map(String::as_str));
                format!("{} has no column `{name}`, only {}{hint}", self.file, names.join(", "))
            })
    }

    pub fn curve(&self, column: usize) -> Curve {
        let (arguments, values) = (self.columns[0].clone(), self.columns[column].clone());
        let extremes =
            [f64::min, f64::max].map(|pick| values.iter().copied().fold(values[0], pick));
        Curve { file: self.file.clone(), column, arguments, values, extremes }
    }
}

impl Curve {
    pub fn range(&self) -> [f64; 2] {
        [self.arguments[0], self.arguments[self.arguments.len() - 1]]
    }

    /// The number of rows at or below an argument.
    pub fn rows_up_to(&self, argument: f64) -> usize {
        self.arguments.partition_point(|&known| known <= argument)
    }

    pub fn at(&self, argument: f64) -> f64 {
        let (x, y, above) = (&self.arguments, &self.values, self.rows_up_to(argument));
        match above {
            _ if argument.is_nan() => argument,
            0 => y[0],
            _ if above == x.len() => y[above - 1],
            _ => {
                let share = (argument - x[above - 1]) / (x[above] - x[above - 1]);
                y[above - 1] + share * (y[above] - y[above - 1])
            }
        }
    }
}
