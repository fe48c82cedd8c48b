//! Files that appear whole or not at all.

use crate::error::{Context, Result};
use rustix::io::Errno;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// The hidden name of a file while it is written.
pub fn partial_name(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    path.with_file_name(format!(".{name}.partial"))
}

/// macOS asks the drive for a full sync, which shares such as SMB refuse; a plain one then serves.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_data() {
        Err(cause)
            if matches!(Errno::from_io_error(&cause), Some(Errno::NOTSUP | Errno::NOTTY)) =>
        {
            Ok(rustix::fs::fsync(file)?)
        }
        synced => synced,
    }
}

/// Gives a synced file its name, in a way that survives a power cut.
pub fn publish(partial: &Path, path: &Path) -> Result<()> {
    std::fs::rename(partial, path).cannot("write", path)?;
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    match File::open(folder).and_then(|folder| sync(&folder)) {
        // Some file systems cannot sync a folder.
        Err(cause) if matches!(cause.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            Ok(())
        }
        synced => synced.cannot("sync", folder),
    }
}

pub fn write_whole(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let partial = partial_name(path);
    let write = || {
        let mut file = BufWriter::new(File::create(&partial)?);
        fill(&mut file)?;
        sync(&file.into_inner()?)?;
        std::fs::rename(&partial, path)
    };
    write().inspect_err(|_| _ = std::fs::remove_file(&partial)).cannot("write", path)
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    write_whole(path, |file| file.write_all(text.as_bytes()))
}

/// Empty for a folder that does not exist.
pub fn names_in(folder: &Path) -> Result<Vec<String>> {
    let entries = match std::fs::read_dir(folder) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.cannot("list", folder)?,
    };
    let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
    names.collect::<io::Result<_>>().cannot("list", folder)
}

pub fn remove(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed.cannot("remove", path),
    }
}
