//! The threads of a rank, and how they share their tasks.

use crate::error::Result;
use rayon::prelude::*;
use std::sync::Mutex;

/// The scratch space of each thread of the current pool.
pub fn per_thread<W>(make: impl FnMut() -> W) -> Vec<W> {
    std::iter::repeat_with(make).take(rayon::current_num_threads()).collect()
}

/// Gives each worker tasks from one queue until it is empty, so costly tasks even out by
/// themselves.
pub fn share_out<W: Send, T>(
    workers: &mut [W],
    mut tasks: impl Iterator<Item = T> + Send,
    run: impl Fn(&mut W, T) + Sync,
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
pub fn try_share_out<W: Send, T>(
    workers: &mut [W],
    tasks: impl Iterator<Item = T> + Send,
    run: impl Fn(&mut W, T) -> Result<()> + Sync,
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
