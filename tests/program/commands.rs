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
        assert_eq!((summary.get("steps"), summary.get("retries")), (2.0, 0.0));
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
    let roofline: Value =
        serde_json::from_str(&sandbox.dgfv("roofline --json --output out").expect(0, &[]).stdout)
            .unwrap();
    assert!(["peak_gflops", "memory_gbs"].iter().all(|key| roofline[key].as_f64() > Some(0.0)));
    assert!(
        roofline["kernels"].as_array().unwrap().iter().all(|row| row["flop"].as_f64() > Some(1.0))
    );
    let [dg, fv, blended] = [3, 4, 5].map(|row| roofline["stages"][row]["flop"].as_f64().unwrap());
    assert!(
        fv < dg && (700.0..1400.0).contains(&dg) && blended > 2.0 * dg,
        "{dg}, {fv}, {blended}"
    );
    assert!(sandbox.path("out/roofline.png").exists());
}
