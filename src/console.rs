//! Text for the user. Only the first rank speaks, and a closed pipe never ends a run.

use crate::comm::Comm;
use std::fmt::Display;
use std::io::Write;

impl Comm {
    /// To standard output.
    pub fn print(self, result: impl Display) {
        if self.is_root() {
            let _ = writeln!(std::io::stdout(), "{result}");
        }
    }

    pub fn warn(self, warning: impl Display) {
        self.tell(format!("warning: {warning}"));
    }

    /// To standard error.
    pub fn tell(self, message: impl Display) {
        if self.is_root() {
            let _ = std::io::stderr().write_all(format!("{message}\n").as_bytes());
        }
    }
}
