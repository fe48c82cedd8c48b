//! Sinks and particles, as CSV and as VTK's poly data.

use super::{end_line, push_number, vtk};
use crate::error::Result;
use crate::files::write_whole;
use crate::solver::Solver;
use crate::state::Swarm;
use crate::store::Store;
use std::fmt::Write as _;
use std::io::Write as _;

/// `final` for `final-particles`, and for `final` itself.
pub fn state_of(stem: &str) -> &str {
    Swarm::NAMES.iter().find_map(|name| stem.strip_suffix(name)?.strip_suffix('-')).unwrap_or(stem)
}

pub fn push_row(line: &mut String, row: &[f64]) {
    let _ = write!(line, "{},", row[0]);
    row[1..].iter().for_each(|&value| push_number(line, value));
    end_line(line);
}

/// Sinks have a file of their own, with all steps.
pub fn write_csv(solver: &Solver, store: &mut Store, name: &str) -> Result<()> {
    let unlogged = solver.operators.iter().filter(|operator| operator.log().is_none());
    unlogged.filter_map(|operator| operator.swarm(solver.state())).try_for_each(|swarm| {
        let write = |path: &std::path::Path| {
            write_whole(path, |file| {
                let mut line = swarm.columns.join(",") + "\n";
                for row in swarm.rows() {
                    file.write_all(line.as_bytes())?;
                    line.clear();
                    push_row(&mut line, row);
                }
                file.write_all(line.as_bytes())
            })
        };
        solver
            .machine
            .comm
            .on_root(|| store.write(&format!("{name}-{}", swarm.name), "csv", write).map(drop))
    })
}

pub fn write_vtk(solver: &Solver, store: &mut Store, name: &str) -> Result<()> {
    solver.swarms().iter().try_for_each(|swarm| {
        let write = |path: &std::path::Path| {
            write_whole(path, |file| {
                vtk::write_points(file, swarm, solver.layout().dims, solver.progress.time)
            })
        };
        solver
            .machine
            .comm
            .on_root(|| store.write(&format!("{name}-{}", swarm.name), "vtp", write).map(drop))
    })
}
