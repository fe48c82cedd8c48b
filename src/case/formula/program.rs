//! Evaluates formulas over a box of points. A part that uses only some axes is evaluated only along
//! those, so `sin(x) * cos(y)` on n² points costs 2n calls.

use super::bounds::{self, Bounds};
use super::function::{Function, Space};
use super::graph::Graph;
use super::node::{Binary, EVERY_AXIS, Node, NodeId, Shape, Unary};

use std::collections::HashMap;

/// Every combination of the coordinates along three axes, at one time.
pub struct Points<'a> {
    pub axes: [&'a [f64]; 3],
    pub time: f64,
}

impl Points<'_> {
    pub fn count(&self) -> usize {
        self.axes.iter().map(|axis| axis.len()).product()
    }

    /// Points are numbered with x fastest.
    pub fn at(&self, index: usize) -> [f64; 3] {
        let [x, y, z] = self.axes;
        [x[index % x.len()], y[index / x.len() % y.len()], z[index / x.len() / y.len()]]
    }

    fn extent(&self, shape: Shape) -> [usize; 3] {
        masked(self.axes.map(<[f64]>::len), shape, 1)
    }
}

/// Puts `absent` in the place of the axes that the shape lacks.
fn masked<T: Copy>(by_axis: [T; 3], shape: Shape, absent: T) -> [T; 3] {
    std::array::from_fn(|axis| if shape >> axis & 1 == 1 { by_axis[axis] } else { absent })
}

/// Two programs are equal if they do the same operations, whatever their formulas were called.
#[derive(Clone, PartialEq)]
pub struct Program {
    pub(super) steps: Vec<(Node, Shape)>,
    pub(super) outputs: Vec<usize>,
    pub functions: Vec<Function>,
    /// The inputs that are derivatives.
    pub slopes: Vec<Slope>,
    pub(super) space: Space,
}

#[derive(Clone, PartialEq)]
pub struct Slope {
    /// Among the inputs.
    pub place: usize,
    pub axis: usize,
    pub of: Program,
}

/// The jumps that bounds count as rough. Cell means need not heed those between cells.
#[derive(Clone, Copy, PartialEq)]
pub enum Jumps {
    All,
    WithinCells,
}

#[derive(Default)]
pub struct Scratch {
    values: Vec<Vec<f64>>,
    /// The bits of the number that fills each of the `values`, if one does.
    fillings: Vec<Option<u64>>,
    bounds: Vec<Bounds>,
    /// The region that those hold for.
    region: [[f64; 2]; 3],
    /// The function that gives NaN beyond its table, if any.
    pub strict: Option<usize>,
    /// The first function that was asked for a value beyond its table.
    pub strayed: Option<usize>,
    /// That of the cells at hand, whose width formulas may use.
    pub level: u8,
}

impl Scratch {
    /// That of a step at the first point of the last evaluation.
    pub(super) fn value_of(&self, step: usize) -> f64 {
        self.values[step][0]
    }
}

impl Program {
    pub(super) fn new(graph: &mut Graph, outputs: &[NodeId]) -> Self {
        let outputs: Vec<_> = outputs.iter().map(|&id| graph.spread(id, EVERY_AXIS)).collect();
        let (mut steps, mut step_of) = (Vec::new(), HashMap::new());
        let mut pending = outputs.clone();
        while let Some(&id) = pending.last() {
            let (mut node, shape) = graph.nodes[id];
            if let Some(&operand) = node.operands().iter().find(|id| !step_of.contains_key(*id)) {
                pending.push(operand);
                continue;
            }
            pending.pop();
            node.operands().iter_mut().for_each(|operand| *operand = step_of[&*operand]);
            step_of.entry(id).or_insert_with(|| {
                steps.push((node, shape));
                steps.len() - 1
            });
        }
        let mut functions = Vec::new();
        for (node, _) in &mut steps {
            if let Node::Call(number, _) | Node::Lookup(number, _) = node {
                functions.push(graph.functions[*number].clone());
                *number = functions.len() - 1;
            }
        }
        let outputs = outputs.iter().map(|id| step_of[id]).collect();
        Program { steps, outputs, functions, slopes: Vec::new(), space: graph.space }
    }

    /// The least of a cell.
    fn width(&self, level: u8) -> f64 {
        let Space { lower, upper, cells } = self.space;
        let widths = (0..3).map(|axis| (upper[axis] - lower[axis]) / (cells[axis] << level) as f64);
        widths.filter(|&width| width > 0.0).fold(f64::INFINITY, f64::min)
    }

    /// Itself, and all that it takes derivatives of.
    pub fn with_slopes(&self) -> Vec<&Program> {
        [self]
            .into_iter()
            .chain(self.slopes.iter().flat_map(|slope| slope.of.with_slopes()))
            .collect()
    }

    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// Whether it reads an array that has more values than this along an axis.
    pub fn is_finer_than(&self, cells: [u64; 3]) -> bool {
        self.functions.iter().any(|function| match function {
            Function::Array(array) => (0..3).any(|axis| array.shape[axis] as u64 > cells[axis]),
            _ => false,
        })
    }

