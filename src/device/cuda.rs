//! NVIDIA's driver, with NVRTC for a compiler. All kernels go to the default stream of the primary context.

use super::driver::{Address, Driver, Facts, Launch, Queue};
use crate::error::{Error, Result};
use cudarc::driver::sys::CUdevice_attribute as Attribute;
use cudarc::driver::{CudaContext, DriverError, result as calls, sys};
use cudarc::nvrtc;
use std::collections::HashMap;
use std::ffi::{CString, c_void};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// The first version of NVRTC that gives machine code.
const OLDEST_NVRTC: [i32; 2] = [11, 1];

pub struct Cuda {
    context: Arc<CudaContext>,
    architecture: i32,
    units: usize,
    /// The stream of [`Queue::Aside`], and the event of the last mark.
    aside: OnceLock<[usize; 2]>,
    /// Each kernel that has run, and how many of its blocks the device holds at once.
    kernels: Mutex<HashMap<(Address, &'static str), [usize; 2]>>,
}

fn failed(task: &str) -> impl Fn(DriverError) -> Error {
    move |cause| {
        let text = cause.error_string().map(|text| text.to_string_lossy()).unwrap_or_default();
        Error::failure(format!("CUDA cannot {task}: {text} (error {})", cause.0 as u32))
    }
}

fn nvrtc_version() -> Result<[i32; 2]> {
    let [mut major, mut minor] = [0; 2];
    // SAFETY: the library is there before it is called, and the call only sets the two numbers.
    let is_found = unsafe {
        nvrtc::sys::is_culib_present()
            && nvrtc::sys::nvrtcVersion(&mut major, &mut minor).result().is_ok()
    };
    match [major, minor] {
        version if is_found && version >= OLDEST_NVRTC => Ok(version),
        _ => Err(Error::input(
            "libnvrtc.so of CUDA 11.1 or later is not found; load a CUDA module, or add its folder to LD_LIBRARY_PATH",
        )),
    }
}

pub fn devices() -> Result<Vec<Facts>> {
    // SAFETY: it only tries to load the library.
    if !unsafe { sys::is_culib_present() } {
        return Err(Error::input("libcuda.so is not found, so NVIDIA's driver is not installed"));
    }
    calls::init().map_err(failed("start"))?;
    nvrtc_version()?;
    let facts = |number: i32| {
        let device = calls::device::get(number)?;
        // SAFETY: the driver has just named this device.
        let (memory, units, shared_memory) = unsafe {
            let attribute = |name| calls::device::get_attribute(device, name);
            (
                calls::device::total_mem(device)?,
                attribute(Attribute::CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)?,
                attribute(Attribute::CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN)?,
            )
        };
        Ok(Facts {
            name: format!("cuda:{number}"),
            model: calls::device::get_name(device)?,
            memory: memory as u64,
            largest_array: memory as u64,
            has_doubles: true,
            is_gpu: true,
            units: units as usize,
            shared_memory: shared_memory as usize,
        })
    };
    calls::device::get_count()
        .and_then(|count| (0..count).map(facts).collect())
        .map_err(failed("list its devices"))
}

/// Machine code for an architecture such as 90. It needs no driver.
pub fn compile(source: &str, architecture: i32) -> Result<Vec<u8>> {
    let ([major, minor], source) = (nvrtc_version()?, CString::new(source).unwrap_or_default());
    let options = [format!("--gpu-architecture=sm_{architecture}"), "--fmad=false".into()];
    let refusal = |log: String| {
        Error::input(format!(
            "NVRTC {major}.{minor} cannot compile the kernels for sm_{architecture}: {}",
            log.trim()
        ))
    };
    let program = nvrtc::result::create_program(&source, Some(c"dgfv.cu"))
        .map_err(|cause| refusal(cause.to_string()))?;
    // SAFETY: the program lives until the last of these calls, and the binary has the size that NVRTC names.
    unsafe {
        let compiled = nvrtc::result::compile_program(program, &options).and_then(|()| {
            let mut size = 0;
            nvrtc::sys::nvrtcGetCUBINSize(program, &mut size).result()?;
            let mut binary = vec![0u8; size];
            nvrtc::sys::nvrtcGetCUBIN(program, binary.as_mut_ptr().cast()).result().map(|()| binary)
        });
        let log = nvrtc::result::get_program_log(program).unwrap_or_default();
        let _ = nvrtc::result::destroy_program(program);
        compiled.map_err(|cause| {
            refusal(format!(
                "{cause} {}",
                String::from_utf8_lossy(bytemuck::cast_slice(&log)).trim_end_matches('\0')
            ))
        })
    }
}

impl Cuda {
    pub fn open(number: usize, units: usize) -> Result<Cuda> {
        let context = CudaContext::new(number).map_err(failed("open the device"))?;
        let (major, minor) =
            context.compute_capability().map_err(failed("tell the architecture"))?;
        let (aside, kernels) = Default::default();
        Ok(Cuda { context, architecture: 10 * major + minor, units, aside, kernels })
    }

    fn stream(&self, queue: Queue) -> sys::CUstream {
        let aside = self.aside.get().filter(|_| queue == Queue::Aside);
        aside.map_or(calls::stream::null(), |aside| aside[0] as sys::CUstream)
    }

