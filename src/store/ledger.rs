//! The record of which files in a folder dgfv wrote, and for whom.
//!
//! A file is entered before it gets its name, so a kill never leaves one of dgfv's unrecorded.

use crate::error::{Context, Result};
use crate::files::write_text;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};
use xxhash_rust::xxh3::Xxh3;

/// The hidden folder that holds the ledger, and files while they are written.
// It must not match `*.dgfv`, by which scripts find snapshots.
pub const HIDDEN_FOLDER: &str = ".dgfv-run";
const SAMPLE_BYTES: u64 = 1 << 18;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Line {
    Run(String),
    File(String, Entry),
    MovingTo(String),
}

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    owner: String,
    /// None for a history, which grows.
    fingerprint: Option<u64>,
}

#[derive(Default)]
pub struct Ledger {
    pub folder: PathBuf,
    /// The identity of the run that the folder belongs to.
    pub run: Option<String>,
    /// The folder that the files were being moved to when their process was killed.
    pub moving_to: Option<String>,
    /// The last two versions, as a kill may have kept the newer one from getting its name.
    files: BTreeMap<String, Vec<Entry>>,
}

/// Of the length and both ends. Unlike a time stamp, it survives a copy.
fn fingerprint(path: &Path) -> io::Result<u64> {
    let (mut file, mut hash, mut bytes) = (File::open(path)?, Xxh3::new(), Vec::new());
    let len = file.metadata()?.len();
    (&file).take(SAMPLE_BYTES).read_to_end(&mut bytes)?;
    file.seek(SeekFrom::Start(len.saturating_sub(SAMPLE_BYTES).max(bytes.len() as u64)))?;
    file.take(SAMPLE_BYTES).read_to_end(&mut bytes)?;
    hash.update(&len.to_le_bytes());
    hash.update(&bytes);
    Ok(hash.digest())
}

/// The first bytes of a file, or nothing.
pub fn head_of(path: &Path) -> String {
    let mut bytes = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut bytes));
    String::from_utf8_lossy(&bytes).into()
}

/// Also after a spreadsheet has saved it.
fn is_history(path: &Path) -> bool {
    let letters: String = head_of(path).chars().filter(char::is_ascii_alphabetic).collect();
    ["steptimedtmassmomentumx", "timeidx"].iter().any(|start| letters.starts_with(start))
}

impl Ledger {
    pub fn read(folder: &Path) -> Result<Ledger> {
        let mut ledger = Ledger { folder: folder.into(), ..Default::default() };
        let bytes = match std::fs::read(ledger.path()) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
            read => read.cannot("read", &ledger.path())?,
        };
        let lines = bytes.split(|&byte| byte == b'\n');
        lines.flat_map(serde_json::from_slice).for_each(|line| ledger.note(line));
        Ok(ledger)
    }

    pub fn path(&self) -> PathBuf {
        self.folder.join(HIDDEN_FOLDER).join("ledger")
    }

    fn note(&mut self, line: Line) {
        let is_inside = |name: &str| {
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
        };
        match line {
            Line::Run(run) => self.run = Some(run),
            Line::MovingTo(name) => self.moving_to = is_inside(&name).then_some(name),
            Line::File(name, entry) if is_inside(&name) => {
                let versions = self.files.entry(name).or_default();
                versions.insert(0, entry);
                versions.truncate(2);
            }
            Line::File(..) => {}
        }
    }

    fn append(&mut self, line: Line) -> Result<()> {
        // The line break comes first, to end a line that a kill has cut short.
        let (text, path) = (format!("\n{}", serde_json::json!(line)), self.path());
        self.note(line);
        let file = File::options().append(true).create(true).open(&path);
        file.and_then(|mut file| file.write_all(text.as_bytes())).cannot("write", &path)
    }

    /// Enters the file at `path`, which is or is about to be called `name`.
    pub fn enter(&mut self, name: &str, owner: &str, path: &Path) -> Result<()> {
        let fingerprint = (!is_history(path)).then(|| fingerprint(path)).transpose();
        let entry = Entry { owner: owner.into(), fingerprint: fingerprint.cannot("read", path)? };
        self.append(Line::File(name.into(), entry))
    }

    /// Gives the folder to a run. A first line replaces nothing, so it need not wait for the disk.
    pub fn assign_to(&mut self, run: &str) -> Result<()> {
        if self.files.is_empty() && self.path().symlink_metadata().is_err() {
            return self.append(Line::Run(run.into()));
        }
        self.run = Some(run.into());
        self.save_in(&self.folder)
    }

    pub fn begin_moving(&mut self, to: &str) -> Result<()> {
        self.append(Line::MovingTo(to.into()))
    }

    pub fn forget(&mut self, name: &str) {
        self.files.remove(name);
    }

    /// None unless the file is there, and is as dgfv wrote it.
    pub fn owner_of(&self, name: &str) -> Option<&str> {
        let (path, versions) = (self.folder.join(name), self.files.get(name)?);
        let found = fingerprint(&path).ok().filter(|_| !path.is_symlink())?;
        let fits = |entry: &&Entry| {
            entry.fingerprint.map_or_else(|| is_history(&path), |its| its == found)
        };
        versions.iter().find(fits).map(|entry| entry.owner.as_str())
    }

    /// The names that were last entered for a chosen owner. Their files may have changed since.
    pub fn names(&self, is_chosen: impl Fn(&str) -> bool) -> impl Iterator<Item = &str> {
        let chosen = self.files.iter().filter(move |(_, versions)| is_chosen(&versions[0].owner));
        chosen.map(|(name, _)| name.as_str())
    }

    /// Those of the names that belong to a chosen owner now.
    pub fn intact(&self, is_chosen: impl Fn(&str) -> bool) -> Vec<String> {
        let names = self.files.keys().filter(|name| self.owner_of(name).is_some_and(&is_chosen));
        names.cloned().collect()
    }

    /// Writes the whole ledger into a folder, without the files that have gone.
    pub fn save_in(&self, folder: &Path) -> Result<()> {
        let hidden = folder.join(HIDDEN_FOLDER);
        std::fs::create_dir_all(&hidden).cannot("create the folder", &hidden)?;
        let present = self.files.iter().filter(|(name, _)| self.folder.join(name).exists());
        let files = present.flat_map(|(name, versions)| {
            versions.iter().rev().map(|entry| Line::File(name.clone(), entry.clone()))
        });
        let lines = self.run.clone().map(Line::Run).into_iter().chain(files);
        let lines: Vec<String> = lines.map(|line| serde_json::json!(line).to_string()).collect();
        write_text(&hidden.join("ledger"), &lines.join("\n"))
    }
}
