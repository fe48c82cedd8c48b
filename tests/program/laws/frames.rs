//! A moving observer sees the same flow, and the grid's place does not matter.

use super::*;

const CELLS: usize = 128;

#[test]
fn a_moving_observer_sees_the_same_flow() {
    check(12, |dice| {
        let (gamma, mach) = (dice.gamma(), dice.decades(-1.0, 1.0));
        let (heavy, hot, closing) =
            (dice.decades(-1.0, 2.0), dice.decades(-1.0, 1.0), dice.between(-1.0, 4.0));
        let (end, inside) = (0.06 / (1.0 + closing.abs()), "abs(x-0.5)<0.125");
        // By the end, the observer has moved by whole cells.
        let shift = (mach * gamma.sqrt() * end * CELLS as f64).ceil();
        let mut case = format!(
            "mesh.lower=[0] mesh.upper=[1] mesh.cells={CELLS} boundary.x=periodic time.end={end} \
             initial.density=if({inside},{heavy},1) initial.velocity=[drift+{closing}*sin(2*pi*x)]"
        ) + &gas_law(gamma, &format!("if({inside},{hot},1)"));
        case += &dice
            .maybe(0.3, |dice| format!("initial.magnetic=[0.5,{},0]", dice.decades(-1.0, 0.5)));
        let [still, mut moving] = [0.0, shift / CELLS as f64 / end]
            .map(|drift| solve(&format!("{case} define.drift={drift}")).cells["density"].clone());
        moving.rotate_left(shift as usize);
        let variation = sum(still.windows(2).map(|two| (two[1] - two[0]).abs()));
        let error = sum(still.iter().zip(moving).map(|(a, b)| (a - b).abs())) / variation;
        assert!(error < 1.5, "the flows differ by {error} cells");
    });
}

#[test]
fn the_centre_of_mass_moves_with_the_momentum() {
    check(12, |dice| {
        let (gamma, speed, heavy) = (dice.gamma(), dice.decades(0.0, 1.7), dice.decades(1.0, 6.0));
        let inside = format!("abs(x-0.3)<{}/{CELLS}", dice.pick(&[1, 2, 4]));
        // Isothermal gas spreads as it goes, and must not reach the sides.
        let end = 0.3 / (speed + if gamma == 1.0 { 12.0 } else { 2.0 });
        let case = format!(
            "mesh.lower=[0] mesh.upper=[1] mesh.cells={CELLS} boundary.x=reflecting time.end={end} \
             initial.density=if({inside},{heavy},1) initial.velocity=[if({inside},{speed},0)] \
             history.integrals.moment=density*x"
        ) + &gas_law(gamma, "1");
        let history = solve(&case).history;
        let carried = sum((1..history["time"].len()).map(|row| {
            0.5 * (history["momentum_x"][row] + history["momentum_x"][row - 1]) * history["dt"][row]
        }));
        let lag = (last(&history["moment"]) - history["moment"][0] - carried) / history["mass"][0]
            * CELLS as f64;
        // A slab of a few cells spreads over several, whose shape no mean can tell.
        assert!(lag.abs() < 3.0, "the mass is off by {lag} cells");
    });
}

#[test]
fn a_blast_does_not_depend_on_its_place_or_on_the_shape_of_the_cells() {
    check(6, |dice| {
        let (gamma, energy) = (dice.pick(&[1.1, 1.4, 5.0 / 3.0, 3.0]), dice.decades(0.0, 5.0));
        let cause = dice.pick(&["burst", "source", "initial"]);
        let (end, field) = (0.08 / (energy * (gamma - 1.0f64)).sqrt(), dice.chance(0.3));
        let mut run = |cells: [u32; 2], upper: f64| {
            let (x, y, turn) =
                (dice.between(0.45, 0.55), dice.between(0.45, 0.55), dice.between(0.0, 6.0));
            let heat = format!("{energy}/(pi*0.01)*(hypot(x-{x},y-{y})<0.1)");
            let cause = match cause {
                "burst" => format!("burst=[{{time=0,at=[{x},{y}],radius=0.1,energy={energy}}}]"),
                "source" => {
                    format!("source.energy={heat}*(t<{end}/4)*4/{end} time.max_step={end}/8")
                }
                _ => format!("initial.pressure=0.1+(gamma-1)*{heat}"),
            };
            let field = if field {
                format!("initial.magnetic=[cos({turn}),sin({turn}),0]")
            } else {
                String::new()
            };
            let history = solve(&format!(
                "mesh.lower=[0,0] mesh.upper=[{upper},1] mesh.cells={} boundary.x=periodic boundary.y=periodic \
                 physics.gamma={gamma} initial.density=1 initial.pressure=0.1 time.end={end} {cause} {field} \
                 history.integrals.motion=density*(velocity_x^2+velocity_y^2)",
                list(2, |axis| cells[axis])
            ))
            .history;
            last(&history["motion"])
        };
        let (usual, shifted, stretched) =
            (run([48, 48], 1.0), run([48, 48], 1.0), run([64, 56], 1.6));
        assert_near(shifted, usual, 0.02);
        assert_near(stretched, usual, 0.05);
    });
}

#[test]
fn driving_stirs_every_axis_of_any_box() {
    check(3, |dice| {
        let (long, seed) = (dice.pick(&[0, 1, 2]), dice.between(1.0, 1e3) as u32);
        let ratio = dice.pick(&[2, 4, 8]);
        let history = solve(&format!(
            "mesh.lower=[0,0,0] mesh.upper={} mesh.cells={} boundary={{x='periodic',y='periodic',z='periodic'}} \
             physics.sound_speed=1 initial.density=1 time.end=0.05 driving={{power=1,correlation_time=0.002,seed={seed}}} \
             time.max_step=0.002 history.integrals={{vx='velocity_x^2',vy='velocity_y^2',vz='velocity_z^2'}}",
            list(3, |axis| if axis == long { ratio } else { 1 }),
            list(3, |axis| if axis == long { 8 * ratio } else { 8 }),
        ))
        .history;
        let parts = ["vx", "vy", "vz"].map(|name| last(&history[name]));
        assert!(extremes(&parts).0 > 0.15 * sum(parts), "{parts:?}");
    });
}
