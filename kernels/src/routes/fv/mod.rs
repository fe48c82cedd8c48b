//! The route of troubled elements: limited finite volumes of fifth order on their cells.
//!
//! To begin a stage, such an element only shows its cell means. All the work lies in `finish`, which
//! pads each line of cells with those of the neighbours. Two such elements on one level compute the
//! same flux from the same six cells, so the face between them needs no work.

pub mod beyond;
pub mod gravity;
pub mod line;
pub mod shaped;
mod sides;
mod sweep;
mod tracers;

use crate::batch::Batch;
use crate::block::{Block, Fluxes, Outcome, Visit};
use crate::element::powell;
use crate::face::pencil_shape::line_starts;
use crate::lanes::{Lanes, Rows, kernel, zeros};
use crate::layout::{Layout, SIDE};
use crate::limited::debts::Debts;
use crate::limited::layers::{Finder, steepness_within};
use crate::members::{Members, Ports};
use crate::point::equations::Equations;
use crate::point::state::{DENSITY, State};
use crate::scheme::Scheme;
use crate::wire::layers::{Holder, Notice, Shown};
use crate::wire::trace::show_layers;
use beyond::Beyond;
use line::Line;
use shaped::Shaped;
pub use sides::plan_prefetch;

/// Where the cells of an element lie in a stage in which most are `shown` so.
#[inline(always)]
fn own_cells(block: &Block, row: usize, shown: Shown) -> (Holder, Shown) {
    (
        Holder::Own((block.first + row) as u32),
        if block.standings[row].has_woken { Shown::InStart } else { shown },
    )
}

