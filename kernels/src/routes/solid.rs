//! An element within a body skips every stage. Its neighbours are of finite volumes, and their faces
//! with it are closed, so it only has to pass for one of them.

use super::{Event, Route};
use crate::block::{Block, Visit};
use crate::layout::Layout;
use crate::wire::layers::Shown;
use crate::wire::trace::show_layers;

/// Takes those of a block through this visit, and gives how many they are.
pub fn tend_solids(layout: Layout, visit: &Visit, block: &mut Block, ports: &mut [f64]) -> u64 {
    let mut count = 0;
    for (row, shape) in block.shapes.iter().enumerate() {
        if !shape.as_ref().is_some_and(|shape| shape.is_solid) {
            continue;
        }
        (block.routes[row], count) = (Route::after(Event::InBody), count + 1);
        for side in &block.elements[row].sides[..2 * layout.dims] {
            for port in side.written_ports(layout) {
                show_layers(&mut ports[port * layout.trace_stride()..], layout, Shown::InStart);
            }
        }
        if visit.finish.is_some() && visit.begins() == 0 {
            let cells = row * layout.element_stride()..(row + 1) * layout.element_stride();
            block.kept[cells.clone()].copy_from_slice(&block.start[cells]);
        }
    }
    count
}
