//! A demand: how much of a JSON value can make a difference to the expressions that read it.
//!
//! Two values with the same [reduction](Demand::reduce) send a machine the same way, and fail the same expressions, so a
//! search keeps only one of them.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use serde_json::{Value, json};

use crate::event::instance_id;
use crate::json::{self, Memory};

/// Past this depth, all of a value counts. Else `assign: {"a": "memory.a.next"}` would lead ever deeper.
const DEEPEST: usize = 8;

/// The value's type always counts. The default asks no more than that.
#[derive(Debug, Clone, Default, PartialEq)]
pub(in crate::verify) struct Demand {
    /// All of it counts.
    pub value: bool,
    /// The length of a list or of text, or the keys of a map.
    pub size: bool,
    /// Which of these texts it is, if any.
    pub texts: BTreeSet<String>,
    /// Whether it is a valid id, and whether it is the machine's own.
    pub address: bool,
    pub fields: BTreeMap<String, Demand>,
    /// The demand on each element of a list, or each value of a map.
    pub items: Option<Box<Demand>>,
    /// The constants that it is tested against, which are worth trying.
    pub constants: IndexSet<Value>,
    pub hints: Hints,
}

/// What the uses of a value say about it, for making one up where there is no schema.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(in crate::verify) struct Hints {
    /// As JSON Schema names it.
    pub kind: Option<&'static str>,
    /// Text of the form that a function needs.
    pub example: Option<&'static str>,
    /// Its size is taken, whether or not that counts.
    pub has_size: bool,
    /// It is the list of an `each`.
    pub is_gone_through: bool,
    pub may_be_absent: bool,
    pub may_be_null: bool,
}

/// The machine's own id as it is, and as it is to be after a reduction.
pub(in crate::verify) type OwnId<'a> = [&'a str; 2];

impl Demand {
    pub fn all() -> Self {
        Self { value: true, ..Self::default() }
    }

    pub fn of_field(key: &str, inner: Self) -> Self {
        Self { fields: [(key.to_owned(), inner)].into(), ..Self::default() }
    }

    /// For a field's name, which is a top-level key or else a dotted path.
    pub fn of_path(name: &str, inner: Self) -> Self {
        let around = |inner, key: &str| match key.parse::<usize>() {
            Ok(_) => Self::of_items(inner).sized(true),
            Err(_) => Self::of_field(key, inner),
        };
        let mut demand = Self::of_field(name, inner.clone());
        if let Some((first, rest)) = name.split_once('.') {
            demand.add(&Self::of_field(first, rest.rsplit('.').fold(inner, around)));
        }
        demand
    }

    pub fn text_like(example: &'static str) -> Self {
        let mut demand = Self::all().typed("string").trying([example.into()]);
        demand.hints.example = Some(example);
        demand
    }

    /// `None` if there are none.
    pub fn union(demands: impl Iterator<Item = Self>) -> Option<Self> {
        demands.reduce(|mut union, demand| {
            union.add(&demand);
            union
        })
    }

    pub fn trying(mut self, constants: impl IntoIterator<Item = Value>) -> Self {
        self.constants.extend(constants);
        self
    }

    pub fn of_items(inner: Self) -> Self {
        Self { items: Some(inner.into()), ..Self::default() }
    }

    pub fn sized(self, size: bool) -> Self {
        Self { size: self.size || size, ..self }
    }

    /// Suggests a type, unless one is known.
    pub fn typed(mut self, kind: impl Into<Option<&'static str>>) -> Self {
        self.hints.kind = self.hints.kind.or(kind.into());
        self
    }

    /// Whether more counts than types, here or further in.
    pub fn is_decisive(&self) -> bool {
        self.is_decisive_itself() || self.fields.values().chain(self.items.as_deref()).any(Self::is_decisive)
    }

    /// The parts of which more counts than the type. The whole is `""`, and a field `".n"`.
    pub fn decisive_paths(&self) -> Vec<String> {
        let fields = self.fields.iter().map(|(key, demand)| (format!(".{key}"), demand));
        let parts = fields.chain(self.items.as_deref().map(|demand| ("[]".to_owned(), demand)));
        let inside = parts.flat_map(|(step, demand)| {
            demand.decisive_paths().into_iter().map(move |path| format!("{step}{path}"))
        });
        if self.is_decisive_itself() { vec![String::new()] } else { inside.collect() }
    }

    /// An address only decides whether a send fails or comes back, so it is left out.
    pub fn is_decisive_itself(&self) -> bool {
        self.value || self.size || !self.texts.is_empty()
    }

    /// `None` if nothing reads the field.
    pub fn field(&self, key: &str) -> Option<Self> {
        let mut demand = self.fields.get(key).cloned();
        if let Some(common) = self.item() {
            demand.get_or_insert_default().add(&common);
        }
        demand
    }

    /// The demand on the field with this name, which is a top-level key or else a dotted path.
    pub fn at(&self, name: &str) -> Option<Self> {
        let inside = name.split_once('.').and_then(|(first, rest)| {
            rest.split('.').try_fold(self.field(first)?, |demand, key| demand.field(key))
        });
        Self::union(self.field(name).into_iter().chain(inside))
    }

    pub fn item(&self) -> Option<Self> {
        let mut demand = self.items.as_deref().cloned();
        if self.value {
            demand.get_or_insert_default().add(&Self::all().trying(self.constants.iter().cloned()));
        }
        demand
    }

