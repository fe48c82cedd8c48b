//! Reads formulas, and the named formulas they use, into the graph.

use super::graph::{Binary, Graph, Node, NodeId, Ternary, Unary};
use super::lexer::{Token, tokens};
use super::program::Program;
use crate::text::{AXES, suggestion};
use std::collections::BTreeMap;

/// Brackets, signs, powers and names within one another. It bounds the parser's stack.
const MAX_NESTING: usize = 100;
/// Operations in all formulas of a case. It bounds the memory of an evaluation.
const MAX_OPERATIONS: usize = 10_000;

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
}

type Parsed = Result<NodeId, Mistake>;
type Tokens<'a> = Vec<Token<'a>>;

pub struct Formulas {
    dims: usize,
    graph: Graph,
    definitions: BTreeMap<String, String>,
    resolved: BTreeMap<String, NodeId>,
    /// The names being resolved, outermost first.
    resolving: Vec<String>,
    nesting: usize,
    operations: usize,
}

impl Formulas {
    pub fn new(dims: usize, definitions: BTreeMap<String, String>) -> Self {
        let (graph, resolved, resolving) = Default::default();
        Formulas { dims, graph, definitions, resolved, resolving, nesting: 0, operations: 0 }
    }

    /// Whether a user may give a formula this name.
    pub fn is_free_name(name: &str) -> bool {
        let is_name = tokens(name).is_ok_and(|found| found == [Token::End, Token::Name(name)]);
        is_name && name != "gamma" && !VARIABLES.contains(&name)
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.graph.constant(value)
    }

    /// The value of a formula that uses none of x, y, z, r and t.
    pub fn value_of(&self, node: NodeId) -> Option<f64> {
        self.graph.value_of(node)
    }

    pub fn program(&mut self, outputs: &[NodeId]) -> Program {
        Program::new(&mut self.graph, outputs)
    }

    pub fn parse(&mut self, text: &str) -> Parsed {
        let mut tokens = tokens(text).or_else(|message| self.mistake(message))?;
        let node = self.binary(&mut tokens, 0)?;
        match tokens[..] {
            [Token::End] => Ok(node),
            [.., Token::Number(_), Token::Symbol(",")] => self.mistake(format!(
                "a decimal comma; write a point, as in `{}`",
                text.replacen(',', ".", 1)
            )),
            [.., Token::Symbol(symbol @ (")" | ","))] => {
                self.mistake(format!("a stray `{symbol}`"))
            }
            _ => self.mistake("an operator such as `*` is missing between two terms"),
        }
    }

    fn mistake<T>(&self, message: impl Into<String>) -> Result<T, Mistake> {
        Err(Mistake { within: self.resolving.last().cloned(), message: message.into() })
    }

    fn operation(&mut self, node: Node) -> Parsed {
        self.operations += 1;
        if self.operations > MAX_OPERATIONS {
            return self.mistake(format!("the formulas exceed {MAX_OPERATIONS} operations"));
        }
        Ok(self.graph.operation(node))
    }

    fn binary(&mut self, tokens: &mut Tokens, level: usize) -> Parsed {
        let Some(symbols) = OPERATORS.get(level) else { return self.signed(tokens) };
        let (mut left, mut count) = (self.binary(tokens, level + 1)?, 0);
        while let Some(operation) = take(tokens, symbols).and_then(Binary::named) {
            count += 1;
            if level == COMPARISONS && count > 1 {
                return self.mistake("comparisons do not chain; write `a < x && x < b`");
            }
            let right = self.binary(tokens, level + 1)?;
            left = self.operation(Node::Binary(operation, [left, right]))?;
        }
        Ok(left)
    }

    /// Every recursion of the parser passes through here.
    fn signed(&mut self, tokens: &mut Tokens) -> Parsed {
        if self.nesting == MAX_NESTING {
            return self.mistake(format!("the formula is nested more than {MAX_NESTING} deep"));
        }
        self.nesting += 1;
        let node = match take(tokens, &["+", "-", "!"]).map(Unary::named) {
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
        if take(tokens, &["^", "**"]).is_none() {
            return Ok(base);
        }
        let exponent = self.signed(tokens)?;
        self.operation(Node::Binary(Binary::Power, [base, exponent]))
    }

    fn term(&mut self, tokens: &mut Tokens) -> Parsed {
        match tokens.pop().unwrap_or(Token::End) {
            Token::Number(value) => Ok(self.graph.constant(value)),
            Token::Name(name) if take(tokens, &["("]).is_some() => {
                let arguments = self.arguments(tokens)?;
                self.call(name, &arguments)
            }
            Token::Name(name) => self.name(name),
            Token::Symbol("(") => match self.arguments(tokens)?[..] {
                [inner] => Ok(inner),
                _ => self.mistake("a stray `,`; decimals take a point, as in `0.5`"),
            },
            Token::Symbol(symbol) => self.mistake(format!("a value is missing before `{symbol}`")),
            Token::End => self.mistake("the formula ends where a value should follow"),
        }
    }

    fn arguments(&mut self, tokens: &mut Tokens) -> Result<Vec<NodeId>, Mistake> {
        let mut arguments = Vec::new();
        loop {
            arguments.push(self.binary(tokens, 0)?);
            match take(tokens, &[",", ")"]) {
                Some(")") => return Ok(arguments),
                Some(_) => {}
                None if tokens[..] == [Token::End] => return self.mistake("a `(` is not closed"),
                None => {
                    return self.mistake("an operator such as `*` is missing between two terms");
                }
            }
        }
    }

    fn call(&mut self, name: &str, arguments: &[NodeId]) -> Parsed {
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
            _ => {
                let unary = Unary::NAMED.iter().map(|(known, _)| *known);
                let names =
                    unary.chain(Binary::NAMED.iter().map(|(known, _)| *known)).chain(["if"]);
                let hint =
                    suggestion(name, names.filter(|known| known.contains(char::is_alphabetic)));
                return self.mistake(format!("unknown function `{name}`{hint}"));
            }
        };
        self.mistake(format!("`{name}` takes {takes}, not {}", arguments.len()))
    }

    fn name(&mut self, name: &str) -> Parsed {
        if let Some(axis) = AXES.iter().position(|axis| *axis == name) {
            return Ok(if axis < self.dims { self.graph.axis(axis) } else { self.constant(0.0) });
        }
        match name {
            "t" => Ok(self.graph.time()),
            "pi" => Ok(self.constant(std::f64::consts::PI)),
            "r" => self.parse("sqrt(x^2 + y^2 + z^2)"),
            _ => self.definition(name),
        }
    }

    fn definition(&mut self, name: &str) -> Parsed {
        if let Some(&node) = self.resolved.get(name) {
            return Ok(node);
        }
        let Some(text) = self.definitions.get(name).cloned() else {
            let hint =
                suggestion(name, self.definitions.keys().map(String::as_str).chain(VARIABLES));
            return self.mistake(format!("unknown name `{name}`{hint}"));
        };
        if let Some(first) = self.resolving.iter().position(|outer| outer == name) {
            let cycle = self.resolving[first..].join(" -> ");
            return self.mistake(format!("the formulas form a cycle: {cycle} -> {name}"));
        }
        self.resolving.push(name.into());
        let node = self.parse(&text);
        self.resolving.pop();
        node.inspect(|&node| _ = self.resolved.insert(name.into(), node))
    }
}

fn take(tokens: &mut Tokens, symbols: &[&str]) -> Option<&'static str> {
    let &Token::Symbol(symbol) = tokens.last()? else { return None };
    symbols.contains(&symbol).then(|| tokens.pop()).map(|_| symbol)
}
