//! The records of order 8: its operators, its fluxes and its forces.

use super::{Recorded as R, Source};
use crate::element::modes::{ALL_MEANS, FROM_MEANS};
use crate::element::volume::Volume;
use crate::element::{forcing, gravity, heat};
use crate::face::ghost::line_averages;
use crate::face::quiet;
use crate::guards::{damping, dealias};
use crate::layout::{Layout, SIDE};
use crate::point::equations::{Equations, Walls};
use crate::point::real::{Real, Varying};
use crate::point::state::{self, Scalar};
use crate::routes::trouble::highest_modes;
use crate::runge_kutta::Stepping;
use crate::scheme::Scheme;
use crate::tensor::contractions::{self, row_of};

/// All of them act on one line of values.
pub fn add_operators(source: &mut Source) {
    let mut add = |name: &str, operator: &dyn Fn([R; SIDE]) -> Vec<R>| {
        source.function(name, &|f| {
            let y = operator(f.array("x"));
            f.set("y", &y)
        })
    };
    let transformed = |matrix, x: [R; SIDE]| {
        let mut line = x.map(|value| [value]);
        dealias::transform::<R, Scalar<1>>(matrix, &mut line);
        line.concat()
    };
    add("reconstruct", &|x| contractions::reconstruct::<R, SIDE>(x).into());
    add("project", &|x| contractions::project::<R, SIDE>(x).into());
    add("node_ends", &|x| contractions::node_ends::<R, SIDE>(x).into());
    add("mean_ends", &|x| contractions::mean_ends::<R, SIDE>(x).into());
    add("mean_edges", &|x| contractions::mean_edges::<R, SIDE>(x).into());
    add("halve", &|x| contractions::halves::<R, SIDE>(x).into());
    add("into_modes", &|x| transformed(&FROM_MEANS, x));
    add("from_modes", &|x| transformed(&ALL_MEANS, x));
    source.function("merge", &|f| {
        let y = contractions::merge::<R, SIDE>(f.array("x"));
        f.set("y", &y)
    });
    source.function("highest_modes", &|f| {
        let size = highest_modes::<R, Scalar<1>>(&f.numbers("x", SIDE));
        f.give(size)
    });
    source.function("line_average", &|f| {
        let mut average = [state::zero()];
        line_averages::<R, Scalar<1>, 1>(&f.arrays::<1, SIDE>("x"), 0, &mut average);
        f.give(average[0][0])
    });
    for (name, is_mild) in [("damp_modes", false), ("calm_modes", true)] {
        source.function(name, &|f| {
            let (mut line, strain) = (f.arrays::<1, SIDE>("x"), f.number("strain"));
            match is_mild {
                true => damping::calm::<R, Scalar<1>, 1>(&mut line, 0..1, strain),
                false => damping::damp::<R, Scalar<1>, 1>(&mut line, 0..1, strain),
            }
            f.set("y", line.as_flattened())
        });
    }
    let lifts = [Stepping::Precise, Stepping::Fast].map(Stepping::lift);
    for (name, lift) in ["precise_derivative", "fast_derivative"].into_iter().zip(lifts) {
        source.function(name, &|f| {
            let y = lift.weak_derivative::<R, SIDE>(f.array("x"), f.number("offset"));
            f.set("y", &y)
        });
    }
    source.table(
        "LIFTS",
        lifts.map(|lift| [lift.cells[row_of(SIDE)], lift.nodes]).as_flattened().as_flattened(),
    );
}

pub fn add<E: Equations<V>, const V: usize>(source: &mut Source, layout: Layout, scheme: &Scheme) {
    let (equations, softness) = (E::new(scheme), scheme.softness_range()[0]);
    source.function("volume_fluxes", &|f| {
        let (u, scales, _) = (f.array("u"), f.array("scales"), f.number("cleaning_speed"));
        let (lift, offsets) = (Stepping::Precise.lift(), [state::zero(); 3]);
        let mut volume = Volume {
            equations,
            scales,
            lift,
            offsets,
            spreads: None,
            is_forced: false,
            adds_nodes: false,
        };
        volume.anchor(R::always(), &u);
        f.set("fluxes", volume.offsets[..E::DIMS].as_flattened());
        // The flux of momentum along x, without the pressure.
        f.give(u[state::MOMENTUM] * volume.along(&u, &equations.derive(&u), 0).velocity)
    });
    source.function("face_flux", &|f| {
        let (left, right, mut flux) = ([f.array("left")], [f.array("right")], [state::zero()]);
        _ = (f.number("cleaning_speed"), f.number("strongest_field"));
        let jump = equations.switched_fluxes(
            [&left, &right],
            (softness, Varying::StrongestField(0.0)),
            &mut flux,
        );
        f.set("flux", &flux[0]);
        f.give(jump)
    });
    source.function("mirror", &|f| {
        let (u, behind) = (f.array("u"), f.array("behind"));
        let walls = Walls { is_symmetric: f.flag("is_symmetric"), is_diode: f.flag("is_diode") };
        f.set("ghost", &E::mirrored::<R>(&u, &behind, &walls))
    });
    source.function("noise_in_flux", &|f| {
        let noise = quiet::noise_of(&equations, &f.array("u"), f.number("signal_speed"));
        f.set("noise", &noise)
    });
    source.function("drop_faint_shear", &|f| {
        let mut flux = [f.array("flux")];
        quiet::drop_faint_shear::<R, E, V>(R::always(), &mut flux);
        f.set("left", &flux[0])
    });
    source.function("pull", &|f| {
        let (u, gains, mut change) = (f.array("u"), f.numbers("gains", E::DIMS), f.array("change"));
        (0..E::DIMS).for_each(|axis| gravity::pull::<R, E, V>(&u, axis, gains[axis], &mut change));
        f.set("sum", &change)
    });
    source.function("primitives_for_formulas", &|f| {
        let u = f.numbers("u", layout.variables());
        let q = forcing::primitives_for_formulas(&equations, &u.as_chunks().0[0]);
        f.set(
            "q",
            &Vec::from_iter(q.into_iter().chain(u[V..].iter().map(|&mass| mass * u[0].recip()))),
        )
    });
    source.function("true_pressures", &|f| {
        let fields = f.arrays::<SIDE, V>("fields");
        f.set("pressures", &heat::true_pressures::<R, E, V>(scheme.gamma, |v| fields[v]))
    });
    source.function("cooled_energy", &|f| {
        let energy = heat::cooled_energy::<R, E, V>(scheme.gamma, &f.array("u"), f.number("rise"));
        f.give(energy)
    });
    source.function("push_and_heating", &|f| {
        let found = forcing::push_and_heating::<R, E, V>(
            &f.array("u"),
            &f.array("rates"),
            &f.array("inverse_sizes"),
        );
        f.set("found", &found)
    });
    source.function("heat_from", &|f| {
        let heat = forcing::heat_from(scheme.gamma, f.number("heating"), f.array("inverse_sizes"));
        f.give(heat)
    });
}
