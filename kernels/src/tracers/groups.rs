//! Tracers that sum to 1 must keep that sum, which cuts and limiters of single ones would not.

use crate::lanes::{Lanes, kernel};
use crate::point::state::{DENSITY, State};

/// Sets of tracers with one bit each, which have none in common.
#[derive(Clone, Default)]
pub struct Groups(pub Vec<u16>);

#[inline(always)]
pub fn members(set: u16) -> impl Iterator<Item = usize> + Clone {
    (0..16 - set.leading_zeros() as usize).filter(move |tracer| set >> tracer & 1 == 1)
}

impl Groups {
    /// Each group, and each other tracer alone.
    #[inline(always)]
    pub fn sets(&self, tracers: usize) -> impl Iterator<Item = u16> {
        let grouped = self.0.iter().fold(0, |all, group| all | group);
        self.0
            .iter()
            .copied()
            .chain((0..tracers).map(|tracer| 1 << tracer).filter(move |own| grouped & own == 0))
    }

    /// Makes the masses of each group add up to the density. They differ only by rounding, but no face
    /// carries that difference away, so it would grow.
    #[inline(always)]
    pub fn normalise<L: Lanes, const V: usize>(
        &self,
        gas: &[State<L, V>],
        masses: &mut [State<L, 1>],
    ) {
        for &group in &self.0 {
            for (index, cell) in gas.iter().enumerate() {
                let mut sum = L::splat(0.0);
                for tracer in members(group) {
                    sum = sum + masses[tracer * gas.len() + index][0];
                }
                let excess = (sum - cell[DENSITY]) / cell[DENSITY];
                for tracer in members(group) {
                    let [mass] = &mut masses[tracer * gas.len() + index];
                    *mass = *mass - *mass * excess;
                }
            }
        }
    }

    /// Makes the fluxes of each group add up to that of the mass, at so many points. Those of one
    /// tracer begin `stride` after those of the one before.
    #[inline(always)]
    pub fn balance<L: Lanes>(
        &self,
        mass_flux: (&[L], usize),
        fluxes: &mut [L],
        [stride, points]: [usize; 2],
    ) {
        if self.0.is_empty() {
            return;
        }
        kernel!({
            for (&group, point) in
                self.0.iter().flat_map(|group| (0..points).map(move |point| (group, point)))
            {
                let (mut lacking, mut size) =
                    (mass_flux.0[point * mass_flux.1], L::splat(f64::MIN_POSITIVE));
                for tracer in members(group) {
                    let flux = fluxes[tracer * stride + point];
                    (lacking, size) = (lacking - flux, size + flux.abs());
                }
                let share = lacking / size;
                for tracer in members(group) {
                    let flux = &mut fluxes[tracer * stride + point];
                    *flux = flux.abs().mul_add(share, *flux);
                }
            }
        })
    }
}
