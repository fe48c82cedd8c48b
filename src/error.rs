//! The one error type.

use serde::{Deserialize, Serialize};
use std::path::Path;
use std::{fmt, io};

/// Why something could not be done. Its text names the cause.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Error {
    bad_input: bool,
    message: String,
}

/// The result of anything in dgfv that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Whether the input was refused, as opposed to a run that failed on the way.
    pub fn is_bad_input(&self) -> bool {
        self.bad_input
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Error { bad_input: true, message: message.into() }
    }

    pub(crate) fn failure(message: impl Into<String>) -> Self {
        Error { bad_input: false, message: message.into() }
    }

    /// For failures before any work is done, which the user's choices caused.
    pub(crate) fn blaming_input(self) -> Self {
        Error { bad_input: true, ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

pub(crate) trait Context<T> {
    /// Names what was being done, and to which file.
    fn cannot(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn cannot(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::failure(format!("cannot {verb} {}: {cause}", path.display())))
    }
}
