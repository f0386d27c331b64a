//! Snapshots and tasks to JSON text and back. Unknown fields are kept, since a later release may have added them.

use std::collections::BTreeMap;

use serde::de::{DeserializeOwned, Error as _, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};
use serde_json::{Value, json};

use crate::durable::journal::patch::to_text;
use crate::json::Memory;
use crate::snapshot::{Snapshot, StoredAgenda, StoredTask};

/// What was read and not understood. Nearly always there is none, and nothing goes through a `Value`.
#[derive(Default)]
pub(super) struct UnknownFields {
    of_snapshot: Memory,
    of_agenda: Memory,
    /// By number, of those tasks that have any.
    of_tasks: BTreeMap<u64, Memory>,
}

impl UnknownFields {
    pub fn decode_snapshot(&mut self, text: &str) -> serde_json::Result<Snapshot> {
        serde_json::from_str(text).or_else(|_| {
            let mut snapshot: Value = serde_json::from_str(text)?;
            self.of_snapshot = take_unknown::<Snapshot>(&mut snapshot);
            if let Some(agenda) = snapshot.get_mut("agenda") {
                self.of_agenda = take_unknown::<StoredAgenda>(agenda);
                tasks_in(agenda).for_each(|task| self.take_from_task(task));
            }
            serde_json::from_value(snapshot)
        })
    }

    pub fn decode_task(&mut self, text: &str) -> serde_json::Result<StoredTask> {
        serde_json::from_str(text).or_else(|_| {
            let mut task = serde_json::from_str(text)?;
            self.take_from_task(&mut task);
            serde_json::from_value(task)
        })
    }

    pub fn encode_snapshot(&self, snapshot: &Snapshot) -> String {
        if self.of_snapshot.is_empty() && self.of_agenda.is_empty() && self.of_tasks.is_empty() {
            return to_text(snapshot);
        }
        let mut snapshot = json!(snapshot);
        if let Some(agenda) = snapshot.get_mut("agenda") {
            tasks_in(agenda).for_each(|task| {
                let unknown = task["id"].as_u64().and_then(|id| self.of_tasks.get(&id));
                put_back(task, unknown);
            });
            put_back(agenda, Some(&self.of_agenda));
        }
        put_back(&mut snapshot, Some(&self.of_snapshot));
        snapshot.to_string()
    }

    pub fn encode_task(&self, task: &StoredTask) -> String {
        let Some(unknown) = self.of_tasks.get(&task.id) else { return to_text(task) };
        let mut task = json!(task);
        put_back(&mut task, Some(unknown));
        task.to_string()
    }

    pub fn retain_tasks(&mut self, is_kept: impl Fn(u64) -> bool) {
        self.of_tasks.retain(|number, _| is_kept(*number));
    }

    /// Adds what `earlier` has of tasks that have not been read again.
    pub fn inherit(&mut self, earlier: Self) {
        for (number, fields) in earlier.of_tasks {
            self.of_tasks.entry(number).or_insert(fields);
        }
    }

    fn take_from_task(&mut self, task: &mut Value) {
        let unknown = Some(take_unknown::<StoredTask>(task)).filter(|unknown| !unknown.is_empty());
        self.of_tasks.extend(task["id"].as_u64().zip(unknown));
    }
}

fn tasks_in(agenda: &mut Value) -> impl Iterator<Item = &mut Value> {
    agenda.as_object_mut().into_iter().flat_map(Memory::values_mut).filter_map(Value::as_array_mut).flatten()
}

/// Takes out the members that are no fields of `T`.
fn take_unknown<T: DeserializeOwned>(value: &mut Value) -> Memory {
    let (Some(members), names) = (value.as_object_mut(), field_names::<T>()) else { return Memory::new() };
    let (known, unknown) =
        std::mem::take(members).into_iter().partition(|(name, _)| names.contains(&name.as_str()));
    *members = known;
    unknown
}

fn put_back(value: &mut Value, unknown: Option<&Memory>) {
    if let (Some(members), Some(unknown)) = (value.as_object_mut(), unknown) {
        members.extend(unknown.clone());
    }
}

/// A struct's derived `Deserialize` tells its deserializer the names of its fields, and this one only listens.
fn field_names<T: DeserializeOwned>() -> &'static [&'static str] {
    struct Listener<'a>(&'a mut &'static [&'static str]);

    impl<'de> Deserializer<'de> for Listener<'_> {
        type Error = serde::de::value::Error;

        fn deserialize_struct<V: Visitor<'de>>(
            self,
            _: &'static str,
            fields: &'static [&'static str],
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            *self.0 = fields;
            self.deserialize_any(visitor)
        }

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
            Err(Self::Error::custom("there is nothing to read"))
        }

        forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
            newtype_struct seq tuple tuple_struct map enum identifier ignored_any
        }
    }

    let mut names = &[][..];
    let _ = T::deserialize(Listener(&mut names));
    names
}
