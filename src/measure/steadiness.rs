//! How much a step has changed the state, for `time.steady`.

use crate::comm::Sums;
use crate::compute::per_thread;
use crate::grid::Peak;
use crate::state::State;

/// Momentum that dies away is measured against this share of what the energy would allow.
const LEAST_MOTION: f64 = 1e-3;

impl State<'_> {
    /// The largest relative change of mass, momentum, energy, field or tracers since the `earlier` means of a
    /// step before, in the time that the `fastest` signal takes to cross the box. All ranks must call it.
    pub fn relative_change(&self, earlier: &[f64], dt: f64, fastest: Peak) -> f64 {
        let (layout, stride) = (self.layout(), self.layout().element_stride());
        let rows = self.means.chunks_exact(stride).zip(earlier.chunks_exact(stride));
        let sums = self.mesh.fold(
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
        );
        let (mut sums, domain) = (sums.values(), &self.case.domain);
        sums[6] += LEAST_MOTION * (sums[5] * sums[7] * (self.case.scheme.gamma - 1.0)).sqrt();
        let change = (0..5)
            .map(|kind| sums[kind] / sums[5 + kind].max(f64::MIN_POSITIVE))
            .fold(0.0, f64::max);
        let sizes = domain.inverse_element_size(fastest.leaf().level);
        let crossing = domain.lengths().into_iter().fold(0.0, f64::max) * sizes.iter().sum::<f64>()
            / fastest.value;
        (change * crossing / dt).min(f64::MAX)
    }
}