    fn find_kernel(&self, launch: &Launch) -> std::result::Result<[usize; 2], DriverError> {
        let name = CString::new(launch.kernel).unwrap_or_default();
        let shared = sys::CUfunction_attribute::CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES;
        // SAFETY: programs are never unloaded.
        unsafe {
            let kernel = calls::module::get_function(launch.program as sys::CUmodule, name)?;
            calls::function::set_function_attribute(kernel, shared, launch.shared_bytes as i32)?;
            let each = calls::occupancy::max_active_block_per_multiprocessor(
                kernel,
                launch.threads as i32,
                launch.shared_bytes,
            )?;
            Ok([kernel as usize, each.max(1) as usize * self.units])
        }
    }

    /// Any thread may be the one that needs the state.
    fn call<T>(
        &self,
        task: &str,
        body: impl FnOnce() -> std::result::Result<T, DriverError>,
    ) -> Result<T> {
        self.context.bind_to_thread().and_then(|()| body()).map_err(failed(task))
    }
}

impl Driver for Cuda {
    fn free_memory(&self) -> Result<u64> {
        self.call("tell its free memory", || Ok(calls::mem_get_info()?.0 as u64))
    }

    fn allocate(&self, bytes: usize) -> Result<Address> {
        // SAFETY: the host never reads the new memory through its address.
        self.call("allocate", || unsafe { calls::malloc_sync(bytes) })
    }

    fn release(&self, array: Address) {
        // SAFETY: an array is released once, and the call waits for all that uses it.
        let _ = self.call("free", || unsafe { calls::free_sync(array) });
    }

    fn write(&self, (array, offset): (Address, usize), bytes: &[u8], queue: Queue) -> Result<()> {
        // SAFETY: the array has room. Memory that is not pinned has been staged when the call returns.
        self.call("copy to the device", || unsafe {
            calls::memcpy_htod_async(array + offset as u64, bytes, self.stream(queue))?;
            if queue == Queue::Aside {
                calls::stream::synchronize(self.stream(queue))
            } else {
                Ok(())
            }
        })
    }

    fn read(
        &self,
        (array, offset): (Address, usize),
        bytes: &mut [u8],
        queue: Queue,
    ) -> Result<()> {
        // SAFETY: the array is long enough, and the copy ends before the call does.
        self.call("finish its work", || unsafe {
            calls::memcpy_dtoh_async(bytes, array + offset as u64, self.stream(queue))?;
            calls::stream::synchronize(self.stream(queue))
        })
    }

    fn copy(&self, from: Address, to: Address, bytes: usize) -> Result<()> {
        // SAFETY: both arrays are long enough.
        self.call("copy an array", || unsafe {
            calls::memcpy_dtod_async(to, from, bytes, calls::stream::null())
        })
    }

    fn mark(&self) -> Result<()> {
        self.call("mark its work", || {
            if self.aside.get().is_none() {
                let stream = calls::stream::create(calls::stream::StreamKind::NonBlocking)?;
                let event = calls::event::create(sys::CUevent_flags::CU_EVENT_DISABLE_TIMING)?;
                let _ = self.aside.set([stream as usize, event as usize]);
            }
            let event = self.aside.get().map_or(0, |aside| aside[1]) as sys::CUevent;
            // SAFETY: the stream and the event are never destroyed.
            unsafe {
                calls::event::record(event, calls::stream::null())?;
                calls::stream::wait_event(
                    self.stream(Queue::Aside),
                    event,
                    sys::CUevent_wait_flags::CU_EVENT_WAIT_DEFAULT,
                )
            }
        })
    }

    fn finish(&self) -> Result<()> {
        self.call("finish its work", calls::ctx::synchronize)
    }

    fn compiler(&self) -> String {
        format!("NVRTC {:?} for sm_{}", nvrtc_version().ok(), self.architecture)
    }

    fn compile(&self, source: &str) -> Result<Vec<u8>> {
        compile(source, self.architecture)
    }

    fn load(&self, binary: &[u8]) -> Result<Address> {
        let task =
            format!("load the kernels of {}, which may be too new for the driver", self.compiler());
        self.call(&task, || {
            // SAFETY: it is a whole binary, as NVRTC has given it.
            Ok(unsafe { calls::module::load_data(binary.as_ptr().cast())? } as Address)
        })
    }

    fn launch(&self, launch: &Launch) -> Result<()> {
        let arrays = launch.arrays.iter().map(|array| std::ptr::from_ref(array).cast::<u8>());
        let parameters = arrays.chain(launch.values.map(<[u8]>::as_ptr));
        let mut parameters = Vec::from_iter(parameters.map(|parameter| parameter as *mut c_void));
        let mut kernels = self.kernels.lock().unwrap_or_else(PoisonError::into_inner);
        self.call("launch a kernel", || {
            let known = kernels.get(&(launch.program, launch.kernel)).copied();
            let found @ [kernel, at_once] = known.map_or_else(|| self.find_kernel(launch), Ok)?;
            kernels.insert((launch.program, launch.kernel), found);
            // Further blocks would run alone, after all others.
            let (grid, block) =
                ((launch.blocks.min(at_once) as u32, 1, 1), (launch.threads as u32, 1, 1));
            let (shared, stream) = (launch.shared_bytes as u32, calls::stream::null());
            // SAFETY: the kernel takes these parameters, which the call copies.
            unsafe {
                calls::launch_kernel(
                    kernel as sys::CUfunction,
                    grid,
                    block,
                    shared,
                    stream,
                    &mut parameters,
                )
            }
        })
    }
}
