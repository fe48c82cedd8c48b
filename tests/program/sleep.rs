//! Uniform elements skip their stages, and that changes no bit.

use crate::harness::*;

#[test]
fn sleeping_changes_no_bit() {
    let blast = ["1", "0", "1e-6+(r<0.1)"];
    let following = set("refinement.max_level=2 refinement.follow=pressure");
    let cooling = "units={length='pc',time='Myr',mass='Msun'} initial.density=0.01 \
        cooling={curve=1e-27,convention='n2'}";
    for case in [
        "sod".into(),
        "lax --set scheme.blending=single --set scheme.flux=hllc".into(),
        "brio-wu".into(),
        "sedov2d --set mesh.cells=96".into(),
        "riemann2d-3 --set mesh.cells=96 --set time.stepping=precise".into(),
        "cloud-crushing --set initial.tracers.cloud=r<1".into(),
        "magnetic-blast --set mesh.cells=96 --set initial.magnetic=[0,0,3]".into(),
        in_a_box(&[64, 32], "diode", blast) + &following,
        in_a_box(&[24, 24, 24], "reflecting", blast) + &following + &set("refinement.max_level=1"),
        in_a_box(&[64, 64], "periodic", ["1+(abs(x-0.5)<0.25)", "0", "1+1e-3*(r<0.1)"])
            + &set("scheme.flux=hllc"),
        in_a_box(&[256], "outflow", blast) + &set(cooling),
        in_a_box(&[64, 64], "periodic", ["1", "0.3", "1"])
            + &set("source.energy=(r<0.2)*(t>0.004) time.max_step=1e-3"),
    ] {
        let case = format!("{case} --max-steps 12 --threads 2");
        let (asleep, awake) = (run(&case), run(&format!("{case} --set scheme.sleep=false")));
        assert_eq!(asleep.hash(), awake.hash(), "{case}");
        assert_eq!(asleep.0["paths"], awake.0["paths"]);
        assert!(asleep.get("slept") > 0.02 && awake.get("slept") == 0.0, "{case}");
    }
}

#[test]
fn the_gas_around_a_blast_sleeps_and_a_wave_does_not() {
    assert!(run("sedov2d --max-steps 40").get("slept") > 0.8);
    // Faint signals that woke a second and a third layer of elements would leave less than 0.6.
    assert!(run("sedov2d --set mesh.cells=128 --max-steps 120").get("slept") > 0.66);
    assert_eq!(run("wave3d --set mesh.cells=16").get("slept"), 0.0);
}

#[test]
fn faint_shear_enters_gas_of_the_same_density() {
    let case = in_a_box(&[128, 32], "periodic", ["1", "1", "1"])
        + &set(
            "initial.velocity=[1,'1e-10*exp(-((x-0.2)/0.04)^2)*(1+1e-3*sin(2*pi*y))'] time.end=0.5",
        );
    let arrived = column_where(&run_for_cells(&case).1, "velocity_y", |[x, ..]| x > 0.5);
    assert_near(extremes(&arrived).1, 1e-10, 0.02);
}

#[test]
fn faint_sound_crosses_cold_gas_while_hot_gas_sets_the_step() {
    let bump = "1e-8*exp(-((x-0.2)/0.02)^2)";
    let sound = [&format!("if(x>0.875,1e-6,1+{bump})"), bump, &format!("1/1.4+{bump}")];
    let case = in_a_box(&[128], "reflecting", sound) + &set("time.end=0.25");
    let arrived =
        column_where(&run_for_cells(&case).1, "velocity_x", |[x, ..]| x > 0.375 && x < 0.6);
    assert_near(extremes(&arrived).1, 1e-8, 0.05);
}

#[test]
fn rounding_does_not_travel_up_a_supersonic_wind() {
    let cloud = ["0.7+9*((x-0.8)^2+(y-0.8)^2<0.01)", "3.3", "1.1+((x-0.8)^2+(y-0.8)^2<0.01)"];
    let (summary, cells) =
        run_for_cells(&(in_a_box(&[96, 96], "outflow", cloud) + &set("time.end=0.05")));
    let upwind = column_where(&cells, "density", |[x, y, _]| x.min(y) < 0.5);
    assert_eq!(extremes(&upwind), (0.7, 0.7));
    assert!(summary.get("slept") > 0.7);
}

#[test]
fn faint_sound_and_faint_fields_enter_uniform_gas() {
    let bump = "exp(-((x-0.2)/0.03)^2)";
    let sound =
        [&format!("1+1e-10*{bump}"), &format!("1e-10*{bump}"), &format!("1/1.4+1e-10*{bump}")];
    let case = in_a_box(&[256], "periodic", sound.map(String::as_str)) + &set("time.end=0.5");
    let arrived = column_where(&run_for_cells(&case).1, "density", |[x, ..]| x > 0.5);
    assert_near(extremes(&arrived).1 - 1.0, 1e-10, 0.02);

    // The field runs ahead of the density, and so meets gas that is still uniform.
    let case = in_a_box(&[256], "periodic", ["1+0.1*exp(-((x-0.1)/0.015)^2)", "3", "1"])
        + &set(&format!("initial.magnetic=[0,'1e-30*{bump}',0] time.end=0.15"));
    let arrived = column_where(&run_for_cells(&case).1, "magnetic_y", |[x, ..]| x > 0.5);
    assert_near(extremes(&arrived).1, 1e-30, 0.02);
}
