//! No ordinary mistake destroys a result, or a file of the user's.

use crate::batch_jobs::{ENDLESS, wait_for_steps};
use crate::harness::*;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

const SNAPSHOTS: &str = "--set output.interval=0.05 --set output.formats=[csv,vtk]";

fn files_under(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for path in std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()) {
        match path.is_dir() {
            true => files.extend(files_under(&path)),
            false => _ = files.insert(path.clone(), std::fs::read(path).unwrap()),
        }
    }
    files
}

impl Sandbox {
    /// How many files under a folder have these bytes.
    fn copies(&self, folder: &str, bytes: &[u8]) -> usize {
        files_under(&self.path(folder)).values().filter(|found| *found == bytes).count()
    }

    fn damage(&self, name: &str) {
        let mut bytes = std::fs::read(self.path(name)).unwrap();
        *bytes.last_mut().unwrap() ^= 1;
        self.write(name, bytes);
    }

    /// Leaves what a kill before the first checkpoint would.
    fn kill_early(&self, folder: &str) {
        self.checkpoints(folder)
            .into_iter()
            .chain([format!("{folder}/summary.json")])
            .for_each(|name| std::fs::remove_file(self.path(&name)).unwrap());
    }
}

#[test]
fn a_siblings_checkpoint_stays_out_of_a_finished_run() {
    for change in ["", "--set scheme.max_order=2"] {
        let sandbox = Sandbox::new();
        sandbox.run("out/sod", "sod");
        sandbox.run("B", &format!("sod --max-steps 9 {change}"));
        let before = sandbox.results("out/sod");
        sandbox
            .dgfv(&format!("restart {}", sandbox.checkpoints("B")[0]))
            .expect(2, &["does not come from"]);
        assert!(sandbox.results("out/sod") == before);
        // A job that is requeued gives the same line again.
        (0..2).for_each(|_| _ = sandbox.dgfv("restart B --output C").expect(0, &[]));
    }
}

#[test]
fn a_copy_of_a_checkpoint_goes_on_in_its_own_folder() {
    let sandbox = Sandbox::new();
    sandbox.run("out", "sod --max-steps 9");
    std::fs::copy(sandbox.path(&sandbox.checkpoints("out")[0]), sandbox.path("copy")).unwrap();
    sandbox.dgfv("restart copy --output out").expect(0, &[]);
    sandbox.run("whole", "sod");
    sandbox.assert_same_results("whole", "out");
}

#[test]
fn exports_land_on_no_other_runs_files() {
    let sandbox = Sandbox::new();
    for case in ["sod", "lax"] {
        sandbox.run(case, &format!("{case} --max-steps 5"));
        sandbox.dgfv(&format!("export {case} --format csv --output both")).expect(0, &[]);
    }
    ["sod", "lax"].iter().for_each(|case| {
        assert_eq!(sandbox.copies("both", &sandbox.results(case)["final.csv"]), 1)
    });
    sandbox.run("done", "lax");
    sandbox.dgfv("export done --format csv --output out").expect(0, &[]);
    sandbox.dgfv("run sod --output out").expect(0, &["moved aside"]);
    assert_eq!(sandbox.copies("out", &sandbox.results("done")["final.csv"]), 1);
}

#[test]
fn a_killed_run_without_a_checkpoint_is_replaced_only_by_force() {
    let sandbox = Sandbox::new();
    sandbox.run("out", &format!("sod {SNAPSHOTS} --max-steps 30"));
    sandbox.kill_early("out");
    let snapshot = sandbox.results("out")["snapshot-00001.csv"].clone();
    sandbox.dgfv("run lax --output out").expect(2, &["different", "--force"]);
    sandbox.dgfv("run lax --output out --resume").expect(2, &["different"]);
    sandbox.dgfv("run lax --output out --force").expect(0, &["moved aside"]);
    assert!(
        sandbox.copies("out", &snapshot) == 1 && !sandbox.path("out/snapshot-00001.csv").exists()
    );
}

#[test]
fn a_folder_without_its_ledger_resumes_and_loses_nothing() {
    let (sandbox, case) = (Sandbox::new(), format!("sod {SNAPSHOTS}"));
    sandbox.run("whole", &case);
    for (folder, command) in [("a", format!("{case} --resume")), ("b", "lax --force".into())] {
        sandbox.run(folder, &format!("{case} --max-steps 30"));
        std::fs::remove_dir_all(sandbox.path(folder).join(".dgfv-run")).unwrap();
        let before = sandbox.results(folder);
        sandbox.dgfv(&format!("run lax --output {folder}")).expect(2, &["different", "--force"]);
        sandbox.dgfv(&format!("run {command} --output {folder}")).expect(0, &[]);
        assert!(before.values().all(|bytes| sandbox.copies(folder, bytes) > 0));
    }
    assert_eq!(sandbox.read("a/history-dgfv.csv"), sandbox.read("whole/history.csv"));
}

