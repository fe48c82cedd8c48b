//! Formulas in x, y, z and t: parsed into one shared graph, and evaluated over boxes of points.

mod bounds;
mod derivative;
mod elementary;
mod function;
mod graph;
mod lexer;
mod node;
mod parser;
mod program;
mod recorded;
mod tape;
mod vocabulary;

pub use elementary::{holds_for_all, wide_exp, wide_expm1, wide_log, wide_log1p, wide_power};
pub use function::{Function, Space};
pub use node::NodeId;
pub use tape::{Registers, Tape};

pub use parser::{Formulas, Mistake};
pub use program::{Jumps, Points, Program, Scratch, Slope};
pub use recorded::Leaf;
pub use vocabulary::{SETTINGS, Vocabulary};

#[cfg(test)]
mod tests {
    use super::*;

    fn formulas(definitions: &[(&str, &str)]) -> Formulas {
        let owned = definitions.iter().map(|(name, text)| (name.to_string(), text.to_string()));
        let mut formulas = Formulas::new(Vocabulary::of_gas(3), owned.collect());
        formulas.resolve_definitions().unwrap();
        formulas
    }

    fn at(text: &str, [x, y, z]: [f64; 3]) -> f64 {
        let mut formulas = formulas(&[("b", "2*a"), ("a", "x + 1")]);
        let node = formulas.parse(text).unwrap();
        let mut scratch = Scratch::default();
        let points = Points { axes: [&[x], &[y], &[z]], time: 7.0 };
        formulas.program(&[node]).evaluate(&points, &mut scratch)[0][0]
    }

    #[test]
    fn operators_bind_as_in_mathematics() {
        for (text, value) in [
            ("5/2", 2.5),
            ("-x^2", -9.0),
            ("2^-1", 0.5),
            ("2**3**2", 512.0),
            ("1 - 2 - 3", -4.0),
            ("1 + 2*x < 8 && y >= 4 || z", 1.0),
            ("r + t", 12.0),
            ("b", 8.0),
            ("min(y, x, 5) + max(1, 2)", 5.0),
            ("if(x > 0, 1, sqrt(-x))", 1.0),
            ("1d-3 + .5 + 5. + 1E1", 15.501),
            ("(-x)^3", -27.0),
            ("mod(-1, x)", 2.0),
        ] {
            assert!((at(text, [3.0, 4.0, 0.0]) - value).abs() < 1e-14, "{text}");
        }
    }

    #[test]
    fn derivatives_match_differences() {
        let unary = node::Unary::NAMED[2..]
            .iter()
            .map(|(name, _)| format!("{name}(x*y + {})", f64::from(*name == "acosh")));
        let others = "-x/y + y/x - x^y + y^x;min(x, y)*max(x*x, y);mod(7*x, x + y);atan2(x, y*x*x);hypot(x, 2*x + y);if(x < y, r^3, 1)";
        for text in unary.chain(others.split(';').map(String::from)) {
            let mut formulas = formulas(&[]);
            let nodes = ["0", "0", &text].map(|text| formulas.parse(text).unwrap());
            let curl = formulas.plus_curl(nodes[0], &nodes, 1).unwrap();
            let points = Points { axes: [&[0.3], &[0.7], &[0.1]], time: 0.0 };
            let slope = -formulas.program(&[curl]).evaluate(&points, &mut Scratch::default())[0][0];
            let difference =
                (at(&text, [0.3 + 1e-6, 0.7, 0.1]) - at(&text, [0.3 - 1e-6, 0.7, 0.1])) / 2e-6;
            assert!((slope - difference).abs() < 1e-7, "{text}: {slope} against {difference}");
        }
    }

    #[test]
    fn nan_is_not_hidden() {
        for text in ["max(sqrt(-x), 1)", "min(1, sqrt(-x))", "if(sqrt(-x) > 0, 1, 2)"] {
            assert!(at(text, [3.0, 0.0, 0.0]).is_nan(), "{text}");
        }
        assert_eq!(at("if(x < 0 && sqrt(-x) > 1, 1, 2)", [3.0, 0.0, 0.0]), 2.0);
    }

