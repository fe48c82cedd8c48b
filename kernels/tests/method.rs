//! Known answers check the scalar method, and the scalar method checks every back end.

mod ring;
mod scalar;

use dgfv_kernels::*;
use ring::{CLEANING, Data, SIZES, flattened, seeded};
use scalar::Method;
use scalar::operators::Operators;

fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    assert!(a.len() == b.len() && a.iter().chain(b).all(|value| value.is_finite()));
    a.iter().zip(b).map(|(a, b)| (a - b).abs() / (1.0 + a.abs())).fold(0.0, f64::max)
}

#[test]
fn scalar_operators_are_exact_on_polynomials() {
    for (n, power) in [2, 4, 8].into_iter().flat_map(|n| (1..n as i32).map(move |power| (n, power)))
    {
        let (operators, edge) = (Operators::of(n), |i: usize| i as f64 / n as f64 - 0.5);
        let apply = |matrix: &Vec<Vec<f64>>, values: &[f64]| -> Vec<f64> {
            matrix.iter().map(|row| row.iter().zip(values).map(|(a, b)| a * b).sum()).collect()
        };
        let nodes: Vec<f64> = operators.nodes.iter().map(|x| x.powi(power)).collect();
        let slopes: Vec<f64> =
            operators.nodes.iter().map(|x| power as f64 * x.powi(power - 1)).collect();
        let mean = |i| {
            n as f64 * (edge(i + 1).powi(power + 1) - edge(i).powi(power + 1)) / (power + 1) as f64
        };
        let (means, edges): (Vec<f64>, Vec<f64>) =
            ((0..n).map(mean).collect(), (0..=n).map(|i| edge(i).powi(power)).collect());
        assert!(largest_difference(&apply(&operators.project, &nodes), &means) < 1e-14);
        assert!(largest_difference(&apply(&operators.reconstruct, &means), &nodes) < 1e-14);
        assert!(largest_difference(&apply(&operators.edges, &means), &edges) < 1e-14);
        assert!(largest_difference(&apply(&operators.derivative, &nodes), &slopes) < 1e-13);
        assert!(largest_difference(&operators.nodes, gauss_rule(n).0) < 1e-15);
    }
}

fn schemes(dims: usize) -> Vec<Scheme> {
    let default = Scheme::new(1.4);
    let gravity = [0, 1, 2].map(|axis| if axis < dims { 0.3 - axis as f64 } else { 0.0 });
    vec![
        default,
        Scheme { preset: Preset::Paper, ..default },
        Scheme { flux: RiemannSolver::Hllc, gravity, ..default },
        Scheme { blending: Blending::Single, ..default },
        Scheme { blending: Blending::Single, max_order: 4, ..default },
        Scheme { blending: Blending::Random, seed: 7, ..default },
        Scheme { blending: Blending::Off, ..default },
        Scheme { blending: Blending::Off, max_order: 4, ..default },
        Scheme { max_order: 4, ..default },
        Scheme { max_order: 2, ..default },
        Scheme { max_order: 1, ..default },
    ]
}

