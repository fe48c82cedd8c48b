//! The run that a folder holds.

use super::Store;
use crate::checkpoint::{Checkpoint, Io};
use crate::error::Result;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Occupant {
    pub run: String,
    /// The identity of the case in the newest checkpoint that can be read.
    pub case: Option<String>,
    pub is_finished: bool,
    /// Whether the newest checkpoint cannot be read.
    pub is_damaged: bool,
    /// Whether it failed before it had written any state.
    pub is_stillborn: bool,
}

impl Store {
    /// Looks at the folder, and changes nothing that the user sees.
    pub fn occupant(&mut self) -> Result<Option<Occupant>> {
        let (checkpoints, steps) = (self.checkpoints(), self.checkpoints().steps()?);
        let open = |&step: &u64| Checkpoint::open(&checkpoints.path_of(step), Io::Auto).ok();
        let newest = steps.iter().find_map(open);
        let recorded = self.ledger.run.clone();
        let recorded = recorded.filter(|run| !self.ledger.intact(|owner| owner == run).is_empty());
        // A copy without the ledger still has its checkpoints. Its other files count as the user's.
        let unrecorded =
            || newest.as_ref().map(Checkpoint::run).or(steps.first().map(|_| "unknown".into()));
        let Some(run) = recorded.or_else(unrecorded) else { return Ok(None) };
        self.owner = run.clone();
        let status = self.summary().map(|summary| summary["status"].clone()).unwrap_or_default();
        let has_outputs =
            self.has(|stem| !["case", "summary"].contains(&stem) && !super::LOGS.contains(&stem));
        Ok(Some(Occupant {
            run,
            case: newest.as_ref().map(|newest| newest.case.identity()),
            is_finished: status == "finished"
                || newest.as_ref().is_some_and(Checkpoint::is_finished),
            is_damaged: newest.map(|newest| newest.progress.step) != steps.first().copied(),
            is_stillborn: status == "failed" && steps.is_empty() && !has_outputs,
        }))
    }

    pub fn summary(&self) -> Option<serde_json::Value> {
        serde_json::from_slice(&std::fs::read(self.find("summary", "json")?).ok()?).ok()
    }
}
