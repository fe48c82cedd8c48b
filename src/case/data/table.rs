//! A table of numbers, as people and programs save them. Only the columns in use become numbers.

use super::Attachment;
use super::records::{Splitter, parse_number};
use super::shape::Shape;
use crate::case::file::decode;
use crate::text::suggestion;
use std::sync::{Arc, OnceLock};

/// What tables call a column that only counts the rows, and what they call an argument.
const COUNTERS: [&str; 13] =
    ["i", "j", "k", "n", "id", "idx", "index", "no", "nr", "row", "zone", "cell", "model_number"];
const ARGUMENTS: [&str; 11] =
    ["x", "y", "z", "r", "t", "radius", "time", "temperature", "temp", "logt", "log_t"];

pub struct Table {
    pub file: Attachment,
    shape: Shape,
    /// The column that the others are functions of.
    pub argument: usize,
    is_descending: bool,
    /// Why its columns are no functions of the argument, as those of an outline or a list are not.
    disorder: Option<String>,
    /// In ascending order of the argument.
    columns: Vec<OnceLock<Result<Arc<Vec<f64>>, String>>>,
    /// What its reading has had to guess, each as a sentence.
    pub doubts: Vec<String>,
    /// Whether the argument looks like a count of the rows.
    pub has_counter_as_argument: bool,
}

/// One column of a table as a function of its argument, which keeps its end values beyond its ends.
#[derive(Debug)]
pub struct Curve {
    pub file: String,
    /// Of the argument and of the values.
    pub columns: [usize; 2],
    pub arguments: Arc<Vec<f64>>,
    pub values: Arc<Vec<f64>>,
    /// The lowest and the highest value.
    pub extremes: [f64; 2],
}

impl Table {
    /// An error is a sentence that names the file.
    pub fn read(file: &Attachment, argument: Option<&str>) -> Result<Table, String> {
        let shape =
            Shape::of(&decode(&file.bytes)).map_err(|cause| format!("{} {cause}", file.name))?;
        let doubt = |line| {
            format!(
                "{} has numbers in line {line}, which is taken for a title or a header, and not for a row",
                file.name
            )
        };
        let mut table = Table {
            file: file.clone(),
            argument: 0,
            is_descending: false,
            disorder: None,
            columns: vec![OnceLock::new(); shape.columns.len()],
            doubts: shape.doubtful_line.map(doubt).into_iter().collect(),
            has_counter_as_argument: false,
            shape,
        };
        table.argument = match argument {
            Some(name) => table.column(name)?,
            None => table.usual_argument(),
        };
        table.put_in_order().map(|()| table)
    }