    #[test]
    fn boxes_are_evaluated_with_x_fastest() {
        let mut formulas = formulas(&[]);
        let nodes = ["x + 10*y + 100*z", "y", "3", "x*z"].map(|text| formulas.parse(text).unwrap());
        let points = Points { axes: [&[1.0, 2.0], &[3.0, 4.0], &[5.0, 6.0]], time: 0.0 };
        let mut scratch = Scratch::default();
        let values = formulas.program(&nodes).evaluate(&points, &mut scratch);
        assert_eq!(values[0], [531.0, 532.0, 541.0, 542.0, 631.0, 632.0, 641.0, 642.0]);
        assert_eq!(values[1], [3.0, 3.0, 4.0, 4.0, 3.0, 3.0, 4.0, 4.0]);
        assert_eq!(values[2], [3.0; 8]);
        assert_eq!(values[3], [5.0, 10.0, 5.0, 10.0, 6.0, 12.0, 6.0, 12.0]);
    }

    #[test]
    fn bounds_hold_every_sample_and_flag_jumps() {
        let texts = "sin(7*x)*cos(3*y);exp(-r^2/0.1);1/(x-y);tan(2*x);abs(x)^1.5+x^-2;mod(x,0.3);\
            atan2(y,x);hypot(x,y)<0.5||z>0;min(x,y,0.1)*max(x^3,z);if(x>y&&!(z>0),cosh(x),log(r));\
            floor(3*x)==1;2^x+acos(y)+sqrt(z)";
        let scatter = |seed: usize| ((seed * seed * 7919 + 13) % 1000) as f64 / 500.0 - 1.0;
        for (text, seed) in texts.split(';').flat_map(|text| (0..200).map(move |seed| (text, seed)))
        {
            let (mut formulas, mut scratch) = (formulas(&[]), Scratch::default());
            let node = formulas.parse(text).unwrap();
            let program = formulas.program(&[node]);
            let size = 0.5f64.powi(seed as i32 % 6);
            let region =
                [0, 1, 2].map(|axis| scatter(3 * seed + axis)).map(|low| [low, low + size]);
            let bounds = program.bounds(region, 0.0, Jumps::All, &mut scratch)[0];
            let mut moved = region;
            moved[seed % 3][1] += size;
            let mut other = Scratch::default();
            program.bounds(moved, 0.0, Jumps::All, &mut other);
            assert_eq!(program.bounds_again(region, 0.0, Jumps::All, &mut other)[0], bounds);
            let [x, y, z] = region.map(|[low, _]| [0.01, 0.3, 0.6, 0.99].map(|at| low + at * size));
            let values =
                program.evaluate(&Points { axes: [&x, &y, &z], time: 0.0 }, &mut scratch)[0];
            let is_outside =
                |value: &f64| *value < bounds.low - 1e-9 || *value > bounds.high + 1e-9;
            assert!(!values.iter().any(is_outside), "{text} on {region:?}: {bounds:?}");
            if text.contains("==") && values.iter().any(|value| *value != values[0]) {
                assert_eq!((bounds.rough, bounds.rough_axes), (1.0, 1));
            }
        }
    }

    #[test]
    fn mistakes_are_named() {
        let (deep, long) = ("(".repeat(5000), "x+".repeat(20_000) + "1");
        for (text, cause) in [
            ("sigm", "did you mean `sigma`"),
            ("0,5", "0.5"),
            ("2x", "`*`"),
            ("sin(1, 2)", "takes 1"),
            ("0 < x < 1", "&&"),
            ("x = 1", "=="),
            ("", "ends"),
            (&deep, "nested"),
            (&long, "operations"),
        ] {
            let mut formulas = formulas(&[("sigma", "1")]);
            let message = formulas.parse(text).unwrap_err().message;
            assert!(message.contains(cause), "{message}");
        }
    }
}
