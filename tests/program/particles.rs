//! Particles that the gas carries.

use crate::harness::*;

fn particles(arguments: &str) -> Table {
    let sandbox = Sandbox::new();
    sandbox.run("out", &format!("{arguments} --set output.formats=[]"));
    sandbox.table("out/final-particles.csv")
}

#[test]
fn they_keep_their_radius_for_a_turn_of_the_vortex_and_record_its_density() {
    let [start, end] = [0, 8].map(|time| particles(&format!("vortex --set time.end={time} --set particles={{count=300,weight='r>0.5&&r<2',fields=['density']}}")));
    for index in 0..300 {
        // The vortex has moved to the corner of the box.
        let radius = (8.0 - end["x"][index].abs()).hypot(8.0 - end["y"][index].abs());
        assert_near(radius, start["x"][index].hypot(start["y"][index]), 1e-3);
        let swirl = 5.0 / std::f64::consts::TAU * (0.5 * (1.0 - radius * radius)).exp();
        assert_near(end["density"][index], (1.0 - swirl * swirl / 7.0).powf(2.5), 0.01);
    }
}

#[test]
fn they_start_spread_like_their_weight_in_any_geometry() {
    for (geometry, side, power) in
        [("cartesian", "reflecting", 2), ("cylindrical", "axis", 3), ("spherical", "axis", 4)]
    {
        let settings = format!(
            "mesh.geometry={geometry} boundary.x=[{side},reflecting] particles={{count=4000,weight='x'}} time.end=0 {MORTARS}"
        );
        let places = &particles(&gas(&[32], &settings.replace("&&abs(y-0.4)<0.2", "")))["x"];
        assert_near(
            places.iter().filter(|&&x| x < 0.6).count() as f64,
            4000.0 * 0.6f64.powi(power),
            0.02,
        );
    }
}

#[test]
fn they_follow_the_mass_through_shocks_and_leave_by_open_sides() {
    let (_, cells) = run_for_cells("sod");
    let (places, total) =
        (&particles("sod --set particles.count=1000")["x"], cells["density"].iter().sum::<f64>());
    // Each began anywhere within its cell.
    for (id, &place) in places.iter().enumerate().step_by(50).skip(1) {
        let before: f64 = column_where(&cells, "density", |[x, ..]| x < place).iter().sum();
        assert!((before / total - id as f64 / 1000.0).abs() < 2.0 / total, "{id} at {place}");
    }
    let left = particles(&gas(
        &[32],
        "boundary.x=fixed initial.velocity=[1] time.end=0.25 particles.count=400",
    ));
    assert!(left["id"].len().abs_diff(300) <= 1 && extremes(&left["x"]).0 >= 0.25);
}

#[test]
fn they_may_be_added_to_a_run_and_have_a_file_for_each_output() {
    let sandbox = Sandbox::new();
    sandbox.run("out", "sod --max-steps 3");
    sandbox.run("out", "sod --resume --set particles.count=10 --set output.interval=0.1");
    assert_eq!(sandbox.table("out/snapshot-00000-particles.csv")["id"].len(), 10);
    assert!(sandbox.read("out/solution-particles.pvd").contains("final-particles.vtp"));
}

#[test]
fn particles_that_cannot_be_are_refused() {
    for (settings, cause) in [
        ("{weight=1}", "particles.count is missing"),
        ("{count=0}", "must be from 1"),
        ("{count=9,weight='x-0.5'}", "not negative"),
        ("{count=9,weight=0}", "is 0"),
        ("{count=9,fields=['presure']}", "`pressure`"),
    ] {
        assert_refused(&format!("sod --set particles={settings}"), &[cause]);
    }
    assert_refused("wedge --set particles.count=9", &["a body"]);
}
