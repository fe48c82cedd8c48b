//! `history.csv`: one row for each step.

use super::{end_line, push_number};
use crate::error::{Context, Result};
use crate::files::{sync, write_whole};
use crate::solver::{Progress, Solver};
use crate::store::Store;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

/// Rows wait in memory until [`History::save`], so that a step never touches the disk.
#[derive(Default)]
pub struct History {
    path: PathBuf,
    /// Only the first rank has the file.
    file: Option<File>,
    unsaved: String,
}

/// The cells of each line of a history, also after a spreadsheet or an editor has saved it.
fn rows_in(file: File) -> impl Iterator<Item = io::Result<Vec<String>>> {
    BufReader::new(file).split(b'\n').map(|line| {
        let line = String::from_utf8_lossy(&line?).replace(['\u{feff}', '"', '\r'], "");
        let separator = [';', '\t'].into_iter().find(|&sign| line.contains(sign)).unwrap_or(',');
        Ok(line.split(separator).map(|cell| cell.trim().replace(',', ".")).collect())
    })
}

/// Whether a history has this time at this step. None if it does not have the step.
pub fn agrees_with_history(history: &Path, progress: &Progress) -> Option<bool> {
    let mut rows = rows_in(File::open(history).ok()?).map_while(io::Result::ok);
    let row = rows.find(|row| row.len() > 2 && row[0].parse() == Ok(progress.step))?;
    Some((row[1].parse::<f64>().ok()? - progress.time).abs() <= 1e-9 * progress.time.abs())
}

/// Copies the rows up to `step` into these columns. Gives the last step that was copied, and
/// whether anything else than later rows was left out.
fn copy_rows(
    from: File,
    to: &mut impl Write,
    columns: &[String],
    step: u64,
) -> io::Result<(Option<u64>, bool)> {
    let mut rows = rows_in(from);
    let old = rows.next().transpose()?.unwrap_or_default();
    let places: Vec<_> =
        columns.iter().map(|name| old.iter().position(|old| old == name)).collect();
    let (mut last, mut is_lossy) = (None, old.iter().any(|name| !columns.contains(name)));
    for row in rows {
        let row = row?;
        match row[0].parse::<u64>() {
            Ok(number) if number > step => break,
            Ok(number) if row.len() == old.len() => {
                let cell = |place: &Option<usize>| place.map_or("NaN", |place| &row[place]);
                writeln!(to, "{}", places.iter().map(cell).collect::<Vec<_>>().join(","))?;
                last = Some(number);
            }
            // A kill can cut the row after the last sound one short.
            _ => is_lossy |= last != Some(step) && !row.concat().is_empty(),
        }
    }
    Ok((last, is_lossy))
}

impl History {
    /// Takes over the rows of an `earlier` history up to the solver's step. Only the first rank
    /// calls it.
    pub fn begin(
        solver: &Solver,
        gauges: &[f64],
        store: &mut Store,
        earlier: Option<File>,
    ) -> Result<History> {
        let (columns, step) = (solver.case.history_columns(), solver.progress.step);
        let (name, mut found) =
            (format!("{}.csv", store.free_stem("history", &["csv"])), (None, false));
        let (staged, header) = (store.staging.join(&name), columns.join(",") + "\n");
        match earlier.filter(|_| step > 0) {
            Some(earlier) => write_whole(&staged, |file| {
                file.write_all(header.as_bytes())?;
                copy_rows(earlier, file, &columns, step).map(|copied| found = copied)
            })?,
            // A header alone need not wait for the disk.
            None => std::fs::write(&staged, header).cannot("write", &staged)?,
        }
        let (last_step, is_lossy) = found;
        if is_lossy && store.has(|stem| stem == "history") {
            store.set_aside(|_| false, None)?;
        }
        store.publish(&name)?;
        let path = store.folder.join(name);
        let file = File::options().append(true).open(&path).cannot("write", &path)?;
        let mut history = History { path, file: Some(file), unsaved: String::new() };
        if last_step != Some(step) {
            history.add_row(solver, gauges);
        }
        Ok(history)
    }

    /// `gauges` are those of [`Solver::read_gauges`].
    pub fn add_row(&mut self, solver: &Solver, gauges: &[f64]) {
        if self.file.is_none() {
            return;
        }
        let (progress, survey, row) = (&solver.progress, &solver.survey, &mut self.unsaved);
        let totals = survey.totals();
        row.push_str(&format!("{},", progress.step));
        let extremes = [totals[4], survey.min_density, survey.densest.value, survey.min_pressure];
        let values = [
            &[progress.time, progress.dt],
            &totals[..=solver.layout().momenta()],
            &extremes,
            &shares(survey.paths),
        ];
        values.into_iter().flatten().for_each(|&value| push_number(row, value));
        row.push_str(&format!("{},", solver.mesh.elements()));
        gauges.iter().for_each(|&value| push_number(row, value));
        end_line(row);
    }

    /// A checkpoint needs the rows before it to be `durable`.
    pub fn save(&mut self, durable: bool) -> Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        let rows = std::mem::take(&mut self.unsaved);
        let saved = file
            .write_all(rows.as_bytes())
            .and_then(|()| if durable { sync(file) } else { Ok(()) });
        saved.cannot("write", &self.path)
    }
}

pub fn shares(counts: [u64; 3]) -> [f64; 3] {
    counts.map(|count| count as f64 / counts.iter().sum::<u64>().max(1) as f64)
}
