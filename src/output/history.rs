//! `history.csv`: one row for each step.

use super::{end_line, push_number};
use crate::error::{Context, Result};
use crate::solver::Solver;
use crate::text::AXES;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

/// Rows wait in memory until [`History::save`], so that a step never touches the disk.
pub struct History {
    path: PathBuf,
    /// Only the first rank has the file.
    file: Option<File>,
    unsaved: String,
}

impl History {
    pub const NAME: &str = "history.csv";

    /// Keeps the rows up to the solver's step, and drops those that a killed run wrote after it.
    pub fn open(solver: &Solver, folder: &Path) -> Result<History> {
        let mut history =
            History { path: folder.join(Self::NAME), file: None, unsaved: String::new() };
        let opened = if solver.machine.comm.is_root() { history.take_over(solver) } else { Ok(()) };
        solver.machine.comm.agree(opened.cannot("write", &history.path)).map(|()| history)
    }

    fn take_over(&mut self, solver: &Solver) -> io::Result<()> {
        let momenta = AXES[..solver.layout().dims].join(",momentum_");
        let header = format!(
            "step,time,dt,mass,momentum_{momenta},energy,min_density,max_density,\
             min_pressure,dg,blended,fv,elements\n"
        );
        let file = File::options().read(true).append(true).create(true).open(&self.path)?;
        let (mut lines, mut line) = (BufReader::new(&file), Vec::new());
        let (mut kept, mut last_step) = (0, None);
        while solver.progress.step > 0 && lines.read_until(b'\n', &mut line)? > 0 {
            let step =
                String::from_utf8_lossy(&line).split(',').next().and_then(|step| step.parse().ok());
            let is_wanted = step.map_or(kept == 0 && line == header.as_bytes(), |step| {
                step <= solver.progress.step
            });
            if !is_wanted || !line.ends_with(b"\n") {
                break;
            }
            (kept, last_step) = (kept + line.len() as u64, step);
            line.clear();
        }
        file.set_len(kept)?;
        if kept == 0 {
            self.unsaved = header;
        }
        self.file = Some(file);
        if last_step != Some(solver.progress.step) {
            self.add_row(solver);
        }
        Ok(())
    }

    pub fn add_row(&mut self, solver: &Solver) {
        if self.file.is_none() {
            return;
        }
        let (progress, survey, row) = (&solver.progress, &solver.survey, &mut self.unsaved);
        let totals = survey.totals();
        row.push_str(&format!("{},", progress.step));
        let extremes = [totals[4], survey.min_density, survey.max_density, survey.min_pressure];
        let values = [
            &[progress.time, progress.dt],
            &totals[..=solver.layout().dims],
            &extremes,
            &shares(survey.paths),
        ];
        values.into_iter().flatten().for_each(|&value| push_number(row, value));
        row.push_str(&format!("{},", solver.mesh.leaves.len()));
        end_line(row);
    }

    /// A checkpoint needs the rows before it to be `durable`.
    pub fn save(&mut self, durable: bool) -> Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        let rows = std::mem::take(&mut self.unsaved);
        let saved = file
            .write_all(rows.as_bytes())
            .and_then(|()| if durable { file.sync_data() } else { Ok(()) });
        saved.cannot("write", &self.path)
    }
}

pub fn shares(counts: [u64; 3]) -> [f64; 3] {
    counts.map(|count| count as f64 / counts.iter().sum::<u64>().max(1) as f64)
}
