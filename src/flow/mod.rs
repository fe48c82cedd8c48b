//! The state of the gas, and the stages that advance it.

mod cpu;
mod promotion;
mod stages;
mod survey;

pub use cpu::CpuFlow;
pub use stages::{Flow, Orders};
pub use survey::{FEATURE_TABLES, Survey};
