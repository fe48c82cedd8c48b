//! Writes the operators as Rust. Each is centro-symmetric or centro-antisymmetric, so it acts on
//! the sums and the differences of mirrored inputs separately, at half the cost.

use crate::operators::{Matrix, Operators};
use crate::precise::{Precise, exact};
use std::cmp::Ordering;

/// Entries below this are exact zeros seen through the rounding of `Precise`.
const NEGLIGIBLE: f64 = 1e-24;

const ZERO: &str = "L::splat(0.0)";

type Pick = fn(&Operators) -> &Matrix;

/// Prints as the constant of that name.
struct Coefficient(f64);

impl std::fmt::Debug for Coefficient {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "Coefficient::of({:?})", self.0)
    }
}

/// The coefficients of one operator of one order, as its code comes to use them.
#[derive(Default)]
struct Table(Vec<Coefficient>);

impl Table {
    fn entry(&mut self, value: f64) -> String {
        self.0.push(Coefficient(value));
        format!("L::coefficient(&table[{}])", self.0.len() - 1)
    }
}

pub fn module(orders: &[Operators]) -> String {
    let contractions: [(&str, &str, Pick); 8] = [
        ("reconstruct", "R: cell means to nodes.", |o| &o.reconstruct),
        ("project", "P: nodes to cell means.", |o| &o.project),
        ("derivative", "D: the slope at the nodes.", |o| &o.derivative),
        ("node_ends", "Nodes to the values at the two ends.", |o| &o.node_ends),
        ("mean_ends", "Cell means to the values at the two ends.", |o| &o.mean_ends),
        ("mean_edges", "Cell means to the values at every cell edge.", |o| &o.mean_edges),
        ("halves", "Cell means to the means over half cells.", |o| &o.halves),
        ("merge", "Cell means of two halves to those of their L2 projection.", |o| &o.merge),
    ];
    let mut code = String::new();
    for (name, doc, pick) in contractions {
        code += &contraction(name, doc, orders, pick);
    }
    code += &variation(orders);
    code += &table("NODES", "Gauss-Legendre nodes on [-1/2, 1/2].", orders, |o| o.nodes.clone());
    code += &table("WEIGHTS", "Gauss-Legendre weights.", orders, |o| o.weights.clone());
    code += &face_terms("EXACT_LIFT", orders, 0);
    code += &face_terms("LUMPED_LIFT", orders, 1);
    code + &variation_bound(orders)
}

/// The two operators that depend on the lift are tables, so that one kernel serves both lifts.
fn face_terms(name: &str, orders: &[Operators], lift: usize) -> String {
    let (mut lifts, mut halves) = ([[0.0; 8]; 3], [[[[0.0; 4]; 4]; 2]; 3]);
    for (row, operators) in orders.iter().enumerate() {
        let (n, matrix) = (operators.order, &operators.weak_derivatives[lift]);
        for (i, &entry) in operators.lifts[lift].iter().enumerate() {
            lifts[row][i] = (entry * exact(8.0 / n as f64)).rounded();
        }
        for (i, j) in (0..n / 2).flat_map(|i| (0..n / 2).map(move |j| (i, j))) {
            for (half, sign) in [1.0, -1.0].into_iter().enumerate() {
                let entry = (matrix[i][j] + exact(sign) * matrix[i][n - 1 - j]) * exact(0.5);
                halves[row][half][i][j] = entry.rounded();
            }
        }
    }
    let highest = &orders[orders.len() - 1].node_lifts[lift];
    let nodes: Vec<f64> = highest.iter().map(|entry| entry.rounded()).collect();
    let halves = halves.map(|order| order.map(|half| half.map(|row| row.map(Coefficient))));
    format!(
        "pub static {name}: Lift = \
         Lift {{ cells: {lifts:?}, nodes: {nodes:?}, weak_derivative: {halves:?} }};\n"
    )
}

