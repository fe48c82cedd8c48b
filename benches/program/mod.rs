//! Runs the real program for benchmarks that compare whole runs.
#![allow(dead_code)]

use serde_json::Value;
use std::path::Path;
use std::process::{Command, Stdio};

pub struct Folder(tempfile::TempDir);

pub struct Summary(Value);

impl Summary {
    pub fn get(&self, key: &str) -> f64 {
        self.0[key].as_f64().unwrap()
    }

    pub fn phase(&self, name: &str) -> f64 {
        self.0["phase_seconds"][name]["max"].as_f64().unwrap()
    }

    pub fn ns(&self) -> f64 {
        self.get("ns_per_cell_stage")
    }
}

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn run(&self, arguments: &str) -> Summary {
        self.launch("", arguments)
    }

    /// Runs in `out`, with no outputs but the checkpoint.
    pub fn launch(&self, launcher: &str, arguments: &str) -> Summary {
        let _ = std::fs::remove_dir_all(self.path().join("out"));
        let flags = arguments
            .split_whitespace()
            .chain("--quiet --output out --set output.formats=[]".split(' '));
        let mut words =
            launcher.split_whitespace().chain([env!("CARGO_BIN_EXE_dgfv")]).chain(flags);
        let mut command = Command::new(words.next().unwrap());
        assert!(
            command
                .args(words)
                .current_dir(self.path())
                .stdout(Stdio::null())
                .status()
                .unwrap()
                .success()
        );
        Summary(
            serde_json::from_slice(&std::fs::read(self.path().join("out/summary.json")).unwrap())
                .unwrap(),
        )
    }
}

/// The smallest of each figure over several rounds, so that rivals take turns under the same noise.
pub fn best_of<const N: usize>(rounds: usize, mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
    (0..rounds)
        .map(|_| round())
        .fold([f64::MAX; N], |best, new| std::array::from_fn(|i| best[i].min(new[i])))
}

pub fn report(what: &str, figure: f64, goal: &str) {
    println!("{what:66}{figure:10.2}   {goal}");
}
