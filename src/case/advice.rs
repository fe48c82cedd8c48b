//! Warnings about a case that is valid, but is unlikely to do what its author means.

use super::formula::{Function, Points, Program, Scratch};
use super::reader::Reader;
use super::{Boundary, Case, Profile};
use crate::text::{AXES, number, place};
use dgfv_kernels::{Preset, Scheme, Stepping};

impl Case {
    pub fn warnings(&self) -> Vec<String> {
        let of_keys = self.unstable_cfl().into_iter().chain(self.idle_refinement());
        self.remarks.iter().cloned().chain(of_keys).collect()
    }

    fn late_averages(&self) -> Option<String> {
        let averages =
            self.output.averages.as_ref().filter(|averages| averages.from >= self.time.end)?;
        Some(format!(
            "output.averages begin at time {}, which is not before time.end, so they stay 0",
            number(averages.from)
        ))
    }

    fn idle_refinement(&self) -> Option<String> {
        let rule = &self.refinement;
        let is_idle =
            rule.follow.is_empty() && rule.level.constant().is_some_and(|level| level <= 0.0);
        (rule.max_level > 0 && is_idle && self.bodies.is_none() && !self.physics.iter().any(|piece| piece.refines())).then(|| {
            "refinement.max_level is set, but nothing refines; give refinement.follow or refinement.level".into()
        })
    }

    fn unstable_cfl(&self) -> Option<String> {
        let (dims, scheme) = (self.domain.dims, self.scheme);
        let limit = |scheme: Scheme| scheme.courant_limit(dims, Stepping::Precise);
        // The paper's rate is that of one axis, where the default one sums over all.
        let stable = match scheme.preset {
            Preset::Default => 1.0,
            Preset::Paper => {
                limit(Scheme { preset: Preset::Default, ..scheme }) / limit(scheme) / dims as f64
            }
        };
        (self.time.cfl > stable * (1.0 + 1e-9)).then(|| {
            format!(
                "time.cfl is {}, past the stable range, which ends at {}; the flow may be wrong \
                 even if the run finishes",
                number(self.time.cfl),
                number(stable)
            )
        })
    }

    /// Points that span the face cells of a side.
    pub fn lattice_on(&self, side: usize) -> [Vec<f64>; 3] {
        let mut axes = self.lattice();
        axes[side / 2] = vec![[self.domain.lower, self.domain.upper][side % 2][side / 2]];
        axes
    }

    /// Points that span the cell centres along each axis.
    pub fn lattice(&self) -> [Vec<f64>; 3] {
        let domain = &self.domain;
        [0, 1, 2].map(|axis| {
            let count = if axis < domain.dims { [1024, 64, 17][domain.dims - 1] } else { 1 };
            let (cells, size) =
                (domain.cells[axis] as f64, domain.upper[axis] - domain.lower[axis]);
            let share = |i: u32| {
                (0.5 + (cells - 1.0) * f64::from(i) / f64::from((count - 1).max(1))) / cells
            };
            (0..count).map(|i| domain.lower[axis] + size * share(i)).collect()
        })
    }

    /// Whether gravity points inward at a place on this side where the gas is not leaving.
    fn pulls_in(&self, axis: usize, high: bool) -> bool {
        let (axes, outward) =
            (self.lattice_on(2 * axis + usize::from(high)), if high { 1.0 } else { -1.0 });
        let points = Points { axes: axes.each_ref().map(Vec::as_slice), time: self.time.start };
        let values = |program: Option<&Program>, output: usize, otherwise: f64| match program {
            Some(program) => program.evaluate(&points, &mut Scratch::default())[output].to_vec(),
            None => vec![otherwise; points.count()],
        };
        let gravity = values(self.gravity.as_ref(), axis, self.scheme.gravity[axis]);
        let velocity = values(self.initial.as_ref().and_then(Profile::program), 1 + axis, 0.0);
        gravity
            .iter()
            .zip(velocity)
            .any(|(gravity, velocity)| outward * gravity < 0.0 && outward * velocity <= 0.0)
    }

