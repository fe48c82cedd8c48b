//! A case: read once from TOML into checked types.

mod advice;
mod barotropic;
mod bodies;
mod changes;
pub mod constants;
pub mod data;
mod document;
mod fields;
mod file;
pub mod flows;
pub mod formula;
mod geometry;
pub mod geometry_keys;
mod groups;
mod isothermal;
mod keys;
mod physics;
mod printing;
pub mod reader;
pub mod sides;
mod syntax;
mod tables;
mod unit_keys;
pub mod units;
mod variables;
mod views;

pub use advice::beyond_a_table;
pub use barotropic::PressureLaw;
pub use bodies::Bodies;
pub use data::{Attachment, MOST_KEPT_BYTES};
pub use file::{BUILT_IN, CaseFile};
pub use geometry::Geometry;
pub use groups::{SUM_SLACK, keep_whole};
pub use isothermal::check_has_heat;
pub use keys::PRESSURE_LAW;
pub use physics::{Basics, CONDUCTIVITY, Keys, Physics, RESISTIVITY, Settings, VISCOSITY};
pub use sides::DrivenSide;
pub use units::Units;
pub use variables::{MEAN, MOST_TRACERS, POTENTIAL, SOLID};
pub use views::{Averages, Gauges, Line, Picture, Plane, Probe};

use dgfv_kernels::{Layout, Scheme, Stepping};
use formula::{Formulas, Program};
use std::any::Any;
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
    pub initial: Option<Profile>,
    /// The checkpoint whose state it begins with. `initial` then gives only what that lacks.
    pub earlier: Option<PathBuf>,
    /// The hash of that state.
    pub earlier_hash: Option<String>,
    pub exact: Option<Profile>,
    /// The flow beyond fixed boundaries, if there are any.
    pub boundary_state: Option<Profile>,
    /// For each side of the domain.
    pub driven_sides: Vec<Option<DrivenSide>>,
    /// The temperature of gas whose pressure equals its density.
    pub kelvins: f64,
    /// Whether that is in kelvins, by `units` or by `physics.gas_constant`.
    pub has_kelvins: bool,
    /// False for isothermal and barotropic gas, whose energy is only that of its motion and its field.
    pub has_heat: bool,
    pub source: Option<Source>,
    /// Along each axis, unless it is the constant one of `scheme`.
    pub gravity: Option<Program>,
    /// The pieces of split physics that it has, in the order in which they act before the stages.
    pub physics: Vec<Arc<dyn Physics>>,
    pub bodies: Option<Bodies>,
    pub units: Option<Units>,
    pub gauges: Gauges,
    /// The files that it has read, with the contents that a run still needs after its start.
    pub attachments: Vec<Attachment>,
    /// Where those lie that it has read from the disk.
    pub paths: document::Paths,
    /// For more formulas in the same terms.
    pub formulas: Arc<Formulas>,
    pub time: Time,
    pub refinement: Refinement,
    pub output: Output,
    pub checkpoint: Checkpointing,
    /// What its reading has given cause to warn of.
    pub remarks: Vec<String>,
}

impl Case {
    /// The same for all cases with the same keys, values and data. The clock of the checkpoints changes no result.
    pub fn identity(&self) -> String {
        let mut keys = self.text.parse::<toml::Table>().unwrap_or_default();
        keys.get_mut("checkpoint").and_then(|table| table.as_table_mut()?.remove("wall_interval"));
        let mut plain = keys.to_string();
        plain.extend(
            self.attachments.iter().filter_map(|file| Some(format!("{:016x}", file.digest?))),
        );
        plain.extend(self.earlier_hash.clone());
        format!("{:016x}", xxhash_rust::xxh3::xxh3_64(plain.as_bytes()))
    }

    /// Its text, with the places of its files, so that it runs from any folder. The files that came
    /// from a checkpoint have the places that the text of an `earlier` case gives.
    pub fn text_with_paths(&self, earlier: &str) -> String {
        let earlier = earlier.parse::<toml::Table>().unwrap_or_default();
        let mut paths = earlier
            .get(document::PATHS)
            .and_then(toml::Value::as_table)
            .cloned()
            .unwrap_or_default();
        paths.extend(
            self.paths
                .iter()
                .filter_map(|(name, path)| Some((name.clone(), path.to_str()?.into()))),
        );
        match paths.is_empty() {
            true => self.text.clone(),
            false => format!("{}\n[{}]\n{paths}", self.text, document::PATHS),
        }
    }

