//! Self-gravity. The potential is stored beside the state. It kicks the gas for half a step before and
//! after the stages, and is found anew between those and the second kick, from the one before.

mod elements;
mod keys;
mod level;
mod multigrid;
mod multipoles;
mod pulls;

pub use keys::SelfGravity;

use crate::case::{Geometry, POTENTIAL};
use crate::compute::loops::{dot, extremes};
use crate::compute::{Phase, per_thread};
use crate::error::Result;
use crate::grid::{LocalMesh, Peak, Subdomain};
use crate::physics::kick::kick;
use crate::physics::operator::{Fault, Half, Limit, Operator, Piece, Saved, Signals, Span};
use crate::state::gas::gas_of;
use crate::state::{Cells, State};
use crate::text::number;
use crate::warnings::Warnings;
use elements::ElementGrid;
use multigrid::Multigrid;
use pulls::{pulls_in, set_masses};
use std::sync::Arc;

/// Of the time in which the densest gas would collapse by a factor of e under its own gravity.
const COLLAPSE_SHARE: f64 = 0.1;
/// From Truelove, Klein, McKee, Holliman, Howell and Greenough, "The Jeans Condition" (1997).
const LEAST_JEANS_CELLS: f64 = 4.0;

pub const PIECE: Piece = Piece {
    keys: keys::KEYS,
    operator: |case| Some(Box::new(Falling::new(case.piece()?, case.extra(POTENTIAL)?))),
};

struct Falling {
    law: Arc<SelfGravity>,
    /// The place of the potential among the stored fields.
    extra: usize,
    coarsest: ElementGrid,
    workers: Vec<Vec<f64>>,
    /// The constant that the stored potential was found with.
    newton: f64,
    /// The strongest pull over the size of an element.
    pull: Peak,
    /// See [`multigrid::Solved`].
    self_force: [f64; 3],
    /// The potentials that have been found, and the cycles of multigrid for them.
    solves: u64,
    cycles: u64,
    /// The time for which the gas has been kicked before the stages of the step under way.
    fallen: f64,
}

impl Falling {
    fn new(law: Arc<SelfGravity>, extra: usize) -> Falling {
        let (coarsest, newton, pull, self_force, solves, cycles, fallen) = Default::default();
        let workers = per_thread(Vec::new);
        Falling { law, extra, coarsest, workers, newton, pull, self_force, solves, cycles, fallen }
    }

    fn find_potential(&mut self, cells: &mut Cells) -> Result<()> {
        let (coarsest, newton, extra) = (&self.coarsest, self.law.newton, self.extra);
        let solved =
            Multigrid { on: cells.on, coarsest, newton, extra, workers: &mut self.workers }
                .find_potential(cells)?;
        (self.newton, self.self_force) = (newton, solved.self_force);
        (self.solves, self.cycles) = (self.solves + 1, self.cycles + solved.cycles);
        Ok(())
    }

    /// Accelerates the gas for a time, and notes the strongest pull.
    fn fall(
        &mut self,
        duration: f64,
        Cells { on, means, extras, spares, .. }: &mut Cells,
    ) -> Result<()> {
        let (mesh, layout, cells) = (&on.mesh, on.layout(), on.layout().cells());
        let [potential] = spares.take([mesh.rows() * cells])?;
        let rows = potential
            .chunks_exact_mut(cells)
            .zip(extras.chunks_exact(on.case.extras().len() * cells));
        mesh.for_rows(&mut self.workers, rows, |_, _, (values, stored)| {
            values.copy_from_slice(&stored[self.extra * cells..][..cells])
        });
        mesh.halo.fill_ghosts(potential, cells);
        let rows = means.chunks_exact_mut(layout.element_stride());
        self.pull = mesh.fold(&mut self.workers, rows, |scratch, row, means, peak: &mut Peak| {
            if on.shapes.is_solid(row) {
                return;
            }
            let pulls = pulls_in(on, row, potential, scratch);
            kick(layout, means, (pulls, self.self_force), duration);
            let sizes = mesh.domain.inverse_element_size(mesh.leaf_in(row).level);
            let strongest =
                pulls.chunks_exact(cells).map(extremes).map(|[low, high]| low.max(high));
            peak.add(mesh, row, strongest.zip(sizes).map(|(pull, size)| pull * size).sum());
        });
        Ok(())
    }
}