    /// The columns that hold numbers.
    pub fn numeric(&self) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(|&column| self.shape.columns[column].has_numbers)
    }

    pub fn name_of(&self, column: usize) -> Option<String> {
        let headers = &self.shape.headers;
        // A row of units may leave a column blank that the row above it names.
        let plain = headers.iter().filter(|header| !header.is_comment);
        let header =
            plain.min_by_key(|header| header.names[column].is_empty()).or(headers.first())?;
        Some(header.names[column].to_lowercase())
    }

    /// The first column of numbers, unless that only counts the rows.
    fn usual_argument(&mut self) -> usize {
        let numeric: Vec<usize> = self.numeric().collect();
        let (first, name) = (numeric[0], self.name_of(numeric[0]));
        let is_called = |names: &[&str], name: &Option<String>| {
            name.as_deref().is_some_and(|name| names.contains(&name))
        };
        if numeric.len() < 3 {
            return first;
        }
        // The index of pandas and the row names of R have no heading.
        if is_called(&["", "unnamed_0"], &name) {
            return numeric[1];
        }
        if !(self.shape.columns[first].is_counter && is_called(&COUNTERS, &name)) {
            return first;
        }
        let named: Vec<usize> =
            self.numeric().filter(|&column| is_called(&ARGUMENTS, &self.name_of(column))).collect();
        self.has_counter_as_argument = named.len() != 1;
        if self.has_counter_as_argument { first } else { named[0] }
    }

    fn put_in_order(&mut self) -> Result<(), String> {
        let mut arguments = self.read_column(self.argument)?;
        let is_descending = arguments[arguments.len() - 1] < arguments[0];
        let is_wrong = |pair: &[f64]| pair[0] == pair[1] || (pair[1] < pair[0]) != is_descending;
        if let Some(row) = arguments.windows(2).position(is_wrong) {
            let (file, line) = (&self.file.name, self.line_of(row + 1));
            let column = self
                .name_of(self.argument)
                .map_or("its first column".into(), |name| format!("its column `{name}`"));
            self.disorder = Some(match arguments[row] == arguments[row + 1] {
                true => format!(
                    "{file} repeats the value {:e} of {column} in line {line}",
                    arguments[row]
                ),
                false => format!(
                    "{file} is out of order in line {line}: {column} is the argument, and must rise or fall throughout"
                ),
            });
            return Ok(());
        }
        if is_descending {
            arguments.reverse();
        }
        self.is_descending = is_descending;
        self.columns[self.argument] = OnceLock::from(Ok(Arc::new(arguments)));
        Ok(())
    }

    /// Of a row, in ascending order of the argument.
    pub fn line_of(&self, row: usize) -> usize {
        let row = if self.is_descending { self.shape.rows - 1 - row } else { row };
        self.shape.body(&decode(&self.file.bytes)).nth(row).map_or(0, |record| record.line)
    }

    pub fn read_column(&self, column: usize) -> Result<Vec<f64>, String> {
        let (text, mut splitter) = (decode(&self.file.bytes), Splitter::new(self.shape.separator));
        let mut values = Vec::with_capacity(self.shape.rows);
        for record in self.shape.body(&text) {
            let cells = splitter.cells(record.text);
            let (cell, file, line) =
                (cells.get(column).map_or("", |cell| cell), &self.file.name, record.line);
            values.push(parse_number(cell).filter(|value| value.is_finite()).ok_or_else(|| {
                match cell {
                    "" => format!("{file} lacks a number in line {line}"),
                    _ => format!(
                        "{file} has `{}` in line {line}, which is not a finite number",
                        cell.chars().take(40).collect::<String>()
                    ),
                }
            })?);
        }
        if self.is_descending {
            values.reverse();
        }
        Ok(values)
    }

    /// By its name, or as `column2` and so on.
    pub fn column(&self, name: &str) -> Result<usize, String> {
        let column = self.find(name)?;
        if !self.shape.columns.get(column).is_some_and(|column| column.has_numbers) {
            let has_text = self.shape.columns.get(column).is_some_and(|column| column.has_text);
            let fault = if has_text { "holds no numbers" } else { "is empty" };
            return Err(format!("the column `{name}` of {} {fault}", self.file.name));
        }
        Ok(column)
    }

    /// A comment counts only where no plain line has the name.
    fn find(&self, name: &str) -> Result<usize, String> {
        let file = &self.file.name;
        for (is_comment, is_same) in [false, true].into_iter().flat_map(|kind| {
            [(kind, str::eq as fn(&str, &str) -> bool), (kind, str::eq_ignore_ascii_case)]
        }) {
            let headers =
                self.shape.headers.iter().filter(|header| header.is_comment == is_comment);
            let places = headers.flat_map(|header| {
                (0..header.names.len())
                    .filter(|&at| is_same(&header.names[at], name))
                    .map(|at| (at, header.line))
            });
            let mut places: Vec<_> = places.collect();
            // A title often begins with the name of what is tabulated.
            let elsewhere: Vec<usize> =
                places.iter().filter(|place| place.0 != 0).map(|place| place.1).collect();
            places
                .retain(|&(at, line)| at != 0 || elsewhere.is_empty() || elsewhere.contains(&line));
            match places.iter().find(|place| place.0 != places[0].0) {
                _ if places.is_empty() => {}
                None => return Ok(places[0].0),
                Some(other) if other.1 == places[0].1 => {
                    return Err(format!("{file} has two columns called `{name}`"));
                }
                Some(other) => {
                    return Err(format!(
                        "the lines {} and {} of {file} give different columns the name `{name}`",
                        other.1, places[0].1
                    ));
                }
            }
        }
        let filled = || {
            (0..self.columns.len())
                .filter(|&at| self.shape.columns[at].has_numbers || self.shape.columns[at].has_text)
        };
        let number = name
            .strip_prefix("column")
            .and_then(|number| number.parse::<usize>().ok()?.checked_sub(1));
        number.and_then(|number| filled().nth(number)).ok_or_else(|| {
            let numbered = (1..=filled().count()).map(|number| format!("column{number}")).collect();
            let names = self.shape.headers.first().map_or(&numbered, |header| &header.names);
            let names: Vec<&str> =
                names.iter().map(String::as_str).filter(|name| !name.is_empty()).collect();
            format!(
                "{file} has no column `{name}`, only {}{}",
                names.join(", "),
                suggestion(name, names.iter().copied())
            )
        })
    }

    /// Whether a header names this column.
    pub fn has(&self, name: &str) -> bool {
        self.find(name).is_ok()
    }

    /// The columns `x` and `y`, or else the argument and the next column of numbers, in the file's order.
    pub fn points(&self) -> Result<Vec<[f64; 2]>, String> {
        let columns = match self.has("x") && self.has("y") {
            true => vec![self.column("x")?, self.column("y")?],
            false => self.numeric().filter(|&column| column >= self.argument).take(2).collect(),
        };
        match columns[..] {
            [x, y] if self.shape.rows >= 3 => {
                let pairs = self.read_column(x)?.into_iter().zip(self.read_column(y)?);
                Ok(pairs.map(Into::into).collect())
            }
            _ => Err(format!(
                "{} is no outline, which needs two columns and three rows",
                self.file.name
            )),
        }
    }

    /// The name of the first column of numbers that is neither among these nor an index.
    pub fn other_column(&self, names: &[&str]) -> Option<String> {
        let known: Vec<usize> = names.iter().filter_map(|name| self.find(name).ok()).collect();
        let is_index = |column: usize| {
            self.name_of(column).is_some_and(|name| {
                COUNTERS.contains(&name.as_str())
                    || column == 0 && ["", "unnamed_0"].contains(&name.as_str())
            })
        };
        let other = self.numeric().find(|column| !known.contains(column) && !is_index(*column))?;
        let name = self.shape.headers.last().map(|header| header.names[other].clone());
        Some(name.unwrap_or(format!("column{}", other + 1)))
    }

    /// The words of the lines that name its columns, with their units, in small letters.
    pub fn heading_words(&self) -> Vec<String> {
        let text = decode(&self.file.bytes);
        let lines =
            self.shape.headers.iter().filter_map(|header| text.lines().nth(header.line - 1));
        lines
            .flat_map(|line| line.split(|c: char| !c.is_alphabetic()))
            .map(str::to_lowercase)
            .collect()
    }

    pub fn curve(&self, column: usize) -> Result<Curve, String> {
        self.disorder.clone().map_or(Ok(()), Err)?;
        if self.shape.rows < 2 || self.numeric().count() < 2 {
            return Err(format!(
                "{} needs at least two columns and two rows of numbers",
                self.file.name
            ));
        }
        let read = |column: usize| {
            self.columns[column].get_or_init(|| self.read_column(column).map(Arc::new)).clone()
        };
        let (arguments, values) = (read(self.argument)?, read(column)?);
        let extremes =
            [f64::min, f64::max].map(|pick| values.iter().copied().fold(values[0], pick));
        Ok(Curve {
            file: self.file.name.clone(),
            columns: [self.argument, column],
            arguments,
            values,
            extremes,
        })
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
