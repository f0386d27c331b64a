//! Text to a JSON value that can still say where each part was written.

use std::ops::Range;

use jsonc_parser::errors::{ParseError, ParseErrorKind};
use jsonc_parser::{CollectOptions, ParseOptions, ast};
use serde_json::map::Entry;
use serde_json::{Map, Value};

use super::decode::decode_text;
use super::level::{self, Level};
use super::locate::{locate, span_of};
use super::unknown_keys::Part;
use super::{Problems, unreadable};
use crate::error::{Cause, Diagnostic, Error, Result};
use crate::json::{MAX_DEPTH, is_private_key, nests_within};
use crate::limits::Limit;
use crate::text::quoted;

/// Files of cases, events and snapshots wrap values that may themselves be at the limit of depth.
const ENVELOPE_DEPTH: usize = 120;

/// Reads JSON as forgivingly as a definition is read: any encoding that [`decode_text`]
/// takes, comments and trailing commas. A key written twice is an error, so nothing is dropped in silence.
///
/// # Errors
/// [`Error::InvalidInput`] with the line and column, or [`Error::LimitExceeded`] if it nests too deep.
pub fn parse_json(bytes: impl AsRef<[u8]>) -> Result<Value> {
    let mut problems = Problems::default();
    let text = decode_text(bytes.as_ref())?;
    let document = Document::parse_within(&text, ENVELOPE_DEPTH, "a JSON value is needed", &mut problems);
    let first_error = match document {
        Ok(document) => match document.diagnose(problems).into_iter().next() {
            None => return Ok(*document.root),
            Some(diagnostic) => diagnostic,
        },
        Err(diagnostic) => *diagnostic,
    };
    Err(match first_error.cause {
        Cause::Limit => Error::past_fixed(Limit::JsonDepth, "the nesting of the JSON"),
        _ => Error::invalid_input("the JSON", first_error),
    })
}

pub(crate) struct Document<'a> {
    text: &'a str,
    /// Boxed because [`Problems`] knows a value by its address, which must survive a move.
    root: Box<Value>,
}

impl<'a> Document<'a> {
    /// Fails if there is no value to be had. Faults that leave one, such as a repeated key, go to `problems`.
    pub fn parse(text: &'a str, problems: &mut Problems) -> Result<Self, Box<Diagnostic>> {
        let if_empty = r#"a definition looks like {"states": [{"name": "Idle"}], "transitions": []}"#;
        Self::parse_within(text, MAX_DEPTH, if_empty, problems)
    }

    /// The document of a chart's own text, for what the tables leave out.
    #[cfg(any(feature = "codegen", feature = "proto", feature = "xstate"))]
    pub fn of_loaded(text: &'a str) -> Self {
        Self::parse(text, &mut Problems::default()).expect("a chart was loaded from this text")
    }

    fn parse_within(
        text: &'a str,
        levels: usize,
        if_empty: &str,
        problems: &mut Problems,
    ) -> Result<Self, Box<Diagnostic>> {
        if let Some(root) = parse_strict(text, levels) {
            return Ok(Self { text, root: Box::new(root) });
        }
        let tree = syntax_tree(text).map_err(|error| syntax_error(text, &error))?;
        let Some(tree) = tree else {
            return Err(unreadable(text, 0..0, Cause::Syntax, "the file is empty", if_empty));
        };
        let root = to_value(tree, levels, problems).map_err(|span| too_deep(text, span))?;
        Ok(Self { text, root: Box::new(root) })
    }

    pub fn root(&self) -> &Value {
        &self.root
    }

    /// See [`level::keep_up_to`].
    pub fn keep_up_to(&mut self, most: Level, problems: &mut Problems) -> Level {
        level::keep_up_to(most, &mut self.root, Part::Definition, problems)
    }

    /// Gives each problem its line and column. Positions cost a second parse, which a clean file never pays.
    pub fn diagnose(&self, problems: Problems) -> Vec<Diagnostic> {
        if problems.is_empty() {
            return Vec::new();
        }
        let tree = syntax_tree(self.text).ok().flatten();
        locate(self.text, tree.as_ref(), &self.root, problems)
    }
}

/// The fast path, for strict JSON with nothing to report. That is most files, and it needs no syntax tree.
fn parse_strict(text: &str, levels: usize) -> Option<Value> {
    fn keys(value: &Value) -> usize {
        match value {
            Value::Array(items) => items.iter().map(keys).sum(),
            Value::Object(map) => map.len() + map.values().map(keys).sum::<usize>(),
            _ => 0,
        }
    }
    let root = serde_json::from_str(text).ok()?;
    // serde_json keeps one of two keys that are the same, which leaves a colon unaccounted for.
    let (mut colons, mut is_in_string, mut bytes) = (0, false, text.bytes());
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => is_in_string = !is_in_string,
            _ => colons += usize::from(byte == b':' && !is_in_string),
        }
    }
    (keys(&root) == colons && nests_within(&root, levels)).then_some(root)
}

