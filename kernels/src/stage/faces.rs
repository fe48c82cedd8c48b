//! The fluxes of the faces between elements.

use crate::block::{Face, Visit};
use crate::face::flux::{Meeting, face_flux};
use crate::face::interface::Interface;
use crate::face::mixed::{Kinds, Mixed};
use crate::face::pencil_shape::line_starts;
use crate::guards::bound::note_jump_of_dye;
use crate::lanes::{Lanes, Prefetch, Rows, RowsMut, TILE, zeros};
use crate::layout::Layout;
use crate::point::equations::Equations;

use crate::limited::layers::Finder;
use crate::members::lane_rows;
use crate::routes::queue::{UNTROUBLED, key_of, needs, sort_keys};
use crate::scheme::Scheme;
use crate::tracers::{FaceTracers, Groups};
use crate::wire::flux::{Holds, JUMP, TRACER_JUMP, note_shown};
use crate::wire::layers::{Half, Holder, Lookup, Notice, Pair, Scale, Shown};
use crate::wire::trace::{Shows, Trace, TraceRow};

/// As `array::map`, which the compiler does not inline here.
#[inline(always)]
fn both<A, B>([low, high]: [A; 2], of: impl Fn(A) -> B) -> [B; 2] {
    [of(low), of(high)]
}

const MEETINGS: [Meeting; 3] = [Meeting::StayingNodes, Meeting::Nodes, Meeting::Means];

/// Some faces, with what lies on their two sides.
#[derive(Clone, Copy)]
pub struct FaceList<'a> {
    pub traces: &'a [f64],
    pub faces: &'a [Face],
    pub pairs: &'a [Pair],
    pub lookup: &'a dyn Lookup,
}

