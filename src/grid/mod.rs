//! The elements: a rank's stretch of the forest, and the local mesh that adds its ghosts and faces.

mod balance;
mod coordinates;
mod forest;
mod ghosts;
mod halo;
mod loads;
mod local;
mod node;
mod order;
mod partition;
mod peak;
mod rows;
pub mod shapes;
mod slabs;
pub mod stencil;
mod subdomain;
#[cfg(test)]
mod tests;

pub use balance::Lineage;
pub use forest::{Forest, MOST_ELEMENTS, StateHash};
pub use ghosts::Beyond;
pub use halo::Halo;
pub use loads::{load_columns, load_parts};
pub use local::{LocalMesh, Spot};
pub use node::Node;
pub use order::{file_order, position_in_file};
pub use partition::{Partition, load_of, overlap};
pub use peak::Peak;
pub use slabs::Cubes;
pub use subdomain::Subdomain;
