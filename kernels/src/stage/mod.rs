//! A stage of a block: its batches, the routes that they take in turn, and its faces.
//!
//! One visit to a batch finishes the stage under way, and begins the next.

mod cooling;
mod engine;
mod faces;
mod probe;
mod switching;
mod transfer;
mod visit;

pub use engine::{Engine, Kernels};
pub use faces::FaceList;
pub use probe::StagePart;
