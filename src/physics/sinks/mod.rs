//! Sinks: point masses that take the gas where it collapses beyond the finest cells. They are few, so every rank
//! holds them all. Gas and sinks kick each other before and after the stages, and the sinks move in between.

mod accretion;
mod ball;
mod device;
mod field;
mod keys;
mod orbits;
mod sink;

pub use keys::Sinks;

use crate::case::{Case, Geometry, POTENTIAL};
use crate::compute::{Phase, per_thread};
use crate::error::Result;
use crate::flow::{Loan, View};
use crate::grid::{LocalMesh, Node, Peak, Subdomain};
use crate::physics::gravity::SelfGravity;
use crate::physics::kick::{Kicked, kick};
use crate::physics::operator::{Fault, Half, Limit, Operator, Piece, Saved, Signals, Span};
use crate::state::Swarm;
use crate::vectors::{cross, dot};
use crate::warnings::Warnings;
use device::OnDevice;
use field::{Images, Local};
use sink::{Law, Sink, Vector, plus};
use std::sync::Arc;

/// The cells around a sink that lie on the finest level too. It cannot leave them between two regrids.
const MARGIN: f64 = 4.0;

pub const PIECE: Piece =
    Piece { keys: keys::KEYS, operator: |case| Some(Box::new(Stars::new(case)?)) };

struct Stars {
    given: Arc<Sinks>,
    law: Law,
    /// The place of the potential of the gas among the stored fields.
    extra: usize,
    images: Images,
    /// Without rows.
    table: Swarm,
    now: Population,
    /// From the beginning of the step under way.
    marked: Option<Population>,
    /// Those that form in it. They are found before the kicks, while the velocities of the gas are true.
    newborn: Vec<Sink>,
    /// These follow from the sinks and the mesh: what pulls on each element, and [`Images::among`].
    fields: Option<(Vec<Local>, Vec<Vector>, f64)>,
    /// The strongest pull on the gas over the size of an element.
    pull: Peak,
    /// The potential energy of the sinks, among themselves and with the gas.
    energy: f64,
    workers: Vec<Vec<f64>>,
    on_device: Option<OnDevice>,
}

#[derive(Clone, Default)]
struct Population {
    /// In the order of their ids.
    sinks: Vec<Sink>,
    last_id: u64,
    /// The mass of those that have left the box.
    escaped: f64,
}

/// The slope and the mean of a field in a ball, from the weighted sums of 1, x, y, z, the products of those, and
/// the field times 1, x, y and z. A ball that is cut too far has no slope.
fn fitted(
    [total, x, y, z, xx, yy, zz, xy, xz, yz, sum, of_x, of_y, of_z]: [f64; 14],
) -> (Vector, f64) {
    let (centre, mean) = ([x, y, z].map(|part| part / total), sum / total);
    let rows = [([xx, xy, xz], x), ([xy, yy, yz], y), ([xz, yz, zz], z)]
        .map(|(row, first)| plus(row, -first, centre).map(|part| part / total));
    let rise = plus([of_x, of_y, of_z], -sum, centre).map(|part| part / total);
    let minors = [0, 1, 2].map(|axis| cross(rows[(axis + 1) % 3], rows[(axis + 2) % 3]));
    let determinant = dot(rows[0], minors[0]);
    (
        if determinant > 1e-9 {
            minors.map(|minor| dot(minor, rise) / determinant)
        } else {
            [0.0; 3]
        },
        if total > 0.0 { mean } else { 0.0 },
    )
}

impl Stars {
    fn new(case: &Case) -> Option<Stars> {
        let given = case.piece::<Sinks>()?;
        let width =
            case.domain.cell_size(case.refinement.max_level).into_iter().fold(0.0, f64::max);
        let law = Law {
            domain: case.domain,
            newton: case.piece::<SelfGravity>()?.newton,
            radius: given.radius * width,
        };
        let (now, marked, newborn, fields, pull, energy) = Default::default();
        let (images, table, workers) = (Images::new(&law), Sink::table(case), per_thread(Vec::new));
        Some(Stars {
            given,
            law,
            extra: case.extra(POTENTIAL)?,
            images,
            table,
            now,
            marked,
            newborn,
            fields,
            pull,
            energy,
            workers,
            on_device: None,
        })
    }

    /// Adds sinks with new ids.
    fn add(&mut self, sinks: impl IntoIterator<Item = Sink>) {
        for sink in sinks {
            self.now.last_id += 1;
            self.now.sinks.push(Sink { id: self.now.last_id, ..sink });
        }
    }

