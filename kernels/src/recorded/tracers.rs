//! The records of tracers.

use super::{Recorded as R, Source};
use crate::layout::{Layout, SIDE};
use crate::limited::LAYERS;
use crate::limited::fractions::{Donor, carried, fraction_ends};
use crate::point::real::Real;
use crate::point::state::Scalar;
use crate::routes::trouble::{FAINT_RANGE, limit_of_fraction};
use crate::scheme::Scheme;
use crate::tracers::flux::{self, FaceTracers};
use crate::tracers::follow::follow;
use crate::tracers::{Divisor, Groups, SLACK, range};

pub fn add(source: &mut Source, layout: Layout, scheme: &Scheme, groups: &Groups) {
    let count = layout.tracers;
    source.constant("SLACK", SLACK);
    source.constant("LEAST_NODE_SHARE", flux::LEAST_NODE_SHARE);
    source.define("SET_COUNT", groups.sets(count).count());
    source.list("SETS", groups.sets(count));
    source.function("limit_of_fraction", &|f| {
        let range = f.array("range");
        let [(limit, at_start), (_, within)] =
            [f64::MAX, FAINT_RANGE].map(|widest| limit_of_fraction::<R>(range, widest));
        let is_start = f.flag("is_start");
        f.set("limit", &[limit]);
        f.give_flag(at_start & !(!is_start & !within))
    });
    source.function("shown_fraction", &|f| {
        let [mass, density, mass_in_cell, density_in_cell] =
            ["mass", "density", "mass_in_cell", "density_in_cell"].map(|name| f.number(name));
        f.give(Divisor::of(density, density_in_cell).fraction(mass, mass_in_cell))
    });
    let slack = |is_limited| FaceTracers::<R, Scalar<1>>::slack(Some(is_limited));
    source.function("fraction_jump", &|f| {
        let (left, right) = (f.number("left"), f.number("right"));
        slack(f.flag("is_limited"))
            .into_iter()
            .for_each(|slack| f.give(flux::fraction_jump(left, right, slack)))
    });
    source.function("fraction_at_node", &|f| {
        let (mass_flux, masses, densities) =
            (f.number("mass_flux"), f.array("masses"), f.array("densities"));
        let limited @ [left, right] = [f.flag("is_left_limited"), f.flag("is_right_limited")];
        f.set(
            "found",
            &flux::fraction_at_node(
                mass_flux,
                masses,
                densities,
                limited,
                slack(!(!left & !right)),
            ),
        )
    });
    source.function("carried", &|f| {
        let (mass_flux, line) = (f.number("mass_flux"), f.numbers("line", 2 * LAYERS));
        let capacities = f.numbers("capacities", 2);
        let donors = [0, 1].map(|side| Donor {
            fraction: line[LAYERS - 1 + side],
            end: fraction_ends(&line[side..])[1 - side],
            capacity: capacities[side],
        });
        f.set("ends", &donors.map(|donor| donor.end));
        f.give(carried(mass_flux, donors))
    });
    source.function("balance", &|f| {
        let (mass_flux, mut fluxes) = (f.number("mass_flux"), f.numbers("fluxes", count));
        groups.balance((&[mass_flux], 1), &mut fluxes, [1, 1]);
        f.set("balanced", &fluxes)
    });
    source.function("follow", &|f| {
        let (mut densities, gas, mut masses) = (
            f.arrays::<1, SIDE>("densities"),
            f.arrays::<1, SIDE>("gas"),
            f.arrays::<1, SIDE>("masses"),
        );
        follow::<R, Scalar<1>, 1>(
            &mut densities,
            (&gas, &f.numbers("capacities", SIDE)),
            &mut masses,
        );
        f.set("new_densities", densities.as_flattened());
        f.set("new_masses", masses.as_flattened())
    });
    source.function("is_outside", &|f| {
        let margin = range::margin(f.number("density"), f.number("mass"));
        f.give_flag(margin.lt(R::splat(0.0)))
    });
    source.function("kept_share", &|f| {
        let share = range::kept_share(f.number("mean"), f.array("range"));
        f.give(share)
    });
    source.function("unless_faint", &|f| {
        let mass = range::unless_faint(f.number("density"), f.number("mass"));
        f.give(mass)
    });
    source.function("normalise", &|f| {
        let (density, mut masses) = (f.number("density"), f.numbers("masses", count));
        groups.normalise(&[[density]], masses.as_chunks_mut().0);
        f.set("normal", &masses)
    });
    source.function("cut_rate", &|f| {
        let found = range::cut_rate(
            f.number("fraction"),
            f.number("mass_rate"),
            f.number("rate"),
            scheme.confines_tracers(),
        );
        f.set("found", &found)
    });
}
