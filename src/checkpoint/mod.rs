//! Checkpoints: one file that holds a whole simulation. `docs/checkpoints.md` gives its layout.

mod format;
mod mapping;
mod migrate;
mod read;
mod write;

pub use mapping::Io;
pub use read::{Checkpoint, Fault, stored_run};
pub use write::write;

#[cfg(test)]
mod tests;
