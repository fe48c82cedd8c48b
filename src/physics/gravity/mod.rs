//! Self-gravity. The potential is stored beside the state. It kicks the gas for half a step before and
//! after the stages, and is found anew between those and the second kick, from the one before.

mod budget;
mod device;
mod elements;
mod graph;
mod green;
mod host;
mod keys;
mod level;
mod multigrid;
mod outside;
mod pulls;
mod tree;

pub use keys::SelfGravity;

use crate::case::Case;
use crate::case::{Geometry, POTENTIAL};
use crate::compute::loops::dot;
use crate::compute::{Phase, per_thread};
use crate::error::Result;
use crate::flow::{Loan, View};
use crate::grid::{LocalMesh, Peak, Subdomain};
use crate::physics::kick::{Kicked, kick};
use crate::physics::operator::{Fault, Half, Limit, Operator, Piece, Saved, Signals, Span};
use crate::state::Cells;
use crate::state::gas::gas_of;
use crate::text::number;
use crate::warnings::Warnings;
use budget::Budget;
use device::OnDevice;
use elements::ElementGrid;
use host::OnHost;
use multigrid::{Multigrid, sweep_weights};
use pulls::{pulls_in, set_masses};
use std::sync::Arc;

/// Of the time in which the densest gas would collapse by a factor of e under its own gravity.
const COLLAPSE_SHARE: f64 = 0.1;
/// From Truelove, Klein, McKee, Holliman, Howell and Greenough, "The Jeans Condition" (1997).
pub const LEAST_JEANS_CELLS: f64 = 4.0;

pub const PIECE: Piece = Piece {
    keys: keys::KEYS,
    operator: |case| Some(Box::new(Falling::new(case, case.piece()?, case.extra(POTENTIAL)?))),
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
    /// The work of that kick.
    work: f64,
    /// None where [`budget::applies_to`] says so.
    budget: Option<Budget>,
    weights: Vec<f64>,
    device: Option<OnDevice>,
}

impl Falling {
    fn new(case: &Case, law: Arc<SelfGravity>, extra: usize) -> Falling {
        let (coarsest, newton, pull, self_force, solves, cycles, fallen, work) = Default::default();
        let (workers, weights) = (per_thread(Vec::new), sweep_weights(&case.domain));
        let budget = budget::applies_to(case).then(Budget::default);
        Falling {
            law,
            extra,
            coarsest,
            workers,
            newton,
            pull,
            self_force,
            solves,
            cycles,
            fallen,
            work,
            budget,
            weights,
            device: None,
        }
    }

    /// Gives the mass and the gravitational energy.
    fn find_potential(&mut self, loan: &mut Loan) -> Result<[f64; 2]> {
        let (on, newton) = (loan.on, self.law.newton);
        let multigrid =
            Multigrid { mesh: &on.mesh, coarsest: &self.coarsest, weights: &self.weights, newton };
        let solved = match self.device.as_mut().zip(loan.resident()) {
            Some((device, resident)) => {
                multigrid.find_potential(&mut device.levels(resident, &on.mesh))
            }
            None => multigrid.find_potential(&mut OnHost::new(
                &mut loan.cells(),
                self.extra,
                &mut self.workers,
            )?),
        }?;
        (self.newton, self.self_force) = (newton, solved.self_force);
        (self.solves, self.cycles) = (self.solves + 1, self.cycles + solved.cycles);
        Ok(solved.totals)
    }

    /// Accelerates the gas for a time, and notes the strongest pull. With a `share`, each cell also takes that much of
    /// its capacity for heat. Gives the energy that the gas has gained, and the most heat that it could have taken.
    fn fall(&mut self, kick: (f64, Option<f64>), loan: &mut Loan) -> Result<[f64; 2]> {
        let mesh = &loan.on.mesh;
        let kicked = match self.device.as_ref().zip(loan.resident()) {
            Some((device, resident)) => device.fall((resident, mesh), kick, self.self_force),
            None => self.fall_on_host(kick, &mut loan.cells())?,
        };
        let [gained, capacity, _] = kicked.sums.values();
        self.pull = kicked.pull;
        Ok([gained, capacity])
    }

