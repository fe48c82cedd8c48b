//! Refined meshes keep the order, the conservation and the bits of uniform ones.

use crate::harness::*;
use crate::invariants::WAVES;
use crate::shocks::shell_peak;
use crate::smooth::{assert_within_twice, density_errors, order, vortex_about};

/// A ball of level 2 that moves along x and through the periodic side.
pub const MOVING: &str =
    "--set refinement.max_level=2 --set refinement.level=2*(hypot(mod(x-t,1)-0.1,hypot(y,z))<0.1)";

fn element_counts(sandbox: &Sandbox) -> Vec<f64> {
    let mut counts = sandbox.table("out/history.csv")["elements"].clone();
    counts.dedup();
    counts
}

#[test]
fn a_constant_flow_stays_constant_across_mortars_and_regrids() {
    for cells in [&[32][..], &[24, 16], &[24, 16, 16]] {
        let (sandbox, flow) = (Sandbox::new(), in_a_box(cells, "periodic", ["1.3", "0.5", "0.9"]));
        sandbox.run("out", &format!("{flow} {MOVING} --set time.end=0.25"));
        assert!(element_counts(&sandbox).len() > 2);
        let cells = sandbox.table("out/final.csv");
        for (field, value) in [("density", 1.3), ("velocity_x", 0.5), ("pressure", 0.9)] {
            assert!(
                largest_deviation(&cells[field], value) < 1e-13,
                "{:e}",
                largest_deviation(&cells[field], value)
            );
        }
    }
}

#[test]
#[ignore = "long; .ci/run runs it"]
fn random_blending_conserves_on_a_changing_3d_mesh_of_three_levels() {
    let (sandbox, flow) = (Sandbox::new(), in_a_box(&[32, 8, 8], "periodic", WAVES));
    let summary = sandbox.run(
        "out",
        &format!("{flow} {MOVING} --set scheme.blending=random --set time.end=9 --max-steps 1000"),
    );
    let levels = &sandbox.table("out/final.csv")["level"];
    assert!(
        [0.0, 1.0, 2.0].iter().all(|level| levels.contains(level))
            && element_counts(&sandbox).len() > 4
    );
    assert_eq!(summary.get("steps"), 1000.0);
    summary.assert_conserves(1e-12);
}

#[test]
fn the_vortex_crosses_mortars_at_order_8() {
    let nest = "vortex --set time.end=6 --set refinement.max_level=1 \
        --set refinement.level=max(abs(x),abs(y))<4";
    assert_within_twice(nest, "l2", &[("64", 2.77e-5), ("128", 1.62e-7)]);
}

#[test]
#[ignore = "long; .ci/run runs it"]
fn the_vortex_keeps_its_order_on_mortars_in_3d() {
    for axis in 0..3 {
        let (case, list) = vortex_about(axis);
        let nest = "--set refinement.max_level=1 \
            --set refinement.level=min(dx+t,dy+t)>0&&max(dx+t,dy+t)<2";
        let sizes = [list("8", "64", "64"), list("8", "128", "128")];
        assert!(
            order(&density_errors(&format!("{case} {nest}"), "l2", &[&sizes[0], &sizes[1]])) >= 7.0
        );
    }
}

#[test]
#[ignore = "long; .ci/run runs it"]
fn the_manufactured_solution_converges_with_a_refined_centre() {
    for (max_order, end, least) in [(1, 0.01, 0.8), (2, 0.01, 1.8), (4, 0.03, 3.7), (8, 0.01, 7.0)]
    {
        let scheme = format!(
            "--set scheme.blending=off --set scheme.max_order={max_order} --set time.cfl=0.4"
        );
        let errors = density_errors(
            &format!("manufactured {scheme} --set time.end={end} --threads 2"),
            "l2",
            &["32", "64"],
        );
        assert!(order(&errors) > least, "order {max_order}: {errors:?}");
    }
}

#[test]
fn a_blast_crosses_static_borders_both_ways() {
    for level in ["r<0.06", "r>0.12"] {
        let case = format!(
            "sedov2d --set mesh.cells=64 --set refinement.max_level=1 \
             --set refinement.level={level}"
        );
        let summary = run(&format!(
            "{case} --set time.end=0.03 --set boundary.x=periodic --set boundary.y=periodic"
        ));
        assert!(summary.get("retries") == 0.0 && summary.get("max_density") > 3.0);
        summary.assert_conserves(1e-12);
    }
}

