//! Data, delays, and names for code that has none.

use std::ops::Range;

use serde_json::Value;

use super::super::script::{Node, Syntax};
use super::super::{OURS, free_name};
use super::code::{self, Environment, Translator};
use super::tree::ROOT;
use super::{Importer, Site, kept};
use crate::json::layout::{Json, Object};
use crate::text::quoted;
use crate::time::{LONGEST_DELAY, delay_from_millis, delay_text};

impl<'a> Importer<'a> {
    /// Plain data. Code inside it becomes null.
    pub(super) fn data(&mut self, node: &Node) -> Json {
        match &node.kind {
            Syntax::Scalar(value) => value.into(),
            Syntax::List(items) => Json::List(items.iter().map(|item| self.data(item)).collect()),
            Syntax::Object(_) => self.data_fields(node).into(),
            _ => {
                if node.is_code() {
                    let message = "only running this code would give its value, so it is null";
                    self.notes.warn(&node.span, message, "write the value into the definition");
                }
                Json::Scalar(Value::Null)
            }
        }
    }

    pub(super) fn data_fields(&mut self, object: &Node) -> Object {
        self.notes.check_fields(object);
        let defined = object.entries().filter(|(_, field)| !field.value.is_undefined());
        Object(defined.map(|(key, field)| (key.to_owned(), self.data(&field.value))).collect())
    }

    /// Adds `meta`, and puts back whatever an export kept there.
    pub(super) fn with_meta(&mut self, object: Object, node: &Node) -> Object {
        let (Some(meta), Some(kept)) = (node.get("meta"), kept(node)) else {
            return object.with_some("meta", node.get("meta").map(|meta| self.data(meta)));
        };
        let (mut meta, mut kept) = (self.data_fields(meta), self.data_fields(kept));
        meta.0.retain(|(key, _)| key != OURS);
        kept.0.retain(|(key, _)| key != "ids_are_names");
        object.with_object("meta", meta).overlaid(kept)
    }

    pub(super) fn environment(&self, site: Site<'_>) -> Environment<'_> {
        Environment { context: &self.context, event: site.event, is_version_4: self.is_version_4 }
    }

    /// Runs a translation of the function that stands at `site`.
    pub(super) fn translate<T>(
        &self,
        function: &Node,
        site: Site<'_>,
        params: Option<&Node>,
        read: impl Fn(&Translator<'_>, &Node) -> Option<T>,
    ) -> Option<T> {
        let environment = self.environment(site);
        let (translator, result) = Translator::of(function, params, &environment)?;
        read(&translator, result)
    }

    /// An object with a value or a function for each field.
    pub(super) fn field_functions(
        &mut self,
        object: &Node,
        site: Site<'_>,
        params: Option<&Node>,
    ) -> Option<Object> {
        self.notes.check_fields(object);
        let leaf = |node| self.translate(node, site, params, |translator, result| translator.leaf(result));
        let fields = object.entries().map(|(key, field)| Some((key.to_owned(), leaf(&field.value)?)));
        fields.collect::<Option<_>>().map(Object)
    }

    /// An object, or a function that gives one, as it stands in `input` or `output`.
    fn template(&mut self, node: &Node, site: Site<'_>) -> Option<Json> {
        if node.is_object() {
            return self.field_functions(node, site, None).map(Json::from);
        }
        self.translate(node, site, None, |translator, result| {
            translator
                .fields(result)
                .map(Json::from)
                .or_else(|| translator.expression(result).map(Json::from))
        })
    }

    /// The same, with a warning in place of failure.
    pub(super) fn template_or_warn(&mut self, node: &Node, site: Site<'_>) -> Option<Json> {
        let template = self.template(node, site);
        if template.is_none() {
            let message = format!("this code is left out, so there is no `{}`", site.label);
            self.notes.warn(&node.span, message, "write it with expressions, in the definition");
        }
        template
    }

    /// A key of `after`, or a `delay` that is text: milliseconds or a name.
    pub(super) fn named_delay(&mut self, name: &str, at: &Range<usize>, site: Site<'_>) -> Json {
        if let Some(millis) = name.trim().parse().ok().filter(|millis: &f64| !millis.is_nan()) {
            return self.fixed_delay(millis, at);
        }
        let exported = name.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        if let Some(expr) = exported.filter(|expr| code::parses(expr)) {
            return Object::of("expr", expr).into();
        }
        let implementation = self.implementation("delays", name);
        implementation.and_then(|node| self.delay_value(node, site)).unwrap_or_else(|| {
            let expr = code::field_of("memory", name);
            let message =
                format!("the length of the delay {} is unknown, so it is {}", quoted(name), quoted(&expr));
            self.notes.warn(
                at,
                message,
                "give that field the milliseconds, or write the delay into the definition",
            );
            Object::of("expr", expr).into()
        })
    }

    /// A number, or a function that gives one.
    pub(super) fn delay_value(&mut self, node: &Node, site: Site<'_>) -> Option<Json> {
        if let Some(millis) = node.result().scalar() {
            return Some(self.fixed_delay(millis.as_f64()?, &node.span));
        }
        let expr = self.translate(node, site, None, |translator, result| translator.expression(result))?;
        Some(Object::of("expr", expr).into())
    }

    fn fixed_delay(&mut self, millis: f64, at: &Range<usize>) -> Json {
        let length = delay_from_millis(millis);
        if millis < 0.0 || length > LONGEST_DELAY {
            self.notes.error(at, "this delay is negative or over 100 years", "write it in milliseconds");
        }
        delay_text(length).into()
    }

    /// The name by which the handler will know a piece of code, which is the `method`'s to write again.
    pub(super) fn stand_in(&mut self, code: &Node, site: Site<'_>, what: &str, method: &str) -> String {
        let name = code.name().map(str::to_owned).unwrap_or_else(|| {
            let state = if site.state == ROOT { "machine" } else { &self.tree.states[site.state].name };
            let wanted = format!("inline:{state}#{}#{what}", site.label);
            let make_up = || free_name(&wanted, |name| self.made_up.insert(name.to_owned()));
            self.stand_ins.entry((code.span.start, code.scope)).or_insert_with(make_up).clone()
        });
        self.note_code(&code.span, what, &name, method);
        name
    }

    /// Warns of the code behind a name: in this file, or in Stately's editor, which calls it `inline:`.
    pub(super) fn note_code_behind(
        &mut self,
        name: &str,
        at: &Node,
        code: Option<&Node>,
        what: &str,
        method: &str,
    ) {
        if let Some(place) = code.or(name.starts_with("inline:").then_some(at)) {
            self.note_code(&place.span, what, name, method);
        }
    }

    fn note_code(&mut self, at: &Range<usize>, what: &str, name: &str, method: &str) {
        let message = format!("the code of the {what} {} is left out", quoted(name));
        self.notes.warn(at, message, format!("write it in your handler's `{method}`"));
    }

    /// An action's or guard's `params`, with any other keys that XState 4 let stand beside `type`.
    pub(super) fn params(&mut self, object: &Node) -> Option<Json> {
        self.notes.check_fields(object);
        let beside = object.entries().filter(|(key, _)| !matches!(*key, "type" | "params"));
        let beside = Object(beside.map(|(key, field)| (key.to_owned(), self.data(&field.value))).collect());
        let all = match object.get("params").map(|params| self.data(params.result())) {
            Some(Json::Object(params)) => beside.overlaid(params),
            params if beside.0.is_empty() => return params,
            params => beside.with_some("params", params),
        };
        (!all.0.is_empty()).then(|| all.into())
    }
}
