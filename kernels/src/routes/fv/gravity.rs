//! What finite volumes need so that an atmosphere stays at rest, and keeps its energy.

use super::Fv;
use super::line::Places;
use crate::batch::Batch;
use crate::block::Block;
use crate::lanes::{Lanes, kernel};
use crate::layout::SIDE;
use crate::limited::{LAYERS, REACH};
use crate::members::Members;
use crate::point::equations::Equations;
use crate::point::state::{DENSITY, MOMENTUM};
use crate::tensor::Line;

/// Between these Mach numbers along an axis, the work of gravity passes from the fluxes of mass to the
/// momentum. The two differ where the density bends, which would heat cold gas that only falls.
const SUPERSONIC: [f64; 2] = [3.0, 5.0];

impl<L: Lanes, E: Equations<V>, const V: usize> Fv<L, E, V> {
    /// Tells the walls along an axis the gravity on them.
    #[inline(always)]
    pub(super) fn load_falls(
        &mut self,
        batch: &Batch<L, E, V>,
        axis: usize,
        block: &Block,
        members: &Members,
    ) {
        kernel!({
            let width = members.scales::<L>(SIDE as f64)[axis].recip();
            for (end, beyond) in self.beyond.iter_mut().enumerate() {
                if !beyond.has_walls() {
                    continue;
                }
                // Nothing pulls across the axis of a curved mesh.
                let is_axis = L::mask_from_fn(|lane| {
                    axis + end == 0
                        && block.elements[members.rows[lane]].extra_rate_at_axis.is_some()
                });
                let outward = L::select(is_axis, L::splat(0.0), width.times([-1.0, 1.0][end]));
                for &start in &self.line_starts[axis] {
                    let line = Line { start, dims: E::DIMS, axis };
                    let last = batch.gravity_in(line.at([0, SIDE - 1][end]), axis);
                    let next = batch.gravity_in(line.at([1, SIDE - 2][end]), axis);
                    beyond.falls.push(fall_at_wall([last, next], outward));
                }
            }
        })
    }

    /// Means over rings lie a little beyond their middles, so their differences miss the gradient of the pressure
    /// at second order. This adds the rest, as far as it is of the size of the weight of the gas.
    #[inline(always)]
    pub(super) fn balance_rings(
        &self,
        batch: &mut Batch<L, E, V>,
        (places, point): (&Places, usize),
        (scale, step): (L, f64),
    ) {
        kernel!({
            let areas = self.shaped.areas_at(E::DIMS, point);
            for i in 0..SIDE {
                let around =
                    (&self.line.cells[LAYERS + i - 1..][..3], &areas[REACH + i - 1..][..4]);
                let inverse = self.shaped.inverse_capacities[places[i]];
                let (gravity, step) = (batch.gravity_in(places[i], 0), L::splat(step));
                let momentum = &mut batch.cells[places[i]][MOMENTUM];
                *momentum = with_rest_in_ring::<L, E, V>(
                    *momentum,
                    around,
                    [inverse, scale],
                    [gravity, step],
                );
            }
        })
    }

