//! A field of memory: a top-level key where memory has one by that name, else a dotted path.

use serde_json::Value;

use super::Memory;
use crate::text::is_same_name;

#[inline]
pub(crate) fn get<'a>(memory: &'a Memory, field: &str) -> Option<&'a Value> {
    match member(memory, field) {
        None => at_path(memory, field),
        found => found,
    }
}

/// `object.get(key)`. A small object is quicker to go through, since lengths alone rule out most of its keys.
#[inline]
pub(crate) fn member<'a>(object: &'a Memory, key: &str) -> Option<&'a Value> {
    const SMALL: usize = 11;
    if object.len() > SMALL {
        return object.get(key);
    }
    let (mut members, is_wanted) = (object.iter(), |(each, _): &(&String, _)| is_same_name(each, key));
    // Keys are sorted, so one from the second half of the alphabet is likely to be nearer to the end.
    let found =
        if key.as_bytes().first() > Some(&b'm') { members.rfind(is_wanted) } else { members.find(is_wanted) };
    found.map(|(_, value)| value)
}

#[inline(never)]
fn at_path<'a>(memory: &'a Memory, path: &str) -> Option<&'a Value> {
    let (first, rest) = path.split_once('.')?;
    rest.split('.').try_fold(memory.get(first)?, child)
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
