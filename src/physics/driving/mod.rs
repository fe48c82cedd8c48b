//! The driving of turbulence, which kicks the gas after the stages.

mod device;
mod force;
mod keys;

use crate::case::Case;
use crate::comm::Sums;
use crate::compute::loops::{end_row, finished, sum, wide};
use crate::compute::per_thread;
use crate::error::Result;
use crate::flow::{Loan, View};
use crate::grid::LocalMesh;
use crate::physics::kick::kick;
use crate::physics::operator::{
    DRIVEN_SHARE, Fault, Half, Limit, Operator, Piece, Saved, Signals, Span,
};
use crate::state::Cells;
use crate::state::gas::set_columns;
use device::OnDevice;
use dgfv_kernels::{SIDE, vectorised};
use force::{Complex, Pencils, Stirrer};
use keys::Driving;

pub const PIECE: Piece = Piece {
    keys: keys::KEYS,
    operator: |case| Some(Box::new(Stirring::new(case, *case.piece()?))),
};

wide! {
    /// The sums of ρf², mf, ρf and m, for one component of the momentum m and of the force f.
    fn moments(masses: &[f64], momenta: &[f64], forces: &[f64]) -> [f64; 4] {
        let [masses, momenta, forces] = [masses, momenta, forces].map(|all| all.as_chunks::<SIDE>().0);
        let [mut square, mut work, mut push, mut total] = [[0.0; SIDE]; 4];
        for ((mass, momentum), force) in masses.iter().zip(momenta).zip(forces) {
            for i in 0..SIDE {
                square[i] += mass[i] * force[i] * force[i];
                work[i] += momentum[i] * force[i];
                push[i] += mass[i] * force[i];
                total[i] += momentum[i];
            }
            end_row();
        }
        finished([square, work, push, total]).map(|sums| sums.iter().sum())
    }
}

/// From the moments of a force: its mean, the strength of the kick of a step, and the energy which that gives.
fn strength_for(power: f64, dt: f64, sums: Sums<9>) -> ([f64; 3], f64, f64) {
    let [mass, mut square, mut work, rest @ ..] = sums.values();
    let mean = [0, 1, 2].map(|axis| rest[axis] / mass);
    (0..3).for_each(|axis| {
        (square, work) = (square - mean[axis] * rest[axis], work - mean[axis] * rest[3 + axis])
    });
    // Of the two strengths that give the energy, the weaker one vanishes with the step.
    let energy = power * mass * dt;
    let strength = 2.0 * energy
        / (work + libm::hypot(work, (2.0 * square).sqrt() * energy.sqrt()).copysign(work));
    (mean, strength, energy)
}

struct Stirring {
    driving: Driving,
    stirrer: Stirrer,
    /// For each thread: the sums of the last pencils, and the columns of an element.
    workers: Vec<(Pencils, Vec<f64>)>,
    on_device: Option<OnDevice>,
    /// The energy that has been put in.
    driven: f64,
}

impl Stirring {
    fn new(case: &Case, driving: Driving) -> Stirring {
        let (stirrer, workers) =
            (Stirrer::new(&driving, &case.domain), per_thread(Default::default));
        Stirring { driving, stirrer, workers, on_device: None, driven: 0.0 }
    }

    /// Kicks the gas so that it gains the energy of a step, and no momentum.
    fn drive(&mut self, dt: f64, state: &mut Loan) -> Result<()> {
        let (on, time) = (state.on, state.time - 0.5 * dt);
        let amplitudes = self.stirrer.amplitudes_at(&self.driving, on.layout().dims, time);
        let Some(resident) = state.resident() else {
            return self.drive_on_host((dt, time), &amplitudes, &mut state.cells());
        };
        let device = self.on_device.get_or_insert_with(|| OnDevice::new(resident, &self.stirrer));
        let (mean, strength, energy) = strength_for(
            self.driving.power,
            dt,
            on.mesh.comm.reduce(device.set_forces(resident, on, &amplitudes)),
        );
        device.kick(resident, mean, strength);
        self.driven += energy;
        Ok(())
    }

    fn drive_on_host(
        &mut self,
        (dt, time): (f64, f64),
        amplitudes: &[[Complex; 3]],
        Cells { on, means, spares, .. }: &mut Cells,
    ) -> Result<()> {
        let (layout, stride) = (on.layout(), on.layout().element_stride());
        let (cells, len) = (layout.cells(), layout.dims * layout.cells());
        let [forces] = spares.take([on.mesh.own_rows() * len])?;
        let rows = forces.chunks_exact_mut(len).zip(means.chunks_exact(stride));
        let sums = on.mesh.fold(
            &mut self.workers,
            rows,
            |(pencils, columns), row, (force, means), sums: &mut Sums<9>| {
                vectorised(
                    #[inline(always)]
                    || {
                        self.stirrer.set_force(
                            (&on.case, on.mesh.leaf_in(row)),
                            (amplitudes, time),
                            pencils,
                            force,
                        )
                    },
                );
                set_columns(layout, means, columns);
                on.weigh_by_volumes(row, &mut columns[..cells + len]);
                let ((masses, momenta), mut own) = (columns.split_at(cells), [0.0; 9]);
                own[0] = sum(masses);
                for (axis, (force, momentum)) in
                    force.chunks_exact(cells).zip(momenta.chunks_exact(cells)).enumerate()
                {
                    let [square, work, push, total] = moments(masses, momentum, force);
                    (own[1], own[2], own[3 + axis], own[6 + axis]) =
                        (own[1] + square, own[2] + work, push, total);
                }
                sums.add(own.map(|sum| sum * on.mesh.box_volume(row)));
            },
        );
        let (mean, strength, energy) = strength_for(self.driving.power, dt, sums);
        on.mesh.for_rows(&mut self.workers, means.chunks_exact_mut(stride), |_, row, means| {
            kick(layout, means, (&forces[row * len..], mean), strength, |_, _, _, _, _| ())
        });
        self.driven += energy;
        Ok(())
    }
}

impl Operator for Stirring {
    /// From rest, the driving gives the gas the speed √(2εt).
    fn limits(&self, signals: &Signals) -> Vec<Limit> {
        let dt = libm::cbrt(
            (signals.courant / signals.finest_rate).powi(2) / (2.0 * self.driving.power),
        );
        vec![Limit { dt: DRIVEN_SHARE * dt, cause: "driving", leaf: None }]
    }

    fn acts(&self, half: Half, _: Span) -> bool {
        half == Half::After
    }

    fn apply(&mut self, _: Half, span: Span, cells: &mut Loan) -> std::result::Result<(), Fault> {
        if self.driving.power > 0.0 { Ok(self.drive(span.dt, cells)?) } else { Ok(()) }
    }

    fn columns(&self, _: View) -> Vec<f64> {
        vec![self.driven]
    }

    fn save(&self, saved: &mut Saved) {
        saved.set("driven", self.driven);
    }

    fn restore(&mut self, saved: &Saved, _: &LocalMesh) {
        self.driven = saved.get("driven");
    }
}
