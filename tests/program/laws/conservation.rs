//! What is conserved is.

use super::flows::{draw, dyes};
use super::*;

#[track_caller]
fn assert_constant(name: &str, values: &[f64], size: f64, bound: f64) {
    let drift = largest_deviation(values, values[0]) / size;
    assert!(drift < bound, "{name} drifts by {drift:e}");
}

#[test]
fn closed_flows_keep_their_totals_and_tracers_their_range() {
    check(50, |dice| {
        let mut flow = draw(dice, true);
        flow.settings += &dyes(dice);
        if flow.has("magnetic") {
            flow.settings += " history.integrals={bx='magnetic_x',by='magnetic_y',bz='magnetic_z'}";
        }
        let Flow { cells, history, .. } = flow.solve("");
        // A total, less what the history says that the gas has been given.
        let own = |name: &str, gifts: &[(&str, f64)]| -> Vec<f64> {
            let given = |row: usize| {
                sum(gifts.iter().filter_map(|(gift, sign)| Some(sign * history.get(*gift)?[row])))
            };
            (0..history[name].len()).map(|row| history[name][row] - given(row)).collect()
        };
        let (mass, energy) = (history["mass"][0], largest_deviation(&history["energy"], 0.0));
        if !flow.has("source.mass") {
            assert_constant("mass", &own("mass", &[("mass_from_spot", 1.0)]), mass, 1e-12);
        }
        let is_pushed = ["source", "physics.gravity", "region", "body", "reflecting"]
            .iter()
            .any(|key| flow.has(key));
        if !is_pushed {
            assert_constant(
                "momentum",
                &history["momentum_x"],
                mass + (mass * energy).sqrt(),
                1e-12,
            );
        }
        if !flow.is_isothermal && !["source", "gravity", "burst"].iter().any(|key| flow.has(key)) {
            let gifts = [("energy_from_spot", 1.0), ("driven", 1.0), ("radiated", -1.0)];
            assert_constant("energy", &own("energy", &gifts), energy, 1e-11);
        }
        for name in ["bx", "by", "bz"].into_iter().filter(|name| history.contains_key(*name)) {
            assert_constant(name, &history[name], history["bz"][0], 1e-12);
        }
        for name in
            ["a", "b", "c", "full", "even"].into_iter().filter(|name| cells.contains_key(*name))
        {
            let has_gas = |cell: &usize| cells.get("solid").is_none_or(|solid| solid[*cell] < 1.0);
            let fractions: Vec<f64> =
                (0..cells[name].len()).filter(has_gas).map(|cell| cells[name][cell]).collect();
            let (low, high) = extremes(&fractions);
            assert!(
                low > -1e-12 && high < 1.0 + 1e-12,
                "{name} goes from {low:e} to 1 + {:e}",
                high - 1.0
            );
            if !flow.has("region") {
                assert_constant(name, &history[&format!("mass_of_{name}")], mass, 1e-12);
            }
            if !flow.has("source.mass") && ["full", "even"].contains(&name) {
                assert!(high - low < 1e-12, "{name} goes from {low} to {high}");
            }
        }
    });
}

#[test]
fn gas_that_sloshes_under_gravity_keeps_its_energy_with_the_potential() {
    check(10, |dice| {
        let (dims, gamma, heights) =
            (dice.pick(&[1, 2]), dice.gamma().max(1.1), dice.between(1.0, 8.0));
        let (up, bubble) = (AXES[dims - 1], dice.decades(-1.0, 1.0));
        let mut case = format!(
            "mesh.lower={} mesh.upper={} mesh.cells={} boundary.x=periodic boundary.{up}=reflecting \
             physics.gamma={gamma} physics.gravity={} initial.pressure=exp(-{up}) time.end=10 \
             initial.density=exp(-{up})*if(hypot(x-{heights}/3,{up}-{heights}/3)<{heights}/8,{bubble},1) \
             history.integrals.potential=density*{up} history.maxima.fastest=mach",
            list(dims, |_| 0),
            list(dims, |_| heights),
            [64, 32][dims - 1],
            list(dims, |axis| -i32::from(axis + 1 == dims)),
        );
        let is_all_fv = dice.chance(0.5);
        case += &format!(" {}", if is_all_fv { ALL_FV } else { "" });
        case += &dice.maybe(0.3, |_| "initial.magnetic=[0,0,0.1]".into());
        let history = solve(&case).history;
        let totals: Vec<f64> =
            history["energy"].iter().zip(&history["potential"]).map(|(a, b)| a + b).collect();
        // Above Mach 3, gravity works on the momentum, which keeps cold gas cold but not this sum.
        assert_constant(
            "energy",
            &totals,
            totals[0],
            if is_all_fv && extremes(&history["fastest"]).1 < 2.5 { 1e-12 } else { 1e-3 },
        );
    });
}
