//! The state of a simulation on one rank, and its steps.
//!
//! Between calls, the first stage of the next step has always been begun. That is where the
//! blending factors and the survey of the current state come from, and it depends on that state
//! alone.

mod acting;
mod adapting;
mod buffer;
mod cooling;
mod diffusion;
mod gravity;
mod loops;
mod machine;
mod measuring;
mod sampling;
mod shaping;
mod stencil;
mod stepping;
mod workers;

pub use adapting::regrid::Adapted;
pub use machine::{Machine, memory_needed, peak_memory};
pub use measuring::cells::Cell;
pub use measuring::norms::{Errors, Norms};

pub use measuring::records::{element_record, from_file_order, position_in_file};
pub use measuring::slopes::Slopes;
pub use measuring::survey::Survey;
pub use measuring::timers::{Phase, Timers};
pub use measuring::views::Viewer;
pub use sampling::inherit::Earlier;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::mesh::{Mesh, Node, Partition};
use buffer::Buffer;
use cooling::Cooler;
use dgfv_kernels::{Layout, Measures, Route, Standing, Trouble};
use measuring::peak::Peak;
use measuring::warnings::Warning;
use rayon::prelude::*;
use sampling::initial::Origin;
use sampling::sources::Samples;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::Range;
use stencil::Ring;
use stepping::plan::Plan;
use workers::{Worker, share_out, try_share_out};

/// All that steers a run or adds up over it, besides the case, the mesh and the cell means.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Progress {
    /// The identity of the run, which its folder shares.
    #[serde(default)]
    pub run: String,
    pub step: u64,
    /// Of all those steps.
    #[serde(default)]
    pub stages: u64,
    pub time: f64,
    /// The length of the last step.
    pub dt: f64,
    /// The longest that the next step may be, while steps grow again after a retry.
    #[serde(default)]
    pub step_limit: Option<f64>,
    /// The step before which the mesh was last adapted.
    pub regrid_step: u64,
    pub repairs: u64,
    pub retries: u64,
    /// Element stages on the DG-only, blended and FV-only paths.
    pub paths: [u64; 3],
    /// Whether finite volumes are needed in the very first step.
    #[serde(default)]
    pub starts_troubled: bool,
    /// Mass, three momenta and energy at the start.
    pub initial_totals: [f64; 5],
    /// The energy that cooling has taken, less what its heating has given.
    #[serde(default)]
    pub radiated: f64,
    /// That of the next step; see [`dgfv_kernels::Visit`].
    #[serde(default, rename = "cleaning_speed")]
    pub signal_speed: f64,
    /// Those of the next step; see [`dgfv_kernels::Switching`].
    #[serde(default)]
    pub highest_dg_rate: Option<f64>,
    #[serde(default)]
    pub strongest_field: f64,
    /// The inverse of the longest Euler step of diffusion, when it last acted.
    #[serde(default)]
    pub diffusion: Peak,
    /// The strongest self-gravity over the size of an element, and the constant of the stored potential.
    #[serde(default)]
    pub pull: Peak,
    #[serde(default)]
    pub newton: f64,
    /// The mean of its pull over the mass. Gas cannot pull itself along, so kicks leave that out.
    #[serde(default)]
    pub self_force: [f64; 3],
    /// The potentials that have been found, and the cycles of the multigrid for them.
    #[serde(default)]
    pub solves: u64,
    #[serde(default)]
    pub cycles: u64,
    /// The energy that the driving has put in.
    #[serde(default)]
    pub driven: f64,
    /// The mass and the energy that each region has given.
    #[serde(default)]
    pub from_regions: BTreeMap<String, [f64; 2]>,
    /// The time that the averages cover.
    #[serde(default)]
    pub averaged: f64,
    /// The relative change in a crossing time, in a case with `time.steady`.
    #[serde(default)]
    pub change: Option<f64>,
    /// The sets of tracers, one bit each, whose fractions sum to 1.
    #[serde(default)]
    pub tracer_groups: Vec<u16>,
    /// The lowest and the highest pressure that each side of the domain began with, if any side is `outflow`.
    #[serde(default)]
    pub side_pressures: Vec<[f64; 2]>,
    /// The times of the numbered outputs so far.
    pub snapshots: Vec<f64>,
    /// What the flow has given cause to warn of.
    #[serde(default)]
    pub warnings: Vec<Warning>,
}

/// One row for each element of this rank; see [`dgfv_kernels::Block`].
#[derive(Default)]
struct Fields {
    start: Buffer,
    /// The state as the step began, once anything that is split from the flow has changed `start`.
    origin: Buffer,
    /// The fields that are stored beside it; see [`Case::extras`].
    extras: Vec<f64>,
    work: Buffer,
    /// Where the work of some blocks lies instead.
    spare: Buffer,
    standings: Vec<Standing>,
    kept: Buffer,
    factors: Buffer,
    memos: Buffer,
    routes: Vec<Route>,
    measures: Vec<Measures>,
}