fn back_ends_agree_with_the_scalar_method(layout: Layout, count: u64) {
    let dims = layout.dims;
    for (seed, mut scheme) in (0..).zip(schemes(dims)) {
        if layout.is_magnetic && scheme.flux == RiemannSolver::Hllc {
            scheme.flux = RiemannSolver::Hlld;
        }
        // Tracers have the default indicator under any preset, which the scalar method leaves out.
        let layout =
            if scheme.preset == Preset::Paper { Layout { tracers: 0, ..layout } } else { layout };
        let cleaning = layout.is_magnetic.then_some(CLEANING);
        let is_unlimited = matches!(scheme.blending, Blending::Off | Blending::Random);
        let all = [Data::Smooth, Data::Shocked, Data::NearVacuum, Data::Cloudy, Data::Cold];
        for (turn, data) in (seed..).zip(all) {
            let stepping = [Stepping::Precise, Stepping::Fast][(turn + dims as u64) as usize % 2];
            let stepping =
                if scheme.preset == Preset::Paper { Stepping::Precise } else { stepping };
            // Without an indicator or a tolerance, nodes of rough or cold data end up within 1e-6 of vacuum, where
            // rounding has no bound.
            if is_unlimited && !matches!(data, Data::Smooth)
                || matches!(data, Data::Cold) && !scheme.is_guarded()
                || matches!(data, Data::Cloudy)
                    && layout.is_magnetic
                    && scheme.preset == Preset::Paper
            {
                continue;
            }
            let ring = seeded(data, layout, count, seed);
            let (counted, dt) =
                ring::stepper(Simd::COUNTING, scheme, stepping, (layout, &ring), (0.5, f64::MAX))();
            let stepped = Method { scheme, stepping, sizes: SIZES, cleaning }.step(&ring, dt);
            let expected =
                flattened(layout, &stepped.unwrap_or_else(|| panic!("{data:?} with {scheme:?}")));
            assert!(largest_difference(&expected, &flattened(layout, &ring)) > 1e-3);
            for simd in Simd::available() {
                let (found, _) =
                    ring::stepper(simd, scheme, stepping, (layout, &ring), (0.5, f64::MAX))();
                let difference = largest_difference(&expected, &found);
                assert!(
                    difference < 1e-10,
                    "{difference:e} for {data:?} with {simd:?} and {scheme:?}"
                );
                // One lane alone has no batch mates.
                let same_bits = found.iter().zip(&counted).all(|(a, b)| a.to_bits() == b.to_bits());
                assert!(
                    same_bits || simd.name() == "portable",
                    "{data:?} with {simd:?} and {scheme:?}"
                );
            }
        }
    }
}

#[test]
fn back_ends_agree_on_a_gas() {
    for (dims, count) in [(1, 43), (2, 11), (3, 3)] {
        back_ends_agree_with_the_scalar_method(Layout::of_gas(dims), count);
    }
}

#[test]
fn back_ends_agree_on_tracers() {
    for (dims, count) in [(1, 43), (2, 11)] {
        back_ends_agree_with_the_scalar_method(
            Layout { tracers: 2, ..Layout::of_gas(dims) },
            count,
        );
    }
}

#[test]
fn back_ends_agree_on_mhd() {
    for (dims, count, tracers) in [(1, 43, 1), (2, 11, 0), (3, 3, 2)] {
        back_ends_agree_with_the_scalar_method(Layout { dims, is_magnetic: true, tracers }, count);
    }
}

/// The tests of the program check this scheme against plain code.
#[test]
fn under_switching_no_lane_depends_on_its_batch_mates() {
    let scheme =
        Scheme { blending: Blending::Switch, flux: RiemannSolver::Softened, ..Scheme::new(1.4) };
    for (dims, count) in [(1, 43), (2, 19), (3, 10)] {
        for (seed, data) in
            (0..).zip([Data::Smooth, Data::Shocked, Data::NearVacuum, Data::Cloudy, Data::Cold])
        {
            for (is_magnetic, tracers) in [(false, 0), (false, 2), (true, 1)] {
                let layout = Layout { dims, is_magnetic, tracers };
                let ring = seeded(data, layout, count, seed);
                let bits = |simd| {
                    let (found, _) = ring::stepper(
                        simd,
                        scheme,
                        Stepping::Fast,
                        (layout, &ring),
                        (0.5, f64::MAX),
                    )();
                    found.into_iter().map(f64::to_bits).collect::<Vec<_>>()
                };
                let alone = bits(Simd::COUNTING);
                for simd in Simd::available().into_iter().filter(|simd| simd.name() != "portable") {
                    assert!(bits(simd) == alone, "{data:?} with {simd:?} and {layout:?}");
                }
            }
        }
    }
}

