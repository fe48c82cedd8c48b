//! Self-gravity.

use crate::harness::*;
use std::f64::consts::{PI, TAU};

const ISOLATED: &str = "physics.self_gravity=1 boundary.x=diode boundary.y=diode boundary.z=diode";

#[test]
fn a_jeans_wave_has_its_frequency() {
    let wave =
        |settings: &str| last(&run_for_history(&format!("jeans {}", set(settings))).1["wave"]);
    assert_near(
        (wave("time.end=0.35") / wave("time.end=0")).acos() / 0.35,
        TAU * 0.5f64.sqrt(),
        1e-3,
    );
    assert_near((wave("define.strength=2") / wave("time.end=0")).acosh(), TAU, 1e-3);
    let cube = "mesh={lower=[0,0,0],upper=[1,0.25,0.25],cells=[32,8,8]} boundary.y=periodic boundary.z=periodic \
        initial.velocity=[0,0,0] exact.velocity=[0,0,0] refinement.max_level=1 refinement.level=x<0.3";
    assert_near(16.0 * wave(&format!("{cube} time.end=0.35")), wave("time.end=0.35"), 0.1);
}

#[test]
fn a_uniform_ball_has_its_energy_and_its_field() {
    let ball = "initial.density=if((x-0.25)^2+(y-0.3)^2+(z-0.25)^2<0.04,1,1e-12) time.end=0 \
        history.probes.pull={at=[0.8,0.3,0.25],field=\"ddx(potential)\"} history.probes.far={at=[1,1,1],field=\"potential\"}";
    let (_, history) = run_for_history(&gas(&[48; 3], &format!("{ISOLATED} {ball}")));
    let mass = history["mass"][0];
    assert_near(history["gravitational_energy"][0], -0.6 * mass * mass / 0.2, 0.005);
    assert_near(history["pull"][0], mass / 0.55f64.powi(2), 0.002);
    assert_near(history["far"][0], -mass / (2.0 * 0.75f64.powi(2) + 0.49).sqrt(), 0.002);
    for (geometry, cells, sides) in
        [("spherical", &[64][..], ""), ("cylindrical", &[64, 64], "boundary.y=[reflecting,diode]")]
    {
        let ball = format!(
            "mesh.geometry={geometry} boundary.x=[axis,diode] {sides} physics.self_gravity=1 initial.density=if(r<0.5,1,1e-12) time.end=0"
        );
        let share = 1.0 / cells.len() as f64;
        assert_near(
            run_for_history(&gas(cells, &ball)).1["gravitational_energy"][0],
            -1.2 * (PI / 6.0).powi(2) * share,
            0.002,
        );
    }
}

#[test]
fn a_half_and_an_octant_match_the_whole() {
    let energy = |mirrors: usize| {
        let each = |half: &str, whole: &str| {
            (0..3)
                .map(|axis| if axis < mirrors { half } else { whole })
                .collect::<Vec<_>>()
                .join(",")
        };
        let sides: String = ["x", "y", "z"][..mirrors]
            .iter()
            .map(|axis| format!(" boundary.{axis}=[reflecting,diode]"))
            .collect();
        let cloud =
            "initial.density=1e-3+exp(-9*(x^2+2*y^2+3*z^2)) time.end=0.1 time.max_step=0.004";
        let mesh = format!("mesh.lower=[{}] mesh.cells=[{}]", each("0", "-1"), each("16", "32"));
        last(
            &run_for_history(&gas(&[8; 3], &format!("{ISOLATED} {sides} {mesh} {cloud}"))).1["gravitational_energy"],
        ) * f64::from(1 << mirrors)
    };
    let whole = energy(0);
    [1, 3].into_iter().for_each(|mirrors| assert_near(energy(mirrors), whole, 1e-6));
}

#[test]
fn a_cold_ball_falls_to_half_its_radius_on_time() {
    let time = 0.8183 * (3.0 * PI / 32.0).sqrt();
    let ball = format!(
        "mesh.geometry=spherical boundary.x=[axis,diode] physics.self_gravity=1 initial.density=if(x<0.5,1,1e-6) initial.pressure=1e-12 time.end={time}"
    );
    let (_, cells) = run_for_cells(&gas(&[256], &ball));
    assert!(
        largest_deviation(&column_where(&cells, "density", |at| (0.03..0.2).contains(&at[0])), 8.0)
            < 0.08
    );
}

#[test]
fn a_ball_astride_a_border_of_levels_keeps_its_momentum() {
    let ball = "physics.self_gravity=1 initial.density=1+20*exp(-60*((x-0.5)^2+(y-0.45)^2)) initial.pressure=10 time.end=0.05";
    let follow = "refinement.max_level=2 refinement.level=2*(x<0.5)*(t<0.02)";
    let case = gas(&[32, 32], &format!("{ball} {follow}"));
    let summary = run(&case);
    assert!(
        summary.get("drift/momentum") < 1e-14 && summary.get("cycles_per_solve") < 5.0,
        "{}",
        summary.0
    );
    assert_resumes_exactly(
        &Sandbox::new(),
        &gas(&[32, 32], &format!("{ball} {follow}").replace("0.02", "0.002")),
        10,
    );
}

