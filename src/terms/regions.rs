//! Regions, which hold the gas at given values or relax it toward them.
//!
//! They act exactly, before and after the stages. A signal crosses three cells in a step, so a region
//! that holds, or relaxes much faster than that, also acts in each stage of finite volumes.

use crate::case::formula::{Points, Program, Scratch, wide_expm1};
use crate::case::{Case, Physics, SUM_SLACK, Time};
use crate::comm::Total;
use crate::grid::{Node, Subdomain, file_order, position_in_file};
use crate::sampling::Patch;
use crate::state::Viewer;
use crate::state::gas::{counted_energy, set_isothermal, set_primitives};
use crate::text::{number, place};
use dgfv_kernels::cell::conserve;
use dgfv_kernels::recorded::Word;
use dgfv_kernels::{Layout, MOST_VARIABLES, NO_CAPACITY, Real, SIDE, Shape, Visit, limited_slope};

/// So many e-foldings of a step are left to the two halves around the stages.
const SLOW: f64 = 4.0;

#[derive(Clone)]
pub struct Region {
    pub name: String,
    pub inside: Program,
    /// The rate, and then the value of each variable in `given`.
    pub values: Program,
    /// By their places among the primitive variables.
    pub given: Vec<usize>,
    /// Whether the value in the place of the pressure is that over the density.
    pub gives_temperature: bool,
    /// Without one it holds the gas.
    pub has_rate: bool,
}

#[derive(Default)]
pub struct Regions(pub Vec<Region>);

impl Regions {
    /// The regions that may reach into each row at any time, one bit each. Empty if there are none.
    pub fn reach(&self, on: &Subdomain) -> Vec<u64> {
        let (leaves, scratch) =
            (if self.0.is_empty() { &[] } else { on.own_leaves() }, &mut Scratch::default());
        let set = |&leaf: &Node| {
            let regions = self.0.iter().enumerate();
            regions
                .map(|(bit, region)| u64::from(region.may_reach(&on.case, leaf, scratch)) << bit)
                .sum()
        };
        leaves.iter().map(set).collect()
    }
}

impl Physics for Regions {
    fn programs(&self) -> Vec<&Program> {
        self.0.iter().flat_map(|region| [&region.inside, &region.values]).collect()
    }

    fn columns(&self) -> Vec<String> {
        let of = |region: &Region| {
            ["mass", "energy"].map(|total| format!("{total}_from_{}", region.name))
        };
        self.0.iter().flat_map(of).collect()
    }

    fn adds_gas(&self) -> bool {
        true
    }

    fn needs_copy(&self, _: &Time) -> bool {
        self.0.iter().any(|region| region.has_rate)
    }

    fn keep_tracer_groups(&self, layout: Layout, sets: &mut Vec<u16>) {
        let gas = layout.gas_variables();
        for region in &self.0 {
            let of = |tracer: usize| {
                Some(
                    region
                        .values
                        .value_of(1 + region.given.iter().position(|&v| v == gas + tracer)?),
                )
            };
            sets.retain(|set| {
                let given: Vec<_> =
                    (0..layout.tracers).filter(|tracer| set >> tracer & 1 == 1).map(of).collect();
                let sum: Option<f64> = given.iter().map(|value| value.flatten()).sum();
                given.iter().all(Option::is_none)
                    || sum.is_some_and(|sum| (sum - 1.0).abs() <= SUM_SLACK)
            });
        }
    }
}

/// The scratch space of one thread.
#[derive(Default)]
pub struct RegionScratch {
    viewer: Viewer,
    inside: Scratch,
    /// The mass and the energy that each region has given.
    pub given: Vec<Total>,
}

impl RegionScratch {
    pub fn new(regions: &Regions) -> Self {
        RegionScratch { given: vec![Total::default(); 2 * regions.0.len()], ..Default::default() }
    }
}

/// One action on an element.
#[derive(Clone, Copy)]
pub struct Action<'a> {
    pub case: &'a Case,
    pub leaf: Node,
    pub shape: Option<&'a Shape>,
    pub regions: &'a Regions,
    /// The regions that may reach into it, one bit each.
    pub reach: u64,
    pub time: f64,
    pub moment: Moment,
}

/// When regions act, with the length of the step.
#[derive(Clone, Copy)]
pub enum Moment {
    Before(f64),
    After(f64),
    /// In a stage: its share of the step, and the share of a change to it that lasts.
    Within(f64, [f64; 2]),
}

