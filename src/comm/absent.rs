//! Stands in for MPI in a build without it. No world can exist, so no method can be called.

use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub enum World {}

pub fn launch<T>(tasks: usize, _: impl FnOnce(World) -> T) -> Result<T> {
    Err(Error::input(format!(
        "this dgfv was built without MPI, but was started as {tasks} tasks; \
         build it with `cargo build --release --features mpi`, start one task, or \
         give --serial if this is an interactive shell of a job"
    )))
}

impl World {
    pub fn rank(self) -> usize {
        match self {}
    }

    pub fn allows_threads(self) -> bool {
        match self {}
    }

    pub fn ranks(self) -> usize {
        match self {}
    }

    pub fn reduce<T>(self, _: &mut [T]) {
        match self {}
    }

    pub fn broadcast(self, _from: usize, _: Vec<u8>) -> Vec<u8> {
        match self {}
    }

    pub fn gather<T>(self, _: &[T], _to_all: bool) -> Vec<T> {
        match self {}
    }

    pub fn gather_on_node(self, _: &[u8]) -> Vec<u8> {
        match self {}
    }

    pub fn exchange(self, _sends: impl Sized, _receives: impl Sized, _meanwhile: impl FnOnce()) {
        match self {}
    }
}
