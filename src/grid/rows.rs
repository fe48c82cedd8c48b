//! Shares the rows of a local mesh among the threads, each of which has a worker as its scratch space.

use super::local::LocalMesh;
use crate::comm::{Mergeable, Total};
use crate::compute::share_out;
use std::sync::Mutex;

const CELLS_PER_TASK: usize = 2048;

impl LocalMesh {
    fn for_tasks<W: Send, I: Send>(
        &self,
        workers: &mut [W],
        items: impl Iterator<Item = I> + Send,
        run: impl Fn(&mut W, Vec<(usize, I)>) + Sync,
    ) {
        let each = CELLS_PER_TASK / self.domain.layout().cells();
        let mut items = items.take(self.own_rows()).enumerate();
        let tasks = std::iter::repeat_with(|| Vec::from_iter(items.by_ref().take(each)));
        share_out(workers, tasks.take(self.own_rows().div_ceil(each)), run);
    }

    /// Runs `task` for each of the rank's own rows, with its item.
    pub fn for_rows<W: Send, I: Send>(
        &self,
        workers: &mut [W],
        items: impl Iterator<Item = I> + Send,
        task: impl Fn(&mut W, usize, I) + Sync,
    ) {
        self.for_tasks(workers, items, |worker, items| {
            items.into_iter().for_each(|(row, item)| task(worker, row, item))
        });
    }

    /// As [`LocalMesh::for_rows`], and merges what the tasks note over all ranks.
    pub fn fold<W: Send, I: Send, T: Mergeable + Default + Send>(
        &self,
        workers: &mut [W],
        items: impl Iterator<Item = I> + Send,
        task: impl Fn(&mut W, usize, I, &mut T) + Sync,
    ) -> T {
        let total = Mutex::new(T::default());
        self.for_tasks(workers, items, |worker, items| {
            let mut noted = T::default();
            items.into_iter().for_each(|(row, item)| task(worker, row, item, &mut noted));
            total.lock().iter_mut().for_each(|total| total.merge(&noted));
        });
        self.comm.reduce(total.into_inner().unwrap_or_default())
    }

    /// Integrates so many values over all ranks. `task` appends their sums over the cells of a row,
    /// which are then multiplied by the volume of a cell's box.
    pub fn integrate<W: Send, I: Send>(
        &self,
        count: usize,
        workers: &mut [W],
        items: impl Iterator<Item = I> + Send,
        task: impl Fn(&mut W, usize, I, &mut Vec<f64>) + Sync,
    ) -> Vec<f64> {
        let mut workers = Vec::from_iter(
            workers.iter_mut().map(|worker| (worker, vec![Total::default(); count])),
        );
        self.for_rows(&mut workers, items, |(worker, totals), row, item| {
            let (mut sums, volume) = (Vec::with_capacity(count), self.box_volume(row));
            task(worker, row, item, &mut sums);
            totals.iter_mut().zip(sums).for_each(|(total, sum)| total.add(volume * sum));
        });
        self.take_totals(count, workers.iter_mut().map(|(_, totals)| &mut totals[..]))
    }

    /// Adds up some lists of so many totals over all ranks, and leaves zeros in them.
    pub fn take_totals<'a>(
        &self,
        count: usize,
        lists: impl IntoIterator<Item = &'a mut [Total]>,
    ) -> Vec<f64> {
        let mut totals = vec![Total::default(); count];
        for list in lists {
            totals
                .iter_mut()
                .zip(list)
                .for_each(|(total, part)| total.merge(&std::mem::take(part)));
        }
        self.comm.reduce_each(&mut totals);
        totals.iter().map(Total::value).collect()
    }
}