fn contraction(name: &str, doc: &str, orders: &[Operators], pick: Pick) -> String {
    let largest = pick(&orders[orders.len() - 1]);
    let (outputs, inputs) = (largest.len(), largest[0].len());
    let mut code = format!(
        "/// {doc}\n#[inline(always)]\n\
         pub fn {name}<L: Lanes, const N: usize>(x: [L; {inputs}]) -> [L; {outputs}] {{\n    \
         leaf!({{\n    let mut y = [L::splat(0.0); {outputs}];\n    match N {{\n"
    );
    for operators in orders {
        let matrix = pick(operators);
        let (mut lines, mut table) = (mirrored_inputs(matrix), Table::default());
        if operators.order == 2 && matrix[0].len() == 2 && gain_on_constants(matrix) == Some(1.0) {
            code += &match_arm(2, &Table::default(), &linear(matrix));
            continue;
        }
        for i in 0..matrix.len().div_ceil(2) {
            let mirror = matrix.len() - 1 - i;
            let (even, odd) = even_and_odd(matrix, i, 0.5, &mut table);
            if i == mirror {
                lines.push(format!("y[{i}] = {even};"));
                continue;
            }
            let reflected = if is_symmetric(matrix) { "even - odd" } else { "odd - even" };
            lines.push(format!("let even = {even};"));
            lines.push(format!("let odd = {odd};"));
            lines.push(format!("(y[{i}], y[{mirror}]) = (even + odd, {reflected});"));
        }
        code += &match_arm(operators.order, &table, &lines);
    }
    code + "        _ => unreachable!(),\n    }\n    y\n    })\n}\n\n"
}

/// A line through two values: each output is the nearer input, plus a share of their gap.
fn linear(matrix: &Matrix) -> Vec<String> {
    let output = |i: usize| match (2 * i + 1).cmp(&matrix.len()) {
        Ordering::Less => format!("y[{i}] = x[0].plus({:?}, gap);", -matrix[i][1].rounded()),
        Ordering::Equal => format!("y[{i}] = (x[0] + x[1]).times(0.5);"),
        Ordering::Greater => format!("y[{i}] = x[1].plus({:?}, gap);", matrix[i][0].rounded()),
    };
    ["let gap = x[0] - x[1];".into()].into_iter().chain((0..matrix.len()).map(output)).collect()
}

fn variation(orders: &[Operators]) -> String {
    let mut code = String::from(
        "/// The quadrature of |slope| from cell means, by |a + b| + |a - b| = 2 max(|a|, |b|).\n\
         #[inline(always)]\npub fn variation<L: Lanes, const N: usize>(x: [L; 8]) -> L {\n    \
         leaf!({\n    match N {\n",
    );
    for operators in orders {
        let matrix = &operators.weighted_slopes;
        let (mut lines, mut table) = (mirrored_inputs(matrix), Table::default());
        let pair = |i: usize| match even_and_odd(matrix, i, 1.0, &mut table) {
            (even, odd) if even == ZERO => format!("({odd}).abs()"),
            (even, odd) => format!("({even}).max_abs({odd})"),
        };
        let pairs: Vec<String> = (0..matrix.len() / 2).map(pair).collect();
        lines.push(pairs.join("\n                + "));
        code += &match_arm(operators.order, &table, &lines);
    }
    code + "        _ => unreachable!(),\n    }\n    })\n}\n\n"
}

/// The variation is convex and ignores constants, so over data of unit range it is largest at a
/// corner of the unit cube.
fn variation_bound(orders: &[Operators]) -> String {
    let largest = |operators: &Operators| {
        let at_corner = |corner: usize| -> f64 {
            let slope = |row: &Vec<Precise>| -> Precise {
                (0..row.len()).filter(|j| corner >> j & 1 == 1).map(|j| row[j]).sum()
            };
            operators.weighted_slopes.iter().map(|row| slope(row).rounded().abs()).sum()
        };
        (0..1 << operators.order).map(at_corner).fold(0.0, f64::max) * 8.0 / operators.order as f64
    };
    let bound = orders.iter().map(largest).fold(0.0, f64::max);
    format!(
        "/// No line of 8 cells with a range of 1 has a larger variation, at any order.\n\
         pub const VARIATION_BOUND: f64 = {bound:?};\n"
    )
}

