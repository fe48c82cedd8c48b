//! The `dgfv` program.

mod arguments;
mod converge;
mod describe;
mod export;

use crate::case::{Case, CaseFile};
use crate::checkpoint::Checkpoint;
use crate::comm::{self, Comm};
use crate::device;
use crate::error::{Error, Result};
use crate::roofline;
use crate::run::{self, Start, Watch};
use crate::solver::Machine;
use crate::start::read_case;
use crate::store::{Checkpoints, newest_or_given};
use arguments::{Arguments, CaseFlags, Command, MachineFlags, RunFlags, SimdChoice};
use clap::{CommandFactory, FromArgMatches, ValueEnum};
use dgfv_kernels::Simd;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
/// EX_TEMPFAIL of sysexits.h.
const RESUMABLE: u8 = 75;

/// Runs the program on the arguments of this process.
pub fn main() -> ExitCode {
    let started = Instant::now();
    let report = |error: Error, comm: Comm| {
        comm.tell(format!("error: {}", error.to_string().trim_start_matches("error: ")));
        if error.is_bad_input() { BAD_INPUT } else { FAILED }
    };
    let parsed =
        program().try_get_matches().and_then(|matches| Arguments::from_arg_matches(&matches));
    let is_first = comm::is_first_task() || std::env::args().any(|word| word == "--serial");
    // The launcher kills all tasks when one fails, so the others leave the first time to speak.
    let leave_to_the_first = |code: u8| {
        std::thread::sleep(Duration::from_millis(if code == 0 { 0 } else { 500 }));
        ExitCode::from(code)
    };
    let Arguments { command, serial } = match parsed {
        Ok(arguments) => arguments,
        Err(usage) => {
            let code = if usage.use_stderr() { BAD_INPUT } else { 0 };
            let _ = is_first.then(|| usage.print());
            return if is_first { code.into() } else { leave_to_the_first(code) };
        }
    };
    let is_run = matches!(command, Command::Run { .. } | Command::Restart { .. });
    if let Some(Err(error)) = is_run.then(run::catch_signals) {
        return report(error, Comm::default()).into();
    }
    let work =
        |comm: Comm| execute(&command, comm, started).unwrap_or_else(|error| report(error, comm));
    let alone = || if is_first { work(Comm::default()).into() } else { ExitCode::SUCCESS };
    if serial || !command.can_use_ranks() {
        return alone();
    }
    match comm::launch(work) {
        Ok(code) => code.into(),
        Err(_) if !is_run => alone(),
        Err(_) if !is_first => leave_to_the_first(BAD_INPUT),
        Err(error) => report(error, Comm::default()).into(),
    }
}

fn program() -> clap::Command {
    let mpi = if comm::HAS_MPI { "with MPI" } else { "without MPI" };
    let version = format!("{} ({}, {mpi})", env!("CARGO_PKG_VERSION"), Simd::best().name());
    Arguments::command().version(&*version.leak())
}