    /// What it says of one piece of split physics, if it has that.
    pub fn piece<T: Physics>(&self) -> Option<Arc<T>> {
        self.physics
            .iter()
            .find_map(|piece| (piece.clone() as Arc<dyn Any + Send + Sync>).downcast().ok())
    }

    /// Whether a step needs a copy of the state in order to be taken back.
    pub fn needs_copy(&self) -> bool {
        self.physics.iter().any(|piece| piece.needs_copy(&self.time))
    }

    /// The fields of each spare array of a device. The stages need two states.
    pub fn spare_fields(&self) -> [usize; 3] {
        let count = self.domain.layout().variables();
        let needs = self.physics.iter().map(|piece| piece.spare_fields(self));
        needs
            .fold([count, count, 0], |most, own| [0, 1, 2].map(|spare| most[spare].max(own[spare])))
    }

    /// The first time after this one on which a step must land for the sake of the physics.
    pub fn next_event(&self, time: f64) -> Option<f64> {
        self.physics.iter().filter_map(|piece| piece.next_event(time)).reduce(f64::min)
    }

    /// The viscosity and the conductivity, if the gas has any diffusion.
    pub fn wall_coefficients(&self) -> Option<&Program> {
        self.physics.iter().find_map(|piece| piece.wall_coefficients())
    }

    /// Whether any gravity acts.
    pub fn has_weight(&self) -> bool {
        self.gravity.is_some() || self.scheme.gravity != [0.0; 3] || self.extra(POTENTIAL).is_some()
    }

    pub fn saturation(&self) -> Option<f64> {
        self.physics.iter().find_map(|piece| piece.saturation())
    }

    /// The square of the speed of sound, times density over pressure. For barotropic gas it is the usual least.
    pub fn sound_gamma(&self) -> f64 {
        if self.has_heat { self.scheme.gamma } else { 1.0 }
    }

    /// Whether gas can enter or leave.
    pub fn is_open(&self) -> bool {
        let is_open = |side: &Boundary| *side != Boundary::Periodic && !side.is_wall();
        let has_sources =
            self.source.is_some() || self.physics.iter().any(|piece| piece.adds_gas());
        has_sources || self.domain.boundaries.as_flattened().iter().any(is_open)
    }

    /// The formulas that a run evaluates again after its start.
    pub fn lasting_programs(&self) -> impl Iterator<Item = &Program> {
        let exact = self.exact.as_ref().and_then(Profile::program);
        let probes = self.gauges.probes.iter().map(|probe| &probe.field);
        let pictures = self.output.pictures.iter().flat_map(|picture| &picture.field);
        let averages = self.output.averages.iter().map(|averages| &averages.fields);
        let bodies = self.bodies.iter().flat_map(|bodies| &bodies.inside);
        let others =
            [&self.refinement.level, &self.gauges.fields].into_iter().chain(averages).chain(bodies);
        self.driving_programs()
            .chain(exact)
            .chain(others)
            .chain(probes)
            .chain(pictures)
            .chain(self.physics.iter().filter_map(|piece| piece.views()))
            .flat_map(Program::with_slopes)
    }

    /// The formulas that act on the flow.
    pub fn driving_programs(&self) -> impl Iterator<Item = &Program> {
        let sources = self
            .source
            .iter()
            .flat_map(|source| [&source.sampled].into_iter().chain(&source.response));
        let sides = self.driven_sides.iter().flatten().map(|side| &side.program);
        sources
            .chain(self.physics.iter().flat_map(|piece| piece.programs()))
            .chain(self.bodies.iter().flat_map(|bodies| bodies.walls.iter().flatten()))
            .chain(&self.gravity)
            .chain(sides)
            .chain(self.boundary_state.as_ref().and_then(Profile::program))
    }

    fn takes_boundary_state(&self) -> bool {
        self.inflow_programs().next().is_some()
    }