#[test]
fn a_polytrope_holds_and_evrards_cloud_keeps_its_energy() {
    let summary = run("polytrope");
    assert!(summary.get("error/density/linf") < 0.02 && summary.warnings().is_empty());
    let (_, history) = run_for_history("evrard --set time.end=1.3");
    let totals: Vec<f64> = history["energy"]
        .iter()
        .zip(&history["gravitational_energy"])
        .map(|(a, b)| a + b)
        .collect();
    assert!(largest_deviation(&totals, -0.6167) < 0.006);
    assert_near(extremes(&history["heat"]).1, 1.76, 0.01);
}

#[test]
fn refinement_follows_the_jeans_length_or_a_warning_says_so() {
    let cloud = "physics.self_gravity=1 initial.density=1+100*exp(-100*((x-0.5)^2+(y-0.5)^2)) initial.pressure=20 time.end=0.01";
    run(&gas(&[32, 32], cloud)).assert_warns_once(&["Jeans length at x = ", "jeans"]);
    let summary =
        run(&gas(&[32, 32], &format!("{cloud} refinement.max_level=3 refinement.follow=jeans")));
    assert!(summary.warnings().is_empty() && (1024.0..16384.0).contains(&summary.get("cells")));
}

#[test]
fn a_step_that_fails_takes_its_kicks_back() {
    let case = gas(
        &[16, 16],
        "physics.self_gravity=1 initial.density=1+0.2*sin(2*pi*(x+y)) time.max_step=0.002 \
        source.energy=if(t>0.0061,sqrt(-pressure),0) output.formats=csv",
    );
    let sandbox = Sandbox::new();
    sandbox.dgfv(&format!("run {case} --output failed")).expect(1, &["the run failed"]);
    let steps = sandbox.summary("failed").get("steps");
    sandbox.run("stopped", &format!("{case} --max-steps {steps}"));
    let [failed, stopped] = ["failed", "stopped"].map(|name| {
        sandbox.dgfv(&format!("export {name} --format csv --output {name}-cells")).expect(0, &[]);
        sandbox.table(&format!("{name}-cells/step-{steps:09}.csv"))
    });
    assert!(largest_deviation(&stopped["velocity_x"], 0.0) > 1e-4);
    assert!(largest_gap(&failed["velocity_x"], &stopped["velocity_x"]) < 1e-16);
}

#[test]
fn sides_without_a_potential_are_refused() {
    assert_refused(
        "sedov2d --set physics.self_gravity=1 --set boundary.x=diode --set boundary.y=diode",
        &["periodic sides in 2D"],
    );
    assert_refused("jeans --set physics.self_gravity=true", &["[units]"]);
    assert_refused("polytrope --set boundary.z=periodic", &["only one periodic axis"]);
    assert_refused("polytrope --set boundary.z=reflecting", &["walls on both sides"]);
}

#[test]
fn long_cells_need_few_cycles() {
    for (cells, upper) in [
        (&[32, 32][..], "[1,0.4]"),
        (&[32, 32], "[1,80]"),
        (&[16; 3], "[1,1,0.125]"),
        (&[16; 3], "[1,8,1]"),
    ] {
        let settings = format!(
            "physics.self_gravity=1 mesh.upper={upper} initial.density=1+0.1*cos(2*pi*x) time.end=0"
        );
        let (_, table) = run_for_cells(&gas(cells, &settings));
        assert_near(extremes(&table["potential"]).1, 0.1 / PI, 0.025);
        assert!(
            run(&gas(cells, &format!("{settings} initial.density=exp(noise(1))")))
                .get("cycles_per_solve")
                <= 15.0
        );
    }
}

#[test]
fn a_thin_disc_in_a_flat_box_pulls_toward_itself() {
    let disc = "mesh.lower=[-2,-2,-0.5] mesh.upper=[2,2,0.5] initial.density=1e-9+max(0,1-(x^2+y^2)/1.5^2-(z/0.25)^2) \
        time.end=0 history.probes.pull={at=[0,0,0.2],field='-ddz(potential)'}";
    assert_near(
        run_for_history(&gas(&[48, 48, 16], &format!("{ISOLATED} {disc}"))).1["pull"][0],
        -1.48,
        0.01,
    );
}

#[test]
fn a_slab_has_the_pull_of_a_sheet_and_spitzers_layer_stays() {
    for cells in [&[64][..], &[8, 64], &[8, 8, 64]] {
        let (dims, up) = (cells.len(), ["x", "y", "z"][cells.len() - 1]);
        let corner = |across: &str, along: &str| format!("[{}{along}]", across.repeat(dims - 1));
        let settings = format!(
            "physics={{sound_speed=1,self_gravity='1/(2*pi)'}} initial={{density='cosh({up})^-2'}} time.end=5 \
             mesh.lower={} mesh.upper={} boundary.{up}=fixed history.maxima.pull=dd{up}(potential)",
            corner("0,", "-4"),
            corner("1,", "4")
        );
        let (_, history) = run_for_history(&gas(cells, &settings));
        assert_near(history["pull"][0], history["mass"][0], 0.005);
        assert!(largest_deviation(&history["max_density"], history["max_density"][0]) < 0.01);
    }
}
