//! What each command prints and leaves.

use crate::harness::*;
use serde_json::Value;

#[test]
fn every_built_in_case_prints_checks_and_runs() {
    let sandbox = Sandbox::new();
    let listing = sandbox.dgfv("cases").expect(0, &[]).stdout;
    let names: Vec<&str> = listing.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(
        names.len(),
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/cases")).unwrap().count()
    );
    for name in names {
        sandbox.write("copy.toml", sandbox.dgfv(&format!("cases {name}")).stdout);
        assert!(sandbox.dgfv("check copy.toml").expect(0, &[]).stdout.contains("first time step"));
        let summary = sandbox.run(name, &format!("{name} --max-steps 2 --set output.formats=png"));
        let mut warnings = summary.warnings();
        if name == "shu-collapse" {
            assert!(warnings.remove(0).contains("narrower than a cell"));
        }
        assert_eq!((summary.get("steps"), summary.get("retries"), warnings), (2.0, 0.0, vec![]));
        let mut older = sandbox.command(
            PROGRAM,
            &format!("run {name} --max-steps 2 --output older --force --set output.formats=[]"),
        );
        finish(older.env("GLIBC_TUNABLES", "glibc.cpu.hwcaps=-AVX2,-FMA").spawn().unwrap())
            .expect(0, &[]);
        assert_eq!(sandbox.summary("older").hash(), summary.hash(), "{name} with another libm");
        assert!(
            std::fs::read(sandbox.path(name).join("final.png")).unwrap().starts_with(b"\x89PNG")
        );
    }
}

#[test]
fn a_run_leaves_its_files_and_a_case_that_repeats_it() {
    let sandbox = Sandbox::new();
    let summary = sandbox.run(
        "out",
        "lax --set output.interval=0.05 --set scheme.flux=HLLC --set output.weights=true",
    );
    assert_eq!(
        (&summary.0["status"], summary.get("time"), summary.get("cells")),
        (&"finished".into(), 0.15, 256.0)
    );
    assert!(
        (["dg", "fv", "blended"]
            .map(|path| summary.get(&format!("paths/{path}")))
            .iter()
            .sum::<f64>()
            - 1.0)
            .abs()
            < 1e-12
    );
    assert!(
        sandbox
            .read("out/final.csv")
            .starts_with("x,level,density,velocity_x,pressure,order,weight_1,")
    );
    assert_eq!(sandbox.table("out/history.csv")["step"].len() as f64, summary.get("steps") + 1.0);
    for (time, file) in [("0.0", "snapshot-00000"), ("0.1", "snapshot-00002"), ("0.15", "final")] {
        assert!(
            sandbox
                .read("out/solution.pvd")
                .contains(&format!("timestep=\"{time}\" part=\"0\" file=\"{file}.vti\""))
        );
    }
    assert!(sandbox.read("out/case.toml").contains("cfl = 0.9"));
    assert_eq!(sandbox.run("again", "out/case.toml").hash(), summary.hash());
}

#[test]
fn converge_prints_the_observed_orders() {
    let sandbox = Sandbox::new();
    let rows: Value = serde_json::from_str(
        &sandbox.dgfv("converge vortex --cells 64,128 --json").expect(0, &[]).stdout,
    )
    .unwrap();
    let order = rows[1]["order"]["density"]["l2"].as_f64().unwrap();
    assert!(
        order > 7.0
            && sandbox
                .dgfv("converge vortex --cells 64,128")
                .stdout
                .contains(&format!("{order:.2}"))
    );
}

#[test]
fn inspect_and_export_show_what_the_run_wrote() {
    let sandbox = Sandbox::new();
    let (summary, stored) =
        (sandbox.run("out", ADAPTIVE), sandbox.checkpoints("out").pop().unwrap());
    let facts: Value =
        serde_json::from_str(&sandbox.dgfv(&format!("inspect {stored} --json")).stdout).unwrap();
    ["state_hash", "time", "steps", "cells"]
        .iter()
        .for_each(|key| assert_eq!(facts[key], summary.0[key]));
    sandbox.dgfv(&format!("export {stored} --format csv,vtk,png --output exported")).expect(0, &[]);
    let (originals, exported) = (sandbox.results("out"), sandbox.results("exported"));
    ["final.csv", "final.vtu", "final.png"]
        .iter()
        .for_each(|&name| assert!(exported[name] == originals[name]));
    assert!(sandbox.read("exported/solution.pvd").contains("final.vtu"));

    sandbox.run("other", "sod");
    let others_final = sandbox.read("other/final.csv");
    sandbox.dgfv(&format!("export {stored} --format csv --output other")).expect(0, &[]);
    assert!(
        sandbox.results("other")[&format!("step-{:09}.csv", summary.get("steps"))]
            == originals["final.csv"]
    );
    assert!(sandbox.read("other/final.csv") == others_final);
}

