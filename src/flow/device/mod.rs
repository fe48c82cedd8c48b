//! The flow on a device. The pointwise physics is recorded from the processor's, and `c/` has the loops over a block.

mod arrays;
mod bands;
mod flow;
mod halo;
mod limits;
mod mirror;
mod source;
mod stage;
mod survey;
mod tables;
mod terms;
#[cfg(test)]
mod tests;
mod topology;

pub use flow::DeviceFlow;
pub use limits::check_device;
