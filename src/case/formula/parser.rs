//! Reads formulas, and the named formulas they use, into the graph.

use super::function::{Function, Space};
use super::graph::Graph;
use super::node::{Binary, Node, NodeId, Ternary, Unary};

use super::lexer::{Token, Tokens, foreign_name};
use super::program::{Program, Slope};
use super::vocabulary::{DERIVED, Meaning, SETTINGS, Vocabulary};
use crate::case::data::Datum;
use crate::text::{AXES, ambiguous_comma, suggestion};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// Brackets, signs and powers within one another. It bounds the parser's stack.
const MAX_NESTING: usize = 100;
/// Operations in all formulas of a case. It bounds the memory of an evaluation.
const MAX_OPERATIONS: usize = 10_000;

/// Each takes a pass over the mesh, and memory for all cells.
const MAX_SLOPES: usize = 24;
const SLOPES: [&str; 3] = ["ddx", "ddy", "ddz"];

const VARIABLES: [&str; 6] = ["x", "y", "z", "t", "r", "pi"];
const COMPARISONS: usize = 2;
/// From the loosest binding to the tightest.
const OPERATORS: [&[&str]; 5] =
    [&["||"], &["&&"], &["<", "<=", ">", ">=", "==", "!="], &["+", "-"], &["*", "/"]];

#[derive(Debug)]
pub struct Mistake {
    /// The named formula that holds the mistake, if it is not in the text that was given.
    pub within: Option<String>,
    pub message: String,
    /// The byte of the formula where it lies.
    pub at: usize,
}

type Parsed = Result<NodeId, Mistake>;

#[derive(Clone)]
pub struct Formulas {
    pub vocabulary: Vocabulary,
    /// Whether the formula at hand may use the fields of the flow.
    pub sees_flow: bool,
    /// The key and the fault of each outline that goes around no proper body.
    pub objections: Vec<(String, String)>,
    /// What the reading of the tables in use has had to guess.
    pub doubts: BTreeSet<String>,
    graph: Graph,
    /// The axis and the formula of each derivative. Their inputs follow all others.
    slopes: Vec<(usize, NodeId)>,
    definitions: BTreeMap<String, String>,
    resolved: BTreeMap<String, NodeId>,
    /// The names that formulas other than definitions use.
    used: BTreeSet<String>,
    /// The definition that is being read.
    resolving: Option<String>,
    nesting: usize,
    operations: usize,
}

impl Formulas {
    pub fn new(vocabulary: Vocabulary, definitions: BTreeMap<String, String>) -> Self {
        let (graph, resolved, used, resolving) = Default::default();
        Formulas {
            vocabulary,
            sees_flow: false,
            objections: Vec::new(),
            doubts: BTreeSet::new(),
            graph,
            slopes: Vec::new(),
            definitions,
            resolved,
            used,
            resolving,
            nesting: 0,
            operations: 0,
        }
    }

    /// Whether a user may give a formula this name.
    pub fn is_free_name(name: &str) -> bool {
        let is_name = Tokens::of(name).is_ok_and(|found| found.peek().0 == Token::Name(name));
        is_name && !name.contains('.') && name != "gamma" && !VARIABLES.contains(&name)
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.graph.constant(value)
    }

    /// The value of a formula that uses none of x, y, z, r and t.
    pub fn value_of(&self, node: NodeId) -> Option<f64> {
        self.graph.value_of(node)
    }

    pub fn program(&mut self, outputs: &[NodeId]) -> Program {
        let mut program = Program::new(&mut self.graph, outputs);
        for place in program.inputs().collect::<Vec<_>>() {
            let slope = place
                .checked_sub(self.vocabulary.stored_inputs())
                .and_then(|slope| self.slopes.get(slope));
            if let Some(&(axis, of)) = slope {
                program.slopes.push(Slope { place, axis, of: self.program(&[of]) });
            }
        }
        program
    }

    /// Whether it uses more of the flow than the variables of one cell.
    pub fn looks_around(&mut self, node: NodeId) -> bool {
        let variables = self.vocabulary.layout.variables();
        self.uses_flow(node)
            && Program::new(&mut self.graph, &[node]).inputs().any(|place| place >= variables)
    }

