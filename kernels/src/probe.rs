//! Runs kernels one at a time, and the loops that measure a machine's ceilings.

use crate::batch::Batch;
use crate::cold::Leeway;
use crate::lanes::{Lanes, Rows, kernel};
use crate::layout::{Layout, each_axis, layout};
use crate::nodes;
use crate::squeeze::Floors;
use std::hint::black_box;

/// The parts of a stage. All but the last two are on the DG-only path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Indicator,
    Reconstruct,
    FaceNodes,
    Volume,
    FaceFlux,
    Lift,
    FaceMeans,
    InteriorFluxes,
}

impl Kernel {
    pub const ALL: [Kernel; 8] = [
        Kernel::Indicator,
        Kernel::Reconstruct,
        Kernel::FaceNodes,
        Kernel::Volume,
        Kernel::FaceFlux,
        Kernel::Lift,
        Kernel::FaceMeans,
        Kernel::InteriorFluxes,
    ];

    pub fn is_of_blended_path(self) -> bool {
        matches!(self, Kernel::FaceMeans | Kernel::InteriorFluxes)
    }

    pub fn name(self) -> &'static str {
        match self {
            Kernel::Indicator => "indicator",
            Kernel::Reconstruct => "reconstruct",
            Kernel::FaceNodes => "face nodes",
            Kernel::Volume => "volume",
            Kernel::FaceMeans => "face means",
            Kernel::FaceFlux => "face flux",
            Kernel::Lift => "lift",
            Kernel::InteriorFluxes => "interior fluxes",
        }
    }

    /// The bytes of one element's inputs and outputs, each counted once.
    pub fn bytes(self, layout: Layout) -> usize {
        let (element, sides) = (layout.element_len(), 2 * layout.dims);
        let values = match self {
            Kernel::Indicator => element,
            Kernel::Reconstruct | Kernel::Volume => 2 * element,
            Kernel::FaceNodes | Kernel::FaceMeans => element + sides * layout.face_len(),
            Kernel::FaceFlux => (sides + layout.dims) * layout.face_len(),
            Kernel::Lift => 2 * element + sides * layout.face_len(),
            Kernel::InteriorFluxes => 3 * element,
        };
        values * size_of::<f64>()
    }
}

pub(crate) fn run<L: Lanes, const V: usize>(
    batch: &mut Batch<L, V>,
    kernel: Kernel,
    element: &[f64],
    repeats: usize,
) {
    kernel!({
        let (gamma, scales) = (batch.scheme.gamma, [L::splat(black_box(0.0)); 3]);
        let rows = Rows::new(layout::<V>().element_len(), |_| element);
        rows.gather(batch.cells.as_flattened_mut());
        batch.draw_factors([0; 8], 0);
        batch.blend(Leeway::at_start(), None);
        let average = batch.primitives.fill(&batch.cells, gamma);
        let floors = Floors::of(&average, L::splat(0.0), batch.tolerance);
        nodes::reconstruct::<L, V, 8>(&batch.cells, &mut batch.nodes, &mut batch.prefetch);
        batch.face_nodes::<0>(&floors);
        let nodes = batch.nodes.clone();
        for _ in 0..repeats {
            match kernel {
                Kernel::Indicator => {
                    let average = batch.primitives.fill(&batch.cells, gamma);
                    black_box(batch.primitives.trust::<8>(
                        0,
                        &average,
                        batch.tolerance,
                        gamma,
                        &mut batch.prefetch,
                    ));
                }
                Kernel::Reconstruct => nodes::reconstruct::<L, V, 8>(
                    &batch.cells,
                    &mut batch.nodes,
                    &mut batch.prefetch,
                ),
                Kernel::FaceNodes => {
                    each_axis!(AXIS < V - 2, { _ = black_box(batch.face_nodes::<AXIS>(&floors)) });
                }
                Kernel::Volume => {
                    // The term uses up its nodes.
                    batch.nodes.copy_from_slice(&nodes);
                    batch.add_volume_term::<8>(0, L::splat(1.0), &black_box([L::splat(1.0); 3]))
                }
                Kernel::FaceFlux => {
                    for _ in 0..V - 2 {
                        black_box(batch.face_flux(true));
                    }
                }
                Kernel::Lift => _ = black_box(batch.lift(rows, None, &scales)),
                Kernel::FaceMeans => {
                    each_axis!(AXIS < V - 2, { batch.face_means::<AXIS>() });
                }
                Kernel::InteriorFluxes => batch.add_interior_fluxes(&scales),
            }
        }
    })
}

/// Runs independent chains of fused multiply-adds and of additions, and gives the operations done.
/// There must be enough to hide the latency of the pipes, and few enough for sixteen registers.
pub(crate) fn arithmetic<L: Lanes, const FUSED: usize, const ADDED: usize>(rounds: usize) -> f64 {
    kernel!({
        let (factor, term) = (L::splat(black_box(0.5)), L::splat(black_box(1.0)));
        let (mut fused, mut added) = (black_box([term; FUSED]), black_box([term; ADDED]));
        for _ in 0..rounds {
            for chain in &mut fused {
                *chain = chain.mul_add(factor, term);
            }
            for chain in &mut added {
                *chain = *chain + term;
            }
        }
        black_box((fused, added));
    });
    ((2 * FUSED + ADDED) * L::WIDTH * rounds) as f64
}

pub(crate) fn multiply_add<L: Lanes>(rounds: usize) -> f64 {
    arithmetic::<L, 12, 0>(rounds)
}

pub(crate) fn multiply_add_and_add<L: Lanes>(rounds: usize) -> f64 {
    arithmetic::<L, 8, 6>(rounds)
}

/// Runs `a += s * b` over the two halves of `values`, and gives the bytes read and written. A
/// stage too writes only what it has just read.
pub(crate) fn stream<L: Lanes>(values: &mut [f64], rounds: usize) -> f64 {
    let (_, vectors, _) = bytemuck::pod_align_to_mut::<f64, [L; 4]>(values);
    let (sums, terms) = vectors.split_at_mut(vectors.len() / 2);
    let bytes = 3 * size_of_val(sums) * rounds;
    kernel!({
        let factor = L::splat(black_box(0.5));
        for _ in 0..rounds {
            for (sum, term) in sums.iter_mut().zip(&*terms) {
                crate::state::add_scaled(sum, factor, term);
            }
            black_box(&mut *sums);
        }
    });
    bytes as f64
}
