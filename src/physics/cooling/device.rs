//! Cooling on a device.

use super::curve::{
    BIN_SHIFT, Cooler, Interval, MOST_PARTS, NARROW, PART, narrow_growth, narrow_left_after,
    narrow_speed_and_way,
};
use super::formulas::{LEAST_REACH, REACH, ROUNDING};
use super::keys::Cooling;
use crate::case::formula::{wide_exp, wide_expm1, wide_log, wide_log1p};
use crate::device::{Array, Shared, shared};
use crate::grid::Subdomain;
use crate::resident::{Blocks, Columns, Formulas, Kernel, Module, Recipe, Resident};
use dgfv_kernels::Real;
use dgfv_kernels::recorded::Recorded;

shared! {
    struct Numbers {
        duration: f64,
    }
}

pub struct OnDevice {
    module: Module,
    formulas: Formulas,
    /// The intervals, and the first of each bin.
    tables: [Array; 2],
}

impl OnDevice {
    pub fn new(resident: &Resident, law: &Cooling, cooler: &Cooler) -> Option<OnDevice> {
        let (formulas, layout) =
            (Formulas::new(resident, &[("factors_at", &law.factors)])?, resident.layout);
        let blocks = Blocks { threads: [64, 128], tile: layout.element_len(), scratch: 0 };
        let mut recipe = Recipe::new::<Numbers>(blocks, &[("cooling.c", include_str!("device.c"))]);
        let source = &mut recipe.source;
        source.0 += &Interval::typedef();
        source.add_physics(layout, &resident.case.scheme, &[]);
        formulas.add_to(resident, source);
        let numbers = [
            ("INTERVALS", cooler.intervals.len()),
            ("BINS", cooler.binned.len()),
            ("BIN_SHIFT", BIN_SHIFT as usize),
            ("MOST_PARTS", MOST_PARTS),
            ("HEATS", (law.factors.value_of(0) != Some(0.0)).into()),
            (
                "READS_TEMPERATURE",
                law.factors.inputs().any(|place| place == layout.energy()).into(),
            ),
        ];
        numbers.into_iter().for_each(|(name, value)| source.define(name, value));
        let constants = [
            ("KELVINS", law.kelvins),
            ("FLOOR", cooler.floor),
            ("NARROW", NARROW),
            ("PART", PART),
            ("REACH", REACH),
            ("LEAST_REACH", LEAST_REACH),
            ("ROUNDING", ROUNDING),
        ];
        constants.into_iter().for_each(|(name, value)| source.constant(name, value));
        let exp: fn(Recorded) -> Recorded = |x| wide_exp(x, Recorded::splat(0.0));
        for (name, function) in [
            ("exp_of", exp),
            ("expm1_of", wide_expm1),
            ("log_of", wide_log),
            ("log1p_of", wide_log1p),
            ("narrow_growth", narrow_growth),
        ] {
            source.function(name, &|f| {
                let value = function(f.number("x"));
                f.give(value)
            });
        }
        source.function("narrow_speed_and_way", &|f| {
            let (speed, way) =
                narrow_speed_and_way(f.number("speed"), f.number("power"), f.number("ratio"));
            f.set("found", &[speed, way])
        });
        source.function("narrow_left_after", &|f| {
            let share = narrow_left_after(f.number("power"), f.number("times"));
            f.give(share)
        });
        let tables = resident.device.arrays();
        tables[0].set(&cooler.intervals);
        tables[1].set(&Vec::from_iter(cooler.binned.iter().map(|&first| first as i32)));
        Some(OnDevice { module: resident.compile(recipe), formulas, tables })
    }

    /// Gives the energy that the gas has lost. If the host must name a fault, it changes nothing. All ranks must call it.
    pub fn cool(
        &self,
        resident: &Resident,
        on: &Subdomain,
        time: f64,
        duration: f64,
    ) -> Option<f64> {
        let ([samples, slopes], numbers) =
            (self.formulas.prepare(resident, on, time), Numbers { duration });
        let arrays = [&self.tables[0], &self.tables[1], &resident.spares[1], samples, slopes];
        let mut noted = resident.survey(
            &self.module,
            "cool_rows",
            &arrays,
            &numbers,
            Columns { totals: 1, counts: 1, ..Columns::default() },
        );
        (!on.mesh.comm.any(noted.count() > 0)).then(|| {
            resident.launch(&self.module, Kernel::Rows("keep_energies"), &arrays, &numbers);
            on.mesh.take_totals(1, [&mut noted.totals()[..]])[0]
        })
    }
}