    fn slope(&mut self, axis: usize, of: NodeId, at: usize) -> Parsed {
        if axis >= self.vocabulary.layout.dims || self.value_of(of).is_some() {
            return Ok(self.constant(0.0));
        }
        let number =
            self.slopes.iter().position(|known| *known == (axis, of)).unwrap_or(self.slopes.len());
        if number == MAX_SLOPES {
            return self.mistake(at, format!("the formulas exceed {MAX_SLOPES} derivatives"));
        }
        self.slopes.extend((number == self.slopes.len()).then_some((axis, of)));
        Ok(self.graph.input(self.vocabulary.stored_inputs() + number))
    }

    pub fn uses_flow(&self, node: NodeId) -> bool {
        self.graph.follows_input(node)
    }

    /// For formulas that use the flow: the program of their coefficients, and that of the rest.
    pub fn split(&mut self, outputs: &[NodeId]) -> [Program; 2] {
        let (parts, rest) = self.graph.split(outputs, self.vocabulary.layout.variables());
        [parts, rest].map(|nodes| Program::new(&mut self.graph, &nodes))
    }

    pub fn product(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.graph.operation(Node::Binary(Binary::Multiply, [a, b]))
    }

    pub fn sum(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.graph.operation(Node::Binary(Binary::Add, [a, b]))
    }

    /// A formula of one field, with another formula in the place of that.
    pub fn substitute(&mut self, of: NodeId, with: NodeId) -> NodeId {
        self.graph.substitute(of, with)
    }

    /// Along an axis, with the fields held fixed.
    pub fn derivative(&mut self, of: NodeId, axis: usize) -> Option<NodeId> {
        self.graph.derivative(of, axis)
    }

    pub fn quotient(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.graph.operation(Node::Binary(Binary::Divide, [a, b]))
    }

    pub fn choice(&mut self, condition: NodeId, yes: NodeId, no: NodeId) -> NodeId {
        self.graph.operation(Node::Ternary(Ternary::If, [condition, yes, no]))
    }

    /// Adds the curl of a vector along an axis, if it has one.
    pub fn plus_curl(&mut self, node: NodeId, vector: &[NodeId], axis: usize) -> Option<NodeId> {
        let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
        let slopes = [
            self.graph.derivative(vector[last], next)?,
            self.graph.derivative(vector[next], last)?,
        ];
        let curl = self.graph.operation(Node::Binary(Binary::Subtract, slopes));
        Some(self.graph.operation(Node::Binary(Binary::Add, [node, curl])))
    }

    pub fn set_space(&mut self, space: Space) {
        self.graph.space = space;
    }

    /// Reads every definition, each after those that it uses.
    pub fn resolve_definitions(&mut self) -> Result<(), Mistake> {
        for name in self.definitions.keys().cloned().collect::<Vec<_>>() {
            let mut path = vec![name];
            while let Some(name) = path.last().cloned() {
                self.resolving = Some(name.clone());
                let is_open = |used: &String| !self.resolved.contains_key(used);
                match self.names_in(&name).into_iter().find(is_open) {
                    Some(used) if path.contains(&used) => {
                        let cycle = path
                            .split_off(path.iter().position(|outer| *outer == used).unwrap_or(0));
                        let message = match cycle
                            .iter()
                            .find(|name| SETTINGS.contains(&name.as_str()))
                        {
                            Some(setting) => format!(
                                "{setting} must be a constant, so it can depend neither on itself nor on the temperature or other fields"
                            ),
                            None => format!(
                                "the formulas form a cycle: {} -> {used}",
                                cycle.join(" -> ")
                            ),
                        };
                        return self
                            .mistake(self.definitions[&name].find(&used).unwrap_or(0), message);
                    }
                    Some(used) => path.push(used),
                    None => {
                        if is_open(&name) {
                            let node = self.parse(&self.definitions[&name].clone())?;
                            self.resolved.insert(name, node);
                        }
                        path.pop();
                    }
                }
            }
        }
        self.resolving = None;
        Ok(())
    }

    /// The definitions that a definition uses.
    fn names_in(&self, name: &str) -> Vec<String> {
        let Ok(mut tokens) = Tokens::of(&self.definitions[name]) else { return Vec::new() };
        let mut names = Vec::new();
        loop {
            match tokens.next() {
                Token::End => return names,
                Token::Name(name)
                    if self.definitions.contains_key(name) && tokens.take(&["("]).is_none() =>
                {
                    names.push(name.into())
                }
                Token::Name(name) if DERIVED.contains(&name.trim_start_matches("flow.")) => {
                    let known =
                        SETTINGS.into_iter().filter(|key| self.definitions.contains_key(*key));
                    names.extend(known.map(String::from))
                }
                _ => {}
            }
        }
    }

