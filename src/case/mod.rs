//! A case: read once from TOML into checked types.

mod advice;
mod changes;
mod document;
mod file;
pub mod formula;
mod printing;
mod reader;
mod syntax;
mod tables;

pub use file::{BUILT_IN, CaseFile};

use dgfv_kernels::{Layout, Scheme, Stepping};
use formula::Program;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

/// The most times that an element can be halved.
pub const MAX_LEVEL: u8 = 20;

#[derive(Clone)]
pub struct Case {
    pub name: String,
    /// The case as TOML, with every default and override filled in.
    pub text: String,
    pub domain: Domain,
    pub scheme: Scheme,
    /// Missing only where a program gave a closure, which no checkpoint can hold.
    pub initial: Option<Flow>,
    pub exact: Option<Flow>,
    /// The flow beyond fixed boundaries, if there are any.
    pub boundary_state: Option<Flow>,
    /// The rates of mass, each momentum and energy.
    pub source: Option<Program>,
    pub time: Time,
    pub refinement: Refinement,
    pub output: Output,
    pub checkpoint: Checkpointing,
    /// What its reading has given cause to warn of.
    pub remarks: Vec<String>,
}

impl Case {
    /// The same for all cases with the same keys and values.
    pub fn identity(&self) -> String {
        let plain = self.text.parse::<toml::Table>().unwrap_or_default().to_string();
        format!("{:016x}", xxhash_rust::xxh3::xxh3_64(plain.as_bytes()))
    }

    /// Whether gas can enter or leave.
    pub fn is_open(&self) -> bool {
        let is_open =
            |side: &Boundary| matches!(side, Boundary::Outflow | Boundary::Diode | Boundary::Fixed);
        self.source.is_some() || self.domain.boundaries.as_flattened().iter().any(is_open)
    }

    /// `out/<name>`. The name may come from a checkpoint, so it is kept from leading elsewhere.
    pub fn default_folder(&self) -> PathBuf {
        Path::new("out").join(Path::new(&self.name).file_name().unwrap_or("case".as_ref()))
    }
}

/// Axes that do not exist have the bounds 0 and one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Domain {
    pub dims: usize,
    pub lower: [f64; 3],
    pub upper: [f64; 3],
    pub cells: [u64; 3],
    /// The low and the high side of each axis.
    pub boundaries: [[Boundary; 2]; 3],
}

impl Domain {
    pub fn layout(&self) -> Layout {
        Layout { dims: self.dims }
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        self.boundaries[axis][0] == Boundary::Periodic
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boundary {
    Periodic,
    Reflecting,
    Outflow,
    Diode,
    Fixed,
}

/// The gas at a point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Gas {
    /// Mass per volume.
    pub density: f64,
    /// The components along axes that do not exist are ignored, and read as 0.
    pub velocity: [f64; 3],
    /// The thermal pressure.
    pub pressure: f64,
}

impl Gas {
    pub(crate) fn sound_speed(&self, gamma: f64) -> f64 {
        (gamma * self.pressure / self.density).sqrt()
    }
}

#[derive(Clone)]
pub enum Flow {
    /// Density, three velocities and pressure, from the table of this name.
    Formulas(&'static str, Program),
    Closure(Arc<dyn Fn([f64; 3]) -> Gas + Send + Sync>),
}

impl Flow {
    pub fn program(&self) -> Option<&Program> {
        if let Flow::Formulas(_, program) = self { Some(program) } else { None }
    }

    pub fn uses_time(&self) -> bool {
        self.program().is_some_and(Program::uses_time)
    }

    pub fn table(&self) -> &'static str {
        if let Flow::Formulas(table, _) = self { table } else { "initial" }
    }
}

#[derive(Clone, Copy)]
pub struct Time {
    pub start: f64,
    pub end: f64,
    pub cfl: f64,
    /// None begins with precise steps, and turns to fast ones when an element blends.
    pub stepping: Option<Stepping>,
    pub max_step: Option<f64>,
}

#[derive(Clone)]
pub struct Refinement {
    pub max_level: u8,
    pub level: Program,
    pub follow: Vec<Followed>,
    pub threshold: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Followed {
    Density,
    Velocity,
    Pressure,
}

#[derive(Clone)]
pub struct Output {
    pub interval: Option<f64>,
    pub formats: Vec<Format>,
    /// The z of the picture of a 3D flow.
    pub slice: f64,
    /// Whether CSV files list the weight of each order.
    pub weights: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Csv,
    Vtk,
    Png,
}

#[derive(Clone, Copy)]
pub struct Checkpointing {
    pub interval: Option<f64>,
    pub wall_interval: Option<Duration>,
    pub keep: usize,
}
