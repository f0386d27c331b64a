//! Rows as JSON, one on each line.

use std::fmt::Display;

use serde_json::Value;
use statewright::parse_json;

use super::{Row, RowError};

const EXAMPLE: &str = r#"{"id": "order-17", "state": "Paid", "memory": {}, "since": "2026-01-31T09:30:00Z"}"#;

/// Also a file with no rows at all.
pub(super) fn is_json(text: &str) -> bool {
    lines(text).next().is_none_or(|(line, _)| line.starts_with('{'))
}

pub(super) fn rows(text: &str) -> impl Iterator<Item = Result<Row, RowError>> {
    lines(text).map(|(text, line)| {
        parse(text).map(|json| Row { line, json }).map_err(|cause| row_error(line, cause))
    })
}

pub(super) fn row_error(line: u64, cause: impl Display) -> RowError {
    RowError { line, message: format!("{cause}; write each row like {EXAMPLE}") }
}

fn lines(text: &str) -> impl Iterator<Item = (&str, u64)> {
    // `sqlite3 -json` prints a list, with a row on each line.
    let lines =
        text.lines().map(|line| line.trim().trim_start_matches('[').trim_end_matches([',', ']']).trim());
    lines.zip(1..).filter(|(line, _)| !line.is_empty() && !line.starts_with("//"))
}

fn parse(line: &str) -> Result<Value, String> {
    if line.starts_with('{') && !line.contains('}') {
        return Err("the row does not end on this line; put each on one, as `jq -c '.[]'` does".to_owned());
    }
    // The caller names the line.
    let json = parse_json(line).map_err(|error| error.to_string().replacen("line 1, ", "", 1))?;
    Some(json).filter(Value::is_object).ok_or_else(|| "it is no JSON object".to_owned())
}
