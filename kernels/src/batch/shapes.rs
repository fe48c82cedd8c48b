//! The shapes of a batch, in lanes.

use super::Batch;
use crate::block::Block;
use crate::lanes::{Lanes, Rows, kernel};
use crate::layout::SIDE;
use crate::members::Members;
use crate::point::equations::Equations;
use crate::point::state::{self};
use crate::shape::{NO_CAPACITY, Radial, Reweighing, Shape, reweigh};

/// That of a lane, in a batch that has shapes.
#[inline(always)]
pub fn shape_of<'a>(block: &Block<'a>, members: &Members, lane: usize) -> &'a Shape {
    let shapes: &'a [_] = block.shapes;
    shapes[members.rows[lane]].as_deref().expect("elements with and without a shape share no batch")
}

#[inline(always)]
fn radial_of<'a>(block: &Block<'a>, members: &Members, lane: usize) -> &'a Radial {
    shape_of(block, members, lane)
        .radial
        .as_ref()
        .expect("all elements of a curved mesh are curved")
}

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    #[inline(always)]
    pub fn is_curved(&self) -> bool {
        E::LAYOUT.may_be_curved() && !self.shapes.spreads.is_empty()
    }

    /// Takes the shapes of the members, if all have one. A stage at the nodes needs no capacities.
    #[inline(always)]
    pub fn load_shapes(&mut self, block: &Block, members: &Members, needs_capacities: bool) {
        self.shapes.capacities.clear();
        self.shapes.spreads.clear();
        if E::LAYOUT.is_magnetic || !members.rows.iter().all(|&row| block.has_shape(row)) {
            return;
        }
        kernel!({
            if needs_capacities {
                self.shapes.capacities.resize(E::CELLS, L::zeroed());
                Rows::new(E::CELLS, |lane| &shape_of(block, members, lane).capacities)
                    .gather(&mut self.shapes.capacities);
            }
            if shape_of(block, members, 0).radial.is_some() {
                self.shapes.spreads.resize(SIDE, L::zeroed());
                Rows::new(SIDE, |lane| &radial_of(block, members, lane).spreads)
                    .gather(&mut self.shapes.spreads);
            }
        })
    }

    /// Those of a [`Reweighing`], in a curved mesh.
    #[inline(always)]
    pub fn shares(
        &self,
        block: &Block,
        members: &Members,
        kind: fn(&Radial) -> &Reweighing,
    ) -> Option<[L; SIDE * (SIDE - 1)]> {
        if !self.is_curved() {
            return None;
        }
        let mut shares = [L::splat(0.0); _];
        Rows::new(shares.len(), |lane| kind(radial_of(block, members, lane)).0.as_flattened())
            .gather(&mut shares);
        Some(shares)
    }

    /// With `from_start`, only what the cells have gained since the start of the step is turned.
    #[inline(always)]
    pub fn reweigh(
        &mut self,
        (block, members): (&Block, &Members),
        kind: fn(&Radial) -> &Reweighing,
        from_start: bool,
    ) {
        if !self.is_curved() {
            return;
        }
        kernel!({
            let Some(shares) = self.shares(block, members, kind) else { return };
            let counts = if from_start { [E::CELLS, self.tracers.cells.len()] } else { [0; 2] };
            let (gas, tracers) =
                (&mut self.change[..counts[0]], &mut self.tracers.change[..counts[1]]);
            let start =
                Rows::of(block.start, block.start.len() / block.elements.len(), &members.rows);
            start.part(0, counts[0] * V).gather(gas.as_flattened_mut());
            start.part(E::LEN, counts[1]).gather(tracers.as_flattened_mut());
            reweigh::<L, E, V>(&shares, &mut self.cells, gas);
            reweigh::<L, E::Scalar, 1>(&shares, &mut self.tracers.cells, tracers);
        })
    }

    #[inline(always)]
    pub fn load_to_capacities(&mut self, block: &Block, members: &Members) {
        if let Some(shares) = self.shares(block, members, |radial| &radial.to_capacities) {
            self.shapes.to_capacities.extend(shares);
        }
    }

    /// Gives the cells the plain means that order 8 needs.
    #[inline(always)]
    pub fn make_plain(&mut self, block: &Block, members: &Members) {
        if self.is_curved() {
            self.shapes.cells.clone_from(&self.cells);
            self.shapes.tracers.clone_from(&self.tracers.cells);
            self.reweigh((block, members), |radial| &radial.to_plain, false);
            if self.has_tracers() {
                self.tracers.begin(&self.cells);
            }
        }
    }

    /// Takes that back in some lanes, one bit each.
    #[inline(always)]
    pub fn restore_capacities(&mut self, lanes: u32) {
        if self.is_curved() && lanes != 0 {
            kernel!({
                let lanes = L::mask_of(lanes);
                for (cell, kept) in self.cells.iter_mut().zip(&self.shapes.cells) {
                    *cell = state::select(lanes, kept, cell);
                }
                for (cell, kept) in self.tracers.cells.iter_mut().zip(&self.shapes.tracers) {
                    *cell = state::select(lanes, kept, cell);
                }
                if self.has_tracers() {
                    self.tracers.begin(&self.cells);
                }
            })
        }
    }

    /// Turns the plain means that order 8 has left into those over the capacities. The Euler step of a first
    /// stage has begun from the latter.
    #[inline(always)]
    pub fn weigh_by_capacities(&mut self, is_first: bool, block: &Block, members: &Members) {
        self.reweigh((block, members), |radial| &radial.to_capacities, is_first);
    }

    /// Gives the cells within a body the mean of their element's gas, which harms no test or guard.
    #[inline(always)]
    pub fn fill_solid_cells(&mut self) {
        kernel!({
            let capacities = &self.shapes.capacities[..E::CELLS];
            let mean = state::mean(&self.cells, capacities);
            for (cell, capacity) in self.cells.iter_mut().zip(capacities) {
                *cell = state::select(capacity.lt(L::splat(2.0 * NO_CAPACITY)), &mean, cell);
            }
            for masses in self.tracers.cells.chunks_exact_mut(E::CELLS) {
                let mean = state::mean(masses, capacities);
                for (mass, capacity) in masses.iter_mut().zip(capacities) {
                    *mass = state::select(capacity.lt(L::splat(2.0 * NO_CAPACITY)), &mean, mass);
                }
            }
        })
    }
}
