//! Parsing the JSON and the durations in requests and in webhook replies, for both protocols.

use std::fmt::Display;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use statewright::verify::Input;
use statewright::{Error, parse_json, printable};

use crate::problem::{Problem, Result};

/// Treats empty text as absent, since Protobuf and query strings cannot tell the two apart.
pub fn given(text: String) -> Option<String> {
    (!text.is_empty()).then_some(text)
}

/// Reads strict JSON, in which a key that is written twice is an error too.
pub fn read_json(what: &str, text: &[u8]) -> Result<Value> {
    // The library's reader finds repeated keys, and serde's refuses comments, trailing commas and other encodings.
    parse_json(text).map_err(|error| match error {
        Error::InvalidInput { reason, .. } => Problem::malformed(unreadable(what, reason)),
        too_deep => too_deep.into(),
    })?;
    serde_json::from_slice(text).map_err(|cause| Problem::malformed(unreadable(what, cause)))
}

/// Reads a JSON object. An error names the field.
pub fn read_object<T: DeserializeOwned>(what: &str, text: &[u8]) -> Result<T> {
    match read_json(what, text)? {
        object @ Value::Object(_) => serde_path_to_error::deserialize(object)
            .map_err(|cause| Problem::invalid(unreadable(what, cause))),
        // serde would also take a list for a struct.
        _ => Err(Problem::invalid(format!("{what} must be a JSON object"))),
    }
}

pub fn unreadable(what: &str, cause: impl Display) -> String {
    format!("cannot read {what}: {}", printable(&cause.to_string()))
}

/// Reads a length of time as the command line does, so a number with no unit is refused.
pub fn duration(field: &str, written: Option<String>) -> Result<Option<Duration>> {
    match written.map(|written| Input::from_json(&json!({"wait": written}))) {
        None => Ok(None),
        Some(Ok(input)) if let Some(length) = input.wait_length() => Ok(Some(length)),
        Some(_) => Err(Problem::invalid(format!(
            "`{field}` must be a length of time from 0s to 100 years, with its unit, such as 90s, 15m, 12h or 30d"
        ))),
    }
}
