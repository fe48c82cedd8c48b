//! A 1D flow as four curves.

use super::Scale;
use super::canvas::{Frame, draw_png, label};
use crate::error::Result;
use crate::solver::Solver;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use std::path::Path;

const MOST_CELLS: u64 = 1 << 15;
const PANELS: [&str; 4] = ["density", "velocity", "pressure", "order"];

pub fn write(solver: &Solver, title: &str, path: &Path) -> Result<()> {
    let (comm, domain) = (solver.machine.comm, &solver.case.domain);
    let stride = solver.mesh.cells().div_ceil(MOST_CELLS) as usize;
    let cells = solver
        .own()
        .filter(|element| element % stride == 0)
        .flat_map(|element| solver.cells_of(element));
    let rows = cells.map(|cell| {
        [cell.gas.density, cell.gas.velocity[0], cell.gas.pressure, cell.order, cell.centre[0]]
    });
    let rows = comm.gather_to_root(rows.collect());
    let along = Scale::linear(domain.lower[0], domain.upper[0]);
    comm.on_root(|| {
        draw_png(path, (1400, 900), |area| {
            label(area, title, (700, 22), 24, HPos::Center)?;
            for (panel, name) in PANELS.into_iter().enumerate() {
                let (left, top) = (100 + panel as i32 % 2 * 690, 80 + panel as i32 / 2 * 420);
                let frame = Frame { left, top, width: 570, height: 330 };
                let values = Scale::of(rows.iter().map(|row| row[panel]));
                let scale =
                    if name == "order" { Scale::linear(1.0, 8.0) } else { values }.widened(0.05);
                if name == "order" && solver.mesh.deepest_level() > 0 {
                    for &leaf in solver.mesh.leaves.iter().step_by(stride) {
                        let x = along.fraction(domain.coordinate(leaf, 0, 0.0));
                        area.draw(&PathElement::new(
                            [frame.at(x, 0.0), frame.at(x, 1.0)],
                            BLACK.mix(0.15),
                        ))?;
                    }
                }
                let curve = rows
                    .iter()
                    .map(|row| frame.at(along.fraction(row[4]), scale.fraction(row[panel])));
                area.draw(&PathElement::new(curve.collect::<Vec<_>>(), RGBColor(20, 70, 170)))?;
                frame.outline(area, name)?;
                frame.x_axis(area, along)?;
                frame.y_axis(area, scale, false)?;
            }
            Ok(())
        })
    })
}
