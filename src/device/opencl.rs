//! OpenCL 1.2, for the devices of any maker and for processors. All kernels go to one queue.

use super::driver::{Address, Driver, Facts, Launch, Queue};
use crate::error::{Error, Result};
use opencl3::command_queue::CommandQueue;
use opencl3::context::Context;
use opencl3::device::{CL_DEVICE_TYPE_ALL, CL_DEVICE_TYPE_GPU, Device};
use opencl3::error_codes::{ClError, DLOPEN_RUNTIME_LOAD_FAILED};
use opencl3::event::Event;
use opencl3::kernel::{Kernel, set_kernel_arg};
use opencl3::memory::{Buffer, CL_MEM_READ_WRITE, ClMem};
use opencl3::platform::get_platforms;
use opencl3::program::Program;
use opencl3::types::{CL_BLOCKING, CL_NON_BLOCKING, cl_event};
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ptr::{null, null_mut};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Writes wait for the device once this many bytes are under way, in place of making a copy.
const MOST_PENDING: usize = 1 << 26;

pub struct OpenCl {
    device: Device,
    context: Context,
    queue: CommandQueue,
    aside: CommandQueue,
    held: Mutex<Held>,
}

#[derive(Default)]
struct Held {
    arrays: HashMap<Address, Buffer<u8>>,
    programs: Vec<Program>,
    kernels: HashMap<(Address, &'static str), Kernel>,
    /// What writes may still be reading.
    pending: Vec<Vec<u8>>,
    mark: Option<Event>,
}

fn failed(task: &str) -> impl Fn(ClError) -> Error {
    move |cause| Error::failure(format!("OpenCL cannot {task}: {cause}"))
}

/// Of all platforms. One that fails must not hide the others.
fn all_devices() -> Result<Vec<Device>> {
    let platforms = get_platforms().map_err(|cause| match cause.0 {
        DLOPEN_RUNTIME_LOAD_FAILED => {
            Error::input("libOpenCL.so.1 is not found, so no OpenCL is installed")
        }
        _ => Error::input(format!("no OpenCL driver is installed ({cause})")),
    })?;
    Ok(platforms
        .iter()
        .flat_map(|platform| platform.get_devices(CL_DEVICE_TYPE_ALL).unwrap_or_default())
        .map(Device::new)
        .collect())
}

pub fn devices() -> Result<Vec<Facts>> {
    let facts = |(number, device): (usize, Device)| {
        Ok(Facts {
            name: format!("opencl:{number}"),
            model: device.name()?.trim().into(),
            memory: device.global_mem_size()?,
            largest_array: device.max_mem_alloc_size()?,
            has_doubles: device.double_fp_config().is_ok_and(|abilities| abilities != 0),
            is_gpu: device.dev_type()? & CL_DEVICE_TYPE_GPU != 0,
            units: device.max_compute_units()? as usize,
            shared_memory: device.local_mem_size()? as usize,
        })
    };
    all_devices()?
        .into_iter()
        .enumerate()
        .map(facts)
        .collect::<opencl3::Result<_>>()
        .map_err(failed("describe its devices"))
}

impl OpenCl {
    pub fn open(number: usize) -> Result<OpenCl> {
        let device =
            *all_devices()?.get(number).ok_or_else(|| Error::input("the device is gone"))?;
        let context = Context::from_device(&device).map_err(failed("open the device"))?;
        let queue = || CommandQueue::create_default(&context, 0).map_err(failed("open a queue"));
        Ok(OpenCl { device, queue: queue()?, aside: queue()?, context, held: Mutex::default() })
    }

