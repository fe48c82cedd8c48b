//! What finite volumes do differently in cells that have a shape.

use crate::batch::{Batch, shape_of};
use crate::block::Block;
use crate::lanes::{Lanes, Rows, kernel};
use crate::layout::{SIDE, compact, unrolled};
use crate::limited::REACH;
use crate::members::Members;
use crate::point::equations::Equations;
use crate::point::state::{self, DENSITY, MOMENTUM, State};
use crate::shape::{AREAS, NO_CAPACITY, Shape};

/// All of it is empty in a batch of plain boxes.
pub struct Shaped<L> {
    /// Along the axis at hand.
    areas: Vec<L>,
    pub inverse_capacities: Vec<L>,
    /// Along one axis after another. Empty unless a body cuts the batch.
    walls: Vec<L>,
}

/// The five cells around one, from these cells and the areas between them. A difference across or
/// beyond a closed face counts as zero.
#[inline(always)]
pub fn stencil<L: Lanes, const V: usize>(cells: &[State<L, V>], areas: &[L]) -> [State<L, V>; 5] {
    let mut five = [cells[REACH]; 5];
    for [near, far, first, second] in [[1, 0, 1, 0], [3, 4, 2, 3]] {
        let is_open = areas[first].positive();
        five[near] = state::select(is_open, &cells[near], &five[REACH]);
        five[far] = state::select(is_open & areas[second].positive(), &cells[far], &five[near]);
    }
    five
}

impl<L: Lanes> Shaped<L> {
    pub fn new() -> Self {
        Shaped { areas: Vec::new(), inverse_capacities: Vec::new(), walls: Vec::new() }
    }

    #[inline(always)]
    pub fn is_cut(&self) -> bool {
        !self.walls.is_empty()
    }

    /// Of a line of cells.
    #[inline(always)]
    pub fn areas_at(&self, dims: usize, point: usize) -> [L; AREAS] {
        let (mut areas, points) = ([L::splat(0.0); AREAS], 1 << (3 * (dims - 1)));
        let place =
            if dims == 3 { compact(point, 2) + SIDE * compact(point >> 1, 2) } else { point };
        for (layer, area) in areas.iter_mut().enumerate() {
            *area = self.areas[layer * points + place];
        }
        areas
    }

    #[inline(always)]
    pub fn load<E: Equations<V>, const V: usize>(
        &mut self,
        batch: &Batch<L, E, V>,
        block: &Block,
        members: &Members,
    ) {
        self.inverse_capacities.clear();
        self.walls.clear();
        if E::LAYOUT.is_magnetic || batch.shapes.capacities.is_empty() {
            return;
        }
        kernel!({
            self.inverse_capacities.resize(E::CELLS, L::zeroed());
            for (inverse, capacity) in
                self.inverse_capacities.iter_mut().zip(&batch.shapes.capacities)
            {
                *inverse = L::select(
                    capacity.lt(L::splat(2.0 * NO_CAPACITY)),
                    L::splat(0.0),
                    capacity.recip(),
                );
            }
            if shape_of(block, members, 0).is_cut() {
                self.walls.resize(E::DIMS * E::CELLS, L::zeroed());
                for (axis, walls) in self.walls.chunks_exact_mut(E::CELLS).enumerate() {
                    Rows::new(E::CELLS, |lane| &shape_of(block, members, lane).walls[axis])
                        .gather(walls);
                }
            }
        })
    }

    #[inline(always)]
    pub fn load_areas<E: Equations<V>, const V: usize>(
        &mut self,
        axis: usize,
        block: &Block,
        members: &Members,
    ) {
        if !E::LAYOUT.is_magnetic && !self.inverse_capacities.is_empty() {
            let len = Shape::areas_len(E::LAYOUT);
            self.areas.resize(len, L::zeroed());
            Rows::new(len, |lane| &shape_of(block, members, lane).areas[axis])
                .gather(&mut self.areas);
        }
    }

    /// The change of a turned cell with this pressure, between two fluxes. That pressure acts on all
    /// the area that its faces lack, so gas at rest stays so to the bit.
    #[inline(always)]
    pub fn balance<const V: usize>(
        fluxes: &[State<L, V>],
        areas: &[L],
        pressure: L,
    ) -> State<L, V> {
        let (mut low, mut high) = (fluxes[0], fluxes[1]);
        (low[MOMENTUM], high[MOMENTUM]) = (low[MOMENTUM] - pressure, high[MOMENTUM] - pressure);
        unrolled!(v < V, {
            low[v] = areas[0] * low[v] - areas[1] * high[v];
        });
        low
    }

    /// Adds the pressure by which walls stop the gas that moves toward them.
    #[inline(always)]
    pub fn push_back<E: Equations<V>, const V: usize>(
        &self,
        primitives: &[State<L, V>],
        scales: [L; 3],
        batch: &mut Batch<L, E, V>,
    ) {
        kernel!({
            let (gamma, zero) = (batch.equations.gamma(), L::splat(0.0));
            for (index, (cell, q)) in batch.cells.iter_mut().zip(primitives).enumerate() {
                let (mut wall, mut size, mut approach) = ([zero; 3], zero, zero);
                for axis in 0..E::DIMS {
                    wall[axis] = self.walls[axis * E::CELLS + index]
                        * self.inverse_capacities[index]
                        * scales[axis];
                    (size, approach) = (
                        wall[axis].mul_add(wall[axis], size),
                        wall[axis].mul_add(q[MOMENTUM + axis], approach),
                    );
                }
                if !L::any(size.positive()) {
                    continue;
                }
                let approach = L::select(size.positive(), approach / size.sqrt(), zero);
                let sound = (q[E::ENERGY].times(gamma) / q[DENSITY]).sqrt();
                let excess =
                    (q[DENSITY] * approach * (sound + approach.max(zero))).max(-q[E::ENERGY]);
                for axis in 0..E::DIMS {
                    cell[MOMENTUM + axis] = cell[MOMENTUM + axis] - excess * wall[axis];
                }
            }
        })
    }
}
