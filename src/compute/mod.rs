//! What all work on one rank shares: large arrays, vectorised loops, threads and timers.

mod buffer;
pub mod loops;
mod threads;
mod timers;

pub use buffer::Buffer;
pub use threads::{per_thread, share_out, try_share_out};
pub use timers::{Phase, Timers};