#[test]
fn help_version_and_completions_exist() {
    let sandbox = Sandbox::new();
    assert!(sandbox.dgfv("--help").expect(0, &[]).stdout.contains("Examples:"));
    let version = sandbox.dgfv("--version").stdout;
    assert!(version.contains(dgfv_kernels::Simd::best().name()) && version.contains("MPI"));
    assert!(sandbox.dgfv("completions bash").stdout.contains("--wall-time"));
}

#[test]
fn the_roofline_counts_the_work_of_every_kernel_and_path() {
    let sandbox = Sandbox::new();
    let roofline: Value = serde_json::from_str(
        &sandbox.dgfv("roofline --json --cells 30000 --output out").expect(0, &[]).stdout,
    )
    .unwrap();
    assert!(["peak_gflops", "memory_gbs"].iter().all(|key| roofline[key].as_f64() > Some(0.0)));
    assert!(
        roofline["kernels"].as_array().unwrap().iter().all(|row| row["flop"].as_f64() > Some(1.0))
    );
    let [dg, fv, blended] = [3, 4, 5].map(|row| roofline["stages"][row]["flop"].as_f64().unwrap());
    assert!(
        fv < dg && (600.0..1200.0).contains(&dg) && blended > 2.0 * dg,
        "{dg}, {fv}, {blended}"
    );
    let [fast, magnetic] = [10, 12].map(|row| roofline["stages"][row]["flop"].as_f64().unwrap());
    // Fast stages spare P and R in nine of ten stages, and precise ones in four of five.
    assert!(0.7 * dg < fast && fast < dg && magnetic > 1.5 * dg, "{fast}, {magnetic}");
    let limited = &roofline["stages"][16];
    assert!(limited["name"] == "stage, limited FV" && limited["flop"].as_f64() > Some(1.5 * dg));
    assert!(sandbox.path("out/roofline.png").exists());
}

#[test]
fn a_runs_folder_stands_for_its_newest_checkpoint() {
    let sandbox = Sandbox::new();
    sandbox.run("there", "sod --max-steps 7");
    sandbox.dgfv("export there --format csv").expect(0, &[]);
    assert_eq!(sandbox.read("there/step-000000007.csv"), sandbox.read("there/final.csv"));
    sandbox.dgfv("restart there").expect(0, &[]);
    assert!(sandbox.dgfv("inspect there").stdout.contains(&run("sod").hash()));
}

#[test]
fn open_sides_explain_a_change_of_mass() {
    let stdout = Sandbox::new().dgfv("run lax").stdout;
    assert!(stdout.contains("open sides or sources changed the mass") && !stdout.contains("drift"));
}

#[test]
fn progress_fits_a_terminal_of_80_columns() {
    let sandbox = Sandbox::new();
    let line =
        format!("stty cols 80 rows 24; {PROGRAM} run vortex --set time.end=1e9 --wall-time 1s");
    let mut script = sandbox.command("script", "-q /dev/null -c");
    let shown = finish(script.arg(line).env("TERM", "xterm").spawn().unwrap()).stdout;
    let frame = shown.split(['\r', '\u{1b}']).find(|frame| frame.contains("% step")).unwrap();
    assert!(frame.contains("16384 cells, "), "{frame}");
    // Each of its two lines fills the width, so the terminal wraps between them.
    let (line, pace) = frame.trim_start_matches("[2K").split_once("left").unwrap();
    assert!(line.chars().count() + 4 <= 80 && pace.trim().chars().count() <= 80, "{frame}");
    assert!(shown.contains("set by flow at x = "));
}
