//! Self-gravity on a device. The host solves for one value in each element, and builds the tree above the elements.

use super::budget::capacity_of;
use super::green::{NEAREST, quadrupole_of, with_potential};
use super::multigrid::{LEVELS, Levels};
use super::outside::{Outside, Sources, open_faces};
use super::tree::{Clump, Masses, TOLERANCE, UNIFORM_SHARE};
use super::{LEAST_JEANS_CELLS, SelfGravity};
use crate::case::Boundary;
use crate::comm::{Mergeable, Sums};
use crate::device::{Array, Queue, Shared, shared};
use crate::grid::stencil::record_padding;
use crate::grid::{Cubes, LocalMesh};
use crate::physics::kick::{Kicked, record_kick};
use crate::resident::{Blocks, Columns, Kernel, Module, Noted, Recipe, Resident};
use crate::state::gas::pressure_of;
use dgfv_kernels::{Real, SIDE};
use std::f64::consts::PI;

const FILES: &[(&str, &str)] = &[
    ("gravity.c", include_str!("c/gravity.c")),
    ("multigrid.c", include_str!("c/multigrid.c")),
    ("outside.c", include_str!("c/outside.c")),
];

shared! {
    struct Numbers {
        /// Where these begin in the array of all levels. What the results are depends on the kernel.
        values: u64,
        source: u64,
        results: u64,
        /// The weight of a sweep, the length of a kick, or the scale of a residual or of the potential.
        factor: f64,
        mean: f64,
        four_pi_g: f64,
        /// Of its capacity for heat that a cell takes, or NaN.
        share: f64,
        self_force: [f64; 3],
        /// The units of the tree.
        length: f64,
        mass: f64,
        clumps: i32,
        images: i32,
        /// The cells along an element.
        edge: i32,
        /// A bit for each side.
        diodes: i32,
    }
}

pub struct OnDevice {
    module: Module,
    /// As `c/gravity.c` lists them, but for the levels.
    arrays: [Array; 5],
    /// That of the mesh, and the count of its open faces.
    edition: (u64, usize),
}

/// Each level has its values, a spare for them, and its source.
pub struct DeviceLevels<'a> {
    device: &'a OnDevice,
    resident: &'a Resident,
    mesh: &'a LocalMesh,
    starts: [[usize; 3]; LEVELS],
}

impl OnDevice {
    /// The potential is stored field number `extra`.
    pub fn new(resident: &Resident, law: &SelfGravity, extra: usize) -> OnDevice {
        let (case, layout) = (&resident.case, resident.layout);
        let blocks =
            Blocks { threads: [64, 64], tile: 5 * layout.cells(), scratch: 2 * layout.cells() };
        let mut recipe = Recipe::new::<Numbers>(blocks, FILES);
        let source = &mut recipe.source;
        source.0 += &Clump::typedef();
        source.define("POTENTIAL", extra);
        [("TOLERANCE", TOLERANCE), ("UNIFORM_SHARE", UNIFORM_SHARE), ("NEAREST", NEAREST)]
            .into_iter()
            .for_each(|(name, value)| source.constant(name, value));
        record_padding(source);
        record_kick(source, layout);
        source.function("capacity_for_heat", &|f| {
            let capacity = capacity_of(
                layout,
                case.scheme.gamma,
                &f.numbers("u", layout.gas_variables()),
                f.padded("gains", layout.dims),
            );
            f.give(capacity)
        });
        source.function("is_short", &|f| {
            let gas = f.numbers("u", layout.gas_variables());
            let cells = law.jeans_cells(
                case,
                f.array("widths"),
                gas[0],
                pressure_of(&gas, case.scheme.gamma),
            );
            f.give_flag(cells.lt(Real::splat(LEAST_JEANS_CELLS)))
        });
        source.function("with_potential", &|f| {
            let sum = with_potential(
                f.number("sum"),
                (f.number("mass"), quadrupole_of(f.array("spread"))),
                f.array("offset"),
                f.number("least"),
            );
            f.give(sum)
        });
        OnDevice {
            module: resident.compile(recipe),
            arrays: resident.device.arrays(),
            edition: (0, 0),
        }
    }

    fn arrays<'a>(&'a self, resident: &'a Resident) -> Vec<&'a Array> {
        self.arrays.iter().chain([&resident.spares[0]]).collect()
    }

