//! Sets up a solver, from the initial state of a case or from a stored state.

use crate::adapt::deepened;
use crate::case::{Case, CaseFile};
use crate::compute::{Phase, Timers};
use crate::error::{Error, Result};
use crate::grid::shapes::Shapes;
use crate::grid::{Forest, LocalMesh, Subdomain};
use crate::physics::Saved;
use crate::sampling::{Earlier, Origin, check_field, find_tracer_groups};
use crate::solver::{Machine, Progress, Solver};
use crate::state::Cells;
use crate::step::PIECES;
use crate::terms::Terms;
use dgfv_kernels::Trouble;
use std::ops::Range;

impl Case {
    /// Reads a case with all pieces of physics, after applying each `table.key=VALUE`.
    pub fn read(file: CaseFile, overrides: &[String]) -> Result<Case> {
        Case::read_with(&Vec::from_iter(PIECES.iter().map(|piece| piece.keys)), file, overrides)
    }
}

impl Solver {
    /// Sets up the initial state. A case with `initial.checkpoint` needs that `earlier` state, and that of
    /// its operators. Where the state asks for a finer mesh, it is set up again on that.
    pub fn start(
        case: Case,
        machine: Machine,
        earlier: Option<(&Earlier, &Saved)>,
    ) -> Result<Solver> {
        let Some(profile) = case.initial.clone() else {
            return Err(Error::input("the case has no [initial] table, with density and pressure"));
        };
        let (machine, mut timers) = (machine.for_case(&case), Timers::default());
        machine
            .check_fit(&case, case.domain.roots().iter().map(|&roots| roots as f64).product())?;
        let (origin, mut forest) = (
            Origin { flow: &profile, earlier: earlier.map(|earlier| earlier.0) },
            Forest::uniform(case.domain, machine.comm),
        );
        loop {
            forest = deepened(&case, machine, forest, Some(origin), [case.time.start; 2])??;
            let solver = Solver::start_on(
                case.clone(),
                (machine, timers),
                forest,
                origin,
                earlier.map(|earlier| earlier.1),
            )?;
            let Some(finer) = solver.finer_forest()? else { return Ok(solver) };
            (forest, timers) = (finer, solver.timers);
        }
    }

    fn start_on(
        case: Case,
        (machine, timers): (Machine, Timers),
        forest: Forest,
        origin: Origin,
        inherited: Option<&Saved>,
    ) -> Result<Solver> {
        let progress =
            Progress { run: case.identity(), time: case.time.start, ..Default::default() };
        let mut solver = Solver { timers, ..Solver::empty(case, machine, forest, progress, None)? };
        solver.on.check_bodies(&mut solver.progress.warnings)?;
        let small =
            origin.fill(&mut solver.flow.cells(&solver.on, solver.progress.time), machine.simd)?;
        solver.warn_of_small_feature("initial", small);
        solver.settle(false)?;
        for (operator, saved) in
            solver.operators.iter_mut().filter_map(|operator| Some((operator, inherited?)))
        {
            operator.inherit(saved, &solver.on.mesh);
        }
        solver
            .lend_to_operators(|operator, cells, warnings| operator.start(cells, warnings))
            .map_err(Error::blaming_input)?;
        solver.refresh();
        if solver.layout().is_magnetic {
            check_field(&solver.on, origin.flow, &mut solver.progress.warnings)?;
            solver.progress.signal_speed = solver.next_signal_speed();
        }
        solver.prepare(true)?;
        solver.warn_of_missed_levels();
        solver.progress.initial_totals = solver.survey.totals();
        Ok(solver)
    }

    /// Goes on from a stored state, of which `read` gives the cell means of some elements, at the kernels'
    /// element stride, and their extra fields. Only a scheme that switches has stored `troubles`, which are those of this rank's leaves.
    pub fn resume(
        case: Case,
        machine: Machine,
        forest: Forest,
        progress: Progress,
        troubles: Option<&[Trouble]>,
        read: impl FnOnce(Range<usize>, [&mut [f64]; 2]) -> Result<()>,
    ) -> Result<Solver> {
        let (machine, switches) = (machine.for_case(&case), case.scheme.switches());
        machine.check_fit(&case, forest.elements() as f64)?;
        let troubles = troubles.filter(|_| switches);
        let mut solver = Solver::empty(case, machine, forest, progress, troubles)?;
        solver.timers.enter(Phase::Restore);
        let Cells { on, means, extras, .. } = solver.flow.cells(&solver.on, solver.progress.time);
        machine.comm.agree(read(on.own(), [means, extras]))?;
        solver.timers.enter(Phase::Setup);
        solver.settle(troubles.is_some())?;
        solver.prepare(switches && troubles.is_none())?;
        Ok(solver)
    }

    /// With arrays whose cells are yet to be set.
    fn empty(
        case: Case,
        machine: Machine,
        forest: Forest,
        mut progress: Progress,
        troubles: Option<&[Trouble]>,
    ) -> Result<Solver> {
        let (comm, timers) = (machine.comm, Timers::default());
        let mesh = LocalMesh::new(forest);
        let mut on = Subdomain { case, mesh, shapes: Shapes::default() };
        on.shapes.rebuild(&on.case, &on.mesh)?;

        let terms = Terms::new(&on.case);
        let mut flow = machine.flow_for(&on.case, &terms);
        flow.set_troubles(&Vec::from_iter(
            (0..on.mesh.own_rows()).map(|row| troubles.map_or(Trouble::None, |own| own[row])),
        ));
        let (Cells { means, extras, .. }, rows) =
            (flow.cells(&on, progress.time), on.mesh.own_rows());
        comm.agree(means.resize(rows * on.layout().element_stride()))?;
        *extras = vec![0.0; rows * on.case.extras().len() * on.layout().cells()];

        let mut operators =
            Vec::from_iter(PIECES.iter().filter_map(|piece| (piece.operator)(&on.case)));
        let saved = std::mem::take(&mut progress.physics);
        operators.iter_mut().for_each(|operator| operator.restore(&saved, &on.mesh));
        let (survey, clocks, is_mesh_settled, instruments, refiner) = Default::default();
        Ok(Solver {
            on,
            machine,
            flow,
            terms,
            operators,
            instruments,
            refiner,
            progress,
            survey,
            clocks,
            timers,
            is_mesh_settled,
        })
    }

    /// Fits all parts to the cells that have been set, and shares those out by their cost.
    fn settle(&mut self, knows_groups: bool) -> Result<()> {
        let known = knows_groups.then_some(&self.progress.tracer_groups[..]);
        self.progress.tracer_groups = find_tracer_groups(self.state(), known);
        self.flow.set_tracer_groups(&self.progress.tracer_groups);
        self.rebuild()?;
        self.refresh();
        self.check_flow()?;
        self.mesh.comm.agree(self.state().check_terms(&self.terms))?;
        self.rebalance()
    }

    /// Finds all else that the next step must know. A state `is_fresh` if no step has left its troubles.
    fn prepare(&mut self, is_fresh: bool) -> Result<()> {
        let step = self.progress.step;
        self.lend_to_operators(|operator, cells, warnings| {
            operator.prepare(cells, step).map(|()| operator.inspect(cells.view(), warnings))
        })?;
        if is_fresh {
            self.begin_afresh()
        } else {
            self.refresh()
        }
        if self.progress.side_pressures.is_empty() {
            self.progress.side_pressures = self.suspects().side_pressures();
        }
        self.check_flow()
    }
}
