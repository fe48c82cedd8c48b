//! Accelerators, through CUDA or OpenCL. Both are loaded at run time, so one build runs with or without them.

mod cache;
mod choice;
mod cuda;
mod driver;
mod opencl;
mod opened;
mod shared;

pub use choice::{Choice, listing};
#[cfg(test)]
pub use cuda::compile as compile_for_cuda;
#[cfg(test)]
pub use driver::Driver;
pub use driver::{Address, Facts, Launch, Queue};
pub use opened::{Array, Device, Traffic};
pub(crate) use shared::shared;
pub use shared::{InC, Shared};
