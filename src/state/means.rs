//! A state to be read.

use crate::grid::Subdomain;

/// The cell means of a rank, and the fields that are stored beside them.
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub on: &'a Subdomain,
    pub time: f64,
    /// A row for each element, in the kernels' order.
    pub means: &'a [f64],
    /// A row for each element, with one field after another and x fastest; see [`crate::case::Case::extras`].
    pub extras: &'a [f64],
}

impl std::ops::Deref for State<'_> {
    type Target = Subdomain;

    fn deref(&self) -> &Subdomain {
        self.on
    }
}

impl<'a> State<'a> {
    /// The cell means of one of this rank's elements.
    #[inline]
    pub fn means_of(&self, element: usize) -> &'a [f64] {
        let (layout, row) = (self.layout(), element - self.own().start);
        &self.means[row * layout.element_stride()..][..layout.element_len()]
    }

    /// The variables of the gas in each cell of one of this rank's elements.
    pub fn gas_in(&self, element: usize) -> std::slice::ChunksExact<'a, f64> {
        self.means_of(element)[..self.layout().gas_len()]
            .chunks_exact(self.layout().gas_variables())
    }

    pub fn extras_of(&self, element: usize) -> &'a [f64] {
        let len = self.case.extras().len() * self.layout().cells();
        &self.extras[(element - self.own().start) * len..][..len]
    }
}
