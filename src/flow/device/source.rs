//! Puts the source of a case's kernels together.

use super::tables::{self, Numbers, Sizes};
use crate::case::formula::Leaf;
use crate::case::{Boundary, Case};
use crate::flow::promotion;
use crate::grid::stencil::PADDED;
use crate::resident::{Blocks, Recipe};
use crate::state::gas::{pressure_of, shown_pressure, velocity_of, wave_speed};
use crate::terms::Nudges;
use crate::terms::sides::{Given, Inside, Law, Primitives};
use dgfv_kernels::cell::conserve;
use dgfv_kernels::recorded::{Function, Recorded, Source};
use dgfv_kernels::{Border, MOST_VARIABLES, Real, Route, Trouble};

macro_rules! files {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("c/", $name)))),*] };
}

/// The routes of a device, whose elements never sleep.
pub const ROUTES: [Route; 6] =
    [Route::Dg, Route::Nodal, Route::Bordering, Route::Showing, Route::Fv, Route::Solid];

/// Kernels that share the shape of their blocks.
#[derive(Clone, Copy)]
pub enum Family {
    Visits,
    Volumes,
    Faces,
}

impl Family {
    pub const ALL: [Family; 3] = [Family::Visits, Family::Volumes, Family::Faces];

    pub fn blocks(self, sizes: Sizes) -> Blocks {
        let (layout, scratch) = (sizes.layout, sizes.scratch());
        let (threads, tile) = match self {
            Family::Visits => {
                ([32, 128], 2 * layout.element_len() + 2 * layout.dims * layout.variables())
            }
            // A thread marches along a line of cells.
            Family::Volumes => ([32, 64], layout.gas_variables() * PADDED * layout.face_points()),
            Family::Faces => ([32, 64], sizes.face() + layout.face_points()),
        };
        Blocks { threads, tile, scratch }
    }

    fn files(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Family::Visits => files![
                "visit.c",
                "stage.h",
                "operators.c",
                "forces.c",
                "order_8.c",
                "follow.c",
                "ranges.c",
                "mend.c",
                "damping.c",
                "traces.c",
                "measure.c"
            ],
            Family::Volumes => files![
                "volumes.c",
                "stage.h",
                "operators.c",
                "forces.c",
                "layers.c",
                "lines.c",
                "shaped.c",
                "follow.c",
                "tracers.c",
                "means.c",
                "mixed.c"
            ],
            Family::Faces => {
                files!["faces.c", "stage.h", "operators.c", "means.c", "ghosts.c", "sight.c"]
            }
        }
    }
}

pub fn physics(case: &Case, groups: &[u16]) -> Source {
    let mut source = Source::default();
    source.add_physics(case.domain.layout(), &case.scheme, groups);
    source
}

pub fn recipe(case: &Case, family: Family, groups: &[u16]) -> Recipe {
    let (sizes, scheme) = (Sizes::of(case), &case.scheme);
    let mut recipe = Recipe::new::<Numbers>(family.blocks(sizes), family.files());
    let (source, layout) = (&mut recipe.source, sizes.layout);
    let response = case.source.as_ref().and_then(|source| source.response.as_ref());
    let numbers = [
        ("MARKS_TROUBLED", tables::MARKS_TROUBLED.into()),
        ("MARKS_LIMITS", tables::MARKS_LIMITS.into()),
        ("MARKS_JUMP", tables::MARKS_JUMP.into()),
        ("SHOWS_CELLS", tables::SHOWS_CELLS as usize),
        ("RATE_SHIFT", promotion::SHIFT as usize),
        ("GRAVITY_SAMPLES", sizes.gravity_samples),
        ("SOURCE_SAMPLES", sizes.source_samples),
        ("FORCE_FIELDS", sizes.force_fields()),
        ("CLOCKS", response.map_or(0, |program| program.clocks().count())),
    ];
    let flags = [
        ("IS_ISOTHERMAL", scheme.sound_speed.is_some()),
        ("HAS_HEAT", case.has_heat),
        ("HAS_GRAVITY", case.gravity.is_some() || scheme.gravity != [0.0; 3]),
        ("HAS_SOURCES", case.source.is_some()),
        ("RESPONDS", sizes.responds),
        (
            "READS_PRESSURE",
            response.is_some_and(|program| program.inputs().any(|place| place == layout.energy())),
        ),
        ("HAS_DRIVEN_SIDES", case.driven_sides.iter().any(Option::is_some)),
    ];
    numbers
        .into_iter()
        .chain(flags.map(|(name, holds)| (name, holds.into())))
        .for_each(|(name, value)| source.define(name, value));
    let borders = [
        Border::Plain,
        Border::Mortar,
        Border::Wall,
        Border::Open,
        Border::Diode,
        Border::Symmetric,
        Border::Driven,
    ];
    let kinds = (borders.map(|border| (format!("BORDER_{border:?}"), border as u8)).into_iter())
        .chain(ROUTES.map(|route| (format!("ROUTE_{route:?}"), route as u8)))
        .chain(
            [Trouble::None, Trouble::Troubled, Trouble::Jump]
                .map(|trouble| (format!("TROUBLE_{trouble:?}"), trouble as u8)),
        );
    kinds.for_each(|(name, value)| source.define(&name.to_uppercase(), value));
    source.define("SIZES_ON_THE_HOST", sizes.assertions());
    source.0 += &(tables::typedefs() + &physics(case, groups).0);
    source.table("GRAVITY", &scheme.gravity);
    add_response(source, case);
    add_signals(source, case);
    if case.driven_sides.iter().any(Option::is_some) {
        add_sides(source, case);
    }
    recipe
}

