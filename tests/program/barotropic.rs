//! Gas whose pressure is a formula of its density and its place.

use crate::harness::*;
use std::f64::consts::TAU;

fn with_law(cells: &[u32], law: &str, state: &str, more: &str) -> String {
    gas(cells, &format!("physics={{pressure='{law}'}} initial={{{state}}} {more}"))
}

#[test]
fn sound_has_the_speed_of_the_formula_at_second_order() {
    for (law, squared) in
        [("density*(1+density^0.4)", 2.4f64), ("density^0.7", 0.7), ("density+density^3", 4.0)]
    {
        let speed = squared.sqrt();
        let state = format!("density='1+1e-6*sin(2*pi*x)',velocity=['{speed}*1e-6*sin(2*pi*x)']");
        let [coarse, fine] = [32, 64].map(|count| {
            let (_, cells) = run_for_cells(&with_law(
                &[count],
                law,
                &state,
                &format!("time.end={}", 2.0 / speed),
            ));
            assert_near(cells["sound_speed"][0], speed, 1e-5);
            let half = 0.5 * TAU / f64::from(count);
            largest_gap(
                &cells["density"],
                &Vec::from_iter(
                    cells["x"].iter().map(|x| 1.0 + 1e-6 * (TAU * x).sin() * half.sin() / half),
                ),
            )
        });
        assert!(fine < 1e-9 && coarse > 3.5 * fine, "{law}: {coarse:e} and {fine:e}");
    }
}

#[test]
fn locally_isothermal_gas_flows_steadily_through_its_warm_places_and_noise_dies() {
    // Mass and momentum pass at even rates.
    let state = "density='rho',velocity=['0.3/rho']";
    let more = "define.T=1+0.3*sin(2*pi*x) define.rho=(1+sqrt(1-0.36*T))/(2*T) time.end=10";
    let (_, cells) = run_for_cells(&with_law(&[64], "density*T", state, more));
    let fluxes = Vec::from_iter(
        cells["density"].iter().zip(&cells["velocity_x"]).map(|(density, speed)| density * speed),
    );
    assert!(largest_deviation(&fluxes, 0.3) < 1e-3);
    for stepping in ["precise", "fast"] {
        let more = format!(
            "time.end=30 time.stepping={stepping} boundary.x=reflecting history.integrals.noise=velocity_x^2+(density-1)^2"
        );
        assert_dies_away(
            &run_for_history(&with_law(
                &[32],
                "density+1e-3*density^3",
                "density='1+1e-8*noise(1)'",
                &more,
            ))
            .1["noise"],
        );
    }
}

#[test]
fn a_pressure_that_makes_no_gas_is_refused_or_stops_the_run_with_its_place() {
    let case = |law: &str| with_law(&[32], law, "density=1,velocity=['sin(2*pi*x)']", "time.end=1");
    for (law, cause) in [
        ("1/density", "does not rise"),
        ("density-2", "physics.pressure is -1 at x"),
        ("density*mach", "no other field"),
        ("density*(1+t)", "not t"),
    ] {
        assert_refused(&case(law), &[cause]);
    }
    Sandbox::new()
        .dgfv(&format!("run {}", case("2+density*(3-density)")))
        .expect(1, &["physics.pressure at x = 0.", "does not rise"]);
    assert_refused(&format!("{} --set physics.gamma=1.4", case("density")), &["barotropic"]);
    assert_refused(&format!("{} --set initial.pressure=1", case("density")), &["barotropic"]);
}
