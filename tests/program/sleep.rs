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
    assert_eq!(run("wave3d --set mesh.cells=16").get("slept"), 0.0);
}
