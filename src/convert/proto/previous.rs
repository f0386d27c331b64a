//! Parses an earlier export for its numbers. It may have been reformatted, or given options, since.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use once_cell::sync::Lazy;
use regex::Regex;

use super::names::is_identifier;
use crate::definition::{decode, unreadable};
use crate::error::{Cause, Error, Result};

const MOST_DEPTH: usize = 64;

/// A comment, a string, a word or number, or any other character.
static TOKEN: Lazy<Regex> = Lazy::new(|| {
    Regex::new(
        r#"//[^\n]*|/\*(?s:.)*?(?:\*/|\z)|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?|[0-9A-Za-z_.]+|\S"#,
    )
    .expect("the pattern is valid")
});

#[derive(Default)]
pub(super) struct Previous {
    pub package: Option<String>,
    pub message: Option<String>,
    pub scope: Scope,
}

/// A message or an enum.
#[derive(Default)]
pub(super) struct Scope {
    pub declared: Vec<Declared>,
    pub reserved_numbers: Vec<(u32, u32)>,
    pub reserved_names: Vec<String>,
    pub inner: HashMap<String, Scope>,
}

/// A field, or a value of an enum.
pub(super) struct Declared {
    pub identifier: String,
    pub number: u32,
    pub type_name: String,
    pub is_repeated: bool,
    /// The name in the machine, from the comment at the end of the line.
    pub name: Option<String>,
}

impl Previous {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        let text = decode(bytes).map_err(invalid)?;
        let mut parser = Parser { text: &text, offset: 0, package: None };
        let mut file = Scope::default();
        parser.body(&mut file, 0)?;
        let is_export =
            |scope: &Scope| scope.inner.contains_key("State") && scope.inner.contains_key("Event");
        let mut exports = file.inner.into_iter().filter(|(_, scope)| is_export(scope));
        match (exports.next(), exports.next()) {
            (Some((message, scope)), None) => {
                Ok(Self { package: parser.package, message: Some(message), scope })
            }
            _ => Err(invalid(
                "it needs exactly one message with a `State` and an `Event`; give an earlier export, and do not \
                 redirect the new one over it, which empties it first",
            )),
        }
    }
}

fn invalid(reason: impl std::fmt::Display) -> Error {
    Error::invalid_input("the previous file", reason)
}

struct Parser<'a> {
    text: &'a str,
    offset: usize,
    package: Option<String>,
}

impl<'a> Parser<'a> {
    fn token(&mut self) -> Option<&'a str> {
        loop {
            let token = TOKEN.find_at(self.text, self.offset)?;
            self.offset = token.end();
            if !token.as_str().starts_with("//") && !token.as_str().starts_with("/*") {
                return Some(token.as_str());
            }
        }
    }

    /// The words of a statement, without its options, and the `;`, `{` or `}` that ends them.
    fn statement(&mut self) -> (Vec<&'a str>, Option<&'a str>) {
        let (mut words, mut brackets) = (Vec::new(), 0_usize);
        while let Some(token) = self.token() {
            match token {
                "[" => brackets += 1,
                "{" if words.first() == Some(&"option") => brackets += 1,
                "]" | "}" if brackets > 0 => brackets -= 1,
                _ if brackets > 0 => {}
                ";" | "{" | "}" => return (words, Some(token)),
                _ => words.push(token),
            }
        }
        (words, None)
    }

    fn body(&mut self, scope: &mut Scope, depth: usize) -> Result<()> {
        let mut numbers = HashSet::new();
        loop {
            let start = self.text.len() - self.text[self.offset..].trim_start().len();
            let (words, end) = self.statement();
            let here = start..self.offset;
            match (&words[..], end) {
                ([], None) if depth == 0 => return Ok(()),
                ([], Some("}")) if depth > 0 => return Ok(()),
                (_, None) => return Err(self.fault(here, "the file ends too soon")),
                (_, Some("{")) if depth == MOST_DEPTH => return Err(self.fault(here, "this nests too deep")),
                (["message" | "enum", name], Some("{")) => {
                    self.body(scope.inner.entry((*name).to_owned()).or_default(), depth + 1)?;
                }
                (["oneof", _], Some("{")) => self.body(scope, depth + 1)?,
                (["package", name], Some(";")) => self.package = Some((*name).to_owned()),
                ([] | ["syntax" | "import" | "option", ..], Some(";")) => {}
                (["reserved", items @ ..], Some(";")) => {
                    let mut items = items.split(|word| *word == ",");
                    if !items.all(|item| reserve(item, scope).is_some()) {
                        return Err(self.fault(here, "this cannot be reserved"));
                    }
                }
                // Every enum has one, which stands for no state.
                ([_, "=", "0"], Some(";")) => {}
                ([head @ .., identifier, "=", written], Some(";")) if is_identifier(identifier) => {
                    let Some(number) = number(written).filter(|&number| numbers.insert(number)) else {
                        return Err(self.fault(here, "this number is out of range, or used twice"));
                    };
                    let comment = self.text[self.offset..].trim_start_matches([' ', '\t']).strip_prefix("//");
                    scope.declared.push(Declared {
                        identifier: (*identifier).to_owned(),
                        number,
                        type_name: head.last().copied().unwrap_or_default().to_owned(),
                        is_repeated: head.first() == Some(&"repeated"),
                        name: comment.and_then(|comment| serde_json::from_str(comment.lines().next()?).ok()),
                    });
                }
                _ => return Err(self.fault(here, "an export has nothing like this")),
            }
        }
    }

    fn fault(&self, span: Range<usize>, message: &str) -> Error {
        invalid(unreadable(self.text, span, Cause::Syntax, message, "give the file as it was exported"))
    }
}

/// A leading zero would mean octal.
fn number(written: &str) -> Option<u32> {
    written.parse().ok().filter(|&number| number <= HIGHEST && !written.starts_with('0'))
}

fn reserve(item: &[&str], scope: &mut Scope) -> Option<()> {
    match item {
        [name] if name.starts_with(['"', '\'']) => {
            let name = Some(name.trim_matches(['"', '\''])).filter(|name| is_identifier(name))?;
            scope.reserved_names.push(name.to_owned());
        }
        [only] => scope.reserved_numbers.push((number(only)?, number(only)?)),
        [first, "to", "max"] => scope.reserved_numbers.push((number(first)?, HIGHEST)),
        [first, "to", last] => scope.reserved_numbers.push((number(first)?, number(last)?)),
        _ => return None,
    }
    Some(())
}

pub(super) const HIGHEST: u32 = (1 << 29) - 1;
