//! The driving on a device.

use super::force::{Complex, Stirrer, first_phases};
use crate::comm::Sums;
use crate::device::{Array, shared};
use crate::grid::Subdomain;
use crate::physics::kick::record_kick;
use crate::resident::{Blocks, Columns, Kernel, Module, Recipe, Resident};
use std::collections::HashMap;

shared! {
    struct Numbers {
        strength: f64,
        mean: [f64; 3],
        modes: u64,
    }
}

pub struct OnDevice {
    module: Module,
    /// As `device.c` lists them, but for the forces.
    arrays: [Array; 4],
    /// That of the mesh.
    edition: u64,
}

impl OnDevice {
    pub fn new(resident: &Resident, stirrer: &Stirrer) -> OnDevice {
        let tile = 5 * resident.layout.cells() + 48 * (stirrer.most_waves + 1);
        let mut recipe = Recipe::new::<Numbers>(
            Blocks { threads: [32, 64], tile, scratch: 0 },
            &[("driving.c", include_str!("device.c"))],
        );
        recipe.source.define("MOST_WAVES", stirrer.most_waves);
        record_kick(&mut recipe.source, resident.layout);
        let arrays = resident.device.arrays();
        arrays[0].set(&Vec::from_iter(stirrer.modes.iter().map(|mode| mode.0)));
        OnDevice { module: resident.compile(recipe), arrays, edition: 0 }
    }

    fn arrays<'a>(&'a self, resident: &'a Resident) -> Vec<&'a Array> {
        self.arrays.iter().chain([&resident.spares[0]]).collect()
    }

    /// Gives the moments of this rank.
    pub fn set_forces(
        &mut self,
        resident: &Resident,
        on: &Subdomain,
        amplitudes: &[[Complex; 3]],
    ) -> Sums<9> {
        if std::mem::replace(&mut self.edition, resident.edition) != resident.edition {
            let (mut known, mut firsts) = (HashMap::new(), Vec::new());
            let lines =
                on.own_leaves().iter().flat_map(|&leaf| [0, 1, 2].map(|axis| (leaf, axis))).map(
                    |(leaf, axis)| {
                        *known.entry((leaf.level, axis, leaf.at[axis])).or_insert_with(|| {
                            firsts.push(first_phases((&on.case, leaf), axis));
                            firsts.len() as i32 - 1
                        })
                    },
                );
            self.arrays[3].set(&Vec::from_iter(lines));
            self.arrays[2].set(&firsts);
        }
        self.arrays[1].set(amplitudes);
        let (numbers, columns) = (
            Numbers { modes: amplitudes.len() as u64, ..Numbers::default() },
            Columns { totals: 9, ..Columns::default() },
        );
        resident
            .survey(&self.module, "set_forces", &self.arrays(resident), &numbers, columns)
            .sums()
    }

    pub fn kick(&self, resident: &Resident, mean: [f64; 3], strength: f64) {
        resident.launch(
            &self.module,
            Kernel::Rows("stir"),
            &self.arrays(resident),
            &Numbers { strength, mean, modes: 0 },
        )
    }
}
