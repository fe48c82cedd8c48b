//! A simulation on one rank: the flow, its terms and its operators, and what steers them.

mod alerts;
mod attempt;
mod machine;
mod pace;
mod parts;
mod progress;
mod stages;

pub use attempt::{Attempt, Setback};
pub use machine::{Machine, memory_needed, peak_memory};
pub use parts::Solver;
pub use progress::Progress;
