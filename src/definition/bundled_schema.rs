//! The JSON Schema of the definition format.

use once_cell::sync::Lazy;
use serde_json::Value;

/// The JSON Schema of a definition, for editors and other tools.
pub const DEFINITION_SCHEMA: &str = include_str!("../../schemas/definition.schema.json");

pub(super) static SCHEMA: Lazy<Value> =
    Lazy::new(|| serde_json::from_str(DEFINITION_SCHEMA).expect("the bundled schema is JSON"));
