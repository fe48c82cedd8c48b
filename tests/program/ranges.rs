//! Known answers at the far ends of the ranges: strong shocks, vacuum, atmospheres, slow flow and weak fields.

use crate::harness::*;

#[test]
fn isothermal_streams_build_their_slab() {
    let across = "mesh.lower=[-1,0] mesh.upper=[1,9] mesh.cells=[64,8] boundary.y=periodic initial.velocity=[-U*sign(x),0]";
    for (mach, settings) in [
        (2.0, ""),
        (10.0, ""),
        (100.0, "mesh.cells=32"),
        (10.0, "initial.magnetic=[1,0,0]"),
        (10.0, "mesh.lower=[0] mesh.cells=64 boundary.x=[reflecting,fixed]"),
        (10.0, across),
    ] {
        let cells =
            run_for_cells(&format!("@isothermal-shock --set define.U={mach} {}", set(settings))).1;
        let slab = column_where(&cells, "density", |[x, ..]| x.abs() < 0.38);
        let exact = (0.5 * mach + f64::hypot(0.5 * mach, 1.0)).powi(2);
        assert_near(slab.iter().sum::<f64>() / slab.len() as f64, exact, 0.03);
        assert!(largest_deviation(&slab, exact) < 0.08 * exact, "{mach} {settings}: {slab:?}");
    }
    let moving = set("initial.velocity=[1-U*sign(x+0.8)] time.end=1.3");
    let cells = run_for_cells(&format!("@isothermal-shock {moving}")).1;
    let slab = column_where(&cells, "density", |[x, ..]| (x - 0.5).abs() < 0.11);
    assert!(largest_deviation(&slab, 102.0) < 2.0);
}

#[test]
fn streams_that_cool_build_the_same_slab_at_their_floor() {
    let cells = run_for_cells("@radiative-shock").1;
    let slab = column_where(&cells, "density", |[x, ..]| x.abs() < 5.3);
    assert!(largest_deviation(&slab, 102.0) < 10.0 && extremes(&cells["temperature"]).0 > 9e3);
}

#[test]
fn colliding_flows_bend_a_dense_slab() {
    let (summary, cells) = run_for_cells("colliding-flows --set mesh.cells=64 --threads 2");
    let dense = |cell: &usize| cells["density"][*cell] > 10.0;
    let places: Vec<f64> = (0..4096).filter(dense).map(|cell| cells["x"][cell]).collect();
    assert!((50.0..250.0).contains(&summary.get("max_density")) && places.len() < 800);
    assert!(largest_deviation(&places, 0.0) > 0.04);
}

#[test]
fn receding_gas_neither_piles_up_nor_warms() {
    // At Mach 1000, four times the first heat is under 1e-5 of the kinetic energy.
    for (settings, bound) in [
        ("", 2.0),
        ("initial.magnetic=[1,0,0]", 2.0),
        ("initial.velocity=[1000*sign(x)] time.end=3e-4", 4.0),
    ] {
        let cells = run_for_cells(&format!("@receding-gas {}", set(settings))).1;
        let gas = cells["density"].iter().zip(&cells["pressure"]).filter(|cell| *cell.0 > 1e-3);
        let warmest = largest(gas.map(|(density, pressure)| 1.4 * pressure / density));
        assert!(extremes(&cells["density"]).1 < 1.005 && warmest < bound, "{settings}: {warmest}");
    }
}

#[test]
fn walls_do_not_heat_an_atmosphere() {
    for (settings, share) in [("", 0.0), ("region.all={inside=1,tracers={dye='dye'}}", 1.0)] {
        let (summary, history) = run_for_history(&format!("@walled-atmosphere {}", set(settings)));
        assert!(extremes(&history["M"]).1 < 1e-3 && summary.get("paths/fv") == share);
        assert_near(last(&history["Etot"]), history["Etot"][0], 1e-9);
    }
}

#[test]
fn a_vortex_at_mach_0_01_keeps_its_energy() {
    let history = run_for_history("@slow-vortex --threads 2").1;
    assert_near(last(&history["ke"]), history["ke"][0], 0.02);
}

#[test]
fn turbulence_keeps_its_mean_field() {
    let history = run_for_history("@mean-field --set time.end=0.5").1;
    for (name, mean) in [("bx", 0.0), ("by", 0.0), ("bz", 1.0)] {
        assert!(largest_deviation(&history[name], mean) < 1e-12);
    }
}

