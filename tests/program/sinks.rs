//! Sinks.

use crate::harness::*;
use std::f64::consts::TAU;

/// Sinks that cross borders and merge, one that forms, particles, and a mesh that follows them all.
pub const CLUSTER: &str = "@cluster";

const THIN: &str = "physics={sound_speed=1,self_gravity=1} initial={density=1e-9} boundary.x=diode boundary.y=diode boundary.z=diode";

#[test]
fn shus_core_gains_its_mass_in_a_sink_that_forms_or_is_given() {
    for settings in ["", "sink.mass=1e-6"] {
        let (summary, history) = run_for_history(&format!("shu-collapse {}", set(settings)));
        let (masses, half) = (&history["sink_mass"], history["time"].len() / 2);
        assert_near((last(masses) - masses[half]) / (1.0 - history["time"][half]), 1.45, 0.03);
        assert!(last(&history["sinks"]) == 1.0 && summary.get("steps") < 1000.0);
    }
}

#[test]
fn two_sinks_keep_keplers_orbit() {
    let pair = "sink=[{at=[0.75,0.5,0.5],velocity=[0,0.6,0],mass=0.5},{at=[0.25,0.5,0.5],velocity=[0,-0.6,0],mass=0.5}]";
    let (energy, sandbox): (f64, _) = (0.18 - 0.5, Sandbox::new());
    let period = TAU * (-0.125 / energy).powf(1.5);
    sandbox.run(
        "out",
        &gas(&[16; 3], &format!("{THIN} {pair} time.end={} output.formats=[]", 2.0 * period)),
    );
    let (sinks, history) = (sandbox.table("out/sinks.csv"), sandbox.table("out/history.csv"));
    let totals = history["gravitational_energy"].iter().enumerate();
    let totals = totals.map(|(step, own)| {
        own + 0.5 * (sinks["velocity_x"][2 * step].powi(2) + sinks["velocity_y"][2 * step].powi(2))
    });
    assert!(largest_deviation(&Vec::from_iter(totals), energy) < 1e-4);
    assert!((last(&sinks["x"]) - 0.25).abs() + (last(&sinks["y"]) - 0.5).abs() < 1e-3);
}

#[test]
fn a_sink_takes_the_same_from_gas_that_moves_with_it() {
    let [resting, moving] = ["[0,0,0]", "[0.8,0.6,0]"].map(|velocity| {
        let settings = format!(
            "physics={{sound_speed=1,self_gravity=1}} initial={{density=1e-6,velocity={velocity}}} time.end=0.5 \
             sink={{at=[0.9,0.85,0.52],velocity={velocity},mass=0.05}}"
        );
        last(&run_for_history(&gas(&[24; 3], &settings)).1["sink_mass"]) - 0.05
    });
    assert_near(moving, resting, 0.02);
}

#[test]
fn a_bound_pair_merges_with_its_spin_and_a_sink_that_leaves_is_named() {
    let sinks = "sink=[{at=[0.55,0.5,0.5],velocity=[0,0.1,0],mass=0.03},{at=[0.45,0.5,0.5],velocity=[0,-0.3,0],mass=0.01},\
        {at=[0.5,0.5,0.99],velocity=[0,0,5],mass=1e-9}]";
    let sandbox = Sandbox::new();
    let summary = sandbox
        .run("out", &gas(&[16; 3], &format!("{THIN} {sinks} time.end=0.5 output.formats=[]")));
    let sinks = sandbox.table("out/sinks.csv");
    assert_eq!((last(&sandbox.table("out/history.csv")["sinks"]), last(&sinks["id"])), (1.0, 1.0));
    assert_near(last(&sinks["spin_z"]), 0.03 * 0.01 / 0.04 * 0.1 * 0.4, 1e-6);
    assert_near(summary.get("escaped_sink_mass"), 1e-9, 1e-6);
    summary.assert_warns_once(&["left the box"]);
}