#[test]
fn children_of_order_8_are_the_means_of_a_polynomial() {
    for (dims, simd) in
        (1..=3).flat_map(|dims| Simd::available().into_iter().map(move |simd| (dims, simd)))
    {
        let layout = Layout { dims, is_magnetic: dims == 2, tracers: 1 };
        // Of one child on a level with this many elements along each axis.
        let means = |count: usize, child: usize| {
            let mut row = vec![0.0; layout.element_len()];
            for cell in 0..layout.cells() {
                let along = |axis: usize| {
                    let first = layout.position_of(cell)[axis] + SIDE * (child >> axis & 1);
                    let integral = |edge: usize| {
                        (edge as f64 / (SIDE * count) as f64 + 4.0 + axis as f64).powi(8)
                    };
                    (integral(first + 1) - integral(first)) * (SIDE * count) as f64
                        / (8.0 * (4.5 + axis as f64).powi(7))
                };
                row[layout.place(cell, 0)] = (0..dims).map(along).product();
                row[layout.place(cell, layout.energy())] = 1.0;
                row[layout.place(cell, layout.gas_variables())] = 0.3 * row[layout.place(cell, 0)];
            }
            row
        };
        let expected: Vec<f64> = (0..layout.children()).flat_map(|child| means(2, child)).collect();
        for blending in [Blending::Switch, Blending::Multi] {
            let scheme = Scheme { blending, ..Scheme::new(1.4) };
            let (children, _) = refined_and_coarsened(simd, scheme, layout, &means(1, 0));
            assert!(largest_difference(&children, &expected) < 1e-12, "{dims}D with {blending:?}");
        }
    }
}

/// The children, and the parents that they coarsen to.
fn refined_and_coarsened(
    simd: Simd,
    scheme: Scheme,
    layout: Layout,
    parents: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    let (mut kernels, rows) =
        (simd.kernels(layout, scheme), parents.chunks(layout.element_len()).collect::<Vec<_>>());
    let (mut children, mut again) =
        (vec![0.0; parents.len() * layout.children()], parents.to_vec());
    kernels.refine(&rows, &(0..rows.len() as u64).collect::<Vec<_>>(), 3, &mut children);
    kernels.coarsen(
        &children.chunks(layout.element_len() * layout.children()).collect::<Vec<_>>(),
        &mut again,
    );
    (children, again)
}

#[test]
fn refining_and_coarsening_returns_smooth_data() {
    for (dims, simd) in
        (1..=3).flat_map(|dims| Simd::available().into_iter().map(move |simd| (dims, simd)))
    {
        for (seed, scheme) in (0..).zip(schemes(dims)) {
            let layout = Layout { dims, is_magnetic: seed % 2 == 1, tracers: seed as usize % 3 };
            let parents = flattened(layout, &seeded(Data::Smooth, layout, 11, seed));
            let (children, again) = refined_and_coarsened(simd, scheme, layout, &parents);
            let are_copies = children[..layout.gas_variables()]
                == children[layout.gas_variables()..][..layout.gas_variables()];
            assert_eq!(are_copies, scheme.max_order == 1, "{dims}D with {scheme:?}");
            assert!(largest_difference(&parents, &again) < 1e-13, "{dims}D with {scheme:?}");
        }
    }
}

#[test]
fn a_huge_pressure_jump_refines_admissibly_and_conserves() {
    for dims in 1..=3 {
        let (layout, variables) = (Layout::of_gas(dims), dims + 2);
        let mut parent = flattened(layout, &seeded(Data::Smooth, layout, 1, 0));
        for (cell, state) in parent.chunks_mut(variables).enumerate() {
            state[dims + 1] *=
                if layout.position_of(cell).iter().sum::<usize>() < 3 * dims { 1e10 } else { 1.0 };
        }
        let total = |cells: &[f64], v| {
            cells.iter().skip(v).step_by(variables).sum::<f64>() / cells.len() as f64
        };
        for scheme in schemes(dims) {
            let (children, again) = refined_and_coarsened(Simd::best(), scheme, layout, &parent);
            for cell in children.chunks(variables).chain(again.chunks(variables)) {
                let momentum_squared: f64 = cell[1..=dims].iter().map(|part| part * part).sum();
                assert!(
                    cell[0] > 0.0 && 2.0 * cell[0] * cell[dims + 1] > momentum_squared,
                    "{scheme:?}"
                );
            }
            for cells in [children, again] {
                let totals =
                    |cells: &[f64]| (0..variables).map(|v| total(cells, v)).collect::<Vec<_>>();
                assert!(
                    largest_difference(&totals(&parent), &totals(&cells)) < 1e-13,
                    "{scheme:?}"
                );
            }
        }
    }
}
