//! The run that a folder holds.

use super::ledger::{head_of, is_history};
use super::{Store, stem_of};
use crate::case::{Case, CaseFile};
use crate::checkpoint::{Checkpoint, Io};
use crate::error::Result;
use crate::files::names_in;
use serde::{Deserialize, Serialize};
use std::path::Path;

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
        let run = match recorded {
            Some(run) => run,
            None => match self.unrecorded_run(newest.as_ref(), !steps.is_empty()) {
                Some(run) => self.adopt(&run).map(|()| run)?,
                None => return Ok(None),
            },
        };
        self.owner = run.clone();
        let status = self.summary().map(|summary| summary["status"].clone()).unwrap_or_default();
        let has_outputs = self.has(|stem| !["case", "history", "summary"].contains(&stem));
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

    /// The identity of a run that has no ledger: an old one, or a copy without its hidden files.
    fn unrecorded_run(&self, newest: Option<&Checkpoint>, has_checkpoints: bool) -> Option<String> {
        if let Some(newest) = newest {
            return Some(newest.run());
        }
        let has_begun = self.folder.join("checkpoints").is_dir()
            && is_history(&self.folder.join("history.csv"));
        let case =
            CaseFile::find(&self.folder.join("case.toml")).and_then(|file| Case::read(file, &[]));
        (has_checkpoints || has_begun)
            .then(|| case.map_or("unknown".into(), |case| case.identity()))
    }

    /// Enters the files that have both the name and the look of dgfv's.
    fn adopt(&mut self, run: &str) -> Result<()> {
        self.ledger.run = Some(run.into());
        self.ledger.save_in(&self.folder)?;
        let mut names = names_in(&self.folder)?;
        for pieces in names.clone().iter().filter(|name| name.ends_with(".pieces")) {
            let inner = names_in(&self.folder.join(pieces)).unwrap_or_default();
            names.extend(inner.iter().map(|inner| format!("{pieces}/{inner}")));
        }
        for name in names {
            let path = self.folder.join(&name);
            if self.ledger.owner_of(&name).is_none() && looks_like_ours(&name, &path) {
                self.ledger.enter(&name, run, &path)?;
            }
        }
        Ok(())
    }
}

fn looks_like_ours(name: &str, path: &Path) -> bool {
    let (stem, extension) = (stem_of(name), name.rsplit('.').next().unwrap_or_default());
    let is_numbered =
        stem.strip_prefix("snapshot-").is_some_and(|digits| digits.parse::<u32>().is_ok());
    let is_state = stem == "final" || is_numbered;
    let is_plain = name
        .split_once('.')
        .is_some_and(|(_, rest)| rest == extension || rest.starts_with("pieces/"));
    let head = || head_of(path);
    is_plain
        && match (stem, extension) {
            ("history", "csv") => is_history(path),
            ("summary", "json") => head().starts_with("{\n  \"status\": \""),
            ("solution", "pvd") => head().contains("vtkZLibDataCompressor\">\n<Collection>"),
            // A filled-in case ends with its last default, and has no comments.
            ("case", "toml") => std::fs::read_to_string(path).is_ok_and(|text| {
                text.starts_with("[mesh]\nlower")
                    && text.contains("\nkeep = ")
                    && !text.contains('#')
            }),
            (_, "csv") => is_state && head().contains(",level,density,velocity_x,"),
            (_, "png") => is_state && head().contains("PNG\r\n"),
            (_, "dgfv") => is_state && head().as_bytes().starts_with(crate::MAGIC),
            (_, "vti" | "vtu" | "pvti" | "pvtu") => is_state && head().contains("\"TimeValue\""),
            _ => false,
        }
}
