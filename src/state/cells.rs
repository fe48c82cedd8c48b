//! A state to be changed. The flow lends it, and must then begin its stage again.

use super::means::State;
use crate::comm::Comm;
use crate::compute::Buffer;
use crate::error::{Error, Result};
use crate::grid::Subdomain;
use crate::grid::shapes::Load;
use dgfv_kernels::Kernels;

pub struct Cells<'a> {
    pub on: &'a Subdomain,
    pub time: f64,
    /// As in [`State`].
    pub means: &'a mut Buffer,
    pub extras: &'a mut Vec<f64>,
    pub spares: Spares<'a>,
    /// One for each thread.
    pub kernels: Vec<&'a mut dyn Kernels>,
    /// What the step under way has given each wall of this rank.
    pub impulses: &'a mut [Load],
}

/// The arrays of the stages, which are free between them.
pub struct Spares<'a> {
    pub comm: Comm,
    /// There are three, or only one while the others hold what a step needs to be taken back.
    pub arrays: Vec<&'a mut Buffer>,
}

impl Spares<'_> {
    /// Arrays of these lengths, with any values. All ranks must call it.
    pub fn take<const N: usize>(&mut self, lens: [usize; N]) -> Result<[&mut [f64]; N]> {
        let arrays = self.arrays.first_chunk_mut::<N>();
        let arrays =
            arrays.ok_or_else(|| Error::failure("an operator needs more arrays than are free"))?;
        self.comm
            .agree(arrays.iter_mut().zip(lens).try_for_each(|(array, len)| array.resize(len)))?;
        Ok(arrays.each_mut().map(|array| &mut array[..]))
    }
}

impl Cells<'_> {
    pub fn state(&self) -> State<'_> {
        State { on: self.on, time: self.time, means: self.means, extras: self.extras }
    }

    /// The cell means of each element.
    pub fn rows(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.means.chunks_exact_mut(self.on.layout().element_stride())
    }
}
