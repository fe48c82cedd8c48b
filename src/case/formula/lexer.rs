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

/// The tokens of a formula, last first, over an [`Token::End`].
pub fn tokens(text: &str) -> Result<Vec<Token<'_>>, String> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let (token, len) = if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..number_len(rest.as_bytes())];
            let value = digits.replace(['d', 'D'], "e").parse();
            (Token::Number(value.map_err(|_| format!("`{digits}` is not a number"))?), digits.len())
        } else if first.is_alphabetic() || first == '_' {
            let len = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
            (Token::Name(&rest[..len]), len)
        } else if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
            (Token::Symbol(symbol), symbol.len())
        } else {
            let hint = match first {
                '=' => "; compare with `==`",
                '&' => "; write `&&`",
                '|' => "; write `||`, or abs(..)",
                '%' => "; write mod(a, b)",
                '?' => "; write if(condition, a, b)",
                '\u{2212}' | '\u{2013}' => "; write a plain `-`",
                _ => "",
            };
            return Err(format!("`{}` has no meaning in a formula{hint}", first.escape_debug()));
        };
        tokens.push(token);
        rest = rest[len..].trim_start();
    }
    tokens.push(Token::End);
    tokens.reverse();
    Ok(tokens)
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
