//! The fluxes of the tracers at interfaces, and what keeps their fractions in [0, 1].

use super::cube::Cube;
use super::element::ORDERS;
use super::gas::{State, TRACERS};
use super::operators::Operators;

/// `gas`, with the fractions of `solution`, or of `cell` where the solution is too thin.
pub fn with_fractions(mut gas: State, solution: State, cell: State) -> State {
    let from = if solution[0] > 1e-3 * cell[0] { solution } else { cell };
    TRACERS.for_each(|v| gas[v] = gas[0] * from[v] / from[0]);
    gas
}

/// Replaces the tracers of `flux` by its mass times the upwind fractions.
fn upwind(flux: &Cube, sides: &[Cube; 2], is_confined: bool) -> Cube {
    Cube::from_fn(flux.extent, |at| {
        let mut flux = flux.get(at);
        let from = sides[usize::from(flux[0] <= 0.0)].get(at);
        for v in TRACERS {
            flux[v] = flux[0]
                * if is_confined { (from[v] / from[0]).clamp(0.0, 1.0) } else { from[v] / from[0] };
        }
        flux
    })
}

/// `weight` is that of the flux of order 8, which `is_certain` between two plain polynomials.
pub fn carried(
    flux: &Cube,
    sides: &[Cube; 2],
    weight: f64,
    is_certain: bool,
    is_confined: bool,
) -> Cube {
    let (operators, low) = (Operators::of(8), upwind(flux, sides, is_confined));
    if weight == 0.0 {
        return low;
    }
    let nodes = sides.each_ref().map(|means| means.along_all(&operators.reconstruct));
    let is_sound =
        (0..2).all(|side| nodes[side].least(|u| u[0]) > 0.1 * sides[side].least(|u| u[0]));
    let high = upwind(&flux.along_all(&operators.reconstruct), &nodes, is_confined)
        .along_all(&operators.project);
    low.zip(&high, |mut low, high| {
        TRACERS
            .filter(|_| is_sound || is_certain)
            .for_each(|v| low[v] += weight * (high[v] - low[v]));
        low
    })
}

pub fn confined(cells: Cube) -> Cube {
    let pulled = |block: &Cube, v: usize, n: usize| {
        let (fraction, is_outside) =
            (|u: State| u[v] / u[0], |c: f64| !(-1e-13..=1.0 + 1e-13).contains(&c));
        let (low, high, mean) =
            (block.least(fraction), block.most(fraction), fraction(block.average()));
        if !(is_outside(low) || is_outside(high)) || (is_outside(mean) && n < 8) {
            return block.clone();
        }
        let kept = (mean / (mean - low.min(0.0))).min((1.0 - mean) / (high.max(1.0) - mean));
        let kept = if 0.0 < mean && mean < 1.0 { kept } else { 0.0 };
        block.map(|mut u| {
            u[v] = u[0] * (mean + kept * (fraction(u) - mean));
            u
        })
    };
    let rounds = TRACERS.flat_map(|v| ORDERS.map(|n| (v, n)));
    rounds.fold(cells, |cells, (v, n)| cells.map_blocks(n, |block| pulled(block, v, n)))
}
