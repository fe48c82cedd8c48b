//! The one place that decides whether a file in an output folder may be replaced or removed.
//!
//! dgfv replaces and removes only what it wrote itself, for the same owner: a run, or the export
//! of one state. Its other results are moved aside. A user's file is never touched; dgfv takes
//! another name instead. Only the first rank changes the folder.

mod aside;
mod checkpoints;
mod ledger;
mod lock;
mod occupant;

pub use checkpoints::{Checkpoints, newest_or_given};
pub use lock::Lock;
pub use occupant::Occupant;

use crate::comm::Comm;
use crate::error::{Context, Result};
use crate::files::{names_in, remove, write_text};
use ledger::{HIDDEN_FOLDER, Ledger};
use std::path::{Path, PathBuf};

/// What follows the stem of a name that a user's file has taken.
const RENAMED: &str = "-dgfv";

/// The stems of the files that grow with each step.
pub const LOGS: [&str; 2] = ["history", "sinks"];

pub struct Store {
    pub folder: PathBuf,
    /// Where files are written before [`Store::publish`] gives them their place.
    pub staging: PathBuf,
    owner: String,
    ledger: Ledger,
    /// A file that the command has read, and that must therefore stay as it is.
    input: Option<PathBuf>,
    comm: Comm,
}

/// `final` for `final.csv`, `final-dgfv.csv` and `final.pieces/0.vtu`.
pub fn stem_of(name: &str) -> &str {
    let stem = name.split('.').next().unwrap_or(name);
    stem.split(RENAMED).next().unwrap_or(stem)
}

impl Store {
    /// `writer` sets this process apart from others that may write to the folder meanwhile.
    pub fn open(folder: &Path, writer: &str, comm: Comm) -> Result<Store> {
        let ledger =
            comm.agree(if comm.is_root() { Ledger::read(folder) } else { Ok(Ledger::default()) })?;
        let staging = folder.join(HIDDEN_FOLDER).join(writer);
        Ok(Store {
            folder: folder.into(),
            staging,
            owner: String::new(),
            ledger,
            input: None,
            comm,
        })
    }

    /// For what is no run, and takes no lock.
    pub fn for_guest(folder: &Path, owner: &str, comm: Comm) -> Result<Store> {
        let writer = comm.on_root(|| Ok(format!("guest-{}", std::process::id())))?;
        let mut store = Store::open(folder, &writer, comm)?;
        store.owner = owner.into();
        comm.on_root(|| store.clear_staging()).map(|()| store)
    }

    fn clear_staging(&self) -> Result<()> {
        let _ = std::fs::remove_dir_all(&self.staging);
        std::fs::create_dir_all(&self.staging).cannot("write to the output folder", &self.folder)
    }

    pub fn protect(&mut self, input: &Path) {
        self.input = input.canonicalize().ok();
    }

    /// Makes the folder that of this run. Whatever run it held must have been moved aside.
    pub fn assign_to(&mut self, run: &str) -> Result<()> {
        self.clear_staging()?;
        self.make_way_for_a_run()?;
        self.owner = run.into();
        self.ledger.assign_to(run)
    }

    pub fn write_as(&mut self, owner: &str) {
        self.owner = owner.into();
    }

    pub fn checkpoints(&self) -> Checkpoints {
        Checkpoints::of_run(&self.folder)
    }

    fn is_input(&self, name: &str) -> bool {
        self.input.is_some() && self.folder.join(name).canonicalize().ok() == self.input
    }

    pub fn owns(&self, name: &str) -> bool {
        self.ledger.owner_of(name) == Some(&self.owner)
    }