    /// The sides through which given gas may enter, each with the formulas of that gas.
    pub fn inflow_programs(&self) -> impl Iterator<Item = (usize, &Program)> {
        let sides = (0..2 * self.domain.dims).filter(|&side| {
            let mut parts = self.driven_sides[side].iter().flat_map(|side| &side.parts);
            self.domain.boundaries[side / 2][side % 2] == Boundary::Fixed
                || parts.any(|part| part.kind.takes_state(&self.domain))
        });
        sides.filter_map(|side| Some((side, self.boundary_state.as_ref()?.program()?)))
    }
}

/// `out/<name>`. The name may come from a checkpoint, so it is kept from leading elsewhere.
pub fn default_folder(name: &str) -> PathBuf {
    Path::new("out").join(Path::new(name).file_name().unwrap_or("case".as_ref()))
}

#[derive(Clone)]
pub struct Source {
    /// The rate of each variable, or else the coefficients of the response.
    pub sampled: Program,
    /// The rate of each variable, for a source that depends on the flow.
    pub response: Option<Program>,
    /// The rates in one piece, to find which has failed.
    pub whole: Program,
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
    pub geometry: Geometry,
    pub is_magnetic: bool,
    pub tracers: usize,
}

impl Domain {
    /// The length of each axis that is periodic, and else 0.
    pub fn periods(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| if self.is_periodic(axis) { self.lengths()[axis] } else { 0.0 })
    }

    pub fn is_all_periodic(&self) -> bool {
        (0..self.dims).all(|axis| self.is_periodic(axis))
    }

    /// Whether gravity sees empty space beyond a side.
    pub fn is_open_to_gravity(&self, side: usize) -> bool {
        !self.is_periodic(side / 2) && !self.is_mirror(side)
    }

    /// Whether gravity sees a mirror image of the gas beyond a side.
    pub fn is_mirror(&self, side: usize) -> bool {
        let kind = self.boundaries[side / 2][side % 2];
        if self.geometry.is_curved() && side < 2 { side == 0 } else { kind.is_wall() }
    }

    pub fn layout(&self) -> Layout {
        Layout { dims: self.dims, is_magnetic: self.is_magnetic, tracers: self.tracers }
    }

    pub fn lengths(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.upper[axis] - self.lower[axis])
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        self.boundaries[axis][0] == Boundary::Periodic
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boundary {
    Periodic,
    Reflecting,
    Symmetric,
    Outflow,
    Diode,
    Fixed,
    Inlet,
    Outlet,
    /// Of two kinds, with `where`.
    Mixed,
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

pub type Closure = Arc<dyn Fn([f64; 3]) -> Gas + Send + Sync>;

#[derive(Clone)]
pub enum Profile {
    /// The primitive variables and the fractions, from the table of this name.
    Formulas(&'static str, Program),
    /// The gas, and the formulas whose field and tracers it has.
    Closure(Closure, Option<Program>),
}

impl Profile {
    pub fn program(&self) -> Option<&Program> {
        if let Profile::Formulas(_, program) = self { Some(program) } else { None }
    }

    pub fn uses_time(&self) -> bool {
        self.program().is_some_and(Program::uses_time)
    }

    pub fn table(&self) -> &'static str {
        if let Profile::Formulas(table, _) = self { table } else { "initial" }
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
    /// The relative change in a crossing time under which the run is finished.
    pub steady: Option<f64>,
}

#[derive(Clone)]
pub struct Refinement {
    pub max_level: u8,
    pub level: Program,
    pub follow: Vec<Followed>,
    pub threshold: f64,
    /// The least cells in a Jeans length, if that is followed.
    pub jeans_cells: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Followed {
    Density,
    Velocity,
    Pressure,
    Magnetic,
    Jeans,
    /// The surfaces of bodies, which always lie on the finest level.
    Bodies,
    Tracer(usize),
}

#[derive(Clone)]
pub struct Output {
    pub interval: Option<f64>,
    pub formats: Vec<Format>,
    pub pictures: Vec<Picture>,
    pub lines: Vec<Line>,
    pub averages: Option<Averages>,
    /// Whether CSV files list the weight of each order.
    pub weights: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Csv,
    Vtk,
    Png,
    Dgfv,
}

#[derive(Clone, Copy)]
pub struct Checkpointing {
    pub interval: Option<f64>,
    /// The least and the most real time between two checkpoints. Their cost chooses within that.
    pub wall_interval: Option<[Duration; 2]>,
    pub keep: usize,
}
