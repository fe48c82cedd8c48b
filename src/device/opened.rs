//! A device in use, and the arrays on it.
//!
//! Nothing here gives an error. A device keeps its first one, and does nothing more. So its rank goes on passing the
//! messages that others wait for, until all ask [`Device::check`].

use super::cache::load_or_compile;
use super::driver::{Address, Driver, Facts, Launch, Queue};
use crate::error::{Error, Result};
use crate::text::size;
use bytemuck::Pod;
use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub struct Device {
    pub facts: Facts,
    pub driver: Box<dyn Driver>,
    /// The bytes that the poorest rank may take on its device.
    pub room: u64,
    books: Mutex<Books>,
}

#[derive(Default)]
struct Books {
    taken: u64,
    peak: u64,
    traffic: Traffic,
    failure: Option<Error>,
    programs: HashMap<String, Address>,
    /// While kernels are timed, the seconds of each.
    seconds: Option<HashMap<&'static str, f64>>,
}

/// What has passed between the host and a device.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub launches: u64,
    pub waits: u64,
    pub bytes_to_host: u64,
    pub bytes_to_device: u64,
}

impl Traffic {
    /// Adds what has passed between two readings.
    pub fn add(&mut self, earlier: Traffic, later: Traffic) {
        self.launches += later.launches - earlier.launches;
        self.waits += later.waits - earlier.waits;
        self.bytes_to_host += later.bytes_to_host - earlier.bytes_to_host;
        self.bytes_to_device += later.bytes_to_device - earlier.bytes_to_device;
    }
}

/// It takes no memory until it is fitted or written.
pub struct Array {
    device: &'static Device,
    /// Its address, and the bytes that it has room for.
    held: Mutex<(Address, usize)>,
}

fn locked<T>(value: &Mutex<T>) -> MutexGuard<'_, T> {
    value.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Device {
    /// It stays open until the process ends.
    pub fn new(facts: Facts, driver: Box<dyn Driver>, room: u64) -> &'static Device {
        Box::leak(Box::new(Device { facts, driver, room, books: Mutex::default() }))
    }

    /// The most bytes that its arrays have taken at one time.
    pub fn peak_memory(&self) -> u64 {
        locked(&self.books).peak
    }

    pub fn traffic(&self) -> Traffic {
        locked(&self.books).traffic
    }

    pub fn check(&self) -> Result<()> {
        locked(&self.books).failure.clone().map_or(Ok(()), Err)
    }

    pub fn fail(&self, cause: Error) {
        locked(&self.books).failure.get_or_insert(cause);
    }

    /// Forgets an error that was only a lack of memory, and gives it. The arrays that were not fitted are whole.
    pub fn take_lack(&self) -> Option<Error> {
        locked(&self.books).failure.take_if(|cause| cause.is_out_of_memory())
    }

    fn call<T>(&self, task: impl FnOnce(&dyn Driver) -> Result<T>) -> Option<T> {
        self.check().and_then(|()| task(&*self.driver)).map_err(|cause| self.fail(cause)).ok()
    }

    pub fn program(&self, source: String) -> Address {
        let known = locked(&self.books).programs.get(&source).copied();
        let program = known.or_else(|| self.call(|driver| load_or_compile(driver, &source)));
        program
            .inspect(|&program| _ = locked(&self.books).programs.insert(source, program))
            .unwrap_or(0)
    }

    #[cfg(test)]
    pub fn sources(&self) -> Vec<String> {
        locked(&self.books).programs.keys().cloned().collect()
    }

    pub fn launch(&self, launch: &Launch) {
        let is_timed = locked(&self.books).seconds.is_some();
        let started = is_timed
            .then(|| self.call(|driver| driver.finish()))
            .map(|_| std::time::Instant::now());
        self.call(|driver| {
            driver.launch(launch).and_then(|()| if is_timed { driver.finish() } else { Ok(()) })
        });
        let books = &mut *locked(&self.books);
        books.traffic.launches += 1;
        if let Some((seconds, started)) = books.seconds.as_mut().zip(started) {
            *seconds.entry(launch.kernel).or_default() += started.elapsed().as_secs_f64();
        }
    }

    /// Gives the seconds that each kernel takes in a task, for which it waits before and after each launch.
    pub fn time_kernels(&self, task: impl FnOnce()) -> HashMap<&'static str, f64> {
        locked(&self.books).seconds = Some(HashMap::new());
        task();
        locked(&self.books).seconds.take().unwrap_or_default()
    }

    /// See [`Queue::Aside`].
    pub fn mark(&self) {
        self.call(|driver| driver.mark());
    }

    pub fn arrays<const N: usize>(&'static self) -> [Array; N] {
        std::array::from_fn(|_| Array { device: self, held: Mutex::default() })
    }
}

