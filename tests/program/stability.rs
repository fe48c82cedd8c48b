//! Flows that must stay as they are, though order 8 alone would spoil them.

use crate::harness::*;

fn density_drift(case: &str) -> f64 {
    let summary = run(case);
    assert!(summary.warnings().is_empty(), "{:?}", summary.warnings());
    (summary.get("max_density") - 1.0).max(1.0 - summary.get("min_density"))
}

#[test]
fn cold_gas_turns_rigidly() {
    let tilted = "mesh.lower=[-1,-1,-1] mesh.upper=[1,1,1] mesh.cells=16 boundary.z=fixed time.end=10 \
        physics.gravity=[-x+(x+z)/2,-y,-z+(x+z)/2] initial.velocity=[-y/2^0.5,(x-z)/2^0.5,y/2^0.5]";
    for settings in [
        "",
        "time.stepping=fast",
        "refinement.max_level=1 refinement.level=x>0 time.end=15",
        tilted,
    ] {
        let drift = density_drift(&format!("@rigid-rotation {}", set(settings)));
        assert!(drift < 1e-6, "{settings}: {drift:e}");
    }
}

#[test]
fn a_cold_disc_keeps_its_density() {
    assert!(density_drift("kepler-disc") < 0.03);
}

#[test]
fn strong_fields_leave_the_gas_at_rest() {
    assert!(density_drift("@force-free") < 1e-4);
    // The errors of truncation add up evenly, and nothing grows on them.
    for settings in ["", "mesh.lower=[-0.87,-0.79] mesh.upper=[1.13,1.21]"] {
        let (summary, history) = run_for_history(&format!(
            "@force-free {}",
            set(&format!("{settings} time.end=240 history.maxima.drift=abs(density-1)"))
        ));
        let (drift, half) = (&history["drift"], history["drift"].len() / 2);
        assert!(
            summary.get("paths/fv") == 0.0
                && last(drift) < 2.5 * extremes(&drift[..half]).1.min(6e-4)
        );
    }
    assert!(density_drift("@force-free --set initial.velocity=[1,0.5,0] --set time.end=8") < 1e-4);
    let [coarse, fine] = [32, 64]
        .map(|cells| density_drift(&format!("@arcade --set mesh.cells={cells} --set time.end=5")));
    assert!(fine < 1e-4 && coarse > 32.0 * fine, "{coarse:e} and {fine:e}");
}

#[test]
fn cooling_radiates_neither_a_field_nor_a_shear() {
    let shear = "initial.magnetic=[0,0,0] initial.velocity=[0,10*sin(2*pi*x),10*cos(2*pi*x)]";
    for settings in ["", "refinement.max_level=1 refinement.level=x<0.5 time.end=0.2", shear] {
        let history = run_for_history(&format!("@cooled-field {}", set(settings))).1;
        assert!(
            last(&history["radiated"]) < 0.01 * 50.0,
            "{settings}: {}",
            last(&history["radiated"])
        );
    }
}

#[test]
fn a_cold_wind_has_no_spokes() {
    let cells = run_for_cells("@cold-wind --set time.end=0.9 --threads 2").1;
    let radii = cells["x"].iter().zip(&cells["y"]).map(|(x, y)| x.hypot(*y));
    let ring = radii.zip(&cells["density"]).filter(|(r, _)| (0.5..0.6).contains(r));
    let ring: Vec<f64> = ring.map(|(r, density)| r * density).collect();
    let mean = ring.iter().sum::<f64>() / ring.len() as f64;
    assert!(largest_deviation(&ring, mean) < 0.05 * mean);
}

#[test]
fn a_weak_field_loop_leaves_no_trail() {
    let potential = "initial.magnetic=[0,0,0] initial.vector_potential=[0,0,1e-3*max(0.3-r,0)]";
    for settings in ["", potential] {
        let cells = run_for_cells(&format!("@field-loop-trail {}", set(settings))).1;
        for part in ["magnetic_x", "magnetic_y"] {
            assert!(
                largest_deviation(&column_where(&cells, part, |[x, y, _]| x.hypot(y) > 0.4), 0.0)
                    < 1e-5
            );
            assert_near(largest_deviation(&cells[part], 0.0), 1e-3, 0.2);
        }
    }
}

