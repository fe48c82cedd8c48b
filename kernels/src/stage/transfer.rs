//! Refines and coarsens a batch.

use crate::batch::{Batch, reading_of};
use crate::element::transfer::{coarsen, keep_or_copy, settle_children};
use crate::guards::cold::Leeway;
use crate::lanes::{Lanes, Rows, RowsMut, TILE, kernel};
use crate::layout::Layout;
use crate::point::equations::Equations;
use crate::point::state::State;
use crate::routes::blended::Blended;
use crate::routes::trouble::has_rough_tracer;
use crate::tracers::confine;
use bytemuck::cast_slice_mut;

/// The cells of a family of children in each lane. Empty until the mesh changes.
pub struct Families<L, const V: usize> {
    gas: Vec<State<L, V>>,
    /// One tracer after another.
    tracers: Vec<State<L, 1>>,
    spare: Vec<State<L, V>>,
}

impl<L: Lanes, const V: usize> Families<L, V> {
    pub fn new() -> Self {
        Families { gas: Vec::new(), tracers: Vec::new(), spare: Vec::new() }
    }

    /// Gives the cells of a family.
    fn allocate(&mut self, layout: Layout) -> usize {
        let cells = layout.children() * layout.cells();
        self.gas.resize(cells, [L::zeroed(); V]);
        self.spare.resize(cells, [L::zeroed(); V]);
        self.tracers.resize(layout.tracers * cells, [L::zeroed()]);
        cells
    }

    /// The values of each child and tracer, with their place in the row of a family.
    fn parts(&mut self, layout: Layout) -> impl Iterator<Item = (usize, &mut [L])> {
        let (len, children) = (layout.element_len(), layout.children());
        let gas = self.gas.as_flattened_mut().chunks_exact_mut(layout.gas_len());
        let tracers = self.tracers.as_flattened_mut().chunks_exact_mut(layout.cells());
        let place = move |part: usize| {
            part % children * len + layout.place(0, layout.gas_variables() + part / children)
        };
        (0..).step_by(len).zip(gas).chain((0..).map(place).zip(tracers))
    }

    /// Sets these `rows` of `families` to the children of the batch's cells.
    pub(super) fn refine<E: Equations<V>>(
        &mut self,
        batch: &mut Batch<L, E, V>,
        blended: &mut Blended<L, E, V>,
        rows: &[usize; TILE],
        families: &mut [f64],
    ) {
        let (layout, count) = (batch.layout(), self.allocate(batch.layout()));
        let Families { gas, tracers, spare } = self;
        kernel!({
            blended.read_orders(batch, Leeway::at_start(), None);
            reading_of!(batch, blended, blended.tolerance)
                .solution
                .over_half_cells::<E>(gas, spare);
            let spare: &mut [State<L, 1>] = cast_slice_mut(spare);
            batch.tracers.over_half_cells(&blended.blend, tracers, spare);
            let kept = settle_children::<L, E, V>(&batch.cells, blended.tolerance, gas, tracers);
            for (cells, fine) in
                batch.tracers.cells.chunks_exact(E::CELLS).zip(tracers.chunks_exact_mut(count))
            {
                keep_or_copy(kept, cells, fine);
            }
            if batch.has_tracers() && batch.scheme.switches() {
                let is_smooth =
                    !has_rough_tracer::<L, E::Scalar>(batch.tracers.fractions(), f64::MAX)
                        & !blended.blend.factors[0].lt(L::splat(1.0));
                if !L::all(is_smooth) {
                    coarsen(gas, E::DIMS, &mut batch.cells);
                    batch.tracers.refine_limited(!is_smooth, [&batch.cells, gas], tracers);
                }
            }
            if batch.has_tracers() && batch.scheme.confines_tracers() {
                confine::<L, E::Scalar, V>((gas, &[]), tracers, &batch.tracers.groups);
            }
        });
        for (first, values) in self.parts(layout) {
            let rows = RowsMut::of(families, layout.children() * layout.element_len(), rows);
            rows.part(first, values.len()).scatter(values);
        }
    }

    /// Sets these `rows` of `parents` to the averages of the `children`.
    pub(super) fn coarsen<E: Equations<V>>(
        &mut self,
        batch: &mut Batch<L, E, V>,
        children: Rows<L>,
        rows: &[usize; TILE],
        parents: &mut [f64],
    ) {
        let layout = batch.layout();
        self.allocate(layout);
        for (first, values) in self.parts(layout) {
            children.part(first, values.len()).gather(values);
        }
        coarsen(&self.gas, E::DIMS, &mut batch.cells);
        coarsen(&self.tracers, E::DIMS, &mut batch.tracers.cells);
        let parts = [
            (0, batch.cells.as_flattened()),
            (layout.gas_len(), batch.tracers.cells.as_flattened()),
        ];
        for (first, values) in parts {
            RowsMut::of(parents, layout.element_len(), rows)
                .part(first, values.len())
                .scatter(values);
        }
    }
}
