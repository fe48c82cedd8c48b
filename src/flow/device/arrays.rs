//! The arrays of the stages on a device, and the launches that work on them.

use super::source::{Family, recipe};
use super::tables::{Numbers, STANDING, Sizes};
use super::topology::Topology;
use crate::device::Array;
use crate::resident::{Kernel, Module, Resident};
use rayon::prelude::*;

/// How many of each thing the kernels go through.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    /// The elements beside other ranks.
    pub bordering: usize,
    pub faces: usize,
    pub sent: usize,
    pub fixed: usize,
    pub driven: usize,
}

/// `c/stage.h` says what each holds.
pub struct Arrays {
    pub sizes: Sizes,
    /// Of each [`Family`]; empty until the groups of the tracers are known.
    pub modules: Vec<Module>,
    pub counts: Counts,
    /// Those before a step, and after it.
    pub troubles: [Array; 2],
    /// The elements, the ports, the faces, what is sent, and the order of the elements.
    pub tables: [Array; 5],
    standings: Array,
    pub marks: Array,
    traces: Array,
    fluxes: Array,
    /// The traces and the layers that go out, and those that come in.
    pub messages: [Array; 4],
    /// The second is used only if they vary in time.
    pub forcings: [Array; 2],
    pub clocks: Array,
    pub fixed: Array,
    pub driven: Array,
    pub from_walls: Array,
}

/// What changes from one launch to the next.
#[derive(Clone, Copy)]
pub struct Binding<'a> {
    /// The arrays `now`, `next` and `shown`.
    pub states: [&'a Array; 3],
    /// The places among the forcings of those of the stage that finishes, and of the one that begins.
    pub forcings: [usize; 2],
    pub numbers: Numbers,
}

impl Arrays {
    pub fn new(resident: &Resident) -> Arrays {
        let device = resident.device;
        let [standings, marks, traces, fluxes, clocks, fixed, driven, from_walls] = device.arrays();
        Arrays {
            sizes: Sizes::of(&resident.case),
            modules: Vec::new(),
            counts: Counts::default(),
            troubles: device.arrays(),
            tables: device.arrays(),
            standings,
            marks,
            traces,
            fluxes,
            messages: device.arrays(),
            forcings: device.arrays(),
            clocks,
            fixed,
            driven,
            from_walls,
        }
    }

    pub fn compile(&mut self, resident: &Resident, groups: &[u16]) {
        let compile = |&family: &Family| resident.compile(recipe(&resident.case, family, groups));
        self.modules = Family::ALL.par_iter().map(compile).collect();
        resident.check_rounding();
    }

    pub fn rebuild(&mut self, resident: &Resident, topology: &Topology, forcings: usize) {
        let (Topology { elements, ports, faces, sent, fixed, driven }, sizes, rows) =
            (topology, self.sizes, resident.rows);
        let mut is_inner = vec![true; rows];
        sent.iter().for_each(|sent| is_inner[sent.element as usize] = false);
        let (inner, bordering): (Vec<_>, Vec<_>) =
            (0..if sent.is_empty() { 0 } else { rows as i32 })
                .partition(|&row| is_inner[row as usize]);
        self.counts = Counts {
            bordering: bordering.len(),
            faces: faces.len(),
            sent: sent.len(),
            fixed: fixed.len(),
            driven: driven.len(),
        };
        self.tables[0].set(elements);
        self.tables[1].set(ports);
        self.tables[2].set(faces);
        self.tables[3].set(sent);
        self.tables[4].set(&[bordering, inner].concat());
        self.troubles.iter().chain([&self.marks]).for_each(|array| array.fit::<u8>(rows));
        self.standings.fit::<u8>(rows * STANDING);
        self.traces.fit::<f64>(ports.len() * sizes.trace());
        self.fluxes.fit::<f64>(faces.len() * sizes.flux());
        for (array, len) in self.messages.iter().zip([sizes.trace(), sizes.layers()].repeat(2)) {
            array.fit::<f64>(sent.len() * len);
        }
        self.forcings[..forcings].iter().for_each(|array| array.fit::<f64>(rows * sizes.forcing()));
        self.fixed.fit::<f64>(fixed.len() * sizes.fixed());
        self.driven.fit::<f64>(driven.len() * sizes.driven());
        self.from_walls.fit::<f64>(
            resident.bands.count
                * (sizes.layout.element_len() + sizes.layout.dims * sizes.layout.cells()),
        );
        resident.notes.fit::<f64>(rows * super::survey::columns(sizes.layout).count());
        self.modules.iter().for_each(|module| resident.reserve(module));
    }

    pub fn launch(
        &self,
        resident: &Resident,
        (family, kernel): (Family, Kernel),
        binding: &Binding,
    ) {
        let all = [&resident.kept]
            .into_iter()
            .chain(binding.states)
            .chain(&self.troubles)
            .chain(&self.tables)
            .chain([&self.standings, &self.marks, &self.traces, &self.fluxes])
            .chain(&self.messages)
            .chain(binding.forcings.map(|place| &self.forcings[place]))
            .chain([&self.clocks, &self.fixed, &self.driven, &self.from_walls]);
        resident.launch(
            &self.modules[family as usize],
            kernel,
            &Vec::from_iter(all),
            &binding.numbers,
        )
    }
}
