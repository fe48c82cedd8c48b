//! The part of a case's domain that one rank holds.

use super::local::LocalMesh;
use super::node::Node;
use super::order::file_order;
use super::shapes::Shapes;
use crate::case::Case;
use crate::compute::loops::multiply;
use crate::error::{Error, Result};
use crate::warnings::Warnings;
use dgfv_kernels::Layout;

/// All that stays the same from one regrid to the next.
pub struct Subdomain {
    pub case: Case,
    pub mesh: LocalMesh,
    pub shapes: Shapes,
}

impl Subdomain {
    pub fn layout(&self) -> Layout {
        self.case.domain.layout()
    }

    /// The elements of this rank, by place among all leaves.
    pub fn own(&self) -> std::ops::Range<usize> {
        self.mesh.own()
    }

    pub fn own_leaves(&self) -> &[Node] {
        self.mesh.own_leaves()
    }

    /// Multiplies columns of values in the cells of a row, with x fastest, by their volume fractions.
    pub fn weigh_by_volumes(&self, row: usize, columns: &mut [f64]) {
        if self.shapes.shape(row).is_some() {
            let order = file_order(self.layout()).iter();
            let fractions =
                Vec::from_iter(order.map(|&cell| self.shapes.volume_fraction(row, cell.into())));
            columns
                .chunks_exact_mut(fractions.len())
                .for_each(|column| multiply(column, &fractions));
        }
    }

    /// Refuses bodies that leave no gas, and warns of those that the cells cannot hold. All ranks must call it.
    pub fn check_bodies(&self, warnings: &mut Warnings) -> Result<()> {
        let (Some(bodies), mesh) = (&self.case.bodies, &self.mesh) else { return Ok(()) };
        if !mesh.comm.any((0..mesh.own_rows()).any(|row| !self.shapes.is_solid(row))) {
            return Err(Error::input(
                "[body] fills the whole box, and leaves no gas; `inside` must be true only within a body",
            ));
        }
        let mut is_seen = vec![0.0; bodies.names.len()];
        let walls = self.shapes.cuts.iter().flatten().flat_map(|cut| &cut.walls);
        walls.for_each(|wall| is_seen[usize::from(wall.body)] = 1.0);
        mesh.comm.highest(&mut is_seen);
        for (name, _) in bodies.names.iter().zip(is_seen).filter(|(_, is_seen)| *is_seen == 0.0) {
            warnings.once(&format!("body {name}"), || {
                format!("body.{name} has no wall in the gas: it lies outside the box or within another body, or is thinner than a cell")
            });
        }
        if let Some(spot) =
            mesh.first_spot(|element| self.shapes.cut(element - mesh.own().start)?.leak)
        {
            warnings.once("thin body", || {
                format!("a body is thinner than a cell at {}, so gas passes through it there; use more cells or levels", mesh.place_of(spot))
            });
        }
        Ok(())
    }
}
