//! Integrals and probes follow a moving wave.

use crate::harness::*;
use std::f64::consts::TAU;

#[test]
fn integrals_and_probes_match_a_moving_wave_on_any_mesh() {
    for (cells, at) in [(&[64][..], "[0.3]"), (&[64, 16], "[0.3,1]"), (&[64, 8, 8], "[0.3,0,0.5]")]
    {
        for mesh in ["", "refinement={max_level=1,level='abs(x-t-0.25)<0.1'}"] {
            let gauges = format!(
                "history.integrals={{moment='density*sin(2*pi*x)',heat='pressure/(gamma-1)'}} \
                 history.probes.here={{at={at},field='2*density'}} time.end=0.05 {mesh}"
            );
            let (_, history) = run_for_history(
                &(in_a_box(cells, "periodic", ["1+0.2*sin(2*pi*x)", "1", "1"]) + &set(&gauges)),
            );
            for (row, time) in history["time"].iter().enumerate() {
                assert_near(history["here"][row], 2.0 + 0.4 * (TAU * (0.3 - time)).sin(), 1e-7);
                assert_near(history["heat"][row], 2.5, 1e-12);
                // A sum over cell means is of second order in their width.
                assert_near(
                    history["moment"][row],
                    0.1 * (TAU * time).cos(),
                    (TAU / 64.0).powi(2) / 6.0,
                );
            }
        }
    }
}

#[test]
fn bad_gauges_are_refused() {
    assert_refused(
        "sod --set history.probes.far={at=[2],field='density'}",
        &["outside the domain"],
    );
    assert_refused("sod --set history.integrals.mass=density", &["`mass`", "already a column"]);
    assert_refused("sod --set history.integrals.heat=presure", &["`pressure`"]);
    assert_refused("sod --set history.integrals={'a,b'=1}", &["letters"]);
}