    fn launch(&self, resident: &Resident, kernel: Kernel, numbers: Numbers) {
        resident.launch(&self.module, kernel, &self.arrays(resident), &numbers)
    }

    fn survey(
        &self,
        resident: &Resident,
        kernel: &'static str,
        numbers: Numbers,
        [totals, peaks]: [usize; 2],
    ) -> Noted {
        resident.survey(
            &self.module,
            kernel,
            &self.arrays(resident),
            &numbers,
            Columns { totals, peaks, ..Columns::default() },
        )
    }

    pub fn levels<'a>(
        &'a mut self,
        resident: &'a Resident,
        mesh: &'a LocalMesh,
    ) -> DeviceLevels<'a> {
        if self.edition.0 != resident.edition {
            let (faces, sides) = (open_faces(mesh), 2 * resident.layout.dims);
            let mut places = vec![0; resident.rows * sides];
            (0i32..)
                .zip(&faces)
                .for_each(|(place, (row, side))| places[row * sides + side] = place);
            self.arrays[0]
                .set(&Vec::from_iter(faces.iter().map(|&(row, side)| [row as i32, side as i32])));
            self.arrays[1].set(&places);
            self.arrays[2].fit::<f64>(faces.len() * resident.layout.face_points());
            self.edition = (resident.edition, faces.len());
        }
        let mut end = 0;
        let starts = std::array::from_fn(|level| {
            [resident.all_rows * (SIDE >> level).pow(resident.layout.dims as u32); 3].map(|len| {
                end += len;
                end - len
            })
        });
        resident.take_spares([end]);
        DeviceLevels { device: self, resident, mesh, starts }
    }

    /// All ranks must call it.
    pub fn fall(
        &self,
        (resident, mesh): (&Resident, &LocalMesh),
        (duration, share): (f64, Option<f64>),
        self_force: [f64; 3],
    ) -> Kicked {
        let [potential] = resident.take_spares([resident.all_rows * resident.layout.cells()]);
        self.launch(resident, Kernel::Rows("show_potential"), Numbers::default());
        resident.fill_padding(mesh, (potential, 0), resident.layout.cells());
        let numbers = Numbers {
            factor: duration,
            share: share.unwrap_or(f64::NAN),
            self_force,
            ..Numbers::default()
        };
        let mut noted = self.survey(resident, "fall", numbers, [2, 1]);
        mesh.comm.reduce(Kicked { sums: noted.sums(), pull: noted.peak(mesh) })
    }

    /// See [`super::budget::inflows`].
    pub fn inflows(&self, resident: &Resident) -> Sums<4> {
        let (kinds, sides) = (resident.case.domain.boundaries, 2 * resident.layout.dims);
        let diodes = (0..sides)
            .map(|side| i32::from(kinds[side / 2][side % 2] == Boundary::Diode) << side)
            .sum();
        let (mut noted, mut sums) = (
            self.survey(
                resident,
                "find_inflows",
                Numbers { diodes, ..Numbers::default() },
                [4 * sides, 0],
            ),
            Sums::default(),
        );
        (0..sides).for_each(|_| sums.merge(&noted.sums()));
        sums
    }

    /// The row and the cell.
    pub fn first_short(&self, resident: &Resident) -> Option<[usize; 2]> {
        let (first, cells) = (
            self.survey(resident, "find_short", Numbers::default(), [0, 1]).first()?,
            resident.layout.cells(),
        );
        Some([first / cells, first % cells])
    }

    pub fn energy(&self, resident: &Resident) -> Sums<1> {
        self.survey(resident, "find_energy", Numbers::default(), [1, 0]).sums()
    }
}

impl DeviceLevels<'_> {
    fn numbers(&self, level: usize) -> Numbers {
        let [values, results, source] = self.starts[level].map(|start| start as u64);
        Numbers { values, source, results, edge: (SIDE >> level) as i32, ..Numbers::default() }
    }

    fn integrate<const N: usize>(&self, kernel: &'static str, numbers: Numbers) -> [f64; N] {
        self.mesh
            .comm
            .reduce(self.device.survey(self.resident, kernel, numbers, [N, 0]).sums::<N>())
            .values()
    }

    fn len(&self, level: usize) -> usize {
        (SIDE >> level).pow(self.resident.layout.dims as u32)
    }

    fn each_cell(&self, kernel: &'static str, level: usize, numbers: Numbers) {
        self.device.launch(
            self.resident,
            Kernel::Threads(kernel, self.resident.rows * self.len(level)),
            numbers,
        )
    }

    fn read<T: bytemuck::Pod + Default>(&self, start: usize) -> Vec<T> {
        let mut values = vec![T::default(); self.resident.rows];
        self.resident.spares[0].read::<f64>(
            start,
            bytemuck::cast_slice_mut(&mut values),
            Queue::Main,
        );
        values
    }
}

