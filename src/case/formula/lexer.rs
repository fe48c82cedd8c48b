//! Splits a formula into numbers, names and symbols.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Symbol(&'static str),
    End,
}

const SYMBOLS: [&str; 18] = [
    "**", "<=", ">=", "==", "!=", "&&", "||", "+", "-", "*", "/", "^", "<", ">", "!", "(", ")", ",",
];

/// The tokens of a formula, each with the byte where it begins.
pub struct Tokens<'a> {
    /// Last first, over a [`Token::End`].
    rest: Vec<(Token<'a>, usize)>,
    /// Where the token that was last taken begins.
    pub taken_at: usize,
}

impl<'a> Tokens<'a> {
    /// An error comes with its byte.
    pub fn of(text: &'a str) -> Result<Self, (String, usize)> {
        let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
        while !rest.is_empty() {
            let at = text.len() - rest.len();
            let (token, len) = first_token(rest).map_err(|message| (message, at))?;
            tokens.push((token, at));
            rest = rest[len..].trim_start();
        }
        tokens.push((Token::End, text.len()));
        tokens.reverse();
        Ok(Tokens { rest: tokens, taken_at: 0 })
    }

    pub fn peek(&self) -> (Token<'a>, usize) {
        self.rest[self.rest.len() - 1]
    }

    pub fn next(&mut self) -> Token<'a> {
        let (token, at) = self.peek();
        self.rest.truncate((self.rest.len() - 1).max(1));
        self.taken_at = at;
        token
    }

    /// The next token, if it is one of these symbols.
    pub fn take(&mut self, symbols: &[&str]) -> Option<&'static str> {
        let (Token::Symbol(symbol), _) = self.peek() else { return None };
        symbols.contains(&symbol).then(|| self.next()).map(|_| symbol)
    }
}

const POWERS: [char; 2] = ['²', '³'];

fn first_token(text: &str) -> Result<(Token<'_>, usize), String> {
    let first = text.chars().next().unwrap_or_default();
    if first.is_ascii_digit() || first == '.' {
        let digits = &text[..number_len(text.as_bytes())];
        let value = digits.replace(['d', 'D'], "e").parse();
        return Ok((
            Token::Number(value.map_err(|_| format!("`{digits}` is not a number"))?),
            digits.len(),
        ));
    }
    if first.is_alphabetic() || first == '_' {
        let name_len = |text: &str| {
            text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())
        };
        let mut len = name_len(text);
        // A column of a table, such as `star.rho`.
        if text[len..]
            .strip_prefix('.')
            .is_some_and(|rest| rest.starts_with(|c: char| c.is_alphabetic() || c == '_'))
        {
            len += 1 + name_len(&text[len + 1..]);
        }
        return Ok((Token::Name(&text[..len]), len));
    }
    if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| text.starts_with(symbol)) {
        return Ok((Token::Symbol(symbol), symbol.len()));
    }
    let hint = match first {
        '=' => "; compare with `==`",
        '&' => "; write `&&`",
        '|' => "; write `||`, or abs(..)",
        '%' => "; write mod(a, b)",
        '?' => "; write if(condition, a, b)",
        '\u{2212}' | '\u{2013}' => "; write a plain `-`",
        '×' | '·' => "; write `*`",
        '√' => "; write sqrt(..)",
        '≤' | '≥' => "; write `<=` or `>=`",
        '[' | '{' => "; use round brackets",
        _ if POWERS.contains(&first) => "; write powers with `^`",
        _ => "",
    };
    Err(format!("`{}` has no meaning in a formula{hint}", first.escape_debug()))
}

/// The hint for a name that is a habit from another language.
pub fn foreign_name(name: &str) -> Option<String> {
    if let Some(base) = name.strip_suffix(POWERS) {
        return Some(format!("; write `{base}^{}`", if name.ends_with('²') { 2 } else { 3 }));
    }
    let plain = match name.split_once('.') {
        Some(("np" | "numpy" | "math" | "Math" | "std", rest)) => rest,
        _ => {
            [("and", "&&"), ("or", "||"), ("not", "!")]
                .into_iter()
                .find(|(word, _)| word.eq_ignore_ascii_case(name))?
                .1
        }
    };
    Some(format!("; write `{plain}`"))
}

/// Takes Fortran's `1d-3` too.
fn number_len(text: &[u8]) -> usize {
    let run = |from: usize, points: bool| {
        let belongs = |byte: &&u8| byte.is_ascii_digit() || (points && **byte == b'.');
        from + text[from..].iter().take_while(belongs).count()
    };
    let mantissa = run(0, true);
    if !matches!(text.get(mantissa), Some(b'e' | b'E' | b'd' | b'D')) {
        return mantissa;
    }
    let exponent = mantissa + 1 + usize::from(matches!(text.get(mantissa + 1), Some(b'+' | b'-')));
    if run(exponent, false) > exponent { run(exponent, false) } else { mantissa }
}
