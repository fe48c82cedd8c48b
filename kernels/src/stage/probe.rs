//! Runs kernels one at a time, to time them.

use super::faces::Faces;
use super::visit::Visitor;
use crate::batch::{Batch, reading_of};
use crate::block::{Element, Fluxes};
use crate::element::indicator;
use crate::face::export::face_means;
use crate::face::flux::{Meeting, face_flux};
use crate::face::lift::UnderWay;
use crate::face::nodes::face_nodes;
use crate::guards::cold::Leeway;
use crate::guards::squeeze::Floors;
use crate::lanes::{Lanes, Rows, kernel};
use crate::layout::{Layout, each_axis};
use crate::members::Members;
use crate::point::equations::Equations;
use crate::routes::trouble;
use crate::tensor::nodes;
use std::hint::black_box;

/// The parts of a stage. The first seven are those of order 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StagePart {
    Indicator,
    Reconstruct,
    FaceNodes,
    Volume,
    FaceFlux,
    Lift,
    FaceMeans,
    InteriorFluxes,
    /// The test for trouble, which a scheme that switches has in place of the indicator.
    Trouble,
    /// The work of limited finite volumes on their padded lines.
    LimitedFluxes,
}

impl StagePart {
    pub const ALL: [StagePart; 10] = [
        StagePart::Indicator,
        StagePart::Reconstruct,
        StagePart::FaceNodes,
        StagePart::Volume,
        StagePart::FaceFlux,
        StagePart::Lift,
        StagePart::FaceMeans,
        StagePart::InteriorFluxes,
        StagePart::Trouble,
        StagePart::LimitedFluxes,
    ];

    pub fn is_of_blended_path(self) -> bool {
        self == StagePart::InteriorFluxes
    }

    pub fn name(self) -> &'static str {
        match self {
            StagePart::Indicator => "indicator",
            StagePart::Reconstruct => "reconstruct",
            StagePart::FaceNodes => "face nodes",
            StagePart::Volume => "volume",
            StagePart::FaceMeans => "face means",
            StagePart::FaceFlux => "face flux",
            StagePart::Lift => "lift",
            StagePart::InteriorFluxes => "interior fluxes",
            StagePart::Trouble => "trouble",
            StagePart::LimitedFluxes => "limited fluxes",
        }
    }

    /// The bytes of one element's inputs and outputs, each counted once.
    pub fn bytes(self, layout: Layout) -> usize {
        let (element, sides) = (layout.element_len(), 2 * layout.dims);
        let values = match self {
            StagePart::Indicator | StagePart::Trouble => element,
            StagePart::LimitedFluxes => {
                2 * element + sides * crate::limited::LAYERS * layout.face_len()
            }
            StagePart::Reconstruct | StagePart::Volume => 2 * element,
            StagePart::FaceNodes | StagePart::FaceMeans => element + sides * layout.face_len(),
            StagePart::FaceFlux => (sides + layout.dims) * layout.face_len(),
            StagePart::Lift => 2 * element + sides * layout.face_len(),
            StagePart::InteriorFluxes => 3 * element,
        };
        values * size_of::<f64>()
    }
}

pub(super) fn run<L: Lanes, E: Equations<V>, const V: usize>(
    Visitor { batch, blended, fv, .. }: &mut Visitor<L, E, V>,
    faces: &mut Faces<L, E, V>,
    kernel: StagePart,
    element: &[f64],
    repeats: usize,
) {
    kernel!({
        let (scales, elements) = ([L::splat(black_box(0.0)); 3], [Element::default()]);
        let (members, fluxes) = (
            Members::new(&elements, &[0]),
            Fluxes { of_port: &[], own: &[], shared: &[], notes_tracers: false },
        );
        let work = Rows::new(E::CELLS * V, |_| element);
        work.gather(batch.cells.as_flattened_mut());
        blended.blend.draw(&batch.scheme, E::DIMS, [0; 8], 0);
        blended.read_orders(batch, Leeway::at_start(), None);
        let floors =
            Floors::of(&batch.primitives.fill(&batch.cells), L::splat(0.0), blended.tolerance);
        nodes::reconstruct::<L, E, V, 8>(&batch.cells, &mut batch.nodes, &mut batch.prefetch);
        face_nodes::<L, E, V, 0>(
            &batch.nodes,
            &floors,
            &mut batch.export.traces,
            &mut batch.prefetch,
        );
        // Without its densities, a trace would pass for uniform gas.
        let notes = batch.notes(blended.tolerance);
        batch.export.traces.iter_mut().for_each(|trace| trace.set_notes(notes));
        let known_nodes = batch.nodes.clone();
        for _ in 0..repeats {
            let (traces, prefetch) = (&mut batch.export.traces, &mut batch.prefetch);
            match kernel {
                StagePart::Indicator => {
                    let (average, primitives) =
                        (batch.primitives.fill(&batch.cells), &batch.primitives);
                    black_box(indicator::trust::<L, E, V, 8>(
                        primitives,
                        0,
                        &average,
                        blended.tolerance,
                        L::always(),
                        prefetch,
                    ));
                }
                StagePart::Reconstruct => {
                    nodes::reconstruct::<L, E, V, 8>(&batch.cells, &mut batch.nodes, prefetch)
                }
                StagePart::FaceNodes => {
                    each_axis!(AXIS < E::DIMS, {
                        black_box(face_nodes::<L, E, V, AXIS>(
                            &batch.nodes,
                            &floors,
                            traces,
                            prefetch,
                        ));
                    });
                }
                StagePart::Volume => {
                    batch.nodes.copy_from_slice(&known_nodes);
                    batch.add_volume_term::<8>(
                        0,
                        [L::splat(1.0); 2],
                        &black_box([L::splat(1.0); 3]),
                        None,
                    )
                }
                StagePart::FaceFlux => {
                    for _ in 0..E::DIMS {
                        let flux = black_box(batch.nodes.as_flattened_mut());
                        face_flux(
                            &mut faces.interface,
                            traces,
                            Meeting::Nodes,
                            1.0,
                            prefetch,
                            flux,
                            &mut [],
                        );
                    }
                }
                StagePart::Lift => {
                    let lifting = batch.lifting(&blended.blend, &members, &fluxes, black_box(0.0));
                    let (under_way, sides) =
                        (UnderWay { work, from_start: None }, batch.nodes.as_flattened());
                    black_box(Batch::<L, E, V>::lift_gas(
                        &lifting,
                        under_way,
                        sides,
                        blended.tolerance,
                        &mut batch.cells,
                    ));
                }
                StagePart::Trouble => {
                    batch.primitives.fill(&batch.cells);
                    black_box(trouble::is_rough(&batch.primitives, L::always(), 1.0));
                }
                StagePart::LimitedFluxes => {
                    fv.read_cells(batch);
                    for axis in 0..E::DIMS {
                        fv.wrap_around(batch, work, axis);
                        fv.sweep(batch, axis, scales[axis], None, None);
                    }
                }
                StagePart::FaceMeans => {
                    each_axis!(AXIS < E::DIMS, {
                        face_means::<L, E, V, AXIS>(
                            &reading_of!(batch, blended, blended.tolerance),
                            traces,
                        )
                    });
                }
                StagePart::InteriorFluxes => {
                    each_axis!(AXIS < E::DIMS, {
                        blended.add_interior_fluxes::<AXIS>(batch, scales[AXIS])
                    });
                }
            }
        }
    })
}
