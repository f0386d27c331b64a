//! Changes to JSON as the journal keeps them: a JSON Patch (RFC 6902), or the new value where that is smaller.
//!
//! The diff is ours because `json_patch` compares lists by position, so that dropping the first item replaces every
//! other, and because it takes `0.0` and `-0.0` for the same, where a rebuilt revision must be exact.

use std::error::Error as StdError;

use serde::Serialize;
use serde_json::Value;

use crate::json::{Memory, byte_size};

/// A patch up to this size is kept even where the new value is smaller, since it tells a reader more.
const SMALL_PATCH: usize = 512;

#[derive(Serialize)]
#[serde(tag = "op", rename_all = "snake_case")]
enum Operation<'a> {
    Add { path: String, value: &'a Value },
    Remove { path: String },
    Replace { path: String, value: &'a Value },
}

pub(in crate::durable) fn to_text(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key can be written as text")
}

/// A patch that makes `new` of `old`.
pub(in crate::durable) fn between(old: &Value, new: &Value) -> String {
    let mut operations = Vec::new();
    diff(String::new(), old, new, &mut operations);
    to_text(&operations)
}

/// The change to some of memory's fields, each given by its name, its old value and its new. It is a patch or, where
/// that is large and many fields are set whole, an object with those fields. `None` if nothing has changed.
pub(in crate::durable) fn of_fields<'a>(
    fields: impl Iterator<Item = (&'a str, Option<&'a Value>, Option<&'a Value>)>,
) -> Option<String> {
    let (mut operations, mut changed) = (Vec::new(), Vec::new());
    for (name, old, new) in fields {
        let before = operations.len();
        diff_member(child("", name), old, new, &mut operations);
        changed.extend((operations.len() > before).then_some((name, new)));
    }
    let patch = Some(&operations).filter(|operations| !operations.is_empty()).map(to_text)?;
    if patch.len() <= SMALL_PATCH {
        return Some(patch);
    }
    let set: Option<std::collections::BTreeMap<_, _>> =
        changed.into_iter().map(|(name, new)| Some((name, new?))).collect();
    Some(set.filter(|set| byte_size(set) + SMALL_PATCH < patch.len()).as_ref().map_or(patch, to_text))
}

/// The operations of a patch that makes `new` of `old`.
pub(in crate::durable) fn of_memory(old: &Memory, new: &Memory) -> Vec<Value> {
    let mut operations = Vec::new();
    for name in new.keys().chain(old.keys().filter(|name| !new.contains_key(*name))) {
        diff_member(child("", name), old.get(name), new.get(name), &mut operations);
    }
    operations.iter().map(|operation| serde_json::json!(operation)).collect()
}

/// What [`of_fields`] made, as the operations of a patch.
pub(in crate::durable) fn operations(change: &str) -> serde_json::Result<Vec<Value>> {
    if change.starts_with('[') {
        return serde_json::from_str(change);
    }
    // To add a member that exists is to replace it.
    let add = |(name, value): (String, Value)| {
        serde_json::to_value(Operation::Add { path: child("", &name), value: &value })
    };
    serde_json::from_str::<Memory>(change)?.into_iter().map(add).collect()
}

pub(in crate::durable) fn apply_to_memory(
    memory: &mut Memory,
    change: &str,
) -> Result<(), Box<dyn StdError>> {
    if !change.starts_with('[') {
        memory.extend(serde_json::from_str::<Memory>(change)?);
        return Ok(());
    }
    let mut document = Value::Object(std::mem::take(memory));
    apply_or_replace(&mut document, change)?;
    let Value::Object(fields) = document else { return Err("memory is not an object".into()) };
    *memory = fields;
    Ok(())
}

/// A list is a patch on the document, and anything else takes its place.
pub(super) fn apply_or_replace(document: &mut Value, change: &str) -> Result<(), Box<dyn StdError>> {
    if change.starts_with('[') {
        json_patch::patch(document, &serde_json::from_str::<json_patch::Patch>(change)?)?;
    } else {
        *document = serde_json::from_str(change)?;
    }
    Ok(())
}

fn child(path: &str, key: &str) -> String {
    format!("{path}/{}", key.replace('~', "~0").replace('/', "~1"))
}

fn diff_member<'a>(
    path: String,
    old: Option<&Value>,
    new: Option<&'a Value>,
    patch: &mut Vec<Operation<'a>>,
) {
    match (old, new) {
        (Some(old), Some(new)) => diff(path, old, new, patch),
        (None, Some(value)) => patch.push(Operation::Add { path, value }),
        (Some(_), None) => patch.push(Operation::Remove { path }),
        (None, None) => {}
    }
}

