//! Writes records as functions of C.

use super::number::{Condition, RECORD, Recorded, literal, record};
use crate::point::real::Real;
use std::fmt::Display;

/// Text that CUDA and OpenCL both take, once `INLINE`, `CONSTANT`, `from_bits` and `to_bits` are defined.
#[derive(Clone, Default)]
pub struct Source(pub String);

/// The parameters of a function come in the order in which its body asks for them. It reads all inputs before it
/// sets any output, so those may share an array.
#[derive(Default)]
pub struct Function {
    parameters: Vec<String>,
    /// The statement that stores each value, with `$` for it.
    results: Vec<(String, Recorded)>,
    returns: Option<&'static str>,
}

impl Function {
    pub fn number(&mut self, name: &str) -> Recorded {
        self.parameters.push(format!("double {name}"));
        record(name, &[], false)
    }

    pub fn flag(&mut self, name: &str) -> Condition {
        self.parameters.push(format!("int {name}"));
        Condition(record(&format!("{name} != 0"), &[], true))
    }

    pub fn numbers(&mut self, name: &str, count: usize) -> Vec<Recorded> {
        self.parameters.push(format!("const double* {name}"));
        (0..count).map(|place| record(&format!("{name}[{place}]"), &[], false)).collect()
    }

    pub fn array<const N: usize>(&mut self, name: &str) -> [Recorded; N] {
        self.padded(name, N)
    }

    /// So many numbers, followed by zeros.
    pub fn padded<const N: usize>(&mut self, name: &str, count: usize) -> [Recorded; N] {
        let numbers = self.numbers(name, count);
        std::array::from_fn(|place| numbers.get(place).copied().unwrap_or(Recorded::splat(0.0)))
    }

    /// `COUNT` arrays that follow each other.
    pub fn arrays<const N: usize, const COUNT: usize>(
        &mut self,
        name: &str,
    ) -> [[Recorded; N]; COUNT] {
        let numbers = self.numbers(name, N * COUNT);
        std::array::from_fn(|index| numbers.as_chunks().0[index])
    }

    pub fn set(&mut self, name: &str, values: &[Recorded]) {
        self.parameters.push(format!("double* {name}"));
        let stores = values
            .iter()
            .enumerate()
            .map(|(place, &value)| (format!("{name}[{place}] = $;"), value));
        self.results.extend(stores);
    }

    pub fn give(&mut self, value: Recorded) {
        self.returns = Some("double");
        self.results.push(("return $;".into(), value));
    }

    pub fn give_flag(&mut self, holds: Condition) {
        self.give(holds.0);
        self.returns = Some("int");
    }
}

impl Source {
    pub fn define(&mut self, name: &str, value: impl Display) {
        self.0 += &format!("#define {name} {value}\n");
    }

    pub fn constant(&mut self, name: &str, value: f64) {
        self.define(name, literal(value));
    }

    pub fn table(&mut self, name: &str, values: &[f64]) {
        let values = Vec::from_iter(values.iter().map(|&value| literal(value)));
        self.0 += &format!("CONSTANT double {name}[] = {{{}}};\n", values.join(", "));
    }

    pub fn list(&mut self, name: &str, values: impl Iterator<Item = u16>) {
        let values = Vec::from_iter(values.map(|value| value.to_string()));
        self.0 += &format!("CONSTANT int {name}[] = {{{}}};\n", values.join(", "));
    }

    /// Records the `body` twice: without the work that [`Real::may_hold`] can skip, and with it. What only the second
    /// needs goes under a condition.
    pub fn function(&mut self, name: &str, body: &dyn Fn(&mut Function)) {
        let [mut usual, mut whole] = <[Function; 2]>::default();
        RECORD.take();
        // Scratch space of zeros then holds the number 0.
        Recorded::splat(0.0);
        RECORD.with_borrow_mut(|record| record.exceptions = Some(Vec::new()));
        body(&mut usual);
        let exceptions =
            RECORD.with_borrow_mut(|record| record.exceptions.take()).unwrap_or_default();
        let is_usual = exceptions.into_iter().map(|mask| !mask).reduce(|all, mask| all & mask);
        body(&mut whole);
        let operations = RECORD.take().operations;
        let needed_for = |values: Vec<Recorded>| {
            let mut is_needed = vec![false; operations.len()];
            values.iter().for_each(|value| is_needed[value.0] = true);
            for place in (0..operations.len()).rev() {
                for operand in &operations[place].operands {
                    is_needed[operand.0] |= is_needed[place];
                }
            }
            is_needed
        };
        let [of_usual, of_whole] = [&usual, &whole]
            .map(|function| needed_for(function.results.iter().map(|result| result.1).collect()));
        let of_test = needed_for(is_usual.iter().map(|mask| mask.0).collect());
        let is_common = |place: usize| of_test[place] || of_usual[place] && of_whole[place];
        let filled = |text: &str, operands: &[Recorded]| {
            operands.iter().fold(text.to_string(), |text, operand| {
                text.replacen('$', &format!("t{}", operand.0), 1)
            })
        };
        let lines = |is_wanted: &dyn Fn(usize) -> bool, results: &[(String, Recorded)]| {
            let wanted = operations.iter().enumerate().filter(|(place, _)| is_wanted(*place));
            let lines = wanted.map(|(place, operation)| {
                let kind = if operation.is_condition { "int" } else { "double" };
                format!("const {kind} t{place} = {};", filled(&operation.text, &operation.operands))
            });
            let stores = results.iter().map(|(text, value)| filled(text, &[*value]));
            Vec::from_iter(lines.chain(stores)).join("\n")
        };
        let body = match is_usual {
            None => lines(&is_common, &whole.results),
            Some(is_usual) => format!(
                "{}\nif (t{}) {{\n{}\n}} else {{\n{}\n}}",
                lines(&is_common, &[]),
                is_usual.0.0,
                lines(&|place| of_usual[place] && !is_common(place), &usual.results),
                lines(&|place| of_whole[place] && !is_common(place), &whole.results),
            ),
        };
        let (returns, parameters) = (whole.returns.unwrap_or("void"), whole.parameters.join(", "));
        self.0 += &format!("INLINE {returns} {name}({parameters}) {{\n{body}\n}}\n");
    }
}
