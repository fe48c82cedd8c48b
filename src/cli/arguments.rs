//! The commands and their flags.

use crate::case::Format;
use crate::checkpoint::Io;
use crate::device::Choice;
use crate::text::{parse_duration, parse_size};
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  dgfv run riemann2d-3                       run a built-in case; see out/riemann2d-3/final.png
  dgfv cases sedov2d > blast.toml            start a case of your own
  dgfv run blast.toml --set mesh.cells=[512,512] --set scheme.max_order=4
  dgfv run blast.toml --resume --wall-time 11:50:00     one line for a job that is requeued
  dgfv converge vortex --cells 32,64,128

Exit codes: 0 finished, 1 failed, 2 bad input, 75 stopped early and resumable.";

/// Solves compressible gas dynamics and MHD with eighth-order discontinuous Galerkin where the flow
/// is smooth, and finite volumes where it is not
#[derive(Parser)]
#[command(name = "dgfv", after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Work as one process, whatever mpirun or srun has put in the environment
    #[arg(long, global = true)]
    pub serial: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a case
    #[command(after_help = EXAMPLES)]
    Run {
        #[command(flatten)]
        case: CaseFlags,
        /// Go on from the newest valid checkpoint in the folder, or start afresh if there is none
        #[arg(long)]
        resume: bool,
        #[command(flatten)]
        run: RunFlags,
    },
    /// Go on from a checkpoint, which holds its case
    Restart {
        /// A checkpoint, or the folder of a run for its newest
        checkpoint: PathBuf,
        /// Override a key of the stored case, such as time.end=2 (repeatable)
        #[arg(long, value_name = "TABLE.KEY=VALUE")]
        set: Vec<String>,
        #[command(flatten)]
        run: RunFlags,
    },
    /// List the built-in cases, or print one to edit
    Cases { name: Option<String> },
    /// List the GPUs and other devices that --device can name
    Devices,
    /// Validate a case and print its cells, memory and first time step
    Check {
        #[command(flatten)]
        case: CaseFlags,
        #[command(flatten)]
        machine: MachineFlags,
    },
    /// Print the errors and observed orders of a case, against its [exact] table or else its finest run
    Converge {
        #[command(flatten)]
        case: CaseFlags,
        /// Cells along the longest axis; the others keep their proportion
        #[arg(long, required = true, value_delimiter = ',', value_name = "16,32,64")]
        cells: Vec<u64>,
        /// Print JSON instead of a table
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        machine: MachineFlags,
    },
    /// Verify the checksums of a checkpoint and describe it
    Inspect {
        /// A checkpoint, or the folder of a run for its newest
        checkpoint: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write the state of a checkpoint as CSV, VTK, PNG or a snapshot
    Export {
        /// A checkpoint, or the folder of a run for its newest
        checkpoint: PathBuf,
        /// One format, or several with commas
        #[arg(long, required = true, value_delimiter = ',', ignore_case = true)]
        format: Vec<Format>,
        /// The folder to write to [default: out/<case>]
        #[arg(long, value_name = "DIR")]
        output: Option<PathBuf>,
        /// Override a key of the stored case, such as output.slice=0 (repeatable)
        #[arg(long, value_name = "TABLE.KEY=VALUE")]
        set: Vec<String>,
        #[command(flatten)]
        machine: MachineFlags,
    },
    /// Turn the numbered pictures of a run into movie.png, an animation that a browser plays
    Movie {
        /// The folder of a run
        folder: PathBuf,
        /// Frames per second; browsers slow down anything faster than 90
        #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..=90))]
        fps: u16,
    },
    /// Measure this machine's ceilings, and place every kernel under them
    Roofline {
        /// Print JSON instead of a table
        #[arg(long)]
        json: bool,
        /// About how many cells the stages run on; they should not fit the cache [default: 2000000, and 16777216 on a GPU]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        cells: Option<u32>,
        /// The folder for roofline.json and roofline.png
        #[arg(long, value_name = "DIR", default_value = "out/roofline")]
        output: PathBuf,
        #[command(flatten)]
        machine: MachineFlags,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub fn can_use_ranks(&self) -> bool {
        use Command::*;
        matches!(self, Run { .. } | Restart { .. } | Check { .. } | Converge { .. } | Export { .. })
    }
}

#[derive(Args)]
pub struct CaseFlags {
    /// A TOML file, or the name of a built-in case
    pub case: PathBuf,
    /// Override a key, such as time.end=0.1 or scheme.flux=hllc (repeatable)
    #[arg(long, value_name = "TABLE.KEY=VALUE")]
    pub set: Vec<String>,
}

#[derive(Args)]
pub struct RunFlags {
    /// The folder of the run [default: out/<case>]
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Stop after this many steps since the start of the simulation
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Stop with a checkpoint before this much time has passed, such as 11:50:00, 1-12 or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub wall_time: Option<Duration>,
    /// Move an unfinished or different run in the folder aside
    #[arg(long)]
    pub force: bool,
    /// How checkpoints are read and written; the bytes are the same
    #[arg(long, value_name = "HOW", default_value = "auto", ignore_case = true)]
    pub checkpoint_io: Io,
    #[command(flatten)]
    pub machine: MachineFlags,
}

#[derive(Args)]
pub struct MachineFlags {
    /// Threads of each rank [default: the cores that it may use]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Where the stages run: cpu, gpu, or a name that `dgfv devices` lists
    #[arg(long, value_name = "NAME", default_value = "cpu")]
    pub device: Choice,
    /// The instruction set
    #[arg(long, default_value = "auto", ignore_case = true)]
    pub simd: SimdChoice,
    /// The memory that the mesh of each rank may take, such as 16G [default: 90% of what is free]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub max_memory: Option<u64>,
    /// Show no progress
    #[arg(long)]
    pub quiet: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum SimdChoice {
    Auto,
    Avx512,
    Avx2,
    Portable,
}
