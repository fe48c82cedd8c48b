//! Poisson's equation on the forest. The cells of all elements are halved together, down to one for each
//! element, which needs no new neighbours. Jacobi's sweeps and exact sums give the same bits on any ranks.

use super::elements::ElementGrid;
use crate::case::Domain;
use crate::error::{Error, Result};
use crate::grid::LocalMesh;
use crate::grid::stencil::GHOSTS;
use std::f64::consts::PI;

/// Of the residual, over the source.
const TOLERANCE: f64 = 1e-4;
/// A source that varies by less than this share of its mean is only rounding.
const ROUNDING: f64 = 1e-13;
const MOST_CYCLES: u64 = 400;
/// On cubes.
const SWEEPS: f64 = 4.0;
const MOST_SWEEPS: f64 = 1000.0;
/// The sweeps damp the eigenvalues up to this, over the diagonal. The borders of levels raise it above 2.
const HIGHEST: f64 = 2.25;
/// With 8, 4, 2 and 1 cells along each axis of an element.
pub const LEVELS: usize = 4;

/// The arrays of all levels, wherever they lie. All ranks must call each method, and get integrals over all.
pub trait Levels {
    /// Takes the masses for a source, and the stored potential for a guess. Gives the mass and the volume.
    fn load(&mut self) -> [f64; 2];
    /// Finds the potential on the open sides from those masses.
    fn set_outside(&mut self, mass: f64, newton: f64);
    /// Turns the masses less a `mean` into the source. Gives the integral of the square of `scale` times that.
    fn set_source(&mut self, newton: f64, mean: f64, scale: f64) -> f64;
    fn fill_layers(&mut self, level: usize, depth: usize);
    /// Gives the next coarser level its source, and zeros. On the finest, it gives that integral of the residual.
    fn restrict(&mut self, level: usize, scale: f64) -> f64;
    /// Sets the values of the coarsest level, with the ghosts, from its source.
    fn solve_wholes(&mut self, solve: &dyn Fn(&[f64]) -> Vec<f64>);
    /// Adds what the next coarser level has found.
    fn prolong(&mut self, level: usize);
    fn sweep(&mut self, level: usize, weight: f64);
    /// Of the force on the gas along each axis that has no mirror, of the potential, and of that times the density. The `mean`
    /// density is what the source leaves out. It spoils the source.
    fn integrals(&mut self, newton: f64, mean: f64) -> [f64; 5];
    /// Replaces the stored potential by the values less a mean.
    fn store(&mut self, mean: f64);
}

/// What the search for a potential has found besides.
pub struct Solved {
    pub cycles: u64,
    /// The mean of the pull over the mass. Gas cannot pull itself along, so kicks leave that out.
    pub self_force: [f64; 3],
    /// The mass and the gravitational energy.
    pub totals: [f64; 2],
}

/// Chebyshev's weights for the sweeps of a level. They must damp every wave that the next level cannot hold, and
/// such waves along the longest side of a cell have small eigenvalues. So long cells need more sweeps.
pub fn sweep_weights(domain: &Domain) -> Vec<f64> {
    let sizes = &domain.cell_size(0)[..domain.dims];
    let longest = sizes.iter().copied().fold(0.0, f64::max);
    let lowest = sizes.iter().map(|size| (longest / size).powi(2)).sum::<f64>().recip();
    let count = (SWEEPS / (lowest * domain.dims as f64).sqrt()).round().min(MOST_SWEEPS);
    let root = |sweep: usize| {
        0.5 * (HIGHEST + lowest + (HIGHEST - lowest) * libm::cos(PI * (sweep as f64 + 0.5) / count))
    };
    // In Leja's order each root is the furthest from those before, and rounding errors do not grow.
    let (mut left, mut weights) =
        (Vec::from_iter((0..count as usize).map(|sweep| (root(sweep), root(sweep)))), Vec::new());
    while let Some(best) = (0..left.len()).max_by(|&a, &b| left[a].1.total_cmp(&left[b].1)) {
        let (root, _) = left.swap_remove(best);
        left.iter_mut().for_each(|(other, distance)| *distance += libm::log((*other - root).abs()));
        weights.push(root.recip());
    }
    weights
}

/// The search for one potential.
pub struct Multigrid<'a> {
    pub mesh: &'a LocalMesh,
    pub coarsest: &'a ElementGrid,
    /// See [`sweep_weights`].
    pub weights: &'a [f64],
    pub newton: f64,
}

impl Multigrid<'_> {
    /// Replaces the stored potential by that of the state, and begins from it. All ranks must call it.
    pub fn find_potential(&self, levels: &mut dyn Levels) -> Result<Solved> {
        let (mesh, newton, is_periodic) =
            (self.mesh, self.newton, self.mesh.domain.is_all_periodic());
        let [mass, volume] = levels.load();
        levels.set_outside(mass, newton);
        // Residuals count in this unit, so that their squares are numbers in any box.
        let scale = volume / (4.0 * PI * newton * mass);
        let scale = if mesh.domain.geometry.is_curved() {
            scale * mesh.domain.geometry.area(mesh.domain.upper[0])
        } else {
            scale
        };
        let mean = if is_periodic { mass / volume } else { 0.0 };
        let size = levels.set_source(newton, mean, scale);
        let allowed =
            TOLERANCE.powi(2) * size + if is_periodic { ROUNDING.powi(2) * volume } else { 0.0 };
        levels.fill_layers(0, 1);
        for cycles in 0..MOST_CYCLES {
            let residual = levels.restrict(0, scale);
            if residual <= allowed && cycles > 0 {
                let [force @ .., total, energy] = levels.integrals(newton, mean);
                let mean = if is_periodic { total / volume } else { 0.0 };
                levels.store(mean);
                return Ok(Solved {
                    cycles,
                    self_force: force.map(|force| force / mass),
                    totals: [mass, 0.5 * (energy - mean * mass)],
                });
            } else if !residual.is_finite() {
                break;
            }
            self.correct(levels);
        }
        Err(Error::failure(format!(
            "the potential of physics.self_gravity does not converge in {MOST_CYCLES} cycles"
        )))
    }

    /// The rest of a cycle, once the second level has its source.
    fn correct(&self, levels: &mut dyn Levels) {
        for level in 1..LEVELS - 1 {
            levels.restrict(level, 0.0);
        }
        levels.solve_wholes(&|source| {
            let mut values = self.coarsest.solve(source);
            values.resize(self.mesh.rows(), 0.0);
            self.mesh.halo.fill_ghosts(&mut values, 1);
            values
        });
        for level in (0..LEVELS - 1).rev() {
            levels.prolong(level);
            for &weight in self.weights {
                levels.fill_layers(level, 1);
                levels.sweep(level, weight);
            }
            // The pulls of the finest level read further.
            levels.fill_layers(level, if level == 0 { GHOSTS } else { 1 });
        }
    }
}
