//! Real MPI processes give the bits of one, and fail and stop together.

use crate::adaptive::MOVING;
use crate::batch_jobs::{ENDLESS, assert_stopped_soundly, wait_for_steps};
use crate::harness::*;
use crate::invariants::BLAST;
use std::process::Child;

/// `launch` is what follows mpirun's own options. `DGFV_MPIRUN` names another launcher, with its options.
fn spawn(sandbox: &Sandbox, launch: &str) -> Child {
    let open_mpi = "mpirun --allow-run-as-root --oversubscribe --bind-to none --timeout 300 --mca pml ob1 \
        --mca btl self,vader --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1";
    let launcher = std::env::var("DGFV_MPIRUN").unwrap_or(open_mpi.into()) + " ";
    let (program, options) = launcher.split_once(' ').unwrap();
    // Several mpiruns at once would race to create one session folder.
    sandbox
        .command(program, &format!("{options} {launch}"))
        .env("TMPDIR", sandbox.path(""))
        .spawn()
        .unwrap()
}

fn on_ranks(sandbox: &Sandbox, ranks: usize, arguments: &str) -> Outcome {
    finish(spawn(sandbox, &format!("-n {ranks} {PROGRAM} {arguments}")))
}

#[track_caller]
fn assert_one_message(outcome: Outcome, code: i32, words: &[&str]) {
    let stderr = outcome.expect(code, words).stderr;
    assert_eq!(stderr.matches("error: ").count(), 1, "{stderr}");
}

fn any_rank_count_gives_the_same_bits(cells: &[u32]) {
    let following = "--set refinement.max_level=1 --set refinement.follow=pressure";
    for (boundary, refinement) in
        [("periodic", ""), ("reflecting", ""), ("periodic", MOVING), ("reflecting", following)]
    {
        let (sandbox, case) = (
            Sandbox::new(),
            format!(
                "{} {refinement} --set time.end=9 --max-steps 36",
                in_a_box(cells, boundary, BLAST)
            ),
        );
        let (alone, expected) = (sandbox.run("alone", &case), sandbox.results("alone"));
        for ranks in [1, 2, 3, 5, 7] {
            let folder = format!("on-{ranks}");
            let stdout = on_ranks(&sandbox, ranks, &format!("run {case} --output {folder}"))
                .expect(0, &[])
                .stdout;
            assert_eq!(stdout.matches("state hash").count(), 1);
            assert_eq!(
                (sandbox.summary(&folder).hash(), sandbox.summary(&folder).get("ranks")),
                (alone.hash(), ranks as f64)
            );
            for name in ["history.csv", "final.csv", "final.png", "step-000000036.dgfv"] {
                assert!(
                    sandbox.results(&folder)[name] == expected[name],
                    "{name} on {ranks} ranks of {case}"
                );
            }
        }
    }
}

#[test]
fn any_rank_count_gives_the_same_bits_in_1d_with_more_ranks_than_elements() {
    any_rank_count_gives_the_same_bits(&[32]);
}

#[test]
fn any_rank_count_gives_the_same_bits_in_2d() {
    any_rank_count_gives_the_same_bits(&[72, 40]);
}

#[test]
fn any_rank_count_gives_the_same_bits_in_3d() {
    any_rank_count_gives_the_same_bits(&[24, 16, 16]);
}

#[test]
fn all_physics_gives_the_same_bits_on_any_ranks_and_after_a_restart() {
    let views = "output={formats=[\"csv\",\"png\"],pictures=[\"vorticity\"],averages={fields=[\"pressure\"]}} \
        history.maxima.curl=vorticity time.steady=1e-30";
    let moving = "refinement={max_level=1,follow=[\"pressure\"]} initial.pressure=if(hypot(x-0.3,y-0.3)<0.1,9,1)";
    let region = "region.sink={inside=\"hypot(x-0.2,y-0.8)<0.1\",density=0.5}";
    let body = "body.ball.inside=hypot(x-0.6,y-0.6)<0.2 physics.viscosity=0.3 physics.prandtl=1 output.lines.cut={from=[0,0],to=[1,1]}";
    let ring = "mesh.geometry=cylindrical boundary.x=[axis,diode] boundary.y=[no-slip,diode] physics.self_gravity=0.1";
    let stirred = "physics={sound_speed=1,self_gravity=1,resistivity=1e-3} initial={density=1,magnetic=[0.1,0,0]} \
        driving={power=1,correlation_time=0.1} refinement={max_level=1,level=\"x<0.3&&t<0.02\"} \
        burst=[{time=0.01,at=[0,0.5,0.5],radius=0.2,mass=0.01}] output.pictures=[{field=\"density\",project=true}]";
    for case in [
        gas(&[40, 40], &format!("{views} {moving} {region} {body}")),
        gas(&[40, 40], &format!("{views} {moving} {region} {body} {ring}")),
        gas(&[24, 16, 16], &format!("{views} {stirred}")),
    ] {
        let (sandbox, case) = (Sandbox::new(), format!("{case} --set time.end=9"));
        sandbox.run("alone", &format!("{case} --max-steps 12"));
        for (ranks, steps) in [(3, 5), (7, 12)] {
            on_ranks(
                &sandbox,
                ranks,
                &format!("run {case} --output shared --resume --max-steps {steps}"),
            )
            .expect(0, &[]);
        }
        let (ours, theirs) = (sandbox.results("alone"), sandbox.results("shared"));
        ours.iter().for_each(|(name, bytes)| assert!(theirs[name] == *bytes, "{name} of {case}"));
    }
}

