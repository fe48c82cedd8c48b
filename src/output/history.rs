//! `history.csv`: one row for each step. `sinks.csv` has one for each sink then.

use super::{end_line, push_number, swarms};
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
    /// Only the first rank has the files.
    steps: Option<Log>,
    points: Option<Log>,
}

/// A file that grows.
struct Log {
    path: PathBuf,
    file: File,
    unsaved: String,
}

/// The `history.csv` and the `sinks.csv` that a run goes on from.
pub type Logs = [Option<File>; 2];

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

/// Copies the rows whose first number is at most `key` into these columns. Gives the last such number that was copied, and
/// whether anything else than later rows was left out.
fn copy_rows(
    from: File,
    to: &mut impl Write,
    columns: &[String],
    key: f64,
) -> io::Result<(Option<f64>, bool)> {
    let mut rows = rows_in(from);
    let old = rows.next().transpose()?.unwrap_or_default();
    let places: Vec<_> =
        columns.iter().map(|name| old.iter().position(|old| old == name)).collect();
    let (mut last, mut is_lossy) = (None, old.iter().any(|name| !columns.contains(name)));
    for row in rows {
        let row = row?;
        match row[0].parse::<f64>() {
            Ok(number) if number > key => break,
            Ok(number) if row.len() == old.len() => {
                let cell = |place: &Option<usize>| place.map_or("NaN", |place| &row[place]);
                writeln!(to, "{}", places.iter().map(cell).collect::<Vec<_>>().join(","))?;
                last = Some(number);
            }
            // A kill can cut the row after the last sound one short.
            _ => is_lossy |= last != Some(key) && !row.concat().is_empty(),
        }
    }
    Ok((last, is_lossy))
}

impl Log {
    /// Takes over the rows of an `earlier` file up to the one that begins with `key`. Gives whether that is there.
    fn begin(
        store: &mut Store,
        (stem, columns): (&str, &[String]),
        earlier: Option<File>,
        key: f64,
    ) -> Result<(Log, bool)> {
        let (name, mut found) = (format!("{}.csv", store.free_stem(stem, &["csv"])), (None, false));
        let (staged, header) = (store.staging.join(&name), columns.join(",") + "\n");
        match earlier {
            Some(earlier) => write_whole(&staged, |file| {
                file.write_all(header.as_bytes())?;
                copy_rows(earlier, file, columns, key).map(|copied| found = copied)
            })?,
            // A header alone need not wait for the disk.
            None => std::fs::write(&staged, header).cannot("write", &staged)?,
        }
        let (last, is_lossy) = found;
        if is_lossy && store.has(|other| other == stem) {
            store.set_aside(|_| false, None)?;
        }
        store.publish(&name)?;
        let path = store.folder.join(name);
        let file = File::options().append(true).open(&path).cannot("write", &path)?;
        Ok((Log { path, file, unsaved: String::new() }, last == Some(key)))
    }
}

impl History {
    /// Takes over the rows of the `earlier` files up to the solver's step. Only the first rank calls it.
    pub fn begin(
        solver: &Solver,
        gauges: &[f64],
        store: &mut Store,
        earlier: Logs,
    ) -> Result<History> {
        let (Progress { step, time, .. }, mut history) = (&solver.progress, History::default());
        let [steps, points] = earlier.map(|file| file.filter(|_| *step > 0));
        let (log, has_row) =
            Log::begin(store, ("history", &solver.case.history_columns()), steps, *step as f64)?;
        history.steps = Some(log);
        if !has_row {
            history.add_step(solver, gauges);
        }
        if let Some(swarm) = solver.operators.iter().find_map(|operator| operator.log()) {
            let (log, has_rows) = Log::begin(
                store,
                (&swarm.name, &[vec!["time".into()], swarm.columns].concat()),
                points,
                *time,
            )?;
            history.points = Some(log);
            if !has_rows {
                history.add_points(solver);
            }
        }
        Ok(history)
    }

    /// `gauges` are those of [`Solver::read_gauges`].
    pub fn add_row(&mut self, solver: &Solver, gauges: &[f64]) {
        self.add_step(solver, gauges);
        self.add_points(solver);
    }

    fn add_points(&mut self, solver: &Solver) {
        let Some(Log { unsaved, .. }) = &mut self.points else { return };
        for swarm in solver.operators.iter().filter_map(|operator| operator.log()) {
            for row in swarm.rows() {
                push_number(unsaved, solver.progress.time);
                swarms::push_row(unsaved, row);
            }
        }
    }

    fn add_step(&mut self, solver: &Solver, gauges: &[f64]) {
        let Some(Log { unsaved: row, .. }) = &mut self.steps else { return };
        let (progress, survey) = (&solver.progress, &solver.survey);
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
        self.steps.iter_mut().chain(&mut self.points).try_for_each(|Log { path, file, unsaved }| {
            let saved = file.write_all(std::mem::take(unsaved).as_bytes());
            saved.and_then(|()| if durable { sync(file) } else { Ok(()) }).cannot("write", path)
        })
    }
}

pub fn shares(counts: [u64; 3]) -> [f64; 3] {
    counts.map(|count| count as f64 / counts.iter().sum::<u64>().max(1) as f64)
}