#[test]
fn inputs_and_the_users_files_stay_as_they_are() {
    let (sandbox, sod) = (Sandbox::new(), include_str!("../../cases/sod.toml"));
    let mine = [
        "history.csv",
        "final.csv",
        "final.vti",
        "summary.json",
        "solution.pvd",
        "snapshot-00001.csv",
    ];
    mine.iter().for_each(|name| sandbox.write(name, "mine"));
    sandbox.write("case.toml", sod);
    for flags in ["--max-steps 9", "--resume", ""] {
        sandbox.dgfv(&format!("run case.toml --output . {SNAPSHOTS} {flags}")).expect(0, &[]);
        assert!(
            mine.iter().all(|name| sandbox.read(name) == "mine")
                && sandbox.read("case.toml") == sod
        );
    }
    sandbox.run("out", &format!("case.toml {SNAPSHOTS}"));
    assert_eq!(sandbox.read("history-dgfv.csv"), sandbox.read("out/history.csv"));
    assert!(sandbox.read("solution-dgfv.pvd").contains("final-dgfv.vti"));

    let written = sandbox.read("out/case.toml");
    sandbox
        .dgfv("run out/case.toml --output out --resume --set time.end=0.3")
        .expect(0, &["case-dgfv.toml"]);
    assert_eq!(sandbox.read("out/case.toml"), written);
}

#[test]
fn a_damaged_only_checkpoint_costs_no_output() {
    let (sandbox, case) = (Sandbox::new(), format!("sod {SNAPSHOTS}"));
    sandbox.run("out", &case);
    sandbox.damage(&sandbox.checkpoints("out")[0]);
    let before = sandbox.results("out");
    sandbox
        .dgfv(&format!("run {case} --output out --resume --max-steps 1"))
        .expect(0, &["damaged", "moved aside, to out/earlier-"]);
    assert!(before.values().all(|bytes| sandbox.copies("out", bytes) > 0));
}

#[test]
fn a_second_run_keeps_one_set_of_the_finished_results() {
    let sandbox = Sandbox::new();
    sandbox.run("out", "sod");
    let finished = sandbox.results("out")["final.csv"].clone();
    (0..3).for_each(|_| _ = sandbox.dgfv("run sod --output out").expect(0, &["moved aside"]));
    assert_eq!(sandbox.copies("out", &finished), 2);
    (0..3).for_each(|_| _ = sandbox.run("out", "sod --max-steps 2 --force"));
    assert_eq!(sandbox.copies("out", &finished), 1);
}

#[test]
fn resuming_a_finished_run_keeps_its_record() {
    let sandbox = Sandbox::new();
    sandbox.run("out", "sod");
    let (before, summary) = (sandbox.results("out"), sandbox.read("out/summary.json"));
    sandbox
        .dgfv("run sod --output out --resume --set scheme.max_order=2")
        .expect(0, &["nothing ran"]);
    assert!(sandbox.results("out") == before && sandbox.read("out/summary.json") == summary);
}

#[test]
fn a_failed_regrid_saves_the_last_sound_state() {
    let sandbox = Sandbox::new();
    let level = "--set refinement.max_level=1 --set refinement.level=sqrt(0.15-t)";
    sandbox.dgfv(&format!("run sod {level} --output out")).expect(1, &["NaN", "last sound state"]);
    let step = format!("step-{:09}.dgfv", sandbox.summary("out").get("steps"));
    assert!(sandbox.summary("out").get("time") > 0.1 && sandbox.results("out").contains_key(&step));
    assert!(sandbox.read("out/case.toml").contains("wall_interval = \"auto\""));
}

#[test]
fn a_history_that_was_saved_again_keeps_its_rows() {
    let sandbox = Sandbox::new();
    sandbox.run("whole", "sod");
    let saves: [fn(&str) -> String; 3] = [
        |text| text.replace('\n', "\r\n"),
        |text| format!("\u{feff}{}", text.trim_end()),
        |text| text.replace(',', ";").replace('.', ","),
    ];
    for (folder, save) in ["a", "b", "c"].into_iter().zip(saves) {
        sandbox.run(folder, "sod --max-steps 9");
        let name = format!("{folder}/history.csv");
        sandbox.write(&name, save(&sandbox.read(&name)));
        sandbox.run(folder, "sod --resume");
        sandbox.assert_same_results("whole", folder);
    }
}

#[test]
fn a_version_1_checkpoint_resumes_in_its_own_folder() {
    let sandbox = Sandbox::new();
    sandbox.write("old.dgfv", include_bytes!("../fixtures/version-1.dgfv"));
    let facts: serde_json::Value =
        serde_json::from_str(&sandbox.dgfv("inspect old.dgfv --json").stdout).unwrap();
    sandbox.write("old.toml", facts["case"].as_str().unwrap());
    std::fs::create_dir_all(sandbox.path("out/checkpoints")).unwrap();
    let name = format!("out/checkpoints/step-{:09}.dgfv", facts["steps"].as_u64().unwrap());
    std::fs::rename(sandbox.path("old.dgfv"), sandbox.path(&name)).unwrap();
    sandbox
        .dgfv(&format!(
            "restart {name} --output out --max-steps {}",
            facts["steps"].as_u64().unwrap() + 1
        ))
        .expect(0, &[]);
    sandbox.dgfv("run old.toml --output out --resume").expect(0, &["resuming from"]);
    assert_eq!(sandbox.summary("out").get("time"), 0.05);
}