    /// Closes in on the strongest gravity, and compares it with that half a cell away.
    fn singular_gravity(&self) -> Option<String> {
        let (program, domain, scratch) =
            (self.gravity.as_ref()?, &self.domain, &mut Scratch::default());
        let mut strongest = |axes: [Vec<f64>; 3]| {
            let points = Points { axes: axes.each_ref().map(Vec::as_slice), time: self.time.start };
            let parts = program.evaluate(&points, scratch);
            let sizes = (0..points.count())
                .map(|at| (parts.iter().map(|part| part[at].abs()).sum::<f64>(), points.at(at)));
            sizes.filter(|(size, _)| !size.is_nan()).max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let around = |centre: [f64; 3], reach: [f64; 3], shares: &[f64]| {
            [0, 1, 2].map(|axis| match axis < domain.dims {
                true => {
                    let places = shares.iter().map(|share| centre[axis] + share * reach[axis]);
                    let (low, high) = (domain.lower[axis], domain.upper[axis]);
                    places.filter(|at| (low..=high).contains(at)).collect()
                }
                false => vec![0.0],
            })
        };
        let mut peak = strongest(self.lattice())?;
        for zoom in 0..24 {
            let reach = [0, 1, 2]
                .map(|axis| (domain.upper[axis] - domain.lower[axis]) / 8.0 * 0.5f64.powi(zoom));
            peak = strongest(around(peak.1, reach, &[-1.0, -0.5, 0.0, 0.5, 1.0]))?;
        }
        let cell = domain.cell_size(self.refinement.max_level);
        let nearby = strongest(around(peak.1, cell, &[-0.5, 0.5]))?.0;
        let at = [0, 1, 2]
            .map(|axis| (peak.1[axis] / cell[axis] * 8.0).round() / 8.0 * cell[axis] + 0.0);
        (peak.0 > 8.0 * nearby).then(|| {
            format!(
                "physics.gravity is singular at {}, or peaks there within less than a cell, so gas that falls in \
                 gains false energy; soften it over two cells or more, with r^2 + {}^2 in place of r^2",
                place(&at[..domain.dims]),
                number(2.0 * cell[0])
            )
        })
    }

    fn open_top(&self) -> Option<String> {
        let mut sides = (0..2 * self.domain.dims).map(|side| (side / 2, side % 2));
        let (axis, top) = sides.find(|&(axis, end)| {
            self.domain.boundaries[axis][end] == Boundary::Outflow && self.pulls_in(axis, end == 1)
        })?;
        Some(format!(
            "gravity pulls gas in through the {} side of boundary.{}, which is `outflow`, so even \
             an atmosphere at rest gains mass without end; `diode` lets gas out and none in",
            ["low", "high"][top],
            AXES[axis]
        ))
    }

    /// Whether a result of `program` comes from beyond the table of one of its functions.
    fn strays(&self, program: &Program, function: usize, times: &[f64]) -> bool {
        let (axes, mut scratch) = (self.lattice(), Scratch::default());
        times.iter().any(|&time| {
            let points = Points { axes: axes.each_ref().map(Vec::as_slice), time };
            let [plain, strict] = [None, Some(function)].map(|strict| {
                scratch.strict = strict;
                program
                    .evaluate(&points, &mut scratch)
                    .concat()
                    .iter()
                    .filter(|value| value.is_nan())
                    .count()
            });
            strict > plain
        })
    }
}

pub fn beyond_a_table(function: &Function) -> Option<String> {
    let Function::Curve(curve) = function else { return None };
    let [low, high] = curve.range().map(number);
    Some(format!(
        "a formula reads {} beyond the range of its argument, {low} to {high}; there it keeps \
         its end values",
        curve.file
    ))
}

pub fn on_reading(reader: &Reader, case: &Case) -> Vec<String> {
    let mut remarks = Vec::from_iter(
        [case.open_top(), case.late_averages(), case.singular_gravity()].into_iter().flatten(),
    );
    let (start, end) = (case.time.start, case.time.end);
    let always: Vec<f64> = (0..=8).map(|i| start + (end - start) * f64::from(i) / 8.0).collect();
    let initial = case.initial.as_ref().and_then(Profile::program).map(|program| (program, 1));
    let lasting =
        case.lasting_programs().map(|program| (program, if program.uses_time() { 9 } else { 1 }));
    for (program, times) in initial.into_iter().chain(lasting) {
        for (number, function) in program.functions.iter().enumerate() {
            let remark = beyond_a_table(function).filter(|remark| !remarks.contains(remark));
            remarks.extend(remark.filter(|_| case.strays(program, number, &always[..times])));
        }
    }
    for (key, needed) in
        [("physics.molecular_weight", "units"), ("physics.hydrogen_fraction", "cooling")]
    {
        if reader.has(key) && !reader.has(needed) {
            remarks.push(format!("{key} has no effect without [{needed}]"));
        }
    }
    let serves_the_sides =
        case.boundary_state.as_ref().is_some_and(|flow| flow.table() == "initial");
    let is_given = |key: &str| reader.has(&format!("initial.{key}"));
    if case.earlier.is_some()
        && !serves_the_sides
        && ["density", "velocity", "pressure", "temperature"].into_iter().any(is_given)
    {
        remarks.push("initial.checkpoint gives the state, so the formulas in [initial] set only a field or tracers that it lacks".into());
    }
    remarks
}