#[test]
fn ranks_share_the_elements_of_a_blast_that_are_awake() {
    let sandbox = Sandbox::new();
    on_ranks(&sandbox, 3, "run sedov3d --max-steps 17 --set output.formats=[] --output out")
        .expect(0, &[]);
    let summary = sandbox.summary("out");
    assert!(summary.get("slept") > 0.8);
    assert!(summary.get("imbalance") < 1.15, "{}", summary.get("imbalance"));
}

#[test]
fn a_checkpoint_of_three_ranks_resumes_on_any_number() {
    let sandbox = Sandbox::new();
    let expected = sandbox.run("whole", ADAPTIVE).hash();
    on_ranks(&sandbox, 3, &format!("run {ADAPTIVE} --max-steps 13 --output first")).expect(0, &[]);
    for (ranks, flags) in [(1, ""), (2, "--threads 2"), (5, "--checkpoint-io plain")] {
        on_ranks(
            &sandbox,
            ranks,
            &format!("restart first/checkpoints/step-000000013.dgfv --output on-{ranks} {flags}"),
        )
        .expect(0, &[]);
        assert_eq!(sandbox.summary(&format!("on-{ranks}")).hash(), expected);
    }
}

#[test]
fn a_fault_on_one_rank_ends_all_with_one_message() {
    let sandbox = Sandbox::new();
    assert_one_message(on_ranks(&sandbox, 3, "run sod --set time.ned=1"), 2, &["`end`"]);
    assert_one_message(on_ranks(&sandbox, 3, "run sod --frobnicate"), 2, &["--frobnicate"]);
    assert_one_message(
        on_ranks(&sandbox, 3, "run sod --set initial.density=0.9-x"),
        2,
        &["initial.density"],
    );
    assert_one_message(
        on_ranks(&sandbox, 3, "run sod --set source.mass=if(t>0.01&&x>0.9,0/0,0)"),
        1,
        &["NaN"],
    );

    // The limit binds only the last rank, and only once MPI has made its shared memory.
    let child = spawn_with_a_marked_rank(&sandbox, "--checkpoint-io plain --set mesh.cells=128");
    let limited = sandbox
        .command("prlimit", &format!("--fsize=1000 --pid {}", marked_rank(&sandbox)))
        .status();
    sandbox.write("out/STOP", "");
    assert_one_message(finish(child), 1, &["cannot write the checkpoint"]);
    assert!(limited.unwrap().success() && sandbox.checkpoints("out").is_empty());
}

/// Starts three ranks, of which the last leaves its process id in a file.
fn spawn_with_a_marked_rank(sandbox: &Sandbox, flags: &str) -> Child {
    let run = format!("{PROGRAM} run {ENDLESS} --output out {flags}");
    sandbox.write("marked.sh", format!("echo $$ > marked.pid; exec {run}"));
    let child = spawn(sandbox, &format!("-n 2 {run} : -n 1 sh marked.sh"));
    wait_for_steps(sandbox, "out");
    child
}

fn marked_rank(sandbox: &Sandbox) -> u32 {
    sandbox.read("marked.pid").trim().parse().unwrap()
}

#[test]
fn a_signal_to_one_rank_stops_all_at_one_step() {
    let sandbox = Sandbox::new();
    let child = spawn_with_a_marked_rank(&sandbox, "");
    signal(marked_rank(&sandbox), "USR2");
    finish(child).expect(75, &[]);
    assert_stopped_soundly(&sandbox, "out", "signal");
}