    /// Lets the sinks pull on the gas for a time, and the gas and the far images on the sinks.
    fn fall(&mut self, duration: f64, state: &mut Loan) {
        let (on @ Subdomain { mesh, .. }, law, sinks) = (state.on, &self.law, &mut self.now.sinks);
        if sinks.is_empty() {
            return (self.pull, self.energy) = Default::default();
        }
        let is_new = self.fields.is_none();
        let (locals, of_images, energy) = &*self.fields.get_or_insert_with(|| {
            let (of_images, energy) = self.images.among(law, sinks);
            (self.images.locals(law, sinks, mesh), of_images, energy)
        });
        let kicked = match state.resident() {
            Some(resident) => {
                let device =
                    self.on_device.get_or_insert_with(|| OnDevice::new(resident, law, self.extra));
                if is_new {
                    device.send(locals);
                }
                mesh.comm.reduce(device.pull_gas(resident, mesh, duration))
            }
            None => mesh.fold(
                &mut self.workers,
                state.cells().rows(),
                |scratch, row, means, kicked: &mut Kicked| {
                    let (pulls, mut momentum) =
                        (locals[row].pulls_in(law, mesh.leaf_in(row), scratch), [0.0; 3]);
                    if duration > 0.0 {
                        kick(
                            on.layout(),
                            means,
                            (pulls, [0.0; 3]),
                            duration,
                            |_, _, gas, gains, _| momentum = plus(momentum, gas[0], gains),
                        );
                    }
                    kicked.add(mesh, row, pulls, momentum);
                },
            ),
        };
        let centres = || sinks.iter().map(|sink| sink.at);
        let sums = state.view().excerpt(
            || ball::spots_within(on, law, centres()),
            |state| {
                ball::sums_over(on, law, centres(), |_, cell| {
                    let potential = state.extras_of(mesh.element_in(cell.row))
                        [self.extra * on.layout().cells() + cell.index()];
                    let ([x, y, z], weight) = (
                        cell.offset.map(|part| part / law.radius),
                        cell.weight * cell.volume / law.radius.powi(3),
                    );
                    [
                        1.0,
                        x,
                        y,
                        z,
                        x * x,
                        y * y,
                        z * z,
                        x * y,
                        x * z,
                        y * z,
                        potential,
                        potential * x,
                        potential * y,
                        potential * z,
                    ]
                    .map(|term| weight * term)
                })
            },
        );
        let fits = Vec::from_iter(sums.into_iter().map(fitted));
        self.pull = kicked.pull;
        self.energy = energy
            + sinks
                .iter()
                .zip(&fits)
                .map(|(sink, (_, potential))| sink.mass * potential)
                .sum::<f64>();
        if duration == 0.0 || law.domain.geometry == Geometry::Spherical {
            return;
        }
        // Together the sinks lose just the momentum that the gas has gained.
        let pulls = Vec::from_iter(
            fits.iter()
                .zip(of_images)
                .map(|((slope, _), pull)| plus(*pull, -1.0 / law.radius, *slope)),
        );
        let excess = sinks
            .iter()
            .zip(&pulls)
            .fold(kicked.sums.values(), |sum, (sink, pull)| plus(sum, duration * sink.mass, *pull));
        let mass: f64 = sinks.iter().map(|sink| sink.mass).sum();
        sinks.iter_mut().zip(pulls).for_each(|(sink, pull)| {
            sink.velocity =
                plus(sink.velocity, 1.0, plus(excess.map(|part| -part / mass), duration, pull))
        });
    }
}

impl Operator for Stars {
    fn phase(&self) -> Phase {
        Phase::Gravity
    }

    fn rebuild(&mut self, _: &Subdomain) {
        self.fields = None;
    }

    /// The case's own list comes on top of the sinks of the earlier state.
    fn inherit(&mut self, saved: &Saved, mesh: &LocalMesh) {
        self.restore(saved, mesh);
        if saved.swarm(Swarm::SINKS).is_some() {
            self.add(self.given.initial.clone());
        }
    }

    fn prepare(&mut self, cells: &mut Loan, _: u64) -> Result<()> {
        self.fall(0.0, cells);
        Ok(())
    }

    fn after_regrid(&mut self, cells: &mut Loan) -> Result<()> {
        self.prepare(cells, 0)
    }

