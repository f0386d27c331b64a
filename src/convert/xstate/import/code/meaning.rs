//! What the parameters of XState's functions stand for, and where their parts are found here.

use super::{Cel, EventKind, Translator, own_key};
use crate::convert::xstate::script::{Node, Syntax};

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Meaning {
    /// XState 5's first argument.
    Arguments,
    Context,
    /// A field of the context, by its key.
    Field(String),
    Event,
    /// What an invoke failed with, which is taken to be an `Error`.
    Error,
    /// The `params` of an action or a guard.
    Record(Vec<(String, Cel)>),
    Value(Cel),
}

impl Translator<'_> {
    pub(super) fn meaning(&self, node: &Node) -> Option<Meaning> {
        match &node.kind {
            Syntax::Parameter(function, position) => {
                self.parameters.borrow().iter().find(|(id, _)| id == function)?.1.get(*position).cloned()
            }
            Syntax::Member(object, key) if let Some(key) = key.text() => match self.key_count(object, key) {
                Some(count) => Some(Meaning::Value(count)),
                None => self.member(self.meaning(object)?, own_key(key)?),
            },
            Syntax::Optional(object) => match self.meaning(object)? {
                may_be_missing @ (Meaning::Field(_) | Meaning::Value(_)) => {
                    Some(Meaning::Value(Cel::call("optional", [self.read(may_be_missing)?])))
                }
                present => Some(present),
            },
            _ => self.operation(node).filter(Cel::is_short).map(Meaning::Value),
        }
    }

    pub(super) fn value(&self, node: &Node) -> Option<Cel> {
        self.read(self.meaning(node)?)
    }

    /// `params`, with each field apart so that a constant one is written in place.
    pub(super) fn record(&self, params: &Node) -> Option<Meaning> {
        let fields =
            params.fields().iter().map(|field| Some((field.key.clone()?, self.value(&field.value)?)));
        let fields = fields.collect::<Option<_>>().filter(|_| params.is_object());
        fields.map(Meaning::Record).or_else(|| self.value(params).map(Meaning::Value))
    }

    fn member(&self, of: Meaning, key: &str) -> Option<Meaning> {
        let context = self.environment.context;
        Some(Meaning::Value(match (of, key) {
            (Meaning::Arguments, "context") => return Some(Meaning::Context),
            (Meaning::Arguments, "event") => return Some(Meaning::Event),
            (Meaning::Arguments, "input") if self.environment.event == EventKind::Init => {
                Cel::input("memory")
            }
            (Meaning::Arguments, _) => return None,
            // The function took XState 5's arguments after all.
            (Meaning::Context, "context" | "event") if !context.has(key) => return None,
            (Meaning::Context, _) => return context.is_json(key).then(|| Meaning::Field(key.to_owned())),
            (Meaning::Event, _) => return self.event_member(key),
            (Meaning::Error, "message" | "code") => Cel::input("event.data").field(key),
            (Meaning::Error, _) => return None,
            (Meaning::Record(fields), _) => fields
                .into_iter()
                .find(|(each, _)| each == key)
                .map_or(Cel::word("undefined"), |(_, value)| value),
            (other, _) => self.read(other)?.field(key),
        }))
    }

    fn event_member(&self, key: &str) -> Option<Meaning> {
        let (name, data) = (Cel::input("event.name"), Cel::input("event.data"));
        let is_named = |start: &str| name.clone().method("startsWith", [Cel::literal(&start.into())]);
        let if_named = |start| is_named(start).choice(data.clone(), data.clone().field(key));
        Some(Meaning::Value(match (self.environment.event, key) {
            (EventKind::Ordinary | EventKind::Any, "type") => name,
            (_, "type") => return None,
            (EventKind::Done, "output" | "data") => data,
            (EventKind::Error, "error" | "data") => return Some(Meaning::Error),
            (EventKind::Done | EventKind::Error, "actorId") => return None,
            (EventKind::Done | EventKind::Error, _) => Cel::word("undefined"),
            (EventKind::Init, "input") => Cel::input("memory"),
            (EventKind::Any, "data") if self.environment.is_version_4 => is_named("done.")
                .joined("||", is_named("error."))
                .choice(data.clone(), data.clone().field(key)),
            (EventKind::Any, _) if self.environment.is_version_4 => data.field(key),
            (EventKind::Any, "output") => if_named("done."),
            (EventKind::Any, "error") => if_named("error."),
            // The step that starts a machine has an event with no name.
            (EventKind::Any, "input") => name.choice(data.field(key), Cel::input("memory")),
            _ => data.field(key),
        }))
    }

    pub(super) fn read(&self, meaning: Meaning) -> Option<Cel> {
        let key = |key: &str| Cel::literal(&key.into());
        Some(match meaning {
            Meaning::Context => Cel::input("memory"),
            Meaning::Field(key) => Cel::input("memory").field(&key),
            Meaning::Event if self.environment.event == EventKind::Ordinary => Cel::call(
                "merge",
                [Cel::input("event.data"), Cel::object(vec![(key("type"), Cel::input("event.name"))])],
            ),
            Meaning::Arguments | Meaning::Event => return None,
            Meaning::Record(fields) => {
                Cel::object(fields.into_iter().map(|(name, value)| (key(&name), value)).collect())
            }
            Meaning::Error => Cel::input("event.data"),
            Meaning::Value(value) => value,
        })
    }
}
