//! The stages of diffusion on a device.

use super::advance::{Mixing, Stepper};
use super::band::{NEAREST, side_contact};
use super::differences::{WEIGHTS, face_slope, face_value};
use super::fluxes::{OHMIC, STRESS};
use super::law::{Coefficient, Law};
use super::rates::AT_WALLS;
use super::show::{Change, Sight};
use super::walls::{Walls, held_ghosts};
use crate::case::formula::{Program, Scratch};
use crate::device::{Array, Shared, shared};
use crate::grid::shapes::friction::{self, Friction, Grip};
use crate::grid::stencil::{LEEWAY, record_padding};
use crate::grid::{Peak, Subdomain};
use crate::resident::{
    Bands, Blocks, Columns, Formulas, Kernel, Module, Recipe, Resident, Touching,
};
use dgfv_kernels::SIDE;
use dgfv_kernels::recorded::{Recorded, Source};

const FILES: &[(&str, &str)] = &[
    ("diffusion.c", include_str!("c/diffusion.c")),
    ("fluxes.c", include_str!("c/fluxes.c")),
    ("friction.c", include_str!("c/friction.c")),
];

shared! {
    struct Numbers {
        /// Of the change that is shown or committed.
        share: f64,
        /// In a mix: of its rates, of the first rates, and of the changes of the two stages before.
        of_rates: f64,
        of_first: f64,
        of_last: f64,
        of_earlier: f64,
        has_change: i32,
        mixes: i32,
        is_last: i32,
        slot: i32,
        /// The first of the doubles of the bands that are for patches, and for walls.
        patches_at: u64,
        loads_at: u64,
    }

    /// See [`friction::Contact`].
    struct Contact {
        normal: [f64; 3],
        radius: f64,
        closeness: f64,
        /// The velocity and the temperature.
        held: [f64; 4],
        /// See `c/friction.c`.
        grip: i32,
        has_temperature: i32,
    }
}

pub struct OnDevice {
    module: Module,
    formulas: Formulas,
    /// The first four that `c/diffusion.c` lists.
    arrays: [Array; 4],
    /// The mesh and the time that the contacts are for, and those of the walls.
    sampled: [Option<(u64, f64)>; 2],
    /// Of the temperatures of the bodies: the lowest with its sign turned, and the highest.
    at_bodies: [f64; 2],
}

pub struct DeviceStepper<'a> {
    device: &'a mut OnDevice,
    resident: &'a Resident,
    on: &'a Subdomain,
    law: Law<'a>,
    numbers: Numbers,
}

fn define_law(source: &mut Source, law: &Law) {
    let mask = |count: usize, holds: &dyn Fn(usize) -> bool| {
        (0..count).map(|bit| usize::from(holds(bit)) << bit).sum::<usize>()
    };
    source.define("FIELDS", law.fields);
    source.define("MOVED", law.moved);
    source.define("POSITIVES", mask(law.fields, &|field| law.is_positive(field)));
    source
        .define("HAS(number)", format!("({} >> (number) & 1)", mask(3, &|number| law.has(number))));
    source.define("IS_SATURATED", u8::from(law.given.saturation.is_some()));
    for (number, coefficient) in law.coefficients.into_iter().enumerate() {
        source.define(
            &format!("PLACE_{number}"),
            if let Coefficient::Field(field) = coefficient { field } else { 0 },
        );
        source.constant(
            &format!("VALUE_{number}"),
            if let Coefficient::Constant(value) = coefficient { value } else { 0.0 },
        );
        source.constant(&format!("FASTEST_{number}"), law.fastest_shares()[number]);
    }
    for (name, tensor) in [("STRESS", STRESS), ("OHMIC", OHMIC)] {
        [("NORMAL", tensor.normal), ("SPREAD", tensor.spread), ("TWIST", tensor.twist)]
            .into_iter()
            .for_each(|(part, value)| source.constant(&format!("{name}_{part}"), value));
    }
    let constants = [
        ("SATURATION", law.given.saturation.unwrap_or(0.0)),
        ("GAMMA", law.gamma),
        ("LEEWAY", LEEWAY),
        ("AT_WALLS", AT_WALLS),
        ("NEAREST", NEAREST),
    ];
    constants.into_iter().for_each(|(name, value)| source.constant(name, value));
    source.table("WEIGHTS_ACROSS", WEIGHTS.as_flattened());
}

