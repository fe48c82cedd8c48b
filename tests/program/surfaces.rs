//! STL files give the bodies that they show, however they were saved.

use crate::harness::*;

type Triangle = [[f32; 3]; 3];

/// The twelve triangles of a box, which face outward.
fn block(low: [f32; 3], high: [f32; 3]) -> Vec<Triangle> {
    let face = |side: usize| {
        let mut corners = [[0, 0], [1, 0], [1, 1], [0, 1]].map(|[a, b]| {
            let mut ends = [side % 2, a, b];
            ends.rotate_right(side / 2);
            [0, 1, 2].map(|axis| [low, high][ends[axis]][axis])
        });
        if side.is_multiple_of(2) {
            corners.reverse();
        }
        corners
    };
    (0..6).map(face).flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).collect()
}

fn cube(low: f32, high: f32) -> Vec<Triangle> {
    block([low; 3], [high; 3])
}

/// Turns every so many triangles over.
fn turned(mut triangles: Vec<Triangle>, every: usize) -> Vec<Triangle> {
    triangles.iter_mut().step_by(every).for_each(|triangle| triangle.swap(0, 1));
    triangles
}

fn as_binary(triangles: &[Triangle]) -> Vec<u8> {
    let mut bytes = format!("{:80}", "solid by a program that writes binary").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for triangle in triangles {
        bytes.extend([&[0; 12], bytemuck::bytes_of(triangle), &[0; 2]].concat());
    }
    bytes
}

fn as_text(triangles: &[Triangle], normal: &str) -> String {
    let facet = |triangle: &Triangle| {
        let corners: String =
            triangle.iter().map(|[x, y, z]| format!("   vertex {x:E} {y} {z}\n")).collect();
        format!(
            " facet normal {normal} {normal} {normal}\n  outer loop\n{corners}  endloop\n endfacet\n"
        )
    };
    format!("solid a vertex\n{}endsolid\n", triangles.iter().map(facet).collect::<String>())
}

fn around_shape() -> String {
    gas(&[16; 3], "data.shape=shape.STL body.b.inside=shape(x,y,z) time.end=0 output.formats=csv")
}

/// The share of each cell that the body fills.
fn solid_of(bytes: impl AsRef<[u8]>) -> Vec<f64> {
    let sandbox = Sandbox::new();
    sandbox.write("shape.STL", bytes);
    sandbox.dgfv(&format!("check {}", around_shape())).expect(0, &[]);
    sandbox.run("out", &around_shape());
    sandbox.table("out/final.csv").remove("solid").unwrap()
}

fn solid_where(condition: &str) -> Vec<f64> {
    let settings = format!("body.b.inside={condition} time.end=0");
    run_for_cells(&gas(&[16; 3], &settings)).1.remove("solid").unwrap()
}

fn in_block(low: [f32; 3], high: [f32; 3]) -> String {
    let along =
        |axis: usize| format!("{}<{}&&{1}<{}", low[axis], ["x", "y", "z"][axis], high[axis]);
    format!("({})", [0, 1, 2].map(along).join("&&"))
}

#[test]
fn a_surface_reads_the_same_however_it_was_saved() {
    let (plain, expected) = (cube(0.3, 0.7), solid_where(&in_block([0.3; 3], [0.7; 3])));
    let (text, mut seamed) = (as_text(&plain, "0"), plain.clone());
    seamed[0][0][0] += 2e-7;
    seamed[5][1][2] -= 2e-7;
    let variants: [Vec<u8>; _] = [
        as_binary(&plain),
        [as_binary(&plain), vec![0; 2]].concat(),
        [as_binary(&plain), vec![0x1a; 340]].concat(),
        as_binary(&turned(plain.clone(), 1)),
        as_binary(&turned(plain.clone(), 5)),
        as_binary(&seamed),
        as_text(&plain, "nan").into(),
        as_text(&plain, "-nan(ind)").replace('\n', "\r\n").into(),
        text.to_uppercase().replace('.', ",").replace('\n', "\r").into(),
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        (as_text(&plain[..5], "0") + &as_text(&plain[5..], "0")).into(),
    ];
    for (number, bytes) in variants.into_iter().enumerate() {
        assert!(largest_gap(&solid_of(bytes), &expected) < 1e-4, "variant {number}");
    }
}

