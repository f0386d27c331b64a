//! What the whole crate agrees on about JSON values: equality, size, depth and field names.

pub(crate) mod field;
#[cfg_attr(not(feature = "xstate"), allow(dead_code, reason = "only XState needs all of it"))]
pub(crate) mod layout;
mod number;
mod openapi;

use serde_json::{Map, Value};

#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub(crate) use self::number::EXACT_FLOATS;
pub(crate) use self::number::{Num, whole};
pub(crate) use self::openapi::described_by;
use crate::limits::Limit;
use crate::text::is_same_name;

/// A machine's data: a JSON object.
pub type Memory = Map<String, Value>;

pub(crate) const MAX_DEPTH: usize = Limit::JsonDepth.default_value();

/// For serde's `skip_serializing_if`.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Equality in which numbers compare by value, so `1` equals `1.0`.
#[inline(always)]
pub(crate) fn equal(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Number(left), Value::Number(right)) => Num::from(left) == Num::from(right),
        (Value::Bool(left), Value::Bool(right)) => left == right,
        (Value::Array(left), Value::Array(right)) => equal_lists(left, right),
        (Value::Object(left), Value::Object(right)) => equal_maps(left, right),
        _ => left == right,
    }
}

pub(crate) fn equal_lists(left: &[Value], right: &[Value]) -> bool {
    left.len() == right.len() && left.iter().zip(right).all(|(left, right)| equal(left, right))
}

pub(crate) fn equal_maps(left: &Memory, right: &Memory) -> bool {
    left.len() == right.len()
        && left.iter().all(|(key, left)| right.get(key).is_some_and(|right| equal(left, right)))
}

/// A value that is not a list has none.
pub(crate) fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

pub(crate) fn type_name(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    }
}

/// The type, as a sentence has it.
pub(crate) fn a_type(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::String(_) => "a string",
        Value::Array(_) => "a list",
        Value::Object(_) => "an object",
    }
}

/// serde_json takes such a key for a marker of its own, so an object with one could not be read back. It is refused
/// wherever JSON that is too deep is, and for the same reason.
pub(crate) fn is_private_key(key: &str) -> bool {
    key.starts_with("$serde_json::private")
}

/// Roughly the bytes that a value has on the heap. For many small objects that is far more than their text.
pub(crate) fn footprint(value: &Value) -> usize {
    /// The size of one node of the `BTreeMap` behind an object.
    const NODE_BYTES: usize = 640;
    /// About how many members such a node mostly has.
    const NODE_MEMBERS: usize = 8;
    match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(|item| size_of::<Value>() + footprint(item)).sum(),
        Value::Object(map) => {
            map.len().div_ceil(NODE_MEMBERS) * NODE_BYTES
                + map.iter().map(|(key, value)| key.len() + footprint(value)).sum::<usize>()
        }
        Value::Null | Value::Bool(_) | Value::Number(_) => 0,
    }
}

/// Whether lists and objects nest no deeper than `levels`. It never looks further down than that.
pub(crate) fn nests_within(value: &Value, levels: usize) -> bool {
    match value {
        Value::Array(items) => levels > 0 && items.iter().all(|item| nests_within(item, levels - 1)),
        Value::Object(map) => {
            levels > 0 && map.iter().all(|(key, item)| !is_private_key(key) && nests_within(item, levels - 1))
        }
        _ => true,
    }
}

pub(crate) fn memory_nests_within_limit(memory: &Memory) -> bool {
    memory.iter().all(|(key, value)| !is_private_key(key) && nests_within(value, MAX_DEPTH - 1))
}

/// The value and every value inside it, in no set order.
pub(crate) fn parts(value: &Value) -> impl Iterator<Item = &Value> {
    let mut rest = vec![value];
    std::iter::from_fn(move || {
        let next = rest.pop()?;
        rest.extend(next.as_array().into_iter().flatten());
        rest.extend(next.as_object().into_iter().flat_map(Map::values));
        Some(next)
    })
}

/// Makes `copy` equal to `from`, and allocates only where their keys differ. It gives the copy's rough size in bytes.
pub(crate) fn copy_into(copy: &mut Memory, from: &Memory) -> usize {
    fn copy_value(copy: &mut Value, from: &Value) -> usize {
        let inside = match (copy, from) {
            (Value::String(copy), Value::String(from)) => {
                copy.clone_from(from);
                copy.capacity()
            }
            (Value::Object(copy), Value::Object(from)) => copy_into(copy, from),
            (Value::Array(copy), Value::Array(from)) if copy.len() == from.len() => {
                copy.iter_mut().zip(from).map(|(copy, from)| copy_value(copy, from)).sum()
            }
            (copy, Value::Null | Value::Bool(_) | Value::Number(_)) => {
                *copy = from.clone();
                0
            }
            (copy, _) => {
                *copy = from.clone();
                byte_size(from)
            }
        };
        size_of::<Value>() + inside
    }
    let (mut bytes, mut has_same_keys) = (0, copy.len() == from.len());
    for ((key, value), (new_key, new_value)) in copy.iter_mut().zip(from) {
        has_same_keys &= is_same_name(key, new_key);
        if !has_same_keys {
            break;
        }
        bytes += key.len() + copy_value(value, new_value);
    }
    if has_same_keys {
        return bytes;
    }
    *copy = from.clone();
    byte_size(from)
}

/// Drops a value of any depth. `Value`'s own drop recurses, and can overflow the stack.
pub(crate) fn discard(value: Value) {
    let mut rest = vec![value];
    while let Some(value) = rest.pop() {
        match value {
            Value::Array(items) => rest.extend(items),
            Value::Object(map) => rest.extend(map.into_values()),
            _ => {}
        }
    }
}

/// The length of the value's compact JSON.
pub(crate) fn byte_size(value: &impl serde::Serialize) -> usize {
    struct Counter(usize);
    impl std::io::Write for Counter {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0 += bytes.len();
            Ok(bytes.len())
        }
        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let mut counter = Counter(0);
    serde_json::to_writer(&mut counter, value).map_or(usize::MAX, |()| counter.0)
}

/// JSON text that is the same for equal values, whatever the order of their keys or the spelling of
/// their numbers.
pub(crate) fn canonical(value: &Value) -> String {
    fn normalise(value: &mut Value) {
        match value {
            Value::Number(number) => *value = Num::from(&*number).into(),
            Value::Array(items) => items.iter_mut().for_each(normalise),
            Value::Object(map) => {
                // Another crate in the build may have turned on serde_json's `preserve_order`.
                map.sort_keys();
                map.values_mut().for_each(normalise);
            }
            _ => {}
        }
    }
    let mut copy = value.clone();
    normalise(&mut copy);
    copy.to_string()
}
