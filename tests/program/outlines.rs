//! Outlines and airfoils give the bodies that they show, however they were saved.

use crate::harness::*;

/// The upper or lower surface of a thick, cambered airfoil, from its nose to its tail.
fn surface(way: f64) -> Vec<[f64; 2]> {
    let point = |i: i32| {
        let x = f64::from(i * i) / 400.0;
        [x, 0.2 * x * (1.0 - x) + way * (0.4 * x.sqrt() * (1.0 - x) + 0.002 * x)]
    };
    (0..=20).map(point).collect()
}

fn rows(points: &[[f64; 2]]) -> String {
    points.iter().map(|[x, y]| format!(" {x:.6} {y:.6}\n")).collect()
}

fn selig() -> String {
    let mut upper = surface(1.0);
    upper.reverse();
    rows(&upper) + &rows(&surface(-1.0)[1..])
}

fn around_outline() -> String {
    let settings = "mesh.lower=[-0.23,-0.52] mesh.upper=[1.27,0.98] data.wing=wing.dat \
                    body.wing.inside=wing.inside(x,y) time.end=0 output.formats=csv";
    gas(&[32, 32], settings)
}

fn solid_of(text: &str) -> Vec<f64> {
    let sandbox = Sandbox::new();
    sandbox.write("wing.dat", text);
    sandbox.dgfv(&format!("check {}", around_outline())).expect(0, &[]);
    assert!(
        sandbox
            .run("out", &around_outline())
            .warnings()
            .iter()
            .all(|text| !text.contains("wing.dat"))
    );
    sandbox.table("out/final.csv").remove("solid").unwrap()
}

#[test]
fn an_airfoil_reads_the_same_in_every_format() {
    let (points, [upper, lower]) = (selig(), [1.0, -1.0].map(|way| rows(&surface(way))));
    let expected = solid_of(&points);
    assert_near(
        expected.iter().sum::<f64>() * (1.5f64 / 32.0).powi(2),
        0.8 * 4.0 / 15.0 + 0.002,
        0.02,
    );
    let backward: String = points.lines().rev().map(|line| format!("{line}\n")).collect();
    for (number, text) in [
        format!("NACA 4420 (smoothed)\n{points}"),
        format!("MH 1\n{backward}"),
        format!("NACA 67,1-215\n{points}"),
        format!("WING\n  21.  21.\n\n{upper}\n{lower}"),
        format!("WING\n  17.  19.\n\n{upper}\n{lower}"),
        format!("WING\n{points}\nsmoothed in 2004\nthickness 12.5 % at 30 %\n"),
        format!("WING\n-2.0 3.0 -2.5 3.5\n{points}"),
        format!("X Y\n{points}"),
    ]
    .into_iter()
    .enumerate()
    {
        let separated = |sign: &str| {
            text.replace("\n ", "\n")
                .lines()
                .map(|line| {
                    let cells: Vec<&str> = line.split_whitespace().collect();
                    cells.join(
                        if cells.iter().all(|cell| cell.parse::<f64>().is_ok())
                            || cells == ["X", "Y"]
                        {
                            sign
                        } else {
                            " "
                        },
                    ) + "\r\n"
                })
                .collect::<String>()
        };
        for text in
            [separated("\t"), separated(","), separated(";").replace('.', ","), text.clone()]
        {
            assert!(largest_gap(&solid_of(&text), &expected) < 1e-6, "format {number}:\n{text}");
        }
    }
}

#[test]
fn polygons_give_the_bodies_that_conditions_give() {
    let solid_where = |condition: &str| {
        let settings = format!(
            "mesh.lower=[-0.23,-0.52] mesh.upper=[1.27,0.98] body.b.inside={condition} time.end=0"
        );
        run_for_cells(&gas(&[32, 32], &settings)).1.remove("solid").unwrap()
    };
    let [square, hole] = ["max(abs(x-0.4),abs(y-0.4))<0.4", "max(abs(x-0.4),abs(y-0.4))<0.2"];
    for (text, condition) in [
        ("x,y\n0,0\n0.8,0\n0.8,0.8\n0,0.8\n", square.into()),
        (
            "0 0\n.8 0\n.8 .8\n0 .8\n0 0\n.2 .2\n.2 .6\n.6 .6\n.6 .2\n.2 .2\n",
            format!("{square}&&!({hole})"),
        ),
        (
            "two\n0 0\n.8 0\n.8 .8\n0 .8\n999.0 999.0\n.6 .2\n.6 .4\n1 .4\n1 .2\n",
            format!("{square}||max(abs(x-0.8),2*abs(y-0.3))<0.2"),
        ),
    ] {
        assert!(largest_gap(&solid_of(text), &solid_where(&condition)) < 1e-6, "{text}");
    }
}

#[test]
fn a_faulty_outline_is_refused_with_its_line_or_place() {
    let sandbox = Sandbox::new();
    for (text, words) in [
        ("0 0\n1 1\n1 0\n0 1".into(), "crosses itself at x = 0.5, y = 0.5"),
        (rows(&surface(1.0)) + &rows(&surface(-1.0)), "crosses itself at x = "),
        (selig() + &selig(), "crosses itself"),
        ("0 0\n1 1\n2 2".into(), "no area"),
        ("T\n0 0\n1 0\nn/a n/a\n1 1\n0 1".into(), "line 4"),
        ("T\n0 0\n1 0\n1 1\n0 O.5\nremark".into(), "line 5"),
        ("x,y\nNaN,0.2\n1,0\n1,1\n0,1".into(), "line 2"),
        ("x,y\n,0\n1,0\n1,1\n0,1".into(), "line 2"),
        ("T\n0 0\n1 0\n1 1\nO.1 1".into(), "line 5"),
    ] {
        sandbox.write("wing.dat", text);
        sandbox.dgfv(&format!("check {}", around_outline())).expect(2, &[words]);
    }
}
