//! The laws of self-gravity, sinks, particles and barotropic gas.

use super::flows::draw;
use super::*;
use std::f64::consts::PI;

#[test]
fn gravity_does_not_depend_on_the_empty_space_around_the_gas() {
    check(8, |dice| {
        let (geometry, dims, periodic) = dice.pick(&[
            ("cartesian", 3, 0),
            ("cartesian", 3, 0),
            ("cartesian", 3, 2),
            ("cartesian", 2, 1),
            ("cylindrical", 2, 0),
        ]);
        let (size, up) = (dice.decades(-60.0, 60.0), AXES[dims - 1]);
        let cloud = |dice: &mut Dice| {
            let squares =
                list(dims, |axis| format!("({}/L-{})^2", AXES[axis], dice.between(0.0, 1.0)))
                    .replace(',', "+");
            format!("exp(-({})/{})", &squares[1..squares.len() - 1], dice.between(0.02, 0.1))
        };
        let (cells, low) =
            (if dims == 3 { 24 } else { 48 }, dice.pick(&["diode", "diode", "reflecting"]));
        let mut case = format!(
            "define.L={size:e} mesh.geometry={geometry} physics.sound_speed=1 physics.self_gravity=1/L^2 time.end=0 \
             initial.density=1e-12+({up}<L)*({}+{}) boundary.{up}=[{low},diode] mesh.lower={}",
            cloud(dice),
            cloud(dice),
            list(dims, |_| 0)
        );
        for (axis, name) in AXES[..dims - 1].iter().enumerate() {
            let side = if axis < periodic {
                "periodic"
            } else if geometry == "cartesian" {
                "diode"
            } else {
                "[axis,diode]"
            };
            case += &format!(" boundary.{name}={side}");
        }
        let [tight, roomy] = [1, 2].map(|times| {
            let along = |axis: usize| if axis + 1 == dims { times } else { 1 };
            let mesh = format!(
                "mesh.upper={} mesh.cells={}",
                list(dims, |axis| format!("'{}*L'", along(axis))),
                list(dims, |axis| cells * along(axis))
            );
            let Flow { cells: table, summary, .. } = solve(&format!("{case} {mesh}"));
            assert!(summary.get("cycles_per_solve") <= 15.0);
            let place = |cell: usize| {
                (0..dims).rev().fold(0, |place, axis| {
                    place * cells + (table[AXES[axis]][cell] / size * cells as f64) as usize
                })
            };
            let mut potential = vec![0.0; times * cells.pow(dims as u32)];
            (0..potential.len()).for_each(|cell| potential[place(cell)] = table["potential"][cell]);
            let layer = cells.pow(dims as u32 - 1);
            Vec::from_iter(
                (0..layer * (cells - 1)).map(|cell| potential[cell + layer] - potential[cell]),
            )
        });
        let rms = (sum(roomy.iter().map(|pull| pull * pull)) / roomy.len() as f64).sqrt();
        let wrong = tight.iter().zip(&roomy).filter(|(a, b)| (*a - *b).abs() > 0.02 * rms).count();
        assert!(rms > 0.0 && wrong * 100 < tight.len(), "{wrong} of {}", tight.len());
    });
}

#[test]
fn gas_keeps_its_energy_with_that_of_its_own_gravity() {
    check(6, |dice| {
        let (geometry, dims) = dice.pick(&[("spherical", 1), ("cartesian", 1), ("cartesian", 2)]);
        let sides = match geometry {
            "spherical" => "boundary.x=[axis,reflecting]",
            _ => ["boundary.x=periodic", "boundary.x=periodic boundary.y=periodic"][dims - 1],
        };
        let mut case = format!(
            "mesh.geometry={geometry} mesh.lower={} mesh.upper={} mesh.cells={} {sides} physics.gamma={} physics.self_gravity=1 \
             initial.density=1+{}*exp(-((x-0.3)^2+(y-0.2)^2)/0.03) initial.pressure={} time.end=1",
            list(dims, |_| 0),
            list(dims, |_| 1),
            [128, 32][dims - 1],
            dice.pick(&[1.4, 5.0 / 3.0, 2.0]),
            dice.decades(0.0, 1.0),
            dice.decades(0.0, 0.7)
        );
        case += &dice.maybe(0.4, |_| "refinement={max_level=1,follow='density'}".into());
        let history = solve(&case).history;
        let totals = Vec::from_iter(
            history["energy"]
                .iter()
                .zip(&history["gravitational_energy"])
                .map(|(gas, own)| gas + own),
        );
        let drift =
            largest_deviation(&totals, totals[0]) / largest_deviation(&history["energy"], 0.0);
        assert!(drift < 1e-4, "{drift:e}");
    });
}

/// A total of the gas and the sinks at each step. `of_sink` gives that of a row of `sinks.csv`.
fn with_sinks(flow: &Flow, column: &str, of_sink: impl Fn(&Table, usize) -> f64) -> Vec<f64> {
    let (sinks, times) = (flow.sandbox.table("out/sinks.csv"), &flow.history["time"]);
    let mut totals = flow.history[column].clone();
    for (row, time) in sinks["time"].iter().enumerate() {
        totals[times.partition_point(|other| other < time)] += of_sink(&sinks, row);
    }
    totals
}

