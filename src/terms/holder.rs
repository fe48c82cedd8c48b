//! Regions on a device, within the stages and between them.

use super::regions::{Moment, Regions, gains_of, share_of_way};
use crate::comm::Total;
use crate::device::{Array, shared};
use crate::grid::Subdomain;
use crate::resident::{Blocks, Columns, Formulas, Kernel, Module, Recipe, Resident};
use dgfv_kernels::recorded::{Recorded, Source};
use dgfv_kernels::{Real, Route, Stepping, limited_slope};
use std::sync::Arc;

shared! {
    struct Numbers {
        /// See [`Moment::exposure`].
        exposure: [f64; 3],
        lasting: f64,
        /// The regions, one bit each.
        acting: u64,
        /// Of the rows at hand in their order, or -1 for all.
        first: i32,
        is_in_stage: i32,
        slot: i32,
        slots: i32,
    }
}

pub struct Holder {
    regions: Arc<Regions>,
    module: Module,
    formulas: Formulas,
    reach: Array,
    given: Array,
}

/// The order and the marks of the rows, and the first and the count of those at hand.
pub type Chosen<'a> = ([&'a Array; 2], i32, usize);

fn slots() -> usize {
    Stepping::Fast.stages().len()
}

/// Each gives -1 for a value that its region cannot take, and else whether the cell changes.
fn record_relaxing(source: &mut Source, resident: &Resident, regions: &Regions) {
    let (case, layout, mut actions) = (&resident.case, resident.layout, String::new());
    for (number, region) in regions.0.iter().enumerate() {
        source.function(&format!("relax_{number}"), &|f| {
            let [before, old] = ["u", "q"].map(|name| f.numbers(name, layout.variables()));
            let (values, motion, exposure) = (
                f.numbers("values", region.values.outputs()),
                f.number("motion"),
                f.array("exposure"),
            );
            let (share, mut state) = (
                if region.has_rate {
                    share_of_way(values[0], exposure)
                } else {
                    Recorded::splat(1.0)
                },
                before.clone(),
            );
            let changes =
                region.relax(case, (&old, share, motion), |output| values[output], &mut state);
            let is_lawful = region.rules(layout).zip(&values).fold(
                Recorded::always(),
                |holds, ((_, least, most), &value)| {
                    holds
                        & Recorded::splat(least.next_down()).lt(value)
                        & !Recorded::splat(most).lt(value)
                },
            );
            f.set("relaxed", &state);
            f.set("gains", &gains_of(case, [&before, &state]));
            f.give(Recorded::select(
                is_lawful,
                Recorded::select(changes, Recorded::splat(1.0), Recorded::splat(0.0)),
                Recorded::splat(-1.0),
            ))
        });
        let is_velocity = |v: &&usize| (1..layout.energy()).contains(v);
        let (first, count) = (
            1 + region.given.iter().take_while(|v| !is_velocity(v)).count(),
            region.given.iter().filter(is_velocity).count(),
        );
        actions += &format!(
            "ACT({number}, inside_{number}, values_{number}, relax_{number}, {}, {first}, {count}) ",
            region.values.outputs()
        );
    }
    source.define("ACTIONS", actions);
}

impl Holder {
    /// None without regions, or if a device cannot evaluate their formulas.
    pub fn new(resident: &Resident, regions: &Arc<Regions>) -> Option<Holder> {
        let names = Vec::from_iter(
            (0..regions.0.len())
                .map(|number| [format!("inside_{number}"), format!("values_{number}")]),
        );
        let named = names.iter().zip(&regions.0).flat_map(|([inside, values], region)| {
            [(&inside[..], &region.inside), (values, &region.values)]
        });
        let formulas =
            Formulas::new(resident, &Vec::from_iter(named)).filter(|_| !names.is_empty())?;
        let blocks = Blocks { threads: [64, 128], tile: 6 * resident.layout.cells(), scratch: 0 };
        let mut recipe = Recipe::new::<Numbers>(blocks, &[("holder.c", include_str!("holder.c"))]);
        formulas.add_to(resident, &mut recipe.source);
        recipe.source.define("ROUTE_FV", Route::Fv as u8);
        recipe.source.function("limited_slope", &|f| {
            let slope = limited_slope(f.number("before"), f.number("after"));
            f.give(slope)
        });
        record_relaxing(&mut recipe.source, resident, regions);
        let [reach, given] = resident.device.arrays();
        Some(Holder {
            regions: regions.clone(),
            module: resident.compile(recipe),
            formulas,
            reach,
            given,
        })
    }

    fn given_len(&self, resident: &Resident) -> usize {
        2 * self.regions.0.len() * slots() * resident.rows
    }

    pub fn rebuild(&self, resident: &Resident, reach: &[u64]) {
        self.reach.set(reach);
        resident.clear(&self.given, self.given_len(resident));
    }

    /// Changes some `cells`, and notes what they are given in a slot. In a stage, it acts on the `chosen` rows of finite volumes.
    pub fn act(
        &self,
        resident: &Resident,
        on: &Subdomain,
        cells: &Array,
        (time, moment, slot): (f64, Moment, usize),
        chosen: Option<Chosen>,
    ) {
        let acting = self
            .regions
            .0
            .iter()
            .enumerate()
            .map(|(bit, region)| u64::from(!moment.spares(region)) << bit)
            .sum();
        let ([order, marks], first, count) = chosen.unwrap_or(([cells; 2], -1, resident.rows));
        let (is_in_stage, slot, slots) = (chosen.is_some().into(), slot as i32, slots() as i32);
        let numbers = Numbers {
            exposure: moment.exposure(),
            lasting: moment.lasting(),
            acting,
            first,
            is_in_stage,
            slot,
            slots,
        };
        let arrays = [
            cells,
            &self.reach,
            order,
            marks,
            &self.given,
            self.formulas.samples_at(resident, on, time),
        ];
        resident.launch(&self.module, Kernel::Blocks("let_regions_act", count), &arrays, &numbers);
    }

    /// Acts on the state. Gives whether a formula has failed on this rank.
    pub fn act_between_stages(
        &self,
        resident: &Resident,
        on: &Subdomain,
        time: f64,
        moment: Moment,
    ) -> bool {
        resident.clear(&resident.notes, resident.rows);
        self.act(
            resident,
            on,
            &resident.start,
            (time, moment, matches!(moment, Moment::After(_)).into()),
            None,
        );
        resident
            .gather((&resident.notes, resident.rows), Columns { counts: 1, ..Columns::default() })
            .count()
            > 0
    }

    /// The mass and the energy that each region has given since the last call.
    pub fn take_given(&self, resident: &Resident) -> Vec<Total> {
        let columns = Columns { totals: 2 * self.regions.0.len(), ..Columns::default() };
        let totals = resident.gather((&self.given, slots() * resident.rows), columns).totals();
        resident.clear(&self.given, self.given_len(resident));
        totals
    }
}