    /// The definitions that no formula so far depends on, and those that some formula does.
    pub fn unused_and_used(&self) -> (Vec<&str>, Vec<&str>) {
        let (mut reached, mut pending) = (BTreeSet::new(), Vec::from_iter(self.used.clone()));
        while let Some(name) = pending.pop() {
            if reached.insert(name.clone()) {
                pending.extend(self.names_in(&name));
            }
        }
        self.definitions.keys().map(String::as_str).partition(|name| !reached.contains(*name))
    }

    pub fn parse(&mut self, text: &str) -> Parsed {
        let mut tokens = Tokens::of(text).or_else(|(message, at)| self.mistake(at, message))?;
        let node = self.binary(&mut tokens, 0)?;
        let (next, at) = tokens.peek();
        match (next, tokens.next(), tokens.next()) {
            (Token::End, ..) => Ok(node),
            (Token::Symbol(","), _, Token::Number(_)) => {
                let is_number = |c: char| c.is_ascii_digit() || c == ',';
                let first = text[..at].trim_end_matches(is_number).len();
                let number = text[first..].split(|c| !is_number(c)).next().unwrap_or_default();
                let decimal = || {
                    format!(
                        "a decimal comma; write a point, as in `{}.{}`",
                        &text[..at],
                        &text[at + 1..]
                    )
                };
                self.mistake(at, ambiguous_comma(number).unwrap_or_else(decimal))
            }
            (Token::Symbol(symbol @ (")" | ",")), ..) => {
                self.mistake(at, format!("a stray `{symbol}`"))
            }
            _ => self.missing_operator((next, at)),
        }
    }

    fn mistake<T>(&self, at: usize, message: impl Into<String>) -> Result<T, Mistake> {
        Err(Mistake { within: self.resolving.clone(), message: message.into(), at })
    }

    fn missing_operator<T>(&self, (next, at): (Token, usize)) -> Result<T, Mistake> {
        match next {
            Token::Name(word @ ("and" | "or" | "AND" | "OR")) => self.mistake(
                at,
                format!("`{word}` is no operator{}", foreign_name(word).unwrap_or_default()),
            ),
            Token::Name("if") => self.mistake(at, "a choice is written if(condition, a, b)"),
            _ => self.mistake(at, "an operator such as `*` is missing between two terms"),
        }
    }

    fn operation(&mut self, node: Node) -> Parsed {
        self.operations += 1;
        if self.operations > MAX_OPERATIONS {
            return self.mistake(0, format!("the formulas exceed {MAX_OPERATIONS} operations"));
        }
        Ok(self.graph.operation(node))
    }

    fn binary(&mut self, tokens: &mut Tokens, level: usize) -> Parsed {
        let Some(symbols) = OPERATORS.get(level) else { return self.signed(tokens) };
        let (mut left, mut count) = (self.binary(tokens, level + 1)?, 0);
        while let Some(operation) = tokens.take(symbols).and_then(Binary::named) {
            count += 1;
            if level == COMPARISONS && count > 1 {
                return self
                    .mistake(tokens.taken_at, "comparisons do not chain; write `a < x && x < b`");
            }
            let right = self.binary(tokens, level + 1)?;
            left = self.operation(Node::Binary(operation, [left, right]))?;
        }
        Ok(left)
    }

    /// Every recursion of the parser passes through here.
    fn signed(&mut self, tokens: &mut Tokens) -> Parsed {
        if self.nesting == MAX_NESTING {
            return self.mistake(
                tokens.taken_at,
                format!("the formula is nested more than {MAX_NESTING} deep"),
            );
        }
        self.nesting += 1;
        let node = match tokens.take(&["+", "-", "!"]).map(Unary::named) {
            Some(None) => self.signed(tokens),
            Some(Some(sign)) => {
                self.signed(tokens).and_then(|operand| self.operation(Node::Unary(sign, operand)))
            }
            None => self.power(tokens),
        };
        self.nesting -= 1;
        node
    }

