//! Formulas of the flow on a device.
//!
//! Each becomes a macro `name(s, row, cell, q, outputs)` for the primitive variables `q`, which `primitives_shown` gives. Its
//! module ends its arrays with `samples` and `slopes`.

use super::arrays::Resident;
use super::module::Module;
use crate::case::formula::{Leaf, Program, Scratch, Slope};
use crate::device::Array;
use crate::grid::Subdomain;
use crate::state::gas::make_primitive;
use dgfv_kernels::recorded::Source;
use rayon::prelude::*;
use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub struct Formulas {
    /// The named ones, and then those whose derivatives they take.
    programs: Vec<(String, Program)>,
    /// For each of those, what the host evaluates.
    sampled: Vec<Program>,
    /// Each needs only those before it.
    pub(super) slopes: Vec<Slope>,
    pub(super) of_slopes: Option<Module>,
    /// The readings of all clocks, and then the sampled fields of each row.
    pub(super) samples: Array,
    /// That of the mesh which they are for.
    edition: AtomicU64,
}

fn is_same(a: &Slope, b: &Slope) -> bool {
    a.axis == b.axis && a.of == b.of
}

fn collect_slopes(program: &Program, all: &mut Vec<Slope>) {
    for slope in &program.slopes {
        collect_slopes(&slope.of, all);
        if !all.iter().any(|known| is_same(known, slope)) {
            all.push(slope.clone());
        }
    }
}

impl Formulas {
    /// None if one does to the flow what a device cannot.
    pub fn new(resident: &Resident, named: &[(&str, &Program)]) -> Option<Formulas> {
        if named.iter().any(|(_, program)| program.unrecorded().is_some()) {
            return None;
        }
        let mut slopes = Vec::new();
        named.iter().for_each(|(_, program)| collect_slopes(program, &mut slopes));
        let inner = slopes
            .iter()
            .enumerate()
            .map(|(number, slope)| (format!("field_{number}"), slope.of.clone()));
        let programs = Vec::from_iter(
            named.iter().map(|&(name, program)| (name.into(), program.clone())).chain(inner),
        );
        let (sampled, [samples]) = (
            programs.iter().map(|(_, program)| program.samples()).collect(),
            resident.device.arrays(),
        );
        let mut formulas =
            Formulas { programs, sampled, slopes, of_slopes: None, samples, edition: 0.into() };
        formulas.of_slopes =
            (!formulas.slopes.is_empty()).then(|| formulas.compile_slopes(resident));
        Some(formulas)
    }

    fn clocks_before(&self, number: usize) -> usize {
        self.programs[..number].iter().map(|(_, program)| program.clocks().count()).sum()
    }

    fn samples_before(&self, number: usize) -> usize {
        self.sampled[..number].iter().map(Program::outputs).sum()
    }

    /// Where program `number` finds a leaf that is no primitive variable.
    fn expression(&self, resident: &Resident, number: usize, leaf: Leaf) -> String {
        let (clocks, fields) =
            (self.clocks_before(self.programs.len()), self.samples_before(self.programs.len()));
        match leaf {
            Leaf::Clock(clock) => format!("s->samples[{}]", self.clocks_before(number) + clock),
            Leaf::Axis(axis) => {
                format!("coordinate(s, row, {axis}, position_of(cell, {axis}) + 0.5)")
            }
            Leaf::Width => "least_width(s, row)".into(),
            Leaf::Sample(field) => format!(
                "s->samples[{clocks} + ((size_t)(row) * {fields} + {}) * CELLS + (cell)]",
                self.samples_before(number) + field
            ),
            Leaf::Input(place) => {
                match self.programs[number].1.slopes.iter().find(|slope| slope.place == place) {
                    Some(slope) => format!(
                        "*slope_in(s, {}, row, cell)",
                        self.slopes.iter().take_while(|known| !is_same(known, slope)).count()
                    ),
                    None => {
                        format!("extra_of(s, row, {})[cell]", place - resident.layout.variables())
                    }
                }
            }
        }
    }

    pub fn add_to(&self, resident: &Resident, source: &mut Source) {
        let (layout, gamma) = (resident.layout, resident.case.scheme.gamma);
        source.function("primitives_shown", &|f| {
            let mut cell = f.numbers("u", layout.variables());
            let mut heat = [cell[0]];
            make_primitive(layout, gamma, &mut cell, &mut heat);
            f.set("q", &cell)
        });
        source.define(
            "slope_in(s, slot, row, cell)",
            "(s->slopes + ((size_t)(slot) * s->all_rows + (row)) * CELLS + (cell))",
        );
        for (number, (name, program)) in self.programs.iter().enumerate() {
            let is_primitive =
                |leaf: Leaf| matches!(leaf, Leaf::Input(place) if place < layout.variables());
            let leaves = RefCell::new(Vec::new());
            let _ = program.record(&|leaf| {
                let mut leaves = leaves.borrow_mut();
                if !is_primitive(leaf) && !leaves.contains(&leaf) {
                    leaves.push(leaf);
                }
                dgfv_kernels::Real::splat(1.0)
            });
            let leaves = leaves.into_inner();
            source.function(&format!("{name}_from"), &|f| {
                let (q, given) =
                    (f.numbers("q", layout.variables()), f.numbers("given", leaves.len()));
                let outputs = program.record(&|leaf| match leaf {
                    Leaf::Input(place) if is_primitive(leaf) => q[place],
                    _ => given[leaves.iter().take_while(|known| **known != leaf).count()],
                });
                f.set("outputs", &outputs.unwrap_or_default())
            });
            let given: String =
                leaves.iter().map(|&leaf| self.expression(resident, number, leaf) + ", ").collect();
            source.define(
                &format!("{name}(s, row, cell, q, outputs)"),
                format!(
                    "{{ const double given[] = {{{given}0.0}}; {name}_from(q, given, outputs); }}"
                ),
            );
        }
    }

    pub fn samples(&self) -> &Array {
        &self.samples
    }

    /// Samples what is new or varies in time.
    pub fn samples_at(&self, resident: &Resident, on: &Subdomain, time: f64) -> &Array {
        let (is_new, cells) = (
            self.edition.swap(resident.edition, Relaxed) != resident.edition,
            resident.layout.cells(),
        );
        let readings = self
            .programs
            .iter()
            .flat_map(|(_, program)| program.clock_readings(time, &mut Scratch::default()));
        let mut all = Vec::from_iter(readings.map(f64::from_bits));
        let (clocks, len) = (all.len(), self.samples_before(self.sampled.len()) * cells);
        let sampled = self.sampled.iter().filter(|program| program.outputs() > 0);
        if len > 0 && (is_new || sampled.clone().any(Program::uses_time)) {
            all.resize(clocks + len * resident.rows, 0.0);
            all[clocks..].par_chunks_mut(len).zip(on.own_leaves()).for_each_init(
                Scratch::default,
                |scratch, (mut values, &leaf)| {
                    scratch.level = leaf.level;
                    for program in sampled.clone() {
                        let own = program
                            .evaluate(
                                &on.case.domain.points(&on.case.domain.centres(leaf), time),
                                scratch,
                            )
                            .concat();
                        values.split_off_mut(..own.len()).unwrap_or_default().copy_from_slice(&own);
                    }
                },
            );
        }
        self.samples.set(&all);
        &self.samples
    }
}
