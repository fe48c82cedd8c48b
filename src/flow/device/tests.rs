//! Runs on a device whose driver is watched and hindered. `DGFV_DEVICE` names it.

use crate::case::{Case, CaseFile};
use crate::checkpoint::Io;
use crate::comm::Comm;
use crate::device::{Address, Choice, Device, Driver, Launch, Queue, compile_for_cuda};
use crate::error::{Error, Result};
use crate::run::{Options, Start, Watch, run};
use crate::solver::Machine;
use crate::start::{read_case, start};
use dgfv_kernels::Simd;
use rayon::prelude::*;
use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

const BLAST: &str =
    "sedov2d mesh.cells=32 refinement.max_level=2 refinement.follow=pressure time.end=4e-3";

const VISCOUS_BODY: &str = "cylinder time.end=0.05";
const COLLAPSE: &str = "boss-bodenheimer mesh.cells=16 refinement.max_level=1 time.end=2";

#[derive(Default)]
struct Log {
    launches: usize,
    arrays: HashMap<Address, usize>,
    most_bytes: Option<usize>,
    failing_launch: Option<usize>,
}

/// Fills each new array with NaN, and counts the launches.
#[derive(Clone)]
struct Spy {
    real: &'static Device,
    log: Arc<Mutex<Log>>,
}

impl Spy {
    fn new(log: Log) -> Spy {
        // PoCL finds no device while another thread is starting it.
        static OPENING: Mutex<()> = Mutex::new(());
        let name = std::env::var("DGFV_DEVICE").unwrap_or("opencl:0".into());
        let opened =
            OPENING.lock().map(|_alone| name.parse::<Choice>().unwrap().open(Comm::default()));
        Spy { real: opened.unwrap().unwrap().unwrap(), log: Arc::new(log.into()) }
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap()
    }

    fn machine(&self, room: u64) -> Machine {
        Machine {
            device: Some(Device::new(self.real.facts.clone(), Box::new(self.clone()), room)),
            ..processor()
        }
    }
}

impl Driver for Spy {
    fn free_memory(&self) -> Result<u64> {
        self.real.driver.free_memory()
    }

    fn allocate(&self, bytes: usize) -> Result<Address> {
        let mut log = self.log();
        if log.most_bytes.is_some_and(|most| log.arrays.values().sum::<usize>() + bytes > most) {
            return Err(Error::failure("it is full"));
        }
        let array = self.real.driver.allocate(bytes)?;
        log.arrays.insert(array, bytes);
        self.real.driver.write((array, 0), &vec![0xff; bytes], Queue::Main).map(|()| array)
    }

    fn release(&self, array: Address) {
        self.log().arrays.remove(&array);
        self.real.driver.release(array)
    }

    fn write(&self, to: (Address, usize), bytes: &[u8], queue: Queue) -> Result<()> {
        self.real.driver.write(to, bytes, queue)
    }

    fn read(&self, from: (Address, usize), bytes: &mut [u8], queue: Queue) -> Result<()> {
        self.real.driver.read(from, bytes, queue)
    }

    fn copy(&self, from: Address, to: Address, bytes: usize) -> Result<()> {
        self.real.driver.copy(from, to, bytes)
    }

    fn mark(&self) -> Result<()> {
        self.real.driver.mark()
    }

    fn finish(&self) -> Result<()> {
        self.real.driver.finish()
    }

    fn compiler(&self) -> String {
        self.real.driver.compiler()
    }

    fn compile(&self, source: &str) -> Result<Vec<u8>> {
        self.real.driver.compile(source)
    }

    fn load(&self, binary: &[u8]) -> Result<Address> {
        self.real.driver.load(binary)
    }

    fn launch(&self, launch: &Launch) -> Result<()> {
        let mut log = self.log();
        log.launches += 1;
        if log.failing_launch == Some(log.launches) {
            return Err(Error::failure("a launch has failed"));
        }
        self.real.driver.launch(launch)
    }
}

fn processor() -> Machine {
    Machine::new(Comm::default(), Simd::best(), None)
}

/// From the name of a built-in case and its settings.
fn file_and_settings(words: &str) -> (CaseFile, Vec<String>) {
    let mut words = words.split_whitespace().chain(["output.formats=[]"]);
    (CaseFile::built_in(words.next().unwrap()).unwrap(), words.map(String::from).collect())
}

fn case(words: &str) -> Case {
    let (file, settings) = file_and_settings(words);
    read_case(file, &settings).unwrap()
}

/// Gives the summary.
fn resume(words: &str, folder: &Path, machine: Machine) -> Result<serde_json::Value> {
    let (file, settings) = file_and_settings(words);
    let options = Options {
        input: None,
        output: Some(folder.into()),
        max_steps: None,
        force: false,
        quiet: true,
        io: Io::Auto,
    };
    run(Start::Resume(file, settings), machine, &options, Watch::new(Instant::now(), None))?;
    Ok(serde_json::from_slice(&std::fs::read(folder.join("summary.json")).unwrap()).unwrap())
}