fn syntax_tree(text: &str) -> Result<Option<ast::Value<'_>>, ParseError> {
    let options = ParseOptions {
        allow_comments: true,
        allow_trailing_commas: true,
        allow_missing_commas: false,
        allow_loose_object_property_names: false,
        allow_single_quoted_strings: false,
        allow_hexadecimal_numbers: false,
        allow_unary_plus_numbers: false,
        allow_bare_decimal_point_numbers: false,
        allow_non_finite_numbers: false,
        allow_extended_string_escapes: false,
    };
    Ok(jsonc_parser::parse_to_ast(text, &CollectOptions::default(), &options)?.value)
}

/// Fails with the span of the first list or object that is more than `levels` deep.
fn to_value(node: ast::Value<'_>, levels: usize, problems: &mut Problems) -> Result<Value, Range<usize>> {
    Ok(match node {
        ast::Value::NullKeyword(_) => Value::Null,
        ast::Value::BooleanLit(boolean) => Value::Bool(boolean.value),
        ast::Value::StringLit(string) => Value::String(string.value.into_owned()),
        ast::Value::NumberLit(number) => number.value.parse().map(Value::Number).unwrap_or_else(|_| {
            let message = format!("JSON cannot hold the number {}", quoted(number.value));
            problems.error_in_text(span_of(&number), message, "write a finite number, with no leading zero");
            Value::from(0)
        }),
        ast::Value::Array(_) | ast::Value::Object(_) if levels == 0 => return Err(span_of(&node)),
        ast::Value::Array(array) => {
            let items = array.elements.into_iter().map(|item| to_value(item, levels - 1, problems));
            Value::Array(items.collect::<Result<_, _>>()?)
        }
        ast::Value::Object(object) => {
            let mut map = Map::new();
            for property in object.properties {
                let key_span = span_of(&property.name);
                if is_private_key(property.name.as_str()) {
                    return Err(key_span);
                }
                match map.entry(property.name.into_string()) {
                    Entry::Vacant(slot) => drop(slot.insert(to_value(property.value, levels - 1, problems)?)),
                    Entry::Occupied(first) => {
                        let message =
                            format!("the key {} is written twice in this object", quoted(first.key()));
                        problems.error_in_text(key_span, message, "keep one of the two");
                    }
                }
            }
            Value::Object(map)
        }
    })
}

fn too_deep(text: &str, span: Range<usize>) -> Box<Diagnostic> {
    let limit = Limit::JsonDepth;
    let message = format!("the nesting here is past the limit `{limit}` of {MAX_DEPTH}");
    unreadable(text, span, Cause::Limit, &message, &limit.advice())
}

fn syntax_error(text: &str, error: &ParseError) -> Box<Diagnostic> {
    use ParseErrorKind as Kind;
    let span = error.range().start..error.range().end;
    let rest = text.get(span.start..).unwrap_or_default();
    let advice = match error.kind() {
        Kind::NestingDepthExceeded => return too_deep(text, span),
        _ if rest.starts_with(['“', '”', '‘', '’']) => {
            "replace the curly quotes with straight double quotes"
        }
        _ if rest.starts_with("```") => "remove the Markdown fence from around the JSON",
        _ if ["NaN", "Infinity"].iter().any(|word| rest.trim_start_matches('-').starts_with(word)) => {
            "JSON has only finite numbers; write one, or null"
        }
        Kind::ExpectedComma => "put a comma between the items",
        Kind::ExpectedColonAfterObjectKey => "put a colon after the key",
        Kind::ExpectedStringObjectProperty | Kind::SingleQuotedStringsNotAllowed => {
            "write it in double quotes"
        }
        Kind::UnexpectedWord | Kind::UnexpectedToken if rest.starts_with(char::is_alphabetic) => {
            "text goes in double quotes; the only bare words are true, false and null"
        }
        Kind::UnterminatedArray => "close the list with `]`, or check that the file was not cut short",
        Kind::UnterminatedObject => "close the object with `}`, or check that the file was not cut short",
        Kind::UnterminatedCommentBlock => "close the comment with `*/`",
        Kind::MultipleRootJsonValues => "remove what follows the first value",
        Kind::String(_) => r#"close the text with `"`, and write a backslash in it as `\\`"#,
        _ => "check the JSON at and just before this place",
    };
    let message = format!("this is not JSON: {}", error.kind().to_string().to_lowercase());
    unreadable(text, span, Cause::Syntax, &message, advice)
}
