//! The keys of an object that is being built.

use serde_json::Value;

use crate::json::layout::{Json, Object};
use crate::json::{self, MAX_DEPTH};
use crate::text::Name;

#[derive(Debug, Clone, Default)]
pub(super) struct Fields(Vec<(Name, Slot)>);

#[derive(Debug, Clone)]
enum Slot {
    One(Json),
    List(Vec<Json>),
    OneOrMany(Vec<Json>),
    Entries(Vec<(String, Json)>),
}

impl Fields {
    /// A key that is set twice is written twice, for the loader to refuse.
    pub fn set(self, key: &str, value: impl Into<Json>) -> Self {
        self.add(key, Slot::One(value.into()))
    }

    pub fn push(self, key: &str, item: impl Into<Json>) -> Self {
        // States hold states, and a loop could nest them until printing or dropping overflows the stack.
        let item = item.into();
        let item = if nests_within(&item, MAX_DEPTH) { item } else { too_deep() };
        self.add(key, Slot::List(vec![item]))
    }

    pub fn one_or_many(self, key: &str, item: String) -> Self {
        self.add(key, Slot::OneOrMany(vec![item.into()]))
    }

    pub fn entry(self, key: &str, name: String, value: impl Into<Json>) -> Self {
        self.add(key, Slot::Entries(vec![(name, value.into())]))
    }

    fn add(mut self, key: &str, new: Slot) -> Self {
        match (self.0.iter_mut().find(|(each, _)| each == key).map(|(_, slot)| slot), new) {
            (Some(Slot::List(old)), Slot::List(new)) | (Some(Slot::OneOrMany(old)), Slot::OneOrMany(new)) => {
                old.extend(new);
            }
            (Some(Slot::Entries(old)), Slot::Entries(new)) => old.extend(new),
            (_, new) => self.0.push((key.into(), new)),
        }
        self
    }

    /// The object, with `keys` first. So the file reads the same in whatever order the calls were made.
    pub fn in_order(mut self, keys: &[&str]) -> Json {
        self.0.sort_by_key(|(key, _)| keys.iter().position(|each| each == key).unwrap_or(keys.len()));
        let value = |slot| match slot {
            Slot::One(value) => value,
            Slot::List(items) => Json::List(items),
            Slot::OneOrMany(items) => Json::one_or_many(items),
            Slot::Entries(entries) => Object(entries).into(),
        };
        Object(self.0.into_iter().map(|(key, slot)| (key.into(), value(slot))).collect()).into()
    }
}

pub(super) fn json(value: impl Into<Value>) -> Json {
    let value = value.into();
    if json::nests_within(&value, MAX_DEPTH) {
        return Json::from(&value);
    }
    json::discard(value);
    too_deep()
}

/// Stands in for a value that the loader would refuse for its depth, and gets the same refusal.
fn too_deep() -> Json {
    (0..MAX_DEPTH).fold(Json::Scalar(Value::Null), |inner, _| Json::List(vec![inner]))
}

fn nests_within(json: &Json, levels: usize) -> bool {
    match json {
        Json::List(items) => levels > 0 && items.iter().all(|item| nests_within(item, levels - 1)),
        Json::Object(object) => levels > 0 && object.0.iter().all(|(_, item)| nests_within(item, levels - 1)),
        Json::Scalar(_) | Json::Code(_) => true,
    }
}