    /// Lets gravity work on the mass that really moves along a line, in place of the momentum. The
    /// energy then changes by just what the potential energy loses.
    #[inline(always)]
    pub(super) fn correct_work(
        &self,
        batch: &mut Batch<L, E, V>,
        (places, point): (&Places, usize),
        (axis, step): (usize, f64),
    ) {
        kernel!({
            let (line, gamma) = (&*self.line, batch.equations.gamma());
            let has_shape = !E::LAYOUT.is_magnetic && !self.shaped.inverse_capacities.is_empty();
            let areas =
                if has_shape { self.shaped.areas_at(E::DIMS, point) } else { [L::splat(1.0); _] };

            for i in 0..SIDE {
                let fluxes = &line.fluxes[i..];
                let mut moved = (fluxes[0][DENSITY] + fluxes[1][DENSITY]).times(0.5);
                if has_shape {
                    let (areas, inverse) =
                        (&areas[REACH + i..], self.shaped.inverse_capacities[places[i]]);
                    let is_ring = if self.shaped.is_cut() { !L::always() } else { L::always() };
                    moved = moved_through(
                        [fluxes[0][DENSITY], fluxes[1][DENSITY]],
                        areas,
                        inverse,
                        is_ring,
                    );
                    if self.shaped.is_cut() {
                        moved = moved + self.shaped.moved_by_band::<E, V>(places[i], axis);
                    }
                }
                let around = &line.cells[LAYERS + i - 1..][..3];
                let gain = batch.gravity_in(places[i], axis).times(step);
                let energy = &mut batch.cells[places[i]][E::ENERGY];
                *energy = with_true_work::<L, E, V>(gamma, *energy, around, moved, gain);
            }
        })
    }
}

/// See [`Fv::balance_rings`]. The `momentum` is that of the middle one of three cells, between four areas.
#[inline(always)]
pub fn with_rest_in_ring<L: Lanes, E: Equations<V>, const V: usize>(
    momentum: L,
    (cells, areas): (&[[L; V]], &[L]),
    [inverse_capacity, scale]: [L; 2],
    [gravity, step]: [L; 2],
) -> L {
    let most = cells[1][DENSITY] * gravity.abs() * step.times(2.0);
    let below = (scale * (cells[1][E::ENERGY] - cells[0][E::ENERGY])).max(-most).min(most);
    let above = (scale * (cells[2][E::ENERGY] - cells[1][E::ENERGY])).max(-most).min(most);
    let spread = (areas[2] - areas[1]) * inverse_capacity;
    let bend = ((areas[3] - areas[2]) - (areas[1] - areas[0])) * inverse_capacity;
    momentum.plus(
        1.0 / 12.0,
        spread * (above - below) + (bend - spread * spread) * (above + below).times(0.5),
    )
}

/// The flux of mass at the centroid of a cell with a shape, from those through its two `areas`.
#[inline(always)]
pub fn moved_through<L: Lanes>(
    fluxes: [L; 2],
    areas: &[L],
    inverse_capacity: L,
    is_ring: L::Mask,
) -> L {
    let (before, after) = (areas[0] * fluxes[0], areas[1] * fluxes[1]);
    // The centroid of a ring or a shell lies this share of its width beyond its middle.
    let offset = (areas[1] - areas[0])
        * inverse_capacity
        * L::select(is_ring, L::splat(1.0 / 12.0), L::splat(0.0));
    offset.mul_add(before - after, (before + after).times(0.5)) * inverse_capacity
}

/// From the gravity in the two cells next to a wall, and the `outward` width of a cell.
#[inline(always)]
pub fn fall_at_wall<L: Lanes>([last, next]: [L; 2], outward: L) -> L {
    last.plus(0.5, last - next) * outward
}

/// The `energy` of the middle one of three cells, through which this flux of mass has `moved` while gravity gave
/// the gas this `gain` of velocity.
#[inline(always)]
pub fn with_true_work<L: Lanes, E: Equations<V>, const V: usize>(
    gamma: f64,
    energy: L,
    around: &[[L; V]],
    moved: L,
    gain: L,
) -> L {
    let [low, high] = [SUPERSONIC[0] * SUPERSONIC[0], SUPERSONIC[1] * SUPERSONIC[1]];
    let momentum = around[1][DENSITY] * around[1][MOMENTUM];
    let pressure = around[0][E::ENERGY].max(around[1][E::ENERGY]).max(around[2][E::ENERGY]);
    let squared_mach = momentum * around[1][MOMENTUM] / pressure.times(gamma);
    let share = (L::splat(high) - squared_mach).times(1.0 / (high - low)).clamp_unit();
    (gain * share).mul_add(moved - momentum, energy)
}