pub struct Solver {
    pub case: Case,
    pub machine: Machine,
    pub mesh: Mesh,
    pub partition: Partition,
    pub progress: Progress,
    /// Of the current state, over all ranks.
    pub survey: Survey,
    pub timers: Timers,
    fields: Fields,
    plan: Plan,
    /// Empty unless the case needs stencils.
    ring: Ring,
    walls: diffusion::Walls,
    has_walls: bool,
    /// The step that diffusion asks for, after it has refused a longer one.
    diffusive_step: Option<f64>,
    shaping: shaping::Shaping,
    /// The regions that may reach into each element of this rank, one bit each.
    regions_of_rows: Vec<u64>,
    element_grid: gravity::ElementGrid,
    stirrer: acting::driving::Stirrer,
    sources: Samples,
    gravity: Samples,
    cooler: Option<Cooler>,
    /// The rate of a signal of speed 1 on the finest level.
    finest_rate: f64,
    /// The time of the stage under way.
    stage_time: f64,
    workers: Vec<Worker>,
    is_mesh_settled: bool,
    /// Of each output of each formula that acts on the flow and varies in time.
    peaks: std::sync::OnceLock<Vec<Vec<f64>>>,
}

impl Solver {
    /// Sets up the initial state. A case with `initial.checkpoint` needs that `earlier` state.
    pub fn start(case: Case, machine: Machine, earlier: Option<&Earlier>) -> Result<Solver> {
        let Some(flow) = case.initial.clone() else {
            return Err(Error::input("the case has no [initial] table, with density and pressure"));
        };
        let roots = case.domain.roots().iter().map(|&roots| roots as f64).product();
        machine.check_fit(&case, roots)?;
        let progress =
            Progress { run: case.identity(), time: case.time.start, ..Default::default() };
        let mut solver = Solver::empty(Mesh::uniform(case.domain), progress, case, machine);
        let origin = Origin { flow: &flow, earlier };
        solver.mesh = solver.deepened(solver.mesh.clone(), Some(origin), 0.0)??;
        solver.fill(None, |solver| {
            solver.check_bodies()?;
            solver.machine.comm.agree(solver.sample_initial(origin))?;
            if solver.case.bodies.is_some() {
                solver.fill_bodies();
            }
            Ok(())
        })?;
        solver.act_at_start().map_err(Error::blaming_input)?;
        if solver.layout().is_magnetic {
            solver.check_field(&flow)?;
            solver.progress.signal_speed = solver.next_signal_speed();
        }
        solver.prepare_split_parts()?;
        solver.begin_afresh();
        solver.warn_of_missed_levels();
        solver.note_side_pressures();
        solver.progress.initial_totals = solver.survey.totals();
        Ok(solver)
    }

    /// Goes on from a stored state, of which `read` gives the cell means of some elements,
    /// at the kernels' element stride, and their extra fields. Only a scheme that switches has stored `troubles`.
    pub fn resume(
        case: Case,
        machine: Machine,
        mesh: Mesh,
        (progress, troubles): (Progress, Option<&[Trouble]>),
        read: impl FnOnce(Range<usize>, [&mut [f64]; 2]) -> Result<()>,
    ) -> Result<Solver> {
        machine.check_fit(&case, mesh.leaves.len() as f64)?;
        let mut solver = Solver::empty(mesh, progress, case, machine);
        solver.fill(troubles, |solver| {
            solver.timers.enter(Phase::Restore);
            read(solver.own(), [&mut solver.fields.start, &mut solver.fields.extras])?;
            solver.timers.enter(Phase::Setup);
            Ok(())
        })?;
        solver.prepare_split_parts()?;
        if troubles.is_none() && solver.case.scheme.switches() {
            solver.begin_afresh();
        }
        solver.note_side_pressures();
        Ok(solver)
    }

    /// Begins a step again with what the first try has found, as no step before has left it.
    fn begin_afresh(&mut self) {
        if self.layout().is_magnetic {
            self.progress.strongest_field = self.survey.strongest_field;
            self.begin_step(None);
        }
        if self.case.scheme.switches() {
            self.find_first_jumps();
        }
    }

    fn empty(mesh: Mesh, progress: Progress, case: Case, machine: Machine) -> Solver {
        let machine = Machine { simd: machine.simd.in_dimensions(case.domain.dims), ..machine };
        let worker = |_| Worker::new(&case, machine.simd);
        let workers = (0..rayon::current_num_threads()).map(worker).collect();
        let partition = Partition::even(0, machine.comm.ranks());
        let (survey, timers, fields, plan, sources, gravity, is_mesh_settled) = Default::default();
        Solver {
            cooler: case.cooling.as_deref().map(Cooler::new),
            ring: Ring::default(),
            walls: Default::default(),
            has_walls: false,
            diffusive_step: None,
            shaping: Default::default(),
            regions_of_rows: Vec::new(),
            element_grid: Default::default(),
            stirrer: acting::driving::Stirrer::new(&case),
            finest_rate: 0.0,
            peaks: Default::default(),
            stage_time: 0.0,
            gravity,
            case,
            machine,
            mesh,
            partition,
            progress,
            survey,
            timers,
            fields,
            plan,
            sources,
            workers,
            is_mesh_settled,
        }
    }