fn record_laws(source: &mut Source, friction: &Friction) {
    record_padding(source);
    for (name, rule) in
        [("face_slope", face_slope as fn([Recorded; 6]) -> Recorded), ("face_value", face_value)]
    {
        source.function(name, &|f| {
            let found = rule(f.array("around"));
            f.give(found)
        });
    }
    source.function("held_ghosts", &|f| {
        let ghosts = held_ghosts(
            f.array("inner"),
            f.array("mirrored"),
            f.number("share"),
            f.number("value"),
        );
        f.set("ghosts", &ghosts)
    });
    source.function("band_expansion", &|f| {
        let expansion =
            friction.expansion(&f.arrays("gradient"), f.number("outward"), f.number("radius"));
        f.give(expansion)
    });
    source.function("band_flux", &|f| {
        let flux = friction.flux(
            (&f.array("fields"), &f.arrays("gradient")),
            f.array("normal"),
            f.number("radius"),
        );
        f.set("flux", &flux)
    });
    (0..3).for_each(|axis| {
        source.constant(&format!("BAND_INVERSE_{axis}"), friction.inverse_widths[axis])
    });
}

impl OnDevice {
    pub fn new(resident: &Resident, law: &Law) -> Option<OnDevice> {
        let (formulas, points) = (
            Formulas::new(resident, &[("coefficients_at", &law.given.coefficients)])?,
            law.layout.face_points(),
        );
        let scratch = 3 * law.fields * law.layout.cells() + 2 * law.moved * points;
        let blocks = Blocks {
            threads: [32, 128],
            tile: 2 * law.moved * (SIDE + 1) * points + SIDE * SIDE,
            scratch,
        };
        let (mut recipe, mut friction) =
            (Recipe::new::<Numbers>(blocks, FILES), Friction::default());
        friction.set_case(&resident.case);
        recipe.source.0 += &(Bands::typedefs() + &Contact::typedef());
        formulas.add_to(resident, &mut recipe.source);
        define_law(&mut recipe.source, law);
        record_laws(&mut recipe.source, &friction);
        let module = resident.compile(recipe);
        resident.reserve(&module);
        Some(OnDevice {
            module,
            formulas,
            arrays: resident.device.arrays(),
            sampled: [None; 2],
            at_bodies: [f64::MIN; 2],
        })
    }

    pub fn stepper<'a>(
        &'a mut self,
        resident: &'a Resident,
        on: &'a Subdomain,
        law: Law<'a>,
    ) -> DeviceStepper<'a> {
        let patches_at = resident.bands.parcels * 20;
        let loads_at = patches_at + resident.bands.patches * 6;
        self.arrays[3].fit::<f64>(loads_at + resident.bands.walls * 12);
        let numbers = Numbers {
            patches_at: patches_at as u64,
            loads_at: loads_at as u64,
            ..Numbers::default()
        };
        DeviceStepper { device: self, resident, on, law, numbers }
    }
}

