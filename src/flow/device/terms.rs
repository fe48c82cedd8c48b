//! Brings to a device what the host samples: gravity, sources, and the gas beyond fixed and driven sides.

use super::arrays::Arrays;
use super::tables::Sizes;
use crate::case::Case;
use crate::case::formula::{Registers, Scratch};
use crate::comm::Mergeable;
use crate::compute::{per_thread, share_out};
use crate::flow::plan::{DrivenFace, FixedSide};
use crate::flow::survey::Survey;
use crate::grid::{Subdomain, file_order, position_in_file};
use crate::sampling::Sampler;
use crate::terms::{Responder, Terms};
use dgfv_kernels::{Forcing, Half, Layout, SIDE};

/// Whether the samples of gravity or of the sources do.
pub fn varies_in_time(case: &Case) -> bool {
    case.source
        .iter()
        .map(|source| &source.sampled)
        .chain(&case.gravity)
        .any(|program| program.uses_time())
}

/// The place on the host of each point of a face, with its first axis fastest.
fn points_in_order(layout: Layout) -> impl Iterator<Item = usize> {
    (0..layout.face_points())
        .map(move |point| Layout::of_gas(layout.dims - 1).cell_at([point % SIDE, point / SIDE, 0]))
}

pub struct Uploads {
    sizes: Sizes,
    /// For each thread, with what it has found since the last survey.
    samplers: Vec<(Sampler, Survey)>,
    scratch: (Scratch, Registers),
    /// Of the gravity and the sources on the device.
    editions: Option<[u64; 2]>,
    /// The place of those among its forcings.
    newest: usize,
    fixed: Vec<FixedSide>,
    are_fixed_sent: bool,
    driven: Vec<DrivenFace>,
}

impl Uploads {
    pub fn new(case: &Case, sizes: Sizes) -> Uploads {
        let (scratch, editions, newest, fixed, are_fixed_sent, driven) = Default::default();
        let samplers = per_thread(|| (Sampler::new(case), Survey::default()));
        Uploads { sizes, samplers, scratch, editions, newest, fixed, are_fixed_sent, driven }
    }

    pub fn fit(&mut self, fixed: Vec<FixedSide>, driven: Vec<DrivenFace>) {
        (self.editions, self.fixed, self.are_fixed_sent, self.driven) =
            (None, fixed, false, driven);
    }

    /// Gives the places of the forcings of the stage that finishes, and of the one that begins.
    pub fn send_forcings(&mut self, on: &Subdomain, terms: &Terms, arrays: &Arrays) -> [usize; 2] {
        if let Some(program) = on.case.source.as_ref().and_then(|source| source.response.as_ref()) {
            arrays.clocks.set(
                &[terms.earlier_time, terms.time]
                    .map(|time| program.clock_readings(time, &mut self.scratch.0))
                    .concat(),
            );
        }
        let (earlier, editions) =
            (self.newest, Some([terms.gravity.edition, terms.sources.edition]));
        if std::mem::replace(&mut self.editions, editions) != editions {
            self.newest = (earlier + 1) % (1 + usize::from(varies_in_time(&on.case)));
            arrays.forcings[self.newest].set(&self.forcings(on, terms));
        }
        [earlier, self.newest]
    }

    fn forcings(&mut self, on: &Subdomain, terms: &Terms) -> Vec<f64> {
        let (sizes, layout, sources) = (self.sizes, self.sizes.layout, &terms.sources.rows[..]);
        let mut responder = Responder::of(&on.case, terms.time, &mut self.scratch);
        let (rates, coefficients) =
            if responder.is_some() { (&[][..], sources) } else { (sources, &[][..]) };
        let forcing = Forcing {
            rates,
            gravity: &terms.gravity.rows,
            coefficients,
            response: responder.as_mut().map(|responder| responder as _),
        };
        let mut all = vec![0.0; on.mesh.own_rows() * sizes.forcing()];
        for (row, values) in all.chunks_exact_mut(sizes.forcing()).enumerate() {
            let (gravity, source) = (forcing.gravity.get(row), sources.get(row));
            let flags = [
                forcing.has_source(row),
                source.is_some_and(|source| source.at_nodes),
                gravity.is_some_and(|gravity| gravity.at_nodes),
                sizes.responds && forcing.acts_at_nodes(row, false),
                forcing.acts_at_nodes(row, layout.tracers > 0),
            ];
            let (head, samples) = values.split_at_mut(Sizes::FORCING_HEAD);
            head[..3].copy_from_slice(
                &gravity.map_or(on.case.scheme.gravity.map(f64::abs), |gravity| gravity.largest),
            );
            bytemuck::cast_slice_mut(&mut head[3..])[..flags.len()]
                .copy_from_slice(&flags.map(u32::from));
            let fields = gravity
                .into_iter()
                .chain(source)
                .flat_map(|sampled| sampled.values.chunks_exact(layout.cells()));
            for (sample, field) in samples.chunks_exact_mut(layout.cells()).zip(fields) {
                sample
                    .iter_mut()
                    .zip(file_order(layout))
                    .for_each(|(value, &cell)| *value = field[usize::from(cell)]);
            }
        }
        all
    }

