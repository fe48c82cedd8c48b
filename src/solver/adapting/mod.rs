//! Changes of the mesh and of its partition.

pub mod migrate;
pub mod regrid;
pub mod sharpness;
