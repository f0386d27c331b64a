//! The states, events and fields that the file will declare, before any has an identifier or a number.

use serde_json::Value;

use crate::chart::tables::{Pattern, Tables};
use crate::definition::Problems;
use crate::json::items;
use crate::text::quoted;

pub(super) const ANY: &str = ".google.protobuf.Value";
pub(super) const OBJECT: &str = ".google.protobuf.Struct";

/// `protoc` refuses messages that nest about 32 deep.
const MOST_DEPTH: usize = 24;
/// A few `$ref`s that each use the next twice would otherwise unfold into millions of fields.
const MOST_FIELDS: usize = 100_000;

pub(super) struct Machine<'a> {
    pub description: &'a str,
    pub states: Vec<Member<'a>>,
    pub events: Vec<Member<'a>>,
}

/// A state, an event or a field.
#[derive(Default)]
pub(super) struct Member<'a> {
    pub name: &'a str,
    pub former_names: Vec<&'a str>,
    pub description: &'a str,
    pub label: Label,
    pub kind: Kind<'a>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Label {
    #[default]
    Plain,
    Optional,
    Repeated,
}

#[derive(Default)]
pub(super) enum Kind<'a> {
    #[default]
    EnumValue,
    Named(&'static str),
    Message(Vec<Member<'a>>),
}

#[derive(Default)]
pub(super) struct Outliner<'a> {
    pub problems: Problems,
    /// The schemas that are being unfolded, from the event's own inwards.
    open: Vec<&'a Value>,
    fields: usize,
}

impl<'a> Outliner<'a> {
    pub fn machine(&mut self, tables: &'a Tables, root: &'a Value) -> Machine<'a> {
        let mut states = Vec::new();
        add_states(root, &mut states);
        for written in items(&root["transitions"]).iter().map(|transition| &transition["event"]) {
            for event in written.as_array().map_or(std::slice::from_ref(written), Vec::as_slice) {
                if let Some(name) =
                    event.as_str().filter(|name| !matches!(Pattern::parse(name), Pattern::Exact(_)))
                {
                    let message = format!("{} is a pattern, so it gets no message", quoted(name));
                    self.problems.warn(event, message, "list the events that you mean under `events`");
                }
            }
        }
        let open_events = tables.events.iter().filter(|event| event.is_open_to_callers());
        let events =
            open_events.map(|event| self.event(&event.name, &root["events"][&*event.name])).collect();
        Machine { description: description(root), states, events }
    }

    /// An event is always a message, so that it keeps its number when its data changes.
    fn event(&mut self, name: &'a str, written: &'a Value) -> Member<'a> {
        let kind = match self.field("data", &written["schema"], true) {
            Member { kind: Kind::Message(fields), label: Label::Plain, .. } => Kind::Message(fields),
            data => Kind::Message(vec![data]),
        };
        Member { name, description: description(written), kind, ..Member::default() }
    }

    fn field(&mut self, name: &'a str, schema: &'a Value, is_required: bool) -> Member<'a> {
        let (label, kind) = self.shape(schema);
        let is_scalar = matches!(kind, Kind::Named(name) if !name.starts_with('.'));
        let label = if label == Label::Plain && is_scalar && !is_required { Label::Optional } else { label };
        let label = if label == Label::Optional && !is_scalar { Label::Plain } else { label };
        Member { name, description: description(schema), label, kind, ..Member::default() }
    }

    fn shape(&mut self, schema: &'a Value) -> (Label, Kind<'a>) {
        self.fields += 1;
        if self.open.iter().any(|open| std::ptr::eq(*open, schema)) {
            return self.untyped(schema, "it holds itself");
        }
        if self.open.len() > MOST_DEPTH || self.fields > MOST_FIELDS {
            return self.untyped(schema, "it nests too deep, or has too many fields");
        }
        self.open.push(schema);
        let shape = self.shape_within(schema);
        self.open.pop();
        shape
    }

    fn shape_within(&mut self, schema: &'a Value) -> (Label, Kind<'a>) {
        if let Some(reference) = schema["$ref"].as_str() {
            return match reference.strip_prefix('#').and_then(|pointer| self.open[0].pointer(pointer)) {
                Some(target) if schema["properties"].is_null() => self.shape(target),
                _ => {
                    self.untyped(schema, "its `$ref` is no plain JSON Pointer, or stands beside `properties`")
                }
            };
        }
        if let Some(key) =
            ["allOf", "anyOf", "oneOf", "prefixItems"].iter().find(|key| !schema[key].is_null())
        {
            return self.untyped(schema, &format!("it uses `{key}`"));
        }
        let mut types = types_of(schema);
        let label = if types.contains(&"null") { Label::Optional } else { Label::Plain };
        types.retain(|name| *name != "null");
        let named = match types[..] {
            ["string"] => "string",
            ["boolean"] => "bool",
            ["integer"] => "int64",
            ["number"] | ["integer", "number"] => "double",
            ["array"] => {
                return match self.shape(&schema["items"]) {
                    (Label::Plain, item) => (Label::Repeated, item),
                    // A repeated field holds no null and no list.
                    _ => (Label::Repeated, Kind::Named(ANY)),
                };
            }
            ["object"] if schema["properties"].is_object() || schema["additionalProperties"] == false => {
                return (label, Kind::Message(self.properties(schema)));
            }
            ["object"] => OBJECT,
            [] => ANY,
            _ => return self.untyped(schema, "it has several types"),
        };
        (label, Kind::Named(named))
    }

    fn properties(&mut self, schema: &'a Value) -> Vec<Member<'a>> {
        let required: foldhash::HashSet<_> = texts(&schema["required"]).collect();
        let mut properties: Vec<_> = schema["properties"].as_object().into_iter().flatten().collect();
        // The same numbers, whether or not another crate has turned on serde_json's `preserve_order`.
        properties.sort_by_key(|(name, _)| *name);
        properties
            .into_iter()
            .map(|(name, inner)| self.field(name, inner, required.contains(&**name)))
            .collect()
    }

    fn untyped(&mut self, schema: &Value, reason: &str) -> (Label, Kind<'a>) {
        let message = format!("this schema has no Protobuf type, as {reason}");
        self.problems.warn(
            schema,
            message,
            "it is exported as `google.protobuf.Value`, which holds any JSON",
        );
        (Label::Plain, Kind::Named(ANY))
    }
}

/// The types that a schema states, or else those that its other keys imply. They are sorted.
fn types_of(schema: &Value) -> Vec<&str> {
    let of_value = |value: &Value| if value.is_i64() { "integer" } else { crate::json::type_name(value) };
    let mut types: Vec<_> = match &schema["type"] {
        Value::String(name) => vec![name.as_str()],
        names @ Value::Array(_) => texts(names).collect(),
        _ if schema["properties"].is_object() => vec!["object"],
        _ => items(&schema["enum"]).iter().chain(schema.get("const")).map(of_value).collect(),
    };
    types.sort_unstable();
    types.dedup();
    types
}

fn add_states<'a>(parent: &'a Value, states: &mut Vec<Member<'a>>) {
    for state in items(&parent["states"]).iter().filter(|state| state["type"] != "history") {
        states.push(Member {
            name: state["name"].as_str().unwrap_or_default(),
            former_names: texts(&state["renamed_from"]).collect(),
            description: description(state),
            ..Member::default()
        });
        add_states(state, states);
    }
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    items(list).iter().filter_map(Value::as_str)
}

fn description(written: &Value) -> &str {
    written["description"].as_str().unwrap_or_default()
}
