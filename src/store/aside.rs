//! Moves results that would otherwise be lost into a folder `earlier-*` beside them.

use super::ledger::{HIDDEN_FOLDER, Ledger};
use super::{Checkpoints, Occupant, Store, stem_of};
use crate::checkpoint::Checkpoint;
use crate::error::{Context, Result};
use crate::files::{names_in, remove};
use std::io::Read;
use std::path::{Path, PathBuf};

impl Store {
    /// Moves a whole run. An earlier set goes only if this one equals it, and has all of its files.
    pub fn move_aside(&mut self, occupant: &Occupant) -> Result<()> {
        let state = if occupant.is_finished { "" } else { "-unfinished" };
        let slot = format!("earlier-{}{state}", short(&occupant.run));
        let own = fingerprint(&self.folder).filter(|_| !occupant.is_damaged);
        for name in
            names_in(&self.folder)?.iter().filter(|name| own.is_some() && name.starts_with(&slot))
        {
            if fingerprint(&self.folder.join(name)) == own
                && self.checkpoints().newest().is_some_and(|newest| newest.verify().is_ok())
            {
                self.clear(&self.folder.join(name), &occupant.run)?;
            }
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
        if !slot.join(HIDDEN_FOLDER).join("ledger").exists() {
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

    /// Moves the run's files with a chosen stem, and copies its case and its history to them, and
    /// the checkpoint that they show.
    pub fn set_aside(
        &mut self,
        is_chosen: impl Fn(&str) -> bool,
        state: Option<&Checkpoint>,
    ) -> Result<()> {
        let slot =
            self.folder.join(self.free_slot(&format!("earlier-{}-part", short(&self.owner))));
        self.ledger.save_in(&slot)?;
        for name in self.intact(|stem| stem == "case" || super::LOGS.contains(&stem)) {
            std::fs::copy(self.folder.join(&name), slot.join(&name)).cannot("write", &slot)?;
        }
        if let Some(state) = state {
            let (to, step) = (Checkpoints::of_run(&slot), state.progress.step);
            to.create()?;
            let copy = |_| std::fs::copy(&state.path, to.path_of(step)).map(drop);
            std::fs::hard_link(&state.path, to.path_of(step))
                .or_else(copy)
                .cannot("write", &slot)?;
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

    /// Removes what a run wrote from a folder, and the folder if nothing else is in it, but only if
    /// the present run has the same results.
    fn clear(&self, slot: &Path, run: &str) -> Result<()> {
        let ledger = Ledger::read(slot)?;
        // A lock shows that someone has gone on with the run there.
        if ledger.run.as_deref() != Some(run) || slot.join(super::lock::NAME).exists() {
            return Ok(());
        }
        let paths: Vec<PathBuf> =
            ledger.intact(|owner| owner == run).iter().map(|name| slot.join(name)).collect();
        let has_twin = |name: &String| {
            stem_of(name) == "summary" || are_equal([&slot.join(name), &self.folder.join(name)])
        };
        if !ledger.intact(|owner| owner == run).iter().all(has_twin) {
            return Ok(());
        }
        paths.iter().try_for_each(|path| remove(path))?;
        Checkpoints::of_run(slot).keep_newest(0, run)?;
        remove(&ledger.path())?;
        let inner = paths.iter().filter_map(|path| path.parent()).map(PathBuf::from);
        for folder in inner.chain([slot.join("checkpoints"), slot.join(HIDDEN_FOLDER), slot.into()])
        {
            let _ = std::fs::remove_dir(folder);
        }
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
        let mut sets = names_in(&self.folder).unwrap_or_default();
        sets.retain(|name| name.starts_with("earlier-"));
        let room = crate::text::size(
            sets.iter().map(|name| bytes_in(&self.folder.join(name)) as f64).sum(),
        );
        self.comm.tell(format!(
            "note: earlier results were moved aside, to {}; all earlier sets there take {room}, and stay until you delete them",
            aside.display()
        ));
    }
}

fn short(run: &str) -> String {
    run.chars().filter(char::is_ascii_alphanumeric).take(8).collect()
}

fn fingerprint(run: &Path) -> Option<String> {
    Some(Checkpoints::of_run(run).newest()?.fingerprint())
}

/// Of all files in a folder and below.
fn bytes_in(path: &Path) -> u64 {
    match path.symlink_metadata() {
        Ok(facts) if facts.is_dir() => {
            names_in(path).unwrap_or_default().iter().map(|name| bytes_in(&path.join(name))).sum()
        }
        facts => facts.map_or(0, |facts| facts.len()),
    }
}

/// Read in pieces, as results can be large.
fn are_equal(paths: [&Path; 2]) -> bool {
    let digest = |path: &Path| {
        let mut hash = xxhash_rust::xxh3::Xxh3::new();
        let (mut file, mut piece) = (std::fs::File::open(path).ok()?, vec![0; 1 << 16]);
        loop {
            match file.read(&mut piece).ok()? {
                0 => return Some(hash.digest128()),
                len => hash.update(&piece[..len]),
            }
        }
    };
    digest(paths[0]).is_some_and(|first| Some(first) == digest(paths[1]))
}