    /// With the events that a copy in it must wait for.
    fn queue_for(&self, queue: Queue, mark: &Option<Event>) -> (&CommandQueue, Vec<cl_event>) {
        match (queue, mark) {
            (Queue::Aside, Some(mark)) => (&self.aside, vec![mark.get()]),
            _ => (&self.queue, Vec::new()),
        }
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Driver for OpenCl {
    /// OpenCL does not tell what others have taken.
    fn free_memory(&self) -> Result<u64> {
        self.device.global_mem_size().map_err(failed("tell its memory"))
    }

    fn allocate(&self, bytes: usize) -> Result<Address> {
        // SAFETY: no memory of the host is lent, and the write ends before the call does.
        let buffer = unsafe {
            let mut buffer = Buffer::create(&self.context, CL_MEM_READ_WRITE, bytes, null_mut())
                .map_err(failed("allocate"))?;
            // A driver may find no room only when an array is first used.
            self.queue
                .enqueue_write_buffer(&mut buffer, CL_BLOCKING, 0, &[0], &[])
                .map_err(failed("allocate"))?;
            buffer
        };
        let address = buffer.get() as Address;
        self.held().arrays.insert(address, buffer);
        Ok(address)
    }

    fn release(&self, array: Address) {
        self.held().arrays.remove(&array);
    }

    fn write(&self, (array, offset): (Address, usize), bytes: &[u8], queue: Queue) -> Result<()> {
        let Held { arrays, pending, mark, .. } = &mut *self.held();
        let buffer = arrays.get_mut(&array).expect("an array is not used once it is released");
        let waits = queue == Queue::Aside
            || pending.iter().map(Vec::len).sum::<usize>() + bytes.len() > MOST_PENDING;
        let copy = if waits { Vec::new() } else { bytes.to_vec() };
        let (blocking, from) =
            if waits { (CL_BLOCKING, bytes) } else { (CL_NON_BLOCKING, &copy[..]) };
        let (taken, earlier) = self.queue_for(queue, mark);
        // SAFETY: the copy stays where it is until the queue has been waited for.
        let written =
            unsafe { taken.enqueue_write_buffer(buffer, blocking, offset, from, &earlier) };
        match queue {
            Queue::Aside => written.and_then(|event| event.wait()),
            Queue::Main if waits => written.map(|_| pending.clear()),
            Queue::Main => written.map(|_| pending.push(copy)),
        }
        .map_err(failed("copy to the device"))
    }

    fn read(
        &self,
        (array, offset): (Address, usize),
        bytes: &mut [u8],
        queue: Queue,
    ) -> Result<()> {
        let mut held = self.held();
        let (taken, earlier) = self.queue_for(queue, &held.mark);
        // SAFETY: the read ends before the call does.
        unsafe {
            taken.enqueue_read_buffer(&held.arrays[&array], CL_BLOCKING, offset, bytes, &earlier)
        }
        .map_err(failed("finish its work"))?;
        if queue == Queue::Main {
            held.pending.clear();
        }
        Ok(())
    }

    fn copy(&self, from: Address, to: Address, bytes: usize) -> Result<()> {
        let mut held = self.held();
        let [Some(from), Some(to)] = held.arrays.get_disjoint_mut([&from, &to]) else {
            return Ok(());
        };
        // SAFETY: both arrays are long enough.
        unsafe { self.queue.enqueue_copy_buffer(from, to, 0, 0, bytes, &[]) }
            .map(drop)
            .map_err(failed("copy an array"))
    }

    fn mark(&self) -> Result<()> {
        // SAFETY: it waits for no events.
        let mark = unsafe { self.queue.enqueue_marker_with_wait_list(&[]) };
        self.held().mark = Some(mark.map_err(failed("mark its work"))?);
        self.queue.flush().map_err(failed("mark its work"))
    }

    fn finish(&self) -> Result<()> {
        self.queue.finish().map_err(failed("finish its work"))
    }

    fn compiler(&self) -> String {
        let parts = [self.device.name(), self.device.version(), self.device.driver_version()];
        parts.map(std::result::Result::unwrap_or_default).join(", ")
    }

    fn compile(&self, source: &str) -> Result<Vec<u8>> {
        let program =
            Program::create_and_build_from_source(&self.context, source, "-w").map_err(|log| {
                Error::input(format!(
                    "OpenCL cannot compile the kernels for {}: {}",
                    self.compiler(),
                    log.trim()
                ))
            })?;
        Ok(program.get_binaries().map_err(failed("give the compiled kernels"))?.concat())
    }

    fn load(&self, binary: &[u8]) -> Result<Address> {
        let program = Program::create_and_build_from_binary(&self.context, &[binary], "")
            .map_err(failed("load the kernels"))?;
        let programs = &mut self.held().programs;
        programs.push(program);
        Ok(programs.len() as Address - 1)
    }

    fn launch(&self, launch: &Launch) -> Result<()> {
        let Held { programs, kernels, mark, .. } = &mut *self.held();
        let kernel = match kernels.entry((launch.program, launch.kernel)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(
                Kernel::create(&programs[launch.program as usize], launch.kernel)
                    .map_err(failed("find a kernel"))?,
            ),
        };
        let (all, together) = (launch.blocks * launch.threads, launch.threads);
        // SAFETY: all kernels take these parameters, which the calls copy. The address of an array is its handle.
        unsafe {
            for (place, bytes) in
                (0..).zip(launch.arrays.iter().map(bytemuck::bytes_of).chain(launch.values))
            {
                set_kernel_arg(kernel.get(), place, bytes.len(), bytes.as_ptr().cast())
                    .map_err(|code| failed("set a parameter")(ClError(code)))?;
            }
            self.queue
                .enqueue_nd_range_kernel(kernel.get(), 1, null(), &all, &together, &[])
                .map_err(failed("launch a kernel"))?;
        }
        // The work after a mark must be under way while the host waits for other ranks.
        if mark.is_some() { self.queue.flush().map_err(failed("launch a kernel")) } else { Ok(()) }
    }
}