    fn fall_on_host(
        &mut self,
        (duration, share): (f64, Option<f64>),
        Cells { on, means, extras, spares, .. }: &mut Cells,
    ) -> Result<Kicked> {
        let (mesh, layout, cells) = (&on.mesh, on.layout(), on.layout().cells());
        let [potential] = spares.take([mesh.rows() * cells])?;
        let rows = potential
            .chunks_exact_mut(cells)
            .zip(extras.chunks_exact(on.case.extras().len() * cells));
        mesh.for_rows(&mut self.workers, rows, |_, _, (values, stored)| {
            values.copy_from_slice(&stored[self.extra * cells..][..cells])
        });
        mesh.fill_padding(potential, cells);
        let rows = means.chunks_exact_mut(layout.element_stride());
        let kicked =
            mesh.fold(&mut self.workers, rows, |scratch, row, means, kicked: &mut Kicked| {
                if on.shapes.is_solid(row) {
                    return;
                }
                let pulls = pulls_in(on, row, potential, scratch);
                let (gains, gamma, mut energies) =
                    ((pulls, self.self_force), on.case.scheme.gamma, [0.0; 2]);
                let fractions = on.shapes.shape(row).map_or(&[][..], |shape| &shape.capacities);
                let fraction = |cell: usize| fractions.get(cell).copied().unwrap_or(1.0);
                match share {
                    None => kick(layout, means, gains, duration, |_, cell, _, _, work| {
                        energies[0] += fraction(cell) * work
                    }),
                    Some(share) => kick(
                        layout,
                        means,
                        gains,
                        duration,
                        #[inline(always)]
                        |layout, cell, gas, gains, work| {
                            let capacity = budget::capacity_of(layout, gamma, gas, gains);
                            gas[layout.energy()] += share * capacity;
                            energies = [
                                energies[0] + fraction(cell) * (work + share * capacity),
                                energies[1] + fraction(cell) * capacity,
                            ];
                        },
                    ),
                }
                kicked.add(mesh, row, pulls, [energies[0], energies[1], 0.0]);
            });
        Ok(kicked)
    }

    /// The first cell of this rank whose Jeans length is too short.
    fn first_short(&self, view: View) -> Option<[usize; 2]> {
        let Subdomain { case, mesh, shapes } = view.on;
        if let Some((device, resident)) = self.device.as_ref().zip(view.resident()) {
            return device.first_short(resident).map(|[row, cell]| [mesh.element_in(row), cell]);
        }
        mesh.own().enumerate().find_map(|(row, element)| {
            let widths = case.domain.cell_size(mesh.leaf(element).level);
            let cell = view.state().gas_in(element).enumerate().position(|(cell, gas)| {
                let gas = gas_of(gas, case.scheme.gamma);
                self.law.jeans_cells(case, widths, gas.density, gas.pressure) < LEAST_JEANS_CELLS
                    && shapes.volume_fraction(row, cell) > 0.0
            });
            Some([element, cell?])
        })
    }

    fn inflows(&self, view: View) -> [f64; 4] {
        if view.case.domain.is_all_periodic() {
            return [0.0; 4];
        }
        let own = match self.device.as_ref().zip(view.resident()) {
            Some((device, resident)) => device.inflows(resident),
            None => budget::inflows(view.state(), self.extra),
        };
        view.mesh.comm.reduce(own).values()
    }
}

impl Operator for Falling {
    fn phase(&self) -> Phase {
        Phase::Gravity
    }

    fn rebuild(&mut self, on: &Subdomain) {
        self.coarsest = ElementGrid::new(&on.mesh);
    }

