//! JavaScript and TypeScript text as tokens, with every bracket matched.

use std::ops::Range;

use super::Fault;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Kind {
    Word,
    Number,
    Text(String),
    /// With the position of the token that closes it.
    Open(usize),
    Close,
    Symbol,
    /// A regular expression, or a template with code in it.
    Opaque,
}

#[derive(Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub source: &'a str,
    pub span: Range<usize>,
}

const LONG_SYMBOLS: [&str; 17] =
    ["===", "!==", "...", "=>", "==", "!=", "<=", ">=", "&&", "||", "??", "?.", "**", "++", "--", "+=", "-="];

pub(super) fn tokenize(text: &str) -> Result<Vec<Token<'_>>, Fault> {
    let (mut tokens, mut open) = (Vec::<Token<'_>>::new(), Vec::new());
    let mut start = 0;
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let here = start..start + first.len_utf8();
        let cut_short = |what: &str| {
            Fault::new(
                here.clone(),
                format!("this {what} never ends"),
                "check that the file was not cut short",
            )
        };
        let skipped = match first {
            _ if first.is_whitespace() || first == '\u{feff}' => first.len_utf8(),
            _ if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
            _ if rest.starts_with("/*") => rest[2..].find("*/").ok_or_else(|| cut_short("comment"))? + 4,
            _ => 0,
        };
        if skipped > 0 {
            start += skipped;
            continue;
        }
        let symbol = || {
            let long = LONG_SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol));
            (Kind::Symbol, long.map_or(first.len_utf8(), |symbol| symbol.len()))
        };
        let (kind, length) = match first {
            // A lone quote is an apostrophe in JSX. Anywhere that matters, the parser refuses it.
            '"' | '\'' => string(rest, first).unwrap_or_else(symbol),
            '`' => template(rest).ok_or_else(|| cut_short("template"))?,
            '/' if expects_a_value(tokens.last()) => regex(rest).unwrap_or_else(symbol),
            // Outside a string it protects nothing, but a line of `\'` must not start a search at every quote.
            '\\' => (Kind::Symbol, rest.ceil_char_boundary(2)),
            '(' | '[' | '{' => {
                open.push(tokens.len());
                (Kind::Open(0), 1)
            }
            ')' | ']' | '}' => {
                let pairs = |&opener: &usize| {
                    matches!((tokens[opener].source, first), ("(", ')') | ("[", ']') | ("{", '}'))
                };
                let Some(opener) = open.pop().filter(pairs) else {
                    let message = format!("this `{first}` closes nothing");
                    return Err(Fault::new(here, message, "check the brackets and quotes before it"));
                };
                tokens[opener].kind = Kind::Open(tokens.len());
                (Kind::Close, 1)
            }
            _ if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) => {
                (Kind::Number, number_length(rest))
            }
            _ if is_word_part(first) => (Kind::Word, rest.find(|c| !is_word_part(c)).unwrap_or(rest.len())),
            _ => symbol(),
        };
        tokens.push(Token { kind, source: &rest[..length], span: start..start + length });
        start += length;
    }
    match open.pop().map(|opener| &tokens[opener]) {
        Some(Token { source, span, .. }) => {
            let advice = "close it, or check that the file was not cut short";
            Err(Fault::new(span.clone(), format!("this `{source}` is never closed"), advice))
        }
        None => Ok(tokens),
    }
}

fn is_word_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '$'
}

fn number_length(text: &str) -> usize {
    let mut previous = ' ';
    let ends = |c: char| {
        let is_sign = matches!((std::mem::replace(&mut previous, c), c), ('e' | 'E', '+' | '-'));
        !(is_word_part(c) || c == '.' || is_sign)
    };
    text.find(ends).unwrap_or(text.len())
}

/// Whether a `/` after this token starts a regular expression. After `<` it ends a JSX element.
fn expects_a_value(previous: Option<&Token<'_>>) -> bool {
    previous.is_none_or(|token| match token.kind {
        Kind::Open(_) => true,
        Kind::Symbol => !matches!(token.source, "<" | ">" | "++" | "--"),
        _ => token.source == "return",
    })
}

fn regex(text: &str) -> Option<(Kind, usize)> {
    /// Far past any real one. Without it, a line of slashes that never end would take quadratic time.
    const LONGEST: usize = 4096;
    let (mut chars, mut in_class) = (text.char_indices().skip(1).take(LONGEST), false);
    loop {
        match chars.next()? {
            (_, '\n') => return None,
            (_, '\\') => drop(chars.next()),
            (_, bracket @ ('[' | ']')) => in_class = bracket == '[',
            (end, '/') if !in_class => {
                return Some((
                    Kind::Opaque,
                    text.len() - text[end + 1..].trim_start_matches(is_word_part).len(),
                ));
            }
            _ => {}
        }
    }
}

fn template(text: &str) -> Option<(Kind, usize)> {
    let (mut chars, mut open, mut has_code) = (text.char_indices().skip(1).peekable(), vec!['`'], false);
    let mut end = 0;
    while let Some(&inside) = open.last() {
        let (index, c) = chars.next()?;
        end = index + 1;
        match (inside, c) {
            (_, '\\') => drop(chars.next()),
            ('`', '$') if chars.next_if(|(_, next)| *next == '{').is_some() => {
                open.push('{');
                has_code = true;
            }
            ('{', '{' | '`' | '"' | '\'') => open.push(c),
            ('{', '}') => drop(open.pop()),
            _ if c == inside => drop(open.pop()),
            _ => {}
        }
    }
    if has_code { Some((Kind::Opaque, end)) } else { string(text, '`') }
}

fn string(text: &str, quote: char) -> Option<(Kind, usize)> {
    // In UTF-16, since two escapes can make one character.
    let (mut units, mut chars) = (Vec::new(), text[1..].chars());
    loop {
        let c = match chars.next()? {
            c if c == quote => {
                return Some((
                    Kind::Text(String::from_utf16(&units).ok()?),
                    text.len() - chars.as_str().len(),
                ));
            }
            '\n' if quote != '`' => return None,
            '\\' => match chars.next()? {
                '\n' => continue,
                'n' => '\n',
                't' => '\t',
                'r' => '\r',
                'b' => '\u{8}',
                'f' => '\u{c}',
                'v' => '\u{b}',
                '0' => '\0',
                letter @ ('u' | 'x') => {
                    let rest = chars.as_str();
                    let (digits, after) = match rest.strip_prefix('{') {
                        Some(braced) => {
                            let digits = braced[..braced.floor_char_boundary(9)].split_once('}')?.0;
                            (digits, &braced[digits.len() + 1..])
                        }
                        None => rest.split_at_checked(if letter == 'u' { 4 } else { 2 })?,
                    };
                    chars = after.chars();
                    let code = u32::from_str_radix(digits, 16).ok()?;
                    if let Ok(unit) = u16::try_from(code) {
                        units.push(unit);
                        continue;
                    }
                    char::from_u32(code)?
                }
                other => other,
            },
            c => c,
        };
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
    }
}
