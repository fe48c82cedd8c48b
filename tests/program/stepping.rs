//! The two kinds of stepping, and the limits on a step.

use crate::harness::*;
use crate::smooth::assert_within_twice;

#[test]
fn smooth_flow_steps_precisely_unless_told_otherwise() {
    let (auto, precise) = (run("vortex"), run("vortex --set time.stepping=precise"));
    assert!(auto.hash() == precise.hash() && auto.get("stages") == 5.0 * auto.get("steps"));
    assert_within_twice(
        "vortex --set time.stepping=fast",
        "l2",
        &[("64", 4.2e-5), ("128", 4.5e-7)],
    );
    assert_within_twice("wave3d --set time.stepping=fast", "l1", &[("32", 1.8e-7)]);
    let paper = run("sod --set scheme.preset=paper --set time.stepping=fast");
    assert_eq!(paper.get("stages"), 5.0 * paper.get("steps"));
}

#[test]
fn shocks_take_far_fewer_stages_than_precise_steps_would() {
    let case = "riemann2d-3 --set mesh.cells=64";
    let precise = run(&format!("{case} --set time.stepping=precise"));
    assert!(run(case).get("stages") < 0.6 * precise.get("stages"));
}

#[test]
fn a_stop_around_the_switch_to_fast_steps_changes_no_bit() {
    let case = in_a_box(&[16, 16], "periodic", ["1", "0.6*sin(2*pi*(x+y))", "1"]);
    let sandbox = Sandbox::new();
    let whole = sandbox.run("whole", &case);
    let fast_steps = whole.get("stages") / 5.0 - whole.get("steps");
    assert!(fast_steps > 2.0 && whole.get("steps") > fast_steps + 2.0);
    for step in 0..=whole.get("steps") as u64 {
        sandbox.run(
            "broken",
            &format!("{case} --resume --max-steps {step} --threads {}", 1 + step % 2),
        );
    }
    sandbox.assert_same_results("whole", "broken");
}

#[test]
fn max_step_limits_every_step() {
    let sandbox = Sandbox::new();
    sandbox.run("out", "sod --set time.max_step=1e-3");
    assert_eq!(extremes(&sandbox.table("out/history.csv")["dt"][..200]).1, 1e-3);
}

#[test]
fn an_unstable_cfl_is_warned_of() {
    let sandbox = Sandbox::new();
    sandbox
        .dgfv("run vortex --set time.cfl=5 --quiet --output out")
        .expect(0, &["warning: time.cfl is 5"]);
    assert!(sandbox.summary("out").warnings()[0].contains("stable range"));
    assert!(run("vortex --set time.cfl=1").warnings().is_empty());
}

#[test]
fn a_collapsed_step_is_warned_of_with_its_place() {
    let hole = in_a_box(&[64], "periodic", ["if(x>0.5&&x<0.515625,1e-9,1)", "0", "1"]);
    let summary = run(&format!("{hole} --max-steps 3"));
    assert!(summary.warnings().concat().contains("at x = 0.507"), "{:?}", summary.warnings());
}

#[test]
fn riemann_problems_over_twelve_decades_finish_with_exact_totals() {
    for seed in 0..300 {
        let dice = &mut Dice::new(seed);
        let [left, right] = [(); 2].map(|()| {
            let (density, pressure) = (dice.decades(-6.0, 6.0), dice.decades(-6.0, 6.0));
            [density, dice.between(-5.0, 5.0) * (pressure / density).sqrt(), pressure]
        });
        let (gamma, split) = (dice.pick(&[1.1, 1.4, 5.0 / 3.0]), dice.between(0.4, 0.6));
        let speed = |gas: [f64; 3]| gas[1].abs() + (gamma * gas[2] / gas[0]).sqrt();
        let [density, velocity, pressure] =
            [0, 1, 2].map(|v| format!("if(x<{split},{:e},{:e})", left[v], right[v]));
        let case = format!(
            "{} --set physics.gamma={gamma} --set time.end={:e} --set scheme.flux={}",
            in_a_box(&[64], "periodic", [&density, &velocity, &pressure]),
            0.2 / speed(left).max(speed(right)),
            dice.pick(&["hll", "hllc"])
        );
        let summary = run(&format!("{case} --max-steps 20000"));
        assert_eq!(summary.0["status"], "finished", "{case}");
        summary.assert_conserves(1e-13);
    }
}

/// Noise of 1e-6 in the pressure, which holds every wave that the mesh can carry.
const NOISE: &str = "1+1e-6*sin(1000*x*y+777*r^2)";

#[test]
fn sound_at_rest_is_stable_at_a_cfl_of_1() {
    for (cells, stepping) in
        [&[16, 16][..], &[16, 16, 16]].into_iter().flat_map(|c| [(c, "fast"), (c, "precise")])
    {
        let (sandbox, case) = (Sandbox::new(), in_a_box(cells, "periodic", ["1", "0", NOISE]));
        let flags = set(&format!("time.cfl=1 time.end=100 time.stepping={stepping}"));
        sandbox.run("out", &format!("{case} {flags} --max-steps 400"));
        let lowest = extremes(&sandbox.table("out/history.csv")["min_pressure"]).0;
        assert!(lowest > 1.0 - 3e-6, "{lowest} on {cells:?} with {stepping} steps");
    }
}

#[test]
fn a_hot_bubble_that_blends_takes_longer_steps_and_stays_quiet() {
    for (cells, gain) in [(&[16, 16][..], 4.0 / 3.0), (&[16, 32], 1.2), (&[16, 16, 16], 1.5)] {
        let bubbles = "if(sin(4*pi*x)*sin(2*pi*y)>0.3,1e-2,1)";
        let (sandbox, case) = (Sandbox::new(), in_a_box(cells, "periodic", [bubbles, "0", NOISE]));
        let first_steps = ["multi", "single"].map(|blending| {
            let flags =
                set(&format!("time.cfl=0.92 time.stepping=fast scheme.blending={blending}"));
            sandbox.run(blending, &format!("{case} {flags} --max-steps 60"));
            let history = sandbox.table(&format!("{blending}/history.csv"));
            assert!(extremes(&history["min_pressure"]).0 > 1.0 - 1e-5, "{cells:?}");
            history["dt"][1]
        });
        assert!((first_steps[0] / first_steps[1] / gain - 1.0).abs() < 1e-9, "{first_steps:?}");
    }
}