fn execute(command: &Command, comm: Comm, started: Instant) -> Result<u8> {
    // A run's folder stands for its newest checkpoint, and is then where the results go.
    let stored_at = |given: &Path| {
        let path = comm.on_root(|| newest_or_given(given))?;
        let home = Checkpoints::home_of(&path).filter(|_| path != given);
        Ok::<_, Error>((path, home))
    };
    match command {
        Command::Run { case, resume, run } => {
            return run.execute(comm, started, &case.case, None, || match resume {
                true => Ok(Start::Resume(case.file(comm)?, case.set.clone())),
                false => case.read(comm).map(Start::Fresh),
            });
        }
        Command::Restart { checkpoint, set, run } => {
            let (path, home) = stored_at(checkpoint)?;
            return run.execute(comm, started, &path, home, || {
                let stored = Checkpoint::open_together(&path, run.checkpoint_io, comm)?;
                Ok(Start::Restart(comm.agree(stored.case_with(set))?, Box::new(stored)))
            });
        }
        Command::Cases { name: None } => comm.print(describe::built_in_cases()),
        Command::Cases { name: Some(name) } => {
            comm.print(CaseFile::built_in(name)?.text.trim_end())
        }
        Command::Devices => comm.print(format!(
            "{:10}this processor ({})\n{}",
            "cpu",
            Simd::best().name(),
            device::listing()
        )),
        Command::Check { case, machine } => {
            let machine = machine.start(comm)?;
            comm.print(describe::check(case.read(comm)?, machine)?)
        }
        Command::Converge { case, cells, json, machine } => {
            let machine = machine.start(comm)?;
            converge::converge(&case.file(comm)?, &case.set, cells, *json, machine)?;
        }
        Command::Inspect { checkpoint, json } => {
            comm.print(describe::inspect(&stored_at(checkpoint)?.0, *json)?)
        }
        Command::Export { checkpoint, format, output, set, machine } => {
            let machine = machine.start(comm)?;
            let (path, home) = stored_at(checkpoint)?;
            let folder = output.clone().or(home);
            export::export(&path, format, folder.as_deref(), set, machine)?;
        }
        Command::Movie { folder, fps } => comm.print(export::movie(folder, *fps)?),
        Command::Roofline { json, cells, output, machine: flags } => {
            // The ceilings are those of the threads asked for, and of one core otherwise.
            let flags = MachineFlags { threads: flags.threads.or(Some(1)), ..*flags };
            comm.print(roofline::report(flags.start(comm)?, *cells, output, *json)?);
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut program(), "dgfv", &mut script);
            comm.print(String::from_utf8_lossy(&script));
        }
    }
    Ok(0)
}

impl CaseFlags {
    fn file(&self, comm: Comm) -> Result<CaseFile> {
        comm.on_root(|| CaseFile::find(&self.case))
    }

    fn read(&self, comm: Comm) -> Result<Case> {
        comm.agree(read_case(self.file(comm)?, &self.set))
    }
}

impl RunFlags {
    fn execute(
        &self,
        comm: Comm,
        started: Instant,
        input: &Path,
        usual_folder: Option<PathBuf>,
        start: impl FnOnce() -> Result<Start>,
    ) -> Result<u8> {
        let watch = Watch::new(started, self.wall_time);
        let options = run::Options {
            input: Some(input.into()),
            output: self.output.clone().or(usual_folder),
            max_steps: self.max_steps,
            force: self.force,
            quiet: self.machine.quiet,
            io: self.checkpoint_io,
        };
        let machine = self.machine.start(comm)?;
        Ok(if run::run(start()?, machine, &options, watch)? { RESUMABLE } else { 0 })
    }
}

impl MachineFlags {
    /// Starts the threads, before any case is read, since reading uses them. The main thread is one of them, and the only one that calls MPI.
    fn start(&self, comm: Comm) -> Result<Machine> {
        let cores = comm.cores();
        let mut threads = self.threads.map_or(cores, usize::from);
        if threads > 1 && !comm.allows_threads() {
            comm.warn("this MPI does not allow threads, so each rank uses one; start a rank for each core");
            threads = 1;
        }
        let short = Some(comm.least(cores as u64) as usize).filter(|&cores| cores < threads);
        if let Some(cores) = short.filter(|_| self.threads.is_some()) {
            comm.tell(format!(
                "warning: --threads is {threads}, but the CPU binding leaves a rank only {cores} \
                 of the cores; see mpirun --map-by slot:PE={threads}, or srun \
                 --cpus-per-task={threads}"
            ));
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .use_current_thread()
            .build_global();
        comm.agree(
            pool.map_err(|cause| Error::input(format!("cannot start {threads} threads: {cause}"))),
        )?;
        let device = self.device.open(comm)?;
        Ok(Machine { device, ..Machine::new(comm, comm.agree(self.simd())?, self.max_memory) })
    }

    fn simd(&self) -> Result<Simd> {
        let wanted = self
            .simd
            .to_possible_value()
            .map(|value| value.get_name().to_string())
            .unwrap_or_default();
        let is_wanted = |simd: &Simd| self.simd == SimdChoice::Auto || simd.name() == wanted;
        Simd::available().into_iter().find(is_wanted).ok_or_else(|| {
            Error::input(format!(
                "--simd {wanted}: this processor lacks it; its best is {}",
                Simd::best().name()
            ))
        })
    }
}
