//! Tracers move with the gas, keep their mass, and stay in [0, 1].

use crate::harness::*;

#[track_caller]
fn assert_in_range(fractions: &[f64]) {
    let (low, high) = extremes(fractions);
    assert!(low >= -1e-12 && high <= 1.0 + 1e-12, "{low:e} to {high}");
}

#[test]
fn the_slotted_disc_comes_round() {
    let (summary, cells) = run_for_cells("slotted-disc --threads 2");
    assert_near(summary.get("error/dye/l1"), 2.41e-2, 0.1);
    assert_in_range(&cells["dye"]);
}

#[test]
fn fractions_stay_uniform_in_range_and_conserved_in_an_adaptive_blast() {
    let dyes = "initial.tracers={even=0.3,full=1,half='x<0.2',spots='sin(40*x+30*y)>0'} \
        refinement.max_level=2 refinement.follow=[pressure,half] output.formats=csv";
    for (cells, more) in [
        (&[32][..], "time.end=0.3"),
        (&[16, 16], "time.end=0.04"),
        (&[16, 16], "time.end=0.02 initial.magnetic=[0,0,1]"),
        (&[16, 8, 8], "time.end=0.01 refinement.max_level=1"),
    ] {
        let sandbox = Sandbox::new();
        let blast = in_a_box(cells, "reflecting", ["1+30*(x>0.3)", "0", "1e-3+30*(r<0.2)"]);
        sandbox.run("out", &(blast + &set(dyes) + &set(more)));
        let (cells, history) = (sandbox.table("out/final.csv"), sandbox.table("out/history.csv"));
        assert!(largest_deviation(&cells["even"], 0.3) < 1e-12);
        assert!(largest_deviation(&cells["full"], 1.0) < 1e-12);
        for name in ["half", "spots"] {
            assert_in_range(&cells[name]);
            let mass = &history[&format!("mass_of_{name}")];
            assert!(largest_deviation(mass, mass[0]) < 1e-13 * mass[0]);
        }
    }
}

#[test]
fn a_smooth_fraction_converges_at_high_order_across_mortars() {
    let (density, dye) = ("1+0.2*sin(2*pi*(x+y-2*t))", "0.5+0.3*cos(2*pi*(x-y))*sin(2*pi*(x-t))");
    let error = |cells: u32| {
        let more = format!(
            "initial.tracers.dye={dye} time.end=0.05 time.cfl=0.2 refinement.max_level=1 \
             exact={{density='{density}',velocity=[1,1],pressure=1,tracers={{dye='{dye}'}}}} \
             refinement.level=x<0.5"
        );
        run(&(in_a_box(&[cells; 2], "periodic", [density, "1", "1"]) + &set(&more)))
            .get("error/dye/l1")
    };
    let order = (error(32) / error(64)).log2();
    assert!(order >= 7.0, "{order}");
}

#[test]
fn a_source_adds_its_tracer_and_cannot_overfill() {
    let still = in_a_box(&[32, 32], "periodic", ["1", "0.5", "1"])
        + &set(
            "initial.tracers.wind=0 define.rate=40*(hypot(x-0.5,y-0.5)<0.1) source.tracers.wind=rate",
        );
    let (summary, history) =
        run_for_history(&(still.clone() + &set("source.mass=rate source.energy=rate")));
    assert_near(last(&history["mass_of_wind"]), last(&history["mass"]) - 1.0, 1e-12);
    assert!(summary.warnings().is_empty(), "{:?}", summary.warnings());
    let (summary, cells) = run_for_cells(&still);
    assert_in_range(&cells["wind"]);
    assert!(summary.warnings().concat().contains("source.mass"));
}

#[test]
fn an_inflow_that_refines_brings_its_tracer() {
    let inflow = in_a_box(&[96, 16], "periodic", ["1", "0", "1"])
        + &set(
            "mesh.upper=[3,1] boundary.x=[fixed,outflow] initial.velocity=[3,0] initial.tracers.jet=0 time.end=0.1 \
            boundary.state={density=1,velocity=[3,0],pressure=1,tracers={jet='y<0.5'}} \
            refinement.max_level=2 refinement.follow=jet output.formats=csv",
        );
    let sandbox = Sandbox::new();
    assert!(sandbox.run("out", &inflow).get("cells") > 1536.0);
    assert_in_range(&sandbox.table("out/final.csv")["jet"]);
    assert_near(last(&sandbox.table("out/history.csv")["mass_of_jet"]), 0.15, 1e-3);
}

#[test]
fn bad_tracers_are_refused() {
    assert_refused("sod --set initial.tracers.dye=2*x", &["initial.tracers.dye", "at x = 0.5"]);
    for name in ["density", "x", "mach", "velocity_x"] {
        assert_refused(&format!("sod --set initial.tracers.{name}=0"), &[name]);
    }
    let many: String = (0..17).map(|i| format!(" --set initial.tracers.dye{i}=0")).collect();
    assert_refused(&format!("sod{many}"), &["16"]);
    assert_refused("slotted-disc --set source.tracers.die=1", &["`dye`"]);
    let sandbox = Sandbox::new();
    sandbox.run("out", "sod --max-steps 1");
    sandbox.dgfv("restart out --output out --set initial.tracers.dye=0").expect(2, &["tracers"]);
}

#[test]
fn the_edge_of_a_dense_cloud_has_no_holes_in_its_dye() {
    let (_, cells) = run_for_cells(
        "cloud-crushing --set refinement.max_level=0 --set initial.tracers.dye=r<1 --set time.end=1",
    );
    let centres = cells["x"].iter().zip(&cells["y"]);
    let places = centres.map(|(x, y)| [x + 4.0, y + 6.0].map(|at| (at / 0.1875) as i32));
    let dye: std::collections::BTreeMap<_, _> = places.zip(&cells["dye"]).collect();
    for (&[i, j], &&own) in &dye {
        let around = [[i - 1, j], [i + 1, j], [i, j - 1], [i, j + 1]];
        let least = around.iter().filter_map(|at| dye.get(at)).fold(1.0, |least, c| c.min(least));
        assert!(own > least - 0.1, "{own} among {least} or more in cell {i}, {j}");
    }
    assert!(extremes(&cells["dye"]).1 > 0.9);
}
