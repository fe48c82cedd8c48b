//! Carries the cell means to another mesh, or to other ranks.

use super::carry::Carrier;
use super::moves::Moves;
use crate::error::Result;
use crate::flow::Loan;
use crate::grid::{Forest, Lineage, LocalMesh, Partition, load_of};
use crate::solver::Solver;
use crate::state::Cells;
use dgfv_kernels::Trouble;

/// The heaviest rank may exceed the mean by this factor before elements move.
const TOLERATED_IMBALANCE: f64 = 1.03;

impl Solver {
    /// The weight of the heaviest rank over the mean.
    pub fn imbalance(&self) -> f64 {
        self.survey.heaviest_load as f64 * self.mesh.comm.ranks() as f64 / self.survey.load as f64
    }

    /// By the `weights` of this rank's leaves, unless that gives one rank more elements than its memory holds.
    fn partition_for(&self, forest: &Forest, weights: &[u8]) -> Partition {
        let weighted = forest.partition.weighted(forest.comm, weights);
        let fits = self.machine.check_share(
            &self.case,
            forest.elements() as f64,
            weighted.most_elements() as f64,
        );
        if fits.is_ok() { weighted } else { forest.even_partition() }
    }

    pub fn rebalance(&mut self) -> Result<()> {
        if self.imbalance() <= TOLERATED_IMBALANCE {
            return Ok(());
        }
        let (comm, weights, old) =
            (self.mesh.comm, self.flow.weights(), self.mesh.partition.clone());
        let partition = self.partition_for(&self.mesh, &weights);
        let mut heaviest = [load_of(&old.carry(&partition, comm, &weights, 1)) as f64];
        comm.highest(&mut heaviest);
        if self.survey.heaviest_load as f64 > TOLERATED_IMBALANCE * heaviest[0] {
            let forest = self.mesh.forest.clone().shared_as(&partition);
            let origins =
                Vec::from_iter(forest.own().map(|old| Lineage { old: old as u32, rise: 0 }));
            self.migrate(&old, &forest, &origins, &mut false)?;
            self.lay_out(forest)?;
            self.refresh();
        }
        Ok(())
    }

    /// Makes the local mesh of the forest that the cells have been moved to.
    fn lay_out(&mut self, forest: Forest) -> Result<()> {
        self.on.mesh = LocalMesh::new(forest);
        self.on.shapes.rebuild(&self.on.case, &self.on.mesh)?;
        self.rebuild()
    }

    /// Refines and coarsens, one level at a time. It leaves the flow stale.
    pub fn move_to(&mut self, target: &Forest) -> Result<()> {
        let (mut forest, mut weights, comm) =
            (self.mesh.forest.clone(), self.flow.weights(), target.comm);
        let mut is_on_host = false;
        loop {
            let (next, origins) = forest.toward(target);
            weights = origins
                .iter()
                .map(|origin| weights[origin.old as usize - forest.own().start])
                .collect();
            let partition = self.partition_for(&next, &weights);
            weights = next.partition.carry(&partition, comm, &weights, 1);
            let origins = next.partition.carry(&partition, comm, &origins, 1);
            let next = next.shared_as(&partition);
            self.migrate(&forest.partition, &next, &origins, &mut is_on_host)?;
            // Only the first pass coarsens, so the count tells the rest.
            if next.elements() == target.elements() {
                return self.lay_out(next);
            }
            forest = next;
        }
    }

    /// Replaces the cells and the troubles by those of this rank's elements in a forest, which have these origins.
    /// Once the state `is_on_host`, it stays there until the mesh is laid out.
    fn migrate(
        &mut self,
        from: &Partition,
        to: &Forest,
        origins: &[Lineage],
        is_on_host: &mut bool,
    ) -> Result<()> {
        let (layout, case, moves) = (self.layout(), &self.on.case, Moves::new(from, to, origins));
        let (stride, children) = (layout.element_stride(), layout.children());
        let own = Vec::from_iter(self.flow.troubles().into_iter().map(|trouble| trouble as u8));
        let mut arrived = vec![0; moves.arriving()];
        moves.exchange(&own, &mut arrived, 1);
        let trouble = |element: usize| moves.row_of(element, [&own, &arrived], 1)[0];
        // Children inherit their trouble, and a parent takes the worst.
        let worst =
            |origin: &Lineage| Trouble::from_byte(origin.sources(children).map(trouble).max()?);
        self.flow.set_troubles(&Vec::from_iter(
            origins.iter().map(|origin| worst(origin).unwrap_or_default()),
        ));

        let carrier = Carrier { case, draw: self.progress.stages, trouble: &trouble };
        let mut loan = Loan { on: &self.on, time: self.progress.time, flow: &mut *self.flow };
        *is_on_host = *is_on_host || !self.refiner.migrate(&mut loan, &moves, carrier);
        if !*is_on_host {
            return Ok(());
        }
        let Cells { means: start, extras, mut spares, mut kernels, .. } = loan.cells();
        let [arrivals, new] =
            spares.take([moves.arriving(), origins.len()].map(|rows| rows * stride))?;
        *extras = moves.carry_extras(layout, extras, case.extras().len());
        moves.exchange(start, arrivals, stride);
        carrier.carry(
            &mut kernels,
            (origins, to.own_leaves()),
            |element| moves.row_of(element, [start, arrivals], stride),
            new,
        );
        std::mem::swap(start, spares.arrays[1]);
        Ok(())
    }
}
