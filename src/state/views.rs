//! Formulas of the flow, evaluated in the cells.

use super::gas::set_primitives;
use super::means::State;
use crate::case::formula::{Program, Scratch};

/// The scratch space of formulas of the flow.
#[derive(Default)]
pub struct Viewer {
    /// The primitive variables, one after another.
    pub columns: Vec<f64>,
    pub scratch: Scratch,
}

/// The values in all cells of this rank of each derivative, with its place among the inputs.
#[derive(Default)]
pub struct Slopes(pub Vec<(usize, Vec<f64>)>);

impl Slopes {
    pub fn of(&self, place: usize) -> Option<&[f64]> {
        self.0.iter().find(|slope| slope.0 == place).map(|slope| &slope.1[..])
    }
}

impl State<'_> {
    /// Formulas of the flow in each cell of one of this rank's elements, with x fastest. The `slopes`
    /// are those of [`State::slopes_for`].
    pub fn view<'a>(
        &self,
        element: usize,
        (program, slopes): (&Program, &Slopes),
        viewer: &'a mut Viewer,
    ) -> Vec<&'a [f64]> {
        self.columns_of(element, viewer);
        self.evaluate(element, (program, slopes), self.time, viewer)
    }

    /// As [`State::view`], for these cell means in a row. The formulas cannot use stored fields.
    pub fn view_row<'a>(
        &self,
        row: usize,
        means: &[f64],
        formulas: (&Program, &Slopes),
        viewer: &'a mut Viewer,
    ) -> Vec<&'a [f64]> {
        set_primitives(self.layout(), self.case.scheme.gamma, means, &mut viewer.columns);
        self.evaluate(self.mesh.element_in(row), formulas, self.time, viewer)
    }

    /// As [`State::view`] without derivatives, as if the state were of another time.
    pub fn view_at<'a>(
        &self,
        element: usize,
        program: &Program,
        time: f64,
        viewer: &'a mut Viewer,
    ) -> Vec<&'a [f64]> {
        self.columns_of(element, viewer);
        self.view_columns(element, program, time, viewer)
    }

    /// Sets the inputs to the primitive variables of an element.
    pub fn columns_of<'a>(&self, element: usize, viewer: &'a mut Viewer) -> &'a mut [f64] {
        set_primitives(
            self.layout(),
            self.case.scheme.gamma,
            self.means_of(element),
            &mut viewer.columns,
        );
        &mut viewer.columns
    }

    /// Evaluates formulas on the inputs that have been set.
    pub fn view_columns<'a>(
        &self,
        element: usize,
        program: &Program,
        time: f64,
        viewer: &'a mut Viewer,
    ) -> Vec<&'a [f64]> {
        self.evaluate(element, (program, &Slopes::default()), time, viewer)
    }

    fn evaluate<'a>(
        &self,
        element: usize,
        (program, slopes): (&Program, &Slopes),
        time: f64,
        viewer: &'a mut Viewer,
    ) -> Vec<&'a [f64]> {
        let (Viewer { columns, scratch }, cells, leaf) =
            (viewer, self.layout().cells(), self.mesh.leaf(element));
        let input = |place: usize, values: &mut [f64]| {
            values.copy_from_slice(
                columns
                    .get(place * cells..(place + 1) * cells)
                    .unwrap_or_else(|| self.further_input(element, place, slopes)),
            )
        };
        scratch.level = leaf.level;
        program.evaluate_on(
            &self.case.domain.points(&self.case.domain.centres(leaf), time),
            &input,
            scratch,
        )
    }

    /// An input of the formulas that is no variable of the state.
    pub fn further_input<'a>(
        &'a self,
        element: usize,
        place: usize,
        slopes: &'a Slopes,
    ) -> &'a [f64] {
        let (row, cells, extra) =
            (element - self.own().start, self.layout().cells(), place - self.layout().variables());
        slopes.of(place).map_or_else(
            || &self.extras_of(element)[extra * cells..][..cells],
            |values| &values[row * cells..][..cells],
        )
    }
}