impl Operator for Falling {
    fn phase(&self) -> Phase {
        Phase::Gravity
    }

    fn rebuild(&mut self, on: &Subdomain) {
        self.coarsest = ElementGrid::new(&on.mesh);
    }

    fn prepare(&mut self, cells: &mut Cells, _: u64) -> Result<()> {
        if self.newton == self.law.newton { Ok(()) } else { self.after_regrid(cells) }
    }

    fn after_regrid(&mut self, cells: &mut Cells) -> Result<()> {
        self.find_potential(cells)?;
        self.fall(0.0, cells)
    }

    fn limits(&self, signals: &Signals) -> Vec<Limit> {
        let (densest, cause) = (signals.survey.densest, "self_gravity");
        let collapse = 4.0 * std::f64::consts::PI * self.newton * densest.value;
        let of_collapse =
            Limit { dt: COLLAPSE_SHARE / collapse.sqrt(), cause, leaf: Some(densest.leaf()) };
        vec![signals.limit_of_push(self.pull, cause), of_collapse]
    }

    fn apply(
        &mut self,
        half: Half,
        span: Span,
        cells: &mut Cells,
    ) -> std::result::Result<(), Fault> {
        match half {
            Half::Before => self.fallen = 0.5 * span.dt,
            Half::After => self.find_potential(cells)?,
        }
        Ok(self.fall(0.5 * span.dt, cells)?)
    }

    fn take_back(&mut self, saved: &Saved, cells: &mut Cells) -> Result<()> {
        // The failed step has overwritten the potential, of which there is no copy.
        if self.solves > saved.get("solves") {
            self.find_potential(cells)?;
        }
        if !cells.on.case.needs_copy() {
            self.fall(-self.fallen, cells)?;
        }
        let self_force = self.self_force;
        self.restore(saved, &cells.on.mesh);
        self.self_force = self_force;
        Ok(())
    }

    /// A sphere has no other way to fall apart, so it gets no warning.
    fn inspect(&self, state: State, warnings: &mut Warnings) {
        let Subdomain { case, mesh, shapes } = state.on;
        if case.domain.geometry == Geometry::Spherical || warnings.has("jeans") {
            return;
        }
        let is_short = |element: usize| {
            let (row, level) = (element - mesh.own().start, mesh.leaf(element).level);
            state.gas_in(element).enumerate().position(|(cell, gas)| {
                let gas = gas_of(gas, case.scheme.gamma);
                self.law.jeans_cells(case, level, gas.density, gas.pressure) < LEAST_JEANS_CELLS
                    && shapes.volume_fraction(row, cell) > 0.0
            })
        };
        if let Some(spot) = mesh.first_spot(is_short) {
            warnings.once("jeans", || {
                format!(
                    "at time {} the Jeans length at {} is under {LEAST_JEANS_CELLS} cells, so the gas may fragment falsely; \
                     use more cells, or more levels with \"jeans\" in refinement.follow",
                    number(state.time),
                    mesh.place_of(spot)
                )
            });
        }
    }

    fn columns(&self, state: State) -> Vec<f64> {
        let cells = state.layout().cells();
        state.mesh.integrate(
            1,
            &mut per_thread(|| vec![0.0; cells]),
            state.own(),
            |masses, row, element, sums| {
                set_masses(state, row, masses);
                sums.push(0.5 * dot(masses, &state.extras_of(element)[self.extra * cells..]));
            },
        )
    }

    fn summary(&self) -> Vec<(&'static str, f64)> {
        vec![("cycles_per_solve", self.cycles as f64 / self.solves.max(1) as f64)]
    }

    fn save(&self, saved: &mut Saved) {
        saved.set("newton", self.newton);
        saved.set("pull", self.pull);
        saved.set("self_force", self.self_force);
        saved.set("solves", self.solves);
        saved.set("cycles", self.cycles);
    }

    fn restore(&mut self, saved: &Saved, mesh: &LocalMesh) {
        (self.newton, self.pull, self.self_force) =
            (saved.get("newton"), saved.get("pull"), saved.get("self_force"));
        (self.solves, self.cycles) = (saved.get("solves"), saved.get("cycles"));
        self.pull.locate(mesh);
    }
}