fn table(
    name: &str,
    doc: &str,
    orders: &[Operators],
    row: fn(&Operators) -> Vec<Precise>,
) -> String {
    let mut code = format!("/// {doc} One row for each of the orders 2, 4 and 8.\n");
    code += &format!("pub const {name}: [[f64; 8]; 3] = [\n");
    for operators in orders {
        let mut entries: Vec<f64> = row(operators).iter().map(|x| x.rounded()).collect();
        entries.resize(8, 0.0);
        code += &format!("    {entries:?},\n");
    }
    code + "];\n\n"
}

fn is_symmetric(matrix: &Matrix) -> bool {
    let entries = matrix.iter().flatten();
    entries.clone().zip(entries.rev()).all(|(&a, &b)| (a - b).rounded().abs() < NEGLIGIBLE)
}

fn mirrored_inputs(matrix: &Matrix) -> Vec<String> {
    let n = matrix[0].len();
    let pair = |j: usize| {
        let k = n - 1 - j;
        format!("let (sum{j}, gap{j}) = (x[{j}] + x[{k}], x[{j}] - x[{k}]);")
    };
    let mut lines: Vec<String> = (0..n / 2).map(pair).collect();
    if let Some(gain) = gain_on_constants(matrix) {
        let middle = n / 2 - 1;
        lines.extend((0..middle).map(|j| format!("let rise{j} = sum{j} - sum{middle};")));
        lines.extend((gain != 0.0).then(|| format!("let level = sum{middle}.times(0.5);")));
    }
    lines
}

/// 1 for an operator that keeps constants, and 0 for one that removes them. Such an operator acts
/// on how far each sum rises above the middle one. That saves a column, and is exact on constants.
fn gain_on_constants(matrix: &Matrix) -> Option<f64> {
    let misses = |row: &Vec<Precise>, gain: f64| {
        (row.iter().copied().sum::<Precise>() - exact(gain)).rounded().abs()
    };
    [0.0, 1.0].into_iter().find(|&gain| matrix.iter().all(|row| misses(row, gain) < NEGLIGIBLE))
}

/// The two halves of a row, times `2 * scale`, as expressions in the mirrored inputs.
fn even_and_odd(matrix: &Matrix, i: usize, scale: f64, table: &mut Table) -> (String, String) {
    let (row, pairs) = (&matrix[i], matrix[i].len() / 2);
    let mut half = |input: &str, columns: usize, sign: f64, first: Option<String>| {
        let entry = |j: usize| (row[j] + exact(sign) * row[row.len() - 1 - j]) * exact(scale);
        (0..columns)
            .map(|j| (j, entry(j).rounded()))
            .filter(|(_, entry)| entry.abs() > NEGLIGIBLE)
            .fold(first, |sum, (j, entry)| {
                let entry = table.entry(entry);
                Some(match sum {
                    None => format!("{input}{j} * {entry}"),
                    Some(sum) => format!("{input}{j}.mul_add({entry}, {sum})"),
                })
            })
            .unwrap_or_else(|| ZERO.to_string())
    };
    let even = match gain_on_constants(matrix) {
        Some(gain) => half("rise", pairs - 1, 1.0, (gain != 0.0).then(|| "level".into())),
        None => half("sum", pairs, 1.0, None),
    };
    (even, half("gap", pairs, -1.0, None))
}

fn match_arm(order: usize, Table(table): &Table, lines: &[String]) -> String {
    let head = [
        format!("static TABLE: [Coefficient; {}] = {table:?};", table.len()),
        "let table = L::opaque(&TABLE);".into(),
    ];
    let body: String =
        head.iter().chain(lines).map(|line| format!("            {line}\n")).collect();
    format!("        {order} => {{\n{body}        }}\n")
}
