//! `initial.checkpoint` carries a state to another mesh, and keeps its totals.

use crate::harness::*;

#[test]
fn totals_are_kept_on_finer_coarser_and_adaptive_meshes() {
    let sandbox = Sandbox::new();
    let old = format!("{ADAPTIVE} --set initial.tracers.half=x<0");
    sandbox.run("old", &old);
    let before = sandbox.table("old/history.csv");
    for mesh in [
        "mesh.cells=256",
        "mesh.cells=16",
        "mesh.cells=[40,72]",
        "mesh.cells=64 refinement={max_level=2,follow=['density']}",
    ] {
        sandbox.run(
            "new",
            &format!(
                "sedov2d --force --max-steps 3 {}",
                set(&format!("initial={{checkpoint='old'}} {mesh}"))
            ),
        );
        let after = sandbox.table("new/history.csv");
        for total in ["mass", "energy", "mass_of_half"] {
            assert_near(after[total][0], last(&before[total]), 1e-13);
        }
    }
}

#[test]
fn a_smooth_state_keeps_its_order_and_gains_a_tracer_and_a_field() {
    let sandbox = Sandbox::new();
    sandbox.run("old", "vortex --set time.end=0");
    let new = "vortex --set mesh.cells=128 --set time.end=0 --set output.formats=csv";
    sandbox.run("fresh", new);
    sandbox.run(
        "new",
        &format!("{new} --set initial={{checkpoint='old',magnetic=[0,0,2],tracers={{dye=0.5}}}}"),
    );
    let (fresh, cells) = (sandbox.table("fresh/final.csv"), sandbox.table("new/final.csv"));
    for name in ["density", "pressure"] {
        cells[name]
            .iter()
            .zip(&fresh[name])
            .for_each(|(&found, &fresh)| assert_near(found, fresh, 2e-3));
    }
    assert!(
        largest_deviation(&cells["dye"], 0.5) + largest_deviation(&cells["magnetic_z"], 2.0)
            < 1e-13
    );
    std::fs::remove_dir_all(sandbox.path("old")).unwrap();
    sandbox.dgfv("restart new --output new --set time.end=0.01").expect(0, &[]);
}

#[test]
fn another_domain_or_a_missing_file_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.dgfv("run sod --set initial={checkpoint='old'}").expect(2, &["initial.checkpoint"]);
    sandbox.run("old", "sod --max-steps 1");
    sandbox
        .dgfv("run sod --set initial={checkpoint='old'} --set mesh.upper=[2]")
        .expect(2, &["mesh.upper"]);
}