/// Sorts faces into batches, and holds the scratch space of one.
pub struct Faces<L, E: Equations<V>, const V: usize> {
    tracer_count: usize,
    hidden_factor: f64,
    /// The faces of each of the [`MEETINGS`].
    lists: [Vec<u32>; 3],
    /// Those beside finite volumes along each axis, with the side of those in their keys.
    mixed_lists: [Vec<u32>; 3],
    /// Those between elements of order 8 along each axis, where a side limits its tracers.
    limited_lists: [Vec<u32>; 3],
    mixed: Mixed<L, E, V>,
    finder: Finder,
    line_starts: Vec<Vec<usize>>,
    /// The whole traces of the sleepers in a batch.
    stand_ins: Vec<f64>,
    pub interface: Interface<L, E, V>,
    traces: [Trace<L, E, V>; 2],
    tracers: FaceTracers<L, E::Scalar>,
    pub groups: Groups,
    flux: Vec<L>,
    prefetch: Prefetch,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Faces<L, E, V> {
    pub fn new(layout: Layout, scheme: &Scheme) -> Self {
        Faces {
            tracer_count: layout.tracers,
            hidden_factor: scheme.hidden_factor(),
            lists: Default::default(),
            mixed_lists: Default::default(),
            limited_lists: Default::default(),
            mixed: Mixed::new(layout, scheme),
            finder: Finder::new(layout),
            line_starts: (0..E::DIMS).map(|axis| line_starts(E::DIMS, axis)).collect(),
            stand_ins: vec![0.0; TILE * layout.trace_stride()],
            interface: Interface::new(E::new(scheme), scheme),
            traces: [Trace::new(), Trace::new()],
            tracers: FaceTracers::new(layout, scheme),
            groups: Groups::default(),
            flux: zeros(E::LAYOUT.flux_stride()),
            prefetch: Prefetch::default(),
        }
    }

    #[inline(always)]
    fn layout(&self) -> Layout {
        Layout { tracers: self.tracer_count, ..E::LAYOUT }
    }

    /// Lists the faces that need a flux, and marks the others. Gives whether a listed one has a sleeper.
    #[inline(always)]
    fn fill(
        &mut self,
        FaceList { traces, faces, pairs, .. }: FaceList,
        fluxes: &mut [f64],
    ) -> bool {
        let (layout, dims) = (self.layout(), E::DIMS - 1);
        self.lists
            .iter_mut()
            .chain(&mut self.mixed_lists)
            .chain(&mut self.limited_lists)
            .for_each(Vec::clear);
        let notes_tracers = layout.tracers > 0 && self.interface.switching.is_some();
        let ([staying, nodes, means], mut has_sleepers) = (&mut self.lists, false);
        let fluxes = fluxes.chunks_exact_mut(layout.flux_stride());
        for (number, (face, flux)) in faces.iter().zip(fluxes).enumerate() {
            let sides = both(*face, |row| TraceRow::of(traces, layout, row));
            let is_fv = both(sides, |side| side.shows(Shows::Layers));
            if is_fv != [false; 2] {
                let Pair { axis, sides: [low, high] } = pairs[number];
                if is_fv == [true; 2] && low.scale == Scale::Same && high.scale == Scale::Same {
                    note_shown(flux, layout, both(sides, TraceRow::notice));
                    flux[layout.face_len()..][JUMP..=TRACER_JUMP].fill(0.0);
                    flux[layout.flux_mark()] = Holds::Nothing.mark();
                } else {
                    let kind = 1 + u32::from(is_fv[0]) - u32::from(is_fv[1]);
                    self.mixed_lists[usize::from(axis)].push(key_of(kind, number));
                }
                continue;
            }
            let sleeps = both(sides, |side| side.shows(Shows::Uniform));
            if sleeps == [true; 2] {
                if self.interface.switching.is_some() {
                    note_shown(flux, layout, both(sides, TraceRow::notice));
                }
                flux[layout.flux_mark()] = Holds::Resting.mark();
                continue;
            }
            has_sleepers |= sleeps != [false; 2];
            if notes_tracers && sides.iter().any(|side| side.notice().limits_tracers) {
                self.limited_lists[usize::from(pairs[number].axis)].push(number as u32);
            }
            let tops = both(sides, TraceRow::top_factor);
            let needs = |side: usize| match tops[side] < 1.0 {
                true => needs(sides[side].factors(), dims),
                false => 1 << (1 << dims),
            };
            match if tops[0] < tops[1] { tops[0] } else { tops[1] } {
                top if top == Shows::StayingNodes.mark() => staying.push(number as u32),
                top if top == Shows::Nodes.mark() => nodes.push(number as u32),
                1.0 => means.push(key_of(UNTROUBLED, number)),
                _ => means.push(key_of(needs(0) | needs(1), number)),
            }
        }
        sort_keys(means);
        self.mixed_lists.iter_mut().for_each(|list| sort_keys(list));
        has_sleepers
    }

    /// Sets one row of `fluxes` for each face.
    pub fn set_fluxes(&mut self, visit: &Visit, list: FaceList, fluxes: &mut [f64]) {
        self.interface.begin_stage(visit);
        let (FaceList { traces, faces, .. }, has_sleepers) = (list, self.fill(list, fluxes));
        for axis in 0..E::DIMS {
            let numbers = std::mem::take(&mut self.mixed_lists[axis]);
            for numbers in numbers.chunks(L::WIDTH) {
                self.set_mixed_batch(visit, list, (axis, numbers), fluxes);
            }
            self.mixed_lists[axis] = numbers;
        }
        let (layout, stride) = (self.layout(), self.layout().trace_stride());
        let trace = |row: u32| TraceRow::of(traces, layout, row);
        let (lists, mut stand_ins) =
            (std::mem::take(&mut self.lists), std::mem::take(&mut self.stand_ins));
        for (list, meeting) in lists.iter().zip(MEETINGS) {
            let mut batches = list.chunks(L::WIDTH).peekable();
            while let Some(rows) = batches.next() {
                self.prefetch.clear();
                // In fewer dimensions the traces of a block are still in the cache.
                for &face in batches.peek().filter(|_| E::DIMS == 3).map_or(&[][..], |next| next) {
                    faces[face as usize].iter().for_each(|&row| self.prefetch.push(trace(row).row));
                }
                let rows = lane_rows(rows);
                let mut shown =
                    both([0, 1], |side| L::each(|lane| trace(faces[rows[lane]][side]).row));
                let wholes = stand_ins.chunks_exact_mut(stride);
                for (lane, whole) in (0..if has_sleepers { L::WIDTH } else { 0 }).zip(wholes) {
                    let sides = both(faces[rows[lane]], trace);
                    if let Some(side) = sides.iter().position(|side| side.shows(Shows::Uniform)) {
                        sides[side].expand::<V>(self.hidden_factor, whole);
                        shown[side][lane] = whole;
                    }
                }
                let sides = [
                    Rows::new(stride, |lane| shown[0][lane]),
                    Rows::new(stride, |lane| shown[1][lane]),
                ];
                self.set_batch(sides, meeting, RowsMut::of(fluxes, layout.flux_stride(), &rows));
            }
        }
        (self.lists, self.stand_ins) = (lists, stand_ins);
        for axis in 0..E::DIMS {
            let numbers = std::mem::take(&mut self.limited_lists[axis]);
            for numbers in numbers.chunks(L::WIDTH) {
                self.limit_tracers(list, (axis, numbers), fluxes);
            }
            self.limited_lists[axis] = numbers;
        }
    }

    /// Reads the cells that the sides of the faces with these `numbers` show, and tells their kinds.
    fn read_layers(
        &mut self,
        list: FaceList,
        (axis, numbers): (usize, &[u32]),
        for_gas: bool,
    ) -> Kinds {
        let (layout, rows, mut kinds) = (self.layout(), lane_rows(numbers), Kinds::default());
        let traces = L::each(|lane| {
            both(list.faces[rows[lane]], |row| TraceRow::of(list.traces, layout, row))
        });
        for (lane, side) in (0..L::WIDTH).flat_map(|lane| [(lane, 0), (lane, 1)]) {
            let (notice, is_fv) =
                (traces[lane][side].notice(), traces[lane][side].shows(Shows::Layers));
            // A ghost repeats the notice of its element.
            let is_ghost = !for_gas && list.pairs[rows[lane]].sides[side].holder == Holder::Nobody;
            kinds.is_fv[side] |= u32::from(is_fv) << lane;
            kinds.is_limited[side] |=
                u32::from(is_fv || notice.limits_tracers && !is_ghost) << lane;
            kinds.is_hidden[side] |= u32::from(notice.to_gas() == Shown::Hidden) << lane;
            kinds.is_hidden_from_tracers[side] |=
                u32::from(notice.cells == Shown::Hidden || is_ghost) << lane;
        }
        for (side, layers) in self.mixed.layers.iter_mut().enumerate() {
            let wanted = !kinds.is_hidden_from_tracers[side] & ((1 << numbers.len()) - 1);
            let half = Half { axis, is_upper: side == 0 };
            if wanted != 0 {
                let found = self.finder.rows((half, list.lookup), wanted, |lane, finder| {
                    let (pair, notices) =
                        (list.pairs[rows[lane]].sides, both(traces[lane], TraceRow::notice));
                    let across =
                        if for_gas { notices[1 - side].to_gas() } else { notices[1 - side].cells };
                    finder.find((pair[side], notices[side].cells), (pair[1 - side].holder, across))
                });
                layers.read(self.interface.equations, found, half, &self.line_starts[axis]);
            }
        }
        kinds
    }

    /// Replaces the fluxes of order 8 that come from limited tracers.
    fn limit_tracers(
        &mut self,
        list: FaceList,
        (axis, numbers): (usize, &[u32]),
        fluxes: &mut [f64],
    ) {
        let (layout, rows) = (self.layout(), lane_rows(numbers));
        let kinds = self.read_layers(list, (axis, numbers), false);
        Rows::of(fluxes, layout.flux_stride(), &rows).gather(&mut self.mixed.flux);
        self.mixed.carry_tracers(
            self.interface.equations.gamma(),
            kinds,
            (axis, &self.line_starts[axis]),
        );
        self.store_mixed(&rows, fluxes);
    }

    fn store_mixed(&mut self, rows: &[usize; TILE], fluxes: &mut [f64]) {
        let layout = self.layout();
        let (of_gas, of_tracers) = self.mixed.flux.split_at_mut(E::LAYOUT.flux_stride());
        self.groups.balance((of_gas, V), of_tracers, [layout.tracer_stride(), E::FACE_POINTS]);
        RowsMut::of(fluxes, layout.flux_stride(), rows).scatter(&self.mixed.flux);
    }

    /// For the faces with these `numbers`, which lie beside finite volumes along one axis.
    fn set_mixed_batch(
        &mut self,
        visit: &Visit,
        list: FaceList,
        (axis, numbers): (usize, &[u32]),
        fluxes: &mut [f64],
    ) {
        let (layout, rows) = (self.layout(), lane_rows(numbers));
        let kinds @ Kinds { is_fv, .. } = self.read_layers(list, (axis, numbers), true);
        let traces = L::each(|lane| {
            both(list.faces[rows[lane]], |row| TraceRow::of(list.traces, layout, row))
        });
        let (equations, starts) = (self.interface.equations, &self.line_starts[axis]);
        let mut others = L::each(|lane| traces[lane][is_fv[0] as usize >> lane & 1]);
        for (other, whole) in others[..L::WIDTH]
            .iter_mut()
            .zip(self.stand_ins.chunks_exact_mut(layout.trace_stride()))
        {
            if other.shows(Shows::Uniform) {
                other.expand::<V>(self.hidden_factor, whole);
                other.row = whole;
            }
        }
        let others = Rows::new(layout.trace_stride(), |lane| others[lane].row);
        let domain = (equations, self.interface.signal_speed, visit.switching.strongest_field);
        self.mixed.set_flux(domain, others, kinds, (axis, starts));
        self.store_mixed(&rows, fluxes);
        for (&number, traces) in numbers.iter().zip(traces) {
            note_shown(
                &mut fluxes[number as usize * layout.flux_stride()..],
                layout,
                both(traces, TraceRow::notice),
            );
        }
    }

    /// From the traces on the low and the high `sides`.
    #[inline(always)]
    fn set_batch(&mut self, sides: [Rows<L>; 2], meeting: Meeting, mut rows: RowsMut<L>) {
        let (gas, layout) = (E::LAYOUT, self.layout());
        let Faces { interface, traces, tracers, flux, prefetch, hidden_factor, .. } = self;
        // A trace that holds nodes has no factors of the lower orders.
        let len = if meeting == Meeting::Means { gas.trace_stride() } else { gas.flux_stride() };
        for (side, trace) in sides.iter().zip(&mut *traces) {
            side.part(0, len).gather(&mut trace.row);
        }
        if layout.tracers > 0 && meeting == Meeting::Means {
            tracers.look_at(traces);
        }
        face_flux(
            interface,
            traces,
            meeting,
            *hidden_factor,
            prefetch,
            flux,
            &mut tracers.mass_flux,
        );
        if layout.tracers > 0 {
            let len = layout.tracers_face_len();
            for (side, fractions) in sides.iter().zip(&mut tracers.fractions) {
                side.part(gas.trace_stride(), len).gather(fractions);
            }
            let limiting = L::splat(Notice::LIMITING);
            let marks = [traces[0].notes().shown, traces[1].notes().shown];
            let limited =
                interface.switching.and(Some([!marks[0].lt(limiting), !marks[1].lt(limiting)]));
            let is_limited = interface.switching.and(Some(!marks[0].max(marks[1]).lt(limiting)));
            let jump = match meeting {
                Meeting::Means => tracers.set_fluxes(is_limited),
                _ => tracers.set_fluxes_at_nodes(
                    [traces[0].states(), traces[1].states()],
                    meeting,
                    limited,
                ),
            };
            match is_limited {
                Some(_) => flux[gas.face_len() + TRACER_JUMP] = jump,
                None => note_jump_of_dye(&mut flux[gas.face_len()..], jump),
            }
            self.groups.balance(
                (flux, V),
                &mut tracers.fluxes,
                [gas.tracer_stride(), E::FACE_POINTS],
            );
            rows.borrowed().part(gas.flux_stride(), len).scatter(&tracers.fluxes);
        }
        rows.part(0, gas.flux_stride()).scatter(flux);
    }
}
