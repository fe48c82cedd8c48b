//! Checkpoints: one file that holds a whole simulation. `docs/checkpoints.md` gives its layout.

mod folder;
mod format;
mod mapping;
mod read;
mod write;

pub use folder::Folder;
pub use mapping::Io;
pub use read::{Checkpoint, Fault};
pub use write::write;

#[cfg(test)]
mod tests;
