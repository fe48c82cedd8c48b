//! The folder of a run: its lock, and what is cleared before a run writes to it.

use crate::checkpoint::Folder;
use crate::comm::Comm;
use crate::error::{Context, Error, Result};
use crate::files::{remove, write_text};
use crate::output::{History, list_series, remove_outputs};
use crate::solver::Solver;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

/// The system releases the lock when its process ends, however that happens.
pub struct Lock {
    _file: Option<File>,
    /// The folders that were made for this run, innermost first.
    created: Vec<PathBuf>,
}

const LOCK_FILE: &str = ".lock";

/// Creates the folder if need be, and keeps other runs out of it.
pub fn lock(folder: &Path, comm: Comm) -> Result<Lock> {
    let take = || {
        let is_new = |folder: &&Path| *folder != Path::new("") && !folder.exists();
        let created = folder.ancestors().take_while(is_new).map(PathBuf::from).collect();
        std::fs::create_dir_all(folder).cannot("create the output folder", folder)?;
        let file = File::options().append(true).create(true).open(folder.join(LOCK_FILE));
        let file = file.cannot("write to the output folder", folder)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(Error::input(format!(
                    "{} is locked by another run; choose another --output",
                    folder.display()
                )));
            }
            Err(TryLockError::Error(cause)) => {
                comm.tell(format!(
                    "warning: cannot lock {} ({cause}); start only one run in it",
                    folder.display()
                ));
            }
        }
        Ok(Lock { _file: Some(file), created })
    };
    let lock = if comm.is_root() { take() } else { Ok(Lock { _file: None, created: Vec::new() }) };
    comm.agree(lock).map_err(Error::blaming_input)
}

impl Lock {
    /// Leaves no empty folder behind a run that was refused.
    pub(super) fn undo(&self) {
        if let Some(folder) = self.created.first() {
            let _ = std::fs::remove_file(folder.join(LOCK_FILE));
        }
        self.created.iter().for_each(|folder| _ = std::fs::remove_dir(folder));
    }
}

/// Makes the folder hold what an unbroken run would have written up to the solver's step.
pub fn prepare(folder: &Path, solver: &Solver, replaces_its_run: bool) -> Result<()> {
    let (checkpoints, progress) = (Folder::of_run(folder), &solver.progress);
    checkpoints.create()?;
    checkpoints.remove_partial_files()?;
    if replaces_its_run {
        checkpoints.keep_newest(0)?;
        remove(&folder.join(History::NAME))?;
    }
    for step in checkpoints.steps()?.into_iter().filter(|&step| step > progress.step) {
        let aside = checkpoints.set_aside(step, "superseded")?;
        solver
            .machine
            .comm
            .tell(format!("note: a later checkpoint is kept as {}", aside.display()));
    }
    remove(&folder.join("summary.json"))?;
    remove_outputs(folder, if replaces_its_run { 0 } else { progress.snapshots.len() })?;
    list_series(folder, &progress.snapshots, None)?;
    write_text(&folder.join("case.toml"), &solver.case.text)
}

/// Gives a restart in a new folder the history of the run that it comes from.
pub fn inherit_history(folder: &Path, checkpoint: &Path) -> Result<()> {
    let source =
        checkpoint.parent().filter(|parent| parent.ends_with("checkpoints")).and_then(Path::parent);
    let (source, target) = (source.map(|run| run.join(History::NAME)), folder.join(History::NAME));
    match source.and_then(|source| File::open(source).ok()) {
        Some(mut rows) if !target.exists() => {
            crate::files::write_whole(&target, |file| std::io::copy(&mut rows, file).map(drop))
        }
        _ => Ok(()),
    }
}