pub struct Fv<L: Lanes, E, const V: usize> {
    /// Of the cells as the stage began.
    primitives: Vec<State<L, V>>,
    /// All cells of one tracer after another.
    fractions: Vec<L>,
    /// Of each cell along each axis.
    steepness: Vec<[L; 3]>,
    debts: Debts<L>,
    /// Of the field in each cell, times the Euler step and the speed of cleaning.
    divergences: Vec<L>,
    /// The gas and the tracers that order 8 has finished, while limited tracers are redone.
    finished: (Vec<State<L, V>>, Vec<State<L, 1>>),
    /// Of each tracer in the line at hand.
    dye_fluxes: Vec<[L; SIDE + 1]>,
    /// The low and the high side along the axis at hand.
    beyond: [Beyond<L, V>; 2],
    line: Box<Line<L, V>>,
    shaped: Shaped<L>,
    finder: Finder,
    /// The fluxes of the mortars of a batch, each averaged to one face.
    merged: Vec<f64>,
    /// Of the lines of cells along each axis.
    line_starts: Vec<Vec<usize>>,
    softness_range: [f64; 2],
    /// Positive where a face without a row of its own has had a jump. Only a last stage sets it.
    jump: L,
    equations: E,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Fv<L, E, V> {
    pub fn new(layout: Layout, scheme: &Scheme) -> Self {
        Fv {
            primitives: zeros(E::CELLS),
            fractions: zeros(layout.tracers * E::CELLS),
            steepness: zeros(E::CELLS),
            debts: Debts::new(E::CELLS),
            divergences: zeros(if layout.is_magnetic { E::CELLS } else { 0 }),
            finished: (zeros(layout.tracers.min(1) * E::CELLS), zeros(layout.tracers * E::CELLS)),
            dye_fluxes: zeros(layout.tracers),
            beyond: [Beyond::new(layout), Beyond::new(layout)],
            line: Box::new(Line::new()),
            shaped: Shaped::new(),
            finder: Finder::new(layout),
            merged: vec![0.0; L::WIDTH * layout.flux_stride()],
            line_starts: (0..E::DIMS).map(|axis| line_starts(E::DIMS, axis)).collect(),
            softness_range: scheme.softness_range(),
            jump: L::zeroed(),
            equations: E::new(scheme),
        }
    }

    /// Tells the faces of the `chosen` lanes, one bit each, where their cell means lie.
    #[inline(always)]
    pub fn begin(layout: Layout, chosen: u32, shown: Shown, ports: &mut Ports) {
        for lane in (0..ports.members.count).filter(|lane| chosen >> lane & 1 == 1) {
            for side in 0..2 * E::DIMS {
                for port in ports.members.side(lane, side / 2, side % 2 == 1).written_ports(layout)
                {
                    show_layers(&mut ports.rows[port * ports.stride..], layout, shown);
                }
            }
        }
    }

    /// Sets the cells to the Euler step under way. After a last stage, gives the lanes that have seen
    /// a jump at a face without a row of its own.
    #[inline(always)]
    pub fn finish(
        &mut self,
        batch: &mut Batch<L, E, V>,
        (stage, visit): (usize, &Visit),
        block: &mut Block,
        members: &Members,
        fluxes: &Fluxes,
        outcome: &mut Outcome,
    ) -> u32 {
        kernel!({
            let (step, shown) = (visit.euler_step(stage), Shown::of_stage(stage));
            self.load(batch, shown, block, members);
            outcome.has_cut_tracers |= batch.force_cells((step, false), block, members);
            let scales: [L; 3] = members.scales(step * SIDE as f64);
            let strongest_field = (visit.begins() == 0).then_some(visit.switching.strongest_field);
            let has_gravity = !block.forcing.gravity.is_empty();
            self.divergences.fill(L::splat(0.0));
            for axis in 0..E::DIMS {
                self.shaped.load_areas::<E, V>(axis, block, members);
                for high in [false, true] {
                    self.read_side(
                        batch,
                        (2 * axis + usize::from(high), shown),
                        Notice::to_gas,
                        block,
                        members,
                        fluxes,
                    );
                }
                for side in (2 * axis + 2..2 * E::DIMS).take(2) {
                    sides::plan_prefetch::<E, V>(
                        &mut batch.prefetch,
                        side,
                        shown,
                        block,
                        &members.rows[..members.count],
                    );
                }
                let falling = (has_gravity || batch.scheme.gravity[axis] != 0.0).then_some(step);
                if falling.is_some() {
                    self.load_falls(batch, axis, block, members);
                }
                self.sweep(batch, axis, scales[axis], strongest_field, falling);
            }
            if E::LAYOUT.is_magnetic {
                let (cells, speed) = (&mut batch.cells, visit.signal_speeds[0]);
                powell::add::<L, E, V>(
                    cells,
                    &self.primitives,
                    (&self.divergences, speed),
                    members,
                );
            }
            if !E::LAYOUT.is_magnetic && self.shaped.is_cut() {
                self.shaped.add_band(batch);
                batch.fill_solid_cells();
            }
            L::bits(self.jump.positive())
        })
    }

    /// Takes the cells as the stage began, which are `shown` so, and their shapes.
    #[inline(always)]
    fn load(&mut self, batch: &mut Batch<L, E, V>, shown: Shown, block: &Block, members: &Members) {
        let own = |lane: usize| {
            let (holder, shown) = own_cells(block, members.rows[lane], shown);
            block.lookup.cells(holder, shown)
        };
        batch.load(Rows::new(batch.layout().element_len(), own));
        self.read_cells(batch);
        self.shaped.load(batch, block, members);
    }

    /// Sets the primitive variables, the fractions and the steepness.
    #[inline(always)]
    pub fn read_cells(&mut self, batch: &Batch<L, E, V>) {
        kernel!({
            let (equations, primitives) = (batch.equations, &mut self.primitives[..E::CELLS]);
            self.debts.clear();
            for (cell, (q, u)) in primitives.iter_mut().zip(&batch.cells).enumerate() {
                *q = self.debts.read(&equations, cell, u);
            }
            for (cell, steepness) in self.steepness[..E::CELLS].iter_mut().enumerate() {
                for axis in 0..E::DIMS {
                    steepness[axis] = steepness_within::<L, E, V>(primitives, cell, axis);
                }
            }
            for (index, (fraction, mass)) in
                self.fractions.iter_mut().zip(&batch.tracers.cells).enumerate()
            {
                *fraction = mass[0] / primitives[index % E::CELLS][DENSITY];
            }
            self.jump = L::splat(0.0);
        })
    }
}
