//! The physics that is split from the flow. Each folder is one piece, with its keys, its state, its
//! scratch space and its columns.

pub mod bursts;
pub mod cooling;
pub mod diffusion;
pub mod driving;
pub mod gravity;
mod kick;
mod operator;
pub mod regions;

pub use operator::{DRIVEN_SHARE, Fault, Half, Limit, Operator, Piece, Saved, Signals, Span};
