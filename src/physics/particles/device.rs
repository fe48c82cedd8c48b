//! The particles of a rank on its device. Only those that change their rank pass through the host.

use super::cloud::{ELSEWHERE, Particle, parabola_weights};
use super::{ahead_of, within_overshoot};
use crate::device::{Array, Queue, Shared, shared};
use crate::grid::LocalMesh;
use crate::resident::{Blocks, Kernel, Module, Recipe, Resident};

shared! {
    struct Numbers {
        dt: f64,
        finest_level: u64,
    }
}

pub struct OnDevice {
    module: Module,
    /// As `device.c` lists them.
    arrays: [Array; 3],
    /// With those that are gone, and with the room for more.
    count: usize,
    room: usize,
}

impl OnDevice {
    pub fn new(resident: &Resident, particles: &[Particle]) -> OnDevice {
        let mut recipe = Recipe::new::<Numbers>(
            Blocks { threads: [128; 2], ..Blocks::default() },
            &[("particles.c", include_str!("device.c"))],
        );
        recipe.source.0 += &Particle::typedef();
        recipe.source.function("parabola_weights", &|f| {
            let weights = parabola_weights(f.number("offset"));
            f.set("weights", &weights)
        });
        recipe.source.function("within_overshoot", &|f| {
            let value = within_overshoot(["value", "low", "high"].map(|name| f.number(name)));
            f.give(value)
        });
        let mut own = OnDevice {
            module: resident.compile(recipe),
            arrays: resident.device.arrays(),
            count: 0,
            room: 0,
        };
        own.set(particles);
        own
    }

    fn set(&mut self, particles: &[Particle]) {
        (self.count, self.room) = (particles.len(), particles.len() + particles.len() / 4 + 1024);
        self.arrays[..2].iter().for_each(|array| array.fit::<Particle>(self.room));
        self.arrays[0].set(particles);
    }

    pub fn particles(&self) -> Vec<Particle> {
        let mut all = self.arrays[0].get::<Particle>(self.count);
        all.retain(|particle| particle.row != ELSEWHERE);
        all
    }

    /// Moves them through a step that has led to the state. All ranks must call it.
    pub fn advance(&mut self, resident: &Resident, mesh: &LocalMesh, dt: f64) {
        let numbers = Numbers { dt, finest_level: mesh.finest_level.into() };
        let launch = |own: &OnDevice, name| {
            resident.launch(
                &own.module,
                Kernel::Threads(name, own.count),
                &own.arrays.each_ref(),
                &numbers,
            )
        };
        self.arrays[2].set(&[0]);
        launch(self, "find_rows");
        if mesh.comm.ranks() > 1 {
            let leaving =
                self.arrays[1].get::<Particle>(self.arrays[2].get::<i32>(1)[0].max(0) as usize);
            let rank_of = |particle: &Particle| {
                mesh.rank_holding(
                    mesh.domain.node_at(ahead_of(&mesh.domain, particle, dt), mesh.finest_level),
                )
            };
            let coming = mesh
                .comm
                .deliver(leaving.into_iter().map(|particle| (rank_of(&particle), particle)));
            if self.count + coming.len() > self.room {
                self.set(&[self.particles(), coming].concat());
            } else {
                self.arrays[0].write(self.count, &coming, Queue::Main);
                self.count += coming.len();
            }
            launch(self, "find_rows");
        }
        launch(self, "move_particles");
    }
}
