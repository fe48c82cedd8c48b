//! What a device cannot take.

use super::source::Family;
use super::tables::Sizes;
use crate::case::Case;
use crate::device::Device;
use crate::error::{Error, Result};
use crate::resident::Blocks;
use crate::terms::Regions;
use crate::text::{number, size};

/// Its rows of all tables, and its notes.
const BYTES_PER_ELEMENT: f64 = 700.0;
/// Mortars and boundaries add faces to the one for each axis that an element has.
const MORE_FACES: f64 = 1.25;

/// The first part of a case that only the processor can run.
fn refused_part(case: &Case) -> Option<String> {
    let parts = [
        (case.domain.dims == 1, "a mesh of one dimension"),
        (
            !case.scheme.switches(),
            "the blended scheme, which scheme.blending, scheme.max_order or scheme.preset selects,",
        ),
    ];
    let regions = case.piece::<Regions>().unwrap_or_default();
    let of_regions = regions
        .0
        .iter()
        .flat_map(|region| [("[region]", &region.inside), ("[region]", &region.values)]);
    let mut within_stages = case
        .source
        .iter()
        .flat_map(|source| &source.response)
        .map(|program| ("[source]", program))
        .chain(of_regions);
    parts.into_iter().find(|part| part.0).map(|part| part.1.into()).or_else(|| {
        within_stages.find_map(|(table, program)| {
            Some(format!("{table} applies {} to the flow, which", program.unrecorded()?))
        })
    })
}

/// Refuses a case, or a mesh of which a rank would have so many `own` elements.
pub fn check_device(device: &Device, case: &Case, elements: f64, own: f64) -> Result<()> {
    let name = &device.facts.name;
    if let Some(part) = refused_part(case) {
        return Err(Error::input(format!("{part} cannot run on a device, so leave --device out")));
    }
    let (sizes, layout) = (Sizes::of(case), case.domain.layout());
    let bytes = |doubles: usize| (doubles * size_of::<f64>()) as f64;
    let (state, forcing) = (own * bytes(layout.element_len()), own * bytes(sizes.forcing()));
    let faces = own * MORE_FACES * layout.dims as f64 * bytes(2 * sizes.trace() + sizes.flux());
    let blocks = (layout.dims as f64 * own).min(Blocks::most(&device.facts, layout.dims) as f64);
    let scratch = blocks * bytes(Family::Visits.blocks(sizes).len(&device.facts));
    let fields = case.spare_fields().iter().sum::<usize>()
        + case.extras().len() * (1 + usize::from(case.refinement.max_level > 0));
    let needed = (2 + usize::from(case.needs_copy())) as f64 * state
        + own * (bytes(fields * layout.cells()) + BYTES_PER_ELEMENT)
        + (1 + usize::from(super::terms::varies_in_time(case))) as f64 * forcing
        + faces
        + scratch;
    let lack = if needed > device.room as f64 {
        format!(
            "{} on {name}, but only {} is available there",
            size(needed),
            size(device.room as f64)
        )
    } else if state.max(forcing) > device.facts.largest_array as f64 {
        format!(
            "arrays of {}, but {name} allows only {}",
            size(state.max(forcing)),
            size(device.facts.largest_array as f64)
        )
    } else {
        return Ok(());
    };
    let cells = number(elements * layout.cells() as f64);
    Err(Error::input(format!(
        "a mesh of {cells} cells needs {lack}; use fewer cells or levels, or more devices"
    )))
}