    fn prepare(&mut self, loan: &mut Loan, _: u64) -> Result<()> {
        if self.device.is_none() {
            self.device = loan
                .view()
                .resident()
                .map(|resident| OnDevice::new(resident, &self.law, self.extra));
        }
        if self.newton != self.law.newton {
            let totals = Some(self.find_potential(loan)?);
            self.budget = self.budget.map(|_| Budget { totals, ..Budget::default() });
            self.fall((0.0, None), loan)?;
        }
        Ok(())
    }

    fn after_regrid(&mut self, loan: &mut Loan) -> Result<()> {
        self.find_potential(loan)?;
        self.fall((0.0, None), loan).map(drop)
    }

    fn limits(&self, signals: &Signals) -> Vec<Limit> {
        let (densest, cause) = (signals.survey.densest, "self_gravity");
        let collapse = 4.0 * std::f64::consts::PI * self.newton * densest.value;
        let of_collapse =
            Limit { dt: COLLAPSE_SHARE / collapse.sqrt(), cause, leaf: Some(densest.leaf()) };
        vec![signals.limit_of_push(self.pull, cause), of_collapse]
    }

    fn apply(&mut self, half: Half, span: Span, loan: &mut Loan) -> std::result::Result<(), Fault> {
        if half == Half::Before {
            self.fallen = 0.5 * span.dt;
            self.work = self.fall((self.fallen, None), loan)?[0];
            return Ok(());
        }
        let totals = self.find_potential(loan)?;
        let share = self.budget.map(|budget| budget.share(span.dt));
        let [work, capacity] = self.fall((0.5 * span.dt, share), loan)?;
        let inflows = share.map(|_| self.inflows(loan.view())).unwrap_or_default();
        if let Some((budget, share)) = self.budget.as_mut().zip(share) {
            budget.capacity = capacity / span.dt;
            budget.close(inflows, span.dt, totals, [self.work + work, share * capacity]);
        }
        Ok(())
    }

    fn take_back(&mut self, saved: &Saved, loan: &mut Loan) -> Result<()> {
        // The failed step has overwritten the potential, of which there is no copy.
        if self.solves > saved.get("solves") {
            self.find_potential(loan)?;
        }
        if !loan.on.case.needs_copy() {
            self.fall((-self.fallen, None), loan)?;
        }
        let self_force = self.self_force;
        self.restore(saved, &loan.on.mesh);
        self.self_force = self_force;
        Ok(())
    }

    /// A sphere has no other way to fall apart, so it gets no warning.
    fn inspect(&self, view: View, warnings: &mut Warnings) {
        let Subdomain { case, mesh, .. } = view.on;
        if case.domain.geometry == Geometry::Spherical
            || case.physics.iter().any(|piece| piece.ends_collapses())
            || warnings.has("jeans")
        {
            return;
        }
        if let Some(spot) = mesh.comm.first(self.first_short(view)) {
            warnings.once("jeans", || {
                format!(
                    "at time {} the Jeans length at {} is under {LEAST_JEANS_CELLS} cells, so the gas may fragment falsely; \
                     use more cells, or more levels with \"jeans\" in refinement.follow, or [sinks]",
                    number(view.time),
                    mesh.place_of(spot.into())
                )
            });
        }
    }

    fn columns(&self, view: View) -> Vec<f64> {
        if let Some((device, resident)) = self.device.as_ref().zip(view.resident()) {
            return view.mesh.comm.reduce(device.energy(resident)).values().into();
        }
        let (state, cells) = (view.state(), view.layout().cells());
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
        saved.set("energy_budget", self.budget.unwrap_or_default());
    }

    fn restore(&mut self, saved: &Saved, mesh: &LocalMesh) {
        (self.newton, self.pull, self.self_force) =
            (saved.get("newton"), saved.get("pull"), saved.get("self_force"));
        (self.solves, self.cycles) = (saved.get("solves"), saved.get("cycles"));
        self.pull.locate(mesh);
        self.budget = self.budget.map(|_| saved.get("energy_budget"));
    }
}