    /// The places of the inputs that it reads.
    pub fn inputs(&self) -> impl Iterator<Item = usize> {
        self.steps
            .iter()
            .filter_map(|step| if let Node::Input(place) = step.0 { Some(place) } else { None })
    }

    /// The value of a program that is one number.
    pub fn constant(&self) -> Option<f64> {
        self.value_of(0)
    }

    pub fn is_constant(&self, output: usize) -> bool {
        self.value_of(output).is_some()
    }

    pub fn value_of(&self, output: usize) -> Option<f64> {
        let Node::Spread(from, _) = self.steps[self.outputs[output]].0 else { return None };
        if let Node::Constant(bits) = self.steps[from].0 {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }

    /// Whether it takes only sums, products, quotients and powers of what varies in space. Other
    /// functions can jump, or switch so steeply that they might as well.
    pub fn is_algebraic(&self) -> bool {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        self.steps.iter().all(|&(node, shape)| match node {
            Node::Unary(Unary::Negate | Unary::Sqrt | Unary::Cbrt, _)
            | Node::Binary(Add | Subtract | Multiply | Divide | Power, _)
            | Node::Input(_)
            | Node::Width
            | Node::Spread(..) => true,
            _ => shape == 0,
        })
    }

    pub fn uses_time(&self) -> bool {
        self.steps.iter().any(|(node, _)| *node == Node::Time)
    }

    /// The steps that vary in time alone, and through which the rest sees the time.
    pub fn clocks(&self) -> impl Iterator<Item = usize> {
        self.steps.iter().filter_map(|(node, _)| match *node {
            Node::Spread(from, _) => match self.steps[from] {
                (Node::Constant(_), _) | (_, 1..) => None,
                _ => Some(from),
            },
            _ => None,
        })
    }

    /// At two times with the same readings, the program gives the same values.
    pub fn clock_readings(&self, time: f64, scratch: &mut Scratch) -> Vec<u64> {
        self.evaluate(&Points { axes: [&[0.0]; 3], time }, scratch);
        self.clocks().map(|step| scratch.value_of(step).to_bits()).collect()
    }

    /// How far each of those readings can move between two times.
    pub fn clock_ranges(&self, times: [f64; 2], scratch: &mut Scratch) -> Vec<f64> {
        self.bound_steps([[0.0; 2]; 3], times, Jumps::All, None, scratch);
        self.clocks().map(|step| scratch.bounds[step].width()).collect()
    }

    /// Bounds the size of each output in a region, between two times.
    pub fn largest_sizes(
        &self,
        region: [[f64; 2]; 3],
        times: [f64; 2],
        scratch: &mut Scratch,
    ) -> Vec<f64> {
        let bounds = self.bound_steps(region, times, Jumps::All, None, scratch);
        bounds.iter().map(|bounds| bounds.high.max(-bounds.low)).collect()
    }

    /// Of each output, between the two coordinates of each axis.
    pub fn bounds<'a>(
        &self,
        region: [[f64; 2]; 3],
        time: f64,
        jumps: Jumps,
        scratch: &'a mut Scratch,
    ) -> &'a [Bounds] {
        self.bound_steps(region, [time; 2], jumps, None, scratch)
    }

    /// As [`Program::bounds`], which must have been the last to bound anything in this `scratch`,
    /// with the same time and jumps. Only what varies along an axis that has moved is done again.
    pub fn bounds_again<'a>(
        &self,
        region: [[f64; 2]; 3],
        time: f64,
        jumps: Jumps,
        scratch: &'a mut Scratch,
    ) -> &'a [Bounds] {
        let moved = |axis: usize| Shape::from(region[axis] != scratch.region[axis]) << axis;
        self.bound_steps(region, [time; 2], jumps, Some((0..3).map(moved).sum()), scratch)
    }

    /// Sets the bounds of each step, or of those along the `moved` axes, and gives the outputs'.
    fn bound_steps<'a>(
        &self,
        region: [[f64; 2]; 3],
        times: [f64; 2],
        jumps: Jumps,
        moved: Option<Shape>,
        scratch: &'a mut Scratch,
    ) -> &'a [Bounds] {
        scratch.region = region;
        let (width, known) = (self.width(scratch.level), &mut scratch.bounds);
        known.resize(self.steps.len() + self.outputs.len(), Bounds::default());
        for (index, &(node, shape)) in self.steps.iter().enumerate() {
            let varies = if let Node::Spread(from, _) = node { self.steps[from].1 } else { shape };
            if moved.is_some_and(|moved| moved & varies == 0) {
                continue;
            }
            known[index] = match node {
                Node::Spread(from, _) => known[from],
                Node::Constant(bits) => Bounds::between(f64::from_bits(bits), f64::from_bits(bits)),
                Node::Width => Bounds::between(width, width),
                Node::Time => Bounds::between(times[0], times[1]),
                Node::Axis(axis) => Bounds::between(region[axis][0], region[axis][1]),
                Node::Call(number, arguments) => self.functions[number].bounds(
                    &self.space,
                    arguments.map(|step| known[step]),
                    shape,
                ),
                Node::Lookup(number, _) => {
                    let function = &self.functions[number];
                    let at = masked(region, shape, [0.0; 2]).map(|[a, b]| Bounds::between(a, b));
                    let all = function.bounds(&self.space, at, shape);
                    let is_even_in_cells =
                        jumps == Jumps::WithinCells && function.fits_mesh(&self.space);
                    if is_even_in_cells { all.with_rough(0.0, shape) } else { all }
                }
                _ => bounds::of_node(node, shape, known),
            };
        }
        for (output, &step) in (self.steps.len()..).zip(&self.outputs) {
            known[output] = known[step];
        }
        &known[self.steps.len()..]
    }

    /// See [`Scratch`] for the `strict` function, and the one that has `strayed`.
    pub(super) fn call(
        &self,
        number: usize,
        arguments: [&[f64]; 3],
        results: &mut [f64],
        (strict, strayed): (Option<usize>, &mut Option<usize>),
    ) {
        if self.functions[number].apply(&self.space, arguments, strict == Some(number), results) {
            *strayed = Some(strayed.map_or(number, |first| first.min(number)));
        }
    }

    /// One array for each output.
    pub fn evaluate<'a>(&self, points: &Points, scratch: &'a mut Scratch) -> Vec<&'a [f64]> {
        self.evaluate_on(points, &|_, values| values.fill(f64::NAN), scratch)
    }

    /// For formulas of the flow. `input` sets the values at all points of the input at a place.
    pub fn evaluate_on<'a>(
        &self,
        points: &Points,
        input: &dyn Fn(usize, &mut [f64]),
        scratch: &'a mut Scratch,
    ) -> Vec<&'a [f64]> {
        let values = &mut scratch.values;
        values.resize(values.len().max(self.steps.len()), Vec::new());
        scratch.fillings.resize(values.len(), None);
        for (index, &(node, shape)) in self.steps.iter().enumerate() {
            let (earlier, later) = values.split_at_mut(index);
            let (results, len) = (&mut later[0], points.extent(shape).iter().product());
            let filling = match node {
                Node::Spread(from, _) if earlier[from].len() == 1 => {
                    Some(earlier[from][0].to_bits())
                }
                _ => None,
            };
            let was = std::mem::replace(&mut scratch.fillings[index], filling);
            if filling.is_some() && filling == was && results.len() == len {
                continue;
            }
            results.resize(len, 0.0);
            match node {
                Node::Constant(bits) => results[0] = f64::from_bits(bits),
                Node::Width => results.fill(self.width(scratch.level)),
                Node::Time => results[0] = points.time,
                Node::Axis(axis) => results.copy_from_slice(points.axes[axis]),
                Node::Spread(from, _) => {
                    let extents = [self.steps[from].1, shape].map(|shape| points.extent(shape));
                    spread(&earlier[from], extents, results);
                }
                Node::Input(place) => input(place, results),
                Node::Lookup(number, _) => {
                    let axes = masked(points.axes, shape, &[0.0]);
                    self.functions[number].apply_on_box(&self.space, axes, results);
                }
                Node::Call(number, arguments) => {
                    let arguments = arguments.map(|step| &earlier[step][..]);
                    self.call(number, arguments, results, (scratch.strict, &mut scratch.strayed))
                }
                _ => node.apply(results, |operand| &earlier[operand]),
            }
        }
        let values = &*values;
        self.outputs.iter().map(|&step| &values[step][..]).collect()
    }
}

fn spread(values: &[f64], [from, to]: [[usize; 3]; 2], results: &mut [f64]) {
    if let [value] = values {
        return results.fill(*value);
    }
    // The rows of a piece of a cell are so short that their length must be a constant.
    match to[0] {
        4 => spread_rows(values, from, [4, to[1]], results),
        len => spread_rows(values, from, [len, to[1]], results),
    }
}

#[inline(always)]
fn spread_rows(values: &[f64], from: [usize; 3], to: [usize; 2], results: &mut [f64]) {
    for (k, plane) in results.chunks_exact_mut(to[0] * to[1]).enumerate() {
        for (j, row) in plane.chunks_exact_mut(to[0]).enumerate() {
            let first = (k.min(from[2] - 1) * from[1] + j.min(from[1] - 1)) * from[0];
            if from[0] == 1 {
                row.fill(values[first]);
            } else {
                row.copy_from_slice(&values[first..][..to[0]]);
            }
        }
    }
}