    /// Joins the other demand into this one, and says whether that has changed anything.
    pub fn add(&mut self, other: &Self) -> bool {
        self.add_at(other, 0)
    }

    fn add_at(&mut self, other: &Self, depth: usize) -> bool {
        let own = |demand: &Self| {
            (
                demand.value,
                demand.size,
                demand.address,
                demand.hints,
                demand.texts.len(),
                demand.constants.len(),
            )
        };
        let before = own(self);
        self.value |= other.value || depth == DEEPEST;
        self.size |= other.size;
        self.address |= other.address;
        self.texts.extend(other.texts.iter().cloned());
        self.hints.kind = self.hints.kind.or(other.hints.kind);
        self.constants.extend(other.constants.iter().cloned());
        self.hints.example = self.hints.example.or(other.hints.example);
        self.hints.has_size |= other.hints.has_size;
        self.hints.is_gone_through |= other.hints.is_gone_through;
        self.hints.may_be_absent |= other.hints.may_be_absent;
        self.hints.may_be_null |= other.hints.may_be_null;
        let mut has_changed = before != own(self);
        for (key, theirs) in other.fields.iter().filter(|_| depth < DEEPEST) {
            has_changed |= !self.fields.contains_key(key);
            has_changed |= self.fields.entry(key.clone()).or_default().add_at(theirs, depth + 1);
        }
        if let Some(theirs) = other.items.as_ref().filter(|_| depth < DEEPEST) {
            has_changed |= self.items.is_none();
            has_changed |= self.items.get_or_insert_default().add_at(theirs, depth + 1);
        }
        has_changed
    }

    /// How many parts it has.
    pub fn weight(&self) -> usize {
        1 + self.fields.values().chain(self.items.as_deref()).map(Self::weight).sum::<usize>()
    }

    /// The first of each set of values that differ only in what does not count.
    pub fn representatives(&self, mut values: Vec<Value>) -> Vec<Value> {
        let mut seen = foldhash::HashSet::default();
        values.retain(|value| {
            let mut reduced = value.clone();
            self.reduce(&mut reduced, ["", ""]);
            seen.insert(json::canonical(&reduced))
        });
        values
    }

    /// Makes the value the one that stands for all that differ from it only in what does not count.
    pub fn reduce(&self, value: &mut Value, own_id: OwnId<'_>) {
        match value {
            _ if self.value => {}
            Value::Null => {}
            Value::Bool(boolean) => *boolean = false,
            Value::Number(number) => *number = 0.into(),
            Value::String(text) => self.reduce_text(text, own_id),
            Value::Object(fields) => self.reduce_fields(fields, own_id),
            Value::Array(items) => {
                match &self.items {
                    Some(demand) => items.iter_mut().for_each(|item| demand.reduce(item, own_id)),
                    None if self.size => items.fill(Value::Null),
                    None => items.clear(),
                }
                // So a list that only grows, as a log does, has few forms.
                if !self.is_decisive() {
                    items.sort_by_cached_key(json::canonical);
                    items.dedup();
                }
            }
        }
    }

    pub fn reduce_fields(&self, fields: &mut Memory, own_id: OwnId<'_>) {
        if self.value {
            return;
        }
        fields.retain(|key, value| {
            match (self.fields.get(key), &self.items) {
                (Some(demand), None) => demand.reduce(value, own_id),
                (_, Some(_)) => self.field(key).iter().for_each(|demand| demand.reduce(value, own_id)),
                (None, None) if self.size => *value = Value::Null,
                (None, None) => return false,
            }
            true
        });
    }

    fn reduce_text(&self, text: &mut String, [own, stand_in]: OwnId<'_>) {
        if self.texts.contains(text) || self.address && (self.size || instance_id(text).is_err()) {
            return;
        }
        let others = (usize::from(self.address)..).map(|length| "?".repeat(length));
        *text = match self.size {
            true if self.texts.is_empty() => "?".repeat(text.chars().count()),
            true => return,
            false if self.address && text == own => stand_in.to_owned(),
            false => others.into_iter().find(|other| !self.texts.contains(other)).unwrap_or_default(),
        };
    }

    /// A JSON Schema for the values that its uses can work with. It leaves open what they do not tell.
    pub fn schema(&self) -> Value {
        if let Some(example) = self.hints.example {
            return json!({"examples": [example]});
        }
        let mut schema = json!({});
        let kind = match self.hints.kind {
            _ if !self.fields.is_empty() => Some("object"),
            _ if self.hints.is_gone_through => Some("array"),
            None if self.items.is_some() => Some("array"),
            None if self.size || self.hints.has_size => Some("string"),
            kind => kind,
        };
        if let Some(kind) = kind {
            schema["type"] = if self.hints.may_be_null { json!([kind, "null"]) } else { kind.into() };
        }
        if !self.fields.is_empty() {
            schema["properties"] = self.fields.iter().map(|(key, demand)| (key, demand.schema())).collect();
            let required = self.fields.iter().filter(|(_, demand)| !demand.hints.may_be_absent);
            schema["required"] = required.map(|(key, _)| key.as_str()).collect();
        } else if let Some(items) = &self.items {
            schema["items"] = items.schema();
        }
        schema
    }
}
