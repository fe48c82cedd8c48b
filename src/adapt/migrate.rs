//! Carries the cell means to another mesh, or to other ranks.

use super::moves::Moves;
use crate::compute::share_out;
use crate::error::Result;
use crate::grid::{Forest, Lineage, LocalMesh, Partition};
use crate::measure::Solution;
use crate::sampling::{coarsen_rings, refine_rings};
use crate::solver::Solver;
use crate::state::Cells;
use dgfv_kernels::Trouble;

/// The heaviest rank may exceed the mean by this factor before elements move.
const TOLERATED_IMBALANCE: f64 = 1.03;
const ELEMENTS_PER_TASK: usize = 64;

impl Solver {
    fn all_weights(&self) -> Vec<u8> {
        self.machine.comm.gather_all(self.flow.weights())
    }

    /// The weight of the heaviest rank over the mean.
    pub fn imbalance(&self) -> f64 {
        let (comm, own) = (self.machine.comm, self.flow.weights().into_iter().map(u64::from).sum());
        let mut heaviest = [own as f64];
        comm.highest(&mut heaviest);
        heaviest[0] * comm.ranks() as f64 / comm.sum(own) as f64
    }

    /// By weight, unless that gives one rank more elements than its memory holds.
    fn partition_for(&self, weights: &[u8]) -> Partition {
        let (elements, ranks) = (weights.len(), self.machine.comm.ranks());
        let weighted = Partition::weighted(weights, ranks);
        let fits =
            self.machine.check_share(&self.case, elements as f64, weighted.most_elements() as f64);
        if fits.is_ok() { weighted } else { Partition::even(elements, ranks) }
    }

    pub fn rebalance(&mut self) -> Result<()> {
        // This spares most checks the weights of all elements.
        let imbalance = self.imbalance();
        if imbalance <= TOLERATED_IMBALANCE {
            return Ok(());
        }
        let weights = self.all_weights();
        let partition = self.partition_for(&weights);
        if imbalance <= TOLERATED_IMBALANCE * partition.imbalance(&weights) {
            return Ok(());
        }
        self.repartition(partition)
    }

    fn repartition(&mut self, partition: Partition) -> Result<()> {
        if partition != self.mesh.partition {
            let origins: Vec<Lineage> = (0..self.forest.leaves.len()).map(Lineage::Same).collect();
            self.migrate(&origins, &self.mesh.partition.clone(), &partition)?;
            self.lay_out(partition)?;
            self.refresh();
        }
        Ok(())
    }

    /// Makes the local mesh of the forest that the cells have been moved to.
    fn lay_out(&mut self, partition: Partition) -> Result<()> {
        self.on.mesh = LocalMesh::new(&self.forest, partition, self.machine.comm);
        self.on.shapes.rebuild(&self.on.case, &self.on.mesh)?;
        self.rebuild()
    }

    /// Runs a task while all ranks have equally many elements, which the flow does not change.
    pub fn evenly_shared(&mut self, task: impl FnOnce(&Solution) -> Result<()>) -> Result<()> {
        let weighted = self.mesh.partition.clone();
        self.repartition(Partition::even(self.mesh.elements(), weighted.ranks()))?;
        task(&self.solution())?;
        self.repartition(weighted)
    }

    /// Refines and coarsens, one level at a time. It leaves the flow stale.
    pub fn move_to(&mut self, target: &Forest) -> Result<()> {
        let (mut weights, mut partition) = (self.all_weights(), self.mesh.partition.clone());
        while self.forest != *target {
            let (forest, origins) = self.forest.toward(target);
            weights = origins.iter().map(|origin| weights[origin.sources(1).start]).collect();
            let next = self.partition_for(&weights);
            self.migrate(&origins, &partition, &next)?;
            (self.forest, partition) = (forest, next);
        }
        self.lay_out(partition)
    }

