//! Whether bodies fill a box, miss it, or may pass through it.

use crate::case::formula::{Jumps, Program, Scratch};
use crate::case::{Bodies, Case, Domain};
use crate::grid::node::Node;
use crate::grid::stencil::GHOSTS;
use dgfv_kernels::SIDE;

/// A corner this close to a surface, in cells, lies in the body, and a crossing this close lies on it.
pub const NUDGE: f64 = 1.0 / (1 << 22) as f64;

/// What bodies make of a box.
#[derive(Clone, Copy, PartialEq)]
pub enum Cover {
    Gas,
    Solid,
    /// A surface may pass through it, or through the cells that its fluxes read.
    Surface,
}

impl Bodies {
    /// Of a box, and of as many of the finest cells around it as its fluxes read.
    pub fn cover(&self, case: &Case, node: Node, scratch: &mut Scratch) -> Cover {
        let widths = case.domain.cell_size(case.refinement.max_level);
        let regions = regions_around(
            &case.domain,
            node,
            widths.map(|width| (GHOSTS as f64 + 2.0 * NUDGE) * width),
        );
        scratch.level = case.refinement.max_level;
        let covers = regions.into_iter().map(|region| cover_of(&self.inside, region, scratch));
        covers.reduce(|a, b| if a == b { a } else { Cover::Surface }).unwrap_or(Cover::Gas)
    }

    /// The numbers of those that may reach the lattice of an element.
    pub fn near(&self, domain: &Domain, leaf: Node, scratch: &mut Scratch) -> Vec<usize> {
        let margins = domain.cell_size(leaf.level).map(|width| (GHOSTS + 2) as f64 * width);
        let regions = regions_around(domain, leaf, margins);
        let is_near = |body: &usize| {
            regions
                .iter()
                .any(|&region| cover_of([&self.inside[*body]], region, scratch) != Cover::Gas)
        };
        (0..self.inside.len()).filter(is_near).collect()
    }
}

/// A box with margins, in the pieces that periodic sides cut it into.
fn regions_around(domain: &Domain, node: Node, margins: [f64; 3]) -> Vec<[[f64; 2]; 3]> {
    let [xs, ys, zs] = &[0, 1, 2].map(|axis| {
        let (margin, length) = (margins[axis], domain.lengths()[axis]);
        let [low, high] = [0.0, SIDE as f64].map(|cells| domain.coordinate(node, axis, cells));
        let wraps = domain.is_periodic(axis) && axis < domain.dims;
        let shifts: &[f64] = if wraps { &[0.0, -1.0, 1.0] } else { &[0.0] };
        let span = |shift: &f64| {
            [
                (low - margin + shift * length).max(domain.lower[axis]),
                (high + margin + shift * length).min(domain.upper[axis]),
            ]
        };
        shifts.iter().map(span).filter(|span| span[0] <= span[1]).collect::<Vec<_>>()
    });
    xs.iter()
        .flat_map(|&x| ys.iter().flat_map(move |&y| zs.iter().map(move |&z| [x, y, z])))
        .collect()
}

pub fn cover_of<'a>(
    bodies: impl IntoIterator<Item = &'a Program>,
    region: [[f64; 2]; 3],
    scratch: &mut Scratch,
) -> Cover {
    let mut cover = Cover::Gas;
    for inside in bodies {
        match inside.bounds(region, 0.0, Jumps::All, scratch)[0].truth() {
            Some(true) => return Cover::Solid,
            None => cover = Cover::Surface,
            Some(false) => {}
        }
    }
    cover
}
