//! One row for each cell.

use super::{end_line, extras, push_number};
use crate::error::{Context, Result};
use crate::files::sync;
use crate::solver::{Solver, position_in_file};
use crate::text::AXES;
use rayon::prelude::*;
use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

const CELLS_AT_A_TIME: usize = 1 << 16;

/// Ranks append in turn, as a row's place depends on the digits of all rows before it.
pub fn write(solver: &Solver, path: &Path) -> Result<()> {
    let comm = solver.machine.comm;
    (0..comm.ranks()).try_for_each(|turn| {
        let written = if turn == comm.rank() { append(solver, path) } else { Ok(()) };
        comm.agree(written.cannot("write", path))
    })
}

fn append(solver: &Solver, path: &Path) -> io::Result<()> {
    let mut file;
    if solver.machine.comm.is_root() {
        file = File::create(path)?;
        file.write_all(header(solver).as_bytes())?;
    } else {
        file = File::options().append(true).open(path)?;
    }
    let (own, count) = (solver.own(), CELLS_AT_A_TIME / solver.layout().cells());
    for first in own.clone().step_by(count) {
        let elements = (first..own.end.min(first + count)).into_par_iter();
        let rows: String = elements.map(|element| rows_of(solver, element)).collect();
        file.write_all(rows.as_bytes())?;
    }
    sync(&file)
}

fn header(solver: &Solver) -> String {
    let (layout, case) = (solver.layout(), &solver.case);
    let (axes, velocities) =
        (AXES[..layout.dims].join(","), AXES[..layout.momenta()].join(",velocity_"));
    let field = if layout.is_magnetic { ",magnetic_x,magnetic_y,magnetic_z" } else { "" };
    let scalars: String = extras::scalar_names(case).flat_map(|name| [",", name]).collect();
    let weights = if case.output.weights { ",weight_1,weight_2,weight_4,weight_8" } else { "" };
    format!("{axes},level,density,velocity_{velocities},pressure{field}{scalars},order{weights}\n")
}

fn rows_of(solver: &Solver, element: usize) -> String {
    let (layout, scalars, mut rows) =
        (solver.layout(), extras::scalar_names(&solver.case).count(), String::new());
    for (index, cell) in solver.cells_of(element).enumerate() {
        cell.centre[..layout.dims]
            .iter()
            .for_each(|&coordinate| push_number(&mut rows, coordinate));
        let _ = write!(rows, "{},", cell.level);
        let position = position_in_file(index);
        let weights = solver.case.output.weights.then(|| solver.weights(element, position));
        let values = [cell.gas.density]
            .into_iter()
            .chain(cell.gas.velocity.into_iter().take(layout.momenta()))
            .chain([cell.gas.pressure])
            .chain(cell.magnetic.into_iter().filter(|_| layout.is_magnetic))
            .chain((0..scalars).map(|scalar| extras::scalar(solver, scalar, element, position)))
            .chain([cell.order])
            .chain(weights.into_iter().flatten());
        values.for_each(|value| push_number(&mut rows, value));
        end_line(&mut rows);
    }
    rows
}
