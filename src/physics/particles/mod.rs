//! Particles without mass, which the gas carries. Each lives on the rank of its element. After a step it looks at
//! the gas where its last velocity would have taken it, and moves with the mean of the two, which is of second order.

mod cloud;
mod device;
mod keys;
mod seeding;

use crate::case::Domain;
use crate::compute::loops::between;
use crate::compute::per_thread;
use crate::error::Result;
use crate::flow::{Loan, View};
use crate::grid::{LocalMesh, file_order};
use crate::physics::operator::{Fault, Half, Operator, Piece, Saved, Span};
use crate::state::{State, Swarm, Viewer};
use cloud::{Cloud, Particle, Stencil, frame_of};
use device::OnDevice;
use dgfv_kernels::{Real, vectorised};
use keys::Particles;
use std::sync::{Arc, Mutex};

/// After so many steps, the particles of an element are put next to each other in memory again.
const STEPS_PER_SORT: u64 = 16;
/// Beside a jump, a value may leave the range of the cells around it by this share of that range.
const MOST_OVERSHOOT: f64 = 0.5;
/// A recorded field of one sign may also leave it by no more than this share of its least size.
const MOST_OF_LEAST: f64 = 0.1;

pub const PIECE: Piece = Piece {
    keys: keys::KEYS,
    operator: |case| {
        Some(Box::new(Carried {
            given: case.piece()?,
            cloud: Mutex::default(),
            on_device: None,
            is_seeded: false,
            velocities: Vec::new(),
            workers: per_thread(Vec::new),
        }))
    },
};

struct Carried {
    given: Arc<Particles>,
    /// An output moves particles to the rank of their exact place, which changes nothing else.
    cloud: Mutex<Cloud>,
    /// Once it has them, the cloud only serves outputs.
    on_device: Option<OnDevice>,
    is_seeded: bool,
    velocities: Vec<f64>,
    /// The velocity in each cell of an element, padded to a vector.
    workers: Vec<Vec<[f64; 4]>>,
}

/// A point that has moved, back within the periodic sides and the walls.
#[inline]
fn confined(domain: &Domain, at: [f64; 3]) -> [f64; 3] {
    if domain.holds(at) {
        return at;
    }
    let mut at = domain.wrapped(at);
    for side in 0..2 * domain.dims {
        let (axis, wall) = (side / 2, [domain.lower, domain.upper][side % 2][side / 2]);
        if domain.boundaries[axis][side % 2].is_wall() && (at[axis] < wall) == (side % 2 == 0) {
            at[axis] = (2.0 * wall - at[axis]).clamp(domain.lower[axis], domain.upper[axis]);
        }
    }
    at
}

/// Where its last velocity would take a particle in a step.
#[inline]
fn ahead_of(domain: &Domain, particle: &Particle, dt: f64) -> [f64; 3] {
    confined(domain, [0, 1, 2].map(|axis| particle.at[axis] + dt * particle.velocity[axis]))
}

/// Keeps a value near the range of the cells around it.
#[inline(always)]
fn within_overshoot<R: Real>([value, low, high]: [R; 3]) -> R {
    let slack = (high - low).times(MOST_OVERSHOOT);
    between(value, low - slack, high + slack)
}

/// The stencil of the point of a row that is nearest to a place.
#[inline(always)]
fn stencil_in<const DIMS: usize>([low, scale]: [[f64; 3]; 2], at: [f64; 3]) -> Stencil {
    let within =
        |axis: usize| ((at[axis] - low[axis]) * scale[axis]).clamp(0.0, dgfv_kernels::SIDE as f64);
    Stencil::at::<DIMS>([within(0), within(1), within(2)])
}

/// Sets the velocity of the gas at some places in a row.
fn set_velocities<const DIMS: usize>(
    state: State,
    row: usize,
    places: impl Iterator<Item = [f64; 3]>,
    cells: &mut Vec<[f64; 4]>,
    values: &mut [f64],
) {
    let (layout, means, frame) =
        (state.layout(), state.means_of(state.mesh.element_in(row)), frame_of(&state.mesh, row));
    cells.resize(layout.cells(), [0.0; 4]);
    vectorised(
        #[inline(always)]
        || {
            for (velocity, &cell) in cells.iter_mut().zip(file_order(layout)) {
                let gas = &means[usize::from(cell) * layout.gas_variables()..][..=DIMS];
                let inverse = gas[0].recip();
                for axis in 0..DIMS {
                    velocity[axis] = gas[1 + axis] * inverse;
                }
            }
            for (at, velocity) in places.zip(values.as_chunks_mut::<3>().0) {
                let [value, low, high] = stencil_in::<DIMS>(frame, at).read::<DIMS, 4>(cells);
                for axis in 0..3 {
                    velocity[axis] = within_overshoot([value[axis], low[axis], high[axis]]);
                }
            }
        },
    )
}

/// A field that has one sign around the place keeps it, and a fraction stays under 1.
fn field_at<const DIMS: usize>(frame: [[f64; 3]; 2], at: [f64; 3], cells: &[f64]) -> f64 {
    let [[value], [low], [high]] =
        stencil_in::<DIMS>(frame, at).read::<DIMS, 1>(cells.as_chunks().0);
    let slack = MOST_OVERSHOOT * (high - low);
    let slack =
        if low * high < 0.0 { slack } else { slack.min(MOST_OF_LEAST * low.abs().min(high.abs())) };
    let highest = if high <= 1.0 { (high + slack).min(1.0) } else { high + slack };
    if value.is_nan() { value } else { value.max(low - slack).min(highest) }
}