#[test]
fn the_halo_is_the_face_means_and_their_factors() {
    let sandbox = Sandbox::new();
    on_ranks(
        &sandbox,
        2,
        "run wave3d --set mesh.cells=32 --set scheme.blending=multi --max-steps 3 --output out",
    )
    .expect(0, &[]);
    let summary = sandbox.summary("out");
    // Two periodic cuts of 4 x 4 faces. Each side sends 64 means of 5 variables, 4 numbers of its
    // element, 1 + 4 + 16 factors, and a mark.
    assert_eq!(
        (summary.get("halo_faces"), summary.get("halo_bytes_per_stage")),
        (32.0, 2.0 * 32.0 * (64.0 * 5.0 + 4.0 + 21.0 + 1.0) * 8.0)
    );
}

#[test]
fn too_many_threads_for_the_binding_get_one_warning() {
    let stderr = on_ranks(&Sandbox::new(), 2, "check sod --threads 1000").expect(0, &[]).stderr;
    assert_eq!(stderr.matches("warning: --threads is 1000").count(), 1);
}

#[test]
fn ranks_that_do_not_share_the_folder_are_refused_at_once() {
    let (sandbox, run) = (Sandbox::new(), format!("{PROGRAM} run sod --output out"));
    std::fs::create_dir(sandbox.path("other")).unwrap();
    let outcome = finish(spawn(
        &sandbox,
        &format!("-n 1 {run} : -n 1 --wdir {} {run}", sandbox.path("other").display()),
    ));
    assert_one_message(outcome, 2, &["rank 1", "share"]);
    assert!(!sandbox.path("out").exists());
}

#[test]
fn every_state_of_a_series_has_equally_many_pieces() {
    for case in
        ["sedov2d --set mesh.cells=96 --set time.end=4e-3 --set output.interval=1e-3", ADAPTIVE]
    {
        let sandbox = Sandbox::new();
        on_ranks(&sandbox, 3, &format!("run {case} --set output.formats=vtk --output out"))
            .expect(0, &[]);
        let count =
            |name| std::fs::read_dir(sandbox.path(&format!("out/{name}.pieces"))).unwrap().count();
        let counts = ["snapshot-00000", "snapshot-00001", "snapshot-00003", "final"].map(count);
        assert_eq!(counts, [counts[0]; 4]);
    }
}

#[test]
fn fields_tracers_data_and_gauges_give_the_same_bits_on_any_ranks() {
    let sandbox = Sandbox::new();
    for case in [
        crate::mhd::ADAPTIVE_BLAST.into(),
        crate::data::case_with_everything(&sandbox),
        crate::sides::PLUMBING.into(),
    ] {
        let case = format!("{case} --max-steps 12 --force");
        let alone = sandbox.run("alone", &case);
        for ranks in [3, 7] {
            on_ranks(&sandbox, ranks, &format!("run {case} --output ranks")).expect(0, &[]);
            assert_eq!(sandbox.summary("ranks").hash(), alone.hash());
            assert_eq!(sandbox.read("ranks/history.csv"), sandbox.read("alone/history.csv"));
        }
    }
}

#[test]
fn sinks_and_particles_have_the_same_bits_on_any_ranks() {
    let (sandbox, case) = (Sandbox::new(), crate::sinks::CLUSTER);
    sandbox.run("alone", &format!("{case} --max-steps 8"));
    for (ranks, steps) in [(3, 3), (5, 6), (2, 8)] {
        on_ranks(
            &sandbox,
            ranks,
            &format!("run {case} --output split --resume --max-steps {steps}"),
        )
        .expect(0, &[]);
    }
    let (ours, theirs) = (sandbox.results("alone"), sandbox.results("split"));
    for name in [
        "history.csv",
        "sinks.csv",
        "final-particles.csv",
        "final-particles.vtp",
        "step-000000008.dgfv",
    ] {
        assert!(ours[name] == theirs[name], "{name}");
    }
}

#[test]
#[ignore = "needs a device"]
fn three_ranks_on_one_device_give_the_bits_of_the_processor() {
    let magnetic = in_a_box(&[16, 16, 16], "periodic", BLAST)
        + &set("initial.magnetic=[0.3,0.2,0.1] initial.tracers.dye=x<0.4")
        + &set(MORTARS)
        + " --max-steps 3";
    let collapse = "boss-bodenheimer --set mesh.cells=16 --set particles.count=50 --max-steps 12";
    // The last has fewer elements than ranks.
    for case in [
        ADAPTIVE,
        &magnetic,
        "cylinder --max-steps 20",
        collapse,
        "sedov2d --set mesh.cells=8 --max-steps 9",
    ] {
        let sandbox = Sandbox::new();
        on_ranks(&sandbox, 3, &format!("run {case} --output three {}", on_device())).expect(0, &[]);
        assert_eq!(sandbox.run("one", case).hash(), sandbox.summary("three").hash());
        assert_eq!(sandbox.read("one/history.csv"), sandbox.read("three/history.csv"));
    }
}
