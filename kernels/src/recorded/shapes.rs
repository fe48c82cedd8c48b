//! The records of cells that have a shape, and of the bands along walls.

use super::{Recorded as R, Source};
use crate::band::points;
use crate::layout::SIDE;
use crate::point::ends::flattened;
use crate::point::equations::{Equations, Euler};
use crate::point::state::{self, Scalar};
use crate::point::wall::wall_pressure;
use crate::point::waves::{Waves, softness};
use crate::routes::fv::shaped::Shaped;
use crate::routes::fv::{gravity, line};
use crate::scheme::Scheme;
use crate::shape::reweigh;
use crate::tracers::SLACK;

pub fn add<E: Equations<V>, const V: usize>(source: &mut Source, scheme: &Scheme) {
    source.define("FLATTENS", u8::from(scheme.flattens));
    source.function("flattened", &|f| {
        let (end, soft) =
            (f.array::<V>("end"), softness(f.number("steepest"), scheme.softness_range()));
        let flat = flattened(&end, soft, &f.array("cell"));
        f.set("flat", &flat)
    });
    source.function("continued", &|f| {
        let next = line::continued(["a", "b", "c"].map(|name| f.number(name)));
        f.give(next)
    });
    source.function("balance_shaped", &|f| {
        let fluxes = ["inflow", "outflow"].map(|name| f.array::<V>(name));
        let change = Shaped::balance(&fluxes, &f.numbers("areas", 2), f.number("pressure"));
        f.set("change", &change)
    });
    source.function("moved_through", &|f| {
        let fluxes = ["inflow", "outflow"].map(|name| f.number(name));
        let moved = gravity::moved_through(
            fluxes,
            &f.numbers("areas", 2),
            f.number("inverse"),
            f.flag("is_ring"),
        );
        f.give(moved)
    });
    source.function("with_rest_in_ring", &|f| {
        let (momentum, cells, areas) =
            (f.number("momentum"), f.arrays::<V, 3>("around"), f.numbers("areas", 4));
        let [inverse, scale, gravity, step] =
            ["inverse", "scale", "gravity", "step"].map(|name| f.number(name));
        f.give(gravity::with_rest_in_ring::<R, E, V>(
            momentum,
            (&cells, &areas),
            [inverse, scale],
            [gravity, step],
        ))
    });
    source.function("reweigh_line", &|f| {
        let (shares, mut line) = (f.numbers("shares", SIDE * (SIDE - 1)), f.arrays::<1, SIDE>("x"));
        reweigh::<R, Scalar<1>, 1>(&shares, &mut line, &f.arrays::<1, SIDE>("base"));
        f.set("y", line.as_flattened())
    });
}

pub fn add_band<const D: usize, const V: usize>(source: &mut Source, scheme: &Scheme) {
    let equations = Euler::<D, V>::new(scheme);
    source.constant("DYE_SLACK", 0.01 * SLACK);
    source.function("debt_of_parcel", &|f| {
        let debt = points::debt(&f.array::<V>("u"));
        f.give(debt)
    });
    source.function("judge_parcel", &|f| {
        let (q, misfits) = (f.array::<V>("q"), f.arrays("misfits"));
        let found =
            points::judge(scheme.gamma, &q, misfits, [f.flag("is_narrow"), f.flag("is_levered")]);
        f.set("found", &found)
    });
    source.function("limit_slopes", &|f| {
        let (q, extent, limiter) =
            (f.array("q"), f.array("extent"), (f.number("smooth"), f.array("shares")));
        let mut slopes = f.arrays::<V, D>("slopes");
        let softness = points::limit(scheme, (&q, &extent), limiter, &mut slopes);
        f.set("limited", slopes.as_flattened());
        f.give(softness)
    });
    source.function("bent_pressure", &|f| {
        let (pressure, bend, slopes) =
            (f.number("pressure"), f.array("bend"), f.arrays::<V, D>("slopes"));
        let bent = points::bent_pressure(
            pressure,
            &bend,
            &slopes,
            [f.number("smooth"), f.number("density")],
        );
        f.give(bent)
    });
    source.function("ease", &|f| {
        let [mut left, mut right] = ["left", "right"].map(|name| f.array::<V>(name));
        points::ease([&mut left, &mut right], f.array("resistances"));
        f.set("eased_left", &left);
        f.set("eased_right", &right)
    });
    source.function("soft_flux", &|f| {
        let (left, right, mut flux) = ([f.array("left")], [f.array("right")], [state::zero()]);
        equations.fluxes(&left, &right, &[f.number("softness")], &mut flux);
        f.set("flux", &flux[0])
    });
    source.function("wall_pressure", &|f| {
        let [density, pressure, approach, resistance] =
            ["density", "pressure", "approach", "resistance"].map(|name| f.number(name));
        f.give(wall_pressure(scheme.gamma, [density, pressure], approach, resistance))
    });
}