impl DeviceStepper<'_> {
    /// The result of the flow's stages is not needed meanwhile, so its array takes the first rates.
    fn arrays(&self) -> Vec<&Array> {
        let (
            Resident { kept, spares: [shown, even, odd], bands, .. },
            [held, numbers, contacts, work],
        ) = (self.resident, &self.device.arrays);
        bands.arrays(&[
            held,
            numbers,
            contacts,
            work,
            shown,
            kept,
            even,
            odd,
            self.device.formulas.samples(),
            shown,
        ])
    }

    /// Whether a table must be sampled anew, which it then counts as.
    fn is_stale(&mut self, table: usize, time: f64) -> bool {
        let of_bodies = self.on.case.bodies.iter().flat_map(|bodies| &bodies.walls);
        let varies = self.law.given.sides.iter().chain(of_bodies).flatten().any(Program::uses_time);
        let now = Some((self.resident.edition, if varies { time } else { 0.0 }));
        std::mem::replace(&mut self.device.sampled[table], now) != now
    }

    fn send_contacts(&mut self, time: f64) {
        let (case, scratch, mut range) = (&self.on.case, &mut Scratch::default(), [f64::MIN; 2]);
        let contacts = Bands::touching(self.on).map(|touching| {
            let friction::Contact { normal, radius, closeness, grip, temperature, .. } =
                match touching {
                    Touching::Outer(outer) => {
                        side_contact(outer, self.law.given, (case, time), scratch)
                    }
                    Touching::Wall(wall) => friction::Contact::of(wall, (case, time), scratch),
                };
            if let (Touching::Wall(_), Some(held)) = (touching, temperature) {
                range = [range[0].max(-held), range[1].max(held)];
            }
            let (grip, [x, y, z]) = match grip {
                Grip::Stuck(velocity) => (0, velocity),
                Grip::Slip => (1, [0.0; 3]),
                Grip::Open => (2, [0.0; 3]),
            };
            Contact {
                normal,
                radius,
                closeness,
                held: [x, y, z, temperature.unwrap_or(0.0)],
                grip,
                has_temperature: temperature.is_some().into(),
            }
        });
        self.device.arrays[2].set(&Vec::from_iter(contacts));
        self.device.at_bodies = range;
    }

    fn send_walls(&self, walls: &Walls) {
        let (sides, mut held) = (2 * self.law.layout.dims, Vec::<f64>::new());
        let (mut numbers, len) = (
            vec![-1; self.resident.rows * sides],
            2 * self.law.moved * self.law.layout.face_points(),
        );
        for (number, wall) in (0i32..).zip(&walls.all) {
            numbers[wall.row * sides + wall.side] = number;
            held.extend(wall.held.iter().chain(std::iter::repeat(&0.0)).take(len));
        }
        self.device.arrays[0].set(&held);
        self.device.arrays[1].set(&numbers);
    }
}

impl Stepper for DeviceStepper<'_> {
    fn show(&mut self, change: Change, time: f64, at_walls: [f64; 2]) -> Sight {
        let (resident, stride) = (self.resident, self.law.fields * self.law.layout.cells());
        if self.is_stale(0, time) {
            self.send_contacts(time);
        }
        self.device.formulas.samples_at(resident, self.on, time);
        let (has_change, share, slot) = match change {
            Change::None => (0, 0.0, 0),
            Change::First(share) => (1, share, -1),
            Change::Stage(slot) => (1, 1.0, slot as i32),
        };
        let columns = Columns { peaks: 2 * self.law.moved + 2, ..Columns::default() };
        let mut noted = resident.survey(
            &self.device.module,
            "show_fields",
            &self.arrays(),
            &Numbers { has_change, share, slot, ..self.numbers },
            columns,
        );
        resident.fill_padding(&self.on.mesh, (&resident.spares[0], 0), stride);
        let mut sight = Sight::of_peaks(&self.law, || noted.highest());
        [at_walls, self.device.at_bodies].into_iter().for_each(|range| sight.hold(range));
        self.on.mesh.comm.reduce(sight)
    }

    fn shown(&self) -> Vec<f64> {
        self.resident.spares[0].get(self.resident.rows * self.law.fields * self.law.layout.cells())
    }

    fn apply(&mut self, walls: &Walls, time: f64, mixing: Option<Mixing>) -> Peak {
        let (resident, mesh) = (self.resident, &self.on.mesh);
        if self.is_stale(1, time) {
            self.send_walls(walls);
        }
        resident.borrow_for_bands(
            self.on,
            (&resident.spares[0], 0, self.law.fields * self.law.layout.cells()),
        );
        let numbers = mixing.map_or(self.numbers, |Mixing { stage, dt, slot, is_last }| Numbers {
            of_rates: stage.rates * dt,
            of_first: stage.first_rates * dt,
            of_last: stage.last,
            of_earlier: stage.earlier,
            mixes: 1,
            is_last: is_last.into(),
            slot: slot as i32,
            ..self.numbers
        });
        let columns = Columns { peaks: 1, ..Columns::default() };
        mesh.comm.reduce(
            resident
                .survey(&self.device.module, "find_rates", &self.arrays(), &numbers, columns)
                .peak(mesh),
        )
    }

    fn commit(&mut self, share: f64) {
        self.resident.launch(
            &self.device.module,
            Kernel::Rows("commit_changes"),
            &self.arrays(),
            &Numbers { share, ..self.numbers },
        )
    }
}
