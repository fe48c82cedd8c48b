//! The parts of a simulation, and what can be read from them.

use super::machine::Machine;
use super::progress::Progress;
use crate::adapt::Refiner;
use crate::case::SOLID;
use crate::compute::Timers;
use crate::error::Result;
use crate::flow::{Flow, Loan, Survey, View};
use crate::grid::Subdomain;
use crate::measure::{Instruments, Solution};
use crate::physics::Operator;
use crate::state::State;
use crate::state::Swarm;
use crate::terms::{Clocks, Terms};
use crate::warnings::Warnings;

/// Between calls its flow is never stale, so the survey and the orders are those of the state.
pub struct Solver {
    pub on: Subdomain,
    pub machine: Machine,
    pub flow: Box<dyn Flow>,
    pub terms: Terms,
    /// In the order in which they act before the stages.
    pub operators: Vec<Box<dyn Operator>>,
    pub instruments: Instruments,
    pub refiner: Refiner,
    pub progress: Progress,
    /// Of the current state, over all ranks.
    pub survey: Survey,
    pub clocks: Clocks,
    pub timers: Timers,
    /// Whether the last regrid has changed nothing.
    pub is_mesh_settled: bool,
}

impl std::ops::Deref for Solver {
    type Target = Subdomain;

    fn deref(&self) -> &Subdomain {
        &self.on
    }
}

impl Solver {
    pub fn state(&self) -> State<'_> {
        self.flow.state(&self.on, self.progress.time)
    }

    pub fn view(&self) -> View<'_> {
        View { on: &self.on, time: self.progress.time, flow: &*self.flow }
    }

    /// Fails if a device has, after which no state may be trusted. All ranks must call it.
    pub fn check_flow(&self) -> Result<()> {
        if self.machine.device.is_some() { self.mesh.comm.agree(self.flow.check()) } else { Ok(()) }
    }

    /// Brings the state to the host, so that it can be stored. All ranks must call it.
    pub fn fetch(&self) -> Result<()> {
        self.state();
        self.check_flow()
    }

    pub fn solution(&self) -> Solution<'_> {
        Solution { state: self.state(), orders: self.flow.orders() }
    }

    pub fn is_finished(&self) -> bool {
        self.case.is_over(&self.progress)
    }

    /// The progress with the state of the operators, as a checkpoint holds it.
    pub fn saved_progress(&self) -> Progress {
        let mut progress = self.progress.clone();
        self.operators.iter().for_each(|operator| operator.save(&mut progress.physics));
        progress
    }

    /// The hash that a checkpoint of this state has. All ranks must call it.
    pub fn state_hash(&self) -> String {
        self.mesh.hash_with(&self.state().checksums())
    }

    /// The columns of the history that follow `elements`. All ranks must call it.
    pub fn read_gauges(&self) -> Result<Vec<f64>> {
        let (mut values, mut carried) = (Vec::new(), &self.survey.carried[..]);
        if let ([energy, divergence, size, masses @ ..], true) =
            (carried, self.layout().is_magnetic)
        {
            (values, carried) =
                (vec![*energy, if *size > 0.0 { divergence / size } else { 0.0 }], masses);
        }
        values.extend(&carried[..self.layout().tracers]);
        let gauges = &self.case.gauges;
        if gauges.fields.outputs() + gauges.probes.len() + gauges.planes.len() > 0 {
            let read = self.instruments.read_gauges(self.view());
            values.extend(self.check_flow().and(read)?);
        }
        values.extend(self.loads());
        let (names, first) = (self.case.physics_columns(), values.len());
        values.resize(first + names.len(), -0.0);
        let own = self.operators.iter().flat_map(|operator| operator.columns(self.view()));
        for (name, value) in self.case.physics.iter().flat_map(|piece| piece.columns()).zip(own) {
            values[first + names.iter().position(|known| *known == name).unwrap_or(0)] += value;
        }
        Ok(values)
    }

    /// On the bodies, over the last step. Without one they are those of the state. All ranks must call it.
    fn loads(&self) -> Vec<f64> {
        if self.case.bodies.is_none() || !self.progress.loads.is_empty() {
            return self.progress.loads.clone();
        }
        self.sum_loads(
            &Vec::from_iter(self.state().wall_loads().into_iter().map(|found| found.0)),
            1.0,
        )
    }

    /// Only the first rank has their rows. All ranks must call it.
    pub fn swarms(&self) -> Vec<Swarm> {
        self.operators.iter().filter_map(|operator| operator.swarm(self.view())).collect()
    }

    /// Hands each operator the cells, in the order in which they act after the stages.
    pub fn lend_to_operators(
        &mut self,
        mut task: impl FnMut(&mut dyn Operator, &mut Loan, &mut Warnings) -> Result<()>,
    ) -> Result<()> {
        let Progress { time, warnings, .. } = &mut self.progress;
        let mut operators = self.operators.iter_mut().rev();
        operators.try_for_each(|operator| {
            task(
                operator.as_mut(),
                &mut Loan { on: &self.on, time: *time, flow: &mut *self.flow },
                warnings,
            )
        })
    }

    /// Fits all parts to the local mesh, for which the cells and the troubles have been set.
    pub fn rebuild(&mut self) -> Result<()> {
        self.terms.rebuild(&self.on);
        self.operators.iter_mut().for_each(|operator| operator.rebuild(&self.on));
        let placed = self.flow.rebuild(&self.on, &self.terms);
        if let Some(solid) = self.case.extra(SOLID) {
            let (cells, shapes) = (self.layout().cells(), &self.on.shapes);
            let mut shares = vec![0.0; self.on.mesh.own_rows() * cells];
            shares
                .chunks_exact_mut(cells)
                .enumerate()
                .for_each(|(row, shares)| shapes.set_solid_shares(row, shares));
            self.flow.set_extra(&self.on, solid, &shares);
        }
        placed
    }
}
