//! The `checkpoints` folder of a run. A checkpoint says itself whose it is.

use crate::checkpoint::{Checkpoint, Io, stored_run};
use crate::error::{Context, Error, Result};
use crate::files::{names_in, remove};
use std::path::{Path, PathBuf};

const NAME: &str = "checkpoints";

pub struct Checkpoints(PathBuf);

/// The newest checkpoint of a run's folder or of its `checkpoints`, or else the path itself.
pub fn newest_or_given(path: &Path) -> Result<PathBuf> {
    if !path.is_dir() {
        return Ok(path.into());
    }
    for folder in [Checkpoints::of_run(path), Checkpoints(path.into())] {
        if let Some(&step) = folder.steps().unwrap_or_default().first() {
            return Ok(folder.path_of(step));
        }
    }
    Err(Error::input(format!("{} is not a file, and holds no checkpoint", path.display())))
}

impl Checkpoints {
    pub fn of_run(run: &Path) -> Checkpoints {
        Checkpoints(run.join(NAME))
    }

    /// The folder of the run among whose checkpoints or snapshots this one lies.
    pub fn home_of(checkpoint: &Path) -> Option<PathBuf> {
        let within = |path: &Path| {
            let is_listed = path.parent()?.ends_with(NAME);
            let folder = if is_listed { path.parent()?.parent()? } else { path.parent()? };
            let folder: PathBuf =
                if folder.as_os_str().is_empty() { ".".into() } else { folder.into() };
            (is_listed || super::Store::file_in(&folder, "history", "csv").exists())
                .then_some(folder)
        };
        within(checkpoint).or_else(|| within(&checkpoint.canonicalize().ok()?))
    }

    pub fn create(&self) -> Result<()> {
        std::fs::create_dir_all(&self.0).cannot("create the folder", &self.0)
    }

    pub fn path_of(&self, step: u64) -> PathBuf {
        self.0.join(format!("step-{step:09}.dgfv"))
    }

    pub fn newest(&self) -> Option<Checkpoint> {
        Checkpoint::open(&self.path_of(*self.steps().ok()?.first()?), Io::Auto).ok()
    }

    /// Newest first.
    pub fn steps(&self) -> Result<Vec<u64>> {
        let step_of = |name: &String| {
            let step = name.strip_prefix("step-")?.strip_suffix(".dgfv")?.parse().ok()?;
            self.path_of(step).ends_with(name).then_some(step)
        };
        let mut steps: Vec<u64> = names_in(&self.0)?.iter().filter_map(step_of).collect();
        steps.sort_by(|a, b| b.cmp(a));
        Ok(steps)
    }

    /// One of format 1 has no identity, and belongs to the run that it lies with.
    fn belongs_to(&self, step: u64, run: &str) -> bool {
        stored_run(&self.path_of(step)).is_some_and(|its| its.is_empty() || its == run)
    }

    /// Removes the older checkpoints of this run.
    pub fn keep_newest(&self, count: usize, run: &str) -> Result<()> {
        let older = self.steps()?.into_iter().skip(count);
        older
            .filter(|&step| self.belongs_to(step, run))
            .try_for_each(|step| remove(&self.path_of(step)))
    }

    /// Sets aside what has the name of this run's next checkpoint, unless it is the run's own.
    pub fn make_way(&self, step: u64, run: &str) -> Result<Option<PathBuf>> {
        let is_in_the_way = self.path_of(step).exists() && !self.belongs_to(step, run);
        is_in_the_way.then(|| self.set_aside(step, "superseded")).transpose()
    }

    /// Takes a checkpoint out of the run without destroying it, and gives its new name.
    pub fn set_aside(&self, step: u64, reason: &str) -> Result<PathBuf> {
        let path = self.path_of(step);
        let mut aside = path.with_extension(format!("dgfv.{reason}"));
        for copy in 2.. {
            if !aside.exists() {
                break;
            }
            aside = path.with_extension(format!("dgfv.{reason}-{copy}"));
        }
        std::fs::rename(&path, &aside).cannot("rename", &path).map(|()| aside)
    }

    /// Removes what a killed run left half written.
    pub fn remove_partial_files(&self) -> Result<()> {
        let is_partial =
            |name: &&String| name.starts_with(".step-") && name.ends_with(".dgfv.partial");
        names_in(&self.0)?.iter().filter(is_partial).try_for_each(|name| remove(&self.0.join(name)))
    }
}
