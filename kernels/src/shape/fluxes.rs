//! On a face across the axis of a cylinder, finite volumes mean their fluxes over rings, and order 8
//! means them plainly. So each element gets those of the other kind translated.

use crate::block::{Block, Border, FluxAt, Fluxes};
use crate::layout::{Layout, SIDE};

use crate::wire::flux::Holds;

/// The fluxes of a block, and then the translated ones.
#[derive(Default)]
pub struct Translator {
    of_port: Vec<FluxAt>,
    own: Vec<f64>,
}

impl Translator {
    pub fn translate<'a>(
        &'a mut self,
        layout: Layout,
        block: &Block,
        fluxes: &Fluxes<'a>,
        is_fv: impl Fn(usize) -> bool,
    ) -> Fluxes<'a> {
        self.own.clear();
        for (row, element) in block.elements.iter().enumerate().take(block.shapes.len()) {
            let Some(radial) = block.shapes[row].as_ref().and_then(|shape| shape.radial.as_ref())
            else {
                return *fluxes;
            };
            let is_fv = is_fv(row);
            for side in element.sides[2..4].iter().filter(|_| layout.dims == 2) {
                for (part, port) in side.ports(layout).enumerate() {
                    let (flux, is_mortar) =
                        (fluxes.through(port, layout), side.border == Border::Mortar);
                    let is_foreign = flux.holds(if is_fv { Holds::Means } else { Holds::BesideFv });
                    if !(is_foreign || is_fv && is_mortar) {
                        continue;
                    }
                    let (face, copy) = (
                        if is_mortar { &radial.halves[part] } else { radial },
                        self.copy(port, layout, fluxes),
                    );
                    let gas = layout.gas_variables();
                    let tracers = (0..layout.tracers).map(|tracer| (layout.tracer_flux(tracer), 1));
                    for (first, width) in (0..gas).map(|v| (v, gas)).chain(tracers) {
                        if is_foreign {
                            if is_fv { &face.to_capacities } else { &face.to_plain }
                                .apply(copy, |i| first + i * width);
                        }
                        // The plain average of the fine fluxes is then that over their rings.
                        for i in (0..SIDE).step_by(2).filter(|_| is_fv && is_mortar) {
                            let tilt = (face.weights[i + 1] - face.weights[i])
                                / (face.weights[i + 1] + face.weights[i]);
                            let (low, high) = (first + i * width, first + (i + 1) * width);
                            copy[high] += tilt * (copy[high] - copy[low]);
                        }
                    }
                }
            }
        }
        if self.own.is_empty() {
            *fluxes
        } else {
            Fluxes { of_port: &self.of_port, own: &self.own, ..*fluxes }
        }
    }

    /// Gives a port a row of its own.
    fn copy(&mut self, port: usize, layout: Layout, fluxes: &Fluxes) -> &mut [f64] {
        if self.own.is_empty() {
            self.own.extend(fluxes.own);
            self.of_port.clear();
            self.of_port.extend(fluxes.of_port);
        }
        let first = self.own.len();
        self.of_port[port] = FluxAt::Own((first / layout.flux_stride()) as u32);
        self.own.extend(fluxes.through(port, layout).row);
        &mut self.own[first..]
    }
}
