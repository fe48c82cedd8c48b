//! How much a step has changed the state, for `time.steady`.

use crate::case::Case;
use crate::comm::Sums;
use crate::compute::per_thread;
use crate::grid::Peak;
use crate::state::State;

/// Momentum that dies away is measured against this share of what the energy would allow.
const LEAST_MOTION: f64 = 1e-3;

impl State<'_> {
    /// For mass, momentum, energy, field and tracers: the changes since the `earlier` means, and then the sizes.
    pub fn sum_changes(&self, earlier: &[f64]) -> Sums<10> {
        let (layout, stride) = (self.layout(), self.layout().element_stride());
        let rows = self.means.chunks_exact(stride).zip(earlier.chunks_exact(stride));
        self.mesh.fold(
            &mut per_thread(|| ()),
            rows,
            |_, row, (now, before), sums: &mut Sums<10>| {
                let mut own = [0.0; 10];
                for v in 0..layout.variables() {
                    let kind = [1, layout.energy(), layout.energy() + 1, layout.gas_variables()]
                        .partition_point(|&first| first <= v);
                    for (cell, place) in
                        (0..layout.cells()).map(|cell| (cell, layout.place(cell, v)))
                    {
                        let fraction = self.shapes.volume_fraction(row, cell);
                        own[kind] += fraction * (now[place] - before[place]).abs();
                        own[5 + kind] += fraction * now[place].abs();
                    }
                }
                sums.add(own.map(|sum| sum * self.mesh.box_volume(row)));
            },
        )
    }
}

/// The largest of those `sums` over its size, in the time that the `fastest` signal takes to cross the box.
pub fn relative_change(case: &Case, mut sums: [f64; 10], dt: f64, fastest: Peak) -> f64 {
    let domain = &case.domain;
    sums[6] += LEAST_MOTION * (sums[5] * sums[7] * (case.scheme.gamma - 1.0)).sqrt();
    let change =
        (0..5).map(|kind| sums[kind] / sums[5 + kind].max(f64::MIN_POSITIVE)).fold(0.0, f64::max);
    let sizes = domain.inverse_element_size(fastest.leaf().level);
    let crossing = domain.lengths().into_iter().fold(0.0, f64::max) * sizes.iter().sum::<f64>()
        / fastest.value;
    (change * crossing / dt).min(f64::MAX)
}