    fn power(&mut self, tokens: &mut Tokens) -> Parsed {
        let base = self.term(tokens)?;
        if tokens.take(&["^", "**"]).is_none() {
            return Ok(base);
        }
        let exponent = self.signed(tokens)?;
        self.operation(Node::Binary(Binary::Power, [base, exponent]))
    }

    fn term(&mut self, tokens: &mut Tokens) -> Parsed {
        let (token, at) = (tokens.next(), tokens.taken_at);
        match token {
            Token::Number(value) => Ok(self.graph.constant(value)),
            Token::Name(name) if tokens.take(&["("]).is_some() => {
                let arguments = self.arguments(tokens)?;
                self.call(name, at, &arguments)
            }
            Token::Name(name) => self.name(name, at),
            Token::Symbol("(") => match self.arguments(tokens)?[..] {
                [inner] => Ok(inner),
                _ => self.mistake(at, "a stray `,`; decimals take a point, as in `0.5`"),
            },
            Token::Symbol(symbol) => {
                self.mistake(at, format!("a value is missing before `{symbol}`"))
            }
            Token::End => self.mistake(at, "the formula ends where a value should follow"),
        }
    }

    fn arguments(&mut self, tokens: &mut Tokens) -> Result<Vec<NodeId>, Mistake> {
        let (mut arguments, opened_at) = (Vec::new(), tokens.taken_at);
        loop {
            arguments.push(self.binary(tokens, 0)?);
            match tokens.take(&[",", ")"]) {
                Some(")") => return Ok(arguments),
                Some(_) => {}
                None if tokens.peek().0 == Token::End => {
                    return self.mistake(opened_at, "a `(` is not closed");
                }
                None => return self.missing_operator(tokens.peek()),
            }
        }
    }

    fn call(&mut self, name: &str, at: usize, arguments: &[NodeId]) -> Parsed {
        if let Some(function) = self.function_of_data(name, at, arguments) {
            let (function, arguments) = function?;
            return Ok(self.graph.call(function, arguments));
        }
        if let Some(axis) =
            SLOPES.iter().position(|known| *known == name.trim_start_matches("flow."))
        {
            let &[of] = arguments else {
                return self.mistake(at, format!("`{name}` takes 1 argument"));
            };
            return self.slope(axis, of, at);
        }
        let takes = match (Unary::named(name), Binary::named(name), Ternary::named(name), arguments)
        {
            (Some(unary), _, _, &[a]) => return self.operation(Node::Unary(unary, a)),
            (_, Some(binary), _, &[a, b]) => return self.operation(Node::Binary(binary, [a, b])),
            (_, Some(extreme @ (Binary::Min | Binary::Max)), _, [first, rest @ ..])
                if !rest.is_empty() =>
            {
                let both = |a, &b| self.operation(Node::Binary(extreme, [a, b]));
                return rest.iter().try_fold(*first, both);
            }
            (_, _, Some(ternary), &[a, b, c]) => {
                return self.operation(Node::Ternary(ternary, [a, b, c]));
            }
            (Some(_), ..) => "1 argument",
            (_, Some(_), ..) => "2 arguments",
            (_, _, Some(_), _) => "3 arguments",
            _ if self.definitions.contains_key(name) || VARIABLES.contains(&name) => {
                return self.mistake(
                    at,
                    format!("`{name}` is no function; to multiply, write `{name}*(..)`"),
                );
            }
            _ => {
                let hint = foreign_name(name).unwrap_or_else(|| suggestion(name, functions()));
                return self.mistake(at, format!("unknown function `{name}`{hint}"));
            }
        };
        self.mistake(at, format!("`{name}` takes {takes}, not {}", arguments.len()))
    }

