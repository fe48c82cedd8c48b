//! Inlets, outlets, sides of two kinds, and open sides with a field.

use crate::harness::*;

const DUCT: &str =
    "boundary.x=[{kind='inlet',total_pressure=2,total_temperature=1},{kind='outlet',pressure='p'}]";

/// A flow with every driven side, a tracer and a mesh that follows it.
pub(crate) const PLUMBING: &str = "@nozzle-in-wall --set mesh.cells=32 --set initial.tracers.dye=y>0 --set boundary.state.tracers.dye=1 \
    --set boundary.y=[{kind='inlet',total_pressure='3+t',total_temperature=1,where='x<1.3',elsewhere='diode'},{kind='outlet',pressure=0.5}] \
    --set refinement.max_level=1 --set refinement.follow=pressure";

#[test]
fn a_duct_reaches_the_isentropic_state() {
    let choked = 2.0 * (2.0f64 / 2.4).powf(3.5);
    for (cells, back, settings) in [
        (&[32][..], 1.5, ""),
        (&[16, 8], 1.9, "scheme.blending=multi"),
        (&[16, 8, 8], 1.3, ""),
        (&[16], 1.1, ""),
    ] {
        let flow = in_a_box(cells, "reflecting", ["0.3", "0", "1"]);
        let (summary, found) = run_for_cells(&format!(
            "{flow} {}",
            set(&format!("{DUCT} define.p={back} time.end=90 {settings}"))
        ));
        let temperature = (f64::max(back, choked) / 2.0).powf(1.0 / 3.5);
        for (name, expected) in [
            ("pressure", back),
            ("density", back / temperature),
            ("velocity_x", (7.0 * (1.0 - temperature)).sqrt()),
        ] {
            assert!(
                largest_deviation(&found[name], expected) < 1e-3 * expected,
                "{name} for {back}: {:?}",
                extremes(&found[name])
            );
        }
        assert!(summary.warnings().is_empty());
    }
}

#[test]
fn air_in_si_chokes_at_the_textbook_rate() {
    let air = "physics.gas_constant=287.05 initial={pressure=1e4,density=0.1} time.end=0.2 history.integrals={flux='density*velocity_x',heat='temperature'} \
        boundary.x=[{kind='inlet',total_pressure=1e5,total_temperature=300},{kind='outlet',pressure=1e4}]";
    let history = run_for_history(&format!("sod --set mesh.cells=16 {}", set(air))).1;
    assert_near(last(&history["flux"]), 0.04042 * 1e5 / 300f64.sqrt(), 1e-3);
    assert_near(history["heat"][0], 1e4 / 0.1 / 287.05, 1e-12);
}

#[test]
fn noise_in_a_uniform_flow_does_not_grow_at_an_outlet_or_an_inlet() {
    let outlet = "{kind='outlet',pressure='1/1.4'}";
    let inlet =
        "{kind='inlet',total_pressure='(1+0.2*M^2)^3.5/1.4',total_temperature='(1+0.2*M^2)/1.4'}";
    let half = "{kind='outlet',pressure='1/1.4',where='y<0.4',elsewhere='farfield'}";
    let field = "initial.magnetic=[0.5,0.3,0.1]";
    let mut flows =
        [0.99, 1.0, 1.01, -0.1, 0.0].map(|mach| (mach, "'farfield'", outlet, "")).to_vec();
    flows.extend([
        (0.5, inlet, outlet, ""),
        (0.05, inlet, half, ""),
        (0.3, "'fixed'", outlet, field),
        (0.3, inlet, "'fixed'", field),
    ]);
    for (mach, low, high, more) in flows {
        let settings = format!(
            "define.M={mach} initial.velocity=[M,0] boundary.x=[{low},{high}] time.end=8 {more}"
        );
        let flow = in_a_box(&[16, 16], "periodic", ["1", "0", "(1+1e-9*noise(1))/1.4"]);
        let cells = run_for_cells(&(flow + &set(&settings))).1;
        let drift = largest_deviation(&cells["density"], 1.0)
            .max(largest_deviation(&cells["velocity_x"], mach));
        assert!(drift < 2e-8, "{settings}: {drift:e}");
    }
}

#[test]
fn a_vortex_leaves_through_an_outlet_even_with_backflow() {
    let stray = |side: &str, more: &str| {
        let history = run_for_history(&format!(
            "@vortex-leaves --set boundary.x=['fixed',{side}] {}",
            set(more)
        ))
        .1;
        [extremes(&history["stray"]).1, last(&history["stray"])]
            .map(|stray| (stray / history["stray"][0]).sqrt())
    };
    let (outlet, fixed) = (stray("{kind='outlet',pressure=1}", ""), stray("'fixed'", ""));
    assert!(outlet[0] <= fixed[0] && outlet[1] <= fixed[1], "{outlet:?} and {fixed:?}");
    let strong = stray("{kind='outlet',pressure=1}", "define.f=0.6*exp((1-r^2)/2) time.end=120");
    assert!(strong[0] < 1.5 && strong[1] < 0.2, "{strong:?}");
}