    /// The host does not know the routes, so each side gets the layers that finite volumes need.
    pub fn send_fixed_sides(&mut self, on: &Subdomain, time: f64, arrays: &Arrays) {
        let Some(flow) =
            on.case.boundary_state.as_ref().filter(|flow| !self.are_fixed_sent || flow.uses_time())
        else {
            return;
        };
        let (sizes, layout, count) = (self.sizes, self.sizes.layout, self.sizes.layout.variables());
        let mut all = vec![0.0; self.fixed.len() * sizes.fixed()];
        let tasks = self.fixed.iter().zip(all.chunks_exact_mut(sizes.fixed()));
        share_out(&mut self.samplers, tasks, |(sampler, survey), (fixed, values)| {
            let (mut row, half) = (vec![1.0; layout.element_len()], Half::beyond(fixed.side));
            let (means, unheeded) = (&mut vec![0.0; sizes.face()][..], &mut Survey::default());
            fixed.sample(
                on,
                (flow, time),
                sampler,
                if on.shapes.is_solid(fixed.row) { unheeded } else { survey },
                means,
            );
            sampler.layers_beyond(
                flow,
                (on.mesh.leaf_in(fixed.row), fixed.side),
                time,
                means,
                &mut row,
            );
            let (means, row) = (&*means, &row);
            let on_face = (0..count)
                .flat_map(|v| points_in_order(layout).map(move |point| means[point * count + v]));
            let positions = (0..layout.cells())
                .map(position_in_file)
                .filter(|at| (at[half.axis] >= SIDE / 2) == half.is_upper);
            let layers = (0..count).flat_map(|v| {
                positions.clone().map(move |at| row[layout.place(layout.cell_at(at), v)])
            });
            values[0] = bytemuck::cast(
                [fixed.ghost_port - 1, 2 * layout.dims * fixed.row + fixed.side]
                    .map(|number| number as u32),
            );
            values[1..]
                .iter_mut()
                .zip(on_face.chain(layers))
                .for_each(|(place, value)| *place = value);
        });
        arrays.fixed.set(&all);
        self.are_fixed_sent = true;
    }

    pub fn send_driven_sides(&mut self, on: &Subdomain, time: f64, arrays: &Arrays) {
        let (layout, sides) = (self.sizes.layout, &on.case.driven_sides);
        let (mut has_changed, mut all) = (false, Vec::new());
        for face in &mut self.driven {
            has_changed |= sides[face.side]
                .as_ref()
                .is_some_and(|side| face.sample(on, side, time, &mut self.samplers[0].0));
        }
        for (face, side) in self
            .driven
            .iter()
            .filter(|_| has_changed)
            .filter_map(|face| Some((face, sides[face.side].as_ref()?)))
        {
            let head = [face.row, face.side, face.port, face.number, side.parts.len(), 0]
                .map(|number| number as u32);
            let (end, shares) =
                (all.len() + self.sizes.driven(), Vec::from_iter(face.shares(side)));
            all.extend(head.as_chunks::<2>().0.iter().map(|&pair| bytemuck::cast::<_, f64>(pair)));
            all.extend(points_in_order(layout).map(|point| shares[point]));
            for (part, point) in (0..side.parts.len())
                .flat_map(|part| points_in_order(layout).map(move |point| (part, point)))
            {
                match face.given(layout, side, part, point) {
                    Some((kind, given)) => all.extend(given.numbers(kind, layout.variables())),
                    None => all.resize(all.len() + 3 + layout.variables(), f64::NAN),
                }
            }
            all.resize(end, 0.0);
        }
        arrays.driven.set(&all)
    }

    pub fn sampler(&mut self) -> &mut Sampler {
        &mut self.samplers[0].0
    }

    /// Adds what the samplers have found.
    pub fn survey(&mut self, survey: &mut Survey) {
        self.samplers.iter_mut().for_each(|(_, found)| survey.merge(&std::mem::take(found)));
        survey.note_stray(self.scratch.0.strayed.take());
    }
}
