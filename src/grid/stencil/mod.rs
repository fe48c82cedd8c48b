//! Differences across the faces of elements, on any level and rank, for all that acts between the
//! stages or looks at a state. Here an element's cells lie with x fastest, one field after another.

mod lines;
mod mortar;
mod padding;

pub use lines::{GHOSTS, Lines, PADDED};
pub use mortar::Mortar;
pub use padding::{LEEWAY, Sheet, record_padding};
