//! The true means of formulas in the cells and on the sides of an element.

use super::features::Search;
use super::patch::Patch;
use super::sampler::{Integrand, Sampler};
use crate::case::Profile;
use crate::error::Result;
use crate::grid::Node;
use dgfv_kernels::Layout;

impl Sampler {
    /// Sets the row of an element. Gives a cell with a feature that is too small for it.
    pub fn cell_means(
        &mut self,
        flow: &Profile,
        leaf: Node,
        time: f64,
        row: &mut [f64],
    ) -> Result<Option<usize>> {
        let layout = self.domain.layout();
        let search = Search::new(Integrand::Gas(flow), leaf, Patch::element(layout.dims), time);
        search.means(self, |position, mean| {
            let cell = layout.cell_at(position);
            mean.iter().enumerate().for_each(|(v, &value)| row[layout.place(cell, v)] = value);
        })
    }

    /// As [`Sampler::cell_means`], for all variables of each point of a side, turned as in a trace.
    pub fn face_means(
        &mut self,
        flow: &Profile,
        leaf: Node,
        side: usize,
        time: f64,
        means: &mut [f64],
    ) -> Result<Option<usize>> {
        self.means_on_side(Integrand::Gas(flow), leaf, side, time, means)
    }

    /// As [`Sampler::face_means`], for any integrand. Only gas is turned.
    pub fn means_on_side(
        &mut self,
        integrand: Integrand,
        leaf: Node,
        side: usize,
        time: f64,
        means: &mut [f64],
    ) -> Result<Option<usize>> {
        let (axis, layout) = (side / 2, self.domain.layout());
        let turn = if matches!(integrand, Integrand::Gas(_)) { axis } else { 0 };
        let search = Search::new(integrand, leaf, Patch::side(layout.dims, side), time);
        search.means(self, |mut position, mean| {
            position[axis] = 0;
            position[axis..].rotate_left(1);
            let point = Layout::of_gas(layout.dims - 1).cell_at(position);
            let turned = &mut means[point * mean.len()..][..mean.len()];
            (0..mean.len()).for_each(|v| turned[layout.turned_place(v, turn)] = mean[v]);
        })
    }
}
