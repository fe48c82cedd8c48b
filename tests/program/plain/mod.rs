//! The scheme that switches, once more as plain code, with mortars, sides and forces. A step of the
//! program must match it on every back end.

#[path = "../../../kernels/tests/scalar/cube.rs"]
#[allow(dead_code)]
mod cube;
#[path = "../../../kernels/tests/scalar/gas.rs"]
#[allow(dead_code)]
mod gas;
mod limited;
mod mesh;
#[path = "../../../kernels/tests/scalar/operators.rs"]
#[allow(dead_code)]
mod operators;
#[path = "../../../kernels/tests/scalar/plasma.rs"]
mod plasma;
mod stage;

use crate::harness::*;
use cube::Cube;
use gas::{State, combine};
use mesh::Mesh;
use stage::{Seen, Stage, calmed, crossing_rate, has_bad_node, is_rough};

const GRAVITY: [f64; 3] = [0.3, -0.2, 0.1];

/// A smooth flow with a hot ball, which lies astride two levels near a corner. The dye is so even that
/// it is limited only where the gas is.
fn case(dims: usize, is_magnetic: bool, sides: [[&str; 2]; 3]) -> String {
    let list = |items: [&str; 3], count: usize| format!("{:?}", &items[..count]);
    let (momenta, field) =
        if is_magnetic { (3, "magnetic = [0.5, '0.4 + w/9', '0.3 - w/8']") } else { (dims, "") };
    let boundary: String =
        (0..dims).map(|axis| format!("{} = {:?}\n", ["x", "y", "z"][axis], sides[axis])).collect();
    format!(
        "mesh = {{ lower = {}, upper = {}, cells = {:?} }}\n\
         physics = {{ gamma = 1.4, gravity = {:?} }}\n\
         refinement = {{ max_level = 1, level = 'x > 0.25 && x < 0.5 && y < 0.5 && z < 0.5' }}\n\
         time = {{ end = 1e3, stepping = 'fast' }}\n\
         source = {{ mass = '-0.1*density', energy = '30*t' }}\n\
         define = {{ w = 'sin(2*pi*x + 1) + cos(2*pi*y + 2)/2 + sin(2*pi*z + 3)/3', \
         ball = '(x - 0.26)^2 + y*(y - 0.3) + z*(z - 0.2) < 0.021' }}\n\
         [initial]\ndensity = '1 + w/9 + ball'\npressure = '1 + w/7 + 4*ball'\nvelocity = {}\n{field}\n\
         tracers = {{ dye = '0.5 + w/2000 + ball/5000' }}\n\
         [boundary]\n{boundary}\n[boundary.state]\ndensity = 1.1\npressure = 0.9\ntracers = {{ dye = 0.5 }}\n{}",
        list(["0"; 3], dims),
        list(["1"; 3], dims),
        &[if dims == 1 { 64 } else { 32 }, 32 / (dims - 1).max(1), 16][..dims],
        &GRAVITY[..dims],
        list(["0.01 + w/99", "0.004 - w/150", "w/200 - 0.003"], momenta),
        if is_magnetic { "magnetic = [0.5, 0.4, 0.3]" } else { "" },
    )
}

