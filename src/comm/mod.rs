//! Talk between ranks. With one rank, every call is a plain copy.
//!
//! All calls but [`Comm::exchange`] are collective: every rank makes them, in the same order, from
//! its main thread.

mod cores;
mod launcher;
mod merge;
#[cfg(feature = "mpi")]
mod mpi;
mod sums;
mod threads;
mod world;

pub use launcher::is_first_task;
pub use merge::{First, Mergeable};
pub use sums::{DIGITS, ExactSum, Sums, Total};
pub use threads::on_threads;
pub use world::Counts;

use crate::error::{Error, Result};
use bytemuck::{Pod, cast_slice, cast_slice_mut, pod_read_unaligned};
use merge::{Count, Flags, Highest, Least};
use serde::Serialize;
use serde::de::DeserializeOwned;
use world::World;

pub const HAS_MPI: bool = cfg!(feature = "mpi");

/// The default is one rank alone.
#[derive(Clone, Copy, Default)]
pub struct Comm {
    world: Option<&'static dyn World>,
}

/// Runs `body` on all ranks that a launcher has started, or else on this process alone.
pub fn launch<T>(body: impl FnOnce(Comm) -> T) -> Result<T> {
    match launcher::tasks() {
        None | Some(1) => Ok(body(Comm::default())),
        #[cfg(feature = "mpi")]
        Some(tasks) => mpi::launch(tasks, |world| body(Comm { world: Some(world) })),
        #[cfg(not(feature = "mpi"))]
        Some(tasks) => Err(Error::input(format!(
            "this dgfv was built without MPI, but was started as {tasks} tasks; \
             build it with `cargo build --release --features mpi`, start one task, or \
             give --serial if this is an interactive shell of a job"
        ))),
    }
}

/// In a binomial tree, each of whose branches is a stretch of the ranks.
fn parent_of(rank: usize) -> Option<usize> {
    (rank > 0).then(|| rank & (rank - 1))
}

fn children_of(rank: usize, ranks: usize) -> impl Iterator<Item = usize> {
    (0..rank.trailing_zeros())
        .map(move |bit| rank + (1 << bit))
        .take_while(move |&child| child < ranks)
}

fn items_in<T: Pod>(bytes: Vec<u8>) -> Vec<T> {
    bytes.chunks_exact(size_of::<T>()).map(pod_read_unaligned).collect()
}

impl Comm {
    pub fn rank(self) -> usize {
        self.world.map_or(0, |world| world.rank())
    }

    pub fn ranks(self) -> usize {
        self.world.map_or(1, |world| world.ranks())
    }

    /// An MPI may grant a process no thread but its own.
    pub fn allows_threads(self) -> bool {
        self.world.is_none_or(|world| world.allows_threads())
    }

    pub fn is_root(self) -> bool {
        self.rank() == 0
    }

    /// The place of this rank among those of its node, and their number.
    pub fn place_on_node(self) -> (usize, usize) {
        let Some(world) = self.world else { return (0, 1) };
        let own = (self.rank() as u32).to_be_bytes();
        let all = world.gather_on_node(&own);
        (
            all.chunks_exact(own.len()).filter(|&other| *other < own[..]).count(),
            all.len() / own.len(),
        )
    }

    /// Merges each value with its like on all other ranks. Every reduction comes down to this.
    pub fn reduce_each<T: Mergeable>(self, values: &mut [T]) {
        if let Some(world) = self.world.filter(|_| !values.is_empty()) {
            world.reduce(cast_slice_mut(values), size_of::<T>(), |own, other| {
                let mut merged: T = pod_read_unaligned(own);
                merged.merge(&pod_read_unaligned(other));
                own.copy_from_slice(bytemuck::bytes_of(&merged));
            });
        }
    }

    pub fn reduce<T: Mergeable>(self, mut value: T) -> T {
        self.reduce_each(std::slice::from_mut(&mut value));
        value
    }

    pub fn sum(self, count: u64) -> u64 {
        self.reduce(Count(count)).0
    }

    pub fn any(self, holds: bool) -> bool {
        self.sum(holds.into()) > 0
    }

    pub fn least(self, value: u64) -> u64 {
        self.reduce(Least(value)).0
    }

    pub fn least_of_each(self, values: &mut [usize]) {
        self.reduce_each::<Least>(cast_slice_mut(values))
    }

    /// The bits that any rank has set.
    pub fn flags(self, own: u64) -> u64 {
        self.reduce(Flags(own)).0
    }

    /// Sets each value to the highest of its like.
    pub fn highest(self, values: &mut [f64]) {
        self.reduce_each::<Highest>(bytemuck::cast_slice_mut(values))
    }

    /// The value of the first rank that has one.
    pub fn first<T: Pod>(self, value: Option<T>) -> Option<T> {
        self.reduce(First::of(self.rank(), value)).found()
    }

    /// As [`Comm::first`], for several values at once.
    pub fn first_of_each<T: Pod>(self, values: Vec<Option<T>>) -> Vec<Option<T>> {
        let mut firsts =
            Vec::from_iter(values.into_iter().map(|value| First::of(self.rank(), value)));
        self.reduce_each(&mut firsts);
        firsts.into_iter().map(First::found).collect()
    }

    /// The items of all ranks, one rank after another.
    pub fn gather_all<T: Pod>(self, items: Vec<T>) -> Vec<T> {
        self.world.map(|world| items_in(world.gather(cast_slice(&items), true))).unwrap_or(items)
    }

