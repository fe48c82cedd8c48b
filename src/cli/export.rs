//! `export`: the outputs of a stored state.

use crate::case::Format;
use crate::checkpoint::{Checkpoint, Folder, Io};
use crate::error::{Context, Error, Result};
use crate::output::{self, FINAL};
use crate::solver::Machine;
use std::path::Path;

pub fn export(
    path: &Path,
    formats: &[Format],
    folder: Option<&Path>,
    overrides: &[String],
    machine: Machine,
) -> Result<()> {
    let (comm, stored) = (machine.comm, Checkpoint::open_together(path, Io::Auto, machine.comm)?);
    let solver = stored.restore(stored.case_with(overrides)?, machine)?;
    let folder = folder.map_or_else(|| solver.case.default_folder(), Path::to_owned);
    let create = || std::fs::create_dir_all(&folder).cannot("create the output folder", &folder);
    let name = comm
        .on_root(|| create().and_then(|()| name_in(&folder, &stored)))
        .map_err(Error::blaming_input)?;
    output::write_state(&solver, &folder, &name, formats)?;
    if name == FINAL && formats.contains(&Format::Vtk) {
        comm.on_root(|| {
            output::list_series(&folder, &stored.progress.snapshots, Some(stored.progress.time))
        })?;
    }
    comm.print(format!("wrote {}.*", folder.join(name).display()));
    Ok(())
}

/// The end of a run gets the name that the run gives it, unless that is another run's to give.
fn name_in(folder: &Path, stored: &Checkpoint) -> Result<String> {
    let checkpoints = Folder::of_run(folder);
    let is_this_state = |&step: &u64| {
        let newest = Checkpoint::open(&checkpoints.path_of(step), Io::Auto);
        newest.is_ok_and(|newest| newest.state_hash() == stored.state_hash())
    };
    let is_final = stored.is_finished() && checkpoints.steps()?.first().is_none_or(is_this_state);
    Ok(if is_final { FINAL.into() } else { format!("step-{:09}", stored.progress.step) })
}
