//! The connectivity of a rank's elements, as the tables of a device.

use super::tables::{Element, Face, Outgoing, Port};
use crate::flow::plan::{DrivenFace, FixedSide, Plan};
use crate::grid::Subdomain;
use crate::terms::Terms;
use dgfv_kernels::{Border, FluxAt, Holder, Pair};

pub struct Topology {
    pub elements: Vec<Element>,
    pub ports: Vec<Port>,
    /// Those with another rank come last.
    pub faces: Vec<Face>,
    pub sent: Vec<Outgoing>,
    pub fixed: Vec<FixedSide>,
    pub driven: Vec<DrivenFace>,
}

impl Topology {
    pub fn of(on: &Subdomain, terms: &Terms) -> Topology {
        // All levels share one block, and so all launches.
        let mut plan = Plan::default();
        let exported = plan.connect(&on.mesh, on.own().end.next_power_of_two()) as u32;
        let block = plan.blocks.pop().unwrap_or_default();
        let ports =
            block.neighbour_of_port.iter().zip(&block.flux_of_port).map(|(&neighbour, &flux)| {
                Port {
                    neighbour: neighbour.into(),
                    flux: match flux {
                        FluxAt::Own(face) => face as i32,
                        FluxAt::Shared(face) => block.faces.len() as i32 + face as i32,
                    },
                }
            });
        let (ports, count) = (Vec::from_iter(ports), 2 * on.layout().dims);
        let elements = block.elements.iter().enumerate().map(|(row, element)| {
            let sides_of = |kinds: &[Border]| {
                (0..count)
                    .map(|side| i32::from(kinds.contains(&element.sides[side].border)) << side)
                    .sum::<i32>()
            };
            Element {
                inverse_sizes: element.inverse_size,
                borders: element.sides.map(|side| side.border as i32),
                ports: element.sides.map(|side| side.port as i32),
                fluxes: element.sides.map(|side| ports[side.port as usize].flux),
                is_plain: (sides_of(&[Border::Plain]).count_ones() as usize == count).into(),
                stays_fv: (terms.is_held(row) || on.shapes.cut(row).is_some()).into(),
                is_at_axis: on
                    .case
                    .domain
                    .extra_rate_at_axis(on.mesh.leaf_in(row))
                    .is_some()
                    .into(),
                has_signals: sides_of(&[Border::Fixed, Border::Driven]),
            }
        });
        let trace_of = |row: u32| {
            row.checked_sub(exported)
                .map_or_else(|| block.exports[row as usize], |message| !message)
        };
        let face = |(traces, pair): ([u32; 2], &Pair)| Face {
            axis: pair.axis.into(),
            traces: traces.map(|trace| trace as i32),
            sides: pair.sides.map(Into::into),
        };
        let shared = plan.shared_faces.iter().map(|rows| rows.map(trace_of));
        let faces = block
            .faces
            .iter()
            .copied()
            .chain(shared)
            .zip(block.pairs.iter().chain(&plan.shared_pairs));
        let sent = plan.sent.iter().map(|sent| Outgoing {
            port: trace_of(sent.trace) as i32,
            element: if let Holder::Own(row) = sent.holder { row as i32 } else { 0 },
            side: 2 * sent.half.axis as i32 + i32::from(sent.half.is_upper),
        });
        Topology {
            elements: elements.collect(),
            ports,
            faces: faces.map(face).collect(),
            sent: sent.collect(),
            fixed: block.fixed_sides,
            driven: block.driven_faces,
        }
    }
}