    /// As [`Comm::gather_all`], but empty on all ranks except the root.
    pub fn gather_to_root<T: Pod>(self, items: Vec<T>) -> Vec<T> {
        self.world.map(|world| items_in(world.gather(cast_slice(&items), false))).unwrap_or(items)
    }

    /// Hands the root the items of one rank after another, so that it need not hold all.
    pub fn stream_to_root<T: Pod>(self, items: &[T], mut take: impl FnMut(&[T])) {
        let counts = self.gather_to_root(vec![items.len()]);
        if self.is_root() {
            take(items)
        } else {
            self.exchange([(0, items)], [], || ())
        }
        for (from, &count) in counts.iter().enumerate().skip(1) {
            take(&self.receive(from, count));
        }
    }

    fn receive<T: Pod>(self, from: usize, count: usize) -> Vec<T> {
        let mut items = vec![T::zeroed(); count];
        self.exchange([], [(from, &mut items[..])], || ());
        items
    }

    /// The items of all ranks in their order, which `shorten` may sum up on the way. How they are grouped must not
    /// matter to it.
    pub fn join_all<T: Pod>(self, items: Vec<T>, shorten: impl Fn(Vec<T>) -> Vec<T>) -> Vec<T> {
        let mut items = shorten(items);
        let Some(world) = self.world else { return items };
        for child in children_of(self.rank(), self.ranks()) {
            items.extend(self.receive::<T>(child, self.receive(child, 1)[0]));
            items = shorten(items);
        }
        if let Some(parent) = parent_of(self.rank()) {
            self.exchange([(parent, &[items.len()][..])], [], || ());
            self.exchange([(parent, &items[..])], [], || ());
        }
        items_in(world.broadcast(0, cast_slice(&items).to_vec()))
    }

    /// Fails on every rank if it failed on one, with the error of the first.
    pub fn agree<T>(self, result: Result<T>) -> Result<T> {
        match self.first(result.is_err().then_some(self.rank())) {
            Some(first) => Err(self.share(first, result.err())?),
            None => result,
        }
    }

    /// Runs `task` on the root alone, and gives every rank its result.
    pub fn on_root<T: Serialize + DeserializeOwned>(
        self,
        task: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        self.share(0, self.is_root().then(task))?
    }

    fn share<T: Serialize + DeserializeOwned>(self, from: usize, value: Option<T>) -> Result<T> {
        let garbled =
            |cause| Error::failure(format!("a message between ranks is garbled: {cause}"));
        let value = value.filter(|_| self.rank() == from);
        let encode = |value| serde_json::to_vec(value).unwrap_or_default();
        let broadcast =
            |world: &dyn World| world.broadcast(from, value.as_ref().map_or(Vec::new(), encode));
        let bytes = self.world.map(broadcast).unwrap_or_default();
        value.map_or_else(|| serde_json::from_slice(&bytes).map_err(garbled), Ok)
    }

    /// Sends each item to its rank, which need not expect it. Gives all that has come, in the order of the ranks.
    pub fn deliver<T: Pod>(self, letters: impl IntoIterator<Item = (usize, T)>) -> Vec<T> {
        let Some(world) = self.world else {
            return letters.into_iter().map(|letter| letter.1).collect();
        };
        let (mut letters, mut counts) = (Vec::from_iter(letters), vec![0; self.ranks()]);
        letters.sort_by_key(|letter| letter.0);
        letters.iter().for_each(|letter| counts[letter.0] += 1);
        let (items, coming) =
            (Vec::from_iter(letters.iter().map(|letter| letter.1)), world.transpose(&counts));
        let mut inbox = vec![T::zeroed(); coming.iter().sum::<u64>() as usize];
        let (mut unsent, mut free) = (&items[..], &mut inbox[..]);
        self.exchange(
            counts
                .iter()
                .enumerate()
                .filter_map(|(to, &count)| Some((to, unsent.split_off(..count as usize)?))),
            coming
                .iter()
                .enumerate()
                .filter_map(|(from, &count)| Some((from, free.split_off_mut(..count as usize)?))),
            || (),
        );
        inbox
    }

    /// Sends and receives one message for each listed rank, and runs `meanwhile` as they travel.
    pub fn exchange<'a, T: Pod>(
        self,
        sends: impl IntoIterator<Item = (usize, &'a [T])>,
        receives: impl IntoIterator<Item = (usize, &'a mut [T])>,
        meanwhile: impl FnOnce(),
    ) {
        let Some(world) = self.world else { return meanwhile() };
        let sends = sends.into_iter().filter(|(_, items)| !items.is_empty());
        let receives = receives.into_iter().filter(|(_, items)| !items.is_empty());
        let mut meanwhile = Some(meanwhile);
        world.exchange(
            sends.map(|(to, items)| (to, cast_slice(items))).collect(),
            receives.map(|(from, items)| (from, cast_slice_mut(items))).collect(),
            &mut || meanwhile.take().map_or((), |task| task()),
        )
    }

    /// Lets messages travel, which MPI does only within its calls. Any thread may call it in the `meanwhile` of an exchange.
    pub fn keep_moving(self) {
        self.world.iter().for_each(|world| world.keep_moving());
    }

    /// See [`Counts::visits`].
    pub fn note_visits(self, count: usize) {
        self.world.iter().for_each(|world| world.note_visits(count));
    }

    /// Only ranks that are threads keep them.
    pub fn counts(self) -> Counts {
        self.world.map(|world| world.counts()).unwrap_or_default()
    }
}
