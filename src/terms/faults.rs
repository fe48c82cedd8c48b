//! Finds the formula that has made a state NaN or infinite, which a stage cannot tell.

use super::all::Terms;
use crate::case::Boundary;
use crate::case::formula::Program;
use crate::error::{Error, Result};
use crate::grid::{file_order, position_in_file};
use crate::sampling::Sampler;
use crate::state::{State, Viewer};
use crate::text::{AXES, number, place};

impl State<'_> {
    /// Refuses the formulas of fixed sides, gravity and sources where they give no values on this rank.
    pub fn check_terms(&self, terms: &Terms) -> Result<()> {
        let mut sampler = Sampler::new(&self.case);
        self.mesh
            .sides()
            .try_for_each(|(row, side)| self.try_side(&mut sampler, row, side, self.time))?;
        let layout = self.layout();
        let tables = [
            (&terms.gravity, "physics.gravity", ", so soften a point mass"),
            (&terms.sources, "[source]", ""),
        ];
        for (samples, key, advice) in tables {
            for (row, element) in samples.rows.iter().zip(self.own()) {
                let Some(index) = row.values.iter().position(|value| !value.is_finite()) else {
                    continue;
                };
                let (value, at) = (
                    row.values[index],
                    self.case.domain.place_in(self.mesh.leaf(element), index % layout.cells()),
                );
                let named = self.faulty_source(element, self.time).filter(|_| advice.is_empty());
                // A part of a source may be NaN where a condition on the flow leaves it unused.
                if named.is_some()
                    || !advice.is_empty()
                    || self.case.source.as_ref().is_some_and(|source| source.response.is_none())
                {
                    let cause =
                        named.unwrap_or_else(|| format!("{key} is {value} in the cell at {at}"));
                    return Err(Error::input(format!("{cause}; it must be finite{advice}")));
                }
            }
        }
        Ok(())
    }

    /// The first output of a program that is not finite in an element, with its value and place.
    pub fn first_fault(
        &self,
        element: usize,
        program: &Program,
        time: f64,
    ) -> Option<(usize, String)> {
        self.fault_in(element, self.view_at(element, program, time, &mut Viewer::default()), time)
    }

    /// As [`State::first_fault`], for outputs that are known. Cells within a body do not count.
    pub fn fault_in(
        &self,
        element: usize,
        outputs: Vec<&[f64]>,
        time: f64,
    ) -> Option<(usize, String)> {
        let is_gas = |index: usize| {
            self.shapes.volume_fraction(
                element - self.own().start,
                file_order(self.layout())[index].into(),
            ) > 0.0
        };
        outputs.iter().enumerate().find_map(|(output, values)| {
            let index =
                (0..values.len()).find(|&index| !values[index].is_finite() && is_gas(index))?;
            let centre =
                self.case.domain.cell_centre(self.mesh.leaf(element), position_in_file(index));
            Some((
                output,
                format!(
                    "is {} at {}, t = {}",
                    values[index],
                    place(&centre[..self.layout().dims]),
                    number(time)
                ),
            ))
        })
    }

    fn faulty_source(&self, element: usize, time: f64) -> Option<String> {
        let (layout, (v, fault)) =
            (self.layout(), self.first_fault(element, &self.case.source.as_ref()?.whole, time)?);
        let key = match v.checked_sub(layout.gas_variables()) {
            Some(tracer) => format!("tracers.{}", self.case.tracers()[tracer]),
            None if v == 0 => "mass".into(),
            None => if v < layout.energy() { "momentum" } else { "energy" }.into(),
        };
        Some(format!("source.{key} {fault}"))
    }

    /// Samples the gas beyond a side of a row, if that side is fixed.
    fn try_side(&self, sampler: &mut Sampler, row: usize, side: usize, time: f64) -> Result<()> {
        let is_fixed = self.case.domain.boundaries[side / 2][side % 2] == Boundary::Fixed;
        let Some(flow) =
            self.case.boundary_state.as_ref().filter(|_| is_fixed && self.mesh.is_outer(row, side))
        else {
            return Ok(());
        };
        let mut means = vec![0.0; self.layout().face_points() * self.layout().variables()];
        sampler.face_means(flow, self.mesh.leaf_in(row), side, time, &mut means).map(drop)
    }

    fn faulty_side(&self, element: usize, time: f64) -> Option<String> {
        let (row, mut sampler) = (element - self.own().start, Sampler::new(&self.case));
        let fault = (0..2 * self.layout().dims)
            .find_map(|side| self.try_side(&mut sampler, row, side, time).err())?;
        Some(format!("at t = {}, {fault}", number(time)))
    }

    /// The formula that fails in an element within a step of this length. All ranks must call it.
    pub fn faulty_formula(&self, element: usize, dt: f64) -> Option<String> {
        let at = |time: f64| {
            let gravity = || {
                Some(format!(
                    "physics.gravity {}",
                    self.first_fault(element, self.case.gravity.as_ref()?, time)?.1
                ))
            };
            self.faulty_source(element, time)
                .or_else(gravity)
                .or_else(|| self.faulty_side(element, time))
                .or_else(|| {
                    (0..2 * self.layout().dims).find_map(|side| {
                        Some(format!(
                            "boundary.{} {}",
                            AXES[side / 2],
                            self.case.fault_of_side(side, time)?
                        ))
                    })
                })
        };
        let times = [self.time, self.time + dt];
        let fault = self.own().contains(&element).then(|| times.into_iter().find_map(at)).flatten();
        self.mesh
            .comm
            .agree(fault.map_or(Ok(()), |fault| Err(Error::failure(fault))))
            .err()
            .map(|fault| fault.to_string())
    }
}