#[test]
fn a_drifting_loop_keeps_its_energy_and_gains_little_false_field() {
    let history = run_for_history("@field-loop --threads 2").1;
    assert!(extremes(&history["bz"]).1 < 0.005);
    assert_near(last(&history["magnetic_energy"]), history["magnetic_energy"][0], 0.05);
}

#[test]
fn a_field_may_not_cross_a_diode() {
    assert_refused("@diode-field", &["boundary.x", "`diode`", "`farfield`"]);
    let history = run_for_history("@diode-field --set boundary={x='farfield',y='farfield'}").1;
    assert_near(last(&history["magnetic_energy"]), 8.55, 0.2);
}

#[test]
fn a_dye_that_dense_gas_drags_along_stays_in_range() {
    let (low, high) = extremes(&run_for_cells("@dyed-contact").1["a"]);
    assert!(low > -1e-12 && high < 1.0 + 1e-12);
}

#[test]
fn nothing_is_probed_ahead_of_a_shock() {
    let sandbox = Sandbox::new();
    sandbox.run("out", "@bow-shock --set output.formats=csv --threads 2");
    let (line, cells) = (sandbox.table("out/stagnation.csv"), sandbox.table("out/final.csv"));
    for (x, pressure) in line["x"].iter().zip(&line["pressure"]).filter(|point| *point.0 < -1.05) {
        let around =
            column_where(&cells, "pressure", |at| (at[0] - x).abs() < 0.032 && at[1] < 0.03);
        let (low, high) = extremes(&around);
        assert!((low - 1e-9..high + 1e-9).contains(pressure), "{pressure} at {x}");
    }
    assert_near(last(&sandbox.table("out/history.csv")["ahead"]), 1.0, 1e-9);
}

#[test]
fn an_outlet_drives_a_shock_against_supersonic_gas_only_if_it_can() {
    for pressure in [4.0, 5.0, 8.0, 80.0] {
        let speed = (((2.4 * pressure + 0.4) / 2.8f64).sqrt() - 2.0).max(0.0);
        let outlet = format!(
            "boundary.x=['fixed',{{kind='outlet',pressure={pressure}}}] time.end={}",
            0.6 / speed.max(0.2)
        );
        let cells = run_for_cells(&format!("@back-pressure {}", set(&outlet))).1;
        let behind =
            cells["pressure"].iter().filter(|&&found| found > 0.5 * (1.0 + pressure)).count();
        let expected = 64.0 * 0.6 * speed / speed.max(0.2);
        assert!(
            pressure > 50.0 && behind > 25 || (behind as f64 - expected).abs() <= 2.0,
            "{pressure}: {behind}"
        );
    }
}

#[test]
fn a_step_is_redone_when_a_burst_makes_diffusion_stiff() {
    let summary = run("@burst-with-conduction --max-steps 40");
    assert!(
        summary.get("steps") == 40.0 && summary.get("time") > 1.0 && summary.get("retries") > 0.0
    );
}

#[test]
fn a_wall_of_two_kinds_lets_no_ohmic_energy_through() {
    for place in ["y>0.5", "abs(y-0.37)<0.2"] {
        let wall = format!(
            "boundary.x=[{{kind='reflecting',where='{place}',elsewhere='symmetric'}},'reflecting']"
        );
        assert!(run(&format!("@split-wall {}", set(&wall))).get("drift/energy") < 1e-13);
    }
}

#[test]
fn driving_delivers_its_power_in_any_units() {
    for units in ["", "define={L=1e-50,D=1e-50,V=1e-20}", "define={L=1,D=1,V=1}"] {
        let history = run_for_history(&format!("@driving-in-units {}", set(units))).1;
        assert_near(last(&history["energy"]), last(&history["driven"]), 0.01);
    }
}

#[test]
fn cold_gas_must_name_its_molecular_weight() {
    let units = "units={length='pc',time='Myr',mass='Msun'}";
    for cold in [
        "initial={density=1,temperature='if(abs(x-0.5)<0.01,10,1e6)'}",
        "boundary.x=fixed boundary.state={density=1,temperature=4000}",
        "region.cloud={inside='x<0.1',temperature=100}",
    ] {
        let case = format!("sod --max-steps 1 {}", set(&format!("{units} {cold}")));
        assert_refused(&case, &["physics.molecular_weight"]);
        assert_eq!(run(&format!("{case} --set physics.molecular_weight=2.3")).get("steps"), 1.0);
    }
}
