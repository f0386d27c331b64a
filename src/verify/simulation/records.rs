//! Reads files of inputs or cases: JSON Lines, objects that span lines, or one list of them.

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};
use serde_json::{Map, Value};

use crate::definition::parse_json;
use crate::error::{Error, Result};
use crate::text::{choose_from, quoted};

/// Keys that any record may have, and that mean nothing.
const NOTES: [&str; 2] = ["description", "comment"];

/// The keys with which a step of a case says what to expect.
pub(in crate::verify) const EXPECTATION_KEYS: [&str; 6] =
    ["state", "ok", "code", "actions", "memory", "instances"];

pub(in crate::verify) struct Record<'a> {
    /// Where it begins, counted from 1.
    pub line: usize,
    text: &'a str,
    pub value: Value,
}

impl<'a> Record<'a> {
    /// The text of the list or object under one of its keys. Unlike a `Value`, that keeps the order of keys.
    pub fn text_of(&self, key: &str) -> Option<&'a str> {
        let mut scanner = Scanner::new(self.text, &ScannerOptions::default());
        let mut is_wanted = false;
        scanner.scan().ok()?;
        loop {
            match scanner.scan().ok()?? {
                Token::String(word) => is_wanted = word == key,
                Token::OpenBrace | Token::OpenBracket if is_wanted => {
                    return Some(rest_of_value(self.text, &mut scanner));
                }
                Token::OpenBrace | Token::OpenBracket => _ = rest_of_value(self.text, &mut scanner),
                _ => {}
            }
        }
    }
}

/// Reads every record. `what` names one in an error, and `example` shows one.
pub(in crate::verify) fn read<'a>(text: &'a str, what: &str, example: &str) -> Result<Vec<Record<'a>>> {
    let mut scanner = Scanner::new(text, &ScannerOptions::default());
    let (mut records, mut in_list) = (Vec::new(), false);
    let (mut line, mut counted) = (1, 0);
    loop {
        let token = scanner.scan();
        let start = text.floor_char_boundary(scanner.token_start()).max(counted);
        line += text[counted..start].matches('\n').count();
        counted = start;
        let invalid = |reason: &str| Error::invalid_input(format!("the {what} on line {line}"), reason);
        match token {
            Ok(None) if in_list => return Err(invalid("the list is not closed; was the file cut short?")),
            Ok(None) => return Ok(records),
            Ok(Some(Token::Comma | Token::CommentLine(_) | Token::CommentBlock(_))) => {}
            Ok(Some(Token::OpenBracket)) if !in_list => in_list = true,
            Ok(Some(Token::CloseBracket)) if in_list => in_list = false,
            Ok(Some(Token::OpenBrace)) => {
                let own = rest_of_value(text, &mut scanner);
                let value = parse_json(own).map_err(|_| at_line(what, line, located(text, start, own)))?;
                records.push(Record { line, text: own, value });
            }
            _ => return Err(invalid(&format!("it must be a JSON object, such as {example}"))),
        }
    }
}

/// Reads to the bracket that closes the one just read, or else gives all the rest for the parser to refuse.
fn rest_of_value<'a>(text: &'a str, scanner: &mut Scanner<'_>) -> &'a str {
    let (start, mut depth) = (scanner.token_start(), 1usize);
    while depth > 0 {
        match scanner.scan() {
            Ok(Some(Token::OpenBrace | Token::OpenBracket)) => depth += 1,
            Ok(Some(Token::CloseBrace | Token::CloseBracket)) => depth -= 1,
            Ok(Some(_)) => {}
            Ok(None) | Err(_) => return &text[start..],
        }
    }
    &text[start..scanner.token_end()]
}

/// Parses a faulty record again with blanks for all before it, so that the error has the file's own line.
fn located(text: &str, start: usize, own: &str) -> Error {
    let blanks = text[..start].chars().map(|c| if c == '\n' { c } else { ' ' });
    let error = parse_json(blanks.chain(own.chars()).collect::<String>()).err();
    error.unwrap_or_else(|| Error::invalid_input("the JSON", "it cannot be read"))
}

pub(in crate::verify) fn at_line(what: &str, line: usize, error: Error) -> Error {
    inside(&format!("the {what} on line {line}"), error)
}

/// Says where the input that an error is about stands.
pub(in crate::verify) fn inside(place: &str, error: Error) -> Error {
    match error {
        Error::InvalidInput { reason, .. } => Error::invalid_input(place, reason),
        Error::LimitExceeded { what, limit, max } => {
            Error::LimitExceeded { what: format!("{what} in {place}"), limit, max }
        }
        other => other,
    }
}

pub(in crate::verify) fn malformed(reason: impl std::fmt::Display) -> Error {
    Error::invalid_input("the input", reason)
}

/// The object's fields, if it has no key but the known ones. A misspelt expectation would check nothing.
pub(in crate::verify) fn fields<'v>(object: &'v Value, known: &[&[&str]]) -> Result<&'v Map<String, Value>> {
    let fields = object.as_object().ok_or_else(|| malformed("it must be a JSON object"))?;
    let is_known = |key: &str| {
        key.starts_with("x-") || NOTES.contains(&key) || known.iter().any(|keys| keys.contains(&key))
    };
    match fields.keys().find(|key| !is_known(key)) {
        Some(key) => {
            Err(malformed(format!("there is no key {}; {}", quoted(key), choose_from(key, &known.concat()))))
        }
        None => Ok(fields),
    }
}

/// The value of a key as a `T`. Null counts as absent.
pub(in crate::verify) fn typed<T: serde::de::DeserializeOwned>(
    object: &Value,
    key: &str,
    wanted: &str,
) -> Result<Option<T>> {
    serde::Deserialize::deserialize(&object[key]).map_err(|_| malformed(format!("`{key}` must be {wanted}")))
}

/// A state's name, or a list of them.
pub(in crate::verify) fn state_names(object: &Value) -> Result<Option<Vec<String>>> {
    match &object["state"] {
        Value::String(name) => Ok(Some(vec![name.clone()])),
        _ => typed(object, "state", "a state's name, or a list of names"),
    }
}
