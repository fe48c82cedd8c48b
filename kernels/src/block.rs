//! What the kernels are handed: a run of elements, and what to do with them.

use crate::layout::Layout;
use crate::routes::Route;
use crate::routes::standing::Standing;
use crate::runge_kutta::{Stage, Stepping};
use crate::shape::Shape;
use crate::wire::flux::Flux;
use crate::wire::layers::{Lookup, Neighbour};
use std::sync::Arc;

/// What lies beyond a side of an element.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Border {
    /// An element of the same size or a larger one. The side has one port.
    #[default]
    Plain,
    /// Smaller elements. The side has a port for each, in Morton order.
    Mortar,
    /// A reflecting boundary. The side's second port takes the ghost trace.
    Wall,
    /// An outflow boundary, with a ghost trace as for a wall.
    Open,
    /// Open where gas leaves, and a wall elsewhere.
    Diode,
    /// A wall that a magnetic field may cross.
    Symmetric,
    /// As a wall, whose ghost trace the solver then replaces.
    Fixed,
    /// As an open one, whose ghost trace the solver then changes.
    Driven,
}

impl Border {
    pub fn has_ghost(self) -> bool {
        !matches!(self, Border::Plain | Border::Mortar)
    }
}

/// A port is a place where a block writes a trace, and later finds the flux that came of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Side {
    pub border: Border,
    pub port: u32,
}

impl Side {
    /// Those that get a flux.
    #[inline(always)]
    pub(crate) fn ports(self, layout: Layout) -> std::ops::Range<usize> {
        let count = if self.border == Border::Mortar { layout.mortar_faces() } else { 1 };
        self.port as usize..self.port as usize + count
    }

    /// Those that take a trace, which a ghost does too.
    #[inline(always)]
    pub(crate) fn written_ports(self, layout: Layout) -> std::ops::Range<usize> {
        self.port as usize..self.ports(layout).end + usize::from(self.border.has_ghost())
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Element {
    /// Seeds random blending, so it must not depend on how elements are shared out.
    pub id: u64,
    pub inverse_size: [f64; 3],
    /// Low x, high x, low y, and so on.
    pub sides: [Side; 6],
    /// Whether it always takes finite volumes, as a body cuts it or a region holds it.
    pub stays_fv: bool,
    /// At the axis of a curved mesh, the share by which order 8 is faster than its signals. Fast
    /// stepping gives such an element to finite volumes.
    pub extra_rate_at_axis: Option<f64>,
}

/// An element's state at the start of a step.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Measures {
    /// Signal speed over element size; see [`crate::Scheme::courant_limit`].
    pub rate: f64,
    /// The same as if the element were of order 8, which bears the least.
    pub dg_rate: f64,
    /// In a time t, the forces add about `push * t` to the rate.
    pub push: f64,
    /// In a time t, heating adds at most `heat * sqrt(t)` to the rate.
    pub heat: f64,
    /// The inverse of the shortest time in which a source responds to the flow.
    pub stiffness: f64,

    /// The mean internal energy per volume that cells lack.
    pub heat_debt: f64,
    pub strongest_field: f64,
    pub min_density: f64,
    pub max_density: f64,
    pub min_pressure: f64,
    /// The averages of the first five variables.
    pub averages: [f64; 5],
}

/// Formulas of position in one element, at the time of the stage that begins.
#[derive(Clone, Debug, Default)]
pub struct Sampled {
    /// All cells of one formula after another. Empty where all are zero.
    pub values: Vec<f64>,
    /// Whether the values are those at the order-8 nodes, and not cell means.
    pub at_nodes: bool,
    /// The largest size of each of the first three formulas.
    pub largest: [f64; 3],
}

/// What drives the gas, besides constant gravity. A part that the case lacks has no rows.
#[derive(Default)]
pub struct Forcing<'a> {
    /// Of each variable, for sources that do not depend on the flow.
    pub rates: &'a [Sampled],
    /// Along each axis.
    pub gravity: &'a [Sampled],
    /// The parts of a [`Response`] that depend on the position.
    pub coefficients: &'a [Sampled],
    pub response: Option<&'a mut dyn Response>,
}

impl Forcing<'_> {
    #[inline(always)]
    pub fn has_source(&self, row: usize) -> bool {
        self.response.is_some() || self.rates.get(row).is_some_and(|row| !row.values.is_empty())
    }

    /// Whether all that drives an element can act at its nodes. The rates of tracers are cut in cells.
    #[inline(always)]
    pub fn acts_at_nodes(&self, row: usize, has_tracers: bool) -> bool {
        let is_smooth = |rows: &[Sampled]| {
            rows.get(row).is_none_or(|row| row.at_nodes || row.values.is_empty())
        };
        is_smooth(self.gravity)
            && (!self.has_source(row)
                || !has_tracers
                    && is_smooth(self.rates)
                    && is_smooth(self.coefficients)
                    && self.response.as_ref().is_none_or(|response| response.is_smooth()))
    }
}

/// Sources that depend on the flow. Arrays hold all points of one quantity after another.
pub trait Response {
    fn coefficients(&self) -> usize;

    /// Whether the rates are so smooth in the flow that they may act at the nodes of order 8.
    fn is_smooth(&self) -> bool;

    fn reads_pressure(&self) -> bool;

    /// Sets the rate of each variable from the primitive variables, the fractions of the tracers
    /// and the coefficients. Also sets [`Measures::stiffness`] at each point, if there is room.
    /// A rate that is always zero may be left as it is, which is zero.
    fn rates(&mut self, inputs: &[f64], rates: &mut [f64], stiffness: &mut [f64]);
}