#[test]
fn a_vector_potential_gives_its_curl() {
    let flow =
        in_a_box(&[16; 3], "periodic", ["1", "0", "1"]) + " --set time.end=0 --set define.k=2*pi";
    let potential =
        "initial.magnetic=[1,0,0] initial.vector_potential=[sin(k*z),0,cos(k*x)*sin(k*y)]";
    let curl = "initial.magnetic=[1+k*cos(k*x)*cos(k*y),k*cos(k*z)+k*sin(k*x)*sin(k*y),0]";
    let [(summary, found), (_, expected)] =
        [potential, curl].map(|field| run_for_cells(&(flow.clone() + &set(field))));
    assert!(summary.warnings().is_empty());
    for part in ["magnetic_x", "magnetic_y", "magnetic_z"] {
        assert!(found[part].iter().zip(&expected[part]).all(|(a, b)| (a - b).abs() < 1e-13));
    }
    assert_refused(
        &format!("{flow} --set initial.vector_potential=[0,0,noise(1)]"),
        &["no derivative"],
    );
}

#[test]
fn no_dye_runs_ahead_of_its_slab() {
    let slab = "mesh.upper=[4] time.end=1 initial.tracers.dye=abs(x-1)<0.25";
    let cells = run_for_cells(&(in_a_box(&[256], "periodic", ["1", "1", "1"]) + &set(slab))).1;
    assert!(
        largest_deviation(&column_where(&cells, "dye", |[x, ..]| (x - 2.0).abs() > 0.375), 0.0)
            < 1e-3
    );
}

#[test]
fn tracers_that_sum_to_one_keep_that_sum() {
    let blast = "mesh.lower=[0,0] mesh.upper=[1,1] mesh.cells=32 boundary.x=fixed boundary.y=outflow initial.velocity=[1,0.3] \
        initial.pressure=1+9*(hypot(x-0.4,y-0.5)<0.1) refinement.max_level=1 refinement.follow=pressure time.end=0.15 \
        source.mass=y>0.7 source.tracers={a='0.25*(y>0.7)',b='0.75*(y>0.7)'}";
    for settings in ["", blast] {
        let cells = run_for_cells(&format!("@tracer-sum {}", set(settings))).1;
        let sums: Vec<f64> =
            (0..cells["a"].len()).map(|i| cells["a"][i] + cells["b"][i] + cells["c"][i]).collect();
        assert!(
            largest_deviation(&sums, 1.0) < 1e-12,
            "{settings}: {:e}",
            largest_deviation(&sums, 1.0)
        );
    }
}

#[test]
fn a_gauge_stays_within_the_jump_of_a_shock() {
    let history = run_for_history("@probe-at-shock").1;
    for gauge in ["gauge", "second"] {
        let ((lowest, highest), slack) = (extremes(&history[gauge]), 0.02 * 28.0 / 3.0);
        assert!((lowest - 1.0).abs() < slack && (highest - 31.0 / 3.0).abs() < slack);
    }
}

#[test]
fn a_pulse_of_any_width_and_shape_delivers_its_integral() {
    let shapes = ["exp(-s^2)/sqrt(pi)", "(s>0&&s<1)", "if(s>0,exp(-s),0)", "max(0,1-abs(s))"];
    for (shape, width) in
        shapes.into_iter().flat_map(|shape| [1e-3, 3e-5, 1e-8].map(|width| (shape, width)))
    {
        let settings = format!(
            "mesh.cells=8 time.end=0.36 define.s=(t-0.3137)/width define.width={width} source.energy=(1+x/2)/4*({shape}/width)"
        );
        let (summary, history) = run_for_history(&format!("@short-burst {}", set(&settings)));
        assert_near(last(&history["energy"]) - history["energy"][0], 1.0, 2e-3);
        assert!(!summary.warnings().concat().contains("pulse"));
    }
    run("@short-burst --set mesh.cells=8 --set define.width=1e-13")
        .assert_warns_once(&["[[burst]]"]);
}
