//! The arithmetic of dgfv, on batches of elements in SIMD lanes. It knows nothing of meshes, files,
//! threads or ranks. This crate is internal to dgfv and has no stable API.

mod anchor;
mod batch;
mod blend;
mod block;
mod bound;
mod cold;
mod contractions;
mod engine;
mod expansion;
mod export;
mod face;
mod face_nodes;
mod first_order;
mod forcing;
mod ghost;
mod indicator;
mod interface;
mod interior;
mod lanes;
mod layout;
mod lift;
mod measure;
mod mortar;
mod nodes;
mod probe;
mod queue;
mod repair;
mod riemann;
mod runge_kutta;
mod scheme;
mod simd;
mod squeeze;
mod stage;
mod state;
mod tensor;
mod transfer;
mod volume;
mod weights;

pub use block::{
    Block, Border, Element, Face, FluxAt, Fluxes, Measures, Outcome, Path, Preview, Side, Source,
    Visit,
};
pub use engine::Kernels;
pub use lanes::counted::take_flop;
pub use layout::{Layout, SIDE};
pub use probe::Kernel;
pub use runge_kutta::{Stage, Stepping};
pub use scheme::{Blending, Flux, Preset, Scheme};
pub use simd::Simd;
pub use weights::cell_weights;

/// The Gauss-Legendre nodes and weights of order 2, 4 or 8 on [-1/2, 1/2].
pub fn gauss_rule(order: usize) -> (&'static [f64], &'static [f64]) {
    let row = contractions::row_of(order);
    (&contractions::NODES[row][..order], &contractions::WEIGHTS[row][..order])
}