#[test]
fn the_lock_names_its_holder_and_heeds_one_on_another_host() {
    let sandbox = Sandbox::new();
    let mut first = sandbox.command(PROGRAM, &format!("run {ENDLESS} --output out"));
    let mut first = first.env("SLURM_JOB_ID", "4711").spawn().unwrap();
    wait_for_steps(&sandbox, "out");
    let second = sandbox.dgfv("run sod --output out --force");
    first.kill().unwrap();
    finish(first);
    second.expect(2, &["locked", "job 4711"]);

    // A file system whose locks are local to a node shows only the holder's rewriting.
    let mut second = sandbox.command(PROGRAM, "run sod --output out --force");
    sandbox.write("out/.lock", "host elsewhere, process 1\n");
    let mut second = second.spawn().unwrap();
    for beat in (0..).take_while(|_| second.try_wait().unwrap().is_none()) {
        sandbox.write("beat", format!("host elsewhere, process 1\n{beat}\n"));
        std::fs::rename(sandbox.path("beat"), sandbox.path("out/.lock")).unwrap();
        std::thread::sleep(Duration::from_millis(50));
    }
    finish(second).expect(2, &["host elsewhere"]);
    sandbox.run("out", "sod --force");
}

#[test]
fn random_commands_lose_nothing() {
    let cases = ["sod", "lax"].map(|name| {
        format!("{name} --set mesh.cells=32 {SNAPSHOTS} --set checkpoint.interval=0.03")
    });
    let whole = Sandbox::new();
    let wholes = [0, 1].map(|case| {
        (whole.run(&case.to_string(), &cases[case]), whole.results(&case.to_string())).1
    });
    for seed in 0..12 {
        let (sandbox, dice) = (Sandbox::new(), &mut Dice::new(seed));
        let (mut mine, mut has_finished) = (Vec::new(), [false; 2]);
        for folder in ["a", "b"] {
            std::fs::create_dir_all(sandbox.path(folder).join("checkpoints")).unwrap();
            let taken =
                dice.pick(&["case.toml", "history.csv", "final.csv", "snapshot-00001.vti", "x"]);
            mine.extend(
                [taken, "notes.txt", "checkpoints/best.dgfv"]
                    .map(|name| format!("{folder}/{name}")),
            );
        }
        mine.iter().for_each(|name| sandbox.write(name, name));
        let mut log = Vec::new();
        for _ in 0..25 {
            let (case, folder) = (dice.pick(&cases), dice.pick(&["a", "b"]));
            let mut stored =
                [sandbox.checkpoints("a"), sandbox.checkpoints("b"), vec!["a".into()]].concat();
            stored.retain(|name| !mine.contains(name));
            let (stored, flags) =
                (dice.pick(&stored), dice.pick(&["", "", "--force", "--max-steps 3"]));
            let command = dice.pick(&[
                format!("run {case} {flags}"),
                format!("run {case} {flags} --resume"),
                format!("restart {stored} {flags}"),
                format!("export {stored} --format csv,vtk"),
            ]);
            if dice.between(0.0, 1.0) < 0.15 && stored != "a" {
                sandbox.damage(&stored);
            }
            let mut child = sandbox.spawn(&format!("{command} --output {folder} --threads 1"));
            if dice.between(0.0, 1.0) < 0.3 {
                std::thread::sleep(Duration::from_secs_f64(dice.between(0.0, 0.03)));
                child.kill().unwrap();
            }
            let outcome = finish(child);
            log.push(format!("{command} in {folder}: {:?} {}", outcome.code, outcome.stderr));
            assert!(matches!(outcome.code, None | Some(0 | 2)), "{log:#?}");
            assert!(mine.iter().all(|name| sandbox.read(name) == *name), "{log:#?}");
            let files = files_under(&sandbox.path(""));
            let placed =
                || files.iter().filter(|(path, _)| !path.to_string_lossy().contains("/.dgfv-run/"));
            for (case, whole) in wholes.iter().enumerate() {
                let is_there = placed().any(|(_, bytes)| *bytes == whole["final.csv"]);
                assert!(is_there || !has_finished[case], "seed {seed}: {log:#?}");
                has_finished[case] = is_there && (has_finished[case] || outcome.code == Some(0));
            }
            for (path, bytes) in placed().filter(|(_, bytes)| bytes.starts_with(b"step,time")) {
                let rows = |bytes: &[u8]| {
                    String::from_utf8_lossy(bytes).lines().map(String::from).collect::<Vec<_>>()
                };
                // A row that is written at a restart has the paths of one stage.
                let state = |row: &String| row.split(',').take(9).collect::<String>();
                let is_from = |whole: &Vec<String>| {
                    rows(bytes)
                        .iter()
                        .all(|row| whole.iter().any(|its| state(its).starts_with(&state(row))))
                };
                assert!(
                    wholes.iter().any(|whole| is_from(&rows(&whole["history.csv"]))),
                    "{path:?}: {log:#?}"
                );
            }
        }
    }
}