pub trait Cooling {
    /// Changes the `pressures` of the elements in some `rows`, which lie side by side in each array. `fields` are
    /// their primitive variables and fractions, one after another.
    fn cool(&mut self, rows: &[usize], fields: &[f64], pressures: &mut [f64]);
}

/// The arrays of a run of elements, each with one row per element.
pub struct Block<'a> {
    pub elements: &'a [Element],
    /// Empty if no element has one.
    pub shapes: &'a [Option<Arc<Shape>>],
    /// For each element with a band, what that adds to its cells in the Euler step under way. The mass that the band
    /// moves through each cell along each axis follows.
    pub from_walls: &'a [Vec<f64>],
    /// The number of the first among those of the rank.
    pub first: usize,
    /// What lies beyond each port, and where its cell means are.
    pub neighbours: &'a [Neighbour],
    pub lookup: &'a dyn Lookup,
    /// What `work` held as the visit began, in a block where any element shows its cells there.
    /// Neighbours may still read those, so `work` is then another array. Else this is empty.
    pub shown: &'a [f64],
    pub standings: &'a mut [Standing],
    /// The state at the start of the step.
    pub start: &'a [f64],
    /// The Euler step under way, which lacks only the fluxes through the element's faces.
    pub work: &'a mut [f64],
    /// An earlier stage that the last one needs; after the last, the new state.
    pub kept: &'a mut [f64],
    /// The blending factors. Those of an element that is wholly of order 8 are stale.
    pub factors: &'a mut [f64],
    /// What each element remembers of how the stage under way began, such as its first cell.
    pub memos: &'a mut [f64],
    pub routes: &'a mut [Route],
    pub measures: &'a mut [Measures],
    /// At the time of the stage that begins, and of that which finishes.
    pub forcing: Forcing<'a>,
    pub earlier_forcing: Forcing<'a>,
}

impl Block<'_> {
    #[inline(always)]
    pub(crate) fn has_shape(&self, row: usize) -> bool {
        self.shapes.get(row).is_some_and(Option::is_some)
    }

    pub(crate) fn swap_forcings(&mut self) {
        std::mem::swap(&mut self.forcing, &mut self.earlier_forcing);
    }
}

/// What the visit to a block will read, so that it can be fetched ahead.
#[derive(Clone, Copy)]
pub struct Preview<'a> {
    pub elements: &'a [Element],
    pub routes: &'a [Route],
    pub factors: &'a [f64],
    pub memos: &'a [f64],
    /// `start`, `work`, `kept` and `shown`.
    pub states: [&'a [f64]; 4],
    pub fluxes: Fluxes<'a>,
}

/// Where the flux of a port lies.
#[derive(Clone, Copy, Debug)]
pub enum FluxAt {
    Own(u32),
    Shared(u32),
}

/// The fluxes of the stage under way.
#[derive(Clone, Copy)]
pub struct Fluxes<'a> {
    pub of_port: &'a [FluxAt],
    pub own: &'a [f64],
    pub shared: &'a [f64],
    /// Whether they hold notes on tracers, as in a scheme that switches and has some.
    pub notes_tracers: bool,
}

impl<'a> Fluxes<'a> {
    #[inline(always)]
    pub(crate) fn through(&self, port: usize, layout: Layout) -> Flux<'a> {
        let (rows, face) = match self.of_port[port] {
            FluxAt::Own(face) => (self.own, face as usize),
            FluxAt::Shared(face) => (self.shared, face as usize),
        };
        Flux { row: &rows[face * layout.flux_stride()..][..layout.flux_stride()], layout }
    }
}

/// One visit to memory: it finishes a stage and begins the next.
#[derive(Clone, Copy, Debug)]
pub struct Visit {
    /// The stage to finish. With none, the first stage begins from `start`. After the last, the
    /// first stage of the next step begins from `kept`.
    pub finish: Option<usize>,
    /// Not needed to begin a first stage, which is stored unscaled.
    pub dt: f64,
    /// The number of the stage that begins, counted from the start of the simulation.
    pub draw: u64,
    pub stepping: Stepping,
    /// Denies cold gas its tolerance in this step, which has failed with it.
    pub is_strict: bool,
    /// The highest speed that the step allows, in the stage that finishes and in that which begins.
    /// ψ carries ∇·B away at this speed.
    pub signal_speeds: [f64; 2],
    /// The share of ψ that is left after the step.
    pub damping: f64,
    pub switching: Switching,
    /// Whether the state will be changed before the step begins, so that a scheme that switches need only
    /// measure it. It then leaves no traces.
    pub only_measures: bool,
}

/// What the choice of routes knows of the whole domain, in the stage that begins.
#[derive(Clone, Copy, Debug)]
pub struct Switching {
    /// Elements with a higher [`Measures::dg_rate`] take finite volumes, so as not to hold back the step.
    pub highest_dg_rate: f64,
    /// The share of its rate that counts in an element of finite volumes.
    pub fv_rate_share: f64,
    pub strongest_field: f64,
}

impl Visit {
    pub fn begins(&self) -> usize {
        self.finish.map_or(0, |stage| (stage + 1) % self.stepping.stages().len())
    }

    /// The length of the Euler step of a stage.
    #[inline(always)]
    pub fn euler_step(&self, stage: usize) -> f64 {
        self.stage(stage).euler_step * self.dt
    }

    #[inline(always)]
    pub fn stage(&self, number: usize) -> Stage {
        self.stepping.stages()[number]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    pub repairs: u64,
    /// The elements that have skipped this visit.
    pub slept: u64,
    /// Whether a source has driven a tracer out of its range, so that it was cut.
    pub has_cut_tracers: bool,
    /// The first element and cell that no repair could make admissible.
    pub failure: Option<(usize, usize)>,
}

/// The traces on the low and the high side of a face, by row in an array of traces.
pub type Face = [u32; 2];
