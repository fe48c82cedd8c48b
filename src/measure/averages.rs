//! Averages over time, by the trapezoidal rule. They are stored beside the state.

use crate::case::formula::Program;
use crate::compute::per_thread;
use crate::state::{State, Viewer};

impl State<'_> {
    /// The averaged fields in all cells of this rank. All ranks must call it.
    pub fn sample_for_averages(&self, fields: &Program) -> Vec<f64> {
        let (slopes, len) = (self.slopes_for(fields), fields.outputs() * self.layout().cells());
        let mut values = vec![0.0; self.own().len() * len];
        let rows = values.chunks_exact_mut(len.max(1)).zip(self.own());
        self.mesh.for_rows(
            &mut per_thread(Viewer::default),
            rows,
            |viewer, _, (values, element)| {
                values.copy_from_slice(&self.view(element, (fields, &slopes), viewer).concat())
            },
        );
        values
    }
}

/// Takes in a step that has this share of the time so far. The averages end each of the rows of `extras`.
pub fn add_to_averages(extras: &mut [f64], rows: usize, [before, after]: [&[f64]; 2], share: f64) {
    let (len, stride) = (after.len() / rows.max(1), extras.len() / rows.max(1));
    for row in 0..rows {
        let means = &mut extras[(row + 1) * stride - len..][..len];
        for (mean, (before, after)) in
            means.iter_mut().zip(before[row * len..].iter().zip(&after[row * len..]))
        {
            *mean += share * (0.5 * (before + after) - *mean);
        }
    }
}
