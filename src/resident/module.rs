//! Puts the source of some kernels together, and launches them.

use super::arrays::Resident;
use super::mesh;
use crate::case::Case;
use crate::device::{Address, Array, Facts, Launch, Shared, shared};
use dgfv_kernels::NO_CAPACITY;
use dgfv_kernels::recorded::Source;

/// Those that any module may include.
const FILES: [(&str, &str); 4] = [
    ("kernel.h", include_str!("c/kernel.h")),
    ("block.c", include_str!("c/block.c")),
    ("padding.c", include_str!("c/padding.c")),
    ("band.h", include_str!("c/band.h")),
];
/// The shared memory of a block that is not its tile.
const OTHER_SHARED_BYTES: usize = 4096;

shared! {
    struct Counts {
        items: i32,
        rows: i32,
        all_rows: i32,
    }
}

/// What each block of a module has. Lengths are in doubles.
#[derive(Clone, Copy, Default)]
pub struct Blocks {
    /// On a GPU, in 2D and in 3D.
    pub threads: [usize; 2],
    pub tile: usize,
    pub scratch: usize,
}

/// All that a module is made of.
#[derive(Clone)]
pub struct Recipe {
    pub source: Source,
    pub blocks: Blocks,
    /// Names and texts. The first includes those of the others that it needs.
    pub files: &'static [(&'static str, &'static str)],
}

pub struct Module {
    program: Address,
    threads: usize,
    most_blocks: usize,
    shared_bytes: usize,
    /// Of one block in the device's memory.
    scratch: usize,
}

/// A name, and what it works on.
#[derive(Clone, Copy)]
pub enum Kernel {
    /// A block takes each of the rank's rows.
    Rows(&'static str),
    /// A block takes each of so many items.
    Blocks(&'static str, usize),
    /// A thread takes each.
    Threads(&'static str, usize),
}

impl Blocks {
    pub fn most(facts: &Facts, dims: usize) -> usize {
        facts.units.max(1) * if dims == 3 { 8 } else { 24 }
    }

    fn tile_is_shared(self, facts: &Facts) -> bool {
        self.tile * size_of::<f64>() + OTHER_SHARED_BYTES <= facts.shared_memory
    }

    /// The doubles that one of them takes in the device's memory.
    pub fn len(self, facts: &Facts) -> usize {
        self.scratch + if self.tile_is_shared(facts) { 0 } else { self.tile.next_multiple_of(16) }
    }
}

/// Puts each file in the place of its first `#include`.
fn expand(text: &str, files: &mut Vec<(&str, &str)>, whole: &mut String) {
    for line in text.lines() {
        match line.strip_prefix("#include ").map(|name| name.trim_matches('"')) {
            None => whole.extend([line, "\n"]),
            Some(name) => {
                if let Some(place) = files.iter().position(|file| file.0 == name) {
                    let text = files.swap_remove(place).1;
                    expand(text, files, whole);
                }
            }
        }
    }
}

impl Recipe {
    /// For kernels that take these `Numbers`.
    pub fn new<Numbers: Shared>(
        blocks: Blocks,
        files: &'static [(&'static str, &'static str)],
    ) -> Recipe {
        Recipe { source: Source(Numbers::typedef()), blocks, files }
    }

    /// The whole source, and the threads of a block.
    pub fn text(&self, case: &Case, facts: &Facts) -> (String, usize) {
        let (layout, mut head) = (case.domain.layout(), Source::default());
        let threads = if facts.is_gpu { self.blocks.threads[layout.dims - 2] } else { 1 };
        let numbers = [
            ("THREADS", threads),
            ("TILE_LEN", self.blocks.tile.max(1).next_multiple_of(16)),
            ("TILE_IS_SHARED", self.blocks.tile_is_shared(facts).into()),
            ("SCRATCH_LEN", self.blocks.scratch),
            ("SHAPE_LEN", mesh::shape_len(layout)),
            ("DIMS", layout.dims),
            ("V", layout.gas_variables()),
            ("W", layout.variables()),
            ("TRACERS", layout.tracers),
            ("EXTRAS", case.extras().len()),
            ("ENERGY", layout.energy()),
            ("IS_MAGNETIC", layout.is_magnetic.into()),
            ("IS_CURVED", case.domain.geometry.is_curved().into()),
            ("HAS_BODIES", case.bodies.is_some().into()),
        ];
        numbers.into_iter().for_each(|(name, value)| head.define(name, value));
        let prelude = include_str!("c/prelude.h");
        head.0.extend([prelude, &Counts::typedef(), &mesh::typedefs()]);
        head.constant("NO_CAPACITY", NO_CAPACITY);
        head.0.extend([include_str!("c/mesh.h"), &self.source.0]);
        expand(self.files[0].1, &mut [&FILES, self.files].concat(), &mut head.0);
        (head.0, threads)
    }
}

impl Resident {
    pub fn compile(&self, recipe: Recipe) -> Module {
        let (facts, blocks) = (&self.device.facts, recipe.blocks);
        let (text, threads) = recipe.text(&self.case, facts);
        let tile =
            if blocks.tile_is_shared(facts) { blocks.tile.max(1).next_multiple_of(16) } else { 0 };
        Module {
            program: self.device.program(text),
            threads,
            most_blocks: Blocks::most(facts, self.layout.dims),
            shared_bytes: tile * size_of::<f64>(),
            scratch: blocks.len(facts),
        }
    }

    /// Takes the memory that the blocks of a module may need.
    pub fn reserve(&self, module: &Module) {
        self.scratch
            .fit::<f64>(module.most_blocks.min(self.layout.dims * self.rows) * module.scratch);
    }

    /// The `arrays` are those that the module lists, in its order.
    pub fn launch(
        &self,
        module: &Module,
        kernel: Kernel,
        arrays: &[&Array],
        numbers: &impl Shared,
    ) {
        let (name, items, blocks, shared_bytes) = match kernel {
            Kernel::Rows(name) => {
                (name, self.rows, self.rows.min(module.most_blocks), module.shared_bytes)
            }
            Kernel::Blocks(name, items) => {
                (name, items, items.min(module.most_blocks), module.shared_bytes)
            }
            Kernel::Threads(name, items) => {
                (name, items, items.div_ceil(module.threads).min(4 * module.most_blocks), 0)
            }
        };
        if items == 0 {
            return;
        }
        self.scratch.fit::<f64>(blocks.min(module.most_blocks) * module.scratch);
        let common =
            [&self.start, &self.extras].into_iter().chain(&self.tables).chain([&self.notes]);
        let arrays = Vec::from_iter(
            common.chain(arrays.iter().copied()).chain([&self.scratch]).map(Array::address),
        );
        let counts =
            Counts { items: items as i32, rows: self.rows as i32, all_rows: self.all_rows as i32 };
        self.device.launch(&Launch {
            program: module.program,
            kernel: name,
            blocks,
            threads: module.threads,
            shared_bytes,
            arrays: &arrays,
            values: [bytemuck::bytes_of(numbers), bytemuck::bytes_of(&counts)],
        });
    }
}
