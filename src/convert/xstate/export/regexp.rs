//! Regular expressions as JavaScript's. They are printed from what a pattern means, since the two spell much differently.

use regex_syntax::hir::{Class, ClassUnicode, Hir, HirKind, Look};

use crate::expr::Re2;
use crate::json::layout::string_literal;

/// `None` for an assertion that JavaScript does not have.
pub(super) fn constructor(pattern: &Re2) -> Option<String> {
    Some(format!("new RegExp({}, \"u\")", string_literal(&source(&pattern.meaning()?)?)))
}

fn source(pattern: &Hir) -> Option<String> {
    Some(match pattern.kind() {
        HirKind::Empty => String::new(),
        HirKind::Literal(literal) => str::from_utf8(&literal.0).ok()?.chars().map(character).collect(),
        HirKind::Class(Class::Unicode(members)) => class(members.clone()),
        HirKind::Class(Class::Bytes(members)) => class(members.to_unicode_class()?),
        HirKind::Look(look) => assertion(*look)?.to_owned(),
        HirKind::Capture(group) => source(&group.sub)?,
        HirKind::Concat(parts) => parts.iter().map(source).collect::<Option<_>>()?,
        HirKind::Alternation(options) => {
            format!("(?:{})", options.iter().map(source).collect::<Option<Vec<_>>>()?.join("|"))
        }
        // Only whether it matches is asked, so it does not matter whether it is greedy.
        HirKind::Repetition(repetition) => {
            let count = match (repetition.min, repetition.max) {
                (0, Some(1)) => "?".to_owned(),
                (0, None) => "*".to_owned(),
                (1, None) => "+".to_owned(),
                (min, None) => format!("{{{min},}}"),
                (min, Some(max)) => format!("{{{min},{max}}}"),
            };
            match (repetition.sub.kind(), source(&repetition.sub)?) {
                (HirKind::Class(_) | HirKind::Alternation(_), atom) => atom + &count,
                (_, other) => format!("(?:{other}){count}"),
            }
        }
    })
}

fn assertion(look: Look) -> Option<&'static str> {
    Some(match look {
        Look::Start => "^",
        Look::End => "$",
        Look::StartLF => r"(?<![^\n])",
        Look::EndLF => r"(?![^\n])",
        Look::WordAscii => r"\b",
        Look::WordAsciiNegate => r"\B",
        _ => return None,
    })
}

fn class(mut members: ClassUnicode) -> String {
    let is_negated = members.ranges().last().is_some_and(|range| range.end() == char::MAX);
    if is_negated {
        members.negate();
    }
    let member = |c| if c == '-' { r"\-".to_owned() } else { character(c) };
    let ranges = members.iter().map(|range| match range.len() {
        1 => member(range.start()),
        _ => format!("{}-{}", member(range.start()), member(range.end())),
    });
    format!("[{}{}]", if is_negated { "^" } else { "" }, String::from_iter(ranges))
}

/// With the flag `u`, only a character that has a meaning may follow a backslash.
fn character(c: char) -> String {
    match c {
        _ if r"^$\.*+?()[]{}|".contains(c) => format!(r"\{c}"),
        ' '..='~' => c.to_string(),
        _ => c.escape_unicode().to_string(),
    }
}
