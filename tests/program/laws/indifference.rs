//! What should not matter does not.

use super::flows::{difference, draw, dyes};
use super::*;

#[test]
fn a_dye_changes_nothing() {
    check(30, |dice| {
        let flow = draw(dice, false);
        let gap = difference(&flow.solve(""), &flow.solve(&dyes(dice)), [1.0; 3]);
        assert!(gap < 1e-9, "{gap:e}");
    });
}

#[test]
fn a_trace_of_viscosity_changes_nothing() {
    check(12, |dice| {
        let mut flow = draw(dice, false);
        flow.settings += " physics.viscosity=0";
        if flow.has("body") {
            flow.settings += " body.post.wall=slip";
        }
        // Diffusion that is already there would come in another order.
        flow.settings += " time.max_step=1";
        let gap = difference(&flow.solve(""), &flow.solve("physics.viscosity=1e-12"), [1.0; 3]);
        assert!(gap < 1e-6, "{gap:e}");
    });
}

#[test]
fn other_units_change_nothing() {
    check(12, |dice| {
        let mut flow = draw(dice, false);
        flow.settings += &dice.maybe(0.3, dyes);
        let units = [12.0, 24.0, 10.0].map(|most| 4f64.powi(dice.between(-most, most) as i32));
        let gap = difference(&flow.solve(""), &solve(&flow.in_units(units)), units);
        assert!(gap < 1e-9, "{gap:e}");
    });
}

#[test]
fn half_the_time_step_changes_little() {
    check(12, |dice| {
        let mut flow = draw(dice, false);
        flow.settings += " history.integrals={squares='density^2',motion='density*velocity_x^2',heat='pressure'}";
        let [whole, half] = [0.9, 0.45].map(|cfl| flow.solve(&format!("time.cfl={cfl}")).history);
        for name in ["mass", "squares", "motion", "heat"] {
            let size = largest_deviation(&half[name], 0.0).max(0.01 * last(&half["heat"]));
            let gap = (last(&whole[name]) - last(&half[name])).abs() / size;
            assert!(gap < 0.05, "{name} differs by {gap}");
        }
    });
}

#[test]
fn sleep_and_threads_change_no_bit() {
    check(12, |dice| {
        let mut flow = draw(dice, false);
        flow.settings += &dice.maybe(0.7, dyes);
        flow.settings += &dice.maybe(0.7, |_| {
            format!("define.wave=0 initial.velocity={}", list(flow.dims, |_| "0.3*ball"))
        });
        let sandbox = Sandbox::new();
        sandbox.write("case.toml", "output.formats = []");
        let case = format!("case.toml {}", set(&flow.in_units([1.0; 3])));
        println!("  {}", flow.in_units([1.0; 3]));
        let whole = sandbox.run("whole", &format!("{case} --set scheme.sleep=false"));
        sandbox.run(
            "broken",
            &format!("{case} --threads 2 --max-steps {}", (whole.get("steps") / 2.0).floor()),
        );
        assert_eq!(sandbox.run("broken", &format!("{case} --resume")).hash(), whole.hash());
    });
}

#[test]
#[ignore = "needs a device"]
fn a_device_changes_no_bit() {
    check(6, |dice| {
        let mut flow =
            std::iter::repeat_with(|| draw(dice, false)).find(|flow| flow.dims > 1).unwrap();
        flow.settings += &dice.maybe(0.5, dyes);
        let sandbox = Sandbox::new();
        sandbox.write("case.toml", "output.formats = ['csv']");
        println!("  {}", flow.in_units([1.0; 3]));
        crate::devices::assert_as_on_the_processor(
            &sandbox,
            &format!("case.toml {}", set(&flow.in_units([1.0; 3]))),
        );
    });
}

#[test]
fn ranks_change_no_bit() {
    check(30, |dice| {
        let (mut flow, ranks) = (draw(dice, false), dice.pick(&[2, 3, 5, 11, 24]));
        flow.settings += &dice.maybe(0.5, dyes);
        let (sandbox, settings) = (Sandbox::new(), flow.in_units([1.0; 3]));
        println!("  on {ranks} ranks: {settings}");
        sandbox.write("case.toml", "output.formats = []");
        sandbox.run("out", &format!("case.toml {} --threads 1 --max-steps 12", set(&settings)));
        let case = dgfv::Case::load(sandbox.path("out/case.toml")).unwrap();
        let hashes = dgfv::ThreadRank::run(ranks, |rank| {
            let mut simulation = rank.start(&case).unwrap();
            (0..12).for_each(|_| simulation.step().unwrap());
            simulation.state_hash()
        });
        assert_eq!(sandbox.summary("out").0["state_hash"], hashes[0]);
    });
}

#[test]
fn more_empty_space_changes_nothing() {
    check(8, |dice| {
        let (dims, gamma) = (dice.pick(&[1, 2]), dice.gamma());
        let (strength, side) =
            (dice.decades(0.3, 4.0), dice.pick(&["periodic", "outflow", "fixed"]));
        let ball = format!("1+{strength}*(r<0.11)");
        let mut case = gas_law(gamma, &ball)
            + &format!("initial.density={}", if gamma == 1.0 { &ball } else { "1" });
        case += &dice.maybe(0.4, |_| "initial.magnetic=[0.5,0.2,0.1]".into());
        let end = if gamma == 1.0 { 0.02 } else { 0.05 / (gamma * strength).sqrt() };
        // Which elements turn to finite volumes for speed depends on how many are empty.
        case += &format!(" time.end={end} time.stepping=precise");
        let [small, large] = [1, 2].map(|size| {
            let sides: String =
                AXES[..dims].iter().map(|axis| format!(" boundary.{axis}={side}")).collect();
            let mesh = format!(
                "mesh.lower={} mesh.upper={} mesh.cells={}",
                list(dims, |_| -size),
                list(dims, |_| size),
                64 * size
            );
            let cells = solve(&format!("{case} {mesh}{sides}")).cells;
            let near = |[x, y, _]: [f64; 3]| x.abs().max(y.abs()) < 0.5;
            let mut densities = column_where(&cells, "density", near);
            densities.sort_by(f64::total_cmp);
            densities
        });
        let gap = largest_gap(&small, &large) / extremes(&large).1;
        assert!(gap < 1e-6, "{gap:e}");
    });
}
