//! Tables and arrays read the same however they were saved, and travel with the checkpoint.

use crate::harness::*;

const PROFILE: &str = "sod --set data.star=star.txt --set mesh.cells=8 --set time.end=0 \
    --set initial.density=star.rho(x) --set output.formats=csv --force";

/// The density 1 + 3x, in one of the many ways to save it.
fn saved_table(dice: &mut Dice) -> Vec<u8> {
    let separator = dice.pick(&[",", ", ", ";", "\t", " ", "   "]);
    let has_commas = !separator.contains(',') && dice.pick(&[false, true]);
    let style = dice.pick(&[0, 1, 2]);
    let spelt = |value: f64| {
        let text =
            [format!("{value:.4}"), format!("{value:e}"), format!("{:.4}D+01", value / 10.0)];
        text[style].replace('.', if has_commas { "," } else { "." })
    };
    let mut rows: Vec<String> =
        [-0.5, 0.125, 0.25, 1.5].map(|x| [x, 7.5, 1.0 + 3.0 * x].map(spelt).join(separator)).into();
    if dice.pick(&[false, true]) {
        rows.reverse();
    }
    rows.insert(2, dice.pick(&["", "# 3, 4 and 5", "  "]).into());
    let header = dice.pick(&[
        ["x", "T", "rho"],
        ["\"x\"", "\"T\"", "\"rho\""],
        ["x [cm]", "T (K)", "rho [g/cm^3]"],
    ]);
    rows.insert(0, format!("{}{}", dice.pick(&["", "# "]), header.join(separator)));
    rows.insert(0, dice.pick(&["", "Model 7 of a star, with 4 zones", "# made in 2024"]).into());
    let text = rows.join(dice.pick(&["\n", "\r\n"])) + dice.pick(&["", "\n\n"]);
    let marked = format!("\u{feff}{text}");
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    dice.pick(&[text.into_bytes(), marked.into_bytes(), utf16])
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let sandbox = Sandbox::new();
    for seed in 0..150 {
        let bytes = saved_table(&mut Dice::new(seed));
        sandbox.write("star.txt", &bytes);
        let outcome = sandbox.dgfv(&format!("run {PROFILE} --output out"));
        assert_eq!(outcome.code, Some(0), "{}{}", outcome.stderr, String::from_utf8_lossy(&bytes));
        let cells = sandbox.table("out/final.csv");
        (0..8).for_each(|cell| {
            assert_near(cells["density"][cell], 1.0 + 3.0 * cells["x"][cell], 1e-13)
        });
    }
}

#[test]
fn bad_tables_are_refused_with_their_cause() {
    let sandbox = Sandbox::new();
    sandbox.dgfv(&format!("run {PROFILE}")).expect(2, &["cannot read", "star.txt"]);
    for (text, words) in [
        ("x,density\n0,1\n1,2", "no column `rho`"),
        ("x,rho\n0,1\n0.5,nan\n1,2", "line 3"),
        ("x,rho\n0,1\n0.5\n1,2", "line 3"),
        ("x,rho\n0,1\n0.7,1\n0.5,1\n1,2", "out of order in line 4"),
        ("x;rho\n0;1,000\n1;2,000", "ambiguous"),
        ("x,rho\n0,5,1,5\n1,5,2,5", "decimal commas"),
        (&"0 1\n".repeat(5 << 20), "16.0 MiB"),
    ] {
        sandbox.write("star.txt", text);
        sandbox.dgfv(&format!("run {PROFILE}")).expect(2, &[words]);
    }
}

#[test]
fn a_profile_keeps_its_end_values_with_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("star.txt", "x rho\n0.25 2\n0.75 3");
    assert!(sandbox.run("out", PROFILE).warnings().concat().contains("0.25 to 0.75"));
    let density = &sandbox.table("out/final.csv")["density"];
    assert!((density[0] - 2.0).abs() + (density[7] - 3.0).abs() < 1e-14);
}

