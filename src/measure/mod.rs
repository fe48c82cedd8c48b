//! What is read off a state.

mod averages;
mod gauges;
mod instruments;
mod norms;
mod planes;
mod probes;
mod solution;
mod steadiness;
mod surface;
mod suspects;

pub use instruments::{Instruments, Sampled};
pub use norms::{Errors, Norms};
pub use solution::{Cell, Solution};
pub use suspects::Suspects;
