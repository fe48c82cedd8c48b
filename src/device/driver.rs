//! What CUDA and OpenCL have in common.

use crate::error::Result;

/// What is known of a device before it is opened.
#[derive(Clone)]
pub struct Facts {
    /// As `--device` takes it.
    pub name: String,
    pub model: String,
    pub memory: u64,
    pub largest_array: u64,
    pub has_doubles: bool,
    pub is_gpu: bool,
    /// Its multiprocessors, or its cores.
    pub units: usize,
    /// The most bytes that the threads of a block can share.
    pub shared_memory: usize,
}

/// Of an array or a program, as its driver knows it.
pub type Address = u64;

pub struct Launch<'a> {
    pub program: Address,
    pub kernel: &'static str,
    /// At most. The kernel shares its work out among any number.
    pub blocks: usize,
    pub threads: usize,
    pub shared_bytes: usize,
    /// The first parameters of the kernel.
    pub arrays: &'a [Address],
    /// The bytes of each of the others.
    pub values: [&'a [u8]; 2],
}

/// Where a copy takes its turn.
#[derive(Clone, Copy, PartialEq)]
pub enum Queue {
    Main,
    /// After all that came before the last [`Driver::mark`], and beside the rest. It has ended when its call returns.
    Aside,
}

/// An open device. It does all that it is given in the order of the calls. Offsets are in bytes.
pub trait Driver: Send + Sync {
    fn free_memory(&self) -> Result<u64>;

    fn allocate(&self, bytes: usize) -> Result<Address>;

    fn release(&self, array: Address);

    /// It may return before the bytes have arrived, but has no need of them then.
    fn write(&self, to: (Address, usize), bytes: &[u8], queue: Queue) -> Result<()>;

    /// Waits for the device.
    fn read(&self, from: (Address, usize), bytes: &mut [u8], queue: Queue) -> Result<()>;

    fn copy(&self, from: Address, to: Address, bytes: usize) -> Result<()>;

    fn mark(&self) -> Result<()>;

    /// Waits for all that it has been given.
    fn finish(&self) -> Result<()>;

    /// All besides the source that a binary depends on.
    fn compiler(&self) -> String;

    fn compile(&self, source: &str) -> Result<Vec<u8>>;

    fn load(&self, binary: &[u8]) -> Result<Address>;

    fn launch(&self, launch: &Launch) -> Result<()>;
}
