//! Stages and steps, and the plan that threads and ranks follow in them.

pub mod beyond;
mod clocks;

mod driven;
mod exchange;
mod ghosts;
mod load;
pub mod pace;
pub mod plan;
pub mod promotion;
pub mod response;
mod shelves;
mod splitting;
pub mod stage;
pub mod step;
pub mod stretch;
mod troubles;