impl Moment {
    /// For the stage that a visit begins.
    pub fn within(visit: &Visit) -> Moment {
        let stepping = visit.stepping;
        Moment::Within(
            visit.dt,
            [1.0 / stepping.stages().len() as f64, stepping.lasting_share(visit.begins())],
        )
    }

    pub(super) fn lasting(self) -> f64 {
        if let Moment::Within(_, [_, lasting]) = self { lasting } else { 1.0 }
    }

    /// The step, the share of its e-foldings that act, and how many of them are left to others.
    pub(super) fn exposure(self) -> [f64; 3] {
        match self {
            Moment::Before(dt) | Moment::After(dt) => [dt, 0.5, 0.0],
            Moment::Within(dt, [share, _]) => [dt, share, SLOW],
        }
    }

    /// The share of the way to its values that a region with this rate goes.
    fn share(self, rate: Option<f64>) -> f64 {
        rate.map_or(f64::from(!matches!(self, Moment::Before(_))), |rate| {
            share_of_way(rate, self.exposure())
        })
    }

    /// Whether a region has nothing to do.
    pub(super) fn spares(self, region: &Region) -> bool {
        self.share(region.has_rate.then(|| region.values.value_of(0).unwrap_or(f64::MAX))) == 0.0
            && !matches!(self, Moment::After(_))
    }
}

/// See [`Moment::exposure`].
pub(super) fn share_of_way<R: Word>(rate: R, [dt, share, spared]: [R; 3]) -> R {
    R::splat(0.0) - wide_expm1(-(share * (rate * dt - spared).max(R::splat(0.0))))
}

impl Region {
    /// Whether it may reach into an element at any time.
    fn may_reach(&self, case: &Case, leaf: Node, scratch: &mut Scratch) -> bool {
        scratch.level = leaf.level;
        let region = Patch::element(case.domain.dims).region(&case.domain, leaf);
        self.inside.largest_sizes(region, [case.time.start, case.time.end], scratch)[0] != 0.0
    }

    /// Whether the elements that it may reach always take finite volumes.
    pub fn needs_fv(&self) -> bool {
        !self.has_rate && self.inside.inputs().next().is_none()
    }

    /// The energy per mass of the variation within a cell of the velocity that it gives, from the `values`
    /// of its program. The mean pressure of a cell counts that, and a cold wind would run out of heat without it.
    fn motion_within(&self, layout: Layout, values: &[&[f64]], cell: usize) -> f64 {
        let velocities =
            self.given.iter().zip(&values[1..]).filter(|(v, _)| (1..layout.energy()).contains(v));
        let slope = |values: &[f64], axis: usize| {
            let (step, at) = (SIDE.pow(axis as u32), position_in_file(cell)[axis]);
            let middle = cell + at.clamp(1, SIDE - 2) * step - at * step;
            limited_slope(
                values[middle] - values[middle - step],
                values[middle + step] - values[middle],
            )
        };
        velocities
            .flat_map(|(_, values)| (0..layout.dims).map(|axis| slope(values, axis).powi(2) / 24.0))
            .sum()
    }

    /// For each output of its program: the key, the least value and the highest.
    pub(super) fn rules(&self, layout: Layout) -> impl Iterator<Item = (&'static str, f64, f64)> {
        let rule = move |v: usize| match v {
            0 => ("density", f64::MIN_POSITIVE, f64::MAX),
            _ if v < layout.energy() => ("velocity", f64::MIN, f64::MAX),
            _ if v == layout.energy() => (
                if self.gives_temperature { "temperature" } else { "pressure" },
                f64::MIN_POSITIVE,
                f64::MAX,
            ),
            _ => ("tracers", -1e-12, 1.0 + 1e-12),
        };
        [("rate", 0.0, f64::INFINITY)].into_iter().chain(self.given.iter().map(move |&v| rule(v)))
    }

    /// The key of a value that it cannot take, among the `values` of its program.
    fn faulty_key(&self, case: &Case, value: impl Fn(usize) -> f64) -> Option<(&'static str, f64)> {
        self.rules(case.domain.layout()).enumerate().find_map(|(output, (key, least, most))| {
            (!(least..=most).contains(&value(output))).then(|| (key, value(output)))
        })
    }

