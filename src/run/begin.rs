//! How a run begins: afresh, from the newest checkpoint of its folder, or from a given one.
//!
//! Nothing in the folder changes until the solver stands.

use super::Options;
use super::folder::{self, Lock};
use crate::case::Case;
use crate::checkpoint::{Checkpoint, Fault, Folder};
use crate::error::{Error, Result};
use crate::solver::{Machine, Solver};
use std::path::{Path, PathBuf};

pub enum Start {
    Fresh(Case),
    Resume(Case),
    Restart(Case, Box<Checkpoint>),
}

pub struct Begun {
    pub solver: Solver,
    pub folder: PathBuf,
    pub lock: Lock,
    pub extends_a_finished_run: bool,
}

pub fn begin(start: Start, machine: Machine, options: &Options) -> Result<Begun> {
    let (Start::Fresh(case) | Start::Resume(case) | Start::Restart(case, _)) = &start;
    let folder = options.output.clone().unwrap_or_else(|| case.default_folder());
    let lock = folder::lock(&folder, machine.comm)?;
    let place = Place { folder: &folder, machine, options };
    let begun = match start {
        Start::Fresh(case) => place.fresh(case),
        Start::Resume(case) => place.resume(case),
        Start::Restart(case, stored) => place.restart(case, &stored),
    };
    let (solver, extends_a_finished_run) =
        begun.inspect_err(|_| lock.undo()).map_err(Error::blaming_input)?;
    Ok(Begun { solver, folder, lock, extends_a_finished_run })
}

struct Place<'a> {
    folder: &'a Path,
    machine: Machine,
    options: &'a Options,
}

impl Place<'_> {
    fn fresh(&self, case: Case) -> Result<(Solver, bool)> {
        self.refuse_to_replace(|stored| match () {
            _ if stored.case.text != case.text => Some("a different run"),
            _ if !stored.is_finished() => Some("an unfinished run, which --resume goes on with"),
            _ => None,
        })?;
        let solver = Solver::start(case, self.machine)?;
        self.machine.comm.on_root(|| folder::prepare(self.folder, &solver, true))?;
        Ok((solver, false))
    }

    fn resume(&self, case: Case) -> Result<(Solver, bool)> {
        let (comm, checkpoints, mut damaged) =
            (self.machine.comm, Folder::of_run(self.folder), Vec::new());
        let mut resumed = None;
        for step in comm.on_root(|| checkpoints.steps())? {
            let stored =
                Checkpoint::open_together(&checkpoints.path_of(step), self.options.io, comm);
            match stored
                .and_then(|stored| Ok((stored.restore(case.clone(), self.machine)?, stored)))
            {
                Ok((solver, stored)) => {
                    if !self.options.quiet || !damaged.is_empty() {
                        comm.tell(format!("resuming from {}", stored.path.display()));
                    }
                    resumed = Some((solver, stored.is_finished()));
                    break;
                }
                Err(Fault::Damaged(cause)) => {
                    comm.tell(format!(
                        "warning: {cause}; falling back to the checkpoint before \
                        it, or to the start"
                    ));
                    damaged.push(step);
                }
                Err(Fault::Unusable(cause)) => return Err(cause),
            }
        }
        let (solver, was_finished) = match resumed {
            Some(resumed) => resumed,
            None => (Solver::start(case, self.machine)?, false),
        };
        comm.on_root(|| {
            damaged
                .iter()
                .try_for_each(|&step| checkpoints.set_aside(step, "damaged").map(drop))?;
            folder::prepare(self.folder, &solver, false)
        })?;
        Ok((solver, was_finished))
    }

    fn restart(&self, case: Case, stored: &Checkpoint) -> Result<(Solver, bool)> {
        let solver = stored.restore(case, self.machine)?;
        let is_home = |path: &Path| path.canonicalize().ok();
        let comes_from_here = is_home(&stored.path)
            == is_home(&Folder::of_run(self.folder).path_of(stored.progress.step));
        let is_foreign = self.refuse_to_replace(|present| {
            let is_kin = comes_from_here || present.case.contradiction_with(&stored.case).is_none();
            (!is_kin).then_some("a different run")
        })?;
        self.machine.comm.on_root(|| {
            folder::prepare(self.folder, &solver, is_foreign)?;
            folder::inherit_history(self.folder, &stored.path)
        })?;
        Ok((solver, stored.is_finished()))
    }

    /// Gives whether the folder's newest checkpoint has an `objection` that --force overrules.
    fn refuse_to_replace(
        &self,
        objection: impl Fn(&Checkpoint) -> Option<&'static str>,
    ) -> Result<bool> {
        self.machine.comm.on_root(|| {
            let checkpoints = Folder::of_run(self.folder);
            let steps = checkpoints.steps()?;
            let open = |&step: &u64| Checkpoint::open(&checkpoints.path_of(step), self.options.io);
            let readable = steps.iter().find_map(|step| open(step).ok());
            let unreadable = (!steps.is_empty()).then_some("a run that this dgfv cannot read");
            match readable.as_ref().map_or(unreadable, objection) {
                Some(run) if !self.options.force => Err(Error::input(format!(
                    "{} holds a checkpoint of {run}; choose another --output, or replace it with \
                     --force",
                    self.folder.display()
                ))),
                objection => Ok(objection.is_some()),
            }
        })
    }
}