impl Array {
    pub fn address(&self) -> Address {
        locked(&self.held).0
    }

    /// Makes room for so many items. If that takes more memory, the values are lost.
    pub fn fit<T>(&self, count: usize) {
        let (device, wanted, had) = (self.device, count * size_of::<T>(), locked(&self.held).1);
        if wanted <= had || device.check().is_err() {
            return;
        }
        self.release();
        // A mesh that has grown once will again, and each allocation waits for the device.
        let taken = locked(&device.books).taken;
        let spare =
            if had > 0 && taken + (wanted as u64) < device.room / 4 { wanted / 4 } else { 0 };
        let lack = |cause| {
            let (name, wanted, taken) =
                (&device.facts.name, size(wanted as f64), size(taken as f64));
            Error::out_of_memory(format!(
                "{name} has no room for {wanted} beside the {taken} in use ({cause})"
            ))
        };
        if let Some(address) = device.call(|driver| driver.allocate(wanted + spare).map_err(lack)) {
            *locked(&self.held) = (address, wanted + spare);
            let books = &mut *locked(&device.books);
            books.taken += (wanted + spare) as u64;
            books.peak = books.peak.max(books.taken);
        }
    }

    pub fn release(&self) {
        let (address, bytes) = std::mem::take(&mut *locked(&self.held));
        if bytes > 0 {
            self.device.driver.release(address);
            locked(&self.device.books).taken -= bytes as u64;
        }
    }

    pub fn swap(&self, other: &Array) {
        std::mem::swap(&mut *locked(&self.held), &mut *locked(&other.held));
    }

    /// Fits it to the values, and sets them.
    pub fn set<T: Pod>(&self, values: &[T]) {
        self.fit::<T>(values.len());
        self.write(0, values, Queue::Main);
    }

    /// Runs a task on some items, unless there are none.
    fn reach<T>(
        &self,
        first: usize,
        count: usize,
        task: impl FnOnce(&dyn Driver, (Address, usize)) -> Result<()>,
    ) {
        let (address, bytes) = *locked(&self.held);
        if count > 0 {
            self.device.call(|driver| {
                assert!((first + count) * size_of::<T>() <= bytes);
                task(driver, (address, first * size_of::<T>()))
            });
        }
    }

    pub fn write<T: Pod>(&self, first: usize, values: &[T], queue: Queue) {
        self.reach::<T>(first, values.len(), |driver, to| {
            driver.write(to, bytemuck::cast_slice(values), queue)
        });
        locked(&self.device.books).traffic.bytes_to_device += size_of_val(values) as u64;
    }

    /// A device that has failed gives all bits set, which is NaN or -1.
    pub fn read<T: Pod>(&self, first: usize, values: &mut [T], queue: Queue) {
        let (count, bytes) = (values.len(), bytemuck::cast_slice_mut::<T, u8>(values));
        self.reach::<T>(first, count, |driver, from| driver.read(from, bytes, queue));
        let books = &mut *locked(&self.device.books);
        books.traffic.waits += u64::from(count > 0);
        books.traffic.bytes_to_host += bytes.len() as u64;
        if books.failure.is_some() {
            bytes.fill(u8::MAX);
        }
    }

    /// The first so many items.
    pub fn get<T: Pod>(&self, count: usize) -> Vec<T> {
        let mut values = vec![T::zeroed(); count];
        self.read(0, &mut values, Queue::Main);
        values
    }

    /// Takes the first so many items of another.
    pub fn copy<T>(&self, from: &Array, count: usize) {
        self.fit::<T>(count);
        from.reach::<T>(0, count, |driver, (from, _)| {
            driver.copy(from, self.address(), count * size_of::<T>())
        });
    }
}

impl Drop for Array {
    fn drop(&mut self) {
        self.release();
    }
}
