//! What the command line says of a run.

use crate::checkpoint::Io;
use std::path::PathBuf;

pub struct Options {
    /// The file that the case or the state was read from.
    pub input: Option<PathBuf>,
    pub output: Option<PathBuf>,
    pub max_steps: Option<u64>,
    pub force: bool,
    pub quiet: bool,
    pub io: Io,
}
