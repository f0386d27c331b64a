//! Writes states and their invokes as the nodes of an XState config.

use serde_json::Value;

use super::names::by_id;
use super::transitions::Handlers;
use super::{Exporter, items};
use crate::chart::action::Template;
use crate::chart::ids::{InvokeId, StateId};
use crate::chart::tables::{Kind, ROOT};
use crate::convert::xstate::{DONE_STATE, OURS};
use crate::json::layout::{Json, Object};

impl Exporter<'_> {
    pub(super) fn state(&mut self, id: StateId) -> Object {
        let (tables, written) = (self.tables, self.written.states[id.index()]);
        let state = &tables[id];
        let mut kept = self.keep(written);
        if !self.initials.is_faithful(id) {
            let first_child = state.children.first().map(|&child| tables[child].name.as_str().into());
            kept = kept.with_some("initial", written.get("initial").map(Json::from).or(first_child));
        }
        let type_name = match state.kind {
            Kind::Parallel => Some("parallel"),
            Kind::Final => Some("final"),
            Kind::History { .. } => Some("history"),
            Kind::Atomic | Kind::Compound => None,
        };
        let mut node = match id {
            ROOT => self.machine(&mut kept),
            _ => Object::of("id", state.name.as_str()),
        };
        node = node
            .with_some("description", written["description"].as_str())
            .with_some("type", type_name)
            .with_some("initial", self.initials.default(id).map(|child| self.names.key(child)))
            .with_list("tags", state.tags.iter().map(|tag| tag.as_str().into()).collect());
        if let Kind::History { deep } = state.kind {
            node = node
                .with_some("history", deep.then_some("deep"))
                .with_some("target", self.history_target(id));
        }
        let mut handlers = self.handlers(id);
        let invokes: Vec<_> =
            state.invokes.iter().map(|&invoke| self.invoke(invoke, &mut handlers)).collect();
        let output =
            state.output.as_ref().and_then(|output| self.mapper(output, written, "output", &mut kept));
        let mut children: Vec<_> = state.children.iter().chain(&state.histories).copied().collect();
        children.sort_unstable();
        let children =
            children.into_iter().map(|child| (self.names.key(child).to_owned(), self.state(child).into()));
        let children = Object(children.collect());
        let on_done = handlers.take(&format!("{}{}", DONE_STATE.1, state.name));
        node.with_list("entry", self.actions(&state.on_enter, items(&written["on_enter_actions"])))
            .with_list("exit", self.actions(&state.on_exit, items(&written["on_exit_actions"])))
            .with_some("invoke", (!invokes.is_empty()).then(|| Json::one_or_many(invokes)))
            .with_object("on", handlers.on)
            .with_object("after", handlers.after)
            .with_some("always", handlers.always)
            .with_some("onDone", on_done)
            .with_some("output", output)
            .with_some("meta", Self::meta(written, kept))
            .with_object("states", children)
    }

    /// The keys that only the root has.
    fn machine(&mut self, kept: &mut Object) -> Object {
        let (tables, written) = (self.tables, self.written.states[ROOT.index()]);
        let own_id = tables.id.as_deref().filter(|id| *id != self.names.machine_id);
        *kept = std::mem::take(kept)
            .with_some("id", own_id)
            .with_some("ids_are_names", (!self.names.are_paths).then_some(true));
        let has_result = tables.states_with_ids().any(|(id, state)| {
            state.output.is_some()
                && tables.lineage(id).skip(2).all(|outer| tables[outer].kind == Kind::Parallel)
        });
        let mut output = None;
        if has_result && tables[ROOT].kind == Kind::Compound {
            output = self.module.as_ref().map(|_| Json::Code("({ event }) => event.output".to_owned()));
        }
        if has_result && output.is_none() {
            let message = "XState takes a machine's result from a function at the root, so this one has none";
            self.problems.warn_on_key(&written["states"], message, "add an `output` function to the config");
        }
        Object::of("id", self.names.machine_id.as_str())
            .with_some("version", tables.version.as_deref())
            .with_some("context", written.get("memory"))
            .with_some("output", output)
    }

    fn history_target(&mut self, history: StateId) -> Option<Json> {
        let (tables, parent) = (self.tables, self.tables[history].parent);
        if tables[history].kind == (Kind::History { deep: false }) && !self.initials.recalls_alike(parent) {
            let message =
                "XState's `initial` names only a child, so it may enter other states below the one recalled";
            let advice = "give each state inside an `initial` that is its own child";
            self.problems.warn(&self.written.states[history.index()]["name"], message, advice);
        }
        let default = match &tables[history].initial[..] {
            [] => &tables[parent].children[..1],
            initial => initial,
        };
        let targets = self.initials.spelled_out(parent, default);
        let names = targets.iter().map(|&target| by_id(&tables[target].name).into());
        let is_implied =
            self.initials.is_faithful(parent) && targets[..] == *self.initials.default(parent).as_slice();
        (!is_implied).then(|| Json::one_or_many(names.collect()))
    }

    fn invoke(&mut self, id: InvokeId, handlers: &mut Handlers) -> Json {
        let (invoke, written) = (&self.tables[id], self.written.invokes[id.index()]);
        let mut kept = self.keep(written);
        let input = self.mapper(&invoke.input, written, "input", &mut kept);
        Object::of("id", invoke.id.as_str())
            .with("src", invoke.source.as_str())
            .with_some("input", input)
            .with_some("onDone", handlers.take(&self.names.own_events[&invoke.done_event]))
            .with_some("onError", handlers.take(&self.names.own_events[&invoke.error_event]))
            .with_object(OURS, kept)
            .into()
    }

    /// An `input` or an `output`: data, or in a module a function.
    fn mapper(&mut self, template: &Template, owner: &Value, key: &str, kept: &mut Object) -> Option<Json> {
        let written = owner.get(key)?;
        let is_data = |template: &Template| matches!(template, Template::Literal(_));
        if matches!(template, Template::Object(fields) if fields.iter().all(|(_, field)| is_data(field))) {
            return Some(written.into());
        }
        let code = self.code(written, &format!("this `{key}` is left out"), |module| module.mapper(template));
        if code.is_none() {
            *kept = std::mem::take(kept).with(key, written);
        }
        code
    }
}
