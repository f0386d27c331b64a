//! JavaScript functions as expressions inside `js(...)`. Code that could give another value there is not translated.

mod cel;
mod context;
mod meaning;
mod operators;

use std::cell::RefCell;

use serde_json::Value;

pub(super) use self::cel::{Cel, field_of, parses, text_literal};
pub(super) use self::context::ContextFields;
use self::meaning::Meaning;
use super::super::script::{Node, Syntax, is_inherited};
use crate::json::layout::{Json, Object};

/// Which event a function sees. XState wraps the payload of its own events, and we do not.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum EventKind {
    /// One that is sent or raised.
    Ordinary,
    /// The one that starts the machine, with its input.
    Init,
    /// The result of an invoke or a state.
    Done,
    /// The failure of an invoke.
    Error,
    /// Any of those, as in an entry action.
    Any,
}

/// What the functions at one place in a machine can see.
pub(super) struct Environment<'a> {
    pub context: &'a ContextFields<'a>,
    pub event: EventKind,
    pub is_version_4: bool,
}

pub(super) struct Translator<'a> {
    environment: &'a Environment<'a>,
    /// The parameters of the functions around this place, by each function's `id`.
    parameters: RefCell<Vec<(usize, Vec<Meaning>)>>,
}

impl<'a> Translator<'a> {
    /// A translator for what the function returns, if that is all it does. Any other value stands for itself.
    pub fn of<'n>(
        code: &'n Node,
        params: Option<&Node>,
        environment: &'a Environment<'a>,
    ) -> Option<(Self, &'n Node)> {
        let translator = Self::within(code, params, environment);
        let Some(function) = code.function() else { return Some((translator, code)) };
        let tests_name =
            code.contains(&names_own_event) && code.contains(&|node| node.name() == Some("type"));
        let result =
            function.result.as_ref().filter(|_| !tests_name && translator.has_no_effect(&function.locals))?;
        Some((translator, result))
    }

    /// A translator for any part of the function.
    pub fn within(code: &Node, params: Option<&Node>, environment: &'a Environment<'a>) -> Self {
        let Some(function) = code.function() else {
            return Self { environment, parameters: RefCell::default() };
        };
        // A config may show its version only by this: `(context) =>`.
        let is_context = |name: &String| matches!(name.as_str(), "context" | "ctx" | "c");
        let meanings = if environment.is_version_4 || function.params.first().is_some_and(is_context) {
            vec![Meaning::Context, Meaning::Event]
        } else {
            let params = params.and_then(|params| Self::of(params, None, environment));
            let params = params.and_then(|(translator, params)| translator.record(params));
            [Meaning::Arguments].into_iter().chain(params).collect()
        };
        Self { environment, parameters: vec![(function.id, meanings)].into() }
    }

    /// What can be translated only reads.
    fn has_no_effect(&self, locals: &[Node]) -> bool {
        locals.iter().all(|local| local.function().is_some() || self.meaning(local).is_some())
    }

    /// For a guard.
    pub fn test(&self, node: &Node) -> Option<Cel> {
        Some(self.value(node)?.truthiness().enclosed())
    }

    /// The text of a whole expression.
    pub fn expression(&self, node: &Node) -> Option<String> {
        self.value(node)?.enclosed().checked()
    }

    /// As a field of `assign` or `data` holds it: text is an expression, and other data stands for itself.
    pub fn leaf(&self, node: &Node) -> Option<Json> {
        as_data(node).filter(|_| node.text().is_none()).or_else(|| self.expression(node).map(Json::from))
    }

    /// The fields of an object whose keys are all known.
    pub fn fields(&self, object: &Node) -> Option<Object> {
        let fields = object.fields().iter().map(|field| Some((field.key.clone()?, self.leaf(&field.value)?)));
        fields.collect::<Option<_>>().filter(|_| object.is_object()).map(Object)
    }

    /// The fields that an `assign` function's result sets.
    pub fn assignment(&self, result: &Node) -> Option<Object> {
        let mut keys = Vec::new();
        self.assigned_keys(result, &mut keys)?;
        let field = |key: &str| match result.field(key) {
            Some(field) => self.leaf(&field.value),
            None => self.assigned(result, key)?.enclosed().checked().map(Json::from),
        };
        keys.into_iter().map(|key| Some((key.to_owned(), field(key)?))).collect::<Option<_>>().map(Object)
    }

    fn assigned_keys<'n>(&self, result: &'n Node, keys: &mut Vec<&'n str>) -> Option<()> {
        let is_context = |node: &Node| self.meaning(node) == Some(Meaning::Context);
        let fields = match &result.kind {
            Syntax::Choice(parts) => {
                return parts[1..].iter().try_for_each(|part| self.assigned_keys(part, keys));
            }
            // `...context` at the start sets each field to what it was.
            Syntax::Object(fields) => match fields.first().map(|first| &first.value.kind) {
                Some(Syntax::Spread(spread)) if is_context(spread) => &fields[1..],
                _ => fields,
            },
            _ => return is_context(result).then_some(()),
        };
        let known = keys.len();
        for field in fields {
            let key = field.key.as_deref()?;
            if !keys[..known].contains(&key) {
                keys.push(key);
            }
        }
        Some(())
    }

    /// A branch that does not set the field leaves it as it is.
    fn assigned(&self, result: &Node, key: &str) -> Option<Cel> {
        match (&result.kind, result.field(key)) {
            (Syntax::Choice(parts), _) => Some(
                self.value(&parts[0])?.choice(self.assigned(&parts[1], key)?, self.assigned(&parts[2], key)?),
            ),
            (_, Some(field)) => self.value(&field.value),
            (_, None) => Some(Cel::input("memory").field(key)),
        }
    }
}

/// The machine's own events have other names here, so a function that tests for one would never find it.
fn names_own_event(node: &Node) -> bool {
    let is_own = |text: &str| ["xstate.", "done.", "error."].iter().any(|start| text.starts_with(start));
    node.text().is_some_and(is_own)
}

fn as_data(node: &Node) -> Option<Json> {
    Some(match &node.kind {
        Syntax::Undefined | Syntax::Hole => Json::Scalar(Value::Null),
        Syntax::Scalar(value) => value.into(),
        Syntax::List(items) => Json::List(items.iter().map(as_data).collect::<Option<_>>()?),
        Syntax::Object(fields) => {
            let fields = fields.iter().filter(|field| !field.value.is_undefined());
            let fields = fields
                .map(|field| Some((own_key(field.key.as_deref()?)?.to_owned(), as_data(&field.value)?)));
            Object(fields.collect::<Option<_>>()?).into()
        }
        _ => return None,
    })
}

/// A key that JavaScript does not look for in an object's prototype.
fn own_key(key: &str) -> Option<&str> {
    Some(key).filter(|key| !is_inherited(key))
}
