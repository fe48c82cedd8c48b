//! dgfv solves compressible gas dynamics and ideal MHD in 1D, 2D and 3D. It uses eighth-order
//! discontinuous Galerkin where the flow is smooth, and finite volumes on the same cells elsewhere.
//!
//! A [`Case`] is the TOML that the `dgfv` program reads. A [`Simulation`] steps it on the threads
//! of the current rayon pool, in one process.
//!
//! ```
#![doc = include_str!("../examples/pulse.rs")]
//! ```
#![warn(missing_docs)]

mod adapt;
mod api;
mod case;
mod checkpoint;
mod cli;
mod comm;
mod compute;
mod console;
mod device;
mod error;
mod files;
mod flow;
mod grid;
mod measure;
mod output;
mod physics;
mod resident;
mod roofline;
mod run;
mod sampling;
mod setup;
mod solver;
mod start;
mod state;
mod step;
mod store;
mod terms;
mod text;
mod vectors;
mod warnings;

#[doc(hidden)]
pub use api::ThreadRank;
pub use api::{Case, Simulation};
pub use case::Gas;
#[doc(hidden)]
pub use cli::main as command_line;
pub use error::{Error, Result};
pub use measure::Cell;

/// The first bytes of a checkpoint.
const MAGIC: &[u8; 8] = b"DGFVCKPT";
