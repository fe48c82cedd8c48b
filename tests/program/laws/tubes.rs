//! A tube matches its exact solution.

use super::*;
use crate::exact_riemann::Riemann;

const CELLS: usize = 96;

#[test]
fn a_tube_matches_its_exact_solution() {
    check(40, |dice| {
        let (gamma, dims) = (dice.gamma(), dice.pick(&[1, 1, 1, 1, 1, 2, 2, 3]));
        let kind = dice.pick(&["collide", "collide", "part", "wall", "jump", "jump"]);
        // The steps grow as the compression, so only tubes of one line of cells take the highest.
        let most_mach: f64 = match (gamma < 1.05, dims) {
            (true, 1) => 30.0,
            (true, _) => 8.0,
            _ => 100.0,
        };
        let mach = if dice.chance(0.7) {
            most_mach.powf(dice.between(0.0, 1.0))
        } else {
            dice.decades(-2.0, 0.0)
        };
        let mut contrast = || if kind == "jump" { dice.decades(-6.0, 6.0) } else { 1.0 };
        let (density, heat) = (contrast(), contrast());
        let pressure = if gamma == 1.0 { density } else { heat };
        let speed = match kind {
            "part" => -mach,
            "jump" => {
                mach.min(3.0) * dice.between(-1.0, 1.0) * (pressure / density).sqrt().min(1.0)
            }
            _ => mach,
        } * gamma.sqrt();
        let sides = [[1.0, speed, 1.0], [density, -speed, pressure]];
        let exact = Riemann::new(sides[0], sides[1], gamma.max(1.0 + 1e-6));
        // The waves fill most of the tube at the end. They start on the border of two cells.
        let [slowest, fastest] = exact.fan();
        let (before, after) =
            (if kind == "wall" { 0.0 } else { (-slowest).max(0.0) }, fastest.max(0.0));
        let width = 1.25 * (before + after) / CELLS as f64;
        let lower = if kind == "wall" { 0.0 } else { -(before / width + 9.0).round() * width };
        let (axis, is_along) = (dice.between(0.0, dims as f64) as usize, dice.chance(0.25));
        let either = |v: usize| format!("if({}<0,{:e},{:e})", AXES[axis], sides[0][v], sides[1][v]);
        let mut case = format!(
            "mesh.lower={} mesh.upper={} mesh.cells={} initial.density={} initial.velocity={} time.end=1",
            list(dims, |_| lower),
            list(dims, |other| lower + width * if other == axis { CELLS as f64 } else { 800.0 }),
            list(dims, |other| if other == axis { CELLS } else { 8 }),
            either(0),
            list(dims, |other| if other == axis { either(1) } else { "0".into() }),
        ) + &gas_law(gamma, &either(2));
        for other in 0..dims {
            let low = if kind == "wall" { "reflecting" } else { "fixed" };
            let low = if is_along && kind == "wall" { "symmetric" } else { low };
            let sides = if other == axis { format!("[{low},fixed]") } else { "periodic".into() };
            case += &format!(" boundary.{}={sides}", AXES[other]);
        }
        if is_along {
            // Its waves are no faster than sound in the thinnest gas.
            let thinnest = (0..200)
                .map(|i| exact.density(slowest + (fastest - slowest) * f64::from(i) / 199.0));
            let thinnest = thinnest.fold(density.min(1.0), f64::min).max(1e-4 * density.min(1.0));
            let field = dice.decades(-1.5, 0.0) * (thinnest * (pressure / density).min(1.0)).sqrt();
            case += &format!(
                " initial.magnetic={}",
                list(3, |other| if other == axis { field } else { 0.0 })
            );
        }
        let cells = solve(&case).cells;
        let mean = |x: f64| {
            sum((0..16).map(|i| exact.density(x + (f64::from(i) - 7.5) / 16.0 * width))) / 16.0
        };
        let expected: Vec<f64> =
            (0..CELLS).map(|cell| mean(lower + (cell as f64 + 0.5) * width)).collect();
        let variation = sum(expected.windows(2).map(|two| (two[1] - two[0]).abs()));
        let found = cells[AXES[axis]].iter().zip(&cells["density"]);
        let gaps = found.map(|(x, found)| (found - expected[((x - lower) / width) as usize]).abs());
        // As if each wave were misplaced by so many cells.
        let error = sum(gaps) / (cells["density"].len() / CELLS) as f64 / variation;
        assert!(error < 3.0, "the waves are off by {error} cells");
        let densest = largest((0..4000).map(|i| {
            exact.density(slowest + (fastest - slowest) * (f64::from(i) / 3990.0 - 1e-3))
        }));
        let excess = extremes(&cells["density"]).1 / densest;
        assert!(
            excess < if kind == "part" { 1.01 } else { 1.2 },
            "the density overshoots by {excess}"
        );
    });
}
