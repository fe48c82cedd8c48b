//! Gas whose heat is far below its kinetic energy flows smoothly.

use crate::harness::*;

#[test]
fn a_cold_wave_peaks_at_2_along_any_axis() {
    let (wave, flat) = ("sin(2*pi*y)/(2*pi)", in_a_box(&[8, 128], "periodic", ["1", "0", "1e-10"]));
    for case in [
        "@cold-wave".into(),
        "@cold-wave --set time.stepping=fast --set scheme.flux=hllc".into(),
        "@cold-wave --set refinement.max_level=1 --set refinement.level=x>0.55".into(),
        format!("{flat} --set initial.velocity=[0.1,{wave}] --set time.end=0.5"),
    ] {
        let summary = run(&case);
        assert!((summary.get("max_density") / 2.0 - 1.0).abs() < 0.01, "{case}");
        assert!(summary.get("drift/mass").max(summary.get("drift/energy")) < 1e-13);
    }
}

#[test]
fn the_core_of_cold_ejecta_expands_evenly() {
    let (_, cells) = run_for_cells("@cold-ejecta");
    let core = column_where(&cells, "density", |[x, y, _]| x.max(y) < 40.0 / 128.0);
    assert!(largest_deviation(&core, 0.04) < 0.03 * 0.04);
}

#[test]
fn cold_gas_falls_freely_without_retries() {
    for pressure in ["1e-4", "1e-7", "1e-12"] {
        let (summary, cells) =
            run_for_cells(&format!("@cold-free-fall --set initial.pressure={pressure}"));
        assert_eq!(summary.get("retries"), 0.0);
        assert!(largest_deviation(&cells["velocity_x"], -1.0) < 1e-12);
        assert!(largest_deviation(&cells["density"], 1.0) < 1e-12);
        assert!(largest_deviation(&cells["pressure"], pressure.parse().unwrap()) < 1e-12);
    }
}

#[test]
fn ejecta_leave_no_stripes_on_the_symmetry_planes() {
    let (_, cells) = run_for_cells(
        "supernova --set refinement.max_level=0 --set mesh.upper=[1.25,1.25,1.25] \
         --set time.end=120 --set scheme.blending=multi",
    );
    let width = 1.25 / 32.0;
    for depth in [0.0, 6.0] {
        let is_on_line = |y: f64| (y / width).floor() == depth;
        let line = column_where(&cells, "density", |[x, y, z]| {
            x < 4.0 * width && is_on_line(y) && is_on_line(z)
        });
        let (lowest, highest) = extremes(&line);
        assert!(highest < 1.12 * lowest, "{line:?}");
    }
}

#[test]
#[ignore = "long; .ci/run runs it"]
fn ejecta_are_as_dense_on_an_axis_as_on_the_diagonal() {
    let (_, cells) = run_for_cells(
        "supernova --set refinement.max_level=0 --set mesh.upper=[1.25,1.25,1.25] --set time.end=120 --set mesh.cells=64",
    );
    let width = 1.25 / 64.0;
    let on_axis = column_where(&cells, "density", |[_, y, z]| y.max(z) < width);
    let on_diagonal = column_where(&cells, "density", |[x, y, z]| x == y && y == z);
    // These pairs of cells lie at nearly the same radius.
    for (along_axis, along_diagonal) in [(9, 5), (14, 8), (16, 9)] {
        assert_near(on_axis[along_axis], on_diagonal[along_diagonal], 0.05);
    }
}
