//! Reading JSON as one of the user's types, with an error that names the field.

use std::fmt::Display;

use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::{Error, Result};
use crate::text::{printable, quoted};

pub(crate) fn read_as<'a, T: Deserialize<'a>>(
    json: impl Deserializer<'a, Error = serde_json::Error>,
    what: impl Display,
) -> Result<T> {
    serde_path_to_error::deserialize(json).map_err(|misfit| {
        let (path, cause) = (misfit.path().to_string(), misfit.inner().to_string());
        let place =
            misfit.path().iter().next().map(|_| format!("at {}, ", quoted(&path))).unwrap_or_default();
        Error::invalid_input(what, format!("{place}{}", printable(&cause)))
    })
}

/// As [`read_as`], but null also reads as an empty object, as it does when it is checked against a schema.
pub(crate) fn data_as<'a, T: Deserialize<'a>>(data: &'a Value, what: impl Display) -> Result<T> {
    match data {
        Value::Null => T::deserialize(data).or_else(|_| read_as(serde_json::Map::new(), what)),
        data => read_as(data, what),
    }
}