#[test]
fn a_cut_face_gets_its_true_share() {
    // The gas inside moves as the jet does, so that the inflow is exact from the start.
    for (cells, hole, area) in [
        (&[16, 16][..], "abs(y-0.5)<0.13", 0.26),
        (&[8, 24, 24], "hypot(y-0.5,z-0.5)<0.21", std::f64::consts::PI * 0.0441),
    ] {
        let jet = format!("[{}]", ["if(hole,4,0)", "0", "0"][..cells.len()].join(","));
        let along = format!("[{}]", ["4", "0", "0"][..cells.len()].join(","));
        let settings = format!(
            "define.hole={hole} initial.velocity={along} initial.tracers.dye=0 boundary.state={{density=1,pressure=1,tracers={{dye=1}}}} \
             boundary.state.velocity={jet} boundary.x=[{{kind='fixed',where='hole',elsewhere='reflecting'}},'reflecting'] time.end=1e-3"
        );
        let history =
            run_for_history(&(in_a_box(cells, "reflecting", ["1", "0", "1"]) + &set(&settings))).1;
        assert_near(last(&history["mass"]) - history["mass"][0], 4e-3 * area, 2e-3);
        assert_near(last(&history["mass_of_dye"]), 4e-3 * area, 2e-3);
    }
}

#[test]
fn mass_passes_only_the_hole_in_a_wall() {
    for settings in [
        "",
        "scheme.blending=multi",
        "mesh.cells=48 refinement.max_level=1 refinement.follow=pressure",
    ] {
        let history = run_for_history(&format!("@nozzle-in-wall {}", set(settings))).1;
        assert_near(last(&history["mass"]) - history["mass"][0], 0.2, 0.01);
    }
    let shut = "boundary.x=[{kind='symmetric',where='y>0.93',elsewhere='reflecting'},'reflecting']";
    let summary = run(&format!("@nozzle-in-wall {}", set(shut)));
    assert!(summary.get("drift/mass").max(summary.get("drift/energy")) < 1e-14);
}

#[test]
fn driven_sides_resume_exactly() {
    assert_resumes_exactly(&Sandbox::new(), PLUMBING, 12);
}

#[test]
fn open_sides_bear_an_oblique_field() {
    for settings in [
        "time.end=6",
        "scheme.blending=multi",
        "boundary.x=farfield",
        "refinement.max_level=1 refinement.level=x<0.3",
        "boundary.y=diode initial.magnetic=[1,0,0.5] time.end=6",
    ] {
        let cells = run_for_cells(&format!("@oblique-field {}", set(settings))).1;
        assert!(
            largest_deviation(&cells["velocity_x"], 0.0)
                .max(largest_deviation(&cells["density"], 1.0))
                < 1e-6,
            "{settings}"
        );
    }
    for cells in [32, 64] {
        let summary = run(&format!("@magnetic-cloud-outflow --set mesh.cells={cells}"));
        assert!(summary.get("time") == 0.3 && summary.get("retries") < 5.0);
    }
}

#[test]
fn open_air_returns_to_its_pressure() {
    let cells = run_for_cells(&format!(
        "@open-air {}",
        set("mesh.cells=32 boundary.x=farfield boundary.y={kind='farfield'}")
    ))
    .1;
    assert!(largest_deviation(&cells["pressure"], 101325.0) < 1000.0);
}

#[test]
fn bad_sides_are_refused_with_their_line() {
    let sandbox = Sandbox::new();
    for (side, cause) in [
        ("'outlet'", "without `pressure`"),
        ("{ kind = 'inlet', total_pressure = 1 }", "without `total_temperature`"),
        ("{ kind = 'outlet', presure = 1 }", "did you mean `pressure`"),
        ("{ kind = 'outlet', pressure = 'y - 0.5' }", "must be positive"),
        ("{ kind = 'outlet', pressure = 'density' }", "fields of the flow"),
        (
            "{ kind = 'periodic', where = 'y < 0.5', elsewhere = 'outflow' }",
            "periodic side with `where`",
        ),
        ("{ kind = 'fixed', where = 'y < 0.5' }", "no `elsewhere`"),
        ("{ kind = 'fixed', where = 'sqrt(y - 0.5)', elsewhere = 'outflow' }", "`where` is NaN"),
        ("{ pressure = 1 }", "without `kind`"),
    ] {
        let rest = "physics.gamma = 1.4\ninitial = { density = 1, pressure = 1 }\ntime.end = 1";
        sandbox.write("bad.toml", format!("mesh = {{ lower = [0, 0], upper = [1, 1], cells = 8 }}\n{rest}\n[boundary]\ny = 'periodic'\nx = ['fixed', {side}]"));
        sandbox.dgfv("run bad.toml").expect(2, &[cause, "bad.toml:7"]);
    }
    let failing = "boundary.x=['fixed',{kind='outlet',pressure='if(t<0.1,0.1,sqrt(-t))'}]";
    sandbox
        .dgfv(&format!("run sod {}", set(failing)))
        .expect(1, &["boundary.x", "`pressure` is NaN"]);
}
