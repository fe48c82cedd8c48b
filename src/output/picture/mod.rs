//! PNG pictures: curves in 1D, and maps of a plane in 2D and 3D.

pub mod canvas;
mod drawing;
mod raster;
mod render;
mod sample;
mod scale;
mod series;

pub use series::{steady_frames, write_movie};

use crate::error::Result;
use crate::measure::Solution;
use crate::state::Swarm;
use std::path::Path;

/// A frame of a series also holds what it shows, so that it can be drawn again on another scale.
pub fn write(solution: &Solution, swarms: &[Swarm], path: &Path, is_frame: bool) -> Result<()> {
    let drawing = sample::drawing_of(solution, swarms);
    solution.mesh.comm.on_root(|| drawing.save(path, is_frame))
}
