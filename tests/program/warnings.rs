//! Where dgfv cannot be right, it says so once. Formulas without a value stop it.

use crate::harness::*;

#[test]
fn an_outflow_side_that_lets_the_totals_drift_names_the_remedy() {
    for case in ["@open-air --set mesh.cells=32", "@outflow-sucks"] {
        run(case).assert_warns_once(&["boundary.", "x = ", "`fixed`"]);
    }
    assert!(
        run(&(in_a_box(&[16], "outflow", ["1", "0.5", "1"]) + " --set time.end=3"))
            .warnings()
            .is_empty()
    );
}

#[test]
fn a_singular_gravity_is_named_with_its_place() {
    let flow = in_a_box(&[32, 32], "reflecting", ["1", "0", "1"])
        + &set("time.end=0 physics.gravity=[-(x-0.25)/d^3,-(y-0.5)/d^3]");
    run(&format!("{flow} --set define.d=hypot(x-0.25,y-0.5)"))
        .assert_warns_once(&["x = 0.25, y = 0.5", "soften"]);
    assert!(
        run(&format!("{flow} --set define.d=sqrt((x-0.25)^2+(y-0.5)^2+0.05^2)"))
            .warnings()
            .is_empty()
    );
}

#[test]
fn an_unresolved_flow_without_blending_is_warned_of() {
    run("vortex --set scheme.blending=off --set mesh.cells=16 --set time.end=4")
        .assert_warns_once(&["not resolved", "x = "]);
    assert!(
        run("vortex --set scheme.blending=off --set mesh.cells=96 --set time.end=2")
            .warnings()
            .is_empty()
    );
}

#[test]
fn a_heat_debt_is_warned_of_only_if_it_is_large() {
    let flow = in_a_box(&[16, 16], "periodic", ["1", "0", "1e-6"])
        + &set("physics.gravity=[1,0] time.end=0.1");
    let (sound, drained) = (run(&flow), run(&format!("{flow} --set source.energy=-0.5*(x<0.3)")));
    assert!(sound.get("heat_debt") < 1e-3 && sound.warnings().is_empty());
    assert!(drained.get("heat_debt") > 1e-3);
    drained.assert_warns_once(&["lack heat", "x = "]);
}

#[test]
fn silent_mistakes_are_warned_of() {
    for (settings, words) in [
        ("refinement.max_level=3 refinement.level=3*(abs(x-0.5)<0.001)", "refinement.level"),
        ("time.end=1e17", "steps"),
    ] {
        run(&format!("sod --max-steps 1 {}", set(settings))).assert_warns_once(&[words]);
    }
    let leaving = "physics.gravity=[-1] initial={density=1,velocity=[10],pressure=1} boundary.x=[fixed,outflow]";
    assert!(run(&format!("sod {}", set(leaving))).warnings().is_empty());
    assert_refused("sod --set physics.reynolds=100", &["give physics.viscosity"]);
    assert_refused("radiative-blast --max-steps 0 --set physics.gas_constant=287", &["[units]"]);
    assert_ne!(run("sod --max-steps 0").0["simd"], "avx512");
}

#[test]
fn a_formula_without_a_value_is_named_with_its_place() {
    for (key, formula) in [
        ("source.energy", "sqrt(x-2)"),
        ("source.energy", "sqrt(x-0.5)"),
        ("source.mass", "log(x-0.5)"),
        ("source.energy", "sqrt(0.1-t)"),
        ("source.energy", "sqrt(density-0.5)"),
        ("physics.gravity", "[asin(2*x)]"),
        ("physics.gravity", "[sqrt(0.1-t)]"),
        ("initial.tracers.dye", "sqrt(x-0.5)"),
        ("history.integrals.root", "sqrt(density-0.5)"),
    ] {
        let outcome =
            Sandbox::new().dgfv(&format!("run sod --set time.end=0.2 --set {key}={formula}"));
        let code = outcome.code.filter(|code| [1, 2].contains(code));
        outcome.expect(code.unwrap_or(2), &[key, "x = "]);
    }
}
