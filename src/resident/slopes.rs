//! The derivatives in formulas, on a device.

use super::arrays::Resident;
use super::bands::Bands;
use super::formulas::Formulas;
use super::module::{Blocks, Kernel, Module, Recipe};
use crate::device::{Array, shared};
use crate::grid::Subdomain;
use crate::grid::stencil::record_padding;
use crate::state::central_slope;
use dgfv_kernels::recorded::Recorded;

shared! {
    struct Numbers {
        /// The field that is derived lies in the slot after all slopes.
        slot: i32,
        axis: i32,
    }
}

impl Formulas {
    pub(super) fn compile_slopes(&self, resident: &Resident) -> Module {
        let blocks = Blocks { threads: [64, 256], tile: 0, scratch: 2 * resident.layout.cells() };
        let mut recipe =
            Recipe::new::<Numbers>(blocks, &[("slopes.c", include_str!("c/slopes.c"))]);
        let source = &mut recipe.source;
        source.0 += &Bands::typedefs();
        self.add_to(resident, source);
        record_padding(source);
        source.function("central_slope", &|f| {
            let slope = central_slope::<Recorded>(f.array("around"), f.flag("is_open"));
            f.give(slope)
        });
        let cases = (0..self.slopes.len())
            .map(|slot| format!("case {slot}: field_{slot}(s, row, cell, q, outputs) break; "));
        source.define("FIELDS", String::from_iter(cases));
        source.define("SLOTS", self.slopes.len());
        resident.compile(recipe)
    }

    /// The last two arrays of their module, for the state at this time. The second is the first spare array. All ranks must call it.
    pub fn prepare<'a>(
        &'a self,
        resident: &'a Resident,
        on: &Subdomain,
        time: f64,
    ) -> [&'a Array; 2] {
        let (samples, cells) = (self.samples_at(resident, on, time), resident.layout.cells());
        let Some(module) = &self.of_slopes else { return [samples, &resident.spares[0]] };
        let field = self.slopes.len() * resident.all_rows * cells;
        let [slopes, means] =
            resident.take_spares([field + resident.all_rows * cells, resident.bands.parcels]);
        for (slot, slope) in (0..).zip(&self.slopes) {
            let numbers = Numbers { slot, axis: slope.axis as i32 };
            let launch = |name| {
                resident.launch(
                    module,
                    Kernel::Rows(name),
                    &resident.bands.arrays(&[means, samples, slopes]),
                    &numbers,
                )
            };
            launch("set_fields");
            resident.fill_padding(&on.mesh, (slopes, field), cells);
            resident.borrow_for_bands(on, (slopes, field, cells));
            launch("set_slopes");
        }
        [samples, slopes]
    }
}
