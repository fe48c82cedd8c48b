//! The rows of the tables of a stage on a device. `c/stage.h` declares those whose size depends on the case.

use crate::case::Case;
use crate::device::{Shared, shared};
use dgfv_kernels::{Holder, Layout, Mixing, Scale, Stepping, Visit};

/// The bits of a mark above its route.
pub const MARKS_TROUBLED: u8 = 16;
pub const MARKS_LIMITS: u8 = 32;
pub const MARKS_JUMP: u8 = 64;
/// The bit of the notice of a trace, which ends that, for an element whose cells can be read.
pub const SHOWS_CELLS: u32 = 1;
/// The bytes of a `Standing`.
pub const STANDING: usize = 72;

shared! {
    pub struct Neighbour {
        holder: i32,
        number: i32,
        /// Of a coarser neighbour, the number of the fine face on its side.
        scale: i32,
    }

    pub struct Port {
        neighbour: Neighbour,
        flux: i32,
    }

    pub struct Element {
        inverse_sizes: [f64; 3],
        /// Of each side. The last is that of its first port.
        borders: [i32; 6],
        ports: [i32; 6],
        fluxes: [i32; 6],
        /// Whether all its borders are.
        is_plain: i32,
        stays_fv: i32,
        is_at_axis: i32,
        /// The fixed and driven sides, one bit each.
        has_signals: i32,
    }

    pub struct Face {
        axis: i32,
        /// With all bits turned, the number of a message that has come in.
        traces: [i32; 2],
        sides: [Neighbour; 2],
    }

    pub struct Outgoing {
        port: i32,
        element: i32,
        side: i32,
    }

    /// A visit.
    pub struct Numbers {
        dt: f64,
        euler_step: f64,
        signal_speeds: [f64; 2],
        damping: f64,
        highest_dg_rate: f64,
        fv_rate_share: f64,
        strongest_field: f64,
        /// The shares of the Euler step in the kept state and in the next stage.
        shares: [f64; 2],
        /// See [`Stepping::early_share`]; 0 if there is none.
        early_share: f64,
        /// -1 if there is no stage to finish.
        finishes: i32,
        begins: i32,
        stages: i32,
        is_fast: i32,
        mixing: i32,
        /// Whether there is a kept state before the stage that finishes, and before the one that begins.
        has_kept: [i32; 2],
        only_measures: i32,
        steps_gas_alone: i32,
        /// Of the elements at hand in their order, or -1 for all.
        first: i32,
    }
}

pub fn typedefs() -> String {
    [
        Neighbour::typedef(),
        Port::typedef(),
        Element::typedef(),
        Face::typedef(),
        Outgoing::typedef(),
    ]
    .concat()
}

impl From<dgfv_kernels::Neighbour> for Neighbour {
    fn from(neighbour: dgfv_kernels::Neighbour) -> Neighbour {
        let (holder, number) = match neighbour.holder {
            Holder::Nobody => (0, 0),
            Holder::Own(number) => (1, number),
            Holder::Remote(number) => (2, number),
            Holder::Fixed(number) => (3, number),
        };
        let scale = match neighbour.scale {
            Scale::Same => -1,
            Scale::Finer => -2,
            Scale::Coarser(face) => face.into(),
        };
        Neighbour { holder, number: number as i32, scale }
    }
}

impl Numbers {
    pub fn of(visit: &Visit) -> Numbers {
        let (stage, stepping, switching) =
            (visit.finish.unwrap_or(0), visit.stepping, visit.switching);
        let (mixing, shares) = match visit.stage(stage).mixing {
            Mixing::None => (0, [0.0; 2]),
            Mixing::IntoStart(share) => (1, [0.0, share]),
            Mixing::IntoStartAndKeep(share) => (2, [0.0, share]),
            Mixing::IntoBoth { kept, start } => (3, [kept, start]),
            Mixing::IntoStartTwice { kept, start } => (4, [kept, start]),
            Mixing::Last(share) => (5, [0.0, share]),
        };
        Numbers {
            dt: visit.dt,
            euler_step: visit.euler_step(stage),
            signal_speeds: visit.signal_speeds,
            damping: visit.damping,
            highest_dg_rate: switching.highest_dg_rate,
            fv_rate_share: switching.fv_rate_share,
            strongest_field: switching.strongest_field,
            shares,
            early_share: stepping.early_share(stage).unwrap_or(0.0),
            finishes: visit.finish.map_or(-1, |stage| stage as i32),
            begins: visit.begins() as i32,
            stages: stepping.stages().len() as i32,
            is_fast: (stepping == Stepping::Fast).into(),
            mixing,
            has_kept: [stage, visit.begins()].map(|stage| stepping.has_kept_before(stage).into()),
            only_measures: visit.only_measures.into(),
            steps_gas_alone: 0,
            first: -1,
        }
    }
}

/// The lengths in doubles of the rows that depend on the case.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub layout: Layout,
    pub gravity_samples: usize,
    pub source_samples: usize,
    pub responds: bool,
}

impl Sizes {
    /// The doubles that the first members of a `Forcing` and of a `DrivenSide` take.
    pub const FORCING_HEAD: usize = 6;
    pub const DRIVEN_HEAD: usize = 3;

    pub fn of(case: &Case) -> Sizes {
        let (layout, source) = (case.domain.layout(), case.source.as_ref());
        Sizes {
            layout,
            gravity_samples: case.gravity.as_ref().map_or(0, |_| layout.dims),
            source_samples: source.map_or(0, |source| source.sampled.outputs()),
            responds: source.is_some_and(|source| source.response.is_some()),
        }
    }

    pub fn face(self) -> usize {
        self.layout.variables() * self.layout.face_points()
    }

    pub fn trace(self) -> usize {
        self.face() + 7
    }

    pub fn flux(self) -> usize {
        self.face() + 4
    }

    /// The half of an element behind a side.
    pub fn layers(self) -> usize {
        self.layout.element_len() / 2
    }

    pub fn forcing(self) -> usize {
        Sizes::FORCING_HEAD
            + ((self.gravity_samples + self.source_samples) * self.layout.cells()).max(1)
    }

    pub fn fixed(self) -> usize {
        1 + self.face() + self.layers()
    }

    pub fn driven(self) -> usize {
        Sizes::DRIVEN_HEAD + 7 * self.layout.face_points() + 2 * self.face()
    }

    /// The fields of a scratch for gravity and sources.
    pub fn force_fields(self) -> usize {
        self.gravity_samples
            + self.source_samples
            + usize::from(self.responds) * self.layout.variables()
    }

    pub fn scratch(self) -> usize {
        let (layout, count) = (self.layout, self.layout.variables());
        let of_faces = (6 * (count + 1) + (9 + 14) * (1 + layout.tracers)) * layout.face_points();
        ((4 * count + 2 + self.force_fields()) * layout.cells() + of_faces + 1).next_multiple_of(16)
    }

    /// Statements of C that do not compile unless both sides agree.
    pub fn assertions(self) -> String {
        let doubles = [
            ("Trace", self.trace()),
            ("Flux", self.flux()),
            ("Forcing", self.forcing()),
            ("FixedSide", self.fixed()),
            ("DrivenSide", self.driven()),
            ("Standing", STANDING / size_of::<f64>()),
        ];
        doubles
            .map(|(name, len)| {
                format!("MUST_HOLD({name}_is_as_on_the_host, sizeof({name}) == 8 * {len})")
            })
            .join(" ")
    }
}
