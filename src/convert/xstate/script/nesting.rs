//! Refusing source whose syntax tree could be too deep for the stack, or too large for memory.
//!
//! oxc recurses without a limit, and brackets are not the only way down: `!!!x`, `x => x => x` and `a.b.c` all nest.
//! But each level takes a token, and few reach past a comma or a semicolon. So a bound on the tokens of an item,
//! with those of the items around it, is a bound on depth.

use std::ops::Range;

use super::Fault;
use crate::error::Cause;

/// 16 KiB for each open token, which is several times what an unoptimised build was seen to need. Only what is
/// used is ever given memory.
pub(crate) const STACK_BYTES: usize = MOST_OPEN_TOKENS << 14;

const MOST_OPEN_TOKENS: usize = 16_384;
const MOST_BRACKETS: usize = 256;
const MOST_ITEMS: usize = 1_000_000;

/// oxc reads what follows a `<` as type arguments, and again if that fails. The time is quadratic in a run of them,
/// and doubles with each bracket that is opened inside one.
const MOST_OPEN_ANGLES: usize = 256;
const MOST_BRACKETS_IN_ANGLES: usize = 12;

/// The inside of a bracket, counted in open tokens from the start of the file.
#[derive(Default)]
struct Level {
    closer: &'static str,
    /// The count where it was opened.
    outside: usize,
    /// The count that a comma or a semicolon goes back to.
    floor: usize,
    /// How many `<` may still be waiting for their `>`.
    angles: usize,
    /// How many of the brackets up to this one were opened inside a `<`.
    brackets_in_angles: usize,
}

pub(super) fn check(text: &str) -> Result<(), Fault> {
    let (mut around, mut level) = (Vec::new(), Level::default());
    let (mut open, mut items, mut previous) = (0, 0, "");
    for (span, piece) in pieces(text) {
        open += 1;
        level.angles = match (std::mem::replace(&mut previous, piece), piece) {
            (_, "<") => level.angles + 1,
            ("=", ">") => level.angles,
            (_, ">") | ("<", "=") => level.angles.saturating_sub(1),
            ("&", "&") | ("|", "|") | (_, ";" | "const" | "return") => 0,
            _ => level.angles,
        };
        match piece {
            "(" | "[" | "{" | "${" => {
                let closer = match piece {
                    "(" => ")",
                    "[" => "]",
                    _ => "}",
                };
                let brackets_in_angles = level.brackets_in_angles + usize::from(level.angles > 0);
                let inner = Level { closer, outside: open, floor: open, angles: 0, brackets_in_angles };
                around.push(std::mem::replace(&mut level, inner));
            }
            _ if piece == level.closer
                && let Some(outer) = around.pop() =>
            {
                open = std::mem::replace(&mut level, outer).outside;
            }
            "," | ";" => (open, items) = (level.floor, items + 1),
            // These begin a statement, also in a file that is written without semicolons.
            "const" | "export" => open = level.floor,
            // Type arguments and tags go on past a comma, and `if` past a semicolon.
            "<" | "if" => level.floor = open,
            _ => {}
        }
        let is_slow = level.angles > MOST_OPEN_ANGLES || level.brackets_in_angles > MOST_BRACKETS_IN_ANGLES;
        if is_slow || around.len() > MOST_BRACKETS || open > MOST_OPEN_TOKENS {
            return Err(too_much(span, "the code here nests too deep", "give its parts names of their own"));
        }
        if items > MOST_ITEMS {
            let message = format!("the file is past the limit of {MOST_ITEMS} items and statements here");
            return Err(too_much(span, &message, "move its data to another file"));
        }
    }
    Ok(())
}

fn too_much(span: Range<usize>, message: &str, advice: &str) -> Fault {
    Fault { cause: Cause::Limit, ..Fault::new(span, message, advice) }
}

/// The words, literals and single signs of the text, without its comments. oxc does not publish its lexer.
pub(super) fn pieces(text: &str) -> impl Iterator<Item = (Range<usize>, &str)> {
    let (mut start, mut previous) = (0, "");
    // For each open brace, whether it is a template's `${`.
    let (mut braces, mut is_in_template) = (Vec::new(), false);
    // A search that failed is not tried again on its line, or a line full of them would take quadratic time.
    let mut unclosed_until = 0;
    std::iter::from_fn(move || {
        if !is_in_template {
            start = text.len() - skip_comments(&text[start..]).len();
        }
        let rest = &text[start..];
        let first = rest.chars().next()?;
        let length = match first {
            _ if is_in_template && rest.starts_with("${") => 2,
            '`' => 1,
            _ if is_in_template => template_text(rest),
            _ if is_word(first) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
            '"' | '\'' | '/' if start >= unclosed_until && (first != '/' || expects_value(previous)) => {
                literal(rest, first).unwrap_or_else(|line| {
                    unclosed_until = start + line;
                    1
                })
            }
            _ => first.len_utf8(),
        };
        // The text of a template may be a lone bracket, so it counts as an empty string.
        let is_text = is_in_template && first != '`' && !rest.starts_with("${");
        let piece = if is_text { "''" } else { &rest[..length] };
        is_in_template = match piece {
            "`" => !is_in_template,
            _ if is_text => true,
            "{" | "${" => {
                braces.push(piece == "${");
                false
            }
            _ => piece == "}" && braces.pop() == Some(true),
        };
        (start, previous) = (start + length, piece);
        Some((start - length..start, piece))
    })
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '$'
}

/// Whether a slash after this piece begins a regular expression.
fn expects_value(previous: &str) -> bool {
    previous == "return" || !previous.ends_with(|c| is_word(c) || ")]}<\"'`".contains(c))
}

fn skip_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        text = match text.get(..2) {
            Some("//") => text.find(['\n', '\u{2028}', '\u{2029}']).map_or("", |end| &text[end..]),
            Some("/*") => text[2..].split_once("*/").map_or("", |(_, rest)| rest),
            _ => return text,
        };
    }
}

/// The characters that no backslash escapes, with their offsets.
fn unescaped(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut is_escaped = false;
    text.char_indices().filter(move |&(_, c)| {
        let was_escaped = is_escaped;
        is_escaped = !was_escaped && c == '\\';
        !was_escaped
    })
}

fn template_text(text: &str) -> usize {
    let end = unescaped(text).find(|&(offset, c)| c == '`' || text[offset..].starts_with("${"));
    end.map_or(text.len(), |(offset, _)| offset)
}

/// The length of a string or a regular expression, or else of the line that does not close it.
fn literal(text: &str, quote: char) -> Result<usize, usize> {
    let mut is_in_class = false;
    for (offset, c) in unescaped(text).skip(1) {
        match c {
            '\n' => return Err(offset),
            '[' | ']' if quote == '/' => is_in_class = c == '[',
            _ if c == quote && !is_in_class => return Ok(offset + 1),
            _ => {}
        }
    }
    Err(text.len())
}
