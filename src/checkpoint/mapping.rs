//! Reads and writes windows of a file, through the page cache's own memory or by plain calls.

use memmap2::MmapOptions;
use std::fs::File;
use std::io;
use std::ops::Range;

use std::os::unix::fs::FileExt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Io {
    /// Mapped on known local file systems, plain elsewhere.
    #[default]
    Auto,
    Mapped,
    Plain,
}

impl Io {
    pub(super) fn maps(self, file: &File) -> bool {
        self == Io::Mapped || (self == Io::Auto && is_safe_to_map(file))
    }
}

/// Elsewhere a lost server, a quota or a copy on writing would turn a page fault into SIGBUS.
#[cfg(target_os = "linux")]
fn is_safe_to_map(file: &File) -> bool {
    // ext2 to ext4, XFS, F2FS, tmpfs and overlayfs.
    const KINDS: [u32; 5] = [0xef53, 0x5846_5342, 0xf2f5_2010, 0x0102_1994, 0x794c_7630];
    rustix::fs::fstatfs(file).is_ok_and(|facts| KINDS.contains(&(facts.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
fn is_safe_to_map(_: &File) -> bool {
    false
}

/// Sets a file's length, and says whether its blocks are reserved. Only then may it be mapped for
/// writing: a page that finds the disk full raises SIGBUS.
pub fn reserve(file: &File, len: u64) -> io::Result<bool> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{FallocateFlags, fallocate};
        use rustix::io::{Errno, retry_on_intr};
        match retry_on_intr(|| fallocate(file, FallocateFlags::empty(), 0, len)) {
            Err(Errno::OPNOTSUPP | Errno::NOSYS | Errno::INVAL) => {}
            reserved => return Ok(reserved.map(|()| true)?),
        }
    }
    file.set_len(len).map(|()| false)
}

/// A stretch of a file that is small enough to add little to the resident memory.
pub struct Window<'a> {
    pub file: &'a File,
    pub bytes: Range<u64>,
    pub mapped: bool,
}

impl Window<'_> {
    fn len(&self) -> usize {
        (self.bytes.end - self.bytes.start) as usize
    }

    pub fn read<T>(&self, spare: &mut Vec<f64>, read: impl FnOnce(&[f64]) -> T) -> io::Result<T> {
        if self.mapped {
            // SAFETY: the caller has checked the file's length, and dgfv never changes a published
            // checkpoint: it only replaces or removes its name.
            let pages = unsafe { self.options().populate().map(self.file)? };
            return Ok(read(bytemuck::cast_slice(&pages)));
        }
        spare.resize(self.len() / size_of::<f64>(), 0.0);
        self.file.read_exact_at(bytemuck::cast_slice_mut(spare), self.bytes.start)?;
        Ok(read(spare))
    }

    /// The data is safe only once the file is synced.
    pub fn write(&self, spare: &mut Vec<f64>, fill: impl FnOnce(&mut [f64])) -> io::Result<()> {
        if self.mapped {
            // SAFETY: the file has a temporary name, its blocks are reserved, and no other window
            // shares a page with this one.
            let mut pages = unsafe { self.options().map_mut(self.file)? };
            #[cfg(target_os = "linux")]
            fault_in(&pages)?;
            fill(bytemuck::cast_slice_mut(&mut pages));
            pages.flush_async()?;
        } else {
            spare.resize(self.len() / size_of::<f64>(), 0.0);
            fill(spare);
            self.file.write_all_at(bytemuck::cast_slice(spare), self.bytes.start)?;
        }
        // The disk can start on this window while the next is filled. The sync reports any error.
        #[cfg(target_os = "linux")]
        // SAFETY: the call takes only numbers.
        unsafe {
            use std::os::fd::AsRawFd;
            let (start, len) = (self.bytes.start as _, self.len() as _);
            libc::sync_file_range(self.file.as_raw_fd(), start, len, libc::SYNC_FILE_RANGE_WRITE);
        }
        Ok(())
    }

    fn options(&self) -> MmapOptions {
        let mut options = MmapOptions::new();
        options.offset(self.bytes.start).len(self.len());
        options
    }
}

/// Makes all pages writable at once, and reports one that cannot be as an error.
#[cfg(target_os = "linux")]
fn fault_in(pages: &memmap2::MmapMut) -> io::Result<()> {
    use memmap2::Advice;
    // Reading ahead would fault in the pages of other writers.
    let _ = pages.advise(Advice::Random).and_then(|()| pages.advise(Advice::HugePage));
    match pages.advise(Advice::PopulateWrite) {
        // Old kernels do not know this advice.
        Err(cause) if cause.kind() == io::ErrorKind::InvalidInput => Ok(()),
        populated => populated,
    }
}