/// One fast step. Also gives how many elements took finite volumes in its first and its last stage.
fn step(mesh: &Mesh, sides: [[&str; 2]; 3], dt: f64) -> (Vec<Cube>, [usize; 2]) {
    let (progress, count) = (&mesh.description["progress"], mesh.cells.len());
    let cleaning =
        (mesh.cells[0].values[0][5] != 0.0).then(|| progress["cleaning_speed"].as_f64().unwrap());
    let strongest_field = progress["strongest_field"].as_f64().unwrap();
    let [a, b, c] = cleaning.map_or([0.0; 3], |_| [0.5, 0.4, 0.3]);
    let fixed = limited::conserved([1.1, 0.0, 0.0, 0.0, 0.9, a, b, c, 0.0, 0.5, 0.0]);
    let rates = |cells: &[Cube], is_fv: &[bool], shows: &[bool]| -> (Vec<Cube>, Vec<Seen>) {
        let stage = Stage { mesh, cells, is_fv, shows, sides, fixed, cleaning, strongest_field };
        (0..count).map(|element| stage.rate(element)).unzip()
    };
    let mut is_fv: Vec<bool> = mesh
        .cells
        .iter()
        .map(|cells| is_rough(cells, strongest_field) || has_bad_node(cells))
        .collect();
    let dry = rates(&mesh.cells, &is_fv, &vec![true; count]).1;
    let (mut seen, mut counts) =
        (dry.into_iter().map(|seen| Seen { fv: true, ..seen }).collect::<Vec<_>>(), Vec::new());
    let mut borders = Vec::new();
    let mut euler = |cells: Vec<Cube>, sixths: usize| -> Vec<Cube> {
        (0..count).for_each(|e| is_fv[e] |= seen[e].jump || has_bad_node(&cells[e]));
        counts.push(is_fv.iter().filter(|&&is_fv| is_fv).count());
        borders = (0..count).filter(|&e| !is_fv[e] && seen[e].fv).collect();
        let (changes, now) =
            rates(&cells, &is_fv, &(0..count).map(|e| is_fv[e] || seen[e].fv).collect::<Vec<_>>());
        seen = now;
        let forced = |u: State, mut rate: State| {
            (rate[0], rate[4]) = (rate[0] - 0.1 * u[0], rate[4] + 30.0 * sixths as f64 * dt / 6.0);
            for (axis, gravity) in GRAVITY[..mesh.dims].iter().enumerate() {
                (rate[1 + axis], rate[4]) =
                    (rate[1 + axis] + u[0] * gravity, rate[4] + u[1 + axis] * gravity);
            }
            combine(1.0, u, dt / 6.0, rate)
        };
        cells.iter().zip(&changes).map(|(cells, rate)| cells.zip(rate, forced)).collect()
    };
    let mix = |x: &[Cube], b: f64, y: &[Cube]| -> Vec<Cube> {
        x.iter().zip(y).map(|(x, y)| x.zip(y, |x, y| combine(1.0 - b, x, b, y))).collect()
    };
    let fifth = (0..5).fold(mesh.cells.clone(), &mut euler);
    let tenth = (2..7).fold(mix(&mesh.cells, 0.4, &fifth), &mut euler);
    let narrowest = 0.5 / mesh.description["cells"][0].as_f64().unwrap();
    let mut result = mix(&mix(&mesh.cells, 0.9, &fifth), 0.6, &tenth);
    for e in borders {
        let rate = crossing_rate(&mesh.cells[e], |axis| mesh.count(e, axis) as f64);
        result[e] = calmed(&result[e], 0.01 * rate * dt);
    }
    for u in result.iter_mut().flat_map(|cells| &mut cells.values) {
        u[8] *= (-0.1 * cleaning.unwrap_or(0.0) * dt / narrowest).exp();
    }
    (result, [counts[0], counts[9]])
}

fn assert_matches(dims: usize, is_magnetic: bool, sides: [[&str; 2]; 3]) {
    let sandbox = Sandbox::new();
    sandbox.write("case.toml", case(dims, is_magnetic, sides));
    let state = |steps: usize, simd: &str| {
        let folder = format!("{simd}-{steps}");
        sandbox.run(
            &folder,
            &format!("case.toml --set output.formats=dgfv --max-steps {steps} --simd {simd}"),
        );
        Mesh::read(&std::fs::read(sandbox.path(&format!("{folder}/final.dgfv"))).unwrap())
    };
    let names: Vec<_> =
        dgfv_kernels::Simd::available().into_iter().map(|simd| simd.name()).collect();
    let (start, found) =
        (state(0, names[0]), names.iter().map(|simd| state(1, simd)).collect::<Vec<_>>());
    let (expected, [first, last]) =
        step(&start, sides, found[0].description["progress"]["dt"].as_f64().unwrap());
    println!("{first} and then {last} of {} elements are FV", start.cells.len());
    assert!(0 < first && first <= last && last < start.cells.len());
    for (found, simd) in found.iter().zip(names) {
        for (element, (ours, theirs)) in expected.iter().zip(&found.cells).enumerate() {
            let gaps =
                ours.zip(theirs, |ours, theirs| combine(1.0, ours, -1.0, theirs).map(f64::abs));
            let is_close = gaps.values.as_flattened().iter().all(|&gap| gap < 1e-10);
            let largest = gaps.most(|gaps| gaps.into_iter().fold(0.0, f64::max));
            assert!(is_close, "{largest:e} in element {:?} with {simd}", start.elements[element]);
        }
    }
}

const PERIODIC: [&str; 2] = ["periodic"; 2];

#[test]
fn a_step_in_1d_matches_plain_code() {
    assert_matches(1, false, [["reflecting", "fixed"]; 3]);
    assert_matches(1, true, [["fixed", "outflow"]; 3]);
}

#[test]
fn a_step_in_2d_matches_plain_code() {
    assert_matches(2, false, [["fixed", "outflow"], ["reflecting"; 2], PERIODIC]);
    assert_matches(2, false, [PERIODIC, ["outflow", "fixed"], PERIODIC]);
    assert_matches(2, true, [["outflow", "symmetric"], ["reflecting", "outflow"], PERIODIC]);
}

#[test]
fn a_step_in_3d_matches_plain_code() {
    assert_matches(3, false, [["outflow"; 2], ["reflecting", "outflow"], PERIODIC]);
}

#[test]
fn a_step_of_mhd_in_3d_matches_plain_code() {
    assert_matches(3, true, [PERIODIC, PERIODIC, ["fixed", "outflow"]]);
}
