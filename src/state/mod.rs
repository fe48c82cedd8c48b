//! The cell means of one rank, as all but the stages see them.

mod cells;
pub mod gas;
mod means;
mod records;
mod slopes;
mod swarm;
mod views;

pub use cells::{Cells, Spares};
pub use means::State;
pub use records::from_file_order;
pub use slopes::central_slope;
pub use swarm::Swarm;
pub use views::{Slopes, Viewer};
