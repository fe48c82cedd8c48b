//! A formula of the flow, compiled for the stages: its inputs are read where they lie, what does not vary is found once, and
//! a few registers take turns, so that all stays in the L1 cache.

use super::node::Node;
use super::program::{Points, Program, Scratch};

/// The points that go through a tape together.
const CHUNK: usize = 256;

#[derive(Clone, Copy)]
enum Operand {
    Input(usize),
    Register(usize),
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Register([f64; CHUNK]);

#[derive(Default)]
pub struct Registers(Vec<Register>);

pub struct Tape<'a> {
    program: &'a Program,
    /// Where the value of each step lies.
    operands: Vec<Operand>,
    /// Each with the register that it sets.
    operations: Vec<(Node, usize)>,
    registers: &'a mut Vec<Register>,
}

impl<'a> Tape<'a> {
    pub const CHUNK: usize = CHUNK;

    /// For a program that sees the place only through its inputs.
    pub fn new(
        program: &'a Program,
        time: f64,
        scratch: &mut Scratch,
        Registers(registers): &'a mut Registers,
    ) -> Tape<'a> {
        // Without any point, only what does not vary is found.
        program.evaluate(&Points { axes: [&[]; 3], time }, scratch);
        let mut last_uses = vec![0; program.steps.len()];
        for (index, &(mut node, _)) in program.steps.iter().enumerate() {
            node.operands().iter().for_each(|&operand| last_uses[operand] = index);
        }
        program.outputs.iter().for_each(|&output| last_uses[output] = usize::MAX);
        let (mut operands, mut operations, mut count) = (Vec::new(), Vec::new(), 0);
        // Each register that an operation sets, with the last step that reads it.
        let mut taken: Vec<(usize, usize)> = Vec::new();
        let mut fresh = |filling: f64| {
            registers.resize(registers.len().max(count + 1), Register([0.0; CHUNK]));
            registers[count].0.fill(filling);
            count += 1;
            count - 1
        };
        for (index, &(node, shape)) in program.steps.iter().enumerate() {
            operands.push(match node {
                Node::Input(place) => Operand::Input(place),
                _ if shape == 0 => Operand::Register(usize::MAX),
                Node::Spread(from, _) if program.steps[from].1 == 0 => {
                    Operand::Register(fresh(scratch.value_of(from)))
                }
                _ => {
                    let free = taken.iter().position(|&(_, last)| last < index);
                    let register =
                        free.map_or_else(|| fresh(0.0), |free| taken.swap_remove(free).0);
                    taken.push((register, last_uses[index]));
                    operations.push((node, register));
                    Operand::Register(register)
                }
            });
        }
        Tape { program, operands, operations, registers }
    }

    /// For up to [`Tape::CHUNK`] points. Gives the values of each output, and notes a function that strays beyond its table.
    pub fn run<'b>(
        &'b mut self,
        len: usize,
        input: impl Fn(usize) -> &'b [f64],
        scratch: &mut Scratch,
    ) -> impl Fn(usize) -> &'b [f64] {
        let (program, operands) = (self.program, &self.operands);
        for &(node, register) in &self.operations {
            let (before, rest) = self.registers.split_at_mut(register);
            let (results, after) = rest.split_at_mut(1);
            let values = |step: usize| match operands[step] {
                Operand::Input(place) => input(place),
                Operand::Register(other) if other < register => &before[other].0[..len],
                Operand::Register(other) => &after[other - register - 1].0[..len],
            };
            match node {
                Node::Call(number, arguments) => program.call(
                    number,
                    arguments.map(values),
                    &mut results[0].0[..len],
                    (scratch.strict, &mut scratch.strayed),
                ),
                _ => node.apply(&mut results[0].0[..len], values),
            }
        }
        let registers = &*self.registers;
        move |output| match operands[program.outputs[output]] {
            Operand::Input(place) => input(place),
            Operand::Register(register) => &registers[register].0[..len],
        }
    }
}
