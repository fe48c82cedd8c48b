//! The physics that is split from the flow. Each folder is one piece, with its keys, its state, its
//! scratch space and its columns.

pub mod barotropic;
pub mod bursts;
pub mod cooling;
mod cubics;
pub mod diffusion;
pub mod driving;
pub mod gravity;
mod kick;
mod lattice;
mod operator;
pub mod particles;
pub mod regions;
pub mod sinks;

pub use operator::{DRIVEN_SHARE, Fault, Half, Limit, Operator, Piece, Saved, Signals, Span};
