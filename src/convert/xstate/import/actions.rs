//! Actions: XState's own become ours, and the rest go to the handler.

use super::super::OURS;
use super::super::script::{Node, Syntax};
use super::code::text_literal;
use super::{Importer, Site};
use crate::json::layout::{Json, Object};

impl Importer<'_> {
    pub(super) fn actions(&mut self, written: &[Node], site: Site<'_>) -> Vec<Json> {
        let config = &self.script.config;
        let keeps_order = ["predictableActionArguments", "preserveActionOrder"];
        let assigns_first =
            self.is_version_4 && !keeps_order.iter().any(|key| config.flag(key) == Some(true));
        let (mut actions, mut follows_another) = (Vec::new(), false);
        for node in written.iter().filter(|node| !node.is_nothing()) {
            let action = self.action(node, site);
            let is_assign = action.get("assign").is_some();
            if is_assign && follows_another && assigns_first {
                let message =
                    "XState 4 runs this `assign` before the actions above it, and statewright after them";
                self.notes.warn(&node.span, message, "move it up if they need its values");
            }
            follows_another |= !is_assign;
            actions.push(action.into());
        }
        actions
    }

    fn action(&mut self, node: &Node, site: Site<'_>) -> Object {
        let Some(name) = node.get("type").unwrap_or(node).text() else {
            if !node.is_code() && node.get("type").is_none_or(|name| !name.is_code()) {
                self.notes.error(
                    &node.span,
                    "this is not an action",
                    "write its name, or an object with a `type`",
                );
            }
            let built_in = self.built_in_call(node, site, None);
            return built_in
                .unwrap_or_else(|| Object::of("action_type", self.stand_in(node, site, "action", "act")));
        };
        let is_exported = name.strip_prefix(OURS).is_some_and(|rest| rest.starts_with('.'));
        if let Some(native) = node.get(if is_exported { "params" } else { OURS }) {
            return self.data_fields(native);
        }
        let (implementation, function) = (self.implementation("actions", name), name.strip_prefix("xstate."));
        let built_in = match (implementation, function) {
            (Some(code), _) => self.built_in_call(code, site, node.get("params")),
            (None, Some(function)) => {
                self.built_in_object(function, node.get("params").unwrap_or(node), site)
            }
            (None, None) => None,
        };
        built_in.unwrap_or_else(|| {
            self.note_code_behind(name, node, implementation.or(function.map(|_| node)), "action", "act");
            Object::of("action_type", name).with_some("params", self.params(node))
        })
    }

    /// As code writes it: `raise({type: "next"}, {delay: 100})`.
    fn built_in_call(&mut self, node: &Node, site: Site<'_>, params: Option<&Node>) -> Option<Object> {
        let (function, args) = node.call()?;
        let (to, args) = match (function, args) {
            ("assign", [assignment]) => return self.assign(assignment, site, params),
            ("cancel", [id]) => return Some(Object::of("cancel", id.text()?)),
            ("forwardTo", [to]) => {
                let action =
                    Object::of("send", Object::of("expr", "event.name")).with("to", self.recipient(to)?);
                return Some(action.with("data", "event.data"));
            }
            ("sendTo", [to, rest @ ..]) => (Some(to), rest),
            _ => (None, args),
        };
        self.message(function, args.first()?, to, args.get(1), site, params)
    }

    /// As JSON writes it: `{"type": "xstate.raise", "event": {"type": "next"}, "delay": 100}`.
    fn built_in_object(&mut self, function: &str, fields: &Node, site: Site<'_>) -> Option<Object> {
        // Stately writes code in double braces.
        let is_code = |node: &Node| node.text().is_some_and(|text| text.starts_with("{{"));
        match function {
            _ if fields.contains(&is_code) => None,
            "assign" => self.assign(fields.get("assignment")?, site, None),
            "cancel" => Some(Object::of("cancel", fields.get("sendId").or(fields.get("id"))?.text()?)),
            _ => self.message(function, fields.get("event")?, None, Some(fields), site, None),
        }
    }

    fn assign(&mut self, assignment: &Node, site: Site<'_>, params: Option<&Node>) -> Option<Object> {
        let fields = match assignment.is_object() {
            true => self.field_functions(assignment, site, params)?,
            false => {
                self.translate(assignment, site, params, |translator, result| translator.assignment(result))?
            }
        };
        // A key with a dot would be a path here.
        fields.0.iter().all(|(key, _)| !key.contains('.')).then(|| Object::of("assign", fields))
    }

    fn message(
        &mut self,
        function: &str,
        event: &Node,
        to: Option<&Node>,
        options: Option<&Node>,
        site: Site<'_>,
        params: Option<&Node>,
    ) -> Option<Object> {
        if options.is_some_and(|options| {
            options.is_code() || options.fields().iter().any(|field| field.key.is_none())
        }) {
            return None;
        }
        let option = |key| options.and_then(|options| options.get(key));
        let to = match (function, to.or(option("to"))) {
            ("sendParent", _) => Some("parent()".to_owned()),
            (_, Some(to)) => Some(self.recipient(to)?),
            (_, None) => None,
        };
        let after = match option("delay") {
            Some(delay) if let Some(name) = delay.text() => Some(self.named_delay(name, &delay.span, site)),
            Some(delay) => Some(self.delay_value(delay, site)?),
            None => None,
        };
        let form = match function {
            "emit" => "emit",
            "raise" if after.is_none() => "raise",
            "raise" | "send" | "sendTo" | "sendParent" => "send",
            _ => return None,
        };
        let id = option("id").and_then(Node::text).filter(|_| after.is_some());
        let (name, data) = self.event(event, site, params)?;
        let action = Object::of(form, name).with_some("to", to).with_some("after", after).with_some("id", id);
        Some(action.with_object("data", data))
    }

    /// The name and the payload.
    fn event(&mut self, event: &Node, site: Site<'_>, params: Option<&Node>) -> Option<(String, Object)> {
        let result = event.result();
        let name = result.get("type").unwrap_or(result).text().filter(|name| !name.trim().is_empty())?;
        let mut data = match result.kind {
            Syntax::Object(_) => {
                self.translate(event, site, params, |translator, result| translator.fields(result))?
            }
            _ => Object::default(),
        };
        data.0.retain(|(key, _)| key != "type");
        Some((name.to_owned(), data))
    }

    /// An expression for the instance to send to. Only a machine can be one.
    fn recipient(&self, to: &Node) -> Option<String> {
        match to.text()? {
            "#_parent" => Some("parent()".to_owned()),
            id => {
                let id = id.strip_prefix("#_").unwrap_or(id);
                let is_child = self.invokes.iter().any(|invoke| invoke.is_machine && invoke.id == id);
                is_child.then(|| format!("child({})", text_literal(id)))
            }
        }
    }
}