fn diff<'a>(path: String, old: &Value, new: &'a Value, patch: &mut Vec<Operation<'a>>) {
    let first = patch.len();
    match (old, new) {
        _ if is_same(old, new) => return,
        (Value::Object(old), Value::Object(new)) => {
            for key in new.keys().chain(old.keys().filter(|key| !new.contains_key(*key))) {
                diff_member(child(&path, key), old.get(key), new.get(key), patch);
            }
        }
        (Value::Array(old), Value::Array(new)) => diff_lists(&path, old, new, patch),
        _ => return patch.push(Operation::Replace { path, value: new }),
    }
    let (size, whole) = (byte_size(&&patch[first..]), Operation::Replace { path, value: new });
    if size > SMALL_PATCH && size > byte_size(&whole) {
        patch.truncate(first);
        patch.push(whole);
    }
}

/// What both begin and end with is left alone. So an item that is added or dropped anywhere is one operation.
fn diff_lists<'a>(path: &str, old: &[Value], new: &'a [Value], patch: &mut Vec<Operation<'a>>) {
    let count_same = |pairs: &mut dyn Iterator<Item = (&Value, &Value)>| {
        pairs.take_while(|(old, new)| is_same(old, new)).count()
    };
    let start = count_same(&mut old.iter().zip(new));
    let (old, new) = (&old[start..], &new[start..]);
    let end = count_same(&mut old.iter().rev().zip(new.iter().rev()));
    let (old, new) = (&old[..old.len() - end], &new[..new.len() - end]);

    let at = |index: usize| format!("{path}/{}", start + index);
    let shared = old.len().min(new.len());
    (0..shared).for_each(|index| diff(at(index), &old[index], &new[index], patch));
    patch.extend((shared..old.len()).map(|_| Operation::Remove { path: at(shared) }));
    patch.extend((shared..new.len()).map(|index| Operation::Add { path: at(index), value: &new[index] }));
}

pub(in crate::durable) fn is_same_field(old: Option<&Value>, new: Option<&Value>) -> bool {
    old.zip(new).map_or(old.is_none() && new.is_none(), |(old, new)| is_same(old, new))
}

/// Whether both are written alike.
fn is_same(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_same(old, new))
        }
        (Value::Object(old), Value::Object(new)) => {
            old.len() == new.len()
                && old.iter().all(|(key, old)| new.get(key).is_some_and(|new| is_same(old, new)))
        }
        _ => old == new && old.as_f64().map(f64::to_bits) == new.as_f64().map(f64::to_bits),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn any_memory() -> impl Strategy<Value = Memory> {
        let leaves = vec![json!(null), json!(0), json!(0.0), json!(-0.0), json!(1), json!("x".repeat(200))];
        let object = |values| prop::collection::btree_map("[ab~/]", values, 0..4).prop_map(Memory::from_iter);
        let value = prop::sample::select(leaves).prop_recursive(3, 40, 8, move |inner| {
            prop_oneof![
                prop::collection::vec(inner.clone(), 0..8).prop_map(Value::from),
                object(inner).prop_map(Value::from)
            ]
        });
        object(value.boxed())
    }

    fn change(old: &Memory, new: &Memory) -> Option<String> {
        let names: std::collections::BTreeSet<_> = old.keys().chain(new.keys()).collect();
        of_fields(names.into_iter().map(|name| (name.as_str(), old.get(name), new.get(name))))
    }

    proptest! {
        #[test]
        fn a_change_makes_the_new_memory_exactly_in_either_form(old in any_memory(), new in any_memory()) {
            let change = change(&old, &new).unwrap_or("[]".into());
            for change in [to_text(&operations(&change).unwrap()), change] {
                let mut patched = old.clone();
                apply_to_memory(&mut patched, &change).unwrap();
                prop_assert_eq!(to_text(&patched), to_text(&new));
            }
        }
    }

    #[test]
    fn a_change_is_never_much_more_than_the_new_value() {
        let list =
            |items: &mut dyn Iterator<Item = u32>| Memory::from_iter([("list".into(), items.collect())]);
        let fields = |value: u32| (0..1000).map(|n| (n.to_string(), value.into())).collect();
        let dropped = change(&list(&mut (0..1000)), &list(&mut (1..1000)));
        assert_eq!(dropped.unwrap(), r#"[{"op":"remove","path":"/list/0"}]"#);
        for (old, new) in [(list(&mut (0..1000)), list(&mut (0..1000).rev())), (fields(1), fields(2))] {
            assert!(change(&old, &new).unwrap().len() < byte_size(&new) + 50);
        }
    }
}