fn npy(
    kind: &str,
    is_fortran: bool,
    shape: &[usize],
    value: impl Fn([usize; 3]) -> f64,
) -> Vec<u8> {
    let extents: String = shape.iter().map(|extent| format!("{extent},")).collect();
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': ({extents}), }}");
    let mut bytes =
        [&b"\x93NUMPY\x01\x00\x76\x00"[..], format!("{header:117}\n").as_bytes()].concat();
    for mut index in 0..shape.iter().product() {
        let mut at = [0; 3];
        for place in 0..shape.len() {
            let axis = if is_fortran { place } else { shape.len() - 1 - place };
            (at[axis], index) = (index % shape[axis], index / shape[axis]);
        }
        let mut item = match &kind[1..] {
            "f8" => value(at).to_le_bytes().to_vec(),
            "f4" => (value(at) as f32).to_le_bytes().to_vec(),
            _ => (value(at) as i16).to_le_bytes().to_vec(),
        };
        if kind.starts_with('>') {
            item.reverse();
        }
        bytes.extend(item);
    }
    bytes
}

fn on_array() -> String {
    in_a_box(&[8, 16, 24], "periodic", ["rho(x,y,z)", "0", "1"])
        + &set("data.rho=rho.npy time.end=0 output.formats=csv")
        + " --force"
}

#[test]
fn an_array_is_right_in_any_order_and_type() {
    let sandbox = Sandbox::new();
    for (kind, is_fortran) in ["<f8", ">f8", "<f4", ">f4", ">i2"]
        .into_iter()
        .flat_map(|kind| [(kind, false), (kind, true)])
    {
        sandbox.write(
            "rho.npy",
            npy(kind, is_fortran, &[8, 16, 24], |[i, j, k]| (1 + i + 10 * j + 100 * k) as f64),
        );
        assert!(sandbox.run("out", &on_array()).warnings().is_empty());
        let cells = sandbox.table("out/final.csv");
        for (cell, &density) in cells["density"].iter().enumerate() {
            let index = |axis: &str, count: f64| (cells[axis][cell] * count).floor();
            assert_near(
                density,
                1.0 + index("x", 8.0) + 10.0 * index("y", 16.0) + 100.0 * index("z", 24.0),
                1e-14,
            );
        }
    }
}

#[test]
fn a_jump_of_an_array_inside_a_cell_gives_the_true_mean() {
    let sandbox = Sandbox::new();
    for (values, formula, first_dense) in
        [(2, "rho(x)", 0.5), (3, "rho(x)", 1.0 / 3.0), (2, "rho(x+0.04)", 0.46)]
    {
        sandbox.write("rho.npy", npy("<f8", false, &[values], |[i, ..]| [1.0, 2.0, 2.0][i]));
        let settings = set("data.rho=rho.npy time.end=0 output.formats=csv");
        sandbox
            .run("out", &(in_a_box(&[8], "outflow", [formula, "0", "1"]) + &settings + " --force"));
        for (cell, &density) in (1..).zip(&sandbox.table("out/final.csv")["density"]) {
            let dense_share = (f64::from(cell) - 8.0 * first_dense).clamp(0.0, 1.0);
            assert_near(density, 1.0 + dense_share, 1e-3);
        }
    }
}

#[test]
fn bad_arrays_are_refused_and_damaged_files_never_panic() {
    let (sandbox, whole) = (Sandbox::new(), npy("<f8", false, &[2, 2, 2], |_| 1.0));
    for (bytes, words) in [
        (npy("<f8", false, &[8, 16], |_| 1.0), "rank 2"),
        (
            npy("<f4", true, &[2, 2, 2], |at| if at == [1, 0, 1] { f64::NAN } else { 1.0 }),
            "[1, 0, 1]",
        ),
        (whole[..whole.len() - 1].to_vec(), "truncated"),
        (b"1 2\n3 4".to_vec(), "numpy.save"),
    ] {
        sandbox.write("rho.npy", bytes);
        sandbox.dgfv(&format!("run {}", on_array())).expect(2, &[words]);
    }
    for seed in 0..200 {
        let dice = &mut Dice::new(seed);
        let (name, case, mut bytes) = match seed % 2 {
            0 => ("rho.npy", on_array(), whole.clone()),
            _ => ("star.txt", PROFILE.into(), saved_table(dice)),
        };
        for _ in 0..dice.pick(&[1, 2, 6]) {
            let at = dice.between(0.0, bytes.len().min(80) as f64) as usize;
            bytes[at] = dice.pick(b"09-,.;'\"([e\n\0\xff ");
        }
        sandbox.write(name, bytes);
        let outcome = sandbox.dgfv(&format!("run {case} --threads 1"));
        assert!(
            matches!(outcome.code, Some(0 | 2)) && !outcome.stderr.contains("panicked"),
            "{seed}: {}",
            outcome.stderr
        );
    }
}