fn hash_on(machine: Machine, words: &str) -> serde_json::Value {
    resume(words, tempfile::tempdir().unwrap().path(), machine).unwrap()["state_hash"].take()
}

#[test]
#[ignore = "needs a device"]
fn no_kernel_reads_what_none_has_written() {
    let open = "double-mach mesh.cells=[56,16] initial.tracers.dye=x<0.3 physics.gravity=[0,-y] time.end=0.02 time.max_step=1";
    for words in [BLAST, open, VISCOUS_BODY, COLLAPSE] {
        assert_eq!(
            hash_on(Spy::new(Log::default()).machine(u64::MAX), words),
            hash_on(processor(), words)
        );
    }
}

#[test]
#[ignore = "needs a device"]
fn a_step_waits_once_and_its_launches_do_not_grow_with_the_mesh() {
    let meshes = [
        "mesh.cells=16",
        "mesh.cells=128",
        "mesh.cells=32 refinement.max_level=3 refinement.level=3*(r<0.1)",
    ];
    let launches = meshes.map(|mesh| {
        let machine = Spy::new(Log::default()).machine(u64::MAX);
        let mut solver =
            start(case(&format!("sedov2d time.stepping=fast {mesh}")), machine).unwrap();
        solver.step(1.0, || 0).unwrap();
        let before = machine.traffic();
        solver.step(1.0, || 0).unwrap();
        assert_eq!(machine.traffic().waits - before.waits, 1);
        machine.traffic().launches - before.launches
    });
    assert_eq!(launches, [launches[0]; 3]);
}

#[test]
#[ignore = "needs a device"]
fn a_mesh_that_outgrows_the_device_leaves_a_checkpoint_of_the_unbroken_run() {
    let growing = &format!("{BLAST} time.end=0.012");
    let roomy = Spy::new(Log::default()).machine(u64::MAX);
    let hash = hash_on(roomy, growing);
    let too_little = roomy.device.unwrap().peak_memory() * 2 / 3;
    // The lack is foreseen, or another program has taken the memory meanwhile.
    for (room, most_bytes) in [(too_little, None), (u64::MAX, Some(too_little as usize))] {
        let (folder, spy) =
            (tempfile::tempdir().unwrap(), Spy::new(Log { most_bytes, ..Log::default() }));
        let stopped = resume(growing, folder.path(), spy.machine(room)).unwrap();
        assert!(stopped["reason"] == "memory" && stopped["steps"] != 0, "{stopped}");
        assert_eq!(resume(growing, folder.path(), processor()).unwrap()["state_hash"], hash);
    }
}

#[test]
#[ignore = "needs a device"]
fn a_failed_launch_ends_the_run_and_spoils_no_checkpoint() {
    let (spy, words) = (Spy::new(Log::default()), format!("{BLAST} checkpoint.interval=5e-4"));
    let hash = hash_on(spy.machine(u64::MAX), &words);
    let all = spy.log().launches;
    for failing in (1..all).step_by(all / 23).chain([2, 3, all]) {
        let (folder, spy) = (
            tempfile::tempdir().unwrap(),
            Spy::new(Log { failing_launch: Some(failing), ..Log::default() }),
        );
        let cause = resume(&words, folder.path(), spy.machine(u64::MAX)).unwrap_err().to_string();
        assert!(cause.contains("a launch has failed"), "at launch {failing}: {cause}");
        assert_eq!(resume(&words, folder.path(), processor()).unwrap()["state_hash"], hash);
    }
}

#[test]
#[ignore = "needs a device and NVRTC"]
fn the_kernels_compile_for_cuda() {
    let magnetic = "orszag-tang mesh.cells=16 initial.tracers.dye=x<0.3 physics.gravity=[x,0] source.mass=sqrt(density)*exp(-pressure) \
        boundary.x=['fixed',{kind='outlet',pressure=1}] time.end=1e-3";
    let others = [
        "turbulence mesh.cells=16 time.end=1e-3 particles.count=9",
        "radiative-blast time.end=1e-9",
        "wind-bubble time.end=1e-9",
    ];
    let machine = Spy::new(Log::default()).machine(u64::MAX);
    for words in [magnetic, VISCOUS_BODY, COLLAPSE].into_iter().chain(others) {
        hash_on(machine, words);
    }
    machine.device.unwrap().sources().par_iter().for_each(|source| {
        // A processor's blocks have one thread.
        let binary =
            compile_for_cuda(&source.replace("#define THREADS 1\n", "#define THREADS 64\n"), 90)
                .unwrap();
        assert!(binary.starts_with(b"\x7fELF"));
    });
}
