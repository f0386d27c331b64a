//! Memory that comes from outside a step: checked, and laid over the defaults.

use serde_json::Value;

use crate::chart::tables::Tables;
use crate::error::{Error, Result};
use crate::json::{self, Memory};
use crate::limits::Limit;

/// Memory that a caller has given, checked and laid over the definition's defaults.
#[inline(always)]
pub(crate) fn initial_memory(tables: &Tables, given: Memory) -> Result<Memory> {
    let mut memory = within_depth(given)?;
    for (key, default) in &tables.memory {
        if !memory.contains_key(key) {
            memory.insert(key.clone(), default.clone());
        }
    }
    Ok(memory)
}

#[inline(always)]
pub(crate) fn within_depth(memory: Memory) -> Result<Memory> {
    if json::memory_nests_within_limit(&memory) {
        return Ok(memory);
    }
    json::discard(memory.into());
    Err(Error::past_fixed(Limit::JsonDepth, "the nesting of memory"))
}

/// The fields of a JSON object that a caller has given as memory or as an update. Null has none.
pub(crate) fn fields_of(value: Value) -> Result<Memory> {
    match value {
        Value::Object(fields) => within_depth(fields),
        Value::Null => Ok(Memory::new()),
        other => {
            let reason = format!(
                r#"it must be an object, such as {{"total": 40}}, but is of type {}"#,
                json::type_name(&other)
            );
            json::discard(other);
            Err(Error::invalid_input("memory", reason))
        }
    }
}

/// The memory that an input gives a new instance, before that machine's own defaults.
pub(crate) fn memory_from(input: &Value, whose: impl FnOnce() -> String) -> Result<Memory> {
    match input {
        Value::Null => Ok(Memory::new()),
        Value::Object(fields) => Ok(fields.clone()),
        other => {
            let reason = format!("it is {}, and memory is an object", json::a_type(other));
            Err(Error::invalid_input(format!("the input of {}", whose()), reason))
        }
    }
}