/// Writes the files of a case that has all kinds of data, forces and gauges.
pub fn case_with_everything(sandbox: &Sandbox) -> String {
    sandbox.write("pull.csv", "r,g\n0,0\n0.5,-2\n2,-1");
    sandbox.write("rates.txt", "1 1e-30\n1e3 1e-26");
    sandbox.write("rho.npy", npy("<f4", false, &[5, 3], |[i, j, _]| (1 + i + j) as f64));
    sandbox.write("drag.npy", npy("<f8", true, &[4, 4], |[i, j, _]| (i * j) as f64));
    in_a_box(&[32, 24], "reflecting", ["0.1*rho(x,y)*(1+0.01*noise(3))", "0", "0.1+(r<0.3)"])
        + &set(
            "data={pull='pull.csv',rho='rho.npy',drag='drag.npy'} physics.gravity=['pull.g(r)',0] \
            source.momentum=['-drag(x,y)*density*velocity_x',0] units={length='pc',time='Myr',mass='Msun'} \
            cooling={table='rates.txt',convention='n2'} refinement={max_level=1,follow=['pressure'],threshold=0.2} \
            history.integrals.heat=pressure history.probes.middle={at=[0.5,0.5],field='mach'}",
        )
}

#[test]
fn a_checkpoint_is_enough_to_go_on() {
    let sandbox = Sandbox::new();
    let case = case_with_everything(&sandbox);
    let hash = assert_resumes_exactly(&sandbox, &case, 6);
    sandbox.run("resumed", &format!("{case} --max-steps 3"));
    sandbox.write("pull.csv", "r,g\n0,9\n2,9");
    ["rates.txt", "rho.npy", "drag.npy"]
        .iter()
        .for_each(|name| std::fs::remove_file(sandbox.path(name)).unwrap());
    sandbox.dgfv("restart resumed --output restarted --max-steps 6").expect(0, &[]);
    assert_eq!(sandbox.summary("restarted").hash(), hash);
    assert_eq!(sandbox.run("resumed", &format!("{case} --resume --max-steps 6")).hash(), hash);
}

#[test]
fn remarks_are_passed_over_and_a_spoilt_first_row_is_not() {
    let (sandbox, flags) = (Sandbox::new(), set("data.star=star.txt time.end=0 output.formats=[]"));
    let case = |column: &str| format!("sod --force {flags} --set initial.density=star.{column}(x)");
    sandbox.write("star.txt", "r,note,rho\n0,\"core, v1.2\",2\n1,edge,2");
    assert_eq!(sandbox.run("out", &case("rho")).get("max_density"), 2.0);
    sandbox.dgfv(&format!("run {}", case("note"))).expect(2, &["holds no numbers"]);
    sandbox.write("star.txt", "r,rho\nn/a,2\n0,2\n1,2");
    sandbox.dgfv(&format!("run {}", case("rho"))).expect(2, &["`n/a` in line 2"]);
}

#[test]
fn the_case_in_a_runs_folder_finds_its_files() {
    let sandbox = Sandbox::new();
    let case = case_with_everything(&sandbox) + " --max-steps 2";
    let hash = sandbox.run("a/b", &case).hash();
    sandbox.dgfv("restart a/b --output c/d --max-steps 2").expect(0, &[]);
    sandbox.run("a/b", &format!("{case} --resume"));
    for (folder, again) in [("a/b", "e"), ("c/d", "f")] {
        assert_eq!(sandbox.run(again, &format!("{folder}/case.toml --max-steps 2")).hash(), hash);
    }
    assert_eq!(sandbox.run("a/b", "a/b/case.toml --resume --max-steps 3").get("steps"), 3.0);
}
