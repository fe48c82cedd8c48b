//! Adds gravity and sources to the stage that begins.

use super::Batch;
use super::scratch::Forces;
use crate::block::{Block, Forcing, Sampled};
use crate::element::forcing::{self, Points};
use crate::element::gravity;
use crate::element::heat::take_off_false_heat;
use crate::element::indicator::range_of;
use crate::lanes::{Lanes, kernel};
use crate::layout::SIDE;
use crate::members::Members;
use crate::point::equations::Equations;
use crate::point::state::{self, DENSITY};
use crate::shape::reweigh;
use crate::tensor::nodes::reconstruct;
use crate::wire::memo::Note;
use bytemuck::{cast_slice, cast_slice_mut};

/// The lanes of a batch that have sources.
#[inline(always)]
pub fn has_source<L: Lanes>(forcing: &Forcing, members: &Members) -> L::Mask {
    L::mask_from_fn(|lane| forcing.has_source(members.rows[lane]))
}

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    #[inline(always)]
    pub fn gather_gravity(&mut self, rows: &[Sampled], members: &Members, step: f64) {
        if !rows.is_empty() {
            let forces = &mut self.forces;
            forces.gravity.resize(E::DIMS * E::CELLS, [L::zeroed()]);
            let at_nodes = forcing::gather::<L, E::Scalar>(rows, members, &mut forces.gravity);
            forces.step_at_nodes = L::select(at_nodes, L::splat(step), L::splat(0.0));
        }
    }

    /// The cell mean along an axis, once [`Self::force_cells`] has run.
    #[inline(always)]
    pub fn gravity_in(&self, cell: usize, axis: usize) -> L {
        match self.forces.gravity.get(axis * E::CELLS + cell) {
            Some(&[sampled]) => sampled,
            None => L::splat(self.scheme.gravity[axis]),
        }
    }

    /// Finds the rates of a smooth response at the nodes, as a nodal element would. Gives the lanes that have one.
    #[inline(always)]
    pub fn respond_at_nodes(&mut self, block: &mut Block, members: &Members) -> u32 {
        let forcing = &mut block.forcing;
        let lanes = match forcing.response {
            Some(_) => L::mask_from_fn(|lane| forcing.acts_at_nodes(members.rows[lane], false)),
            None => return 0,
        };
        if L::any(lanes) {
            self.set_rates(Points::Nodes, false, forcing, members);
            let Forces { rates, node_rates, .. } = &mut self.forces;
            node_rates.clear();
            node_rates.extend_from_slice(rates);
            forcing::into_means::<L, E::Scalar>(L::always(), node_rates, &mut []);
            if !self.shapes.to_capacities.is_empty() {
                reweigh::<L, E::Scalar, 1>(&self.shapes.to_capacities, node_rates, &[]);
            }
        }
        L::bits(lanes)
    }

    /// Adds the share of gravity that the volume term of order 8 has not added at its nodes.
    #[inline(always)]
    pub fn add_gravity(&mut self, step: f64, weight_of_order_8: L) {
        let forces = &mut self.forces;
        if self.scheme.gravity != [0.0; 3] {
            gravity::add_constant::<L, E, V>(
                &self.cells,
                self.scheme.gravity,
                step,
                &mut self.change,
            );
        }
        let rest = L::splat(step) - forces.step_at_nodes * weight_of_order_8;
        if !forces.gravity.is_empty() && L::any(rest.positive()) {
            let (at_nodes, spare) =
                (forces.step_at_nodes.positive(), cast_slice_mut(&mut self.nodes));
            forcing::into_means::<L, E::Scalar>(at_nodes, &mut forces.gravity, spare);
            gravity::add_in_cells::<L, E, V>(&self.cells, &forces.gravity, rest, &mut self.change);
        }
    }

    /// The lanes `at_nodes`, one bit each, take those of [`Self::respond_at_nodes`]. A first stage also measures
    /// them. Gives whether the rate of a tracer was cut.
    #[inline(always)]
    pub fn add_sources(
        &mut self,
        is_first: bool,
        (step, at_nodes): (f64, u32),
        block: &mut Block,
        members: &Members,
    ) -> bool {
        self.memo[Note::Drain] = L::splat(0.0);
        if !L::any(has_source::<L>(&block.forcing, members)) {
            return false;
        }
        kernel!({
            let mut stiffness = L::splat(0.0);
            if is_first || !L::all(L::mask_of(at_nodes)) {
                stiffness = self.set_rates(Points::Cells, is_first, &mut block.forcing, members);
            }
            let Forces { rates, node_rates, .. } = &mut self.forces;
            let (rates, mut acting) = (rates.as_flattened(), rates.as_flattened());
            if at_nodes != 0 {
                for ([rate], &in_cell) in node_rates.iter_mut().zip(rates) {
                    *rate = L::select(L::mask_of(at_nodes), *rate, in_cell);
                }
                acting = node_rates.as_flattened();
            }
            let least_gain =
                forcing::add_rates::<L, E, V>(acting, step, (&mut self.change, Points::Cells));
            // A sink thins the gas as expansion does, and the bound must let it.
            if self.scheme.is_guarded() {
                self.memo[Note::Drain] = -least_gain / self.primitives.extremes[0][DENSITY];
            }
            if is_first {
                let (gamma, cells) = (self.scheme.gamma, &self.cells);
                forcing::measure_rates::<L, E, V>(
                    gamma,
                    cells,
                    rates,
                    stiffness,
                    members,
                    block.measures,
                );
            }
            self.tracer_count > 0 && self.tracers.add_rates(acting, &acting[E::LEN..], step)
        })
    }

    /// Adds gravity and sources of the stage under way to the cells, through their cell means, or
    /// as order 8 does if the gas `is_polynomial`. Gives whether the rate of a tracer was cut.
    #[inline(always)]
    pub fn force_cells(
        &mut self,
        (step, is_polynomial): (f64, bool),
        block: &mut Block,
        members: &Members,
    ) -> bool {
        let has_gravity = self.scheme.gravity != [0.0; 3] || !block.forcing.gravity.is_empty();
        if !has_gravity && !L::any(has_source::<L>(&block.earlier_forcing, members)) {
            return false;
        }
        kernel!({
            block.swap_forcings();
            state::clear(&mut self.change[..E::CELLS]);
            state::clear(&mut self.tracers.change);
            if self.has_tracers() {
                self.tracers.begin(&self.cells);
            }
            self.gather_gravity(block.forcing.gravity, members, step);
            self.add_gravity(step, L::splat(0.0));
            self.load_to_capacities(block, members);
            let mut at_nodes = 0;
            if is_polynomial && block.forcing.response.is_some() {
                self.make_plain(block, members);
                reconstruct::<L, E, V, SIDE>(&self.cells, &mut self.nodes, &mut self.prefetch);
                self.restore_capacities(u32::MAX);
                at_nodes = self.respond_at_nodes(block, members);
            }
            let has_cut = self.add_sources(false, (step, at_nodes), block, members);
            self.shapes.to_capacities.clear();
            block.swap_forcings();
            for (cell, change) in self.cells.iter_mut().zip(&self.change) {
                state::add(cell, change);
            }
            for (mass, change) in self.tracers.cells.iter_mut().zip(&self.tracers.change) {
                state::add(mass, change);
            }
            has_cut
        })
    }

    /// Sets `sums` to all that gravity and sources add to `nodes`, if there is anything.
    #[inline(always)]
    pub fn force_nodes(
        &mut self,
        step: f64,
        thinnest: L,
        block: &mut Block,
        members: &Members,
    ) -> bool {
        let has_gravity = self.scheme.gravity != [0.0; 3] || !block.forcing.gravity.is_empty();
        let has_source = L::any(has_source::<L>(&block.forcing, members));
        self.memo[Note::Drain] = L::splat(0.0);
        if !has_gravity && !has_source {
            return false;
        }
        kernel!({
            self.gather_gravity(block.forcing.gravity, members, step);
            let (nodes, sums, sampled) = (&self.nodes, &mut self.sums, &self.forces.gravity);
            if !sampled.is_empty() {
                gravity::set_at_nodes::<L, E, V>(nodes, sampled, L::splat(step), sums);
            } else {
                state::clear(sums);
            }
            if self.scheme.gravity != [0.0; 3] {
                gravity::add_constant::<L, E, V>(nodes, self.scheme.gravity, step, sums);
            }
            if has_source {
                self.set_rates(Points::Nodes, false, &mut block.forcing, members);
                let (rates, sums) =
                    (self.forces.rates.as_flattened(), (&mut self.sums[..], Points::Nodes));
                self.memo[Note::Drain] =
                    -forcing::add_rates::<L, E, V>(rates, step, sums) / thinnest;
            }
            true
        })
    }

    /// Gives the stiffness, if that is wanted.
    #[inline(always)]
    fn set_rates(
        &mut self,
        points: Points,
        wants_stiffness: bool,
        forcing: &mut Forcing,
        members: &Members,
    ) -> L {
        kernel!({
            let (len, Forces { inputs, rates, .. }) =
                (self.layout().element_len(), &mut self.forces);
            let (states, spare) = match points {
                Points::Cells => (&self.cells, cast_slice_mut(&mut self.nodes)),
                Points::Nodes => (&self.nodes, cast_slice_mut(&mut self.cells)),
            };
            rates.resize(len, [L::zeroed()]);
            let (rows, sampled) = match &forcing.response {
                None => (forcing.rates, &mut rates[..]),
                Some(response) => {
                    inputs.resize(len + response.coefficients() * E::CELLS, [L::zeroed()]);
                    (forcing.coefficients, &mut inputs[len..])
                }
            };
            if !sampled.is_empty() {
                let at_nodes = forcing::gather::<L, E::Scalar>(rows, members, sampled);
                if points == Points::Cells {
                    forcing::into_means::<L, E::Scalar>(at_nodes, sampled, spare);
                }
                if points == Points::Cells && !self.shapes.to_capacities.is_empty() {
                    for share in &mut self.shapes.to_capacities {
                        *share = L::select(at_nodes, *share, L::splat(0.0));
                    }
                    reweigh::<L, E::Scalar, 1>(&self.shapes.to_capacities, sampled, &[]);
                }
            }
            let Some(response) = &mut forcing.response else { return L::splat(0.0) };
            let inputs = inputs.as_flattened_mut();
            forcing::show_primitives(self.equations, (states, points), inputs);
            if points == Points::Cells && self.scheme.switches() && response.reads_pressure() {
                take_off_false_heat::<L, E, V>(self.scheme.gamma, inputs);
            }
            inputs[E::LEN..len].copy_from_slice(self.tracers.fractions());
            let stiffness = spare[..if wants_stiffness { E::CELLS } else { 0 }].as_flattened_mut();
            response.rates(cast_slice(inputs), cast_slice_mut(rates), cast_slice_mut(stiffness));
            if wants_stiffness { range_of(stiffness)[1] } else { L::splat(0.0) }
        })
    }
}
