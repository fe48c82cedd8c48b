//! Changes of the mesh and of its partition.

mod carry;
mod device;
mod even;
mod migrate;
mod missed;
mod moves;
mod regrid;
mod sharpness;
mod wishes;

pub use device::Refiner;
pub use regrid::Adapted;
pub use wishes::deepened;
