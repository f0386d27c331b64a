//! A field of memory: a top-level key where memory has one by that name, else a dotted path.

use serde_json::Value;

use super::Memory;

#[inline]
pub(crate) fn get<'a>(memory: &'a Memory, field: &str) -> Option<&'a Value> {
    memory.get(field).or_else(|| {
        let (first, rest) = field.split_once('.')?;
        rest.split('.').try_fold(memory.get(first)?, child)
    })
}

pub(crate) fn child<'a>(parent: &'a Value, key: &str) -> Option<&'a Value> {
    match parent {
        Value::Object(map) => map.get(key),
        Value::Array(items) => items.get(key.parse::<usize>().ok()?),
        _ => None,
    }
}

pub(crate) fn child_mut<'a>(parent: &'a mut Value, key: &str) -> Option<&'a mut Value> {
    match parent {
        Value::Object(map) => map.get_mut(key),
        Value::Array(items) => items.get_mut(key.parse::<usize>().ok()?),
        _ => None,
    }
}
