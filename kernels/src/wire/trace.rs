//! A trace is all that an element shows of one side.

use super::layers::{Notice, Shown};
use crate::lanes::{Lanes, TILE, zeros};
use crate::layout::{Layout, SIDE, axis_bits, first_factor, lines};
use crate::point::equations::Equations;
use crate::point::state::{DENSITY, State, states, states_mut};
use std::marker::PhantomData;

/// What a trace shows. Its mark stands in the place of the factor of order 8, which is at most 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shows {
    /// Face means, with blending factors.
    Means = 1,
    Nodes = 2,
    /// Nodes, of an element that also wants its flux there.
    StayingNodes = 4,
    /// One state, which holds at all points.
    Uniform = 8,
    /// Nothing itself: its layers of cells lie where [`TraceRow::notice`] says.
    Layers = 16,
}

impl Shows {
    #[inline(always)]
    pub const fn mark(self) -> f64 {
        self as u8 as f64
    }
}

/// A trace in memory.
#[derive(Clone, Copy)]
pub struct TraceRow<'a> {
    pub row: &'a [f64],
    layout: Layout,
}

impl<'a> TraceRow<'a> {
    #[inline(always)]
    pub fn of(traces: &'a [f64], layout: Layout, number: u32) -> Self {
        let stride = layout.trace_stride();
        TraceRow { row: &traces[number as usize * stride..][..stride], layout }
    }

    #[inline(always)]
    pub fn factors(self) -> &'a [f64] {
        &self.row[self.layout.trace_factors()..]
    }

    #[inline(always)]
    pub fn shows(self, what: Shows) -> bool {
        self.factors()[0] == what.mark()
    }

    #[inline(always)]
    pub fn notice(self) -> Notice {
        Notice::of(self.row[self.layout.face_len() + SHOWN])
    }

    /// The gas and the fractions at one point of a trace that shows means.
    pub fn point(self, point: usize) -> (&'a [f64], impl Iterator<Item = f64>) {
        let (layout, gas) = (self.layout, self.layout.gas_variables());
        let tracers = self.row[layout.trace_stride() - layout.tracers_face_len()..]
            .chunks_exact(layout.tracer_stride());
        (&self.row[point * gas..][..gas], tracers.map(move |fractions| fractions[point]))
    }

    /// The values that matter, which are all but for a trace that shows no face.
    #[inline(always)]
    pub fn in_use(self) -> std::ops::Range<usize> {
        match self.shows(Shows::Layers) {
            true => self.layout.face_len() + SHOWN..self.layout.trace_factors() + 1,
            false => 0..self.row.len(),
        }
    }

    /// The factor of order 8, or the mark, that it has once it is expanded.
    #[inline(always)]
    pub fn top_factor(self) -> f64 {
        self.row[self.layout.trace_factors() - usize::from(self.shows(Shows::Uniform))]
    }

    /// Sets `whole` to the full trace that a uniform one stands for.
    #[inline(always)]
    pub fn expand<const V: usize>(self, hidden_factor: f64, whole: &mut [f64]) {
        let (state, gas) = (self.row.as_chunks::<V>().0[0], Layout { tracers: 0, ..self.layout });
        whole[..gas.face_len()].as_chunks_mut().0.fill(state);
        let notes = [state[DENSITY], state[DENSITY], self.notice().mark(), 0.0, self.top_factor()];
        whole[gas.face_len()..][..notes.len()].copy_from_slice(&notes);
        whole[gas.trace_factors() + 1..gas.trace_stride()].fill(hidden_factor);
        whole[gas.trace_stride()..].fill(0.0);
    }
}

/// Makes a trace show one turned state, in place of a full trace that would show `expanded`.
#[inline(always)]
pub fn show_uniform(
    trace: &mut [f64],
    layout: Layout,
    state: &[f64],
    (expanded, shown): (Shows, Shown),
) {
    trace[layout.face_len() + SHOWN] = Notice::plain(shown).mark();
    trace[..state.len()].copy_from_slice(state);
    let mark = layout.trace_factors();
    (trace[mark - 1], trace[mark]) = (expanded.mark(), Shows::Uniform.mark());
}

#[inline(always)]
pub fn show_layers(trace: &mut [f64], layout: Layout, shown: Shown) {
    (trace[layout.face_len() + SHOWN], trace[layout.trace_factors()]) =
        (Notice::plain(shown).mark(), Shows::Layers.mark());
}

impl Layout {
    /// A trace holds the face means, with the normal momentum
    /// swapped into the first place; its lowest and highest density, where its cells are shown, and its tolerance; and the
    /// blending factors of the outermost cells. The fractions of the tracers follow, or their
    /// masses in a trace that holds nodes.
    pub const fn trace_len(self) -> usize {
        if self.tracers > 0 { self.trace_stride() } else { self.gas_trace_len() }
    }

    const fn gas_trace_len(self) -> usize {
        self.trace_factors() + first_factor(1, self.dims - 1)
    }

    /// From one tracer to the next in a trace or a flux.
    pub const fn tracer_stride(self) -> usize {
        self.face_points().next_multiple_of(TILE)
    }