    /// Replaces the cells and the troubles by those of the elements with these origins.
    fn migrate(&mut self, origins: &[Lineage], from: &Partition, to: &Partition) -> Result<()> {
        let (layout, comm, case) = (self.layout(), self.machine.comm, &self.on.case);
        let (len, stride, children) =
            (layout.element_len(), layout.element_stride(), layout.children());
        let (moves, origins) =
            (Moves { comm, origins, children, from, to }, &origins[to.of(comm.rank())]);
        let troubles = match case.scheme.switches() {
            true => comm.gather_all(
                self.flow.troubles().into_iter().map(|trouble| trouble as u8).collect(),
            ),
            false => Vec::new(),
        };
        // Children inherit their trouble, and a parent takes the worst.
        let worst = |origin: &Lineage| {
            Trouble::from_byte(*troubles.get(origin.sources(children))?.iter().max()?)
        };
        self.flow.set_troubles(&Vec::from_iter(
            origins.iter().map(|origin| worst(origin).unwrap_or_default()),
        ));

        let Cells { means: start, extras, mut spares, kernels, .. } =
            self.flow.cells(&self.on, self.progress.time);
        let [arrivals, new] =
            spares.take([moves.arriving(), origins.len()].map(|rows| rows * stride))?;
        *extras = moves.carry_extras(layout, extras, case.extras().len());
        moves.exchange(start, arrivals, stride);
        let old = |element: usize| &moves.row_of(element, [start, arrivals], stride)[..len];
        let (leaves, draw) = (&self.forest.leaves, self.progress.stages);
        let mut workers = Vec::from_iter(kernels.into_iter().map(|kernels| (kernels, Vec::new())));
        let tasks =
            origins.chunks(ELEMENTS_PER_TASK).zip(new.chunks_mut(ELEMENTS_PER_TASK * stride));
        share_out(&mut workers, tasks, |(kernels, scratch), (origins, rows)| {
            let (mut parents, mut families) = (Vec::new(), Vec::new());
            for &origin in origins {
                match origin {
                    Lineage::ChildOf(parent, _) if parents.last() != Some(&parent) => {
                        parents.push(parent)
                    }
                    Lineage::ParentOf(_) => {
                        origin.sources(children).for_each(|child| families.extend(old(child)))
                    }
                    _ => {}
                }
            }
            let refined_len = parents.len() * children * len;
            scratch.resize(refined_len + families.len() / children, 0.0);
            let (refined, coarsened) = scratch.split_at_mut(refined_len);
            let ids: Vec<u64> = parents.iter().map(|&parent| leaves[parent].id()).collect();
            let cells: Vec<&[f64]> = parents.iter().map(|&parent| old(parent)).collect();
            if case.domain.geometry.is_curved() {
                for (&parent, family) in
                    parents.iter().zip(refined.chunks_exact_mut(children * len))
                {
                    refine_rings(
                        case,
                        *kernels,
                        (leaves[parent], old(parent)),
                        troubles[parent] == 0,
                        family,
                    );
                }
                let firsts = origins
                    .iter()
                    .filter(|origin| matches!(origin, Lineage::ParentOf(_)))
                    .map(|origin| origin.sources(children).start);
                for ((first, family), row) in
                    firsts.zip(families.chunks(children * len)).zip(coarsened.chunks_exact_mut(len))
                {
                    coarsen_rings(case, leaves[first].parent(), family, row);
                }
            } else {
                kernels.refine(&cells, &ids, draw, refined);
                kernels.coarsen(&families.chunks(children * len).collect::<Vec<_>>(), coarsened);
            }

            let mut coarsened = coarsened.chunks(len);
            for (&origin, row) in origins.iter().zip(rows.chunks_exact_mut(stride)) {
                row[..len].copy_from_slice(match origin {
                    Lineage::Same(element) => old(element),
                    Lineage::ChildOf(parent, number) => {
                        let family = parents.partition_point(|&earlier| earlier < parent);
                        &refined[(family * children + number) * len..][..len]
                    }
                    Lineage::ParentOf(_) => coarsened.next().unwrap_or_default(),
                });
            }
        });
        std::mem::swap(start, spares.arrays[1]);
        Ok(())
    }
}
