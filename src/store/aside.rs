//! Moves results that would otherwise be lost into a folder `earlier-*` beside them.

use super::ledger::{Ledger, OFFICE};
use super::{Checkpoints, Occupant, Store, stem_of};
use crate::error::{Context, Result};
use crate::files::remove;
use std::path::{Path, PathBuf};

impl Store {
    /// Moves a whole run. It replaces the set that was moved aside for the same run before, if
    /// both are finished or both are not, and if it is not itself damaged.
    pub fn move_aside(&mut self, occupant: &Occupant) -> Result<()> {
        let state = if occupant.is_finished { "" } else { "-unfinished" };
        let slot = format!("earlier-{}{state}", short(&occupant.run));
        if !occupant.is_damaged && (occupant.case.is_some() || !occupant.is_finished) {
            clear(&self.folder.join(&slot), &occupant.run)?;
        }
        let slot = self.free_slot(&slot);
        self.ledger.run = Some(occupant.run.clone());
        self.ledger.save_in(&self.folder)?;
        self.ledger.begin_moving(&slot)?;
        self.finish_moving()
    }

    /// Also completes a move that a kill has cut short.
    pub fn finish_moving(&mut self) -> Result<()> {
        let Some((slot, run)) = self.ledger.moving_to.take().zip(self.ledger.run.clone()) else {
            return Ok(());
        };
        let slot = self.folder.join(slot);
        if !slot.join(OFFICE).join("ledger").exists() {
            self.ledger.save_in(&slot)?;
        }
        for name in self.ledger.intact(|owner| owner == run) {
            self.move_into(&slot, &name)?;
        }
        let (from, to) = (self.checkpoints(), Checkpoints::of_run(&slot));
        for step in from.steps()? {
            to.create()?;
            // Checkpoints may lie on another file system, behind a link.
            if std::fs::rename(from.path_of(step), to.path_of(step)).is_err() {
                self.tell_of(&from.set_aside(step, "superseded")?);
            }
        }
        self.ledger.run = None;
        self.tell_of(&slot);
        self.ledger.save_in(&self.folder)
    }

    /// Moves the run's files with a chosen stem, and copies its case and its history to them.
    pub fn set_aside(&mut self, is_chosen: impl Fn(&str) -> bool) -> Result<()> {
        let slot =
            self.folder.join(self.free_slot(&format!("earlier-{}-part", short(&self.owner))));
        self.ledger.save_in(&slot)?;
        for name in self.intact(|stem| ["case", "history"].contains(&stem)) {
            std::fs::copy(self.folder.join(&name), slot.join(&name)).cannot("write", &slot)?;
        }
        self.intact(is_chosen).iter().try_for_each(|name| self.move_into(&slot, name))?;
        self.tell_of(&slot);
        Ok(())
    }

    /// Exports may have taken the names that a run needs.
    pub(super) fn make_way_for_a_run(&mut self) -> Result<()> {
        let mut names = self.ledger.intact(|owner| Some(owner) != self.ledger.run.as_deref());
        names.retain(|name| ["final", "solution"].contains(&stem_of(name)));
        if names.is_empty() {
            return Ok(());
        }
        let slot = self.folder.join(self.free_slot("earlier-export"));
        names.iter().try_for_each(|name| self.move_into(&slot, name))?;
        self.tell_of(&slot);
        Ok(())
    }

    fn free_slot(&self, name: &str) -> String {
        let names =
            (1..).map(|copy| if copy == 1 { name.into() } else { format!("{name}-{copy}") });
        let mut free = names.filter(|name| self.folder.join(name).symlink_metadata().is_err());
        free.next().unwrap_or_default()
    }

    fn move_into(&mut self, slot: &Path, name: &str) -> Result<()> {
        let (from, to) = (self.folder.join(name), slot.join(name));
        std::fs::create_dir_all(to.parent().unwrap_or(slot)).cannot("create the folder", slot)?;
        if self.is_input(name) {
            return std::fs::copy(&from, &to).map(drop).cannot("copy", &from);
        }
        std::fs::rename(&from, &to).cannot("move", &from).map(|()| self.release(name))
    }

    fn tell_of(&self, aside: &Path) {
        self.comm.tell(format!("note: earlier results were moved aside, to {}", aside.display()));
    }
}

fn short(run: &str) -> String {
    run.chars().filter(char::is_ascii_alphanumeric).take(8).collect()
}

/// Removes what a run wrote from a folder, and the folder if nothing else is in it.
fn clear(slot: &Path, run: &str) -> Result<()> {
    let ledger = Ledger::read(slot)?;
    // A lock shows that someone has gone on with the run there.
    if ledger.run.as_deref() != Some(run) || slot.join(super::lock::NAME).exists() {
        return Ok(());
    }
    let paths: Vec<PathBuf> =
        ledger.intact(|owner| owner == run).iter().map(|name| slot.join(name)).collect();
    paths.iter().try_for_each(|path| remove(path))?;
    Checkpoints::of_run(slot).keep_newest(0, run)?;
    remove(&ledger.path())?;
    let inner = paths.iter().filter_map(|path| path.parent()).map(PathBuf::from);
    for folder in inner.chain([slot.join("checkpoints"), slot.join(OFFICE), slot.into()]) {
        let _ = std::fs::remove_dir(folder);
    }
    Ok(())
}