    /// Moves the primitive variables of a cell by a share of the way, and sets its conserved ones. Gives whether they differ.
    pub(super) fn relax<R: Real>(
        &self,
        case: &Case,
        (old, share, motion): (&[R], R, R),
        value: impl Fn(usize) -> R,
        state: &mut [R],
    ) -> R::Mask {
        let (layout, mut new, mut is_same) =
            (case.domain.layout(), [share; MOST_VARIABLES], R::always());
        new[..state.len()].copy_from_slice(&old[..state.len()]);
        let toward =
            |from: R, to: R| R::select(share.lt(R::splat(1.0)), from + share * (to - from), to);
        let motion = motion.times(case.scheme.gamma - 1.0);
        for (output, &v) in (1..).zip(&self.given) {
            new[v] = match v == layout.energy() {
                true if self.gives_temperature => {
                    new[0] * toward(old[v] / old[0], value(output) + motion)
                }
                true => toward(old[v], value(output) + new[0] * motion),
                false => toward(old[v], value(output)),
            };
            is_same = is_same & (new[v] - old[v]).abs().lt(R::splat(0f64.next_up()));
        }
        conserve(layout, case.scheme.gamma, &new, state);
        set_isothermal(case, &mut state[..layout.gas_variables()]);
        !is_same
    }
}

/// The mass and the energy that gas has gained.
pub(super) fn gains_of<R: Real>(case: &Case, [before, after]: [&[R]; 2]) -> [R; 2] {
    let gas = case.domain.layout().gas_variables();
    [
        after[0] - before[0],
        counted_energy(case, &after[..gas]) - counted_energy(case, &before[..gas]),
    ]
}

impl Action<'_> {
    /// Changes the cell means in `row`. A cell whose formulas fail is left alone, and the first is named.
    pub fn apply(&self, worker: &mut RegionScratch, row: &mut [f64]) -> Option<String> {
        let (case, layout, mut fault) = (self.case, self.case.domain.layout(), None);
        let (centres, cells, viewer) =
            (case.domain.centres(self.leaf), layout.cells(), &mut worker.viewer);
        let (points, volume): (Points, _) = (
            case.domain.points(&centres, self.time),
            self.moment.lasting() * case.domain.cell_volume(self.leaf.level),
        );
        (viewer.scratch.level, worker.inside.level) = (self.leaf.level, self.leaf.level);
        for (index, region) in
            self.regions.0.iter().enumerate().filter(|(index, _)| self.reach >> index & 1 == 1)
        {
            if self.moment.spares(region) {
                continue;
            }
            set_primitives(layout, case.scheme.gamma, row, &mut viewer.columns);
            let input = |place: usize, values: &mut [f64]| {
                values.copy_from_slice(&viewer.columns[place * cells..][..cells])
            };
            let inside = region.inside.evaluate_on(&points, &input, &mut worker.inside)[0];
            if inside.iter().all(|&inside| inside == 0.0) {
                continue;
            }
            let (values, mut given) =
                (region.values.evaluate_on(&points, &input, &mut viewer.scratch), [0.0; 2]);
            for (at, cell) in file_order(layout)
                .iter()
                .map(|&cell| usize::from(cell))
                .enumerate()
                .filter(|&(at, _)| inside[at] != 0.0)
            {
                let fraction = self.shape.map_or(1.0, |shape| shape.capacities[cell]);
                let wrong = inside[at]
                    .is_nan()
                    .then_some(("inside", f64::NAN))
                    .or_else(|| region.faulty_key(case, |output| values[output][at]));
                if fraction <= NO_CAPACITY {
                    continue;
                } else if let Some((key, value)) = wrong {
                    let centre = case.domain.cell_centre(self.leaf, position_in_file(at));
                    let (at, time) = (place(&centre[..layout.dims]), number(self.time));
                    fault.get_or_insert_with(|| {
                        format!(
                            "region.{}.{key} is {} at {at}, t = {time}, which it cannot be",
                            region.name,
                            number(value)
                        )
                    });
                    continue;
                }
                let share = self.moment.share(region.has_rate.then_some(values[0][at]));
                let old: [f64; MOST_VARIABLES] = std::array::from_fn(|v| {
                    viewer.columns.get(v * cells + at).copied().unwrap_or(0.0)
                });
                let (motion, state) = (
                    region.motion_within(layout, &values, at),
                    &mut [0.0; MOST_VARIABLES][..layout.variables()],
                );
                if region.relax(case, (&old, share, motion), |output| values[output][at], state) {
                    let gains = gains_of(case, [&row[layout.place(cell, 0)..], state]);
                    state
                        .iter()
                        .enumerate()
                        .for_each(|(v, &value)| row[layout.place(cell, v)] = value);
                    given = [given[0] + fraction * gains[0], given[1] + fraction * gains[1]];
                }
            }
            (0..2).for_each(|total| worker.given[2 * index + total].add(volume * given[total]));
        }
        fault
    }
}
