//! Signals, deadlines, kills and full disks.

use crate::harness::*;
use std::time::{Duration, Instant, SystemTime};

/// Runs until something stops it.
pub const ENDLESS: &str =
    "vortex --set mesh.cells=32 --set time.end=1e9 --set output.formats=[] --threads 1";

pub fn wait_for_steps(sandbox: &Sandbox, folder: &str) {
    wait_until(|| {
        sandbox.path(folder).join("history.csv").metadata().is_ok_and(|facts| facts.len() > 500)
    });
}

#[track_caller]
pub fn assert_stopped_soundly(sandbox: &Sandbox, folder: &str, reason: &str) {
    let summary = sandbox.summary(folder);
    assert_eq!((&summary.0["status"], &summary.0["reason"]), (&"stopped".into(), &reason.into()));
    let next = format!("{ENDLESS} --max-steps {}", summary.get("steps") + 3.0);
    assert_eq!(sandbox.run(folder, &format!("{next} --resume")).hash(), run(&next).hash());
}

#[test]
fn signals_and_the_stop_file_stop_a_run_resumably() {
    for cause in ["TERM", "INT", "USR1", "USR2", "HUP", "XCPU", "STOP"] {
        let sandbox = Sandbox::new();
        let child = sandbox.spawn(&format!("run {ENDLESS} --output out"));
        wait_for_steps(&sandbox, "out");
        if cause == "STOP" {
            sandbox.write("out/STOP", "")
        } else {
            signal(child.id(), cause)
        }
        finish(child).expect(75, &["--resume"]);
        assert_stopped_soundly(
            &sandbox,
            "out",
            if cause == "STOP" { "stop-file" } else { "signal" },
        );
    }
}

#[test]
fn a_deadline_stops_a_run_resumably() {
    let sandbox = Sandbox::new();
    sandbox.dgfv(&format!("run {ENDLESS} --output own --wall-time 00:00:01")).expect(75, &[]);
    assert_stopped_soundly(&sandbox, "own", "wall-time");
    let end = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + 2;
    let mut job = sandbox.command(PROGRAM, &format!("run {ENDLESS} --output slurm"));
    finish(job.env("SLURM_JOB_END_TIME", end.to_string()).spawn().unwrap()).expect(75, &[]);
    assert_stopped_soundly(&sandbox, "slurm", "wall-time");
    let mut late = sandbox.command(PROGRAM, "run sod --output late");
    finish(late.env("SLURM_JOB_END_TIME", "1000").spawn().unwrap())
        .expect(75, &["SLURM_JOB_END_TIME = 1000 lies in the past"]);
}

#[test]
fn a_live_run_locks_its_folder_and_a_killed_one_does_not() {
    let sandbox = Sandbox::new();
    let mut child = sandbox
        .spawn(&format!("run {ENDLESS} --output out --set checkpoint.wall_interval=00:00:00.05"));
    wait_until(|| !sandbox.checkpoints("out").is_empty());
    let second = sandbox.dgfv(&format!("run {ENDLESS} --output out --force"));
    child.kill().unwrap();
    finish(child);
    second.expect(2, &["locked by another run"]);
    sandbox
        .dgfv(&format!("run {ENDLESS} --output out --resume --max-steps 1"))
        .expect(0, &["resuming from"]);
}

#[test]
fn a_run_killed_at_fifty_moments_still_ends_as_the_unbroken_one() {
    let sandbox = Sandbox::new();
    // With a checkpoint after every step, most kills fall into a write.
    let case = format!("{ADAPTIVE} --set checkpoint.interval=1e-9 --set output.formats=[csv,vtk]");
    let started = Instant::now();
    sandbox.run("whole", &case);
    let (duration, moments) = (started.elapsed(), dgfv_kernels::Scheme::new(1.4));
    let (mut kills, mut chain) = (0, 0);
    for attempt in 0.. {
        let folder = format!("killed-{chain}");
        let mut child =
            sandbox.spawn(&format!("run {case} --resume --threads 1 --output {folder}"));
        std::thread::sleep(
            duration
                .mul_f64(0.4 * moments.random_factor(attempt, 0, 0))
                .max(Duration::from_millis(1)),
        );
        if kills < 50 {
            child.kill().unwrap();
        }
        let outcome = finish(child);
        assert!(!outcome.stderr.contains("damaged"), "{}", outcome.stderr);
        if outcome.code.is_none() {
            kills += 1;
            continue;
        }
        outcome.expect(0, &[]);
        sandbox.assert_same_results("whole", &folder);
        if kills == 50 {
            break;
        }
        chain += 1;
    }
}

#[test]
fn a_full_disk_is_an_error_that_the_previous_checkpoint_survives() {
    for io in ["mapped", "plain"] {
        let sandbox = Sandbox::new();
        sandbox.run("out", &format!("{ENDLESS} --max-steps 5 --set checkpoint.keep=1"));
        sandbox.write(
            "job.sh",
            format!(
                "ulimit -f 64; exec {PROGRAM} run {ENDLESS} --resume \
            --max-steps 9 --output out --checkpoint-io {io}"
            ),
        );
        finish(sandbox.command("sh", "job.sh").spawn().unwrap())
            .expect(1, &["cannot write the checkpoint"]);
        assert_eq!(std::fs::read_dir(sandbox.path("out/checkpoints")).unwrap().count(), 1);
        sandbox.dgfv("inspect out/checkpoints/step-000000005.dgfv").expect(0, &[]);
    }
}

#[test]
fn a_run_under_nohup_survives_a_hangup() {
    let sandbox = Sandbox::new();
    let child =
        sandbox.command("nohup", &format!("{PROGRAM} run {ENDLESS} --output out")).spawn().unwrap();
    wait_for_steps(&sandbox, "out");
    signal(child.id(), "HUP");
    std::thread::sleep(Duration::from_millis(100));
    sandbox.write("out/STOP", "");
    finish(child).expect(75, &["stop-file"]);
}