impl Carried {
    /// Moves them through a step that has led to this state. With a length of 0, they only take its velocity.
    fn advance(&mut self, state: State, dt: f64) {
        let (domain, Ok(cloud)) = (&state.case.domain, self.cloud.get_mut()) else { return };
        let ahead = |particle: &Particle| ahead_of(domain, particle, dt);
        cloud.settle(&state.mesh, ahead);
        cloud.evaluate(
            &state.mesh,
            (&mut self.workers, 3),
            &mut self.velocities,
            |cells, row, indices, values| {
                let places = indices.iter().map(|&index| ahead(&cloud.particles[index as usize]));
                match domain.dims {
                    1 => set_velocities::<1>(state, row, places, cells, values),
                    2 => set_velocities::<2>(state, row, places, cells, values),
                    _ => set_velocities::<3>(state, row, places, cells, values),
                }
            },
        );
        let mut has_left = false;
        cloud.by_rows(|place, particle| {
            let velocity = self.velocities.as_chunks::<3>().0[place];
            let at = [0, 1, 2].map(|axis| {
                particle.at[axis] + 0.5 * dt * (particle.velocity[axis] + velocity[axis])
            });
            (particle.at, particle.velocity) = (confined(domain, at), velocity);
            has_left |= !domain.holds(particle.at);
        });
        if has_left {
            cloud.particles.retain(|particle| domain.holds(particle.at));
        }
    }
}

impl Operator for Carried {
    fn inherit(&mut self, saved: &Saved, mesh: &LocalMesh) {
        self.restore(saved, mesh);
    }

    /// A run that goes on from a state without particles gets them now.
    fn prepare(&mut self, cells: &mut Loan, _: u64) -> Result<()> {
        if !std::mem::replace(&mut self.is_seeded, true) {
            self.cloud = Mutex::new(Cloud::of(seeding::seed(cells.view().state(), &self.given)?));
            self.advance(cells.view().state(), 0.0);
        }
        Ok(())
    }

    fn acts(&self, _: Half, _: Span) -> bool {
        false
    }

    fn apply(&mut self, _: Half, _: Span, _: &mut Loan) -> std::result::Result<(), Fault> {
        Ok(())
    }

    fn follow(&mut self, span: Span, state: View) {
        if let (Some(resident), Ok(cloud)) = (state.resident(), self.cloud.get_mut()) {
            let on_device =
                self.on_device.get_or_insert_with(|| OnDevice::new(resident, &cloud.particles));
            return on_device.advance(resident, &state.mesh, span.dt);
        }
        self.advance(state.state(), span.dt);
        if let (0, Ok(cloud)) = ((span.step + 1) % STEPS_PER_SORT, self.cloud.get_mut()) {
            cloud.particles.sort_unstable_by_key(|particle| particle.row);
        }
    }

    fn take_back(&mut self, _: &Saved, _: &mut Loan) -> Result<()> {
        Ok(())
    }

    fn swarm(&self, state: View) -> Option<Swarm> {
        let state = state.state();
        let (mut cloud, (names, program), dims) =
            (self.cloud.lock().ok()?, &self.given.fields, state.layout().dims);
        let (mut swarm, slopes, mut values) = (
            Swarm::new(Swarm::PARTICLES, dims, names.clone()),
            state.slopes_for(program),
            Vec::new(),
        );
        let width = swarm.columns.len();
        if let Some(on_device) = &self.on_device {
            cloud.particles = on_device.particles();
        }
        cloud.settle(&state.mesh, |particle| particle.at);
        cloud.evaluate(
            &state.mesh,
            (&mut per_thread(Viewer::default), width),
            &mut values,
            |viewer, row, indices, values| {
                let (fields, frame) = (
                    state.view(state.mesh.element_in(row), (program, &slopes), viewer),
                    frame_of(&state.mesh, row),
                );
                for (&index, values) in indices.iter().zip(values.chunks_exact_mut(width)) {
                    let Particle { id, at, velocity, .. } = cloud.particles[index as usize];
                    let own = [f64::from(id)]
                        .into_iter()
                        .chain(at.into_iter().take(dims))
                        .chain(velocity.into_iter().take(dims));
                    let recorded = fields.iter().map(|cells| {
                        [field_at::<1>, field_at::<2>, field_at::<3>][dims - 1](frame, at, cells)
                    });
                    values
                        .iter_mut()
                        .zip(own.chain(recorded))
                        .for_each(|(place, value)| *place = value);
                }
            },
        );
        swarm.values = state.mesh.comm.gather_to_root(values);
        swarm.sort();
        Some(swarm)
    }

    /// Each rank takes the stored ones that lie in its elements.
    fn restore(&mut self, saved: &Saved, mesh: &LocalMesh) {
        let (Some(stored), dims) = (saved.swarm(Swarm::PARTICLES), mesh.domain.dims) else {
            return;
        };
        let particle = |row: &[f64]| Particle {
            id: row[0] as u32,
            at: Swarm::vector(row, 1, dims),
            velocity: Swarm::vector(row, 1 + dims, dims),
            row: 0,
        };
        let is_own = |particle: &Particle| {
            mesh.rank_holding(mesh.domain.node_at(particle.at, mesh.finest_level))
                == mesh.comm.rank()
        };
        (self.cloud, self.is_seeded) =
            (Mutex::new(Cloud::of(stored.rows().map(particle).filter(is_own).collect())), true);
    }
}
