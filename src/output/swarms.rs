//! Sinks, particles and the surfaces of bodies, as CSV and as VTK's poly data.

use super::{FINAL, end_line, push_number, snapshot_number, vtk};
use crate::error::Result;
use crate::files::write_whole;
use crate::solver::Solver;
use crate::state::Swarm;
use crate::store::Store;
use std::fmt::Write as _;
use std::io::Write as _;

/// `final` for `final-particles`, and for `final` itself.
pub fn state_of(stem: &str) -> &str {
    let own = stem.rsplit_once('-').map(|parts| parts.0);
    own.filter(|own| *own == FINAL || snapshot_number(own).is_some()).unwrap_or(stem)
}

pub fn push_row(line: &mut String, row: &[f64]) {
    let _ = write!(line, "{},", row[0]);
    row[1..].iter().for_each(|&value| push_number(line, value));
    end_line(line);
}

fn surfaces(solver: &Solver) -> impl Iterator<Item = Swarm> {
    solver.case.bodies.iter().flat_map(|bodies| solver.state().surfaces(bodies))
}

/// Sinks have a file of their own, with all steps.
pub fn write_csv(solver: &Solver, store: &mut Store, name: &str) -> Result<()> {
    let unlogged = solver.operators.iter().filter(|operator| operator.log().is_none());
    unlogged
        .filter_map(|operator| operator.swarm(solver.view()))
        .chain(surfaces(solver))
        .try_for_each(|swarm| {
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
    solver.swarms().into_iter().chain(surfaces(solver)).try_for_each(|swarm| {
        let write = |path: &std::path::Path| {
            write_whole(path, |file| {
                vtk::write_points(file, &swarm, solver.layout().dims, solver.progress.time)
            })
        };
        solver
            .machine
            .comm
            .on_root(|| store.write(&format!("{name}-{}", swarm.name), "vtp", write).map(drop))
    })
}
