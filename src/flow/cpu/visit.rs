//! What all blocks of a stage have in common.

use crate::grid::Subdomain;
use crate::terms::Terms;
use dgfv_kernels::Visit;

pub struct Stage<'a> {
    pub on: &'a Subdomain,
    pub terms: &'a Terms,
    pub visit: Visit,
}

impl Stage<'_> {
    /// Whether the state at the start of the stage that begins is that in `kept`.
    pub fn ends_step(&self) -> bool {
        self.visit.finish.is_some() && self.visit.begins() == 0
    }
}
