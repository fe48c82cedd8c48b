//! Smooth flows converge at the order of the scheme, and their errors stay under pinned bounds.

use crate::harness::*;

pub fn density_errors(case: &str, norm: &str, sizes: &[&str]) -> Vec<f64> {
    let error = |cells| {
        run(&format!("{case} --set mesh.cells={cells}")).get(&format!("error/density/{norm}"))
    };
    let errors: Vec<f64> = sizes.iter().map(error).collect();
    println!("{case}: {errors:?}");
    errors
}

#[track_caller]
pub fn assert_within_twice(case: &str, norm: &str, rows: &[(&str, f64)]) {
    let errors = density_errors(case, norm, &rows.iter().map(|row| row.0).collect::<Vec<_>>());
    assert!(
        errors.iter().zip(rows).all(|(error, (_, pinned))| *error <= 2.0 * pinned),
        "{case}: {errors:?}"
    );
}

pub fn order(errors: &[f64]) -> f64 {
    (errors[0] / errors[1]).log2()
}

#[test]
fn the_vortex_converges_at_orders_8_and_4() {
    assert_within_twice("vortex", "l2", &[("64", 2.87e-5), ("128", 1.73e-7), ("256", 6.96e-10)]);
    let fourth = "vortex --set scheme.max_order=4 --set scheme.blending=off";
    assert_within_twice(fourth, "l2", &[("64", 1.16e-4), ("128", 7.81e-6)]);
}

/// The vortex in 3D, about one axis, with that axis's entry of each list.
pub fn vortex_about(axis: usize) -> (String, impl Fn(&str, &str, &str) -> String) {
    let list = move |along: &str, first: &str, second: &str| {
        let mut items = [along, first, second];
        items.rotate_right(axis);
        format!("[{}]", items.join(","))
    };
    let [a, b] = [1, 2].map(|turn| ["x", "y", "z"][(axis + turn) % 3]);
    let velocity = list("0.3", "1-dy*swirl", "1+dx*swirl");
    let case = format!(
        "vortex --set mesh.lower={} --set mesh.upper={} --set boundary.z=periodic \
         --set define.dx={a}-t --set define.dy={b}-t --set initial.velocity={velocity} \
         --set exact.velocity={velocity} --set time.end=0.5",
        list("0", "-8", "-8"),
        list("8", "8", "8")
    );
    (case, list)
}

#[test]
fn the_vortex_converges_about_each_axis_in_3d() {
    for axis in 0..3 {
        let (case, list) = vortex_about(axis);
        let sizes = [list("8", "64", "64"), list("8", "128", "128")];
        assert!(order(&density_errors(&case, "l2", &[&sizes[0], &sizes[1]])) > 7.0);
        let fourth = format!("{case} --set scheme.max_order=4 --set scheme.blending=off");
        assert!(order(&density_errors(&fourth, "l2", &[&sizes[0], &sizes[1]])) > 3.7);
    }
}

#[test]
fn the_3d_wave_keeps_its_errors() {
    assert_within_twice("wave3d", "l1", &[("16", 9.9e-7), ("32", 9.1e-9)]);
}

#[test]
#[ignore = "long; .ci/run runs it"]
fn the_manufactured_solution_keeps_its_errors() {
    let uniform = "manufactured --set refinement.max_level=0";
    assert_within_twice(uniform, "l2", &[("16", 4.85e-6), ("32", 1.92e-8)]);
    for (order, coarse, fine) in [(4, 7.7e-4, 2.8e-5), (2, 7.3e-3, 1.1e-3), (1, 1.3e-1, 8.5e-2)] {
        let case = format!("{uniform} --set scheme.blending=off --set scheme.max_order={order}");
        assert_within_twice(&case, "l2", &[("16", coarse), ("32", fine)]);
    }
}

#[test]
fn fixed_boundaries_carry_a_wave_in_at_high_order() {
    let wave = "1+0.2*sin(5*(x-t)-3*(y-t)+2*(z-t)*(z>0))";
    for (dims, velocity) in [(1, "[1]"), (2, "[1,1]"), (3, "[1,1,1]")] {
        // Coordinates of axes that do not exist are 0, and must not move.
        let wave = wave
            .replace("(y-t)", if dims > 1 { "(y-t)" } else { "0" })
            .replace("(z-t)*(z>0)", if dims > 2 { "(z-t)" } else { "0" });
        let flow = in_a_box(&vec![8; dims], "fixed", [&wave, "1", "1"]);
        let exact = format!(
            "--set exact.density={wave} --set exact.velocity={velocity} --set exact.pressure=1"
        );
        let errors = density_errors(
            &format!("{flow} {exact} --set time.end=0.5 --set time.cfl=0.2"),
            "linf",
            &["8", "16"],
        );
        assert!(errors[1] < 1e-6 && order(&errors) > 5.0);
    }
}

#[test]
fn gravity_accelerates_a_uniform_gas_without_heating_it() {
    let flow = in_a_box(&[8, 16, 8], "periodic", ["2", "0.5", "1"]);
    let (_, cells) = run_for_cells(&format!("{flow} --set physics.gravity=[1,-2,3]"));
    for (field, expected) in
        [("velocity_x", 0.7), ("velocity_y", 0.1), ("velocity_z", 1.1), ("pressure", 1.0)]
    {
        assert!(largest_deviation(&cells[field], expected) < 1e-12, "{field}");
    }
}

#[test]
fn an_atmosphere_stays_at_rest_between_walls() {
    let flow = in_a_box(&[8, 32], "reflecting", ["exp(-y)", "0", "exp(-y)"]);
    let (_, cells) =
        run_for_cells(&format!("{flow} --set physics.gravity=[0,-1] --set time.end=5"));
    assert!(largest_deviation(&cells["velocity_y"], 0.0) < 1e-10);
}
