//! What sinks do to all the gas, on a device. The few cells of their balls come to the host.

use super::accretion::{is_too_dense, jeans_factor};
use super::field::{Local, cell_shares, with_pull};
use super::sink::Law;
use crate::device::{Array, Queue, shared};
use crate::grid::LocalMesh;
use crate::physics::kick::{Kicked, record_kick};
use crate::resident::{Blocks, Columns, Kernel, Module, Recipe, Resident};

shared! {
    struct Numbers {
        duration: f64,
        /// The square of the radius of a sink.
        least: f64,
        jeans_factor: f64,
        finest_level: u64,
    }
}

pub struct OnDevice {
    module: Module,
    /// As `device.c` lists them, but for the last.
    arrays: [Array; 3],
    numbers: Numbers,
}

impl OnDevice {
    /// The potential is stored field number `extra`.
    pub fn new(resident: &Resident, law: &Law, extra: usize) -> OnDevice {
        let (case, layout) = (&resident.case, resident.layout);
        let blocks = Blocks { threads: [64, 128], tile: 3 * layout.cells(), scratch: 0 };
        let mut recipe = Recipe::new::<Numbers>(blocks, &[("sinks.c", include_str!("device.c"))]);
        let source = &mut recipe.source;
        source.define("POTENTIAL", extra);
        source.table("SHARES", cell_shares().as_flattened());
        record_kick(source, layout);
        source.function("add_pull", &|f| {
            let [x, y, z, strength] = f.array("source");
            let sums = with_pull(
                ([x, y, z], strength),
                f.array("at"),
                f.array("pulls"),
                f.number("least"),
            );
            f.set("sums", &sums)
        });
        source.function("is_too_dense", &|f| {
            let holds = is_too_dense(
                &f.numbers("u", layout.gas_variables()),
                case.scheme.gamma,
                f.number("factor"),
            );
            f.give_flag(holds)
        });
        let (jeans_factor, finest_level) =
            (jeans_factor(case, law), case.refinement.max_level.into());
        let numbers =
            Numbers { duration: 0.0, least: law.radius * law.radius, jeans_factor, finest_level };
        OnDevice { module: resident.compile(recipe), arrays: resident.device.arrays(), numbers }
    }

    fn arrays<'a>(&'a self, resident: &'a Resident) -> Vec<&'a Array> {
        self.arrays.iter().chain([&resident.spares[0]]).collect()
    }

    pub fn send(&self, locals: &[Local]) {
        let (mut sources, mut smooth, mut first) = (Vec::new(), Vec::new(), 0);
        let entry = |(row, local): (usize, &Local)| {
            if row == 0 || local.near != locals[row - 1].near {
                first = sources.len();
                sources.extend(local.near.iter().map(|&([x, y, z], strength)| [x, y, z, strength]));
            }
            smooth.extend(local.far.as_deref().copied());
            [
                first as i32,
                sources.len() as i32,
                if local.far.is_some() { smooth.len() as i32 - 1 } else { -1 },
            ]
        };
        self.arrays[0].set(&Vec::from_iter(locals.iter().enumerate().map(entry)));
        self.arrays[1].set(&sources);
        self.arrays[2].set(&smooth);
    }

    /// Of this rank.
    pub fn pull_gas(&self, resident: &Resident, mesh: &LocalMesh, duration: f64) -> Kicked {
        let (numbers, columns) = (
            Numbers { duration, ..self.numbers },
            Columns { totals: 3, peaks: 1, ..Columns::default() },
        );
        let mut noted =
            resident.survey(&self.module, "pull_gas", &self.arrays(resident), &numbers, columns);
        Kicked { sums: noted.sums(), pull: noted.peak(mesh) }
    }

    /// Rows, and cells with x fastest, in ascending order.
    pub fn find_candidates(&self, resident: &Resident) -> Vec<[usize; 2]> {
        let found = &resident.spares[0];
        found.write(0, &[0; 2], Queue::Main);
        resident.launch(
            &self.module,
            Kernel::Rows("find_candidates"),
            &self.arrays(resident),
            &self.numbers,
        );
        let mut cells = vec![[0; 2]; found.get::<i32>(1)[0].max(0) as usize];
        found.read(1, &mut cells, Queue::Main);
        cells.sort_unstable();
        cells.into_iter().map(|spot: [i32; 2]| spot.map(|number| number.max(0) as usize)).collect()
    }
}
