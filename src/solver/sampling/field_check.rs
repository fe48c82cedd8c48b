//! Looks at an initial magnetic field for a divergence, and for walls that do not suit it.

use crate::case::{Boundary, Flow};
use crate::error::{Error, Result};
use crate::mesh::Beyond;
use crate::solver::{Solver, try_share_out};
use crate::text::{AXES, place};

/// Net flux out of the elements counts as a divergence above this share of the differences between
/// opposite faces, and above that share of the fluxes themselves.
const NET_SHARE: f64 = 0.03;
const FAINT: f64 = 1e-5;
/// A wall does not suit a field that has more than this share in the part which it flips.
const FLIPPED_SHARE: f64 = 1e-3;

/// Of one element.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Fluxes {
    net: f64,
    differences: f64,
    sizes: f64,
    strength: f64,
    /// On each side of the domain that it touches, the field that does not suit that side.
    flipped: [f64; 6],
}

impl Solver {
    pub(in crate::solver) fn check_field(&mut self, flow: &Flow) -> Result<()> {
        let (layout, domain, time) = (self.layout(), self.case.domain, self.progress.time);
        let (own, mesh, comm) = (self.own(), &self.mesh, self.machine.comm);
        let is_diode: Vec<bool> =
            (0..2 * layout.dims).map(|side| self.case.has_diode(side)).collect();
        let mut all = vec![Fluxes::default(); own.len()];
        comm.agree(try_share_out(
            &mut self.workers,
            own.zip(&mut all),
            |worker, (element, fluxes)| {
                let (leaf, mut through) = (mesh.leaves[element], [0.0; 6]);
                worker.rows.resize(layout.face_points() * layout.variables(), 0.0);
                for side in 0..2 * layout.dims {
                    // A formula may have no value on a face, though it has one in every cell.
                    if worker.sampler.face_means(flow, leaf, side, time, &mut worker.rows).is_err()
                    {
                        *fluxes = Fluxes::default();
                        return Ok(());
                    }
                    let area =
                        domain.cell_volume(leaf.level) / domain.cell_size(leaf.level)[side / 2];
                    let is_outer =
                        matches!(mesh.beyond(element, side / 2, side % 2 == 1), Beyond::Boundary);
                    for mean in worker.rows.chunks_exact(layout.variables()) {
                        let (normal, tangential) = (mean[5], mean[6].abs().max(mean[7].abs()));
                        through[side] += area * normal;
                        fluxes.sizes += area * normal.abs().max(tangential);
                        fluxes.strength = fluxes.strength.max(normal.abs()).max(tangential);
                        fluxes.flipped[side] =
                            fluxes.flipped[side].max(match domain.boundaries[side / 2][side % 2] {
                                Boundary::Reflecting if is_outer => normal.abs(),
                                Boundary::Symmetric if is_outer => tangential,
                                _ if is_outer && is_diode[side] => normal.abs(),
                                _ => 0.0,
                            });
                    }
                }
                let differences = [0, 2, 4].map(|low| through[low + 1] - through[low]);
                fluxes.net = differences.iter().sum::<f64>().abs();
                fluxes.differences = differences.iter().map(|difference| difference.abs()).sum();
                Ok(())
            },
        ))?;
        let all = comm.gather_all(all);
        self.warn_of_divergence(&all);
        self.check_walls(&all)
    }

    fn warn_of_divergence(&mut self, all: &[Fluxes]) {
        let total = |part: fn(&Fluxes) -> f64| all.iter().map(part).sum::<f64>();
        let (net, sizes) = (total(|fluxes| fluxes.net), total(|fluxes| fluxes.sizes));
        let share = net / total(|fluxes| fluxes.differences);
        if share > NET_SHARE && net > FAINT * sizes {
            let worst =
                (0..all.len()).max_by(|&a, &b| all[a].net.total_cmp(&all[b].net)).unwrap_or(0);
            let centre = [0, 1, 2]
                .map(|axis| self.case.domain.coordinate(self.mesh.leaves[worst], axis, 4.0));
            let place = place(&centre[..self.layout().dims]);
            self.warn_once("divergence", |_| {
                format!(
                    "initial.magnetic has a divergence: the net flux out of the elements is {:.1e} of the \
                     flux through their faces, and is largest around {place}; cleaning will turn it into heat \
                     and waves",
                    net / sizes
                )
            });
        }
    }

    fn check_walls(&mut self, all: &[Fluxes]) -> Result<()> {
        let strength = all.iter().map(|fluxes| fluxes.strength).fold(0.0, f64::max);
        let is_unsuited = |&side: &usize| {
            all.iter().any(|fluxes| fluxes.flipped[side] > FLIPPED_SHARE * strength)
        };
        let mut sides = (0..6).filter(is_unsuited);
        if let Some(side) = sides.clone().find(|&side| self.case.has_diode(side)) {
            return Err(Error::input(format!(
                "on boundary.{} the magnetic field crosses a `diode`, which would drain it: the field leaves with the gas, and cannot come back without it; use `farfield`",
                AXES[side / 2]
            )));
        }
        let Some(side) = sides.next() else { return Ok(()) };
        let fault = match self.case.domain.boundaries[side / 2][side % 2] {
            Boundary::Reflecting => {
                "crosses a `reflecting` side, which is a conductor and flips it; `symmetric` lets it cross"
            }
            _ => "runs along a `symmetric` side, which flips it; `reflecting` lets it run along",
        };
        self.warn_once("wall", |_| {
            format!("on boundary.{} the magnetic field {fault}", AXES[side / 2])
        });
        Ok(())
    }
}