    fn fill(
        &mut self,
        troubles: Option<&[Trouble]>,
        set_state: impl FnOnce(&mut Solver) -> Result<()>,
    ) -> Result<()> {
        let comm = self.machine.comm;
        self.partition = Partition::even(self.mesh.leaves.len(), comm.ranks());
        let troubles = troubles.filter(|_| self.case.scheme.switches());
        self.set_troubles(
            self.own().map(|element| troubles.map_or(Trouble::None, |all| all[element])),
        );
        let len = self.own().len() * self.layout().element_stride();
        comm.agree(self.fields.start.resize(len))?;
        self.fields.extras =
            vec![0.0; self.own().len() * self.case.extras().len() * self.layout().cells()];
        self.shape_elements()?;
        comm.agree(set_state(self))?;
        let groups = self.find_tracer_groups(troubles.is_some());
        self.workers.iter_mut().for_each(|worker| worker.kernels.set_tracer_groups(&groups));
        self.progress.tracer_groups = groups;
        self.rebuild()?;
        // Pages come into being when first written, which should not fall into the first step.
        self.fields.kept.par_chunks_mut(1 << 18).for_each(|pages| pages.fill(0.0));
        comm.agree(self.check_boundary_state().and_then(|()| self.check_samples()))?;
        self.rebalance()
    }

    /// Fits everything to the mesh, the partition and the state in `fields.start`.
    fn rebuild(&mut self) -> Result<()> {
        let (count, layout) = (self.own().len(), self.layout());
        let (rank, fields) = (self.machine.comm.rank(), &mut self.fields);
        fields.routes.clear();
        fields.routes.resize(count, Route::default());
        fields.measures.resize(count, Measures::default());
        let mut allocate = || {
            fields.work.resize(count * layout.element_stride())?;
            fields.spare.resize(if self.case.scheme.switches() {
                count * layout.element_stride()
            } else {
                0
            })?;
            fields.kept.resize(count * layout.element_stride())?;
            fields
                .origin
                .resize(usize::from(self.case.needs_origin()) * count * layout.element_stride())?;
            fields.memos.resize(count * layout.memo_stride())?;
            fields.factors.resize(count * layout.factor_stride())?;
            self.plan.rebuild(&self.mesh, &self.partition, rank, self.workers.len())?;
            let ports = self.plan.most_ports() + 1;
            let each = |worker: &mut Worker| worker.ports.resize(ports * layout.trace_stride());
            self.workers.iter_mut().try_for_each(each)
        };
        self.machine.comm.agree(allocate())?;
        self.shape_elements()?;
        self.fit_split_parts();
        self.sources.fit(&self.mesh.leaves[self.partition.of(rank)]);
        self.gravity.fit(&self.mesh.leaves[self.partition.of(rank)]);
        let finest = self.case.domain.inverse_element_size(self.mesh.deepest_level());
        self.finest_rate = self.case.scheme.rate([0.0; 3], 1.0, finest);
        self.begin_step(None);
        Ok(())
    }

    pub fn layout(&self) -> Layout {
        self.case.domain.layout()
    }

    /// The elements of this rank, by place among the leaves.
    pub fn own(&self) -> Range<usize> {
        self.partition.of(self.machine.comm.rank())
    }

    pub fn own_leaves(&self) -> &[Node] {
        &self.mesh.leaves[self.own()]
    }

    /// The cell means of one of this rank's elements, in the kernels' order.
    pub fn means_of(&self, element: usize) -> &[f64] {
        let (layout, row) = (self.layout(), element - self.own().start);
        &self.fields.start[row * layout.element_stride()..][..layout.element_len()]
    }

    pub fn threads(&self) -> usize {
        self.workers.len()
    }

    /// The bytes that a stage moves to and from memory on this rank, if no cache outlives a block.
    pub fn bytes_per_stage(&self) -> f64 {
        let passes = self.stepping().passes() as f64 / self.stepping().stages().len() as f64;
        let states = self.fields.start.len() as f64 * passes;
        let plan = &self.plan;
        let faces = plan.own_fluxes.len() + plan.shared_fluxes.len() + plan.traces.len();
        (states + 2.0 * faces as f64) * size_of::<f64>() as f64
    }

    /// The faces between this rank and others.
    pub fn halo_faces(&self) -> usize {
        self.plan.sent.len()
    }

    pub fn is_finished(&self) -> bool {
        self.case.is_over(&self.progress)
    }
}