/// What the survey takes of the averages of an element, and of a ghost.
fn add_signals(source: &mut Source, case: &Case) {
    let (layout, scheme) = (case.domain.layout(), &case.scheme);
    let speed_of = |gas: &[Recorded]| {
        velocity_of(gas).into_iter().fold(Recorded::splat(0.0), |most, part| part.abs().max(most))
    };
    source.function("bulk_of", &|f| {
        let (gas, least) = (f.numbers("averages", layout.energy() + 1), f.number("least_pressure"));
        f.set(
            "found",
            &[
                speed_of(&gas),
                pressure_of(&gas, scheme.gamma),
                shown_pressure(least, gas[layout.energy()]),
            ],
        )
    });
    source.function("signals_of_ghost", &|f| {
        let gas = f.numbers("u", layout.gas_variables());
        let rate = scheme.rate(
            velocity_of(&gas),
            wave_speed(&gas, scheme.gamma),
            f.array("inverse_sizes"),
        );
        f.set("found", &[rate, speed_of(&gas), pressure_of(&gas, scheme.gamma)])
    });
}

fn add_response(source: &mut Source, case: &Case) {
    let Some((samples, Some(program))) =
        case.source.as_ref().map(|source| (source.sampled.outputs(), &source.response))
    else {
        return;
    };
    let nudges = Nudges { layout: case.domain.layout(), gamma: case.scheme.gamma };
    let (count, clocks) = (nudges.layout.variables(), program.clocks().count());
    // A program without a record has been refused before.
    let respond = |inputs: &[Recorded], clocks: &[Recorded]| {
        let given = |leaf| match leaf {
            Leaf::Input(place) => inputs[place],
            Leaf::Clock(clock) => clocks[clock],
            _ => unreachable!("a response sees its place only through its coefficients"),
        };
        program.record(&given).unwrap_or_default()
    };
    source.function("respond", &|f| {
        let rates = respond(&f.numbers("inputs", count + samples), &f.numbers("clocks", clocks));
        f.set("rates", &rates)
    });
    source.function("stiffness_of", &|f| {
        let (inputs, clocks, rates) = (
            f.numbers("inputs", count + samples),
            f.numbers("clocks", clocks),
            f.numbers("rates", count),
        );
        f.give(nudges.record(program, &inputs, &rates, |inputs| respond(inputs, &clocks)))
    });
}

/// The gas beyond a point, whose kind is the first of its `given` numbers. `inside` reads the further parameters.
fn beyond(
    f: &mut Function,
    case: &Case,
    inside: impl Fn(Law<Recorded>, &[Recorded]) -> Primitives<Recorded>,
) -> Primitives<Recorded> {
    let count = case.domain.layout().variables();
    let given = f.padded::<{ 3 + MOST_VARIABLES }>("given", 3 + count);
    let (number, given) =
        (given[0], Given { keys: [given[1], given[2]], state: given[3..].as_chunks().0[0] });
    let law = Law::of(case, f.number("outward"));
    let [at_face, average] = ["at_face", "behind"].map(|name| inside(law, &f.numbers(name, count)));
    let driven =
        case.driven_sides.iter().flatten().flat_map(|side| &side.parts).map(|part| part.kind);
    // Bands meet all kinds.
    let others = case
        .domain
        .boundaries
        .as_flattened()
        .iter()
        .copied()
        .filter(|kind| case.bodies.is_some() && !kind.is_driven());
    driven.chain(others).fold(
        [Recorded::splat(f64::NAN); MOST_VARIABLES],
        |state, kind: Boundary| {
            let is_meant =
                (number - Recorded::splat(f64::from(kind as u8))).abs().lt(Recorded::splat(0.5));
            let own = law.beyond(kind, &given, &Inside { at_face, average });
            std::array::from_fn(|v| Recorded::select(is_meant, own[v], state[v]))
        },
    )
}

pub fn add_sides(source: &mut Source, case: &Case) {
    let (layout, gamma) = (case.domain.layout(), case.scheme.gamma);
    let (count, gas) = (layout.variables(), layout.gas_variables());
    source.function("edge_cell", &|f| {
        let mut cell = f.numbers("cell", count);
        conserve(
            layout,
            gamma,
            &Law::of(case, Recorded::splat(1.0)).primitives_of_cell(&cell),
            &mut cell,
        );
        f.set("shown", &cell)
    });
    source.function("ghost_beyond", &|f| {
        let state = beyond(f, case, |law, point| {
            law.primitives(&point[..gas], point[gas..].iter().copied())
        });
        let mut ghost = state;
        conserve(layout, gamma, &state, &mut ghost[..count]);
        f.set("ghost", &ghost[..count])
    });
    source.function("gas_beyond", &|f| {
        let state = beyond(f, case, |_, q| {
            std::array::from_fn(|v| q.get(v).copied().unwrap_or(Recorded::splat(0.0)))
        });
        f.set("ghost", &state[..count])
    });
}
