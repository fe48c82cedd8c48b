//! The arithmetic of dgfv, on batches of elements in SIMD lanes. It knows nothing of meshes, files,
//! threads or ranks. This crate is internal to dgfv and has no stable API.

pub mod band;
mod batch;
mod block;
mod ceilings;
mod element;
mod face;
mod guards;
mod lanes;
mod layout;
mod limited;
mod members;
mod plain_loops;
mod point;
pub mod recorded;
mod routes;
mod runge_kutta;
mod scheme;
mod shape;
mod simd;
mod stage;
mod tensor;
mod tracers;
mod wire;

pub use block::{
    Block, Border, Cooling, Element, Face, FluxAt, Fluxes, Forcing, Measures, Outcome, Preview,
    Response, Sampled, Side, Switching, Visit,
};
pub use element::weights::cell_weights;
pub use lanes::counted::take_flop;
pub use lanes::prefetch;
pub use layout::{Layout, MOST_VARIABLES, SIDE};
pub use limited::interface::mass_flux;
pub use limited::resample::limited_slope;
pub use plain_loops::{add_columns, read_columns, vectorised};
pub use point::cell;
pub use point::real::Real;
pub use routes::Route;
pub use routes::standing::{Standing, Trouble};
pub use routes::trouble::Sighting;
pub use runge_kutta::{Mixing, Stage, Stepping};
pub use scheme::{Blending, Preset, RiemannSolver, Scheme};
pub use shape::{AREAS, NO_CAPACITY, Radial, Reweighing, Shape};
pub use simd::Simd;
pub use stage::{FaceList, Kernels, StagePart};

pub use wire::layers::{Half, Holder, Lookup, Neighbour, Pair, Scale, Shown};
pub use wire::trace::{Shows, TraceRow};

use tensor::contractions;

/// The Gauss-Legendre nodes and weights of order 2, 4 or 8 on [-1/2, 1/2].
pub fn gauss_rule(order: usize) -> (&'static [f64], &'static [f64]) {
    let row = contractions::row_of(order);
    (&contractions::NODES[row][..order], &contractions::WEIGHTS[row][..order])
}