    /// None if the name is neither that of a file nor `noise`.
    fn function_of_data(
        &mut self,
        name: &str,
        at: usize,
        arguments: &[NodeId],
    ) -> Option<Result<(Function, [NodeId; 3]), Mistake>> {
        let (file, column) =
            name.split_once('.').map_or((name, None), |(file, column)| (file, Some(column)));
        let (dims, zero) = (self.vocabulary.layout.dims, self.constant(0.0));
        let found = match (self.vocabulary.data.get(file).cloned(), column, arguments) {
            (Some(datum @ (Datum::Table(_) | Datum::Text(..))), _, _) => {
                match (column, arguments) {
                    (Some(column), &[argument]) => datum
                        .table()
                        .inspect(|table| self.doubts.extend(table.doubts.clone()))
                        .and_then(|table| table.curve(table.column(column)?))
                        .map(|curve| (Function::Curve(Arc::new(curve)), [argument; 3])),
                    (Some("inside"), &[x, y]) => datum.outline().map(|(outline, objection)| {
                        self.objections
                            .extend(objection.map(|cause| (format!("data.{file}"), cause)));
                        (Function::Inside(Arc::new(outline)), [x, y, zero])
                    }),
                    _ => Err(format!(
                        "`{file}` is a table; write `{file}.COLUMN(argument)`, or `{file}.inside(x, y)` for an outline"
                    )),
                }
            }
            (Some(Datum::Surface(surface)), None, &[x, y, z]) => {
                Ok((Function::Inside(surface), [x, y, z]))
            }
            (Some(Datum::Surface(_)), ..) => {
                Err(format!("`{file}` is a surface; write `{file}(x, y, z)`"))
            }
            (Some(Datum::Array(array)), None, _) if (dims..=3).contains(&arguments.len()) => Ok((
                Function::Array(array),
                [0, 1, 2].map(|axis| if axis < dims { arguments[axis] } else { zero }),
            )),
            (Some(Datum::Array(_)), ..) => {
                Err(format!("`{file}` is an array; write `{file}({})`", AXES[..dims].join(", ")))
            }
            (None, ..) if name != "noise" => return None,
            (None, ..) => {
                match arguments.iter().map(|&seed| self.value_of(seed)).collect::<Vec<_>>()[..] {
                    [Some(seed)] => {
                        let axes = [0, 1, 2]
                            .map(|axis| if axis < dims { self.graph.axis(axis) } else { zero });
                        Ok((Function::Noise((seed + 0.0).to_bits()), axes))
                    }
                    _ => Err("`noise` takes one constant, its seed, as in noise(7)".into()),
                }
            }
        };
        Some(found.or_else(|message| self.mistake(at, message)))
    }

    fn name(&mut self, name: &str, at: usize) -> Parsed {
        if let Some(axis) = AXES.iter().position(|axis| *axis == name) {
            return Ok(if axis < self.vocabulary.layout.dims {
                self.graph.axis(axis)
            } else {
                self.constant(0.0)
            });
        }
        if let Some(&node) = self.resolved.get(name) {
            if self.sees_flow && self.vocabulary.tracers.iter().any(|tracer| tracer == name) {
                let choice =
                    format!("rename the definition, or write `flow.{name}` for the tracer");
                return self
                    .mistake(at, format!("`{name}` is both a tracer and a definition; {choice}"));
            }
            self.used.extend(self.resolving.is_none().then(|| name.into()));
            return Ok(node);
        }
        match self.vocabulary.meaning(name, self.definitions.contains_key("units.length")) {
            Some(Meaning::Constant(value)) => return Ok(self.constant(value)),
            Some(Meaning::Input(place)) => return Ok(self.graph.input(place)),
            Some(Meaning::Formula(text)) => return self.parse(&text),
            None => {}
        }
        match name {
            "t" => Ok(self.graph.time()),
            "dx" => Ok(self.graph.width()),
            "pi" => Ok(self.constant(std::f64::consts::PI)),
            "r" => self.parse("sqrt(x^2 + y^2 + z^2)"),
            _ if functions().any(|known| known == name)
                || self.vocabulary.data.contains_key(name.split('.').next().unwrap_or(name)) =>
            {
                self.mistake(at, format!("`{name}` is a function; write `{name}(..)`"))
            }
            _ => {
                let fields = if self.sees_flow { self.vocabulary.fields() } else { Vec::new() };
                let known =
                    self.definitions.keys().chain(&fields).map(String::as_str).chain(VARIABLES);
                let hint = foreign_name(name).unwrap_or_else(|| suggestion(name, known));
                self.mistake(at, format!("unknown name `{name}`{hint}"))
            }
        }
    }
}

fn functions<'a>() -> impl Iterator<Item = &'a str> {
    let unary = Unary::NAMED.iter().map(|(known, _)| *known);
    let names = unary
        .chain(Binary::NAMED.iter().map(|(known, _)| *known))
        .chain(["if", "noise"])
        .chain(SLOPES);
    names.filter(|known| known.contains(char::is_alphabetic))
}