#[test]
fn following_the_pressure_keeps_a_blast_as_sharp_as_the_uniform_mesh() {
    let (_, uniform) = run_for_cells("sedov2d --set time.end=0.01");
    let (summary, cells) = run_for_cells(
        "sedov2d --set time.end=0.01 --set mesh.cells=32 --set refinement.max_level=3 \
         --set refinement.follow=pressure",
    );
    let [uniform_peak, peak] = [&uniform, &cells].map(|cells| shell_peak(cells, 0.5 / 256.0).0);
    assert!(
        (peak / uniform_peak - 1.0).abs() < 0.02 && summary.get("cells") < 0.4 * 65536.0,
        "{peak} and {uniform_peak}"
    );
    assert!(
        cells["density"]
            .iter()
            .zip(&cells["level"])
            .all(|(density, level)| *density < 3.0 || *level == 3.0)
    );
    summary.assert_conserves(1e-12);
}

#[test]
fn a_jump_on_an_element_border_is_refined_from_the_start_and_released_later() {
    let case =
        "sod --set mesh.cells=64 --set refinement.max_level=3 --set refinement.follow=density";
    let level_at_split = |cells: &Table| cells["level"][cells["x"].partition_point(|&x| x < 0.5)];
    assert_eq!(level_at_split(&run_for_cells(&format!("{case} --max-steps 0")).1), 3.0);
    assert!(level_at_split(&run_for_cells(case).1) < 3.0);
}

#[test]
fn a_level_formula_holds_when_it_jumps_by_several_levels() {
    let (_, cells) = run_for_cells(
        "sod --set refinement.max_level=4 --set refinement.level=4*(t>0.1&&x<0.1) \
         --set time.end=0.1001",
    );
    assert_eq!(cells["level"][0], 4.0);
}

#[test]
fn threads_give_the_same_files() {
    let sandbox = Sandbox::new();
    for threads in 1..=3 {
        sandbox.run(&format!("t{threads}"), &format!("{ADAPTIVE} --threads {threads}"));
        sandbox.assert_same_results("t1", &format!("t{threads}"));
    }
}

#[test]
fn a_mesh_that_outgrows_the_memory_stops_and_can_go_on_with_more() {
    let sandbox = Sandbox::new();
    let case = "sedov2d --set mesh.cells=32 --set refinement.max_level=2 \
        --set refinement.level=2*(t>1e-4) --set time.end=2e-3";
    sandbox
        .dgfv(&format!("run {case} --output broken --max-memory 1M"))
        .expect(75, &["MiB of memory", "--resume"]);
    assert_eq!(sandbox.summary("broken").0["reason"], "memory");
    assert_eq!(
        sandbox.run("broken", &format!("{case} --resume")).hash(),
        sandbox.run("whole", case).hash()
    );
}

#[test]
fn a_level_of_the_fields_follows_them_from_the_start() {
    let sandbox = Sandbox::new();
    let case = format!("sod {}", set("mesh.cells=64 refinement.max_level=3 output.formats=csv"));
    for (number, rule) in
        ["density>0.2&&density<0.35", "abs(ddx(density))>5"].into_iter().enumerate()
    {
        let (case, folder) =
            (format!("{case} --set refinement.level=3*({rule})"), format!("out-{number}"));
        sandbox.run(&folder, &case);
        let cells = sandbox.table(&format!("{folder}/final.csv"));
        assert_eq!(
            extremes(&column_where(&cells, "level", |[x, ..]| (0.845..0.855).contains(&x))),
            (3.0, 3.0)
        );
        assert!(extremes(&column_where(&cells, "level", |[x, ..]| x < 0.2)).1 == 0.0);
        assert_resumes_exactly(&Sandbox::new(), &case, 6);
    }
    let (_, cells) =
        run_for_cells(&format!("{case} --set refinement.level=3*(density>0.5) --set time.end=0"));
    assert_eq!(extremes(&column_where(&cells, "level", |[x, ..]| x < 0.5)), (3.0, 3.0));
}