    /// The names that this owner has written.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.ledger.names(|owner| owner == self.owner)
    }

    /// This owner's file of that stem and extension, under whatever name it got.
    pub fn find(&self, stem: &str, extension: &str) -> Option<PathBuf> {
        let fits = |name: &&str| stem_of(name) == stem && name.ends_with(&format!(".{extension}"));
        self.names().filter(fits).find(|name| self.owns(name)).map(|name| self.folder.join(name))
    }

    /// Where this file of any folder's run lies, if it has one.
    pub fn file_in(folder: &Path, stem: &str, extension: &str) -> PathBuf {
        let ledger = Ledger::read(folder).unwrap_or_default();
        let mut names = ledger.names(|owner| Some(owner) == ledger.run.as_deref());
        let name = names.find(|name| stem_of(name) == stem);
        folder.join(name.map_or(format!("{stem}.{extension}"), String::from))
    }

    pub fn may_write(&self, name: &str) -> bool {
        let path = self.folder.join(name);
        match path.symlink_metadata() {
            Err(_) => true,
            Ok(facts) if facts.is_dir() => {
                let is_free = |inner: &String| self.may_write(&format!("{name}/{inner}"));
                let is_piece = |inner: &&String| inner.starts_with(|c: char| c.is_ascii_digit());
                name.ends_with(".pieces")
                    && names_in(&path).is_ok_and(|all| all.iter().filter(is_piece).all(is_free))
            }
            Ok(_) => self.owns(name) && !self.is_input(name),
        }
    }

    /// The stem, or a variant of it, under which files of all these extensions may be written.
    pub fn free_stem(&self, stem: &str, extensions: &[&str]) -> String {
        let names =
            |stem: &str| extensions.iter().map(|end| format!("{stem}.{end}")).collect::<Vec<_>>();
        let Some(taken) = names(stem).into_iter().find(|name| !self.may_write(name)) else {
            return stem.into();
        };
        let mut free = format!("{stem}{RENAMED}");
        for copy in 2.. {
            if names(&free).iter().all(|name| self.may_write(name)) {
                break;
            }
            free = format!("{stem}{RENAMED}-{copy}");
        }
        if !names(&free).iter().any(|name| self.owns(name)) {
            self.comm.warn(format!(
                "{} is an input or a file that this run did not write, so it stays; dgfv writes {} \
                 instead",
                self.folder.join(&taken).display(),
                taken.replacen(stem, &free, 1)
            ));
        }
        free
    }

    /// Moves a staged file or folder of pieces into place, under a stem from [`Store::free_stem`].
    pub fn publish(&mut self, name: &str) -> Result<()> {
        let (staged, path) = (self.staging.join(name), self.folder.join(name));
        if staged.is_dir() {
            std::fs::create_dir_all(&path).cannot("create the folder", &path)?;
            for inner in names_in(&staged)? {
                self.publish(&format!("{name}/{inner}"))?;
            }
            return std::fs::remove_dir(&staged).cannot("remove", &staged);
        }
        self.ledger.enter(name, &self.owner, &staged)?;
        std::fs::rename(&staged, &path).cannot("write", &path)
    }

    /// Has `write` make one file at the path that it is given, and gives the file's final path.
    pub fn write(
        &mut self,
        stem: &str,
        extension: &str,
        write: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let name = format!("{}.{extension}", self.free_stem(stem, &[extension]));
        write(&self.staging.join(&name))?;
        self.publish(&name).map(|()| self.folder.join(name))
    }

    /// Leaves a file that already holds this text as it is.
    pub fn write_text(&mut self, stem: &str, extension: &str, text: &str) -> Result<()> {
        let name = format!("{stem}.{extension}");
        if self.owns(&name)
            && std::fs::read(self.folder.join(name)).is_ok_and(|old| old == text.as_bytes())
        {
            return Ok(());
        }
        self.write(stem, extension, |path| write_text(path, text)).map(drop)
    }

    /// This owner's files with a chosen stem.
    fn intact(&self, is_chosen: impl Fn(&str) -> bool) -> Vec<String> {
        let chosen = self.names().filter(|name| is_chosen(stem_of(name)));
        chosen.filter(|name| self.owns(name) && !self.is_input(name)).map(String::from).collect()
    }

    pub fn has(&self, is_chosen: impl Fn(&str) -> bool) -> bool {
        !self.intact(is_chosen).is_empty()
    }

    /// Removes this owner's files with a chosen stem.
    pub fn remove(&mut self, is_chosen: impl Fn(&str) -> bool) -> Result<()> {
        for name in self.intact(is_chosen) {
            remove(&self.folder.join(&name))?;
            self.release(&name);
        }
        Ok(())
    }

    /// After a file has gone. Its folder stays if that holds anything else.
    fn release(&mut self, name: &str) {
        self.ledger.forget(name);
        if let Some((inner, _)) = name.split_once('/') {
            let _ = std::fs::remove_dir(self.folder.join(inner));
        }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        if self.comm.is_root() && !self.owner.is_empty() {
            let _ = std::fs::remove_dir_all(&self.staging);
        }
    }
}
