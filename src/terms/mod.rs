//! What acts within a stage besides the fluxes: sides, gravity, sources and held regions.

mod all;
mod clocks;
mod faults;
mod holder;
mod outer;
mod regions;
mod response;
pub mod sides;
mod sources;
mod stiffness;

pub use all::Terms;
pub use clocks::Clocks;
pub use holder::Holder;
pub use outer::{ghost_beyond, given_at};
pub use regions::{Action, Moment, Region, RegionScratch, Regions};
pub use response::Responder;
pub use stiffness::Nudges;
