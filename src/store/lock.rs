//! Keeps a second run out of a folder, and makes sure that all ranks see the same folder.
//!
//! The lock is a POSIX one, which cluster file systems pass between nodes where they pass any. For
//! those that do not, the holder keeps rewriting its host and job in the file.

use crate::comm::Comm;
use crate::error::{Context, Error, Result};
use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::io::Errno;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

pub const NAME: &str = ".lock";
const BETWEEN_BEATS: Duration = Duration::from_secs(1);
/// How long a change to the file may take to reach another node.
const PATIENCE: Duration = Duration::from_secs(5);

/// The system releases the lock when its process ends, however that happens.
#[derive(Default)]
pub struct Lock {
    /// Dropping the sender stops the thread.
    heart: Option<(Sender<()>, JoinHandle<()>)>,
    /// The folders that were made for this run, innermost first.
    created: Vec<PathBuf>,
}

impl Lock {
    /// Creates the folder if need be.
    pub fn take(folder: &Path, comm: Comm) -> Result<Lock> {
        let holder = comm.on_root(|| Ok(holder()))?;
        let lock =
            if comm.is_root() { Lock::hold(folder, &holder, comm) } else { Ok(Lock::default()) };
        let lock = comm.agree(lock).map_err(Error::blaming_input)?;
        let shared = match comm.is_root() || eventually(|| read(folder).starts_with(&holder)) {
            true => Ok(()),
            false => Err(Error::input(format!(
                "rank {} on {} does not see the folder {} of the first rank; give an --output on \
                 a file system that all ranks share",
                comm.rank(),
                host(),
                folder.display()
            ))),
        };
        comm.agree(shared).inspect_err(|_| lock.undo()).map(|()| lock)
    }

    fn hold(folder: &Path, holder: &str, comm: Comm) -> Result<Lock> {
        let is_new = |folder: &&Path| *folder != Path::new("") && !folder.exists();
        let created = folder.ancestors().take_while(is_new).map(PathBuf::from).collect();
        std::fs::create_dir_all(folder).cannot("create the output folder", folder)?;
        // Closing the file would release the lock, so all reading comes before it.
        let last = read(folder);
        let is_ours = last.is_empty() || last.starts_with("host ");
        let is_remote =
            last.starts_with("host ") && !last.starts_with(&format!("host {},", host()));
        let refusal = || {
            let who = last.lines().next().filter(|_| is_ours).unwrap_or("its host is unknown");
            let folder = folder.display();
            Error::input(format!(
                "{folder} is locked by another run ({who}); choose another --output"
            ))
        };
        if is_remote && eventually(|| ![&last, ""].contains(&read(folder).as_str())) {
            return Err(refusal());
        }
        let file = File::options().write(true).create(true).truncate(false).open(folder.join(NAME));
        let file = file.cannot("write to the output folder", folder)?;
        match fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive) {
            Err(Errno::AGAIN | Errno::ACCESS) => return Err(refusal()),
            Err(cause) => comm.warn(format!(
                "cannot lock {} ({cause}); start only one run in it",
                folder.display()
            )),
            Ok(()) => {}
        }
        if !is_ours {
            return Err(Error::input(format!(
                "{} is not dgfv's, and a run needs that name; choose another --output",
                folder.join(NAME).display()
            )));
        }
        let (holder, (stop, stopped)) = (holder.to_string(), channel());
        let beat = move |file: &File, count: u64| {
            file.write_all_at(format!("{holder}{count}\n").as_bytes(), 0)
                .and_then(|()| file.sync_data())
        };
        // A full disk must not keep a run from saying what it cannot write.
        let _ = file.set_len(0).and_then(|()| beat(&file, 0));
        let heart = std::thread::spawn(move || {
            let waits = (1..).take_while(|_| {
                stopped.recv_timeout(BETWEEN_BEATS) == Err(RecvTimeoutError::Timeout)
            });
            waits.for_each(|count| _ = beat(&file, count));
            let _ = file.set_len(0);
        });
        Ok(Lock { heart: Some((stop, heart)), created })
    }

    /// Leaves no empty folder behind a run that was refused.
    pub fn undo(&self) {
        if let Some(folder) = self.created.first() {
            let _ = std::fs::remove_file(folder.join(NAME));
        }
        self.created.iter().for_each(|folder| _ = std::fs::remove_dir(folder));
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Some((stop, heart)) = self.heart.take() {
            drop(stop);
            let _ = heart.join();
        }
    }
}

fn read(folder: &Path) -> String {
    super::ledger::head_of(&folder.join(NAME))
}

fn eventually(holds: impl Fn() -> bool) -> bool {
    let started = Instant::now();
    while !holds() {
        if started.elapsed() > PATIENCE {
            return false;
        }
        std::thread::sleep(Duration::from_millis(100));
    }
    true
}

fn host() -> String {
    rustix::system::uname().nodename().to_string_lossy().into()
}

/// A line for people, and one that sets this run apart from any other.
fn holder() -> String {
    let job = ["SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok());
    let job = job.map(|job| format!(" job {job},")).unwrap_or_default();
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    format!("host {},{job} process {}\n{now}\n", host(), std::process::id())
}
