//! Stages and steps, and the plan that threads and ranks follow in them.

pub mod cooling;
mod load;
pub mod pace;
pub mod plan;
pub mod response;
pub mod stage;
pub mod step;
pub mod stretch;