#[test]
fn parts_that_overlap_give_their_union() {
    for seed in 0..4 {
        let dice = &mut Dice::new(seed);
        let (mut triangles, mut conditions) = (Vec::new(), Vec::new());
        for _ in 0..3 {
            let low = [(); 3].map(|()| dice.between(0.1, 0.45) as f32);
            let high = low.map(|low| low + dice.between(0.3, 0.45) as f32);
            triangles.extend(turned(block(low, high), dice.pick(&[1, 5, 100])));
            conditions.push(in_block(low, high));
        }
        let expected = solid_where(&conditions.join("||"));
        assert!(largest_gap(&solid_of(as_binary(&triangles)), &expected) < 1e-4, "seed {seed}");
    }
}

#[test]
fn a_hollow_stays_hollow_and_a_part_within_another_is_solid() {
    let [outer, inner, core] = [0.1, 0.26, 0.4].map(|low| cube(low, 1.0 - low));
    let [is_outer, is_inner, is_core] =
        [0.1, 0.26, 0.4].map(|low| in_block([low; 3], [1.0 - low; 3]));
    let hollow = format!("{is_outer}&&!{is_inner}");
    for (parts, condition) in [
        (vec![turned(inner.clone(), 1), outer.clone()], hollow.clone()),
        (vec![turned(outer.clone(), 1), inner.clone()], hollow.clone()),
        (vec![turned(outer.clone(), 5), turned(inner.clone(), 5)], hollow.clone()),
        (vec![outer.clone(), turned(inner.clone(), 1), core], format!("{hollow}||{is_core}")),
        (vec![outer, inner], is_outer),
    ] {
        assert!(
            largest_gap(&solid_of(as_binary(&parts.concat())), &solid_where(&condition)) < 1e-4,
            "{condition}"
        );
    }
}

#[test]
fn long_slanted_facets_give_the_rod_that_a_condition_gives() {
    let (count, [sin, cos]) = (2000, [0.6, 0.8]);
    let at = |corner: usize, radius: f64, end: f64| {
        let (b, a) = (std::f64::consts::TAU * (corner % count) as f64 / count as f64).sin_cos();
        [cos * radius * a + sin * end, radius * b, cos * end - sin * radius * a]
            .map(|at| (at + 0.5) as f32)
    };
    let facets = (0..count).flat_map(|i| {
        let [a, b, c, d] =
            [(i, -0.21), (i + 1, -0.21), (i + 1, 0.21), (i, 0.21)].map(|(i, end)| at(i, 0.25, end));
        [[a, b, c], [a, c, d], [at(0, 0.0, -0.21), b, a], [at(0, 0.0, 0.21), d, c]]
    });
    let rod = "abs(0.6*(x-0.5)+0.8*(z-0.5))<0.21&&hypot(0.8*(x-0.5)-0.6*(z-0.5),y-0.5003)<0.25";
    let shifted: Vec<Triangle> =
        facets.map(|facet| facet.map(|[x, y, z]| [x, y + 3e-4, z])).collect();
    assert!(largest_gap(&solid_of(as_binary(&shifted)), &solid_where(rod)) < 1e-2);
}

#[test]
fn a_faulty_surface_is_refused_with_its_line_or_place() {
    let (sandbox, plain) = (Sandbox::new(), cube(0.25, 0.75));
    let (text, mut uncounted) =
        (as_text(&plain, "0"), as_binary(&[plain.clone(), cube(0.8, 0.9)].concat()));
    uncounted[80] = 12;
    for (bytes, words) in [
        (as_binary(&plain[1..]), "open surface: an edge at x = 0.25"),
        (as_binary(&plain)[..300].into(), "does not fit its count"),
        (uncounted, "does not fit its count"),
        (text.replacen("2.5E-1", "nan", 1).into(), "line 4: a vertex needs"),
        (text.replacen("endloop", "vertex 1 1 1 endloop", 1).into(), "line 7: a facet has 4"),
        (text.replacen("outer", "inner", 1).into(), "line 3: `inner`"),
        ("solid\nfacet normal 0 0 0\nouter loop\nvertex 1 2 3\n".into(), "ends within a facet"),
    ] {
        sandbox.write("shape.STL", bytes);
        sandbox.dgfv(&format!("check {}", around_shape())).expect(2, &[words]);
    }
}
