//! Gravity by position, and sources that see the flow.

use crate::harness::*;

fn highest_mach(case: &str) -> f64 {
    let (_, cells) = run_for_cells(case);
    let mach = |cell: usize| {
        cells["velocity_x"][cell].hypot(cells["velocity_y"][cell])
            / (cells["pressure"][cell] / cells["density"][cell] * 5.0 / 3.0).sqrt()
    };
    largest((0..cells["x"].len()).map(mach))
}

#[test]
fn an_atmosphere_rests_to_high_order() {
    assert!(highest_mach("plummer-atmosphere") < 1e-6);
    let [coarse, fine] = [64, 128].map(|cells| {
        highest_mach(&format!("plummer-atmosphere --set mesh.cells={cells} --set time.end=1"))
    });
    assert!((coarse / fine).log2() >= 7.0, "{coarse:e} and {fine:e}");
}

#[test]
fn a_rotating_disc_keeps_its_profile_for_ten_orbits() {
    // Rotation bears three quarters of gravity, and pressure the rest.
    let flow = "{density='exp(-(potential+1))',pressure='exp(-(potential+1))/4',velocity=['-y*spin','x*spin']}";
    let disc = format!(
        "define.spin=sqrt(-0.75*potential^3) initial={flow} exact={flow} time.end=20*pi/0.515"
    );
    assert!(run(&format!("plummer-atmosphere {}", set(&disc))).get("error/density/linf") < 1e-4);
}

#[test]
fn the_drift_of_total_and_potential_energy_converges_away() {
    let drift = |cells: u32| {
        let well = in_a_box(&[cells], "periodic", ["1", "0", "1"])
            + &set(
                "physics.gravity=['sin(2*pi*x)'] time.end=0.5 history.integrals.well=density*cos(2*pi*x)/(2*pi)",
            );
        let (_, history) = run_for_history(&well);
        let totals: Vec<f64> =
            history["energy"].iter().zip(&history["well"]).map(|(a, b)| a + b).collect();
        largest_deviation(&totals, totals[0])
    };
    assert!(drift(128) < 1e-5 && drift(128) < drift(32) / 10.0);
}

#[test]
fn a_point_mass_is_warned_of_with_its_place_and_draws_the_gas_in() {
    for centre in [0.5, 0.515625, 0.53125, 0.3] {
        let case = in_a_box(&[32, 32], "reflecting", ["1", "0", "1"])
            + &set(&format!(
                "define.pull=-0.01/hypot(x-{centre},y-{centre})^3 \
                 physics.gravity=['pull*(x-{centre})','pull*(y-{centre})'] time.end=0.02"
            ));
        let (summary, cells) = run_for_cells(&case);
        summary.assert_warns_once(&[
            "physics.gravity is singular",
            &format!("x = {}", &centre.to_string()[..3]),
        ]);
        let near =
            column_where(&cells, "density", |[x, y, _]| (x - centre).hypot(y - centre) < 0.05);
        assert!(
            summary.get("drift/mass") < 1e-13 && extremes(&near).1 == summary.get("max_density")
        );
        assert!(summary.get("max_density") > 1.05);
    }
}

#[test]
fn gravity_may_follow_the_time() {
    let case = in_a_box(&[16], "periodic", ["2", "0", "1"])
        + &set("physics.gravity=['cos(t)'] time.end=1");
    assert_near(last(&run_for_history(&case).1["momentum_x"]), 2.0 * 1f64.sin(), 1e-9);
}

#[test]
fn linear_drag_decays_exponentially_however_stiff_it_is() {
    for rate in [1.0, 1e3, 1e6] {
        let case = in_a_box(&[16], "periodic", ["2", "1", "1"])
            + &set(&format!(
                "source.momentum=['-{rate}*density*velocity_x'] time.end={}",
                1.0 / rate
            ));
        assert_near(last(&run_for_history(&case).1["momentum_x"]), 2.0 * (-1f64).exp(), 1e-6);
    }
}

#[test]
fn an_algebraic_source_is_more_accurate_for_acting_at_the_nodes() {
    for cells in [&[32][..], &[32, 32], &[32, 32, 32]] {
        let case = in_a_box(cells, "periodic", ["start", "0", "1"])
            + &set(
                "define.start=1+0.3*sin(2*pi*(x+z)) define.rate=2+sin(2*pi*(x+y)) time.end=0.05 \
                exact={density='start/(1+rate*start*t)',pressure=1}",
            );
        let [at_nodes, in_cells] = ["density", "abs(density)"].map(|density| {
            run(&format!("{case} --set source.mass=-rate*density*{density}"))
                .get("error/density/l1")
        });
        assert!(in_cells < 3e-4 && at_nodes < 0.25 * in_cells, "{at_nodes}, {in_cells}");
    }
}

#[test]
fn a_stiff_thermostat_holds_its_region_and_is_warned_of() {
    let case = in_a_box(&[64], "periodic", ["1", "0", "1"])
        + &set("source.energy=1e5*(x<0.5)*density*(3-temperature) time.end=0.01");
    let (summary, cells) = run_for_cells(&case);
    let held = column_where(&cells, "pressure", |[x, ..]| (0.2..0.3).contains(&x));
    assert!(largest_deviation(&held, 3.0) < 1e-3);
    assert!(summary.warnings().concat().contains("[source] responds"));
}

#[test]
fn units_and_constants_give_a_temperature_in_kelvins() {
    let units = set("units={length='pc',time='Myr',mass='Msun'} physics.molecular_weight=1.2");
    let case = format!("sod {units} --set initial={{density=1,temperature=1e4}}");
    let stdout = Sandbox::new().dgfv(&format!("check {case}")).expect(0, &[]).stdout;
    assert!(
        ["g/cm³", "97779.2 cm/s", "erg/cm³", " K"].iter().all(|unit| stdout.contains(unit)),
        "{stdout}"
    );
    let (_, cells) = run_for_cells(&format!("{case} --max-steps 1"));
    assert_near(cells["temperature"][0], 1e4, 1e-12);
    assert_near(
        cells["pressure"][0],
        1e4 * 1.380649e-16 / (1.2 * 1.6726219e-24) / 0.9777922e5f64.powi(2),
        1e-6,
    );
}

#[test]
fn noise_is_uniform_and_belongs_to_the_base_cell() {
    let case =
        in_a_box(&[64, 64], "periodic", ["2+noise(7)", "0", "2+noise(8)"]) + &set("time.end=0");
    let (_, cells) = run_for_cells(&case);
    let mean = |term: &dyn Fn(usize) -> f64| (0..4096).map(term).sum::<f64>() / 4096.0;
    let (first, second) =
        (|i: usize| cells["density"][i] - 2.0, |i: usize| cells["pressure"][i] - 2.0);
    assert!(mean(&first).abs() < 0.03 && mean(&|i| first(i) * second(i)).abs() < 0.02);
    assert_near(mean(&|i| first(i).powi(2)), 1.0 / 3.0, 0.05);
    let (_, fine) = run_for_cells(&(case + &set("refinement={max_level=1,level=1}")));
    let corner = column_where(&fine, "density", |[x, y, _]| x.max(y) < 1.0 / 64.0);
    assert!(corner.len() == 4 && largest_deviation(&corner, cells["density"][0]) < 1e-14);
}