    /// Of all tracers, which end a trace or a flux.
    pub const fn tracers_face_len(self) -> usize {
        self.tracers * self.tracer_stride()
    }

    /// Where the factors of a trace begin.
    pub const fn trace_factors(self) -> usize {
        self.face_len() + 4
    }

    /// Replaces the face means of a ghost trace. `means` has all variables of each point in turn.
    pub fn fix_ghost(self, trace: &mut [f64], means: &[f64]) {
        let (gas, notes) = (self.gas_variables(), self.face_len());
        if trace[self.trace_factors()] == Shows::Layers.mark() {
            trace[notes..][..4].copy_from_slice(&[
                f64::MAX,
                0.0,
                Notice::plain(Shown::InWork).mark(),
                0.0,
            ]);
            trace[self.trace_factors()..self.gas_trace_len()].fill(Shows::Means.mark());
        } else {
            trace[notes + SHOWN] = Notice::plain(Shown::Hidden).mark();
        }
        let first_tracer = self.trace_stride() - self.tracers_face_len();
        for (point, mean) in means.chunks_exact(self.variables()).enumerate() {
            trace[point * gas..][..gas].copy_from_slice(&mean[..gas]);
            trace[notes] = trace[notes].min(mean[0]);
            trace[notes + 1] = trace[notes + 1].max(mean[0]);
            for (tracer, mass) in mean[gas..].iter().enumerate() {
                trace[first_tracer + tracer * self.tracer_stride() + point] = mass / mean[0];
            }
        }
    }

    /// Makes a trace show these cells as face means of order 1.
    pub fn show_cells(self, trace: &mut [f64], means: &[f64]) {
        trace[self.face_len()..self.gas_trace_len()].fill(0.0);
        trace[self.face_len()] = f64::MAX;
        self.fix_ghost(trace, means);
    }

    pub const fn trace_stride(self) -> usize {
        self.gas_trace_len().next_multiple_of(TILE) + self.tracers_face_len()
    }
}

/// What a trace tells of its element as a whole.
#[derive(Clone, Copy)]
pub struct Notes<L> {
    /// The lowest and the highest.
    pub densities: [L; 2],
    /// The mark of a [`Notice`].
    pub shown: L,
    pub tolerance: L,
}

/// The place of that mark among the notes.
const SHOWN: usize = 2;

/// A trace in lanes.
pub struct Trace<L, E, const V: usize> {
    pub row: Vec<L>,
    equations: PhantomData<E>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Trace<L, E, V> {
    pub fn new() -> Self {
        Trace { row: zeros(E::LAYOUT.trace_stride()), equations: PhantomData }
    }

    #[inline(always)]
    pub fn states(&self) -> &[State<L, V>] {
        states(&self.row, E::FACE_POINTS)
    }

    #[inline(always)]
    pub fn states_mut(&mut self) -> &mut [State<L, V>] {
        states_mut(&mut self.row, E::FACE_POINTS)
    }

    #[inline(always)]
    pub fn notes(&self) -> Notes<L> {
        let notes = &self.row[E::LAYOUT.face_len()..E::LAYOUT.trace_factors()];
        Notes { densities: [notes[0], notes[1]], shown: notes[SHOWN], tolerance: notes[3] }
    }

    #[inline(always)]
    pub fn set_notes(&mut self, Notes { densities: [low, high], shown, tolerance }: Notes<L>) {
        self.row[E::LAYOUT.face_len()..E::LAYOUT.trace_factors()]
            .copy_from_slice(&[low, high, shown, tolerance]);
    }

    #[inline(always)]
    pub fn factors(&self) -> &[L] {
        &self.row[E::LAYOUT.trace_factors()..E::LAYOUT.trace_len()]
    }

    #[inline(always)]
    pub fn factors_mut(&mut self) -> &mut [L] {
        &mut self.row[E::LAYOUT.trace_factors()..E::LAYOUT.trace_len()]
    }

    /// Takes those of an element's factors that touch this side.
    #[inline(always)]
    pub fn set_factors(&mut self, factors: &[L], (axis, high): (usize, bool)) {
        let outer = self.factors_mut();
        for order in [8, 4, 2] {
            let side = SIDE / order;
            let layer = if high { axis_bits(side, E::DIMS, axis) } else { 0 };
            for (patch, sub) in lines(side, E::DIMS, axis).enumerate() {
                outer[first_factor(order, E::DIMS - 1) + patch] =
                    factors[first_factor(order, E::DIMS) + (sub | layer)];
            }
        }
    }

    /// Gives fine face number `face` the factors of the coarse side that it is part of.
    #[inline(always)]
    pub fn inherit_factors(&mut self, coarse: &[L], face: usize) {
        let (dims, fine) = (E::DIMS - 1, self.factors_mut());
        for order in [8, 4, 2] {
            let (first, patches) =
                (first_factor(order, dims), crate::layout::cube(SIDE / order, dims));
            for patch in 0..patches {
                fine[first + patch] = coarse[first + ((face * patches + patch) >> dims)];
            }
        }
    }
}