#[test]
fn gas_and_sinks_keep_mass_momentum_and_tracers() {
    check(4, |dice| {
        let (gamma, count) = (dice.gamma(), dice.pick(&[1, 2, 12]));
        let sink = |dice: &mut Dice| {
            let (at, velocity) = (
                list(3, |_| dice.pick(&[0.02, 0.49, 0.98]) + dice.between(-0.02, 0.02)),
                list(3, |_| dice.between(-3.0, 3.0)),
            );
            format!("{{at={at},velocity={velocity},mass={}}}", dice.decades(-3.0, -0.5))
        };
        let mut case = format!(
            "mesh.lower=[0,0,0] mesh.upper=[1,1,1] mesh.cells=16 boundary.x=periodic boundary.y=periodic boundary.z=periodic \
             physics.self_gravity=1 initial.density=1+{}*exp(-((x-0.25)^2+(y-0.75)^2+(z-0.25)^2)/0.02) time.end=0.04 \
             initial.velocity=[0.5,sin(2*pi*x),0] initial.tracers.dye=x<0.5 sinks.radius={} sink={}",
            dice.decades(0.0, 2.5),
            dice.between(1.5, 3.0),
            list(count, |_| sink(dice))
        );
        case += &if dice.chance(0.2) {
            " physics.pressure=density+0.1*density^1.4".into()
        } else {
            gas_law(gamma, "1")
        };
        case += &dice.maybe(0.4, |_| "initial.magnetic=[0.3,0.2,0.5]".into());
        case += &dice
            .maybe(0.3, |_| "mesh.cells=[24,16,16] refinement.max_level=1 time.end=0.015".into());
        let flow = solve(&case);
        let masses = with_sinks(&flow, "mass", |sinks, row| sinks["mass"][row]);
        let dyes = with_sinks(&flow, "mass_of_dye", |sinks, row| sinks["mass_of_dye"][row]);
        assert!(last(&flow.history["sink_mass"]) > flow.history["sink_mass"][0]);
        assert!(
            largest_deviation(&masses, masses[0]).max(largest_deviation(&dyes, dyes[0]))
                < 1e-13 * masses[0]
        );
        for axis in AXES {
            let momenta = with_sinks(&flow, &format!("momentum_{axis}"), |sinks, row| {
                sinks["mass"][row] * sinks[&format!("velocity_{axis}")][row]
            });
            assert!(largest_deviation(&momenta, momenta[0]) < 1e-12 * masses[0], "{momenta:?}");
        }
    });
}

#[test]
fn a_sink_in_isothermal_gas_takes_bondis_rate_at_any_mass() {
    check(5, |dice| {
        let mass = dice.decades(-3.0, -0.3);
        let history = solve(&format!(
            "mesh.geometry=spherical mesh.lower=[0] mesh.upper=[24] mesh.cells=384 boundary.x=[axis,fixed] \
             physics.sound_speed=1 physics.self_gravity=1 initial.density=1e-8 time.end=20 sink.mass={mass}"
        )).history;
        let late = history["time"].len() * 3 / 4;
        let rate = (last(&history["sink_mass"]) - history["sink_mass"][late])
            / (20.0 - history["time"][late]);
        assert_near(rate, PI * 1.5f64.exp() * mass * mass * 1e-8, 0.05);
    });
}

#[test]
fn particles_change_nothing_and_each_is_there_once() {
    check(10, |dice| {
        let mut drawn = draw(dice, true);
        let settings = drawn
            .settings
            .split_whitespace()
            .filter(|word| !word.starts_with("body") && !word.starts_with("particles"));
        drawn.settings = Vec::from_iter(settings).join(" ");
        let (plain, carrying) =
            (drawn.solve(""), drawn.solve("particles={count=500,fields=['density']}"));
        assert_eq!(plain.summary.hash(), carrying.summary.hash());
        let particles = carrying.sandbox.table("out/final-particles.csv");
        assert_eq!(particles["id"], Vec::from_iter((0..500).map(f64::from)));
        let ((low, high), (least, most)) =
            (extremes(&particles["density"]), extremes(&plain.cells["density"]));
        assert!(
            0.9 * least <= low
                && high <= 1.1 * most
                && largest_deviation(&particles["x"], 0.5) <= 0.5
        );
    });
}

#[test]
fn barotropic_streams_collide_at_the_right_density() {
    check(8, |dice| {
        let (speed, stiff, power) =
            (dice.decades(-1.0, 1.0), dice.decades(-1.0, 3.0), dice.pick(&[1.4, 5.0 / 3.0, 2.0]));
        let pressure = |density: f64| density + stiff * (density / stiff).powf(power);
        let is_too_dense = |density: f64| {
            (pressure(density) - pressure(1.0)) * (1.0 - 1.0 / density) > speed * speed
        };
        let halved = |[low, high]: [f64; 2], _| {
            if is_too_dense(0.5 * (low + high)) {
                [low, 0.5 * (low + high)]
            } else {
                [0.5 * (low + high), high]
            }
        };
        let [density, _] = (0..60).fold([1.0, 1e4], halved);
        let cells = solve(&format!(
            "mesh.lower=[-1] mesh.upper=[1] mesh.cells=128 boundary.x=fixed physics.pressure=density+{stiff}*(density/{stiff})^{power} \
             initial.density=1 initial.velocity=[if(x<0,{speed},-{speed})] time.end={}", 0.3 * (density - 1.0) / speed
        )).cells;
        let slab = column_where(&cells, "density", |[x, ..]| x.abs() < 0.2);
        assert_near(sum(slab.iter().copied()) / slab.len() as f64 - 1.0, density - 1.0, 0.02);
    });
}
