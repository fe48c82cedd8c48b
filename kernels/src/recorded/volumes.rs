//! The records of limited finite volumes. Their states are primitive, and turned unless they say otherwise.

use super::{Function, Recorded as R, Source};
use crate::element::powell;
use crate::lanes::Prefetch;
use crate::layout::{Layout, MOST_VARIABLES, SIDE};
use crate::limited::debts::{Debts, carry_debt};
use crate::limited::ends::{Stencils, cell_ends};
use crate::limited::fractions::capacity;
use crate::limited::{LAYERS, resample};
use crate::point::cell::split_energy;
use crate::point::equations::{Equations, Walls};
use crate::point::real::{Real, Varying};
use crate::point::state::{self, DENSITY, MOMENTUM};
use crate::point::waves::{Waves, face_jump, softness, steepness};
use crate::routes::fv::{beyond, gravity};
use crate::scheme::Scheme;

pub fn add<E: Equations<V>, const V: usize>(source: &mut Source, layout: Layout, scheme: &Scheme) {
    let (equations, gamma) = (E::new(scheme), scheme.gamma);
    source.function("acting_primitives", &|f| {
        let q = equations.acting_primitives(&f.array("u"));
        f.set("q", &q)
    });
    source.function("primitives_and_debt", &|f| {
        let (u, mut debts) = (f.numbers("u", layout.variables()), Debts::new(1));
        let q = debts.read(&equations, 0, &u.as_chunks().0[0]);
        let fractions = u[V..].iter().map(|&mass| mass / u[DENSITY]);
        f.set("q", &Vec::from_iter(q.into_iter().chain(fractions).chain(debts.values)))
    });
    source.function("steepness", &|f| {
        let found = steepness::<R, E::Waves, V>(&f.array("before"), &f.array("after"), MOMENTUM);
        f.give(found)
    });
    source.function("cell_ends", &|f| {
        let (cells, steps) = (f.arrays::<V, 5>("five"), f.arrays::<V, 4>("steps"));
        let steps = [&steps[..], &[state::zero()]].concat();
        let (mut low, mut high) = ([state::zero()], [state::zero()]);
        let stencils = Stencils { cells: &cells, steps: &steps, firsts: &[0] };
        cell_ends(equations.waves(), stencils, [&mut low, &mut high], &mut Prefetch::default());
        f.set("low", &low[0]);
        f.set("high", &high[0])
    });
    source.function("limited_flux", &|f| {
        let (left, right, mut flux) = ([f.array("left")], [f.array("right")], [state::zero()]);
        let (soft, debts) =
            (softness(f.number("steepest"), scheme.softness_range()), f.array("debts"));
        f.number("cleaning_speed");
        equations.waves().fluxes(&left, &right, &[soft], &mut flux);
        carry_debt::<R, E, V>(&mut flux[0], debts);
        f.set("flux", &flux[0])
    });
    source.function("face_jump", &|f| {
        let (left, right, _) = (f.array("left"), f.array("right"), f.number("strongest_field"));
        f.give(face_jump::<R, E::Waves, V>(gamma, Varying::StrongestField(0.0), &left, &right))
    });
    source.function("capacity", &|f| {
        let found = capacity::<R, V>(&f.array("q"), E::ENERGY, gamma);
        f.give(found)
    });
    source.function("with_true_work", &|f| {
        let (energy, around) = (f.number("energy"), f.arrays::<V, 3>("around"));
        let (moved, gain) = (f.number("moved"), f.number("gain"));
        f.give(gravity::with_true_work::<R, E, V>(gamma, energy, &around, moved, gain))
    });
    source.function("divergence", &|f| {
        let found = E::divergence([&f.array("inflow"), &f.array("outflow")]);
        f.give(found)
    });
    source.function("with_powell_term", &|f| {
        let [field, term, total, size, speed] =
            ["field", "term", "total", "size", "speed"].map(|name| f.number(name));
        let share = powell::returned_share(total, size, f.flag("is_open"));
        f.give(powell::with_term(field, term, share, powell::scale_for(speed)))
    });
    add_sides(source, layout, equations);
    add_levels(source, layout);
}

fn add_sides<E: Equations<V>, const V: usize>(source: &mut Source, layout: Layout, equations: E) {
    for (name, is_high) in [("leaves_below", false), ("leaves_above", true)] {
        source.function(name, &|f| {
            let velocities = f.numbers("velocities", SIDE);
            f.give_flag(beyond::is_leaving(|i| velocities[i], is_high))
        });
    }
    source.function("fall_at_wall", &|f| {
        let fall = gravity::fall_at_wall(f.array("gravity"), f.number("outward"));
        f.give(fall)
    });
    source.function("ghost_cells", &|f| {
        let (inner, mirrors) = (f.arrays::<V, LAYERS>("inner"), f.flag("mirrors"));
        let walls = Walls { is_symmetric: f.flag("is_symmetric"), is_diode: f.flag("is_diode") };
        let (fall, widening) =
            (Some(f.number("fall")), Some(f.number("widening")).filter(|_| layout.may_be_curved()));
        let ghosts = beyond::ghost_cells(
            &equations,
            |depth| inner[depth],
            (mirrors, &walls),
            [fall, widening],
        );
        f.set("ghosts", ghosts.as_flattened())
    });
}

/// For the cells of a coarser neighbour, whose states are not turned.
fn add_levels(source: &mut Source, layout: Layout) {
    let count = layout.variables();
    let primitives = |f: &mut Function, name: &str| {
        let mut q = f.padded::<MOST_VARIABLES>(name, count);
        split_energy(layout, &mut q);
        q
    };
    source.function("coarse_slopes", &|f| {
        let [own, before, middle, after] =
            ["own", "before", "middle", "after"].map(|name| primitives(f, name));
        let mut slopes = own;
        resample::set_slopes(layout, &own, [&before, &middle, &after], &mut slopes);
        f.set("slopes", &slopes[..count])
    });
    source.function("change_to_child", &|f| {
        let (own, all) = (primitives(f, "own"), f.numbers("slopes", layout.dims * count));
        let padded =
            |slopes: &[R]| std::array::from_fn(|v| slopes.get(v).copied().unwrap_or(R::splat(0.0)));
        let slopes = Vec::from_iter(all.chunks_exact(count).map(padded));
        let child =
            resample::conserved_at(layout, own, &slopes, &f.numbers("offsets", layout.dims));
        let plain = resample::conserved_at(layout, own, &[], &[]);
        f.set("change", &Vec::from_iter((0..count).map(|v| child[v] - plain[v])))
    });
}
