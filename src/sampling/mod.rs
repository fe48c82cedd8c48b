//! From formulas, data and earlier states to cell means.

mod features;
mod field_check;
mod filling;
mod groups;
mod inherit;
mod initial;
mod means;
mod patch;
mod rings;
mod sampler;

pub use features::Search;
pub use field_check::check_field;
pub use groups::find_tracer_groups;
pub use inherit::{Earlier, Filler};
pub use initial::Origin;
pub use patch::Patch;
pub use rings::{coarsen_rings, refine_rings};
pub use sampler::{Integrand, Sampler};