impl Levels for DeviceLevels<'_> {
    fn load(&mut self) -> [f64; 2] {
        self.integrate("load_masses", self.numbers(0))
    }

    fn set_outside(&mut self, mass: f64, newton: f64) {
        let (resident, domain, [.., outside, tree, images]) =
            (self.resident, &self.mesh.domain, &self.device.arrays);
        let moments = || {
            self.device.launch(
                resident,
                Kernel::Threads("find_moments", resident.rows),
                self.numbers(0),
            );
            self.read(self.starts[0][1])
        };
        // The subtrees of other ranks come only through the host.
        if domain.dims == 3 && domain.periods() == [0.0; 3] && self.mesh.comm.ranks() == 1 {
            let sources = Sources::new(self.mesh, Masses::Afar(&moments, None), mass);
            let mirrors = Vec::from_iter(
                sources
                    .images()
                    .into_iter()
                    .map(|image| image.map(|twice| twice.unwrap_or(f64::NAN))),
            );
            tree.set(&sources.tree.0);
            images.set(&mirrors);
            let (factor, clumps, images) =
                (sources.unit(mass, newton), sources.tree.0.len() as i32, mirrors.len() as i32);
            let numbers =
                Numbers { factor, length: sources.length, mass, clumps, images, ..self.numbers(0) };
            self.device.launch(
                resident,
                Kernel::Blocks("find_outside", self.device.edition.1),
                numbers,
            );
        } else {
            let fetch = |rows: &[usize]| {
                resident.get_rows((&resident.spares[0], self.starts[0][2], self.len(0)), rows)
            };
            let Outside(faces) =
                Outside::new(self.mesh, Masses::Afar(&moments, Some(&fetch)), mass, newton);
            outside.set(&Vec::from_iter(faces.into_iter().flat_map(|face| face.1)));
        }
    }

    fn set_source(&mut self, newton: f64, mean: f64, scale: f64) -> f64 {
        self.integrate::<1>(
            "set_sources",
            Numbers { factor: scale, mean, four_pi_g: 4.0 * PI * newton, ..self.numbers(0) },
        )[0]
    }

    fn fill_layers(&mut self, level: usize, depth: usize) {
        let cubes = Cubes { stride: self.len(level), side: SIDE >> level, depth };
        self.resident.fill_layers(
            self.mesh,
            (&self.resident.spares[0], self.starts[level][0]),
            cubes,
        )
    }

    fn restrict(&mut self, level: usize, scale: f64) -> f64 {
        let numbers = Numbers {
            results: self.starts[level + 1][2] as u64,
            factor: scale,
            ..self.numbers(level)
        };
        if level == 0 {
            return self.integrate::<1>("restrict_finest", numbers)[0];
        }
        self.each_cell("restrict_sources", level + 1, numbers);
        0.0
    }

    fn solve_wholes(&mut self, solve: &dyn Fn(&[f64]) -> Vec<f64>) {
        let [.., [values, _, source]] = self.starts;
        self.resident.spares[0].write(values, &solve(&self.read(source)), Queue::Main);
    }

    fn prolong(&mut self, level: usize) {
        self.each_cell(
            "prolong_values",
            level,
            Numbers { results: self.starts[level][0] as u64, ..self.numbers(level + 1) },
        );
    }

    fn sweep(&mut self, level: usize, weight: f64) {
        self.each_cell(
            if level == 0 { "sweep_finest" } else { "sweep" },
            level,
            Numbers { factor: weight, ..self.numbers(level) },
        );
        self.starts[level].swap(0, 1);
    }

    fn integrals(&mut self, newton: f64, mean: f64) -> [f64; 5] {
        self.integrate(
            "find_integrals",
            Numbers { mean, four_pi_g: 4.0 * PI * newton, ..self.numbers(0) },
        )
    }

    fn store(&mut self, mean: f64) {
        self.device.launch(
            self.resident,
            Kernel::Rows("store_potential"),
            Numbers { mean, ..self.numbers(0) },
        )
    }
}
