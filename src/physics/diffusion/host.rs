//! The stages of diffusion on the processor.

use super::advance::{Mixing, Stepper};
use super::law::Law;
use super::rates::{RateScratch, Rates};
use super::show::{Arrays, Change, Sight};
use super::stages::Stage;
use super::walls::Walls;
use crate::compute::loops::{add_scaled, preload, unrolled, wide};
use crate::error::Result;
use crate::grid::shapes::Load;
use crate::grid::stencil::Sheet;
use crate::grid::{Peak, Subdomain, file_order};
use crate::state::{Cells, State, Viewer};
use bytemuck::{cast_slice, cast_slice_mut};

/// The scratch space of each thread.
#[derive(Default)]
pub struct Workers {
    pub viewers: Vec<Viewer>,
    pub rates: Vec<RateScratch>,
}

pub struct OnHost<'a> {
    on: &'a Subdomain,
    law: Law<'a>,
    means: &'a mut [f64],
    arrays: Arrays<'a>,
    workers: &'a mut Workers,
    /// On the walls of bodies, over the step of the flow.
    impulses: &'a mut [Load],
    /// Those walls take part in the stages as the cells do. This has their first rates, their rates, and two changes.
    loads: Vec<Load>,
}

impl<'a> OnHost<'a> {
    pub fn new(
        Cells { on, means, spares, impulses, .. }: &'a mut Cells,
        law: Law<'a>,
        workers: &'a mut Workers,
    ) -> Result<OnHost<'a>> {
        let moved = on.mesh.own_rows() * law.moved;
        let [shown, first, changes] = spares.take(
            [on.mesh.rows() * law.fields, moved, 2 * moved]
                .map(|columns| columns * law.layout.cells()),
        )?;
        let loads = vec![Load::default(); 4 * impulses.len()];
        Ok(OnHost {
            on,
            law,
            means,
            arrays: Arrays { shown, first, changes },
            workers,
            impulses,
            loads,
        })
    }
}

impl Stepper for OnHost<'_> {
    fn show(&mut self, change: Change, time: f64, at_walls: [f64; 2]) -> Sight {
        let state = State { on: self.on, time, means: self.means, extras: &[] };
        self.arrays.show(state, &self.law, change, at_walls, &mut self.workers.viewers)
    }

    fn shown(&self) -> Vec<f64> {
        self.arrays.shown.to_vec()
    }

    fn apply(&mut self, walls: &Walls, time: f64, mixing: Option<Mixing>) -> Peak {
        let take = |rates: &[f64], first: &mut [f64], spare: &mut [f64]| {
            let Some(Mixing { stage, dt, slot, is_last }) = mixing else {
                return first.copy_from_slice(rates);
            };
            let (even, odd) = spare.split_at_mut(rates.len());
            mix_stage(
                (&stage, dt),
                rates,
                first,
                if slot == 0 { [odd, even] } else { [even, odd] },
                is_last,
            )
        };
        let (law, mesh, Arrays { shown, first, changes }) =
            (self.law, &self.on.mesh, &mut self.arrays);
        let (cells, len) = (law.layout.cells(), law.moved * law.layout.cells());
        let state = State { on: self.on, time, means: self.means, extras: &[] };
        let sheet = Sheet { values: shown, stride: law.fields * cells, cells };
        let rates = Rates { state, walls, law, sheet, time };
        let mut workers =
            Vec::from_iter(self.workers.rates.iter_mut().zip(&mut self.workers.viewers));
        let fetched = self
            .on
            .shapes
            .sources
            .fetch(sheet.stride, |row| &sheet.values[row * sheet.stride..][..sheet.stride]);
        let (first_loads, others) = self.loads.split_at_mut(self.impulses.len());
        let (loads, changes_of_loads) = others.split_at_mut(first_loads.len());
        let rows = first
            .chunks_exact_mut(len)
            .zip(changes.chunks_exact_mut(2 * len))
            .zip(self.on.by_rows(loads));
        let stiffness = mesh.fold(
            &mut workers,
            rows,
            |(scratch, viewer), row, ((first, changes), loads), peak: &mut Peak| {
                peak.add(mesh, row, rates.set_rates(row, scratch, viewer));
                if let Some(cut) = self.on.shapes.cut(row) {
                    let spaces = (&mut scratch.band, &mut viewer.scratch);
                    peak.add(
                        mesh,
                        row,
                        rates.add_band(
                            (row, &cut.band),
                            &fetched.of(row),
                            spaces,
                            &mut scratch.rates,
                            loads,
                        ),
                    );
                }
                take(&scratch.rates, first, changes)
            },
        );
        take(cast_slice(loads), cast_slice_mut(first_loads), cast_slice_mut(changes_of_loads));
        stiffness
    }

    fn commit(&mut self, factor: f64) {
        let (layout, len) = (self.law.layout, self.law.moved * self.law.layout.cells());
        add_scaled(cast_slice_mut(self.impulses), factor, cast_slice(&self.loads));
        let has_field = len > layout.energy() * layout.cells();
        let rows = self
            .means
            .chunks_exact_mut(layout.element_stride())
            .zip(self.arrays.first.chunks_exact(len));
        self.on.mesh.for_rows(&mut self.workers.viewers, rows, |_, _, (state, changes)| {
            preload(&state[..layout.gas_len()]);
            unrolled!(layout, {
                for (index, &cell) in file_order(layout).iter().enumerate() {
                    let gas = &mut state[usize::from(cell) * layout.gas_variables()..]
                        [..layout.gas_variables()];
                    for v in 1..layout
                        .gas_variables()
                        .min(layout.energy() + if has_field { 4 } else { 1 })
                    {
                        gas[v] += factor * changes[(v - 1) * layout.cells() + index];
                    }
                }
            })
        });
    }
}

/// Sets the change of a stage, over that of the stage before the `last`, or else over the `first` rates.
fn mix_stage(
    (stage, dt): (&Stage, f64),
    rates: &[f64],
    first: &mut [f64],
    [last, earlier]: [&mut [f64]; 2],
    is_last: bool,
) {
    let (own, of_first) = (stage.rates * dt, stage.first_rates * dt);
    if is_last && stage.last == 0.0 {
        return mix(first, of_first, own, rates);
    }
    // What has no share may not have been set.
    if stage.earlier == 0.0 {
        earlier.fill(0.0);
    }
    mix(earlier, stage.earlier, own, rates);
    add_scaled(earlier, of_first, first);
    if stage.last != 0.0 {
        add_scaled(earlier, stage.last, last);
    }
    if is_last {
        first.copy_from_slice(earlier);
    }
}

wide! {
    fn mix(values: &mut [f64], share: f64, other_share: f64, others: &[f64]) {
        for (value, other) in values.iter_mut().zip(others) {
            *value = share * *value + other_share * other;
        }
    }
}
