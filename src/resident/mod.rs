//! The state on a device, and all that the kernels of the flow and of the physics share there.
//!
//! Each piece has a [`Module`] of its own. Its pointwise arithmetic is recorded from the processor's, and its loops are C.

mod arrays;
mod bands;
mod formulas;
mod layers;
mod mesh;
mod module;
mod moves;
mod notes;
mod slopes;

pub use arrays::Resident;
pub use bands::{Bands, Touching};
pub use formulas::Formulas;
pub use module::{Blocks, Kernel, Module, Recipe};
pub use notes::{Columns, Noted};
