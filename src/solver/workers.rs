//! The threads of a rank, and how they share their tasks.

use super::acting::driving::Pencils;
use super::buffer::Buffer;
use super::measuring::exact_sum::Total;
use super::measuring::survey::Survey;
use super::measuring::views::Viewer;
use super::sampling::sample::Sampler;
use super::{Solver, diffusion};
use crate::case::Case;
use crate::case::formula::Scratch;
use crate::comm::Mergeable;
use crate::error::Result;
use dgfv_kernels::{Kernels, Simd};
use rayon::prelude::*;
use std::sync::Mutex;

const CELLS_PER_TASK: usize = 2048;

/// The scratch space of one thread.
pub struct Worker {
    pub kernels: Box<dyn Kernels>,
    pub sampler: Sampler,
    pub ports: Buffer,
    /// The cells of an element in another form, or the children of refined elements.
    pub rows: Vec<f64>,
    pub survey: Survey,
    /// Of the sources that depend on the flow, in the stage that begins and in that which finishes.
    pub responses: [Scratch; 2],
    pub viewer: Viewer,
    pub totals: Vec<Total>,
    /// The mass and the energy that each region has given in the step under way.
    pub from_regions: Vec<Total>,
    pub diffusion: diffusion::Scratch,
    pub pencils: Pencils,
    pub simd: Simd,
    /// For the variables of the state that the case begins with.
    pub earlier_kernels: Option<Box<dyn Kernels>>,
}

impl Worker {
    pub fn new(case: &Case, simd: Simd) -> Worker {
        let (kernels, sampler) =
            (simd.kernels(case.domain.layout(), case.scheme), Sampler::new(case));
        let (ports, rows, survey, responses, viewer, totals, earlier_kernels) = Default::default();
        Worker {
            kernels,
            sampler,
            ports,
            rows,
            survey,
            responses,
            viewer,
            totals,
            from_regions: vec![Total::default(); 2 * case.regions.len()],
            diffusion: Default::default(),
            pencils: Pencils::default(),
            simd,
            earlier_kernels,
        }
    }
}

/// Gives each worker tasks from one queue until it is empty, so costly tasks even out by
/// themselves.
pub fn share_out<T>(
    workers: &mut [Worker],
    mut tasks: impl Iterator<Item = T> + Send,
    run: impl Fn(&mut Worker, T) + Sync,
) {
    if workers.len() == 1 || tasks.size_hint().1.is_some_and(|most| most <= 1) {
        return tasks.by_ref().for_each(|task| run(&mut workers[0], task));
    }
    let queue = Mutex::new(tasks);
    let next = || queue.lock().ok()?.next();
    workers.par_iter_mut().with_max_len(1).for_each(|worker| {
        while let Some(task) = next() {
            run(worker, task);
        }
    });
}

/// As [`share_out`], and gives the error of the first task that has one.
pub fn try_share_out<T>(
    workers: &mut [Worker],
    tasks: impl Iterator<Item = T> + Send,
    run: impl Fn(&mut Worker, T) -> Result<()> + Sync,
) -> Result<()> {
    let failures = Mutex::new(std::collections::BTreeMap::new());
    let none_failed = |_: &_| failures.lock().is_ok_and(|failures| failures.is_empty());
    share_out(workers, tasks.enumerate().take_while(none_failed), |worker, (index, task)| {
        if let (Err(error), Ok(mut failures)) = (run(worker, task), failures.lock()) {
            failures.insert(index, error);
        }
    });
    failures.into_inner().unwrap_or_default().into_values().next().map_or(Ok(()), Err)
}

impl Solver {
    /// Runs `task` for each row of this rank with its item, and merges what they note over all ranks.
    pub(super) fn fold<I: Send, T: Mergeable + Default + Send>(
        &mut self,
        items: impl Iterator<Item = I> + Send,
        task: impl Fn(&Solver, &mut Worker, usize, I, &mut T) + Sync,
    ) -> T {
        let total = Mutex::new(T::default());
        self.for_tasks(items, |solver, worker, items| {
            let mut noted = T::default();
            items.into_iter().for_each(|(row, item)| task(solver, worker, row, item, &mut noted));
            total.lock().iter_mut().for_each(|total| total.merge(&noted));
        });
        self.machine.comm.reduce(total.into_inner().unwrap_or_default())
    }

    /// The same without anything to merge.
    pub(super) fn for_rows<I: Send>(
        &mut self,
        items: impl Iterator<Item = I> + Send,
        task: impl Fn(&Solver, &mut Worker, usize, I) + Sync,
    ) {
        self.for_tasks(items, |solver, worker, items| {
            items.into_iter().for_each(|(row, item)| task(solver, worker, row, item))
        });
    }

    fn for_tasks<I: Send>(
        &mut self,
        items: impl Iterator<Item = I> + Send,
        run: impl Fn(&Solver, &mut Worker, Vec<(usize, I)>) + Sync,
    ) {
        let (each, mut items) = (CELLS_PER_TASK / self.layout().cells(), items.enumerate());
        let (mut workers, tasks) = (
            std::mem::take(&mut self.workers),
            std::iter::repeat_with(|| Vec::from_iter(items.by_ref().take(each))),
        );
        share_out(&mut workers, tasks.take(self.own().len().div_ceil(each)), |worker, items| {
            run(self, worker, items)
        });
        self.workers = workers;
    }

    /// Integrates so many values over all elements. `task` appends their sums over the cells of a row,
    /// which are then multiplied by the volume of a cell's box.
    pub(super) fn sum_up<I: Send>(
        &mut self,
        count: usize,
        items: impl Iterator<Item = I> + Send,
        task: impl Fn(&Solver, &mut Worker, usize, I, &mut Vec<f64>) + Sync,
    ) -> Vec<f64> {
        self.workers.iter_mut().for_each(|worker| worker.totals = vec![Total::default(); count]);
        self.for_rows(items, |solver, worker, row, item| {
            let (mut sums, volume) = (Vec::with_capacity(count), solver.box_volume(row));
            task(solver, worker, row, item, &mut sums);
            worker.totals.iter_mut().zip(sums).for_each(|(total, sum)| total.add(volume * sum));
        });
        self.merged(|worker| &mut worker.totals)
    }

    /// Takes some totals of all threads and ranks, and leaves zeros.
    pub(super) fn merged(&mut self, of: impl Fn(&mut Worker) -> &mut Vec<Total>) -> Vec<f64> {
        let count = of(&mut self.workers[0]).len();
        let merged = |all: Vec<Total>| {
            let mut totals = vec![Total::default(); count];
            all.iter().enumerate().for_each(|(index, part)| totals[index % count].merge(part));
            totals
        };
        let own = merged(
            self.workers
                .iter_mut()
                .flat_map(|worker| std::mem::replace(of(worker), vec![Total::default(); count]))
                .collect(),
        );
        merged(self.machine.comm.gather_all(own)).iter().map(Total::value).collect()
    }

    /// As [`Solver::fold`], with the cell means as the items, which the solver lacks meanwhile.
    pub(super) fn change_state<T: Mergeable + Default + Send>(
        &mut self,
        task: impl Fn(&Solver, &mut Worker, usize, &mut [f64], &mut T) + Sync,
    ) -> T {
        let mut state = std::mem::take(&mut self.fields.start);
        let noted = self.fold(state.chunks_exact_mut(self.layout().element_stride()), task);
        self.fields.start = state;
        noted
    }
}
