//! Barotropic gas on a device.

use super::{energy_with, is_lawful, sound_rate, with_lead};
use crate::case::formula::Program;
use crate::device::shared;
use crate::grid::{Peak, Subdomain};
use crate::resident::{Blocks, Columns, Formulas, Module, Recipe, Resident};

shared! {
    struct Numbers {
        lead: f64,
    }
}

/// For the law, or for the one that leads.
pub struct OnDevice {
    module: Module,
    formulas: Formulas,
}

impl OnDevice {
    /// The speed of sound is stored field number `extra`. None if the host must evaluate the formula.
    pub fn new(
        resident: &Resident,
        law: &Program,
        has_lead: bool,
        extra: usize,
    ) -> Option<OnDevice> {
        let (formulas, layout, gamma) = (
            Formulas::new(resident, &[("law", law)])?,
            resident.layout,
            resident.case.scheme.gamma,
        );
        let mut recipe = Recipe::new::<Numbers>(
            Blocks { threads: [64, 256], ..Blocks::default() },
            &[("barotropic.c", include_str!("device.c"))],
        );
        let source = &mut recipe.source;
        formulas.add_to(resident, source);
        source.define("HAS_LEAD", u8::from(has_lead));
        source.define("SOUND", extra);
        source.function("with_lead", &|f| {
            let pressure = with_lead(f.number("pressure"), f.number("change"));
            f.give(pressure)
        });
        source.function("is_lawful", &|f| {
            let holds = is_lawful(f.number("pressure"), f.number("stiffness"), gamma);
            f.give_flag(holds)
        });
        source.function("energy_with", &|f| {
            let energy = energy_with(
                layout,
                gamma,
                &f.numbers("u", layout.gas_variables()),
                f.number("pressure"),
            );
            f.give(energy)
        });
        source.function("sound_rate", &|f| {
            let rate = sound_rate(gamma, f.number("warmest"), f.array("inverse_sizes"));
            f.give(rate)
        });
        Some(OnDevice { module: resident.compile(recipe), formulas })
    }

    /// Gives the highest rate of sound, or None after a fault. All ranks must call it.
    pub fn set_pressures(
        &self,
        resident: &Resident,
        (on, time): (&Subdomain, f64),
        lead: f64,
    ) -> Option<Peak> {
        let (arrays, columns) = (
            self.formulas.prepare(resident, on, time),
            Columns { peaks: 1, counts: 1, ..Columns::default() },
        );
        let mut noted =
            resident.survey(&self.module, "set_pressures", &arrays, &Numbers { lead }, columns);
        let sound = on.mesh.comm.reduce(noted.peak(&on.mesh));
        (!on.mesh.comm.any(noted.count() > 0)).then_some(sound)
    }
}