#[test]
fn sinks_and_particles_resume_exactly_and_are_never_dropped() {
    let sandbox = Sandbox::new();
    assert_resumes_exactly(&sandbox, CLUSTER, 5);
    for name in ["sinks.csv", "final-particles.csv", "final-sinks.vtp"] {
        assert!(
            sandbox.read(&format!("broken/{name}")) == sandbox.read(&format!("whole/{name}")),
            "{name}"
        );
    }
    let (history, case) = (sandbox.table("whole/history.csv"), sandbox.read("whole/case.toml"));
    assert!(last(&sandbox.table("whole/sinks.csv")["id"]) > history["sinks"][0]);
    sandbox
        .dgfv("restart whole --output other --set particles.count=7")
        .expect(2, &["particles.count", "contradicts"]);
    let (start, end) = (case.find("[sinks]").unwrap(), case.find("[scheme]").unwrap());
    sandbox.write("bare.toml", format!("{}{}", &case[..start], &case[end..]));
    sandbox.dgfv("run bare.toml --output whole --resume").expect(2, &["contradicts"]);
    let anew = "run bare.toml --set initial={checkpoint='whole'} --max-steps 0 --output anew";
    sandbox.dgfv(anew).expect(2, &["holds sinks"]);
    sandbox.dgfv(&format!("{anew} --set sinks.radius=2")).expect(0, &[]);
    assert_eq!(sandbox.table("anew/history.csv")["sink_mass"], [last(&history["sink_mass"])]);
}

#[test]
fn a_step_that_fails_takes_the_sinks_back() {
    let sandbox = Sandbox::new();
    let case = format!(
        "{CLUSTER} --set source.momentum=[if(t>0.006,sqrt(-density),0),0,0] --set time.max_step=0.002"
    );
    sandbox.dgfv(&format!("run {case} --output failed")).expect(1, &["the run failed"]);
    let stopped = sandbox
        .run("stopped", &format!("{case} --max-steps {}", sandbox.summary("failed").get("steps")));
    sandbox
        .dgfv(&format!("restart failed --output again --max-steps {}", stopped.get("steps")))
        .expect(0, &[]);
    assert!(stopped.get("steps") > 1.0);
    assert!(sandbox.read("again/final-sinks.vtp") == sandbox.read("stopped/final-sinks.vtp"));
}

#[test]
fn sinks_that_cannot_be_are_refused() {
    for (settings, cause) in [
        ("sink={at=[0.5,0.5,1.5],mass=1}", "outside the box"),
        ("sink={at=[0.5,0.5,0.5],mass=0}", "`mass` above 0"),
        ("sink={at=[0.5,0.5],mass=1}", "each axis"),
        ("sinks.radius=0.5", "from 1.5 to 8"),
        ("sinks={} boundary.z=[reflecting,diode]", "wall on boundary.z"),
        ("sinks={} physics.self_gravity=false", "needs physics.self_gravity"),
        ("sinks={} body.ball.inside=r<0.3", "a body"),
    ] {
        assert_refused(&gas(&[16; 3], &format!("{THIN} {settings}")), &[cause]);
    }
    assert_refused("jeans --set sinks={}", &["3D mesh"]);
    assert_refused("shu-collapse --set sink={at=[0.1],mass=1}", &["at its centre"]);
}

#[test]
fn the_version_4_fixture_goes_on_with_its_sink_and_its_particles() {
    let sandbox = Sandbox::new();
    sandbox.write("old.dgfv", include_bytes!("../fixtures/version-4.dgfv"));
    sandbox.dgfv("restart old.dgfv --output out").expect(0, &[]);
    let masses = &sandbox.table("out/sinks.csv")["mass"];
    assert_near(masses[0], 1.45 * 0.5, 0.1);
    assert_near(last(masses) - masses[0], 1.45 * 0.5, 0.05);
    assert_eq!(sandbox.table("out/final-particles.csv")["id"].len(), 20);
}
