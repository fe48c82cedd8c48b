//! What must not change: totals, constant flows, and the bits of a result.

use crate::harness::*;

pub const WAVES: [&str; 3] =
    ["1+0.3*sin(2*pi*(x+y-z))", "0.4+0.2*cos(2*pi*(x-y))", "1+0.2*cos(2*pi*(x+z))"];
pub const BLAST: [&str; 3] = ["1+0.5*(x>y)", "0.1", "1e-3+if(r<0.4,100,0)"];

#[test]
fn random_blending_conserves() {
    for cells in [&[40][..], &[24, 16], &[16, 8, 24]] {
        let flow = in_a_box(cells, "periodic", WAVES);
        let summary = run(&format!(
            "{flow} --set scheme.blending=random --set time.end=1e3 --max-steps 1000"
        ));
        assert_eq!((summary.get("steps"), summary.get("paths/blended")), (1000.0, 1.0));
        summary.assert_conserves(1e-13);
    }
}

#[test]
fn walls_keep_mass_and_energy_in() {
    for (cells, flux) in [(&[8][..], "hll"), (&[16, 24], "hllc"), (&[8, 16, 8], "hll")] {
        let summary =
            run(&format!("{} --set scheme.flux={flux}", in_a_box(cells, "reflecting", BLAST)));
        assert!(summary.get("drift/mass").max(summary.get("drift/energy")) < 1e-13);
    }
}

#[test]
fn threads_and_instruction_sets_give_the_same_bits() {
    let fused = dgfv_kernels::Simd::available()
        .into_iter()
        .map(|simd| simd.name())
        .filter(|name| *name != "portable");
    let choices: Vec<String> = ["--threads 2".into(), "--threads 3".into()]
        .into_iter()
        .chain(fused.map(|name| format!("--simd {name}")))
        .collect();
    for cells in [&[4104][..], &[136, 104], &[40, 24, 32]] {
        for scheme in [
            "blending=switch",
            "blending=switch --set initial.tracers.dye=x>0.7 --set physics.viscosity=1e-4",
            "blending=switch --set initial.magnetic=[1,0.5,0.2]",
            "blending=multi",
            "blending=random --set initial.pressure=1",
            "preset=paper",
            "max_order=2",
        ] {
            let case = format!(
                "{} --set scheme.{scheme} --max-steps 12",
                in_a_box(cells, "outflow", BLAST)
            );
            let expected = run(&case).hash();
            choices.iter().for_each(|choice| {
                assert_eq!(run(&format!("{case} {choice}")).hash(), expected, "{case} {choice}")
            });
        }
    }
}

#[test]
fn a_constant_subsonic_flow_survives_open_boundaries() {
    for (cells, boundary) in [
        (&[32][..], "outflow"),
        (&[16, 24], "outflow"),
        (&[16, 8, 8], "outflow"),
        (&[16, 16], "fixed"),
    ] {
        let (_, cells) = run_for_cells(&format!(
            "{} --set time.end=100",
            in_a_box(cells, boundary, ["1.3", "0.5", "0.9"])
        ));
        assert!(
            largest_deviation(&cells["density"], 1.3)
                .max(largest_deviation(&cells["velocity_x"], 0.5))
                < 1e-10
        );
    }
}

#[test]
fn results_do_not_depend_on_the_units() {
    let in_units = |length: f64, density: f64, speed: f64| {
        let wave = format!("(1+0.3*sin(2*pi*(x+2*y)/{length}))");
        let fields =
            [density, speed, density * speed * speed].map(|unit| format!("{unit:e}*{wave}"));
        let flow = in_a_box(&[24, 24], "periodic", [&fields[0], &fields[1], &fields[2]]);
        run_for_cells(&format!(
            "{flow} --set mesh.upper=[{length:e},{length:e}] --set time.end={:e}",
            0.1 * length / speed
        ))
        .1
    };
    let (code, cgs) = (in_units(1.0, 1.0, 1.0), in_units(3.086e18, 1.67e-24, 1e5));
    assert!(code["order"].iter().any(|&order| order < 8.0));
    assert!(
        code["density"]
            .iter()
            .zip(&cgs["density"])
            .all(|(code, cgs)| (code - cgs / 1.67e-24).abs() < 1e-10)
    );
}

#[test]
fn finite_volumes_take_the_largest_contrasts_that_a_case_may_have() {
    for field in ["", "--set initial.magnetic=[0,'x<0.5',0]"] {
        let tube = |density: f64, pressure: f64| {
            let (summary, cells) = run_for_cells(&format!(
                "sod {field} --set mesh.cells=64 --set time.end=0.05 \
                 --set initial.density=if(x<0.5,1,{density:e}) \
                 --set initial.pressure=if(x<0.5,1,{pressure:e})"
            ));
            assert_eq!(summary.0["retries"], 0, "{density:e} {pressure:e} {field}");
            cells
        };
        assert!(extremes(&tube(1e100, 1.0)["density"]).0 > 0.9);
        // The gas on the left cannot tell a large contrast from a huge one.
        for (density, pressure) in [(0, -1), (-1, -1)] {
            let [large, huge] =
                [1e12f64, 1e100].map(|size| tube(size.powi(density), size.powi(pressure)));
            for (large, huge) in large["density"].iter().zip(&huge["density"]).take(32) {
                assert!((large - huge).abs() < 0.01, "{large} {huge} {density} {pressure} {field}");
            }
        }
    }
}

#[test]
fn nan_ends_the_run_with_its_time_and_place_and_keeps_the_checkpoints() {
    let sandbox = Sandbox::new();
    let case = "run sod --set source.energy=if(t>0.1&&x>0.9,sqrt(-1),0) \
        --set checkpoint.interval=0.05 --output out";
    sandbox.dgfv(case).expect(1, &["at time 0.", "x = 0.90", "NaN"]);
    assert_eq!(sandbox.summary("out").0["status"], "failed");
    assert!(!sandbox.path("out/final.csv").exists() && sandbox.checkpoints("out").len() >= 2);
    sandbox
        .checkpoints("out")
        .iter()
        .for_each(|path| _ = sandbox.dgfv(&format!("inspect {path}")).expect(0, &[]));
}

#[test]
fn a_wall_is_a_mirror() {
    let octant = "supernova --set refinement.max_level=0 --set mesh.upper=[1,1,1] --max-steps 12";
    let (_, walled) = run_for_cells(octant);
    let open = "--set boundary.x=outflow --set boundary.y=outflow --set boundary.z=outflow";
    let (_, whole) =
        run_for_cells(&format!("{octant} {open} --set mesh.lower=[-1,-1,-1] --set mesh.cells=64"));
    // In Morton order the upper octant comes last.
    let pairs = walled["density"].iter().rev().zip(whole["density"].iter().rev());
    assert!(pairs.into_iter().all(|(walled, whole)| (walled / whole - 1.0).abs() < 1e-8));
}
