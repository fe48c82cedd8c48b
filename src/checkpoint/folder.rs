//! The `checkpoints` folder of a run.

use crate::error::{Context, Result};
use crate::files::{names_in, remove};
use std::path::{Path, PathBuf};

pub struct Folder(PathBuf);

impl Folder {
    pub fn of_run(run: &Path) -> Folder {
        Folder(run.join("checkpoints"))
    }

    pub fn create(&self) -> Result<()> {
        std::fs::create_dir_all(&self.0).cannot("create the folder", &self.0)
    }

    pub fn path_of(&self, step: u64) -> PathBuf {
        self.0.join(format!("step-{step:09}.dgfv"))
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

    pub fn keep_newest(&self, count: usize) -> Result<()> {
        self.steps()?.into_iter().skip(count).try_for_each(|step| remove(&self.path_of(step)))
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
        let names = names_in(&self.0)?;
        let mut partial =
            names.iter().filter(|name| name.starts_with(".step-") && name.ends_with(".partial"));
        partial.try_for_each(|name| remove(&self.0.join(name)))
    }
}
