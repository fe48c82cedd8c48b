//! Keeps the sum of the energy of the gas and of its gravity. A kick works on the momentum of a cell, which is
//! not quite the mass that its faces let through. The difference is known exactly for the whole box, and is given
//! back as heat, where gravity acts on gas that is not cold. Each step also pays what it is expected to add.

use crate::case::{Boundary, Case};
use crate::comm::Sums;
use crate::grid::file_order;
use crate::grid::stencil::Lines;
use crate::state::State;
use crate::vectors::dot;
use dgfv_kernels::cell::{scaled_internal_energy, squared};
use dgfv_kernels::{Layout, Real, SIDE};
use serde::{Deserialize, Serialize};

/// The most that a cell takes or gives in a kick: of the work on gas that moves at about the speed of sound,
/// and of its heat.
const MOST_SHARES: [f64; 2] = [0.2, 0.02];
/// Between these Mach numbers, gas ceases to take part. Its heat would drown in the errors of its motion.
const SUPERSONIC: [f64; 2] = [3.0, 5.0];
/// Of the potential energy that crosses open sides, which is only estimated.
const DOUBT: f64 = 0.05;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Budget {
    /// The mass and the gravitational energy after the last step.
    pub totals: Option<[f64; 2]>,
    /// The energy that there is too much of.
    pub surplus: f64,
    /// The rates at which the last two steps added to that.
    pub rates: [f64; 2],
    /// What the gas could have taken in the last step, over its length.
    pub capacity: f64,
}

/// Whether the gas has an energy to keep, and gains or loses mass only through the sides.
pub fn applies_to(case: &Case) -> bool {
    case.has_heat
        && case.source.as_ref().is_none_or(|source| source.whole.value_of(0) == Some(0.0))
        && !case.physics.iter().any(|piece| piece.changes_mass())
}

/// The most heat that a cell may take in a kick, whose change of velocity has this square.
#[inline(always)]
pub fn capacity_of<R: Real>(layout: Layout, gamma: f64, gas: &[R], gains: [R; 3]) -> R {
    let (zero, motion) = (R::splat(0.0), squared(&gas[1..layout.energy()]));
    let scaled_heat = scaled_internal_energy(gas, layout.energy()).max(zero);
    let [low, high] = SUPERSONIC.map(|mach| scaled_heat.times(mach * mach * gamma * (gamma - 1.0)));
    let share =
        R::select(low.lt(motion), ((high - motion) / (high - low)).max(zero), R::splat(1.0));
    share
        * (dot(gains, gains) * scaled_heat)
            .sqrt()
            .times(MOST_SHARES[0])
            .min(scaled_heat.times(MOST_SHARES[1]) / gas[0])
}

impl Budget {
    /// The share of its capacity that each cell takes in a step of this length.
    pub fn share(&self, dt: f64) -> f64 {
        if self.capacity > 0.0 {
            // The lesser rate, as a regrid adds its error only once.
            let [last, before] = self.rates;
            let expected = last.max(before.min(0.0)).min(before.max(0.0)) * dt;
            (-(self.surplus + expected) / (self.capacity * dt)).clamp(-1.0, 1.0)
        } else {
            0.0
        }
    }

    /// Takes in a step that has led to these `totals`, and whose kicks have given this `work`, with the
    /// heat that they `paid`. See [`inflows`] for the rest.
    pub fn close(
        &mut self,
        [net, net_potential, gross, gross_potential]: [f64; 4],
        dt: f64,
        totals: [f64; 2],
        [work, paid]: [f64; 2],
    ) {
        let Some([mass, energy]) = self.totals.replace(totals) else { return };
        // The mass that has come in is known exactly, but not where it did.
        let mean = if gross > 0.0 { gross_potential / gross } else { 0.0 };
        let (along, exchanged) = (mean * (totals[0] - mass), dt * (net_potential - mean * net));
        let error = totals[1] - energy + (work - paid) - along - exchanged;
        let doubt = DOUBT * (along.abs() + exchanged.abs());
        let added = error - error.clamp(-doubt, doubt);
        self.surplus += added + paid;
        self.rates = [added / dt, self.rates[0]];
    }
}

/// The rate at which mass enters by the open sides, and that times the potential; then both for its size.
/// The potential is stored field number `extra`.
pub fn inflows(state: State, extra: usize) -> Sums<4> {
    let (mesh, layout, mut sums) = (&state.mesh, state.layout(), Sums::<4>::default());
    for (row, side) in mesh.sides().filter(|&(row, side)| mesh.is_outer(row, side)) {
        let (lines, kind) = (
            Lines { dims: layout.dims, axis: side / 2 },
            mesh.domain.boundaries[side / 2][side % 2],
        );
        let (element, leaf) = (mesh.element_in(row), mesh.leaf_in(row));
        let (means, potential) =
            (state.means_of(element), &state.extras_of(element)[extra * layout.cells()..]);
        let (area, mut own) =
            (mesh.box_volume(row) / mesh.domain.cell_size(leaf.level)[lines.axis], [0.0; 4]);
        for point in 0..if kind.is_wall() { 0 } else { lines.points() } {
            let [last, next] =
                [[0, 1], [SIDE - 1, SIDE - 2]][side % 2].map(|layer| lines.cell(layer, point));
            let cell = usize::from(file_order(layout)[last]);
            let inward = [1.0, -1.0][side % 2] * means[layout.place(cell, 1 + lines.axis)];
            let rate = if kind == Boundary::Diode { inward.min(0.0) } else { inward }
                * area
                * state.shapes.volume_fraction(row, cell);
            let at_side = 1.5 * potential[last] - 0.5 * potential[next];
            own.iter_mut()
                .zip([rate, rate * at_side, rate.abs(), rate.abs() * at_side])
                .for_each(|(sum, term)| *sum += term);
        }
        sums.add(own);
    }
    sums
}