    fn limits(&self, signals: &Signals) -> Vec<Limit> {
        let speed =
            self.now.sinks.iter().flat_map(|sink| sink.velocity).map(f64::abs).fold(0.0, f64::max);
        vec![
            signals.limit_of_push(self.pull, "sinks"),
            Limit {
                dt: signals.courant / (speed * signals.finest_rate),
                cause: "sinks",
                leaf: None,
            },
        ]
    }

    fn apply(
        &mut self,
        half: Half,
        span: Span,
        cells: &mut Loan,
    ) -> std::result::Result<(), Fault> {
        if half == Half::Before {
            self.marked = Some(self.now.clone());
            if self.given.may_form {
                let (view, law) = (cells.view(), &self.law);
                let candidates = match view.resident() {
                    Some(resident) => self
                        .on_device
                        .get_or_insert_with(|| OnDevice::new(resident, law, self.extra))
                        .find_candidates(resident),
                    None => accretion::find_candidates(view.state(), law, self.extra),
                };
                self.newborn =
                    accretion::newborn(view, law, (&candidates, self.extra), &self.now.sinks);
            }
        }
        self.fall(0.5 * span.dt, cells);
        Ok(())
    }

    fn drift(&mut self, span: Span, cells: &mut Loan) {
        let (law, Population { sinks, escaped, .. }) = (self.law, &mut self.now);
        orbits::advance(&law, sinks, span.dt);
        *escaped += sinks
            .extract_if(.., |sink| !law.domain.holds(sink.at))
            .map(|sink| sink.mass)
            .sum::<f64>();
        let moved = |sink: Sink| Sink {
            at: law.domain.wrapped(plus(sink.at, span.dt, sink.velocity)),
            ..sink
        };
        let newborn = std::mem::take(&mut self.newborn);
        self.add(newborn.into_iter().map(moved));
        let (on, centres) = (cells.on, Vec::from_iter(self.now.sinks.iter().map(|sink| sink.at)));
        cells.edit(
            || ball::spots_within(on, &law, centres.iter().copied()),
            |cells| accretion::accrete(cells, &law, &mut self.now.sinks, span.dt),
        );
        orbits::merge(&law, &mut self.now.sinks);
        self.fields = None;
    }

    fn follow(&mut self, _: Span, _: View) {
        self.marked = None;
    }

    fn finest_boxes(&self, case: &Case) -> Vec<Node> {
        let reach = self.law.radius * (1.0 + MARGIN / self.given.radius);
        self.now
            .sinks
            .iter()
            .flat_map(|sink| {
                ball::boxes_around(&case.domain, sink.at, reach, case.refinement.max_level)
            })
            .collect()
    }

    fn take_back(&mut self, _: &Saved, cells: &mut Loan) -> Result<()> {
        if let Some(marked) = self.marked.take() {
            (self.now, self.fields) = (marked, None);
        }
        self.prepare(cells, 0)
    }

    fn inspect(&self, _: View, warnings: &mut Warnings) {
        if self.now.escaped > 0.0 {
            warnings.once("escaped sink", || "a sink has left the box, and no longer pulls on anything; summary.json has the mass of all such as `escaped_sink_mass`".into());
        }
    }

    fn columns(&self, _: View) -> Vec<f64> {
        let sinks = &self.now.sinks;
        vec![sinks.len() as f64, sinks.iter().fold(0.0, |mass, sink| mass + sink.mass), self.energy]
    }

    fn log(&self) -> Option<Swarm> {
        let mut swarm = self.table.clone();
        self.now.sinks.iter().for_each(|sink| sink.push_to(&mut swarm, self.law.domain.dims));
        Some(swarm)
    }

    fn summary(&self) -> Vec<(&'static str, f64)> {
        vec![("escaped_sink_mass", self.now.escaped)]
    }

    fn save(&self, saved: &mut Saved) {
        saved.set("last_sink", self.now.last_id);
        saved.set("escaped_sink_mass", self.now.escaped);
    }

    /// A state without sinks gets those of the case's list.
    fn restore(&mut self, saved: &Saved, _: &LocalMesh) {
        self.now = Population {
            sinks: Vec::new(),
            last_id: saved.get("last_sink"),
            escaped: saved.get("escaped_sink_mass"),
        };
        match saved.swarm(Swarm::SINKS) {
            Some(stored) => {
                self.now.sinks = Sink::all_in(stored, &self.table.columns, self.law.domain.dims)
            }
            None => self.add(self.given.initial.clone()),
        }
    }
}
