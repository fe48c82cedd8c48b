//! The state of the gas, and the stages that advance it.

mod access;
mod cpu;
mod device;
mod plan;
mod promotion;
mod sides;
mod stages;
mod survey;
mod tally;

pub use access::{Loan, View};
pub use cpu::CpuFlow;
pub use device::{DeviceFlow, check_device};
pub use stages::{Flow, Marked, Orders};
pub use survey::{FEATURE_TABLES, Survey};
