//! The files that a run leaves for people and their tools.

mod csv;
mod history;
pub mod picture;
mod summary;
mod vtk;

pub use history::History;
pub use summary::{Ending, Status, Summary};

use crate::case::Format;
use crate::error::Result;
use crate::files::{names_in, remove};
use crate::solver::Solver;
use std::path::Path;

pub const FINAL: &str = "final";

pub fn snapshot_name(number: usize) -> String {
    format!("snapshot-{number:05}")
}

/// Writes the current state under this name, in each format.
pub fn write_state(solver: &Solver, folder: &Path, name: &str, formats: &[Format]) -> Result<()> {
    formats.iter().try_for_each(|format| match format {
        Format::Csv => csv::write(solver, &folder.join(format!("{name}.csv"))),
        Format::Png => picture::write(solver, &folder.join(format!("{name}.png"))),
        Format::Vtk => vtk::write(solver, folder, name),
    })
}

/// Writes the VTK series of the snapshots at these times, and of the final state.
pub fn list_series(folder: &Path, snapshots: &[f64], final_time: Option<f64>) -> Result<()> {
    let numbered =
        snapshots.iter().enumerate().map(|(number, &time)| (snapshot_name(number), time));
    vtk::write_series(folder, numbered.chain(final_time.map(|time| (FINAL.into(), time))))
}

/// Removes the final outputs, and the numbered ones from `first_snapshot` on. It touches only names
/// that dgfv gives.
pub fn remove_outputs(folder: &Path, first_snapshot: usize) -> Result<()> {
    for name in names_in(folder)? {
        let whole =
            name.strip_prefix('.').and_then(|name| name.strip_suffix(".partial")).unwrap_or(&name);
        let Some((stem, extension)) = whole.split_once('.') else { continue };
        let number = stem.strip_prefix("snapshot-").and_then(|digits| digits.parse().ok());
        if stem != FINAL && !number.is_some_and(|n| n >= first_snapshot && stem == snapshot_name(n))
        {
            continue;
        }
        if extension == vtk::PIECES {
            vtk::remove_pieces(&folder.join(&name))?;
        } else if ["csv", "png"].contains(&extension) || vtk::EXTENSIONS.contains(&extension) {
            remove(&folder.join(&name))?;
        }
    }
    Ok(())
}

/// The shortest digits that read back as the same number.
fn push_number(line: &mut String, value: f64) {
    line.push_str(ryu::Buffer::new().format(value));
    line.push(',');
}

fn end_line(line: &mut String) {
    line.pop();
    line.push('\n');
}
