//! Looks at an initial magnetic field for a divergence, and for walls that do not suit it.

use super::sampler::Sampler;
use crate::case::{Boundary, Profile};
use crate::compute::{per_thread, try_share_out};
use crate::error::{Error, Result};
use crate::grid::Subdomain;
use crate::text::{AXES, place};
use crate::warnings::Warnings;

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

/// Refuses or warns. All ranks must call it.
pub fn check_field(on: &Subdomain, flow: &Profile, warnings: &mut Warnings) -> Result<()> {
    let (layout, domain, time) = (on.layout(), on.case.domain, on.case.time.start);
    let (own, mesh, comm) = (0..on.mesh.own_rows(), &on.mesh, on.mesh.comm);
    let is_diode: Vec<bool> = (0..2 * layout.dims).map(|side| on.case.has_diode(side)).collect();
    let mut all = vec![Fluxes::default(); own.len()];
    comm.agree(try_share_out(
        &mut per_thread(|| {
            (Sampler::new(&on.case), vec![0.0; layout.face_points() * layout.variables()])
        }),
        own.zip(&mut all),
        |(sampler, means), (row, fluxes)| {
            let (leaf, mut through) = (mesh.leaf_in(row), [0.0; 6]);
            for side in 0..2 * layout.dims {
                // A formula may have no value on a face, though it has one in every cell.
                if sampler.face_means(flow, leaf, side, time, means).is_err() {
                    *fluxes = Fluxes::default();
                    return Ok(());
                }
                let area = domain.cell_volume(leaf.level) / domain.cell_size(leaf.level)[side / 2];
                let is_outer = mesh.is_outer(row, side);
                for mean in means.chunks_exact(layout.variables()) {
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
    warn_of_divergence(on, &all, warnings);
    check_walls(on, &all, warnings)
}

fn warn_of_divergence(on: &Subdomain, all: &[Fluxes], warnings: &mut Warnings) {
    let total = |part: fn(&Fluxes) -> f64| all.iter().map(part).sum::<f64>();
    let (net, sizes) = (total(|fluxes| fluxes.net), total(|fluxes| fluxes.sizes));
    let share = net / total(|fluxes| fluxes.differences);
    if share > NET_SHARE && net > FAINT * sizes {
        let worst = (0..all.len()).max_by(|&a, &b| all[a].net.total_cmp(&all[b].net)).unwrap_or(0);
        let place = place(&on.case.domain.middle_of(on.mesh.locate(worst)));
        warnings.once("divergence", || {
                format!(
                    "initial.magnetic has a divergence: the net flux out of the elements is {:.1e} of the \
                     flux through their faces, and is largest around {place}; cleaning will turn it into heat \
                     and waves",
                    net / sizes
                )
            });
    }
}

fn check_walls(on: &Subdomain, all: &[Fluxes], warnings: &mut Warnings) -> Result<()> {
    let strength = all.iter().map(|fluxes| fluxes.strength).fold(0.0, f64::max);
    let is_unsuited =
        |&side: &usize| all.iter().any(|fluxes| fluxes.flipped[side] > FLIPPED_SHARE * strength);
    let mut sides = (0..6).filter(is_unsuited);
    if let Some(side) = sides.clone().find(|&side| on.case.has_diode(side)) {
        return Err(Error::input(format!(
            "on boundary.{} the magnetic field crosses a `diode`, which would drain it: the field leaves with the gas, and cannot come back without it; use `farfield`",
            AXES[side / 2]
        )));
    }
    let Some(side) = sides.next() else { return Ok(()) };
    let fault = match on.case.domain.boundaries[side / 2][side % 2] {
        Boundary::Reflecting => {
            "crosses a `reflecting` side, which is a conductor and flips it; `symmetric` lets it cross"
        }
        _ => "runs along a `symmetric` side, which flips it; `reflecting` lets it run along",
    };
    warnings.once("wall", || format!("on boundary.{} the magnetic field {fault}", AXES[side / 2]));
    Ok(())
}
