//! Writing the definition and its states.

use serde_json::Value;

use super::super::script::Node;
use super::code::EventKind;
use super::memory::Memory;
use super::tree::{ROOT, State};
use super::{Importer, STATE_KEYS, Site};
use crate::chart::tables::Kind;
use crate::json::layout::{Json, Object};

/// XState 4's spellings, and what `machine.toJSON()` repeats.
const OTHER_STATE_KEYS: [&str; 8] =
    ["onEntry", "onExit", "data", "key", "parallel", "history", "order", "transitions"];

/// Most are for TypeScript or for XState's own runtime, and say nothing about the machine.
const ROOT_KEYS: [&str; 10] = [
    "context",
    "version",
    "types",
    "tsTypes",
    "schema",
    "schemas",
    "$schema",
    "strict",
    "predictableActionArguments",
    "preserveActionOrder",
];

impl<'a> Importer<'a> {
    pub(super) fn definition(&mut self, events: Object, transitions: Vec<Json>) -> Object {
        let config = &self.script.config;
        self.notes.check_keys(config, &[&STATE_KEYS, &OTHER_STATE_KEYS, &ROOT_KEYS]);
        self.leave_out(config, &["tags"], "the machine as a whole");
        let id =
            config.get("id").or(config.get("key")).and_then(Node::text).filter(|id| !id.trim().is_empty());
        let mut states = self.children(ROOT, |state| !state.is_history());
        if states.is_empty() {
            let message = "a definition needs a state, so this machine gets one named `idle`";
            self.notes.warn(&self.tree.states[ROOT].key_span, message, "rename it as you like");
            states.push(Object::of("name", "idle").into());
        }
        for &child in &self.tree.states[ROOT].children {
            if self.tree.states[child].is_history() {
                let message = "the machine is never left, so this history is left out and means its default";
                self.notes.warn(
                    &self.tree.states[child].key_span,
                    message,
                    "move it into the state to remember",
                );
            }
        }
        let Memory { defaults, computed } = self.memory();
        let first_action = (!computed.0.is_empty()).then(|| Object::of("assign", computed).into());
        let definition = Object::default()
            .with_some("id", id)
            .with_some("version", self.notes.text(config, "version"))
            .with_some("description", self.notes.text(config, "description"))
            .with_some("type", (self.tree.states[ROOT].kind == Kind::Parallel).then_some("parallel"))
            .with_some("initial", self.initial(ROOT))
            .with_object("memory", defaults)
            .with_object("events", events);
        let definition = self.with_work(definition, ROOT, first_action);
        self.with_meta(definition, config)
            .with("states", Json::List(states))
            .with_list("transitions", transitions)
    }

    fn children(&mut self, parent: usize, keep: impl Fn(&State<'_>) -> bool) -> Vec<Json> {
        let mut children = self.tree.states[parent].children.clone();
        children.retain(|&child| keep(&self.tree.states[child]));
        children.into_iter().map(|child| self.state(child).into()).collect()
    }

    fn state(&mut self, number: usize) -> Object {
        let state = &self.tree.states[number];
        let (node, kind, inner) = (state.node, state.kind, state.inner.clone());
        let target: &[&str] = if state.is_history() { &["target"] } else { &[] };
        self.notes.check_keys(node, &[&STATE_KEYS, &OTHER_STATE_KEYS, target, &["version"]]);
        let type_name = match kind {
            Kind::Parallel if inner.is_none() => Some("parallel"),
            Kind::Final => Some("final"),
            Kind::History { .. } => Some("history"),
            _ => None,
        };
        let tags = node.items_of("tags").iter().map(|tag| self.data(tag));
        let tags = tags.filter(|tag| *tag != Json::Scalar(Value::Null)).collect();
        let object = Object::of("name", self.tree.states[number].name.as_str())
            .with_some("type", type_name)
            .with_some("history", (kind == Kind::History { deep: true }).then_some("deep"))
            .with_some("description", self.notes.text(node, "description"))
            .with_list("tags", tags)
            .with_some("initial", self.initial(number));
        let object = match kind {
            Kind::History { .. } => {
                let keys =
                    ["entry", "exit", "onEntry", "onExit", "invoke", "on", "after", "always", "output"];
                self.leave_out(node, &keys, "a history state");
                object
            }
            Kind::Final => {
                self.leave_out(node, &["invoke"], "a final state");
                self.with_work(object, number, None).with_some("output", self.output(number))
            }
            _ => {
                self.leave_out(node, &["output", "data"], "a state that is not final");
                self.with_work(object, number, None)
            }
        };
        let children = match inner {
            // Its histories stay outside, as restarting the regions records nothing in XState.
            Some(inner) => {
                let regions = self.children(number, |state| !state.is_history());
                let parallel =
                    Object::of("name", inner).with("type", "parallel").with_list("states", regions);
                [vec![parallel.into()], self.children(number, |state| state.is_history())].concat()
            }
            None => self.children(number, |_| true),
        };
        self.with_meta(object, node).with_list("states", children)
    }

    fn leave_out(&mut self, node: &Node, keys: &[&str], owner: &str) {
        for (key, field) in node.entries().filter(|(key, _)| keys.contains(key)) {
            let value = &field.value;
            if !value.is_nothing()
                && (value.is_code() || value.scalar().is_some() || !value.parts().is_empty())
            {
                self.notes.warn(
                    &field.key_span,
                    format!("{owner} has no `{key}` here, so it is left out"),
                    "move it",
                );
            }
        }
    }

    /// Adds the actions and invokes.
    fn with_work(&mut self, object: Object, state: usize, first_action: Option<Json>) -> Object {
        let mut on_enter = Vec::from_iter(first_action);
        on_enter.extend(self.boundary_actions(state, "entry"));
        let initial = self.tree.states[state].node.get("initial");
        if let Some(actions @ [first, ..]) = initial.map(|initial| initial.items_of("actions")) {
            if state != ROOT {
                let message = "these actions now run on every entry, also one that names a state inside";
                self.notes.warn(&first.span, message, "move them to the transitions that need them");
            }
            on_enter.extend(self.actions(actions, Site::new(state, "initial")));
        }
        let on_exit = self.boundary_actions(state, "exit");
        let invokes = self.invokes_of(state).map(|index| self.invoke(index)).collect();
        object
            .with_list("on_enter_actions", on_enter)
            .with_list("on_exit_actions", on_exit)
            .with_list("invoke", invokes)
    }

    /// A state's `entry` or `exit`.
    pub(super) fn boundary_actions(&mut self, state: usize, key: &str) -> Vec<Json> {
        let node = self.tree.states[state].node;
        let written = node.get(key).or(node.get(if key == "entry" { "onEntry" } else { "onExit" }));
        let written = written.map_or(&[][..], Node::items);
        // `machine.toJSON()` ends both lists with an action for each timer, which starts or stops it.
        let events = node.get("on").into_iter().flat_map(Node::entries);
        let timers = events.filter(|(event, _)| event.starts_with("xstate.after.")).count();
        let is_built_in = |action: &&Node| {
            matches!(action.get("type").and_then(Node::text), Some("xstate.raise" | "xstate.cancel"))
                && action.fields().len() == 1
        };
        let own = written.len() - written.iter().rev().take(timers).take_while(is_built_in).count();
        self.actions(&written[..own], Site::new(state, key))
    }

    /// XState 5 takes the machine's result from the root's `output`, and we from the final state's.
    fn output(&mut self, state: usize) -> Option<Json> {
        let node = self.tree.states[state].node;
        let own = node.get("output").or(node.get("data"));
        let own = own.and_then(|output| self.template_or_warn(output, Site::new(state, "output")));
        let Some(written) = self.script.config.get("output").filter(|_| self.ends_the_machine(state)) else {
            return own;
        };
        match self.template_or_warn(written, Site { event: EventKind::Done, ..Site::new(ROOT, "output") }) {
            Some(result) if result == Json::from("event.data") => own,
            Some(result)
                if !result.one_line().contains("event.") && self.tree.states[state].parent == ROOT =>
            {
                Some(result)
            }
            Some(_) => {
                let advice = "write it as the `output` of the final states";
                self.notes.warn(&written.span, "the machine's `output` is left out", advice);
                own
            }
            None => own,
        }
    }

    fn ends_the_machine(&self, state: usize) -> bool {
        self.tree.lineage(state).skip(2).all(|ancestor| self.tree.states[ancestor].kind == Kind::Parallel)
    }

    fn initial(&mut self, state: usize) -> Option<Json> {
        let targets = match self.tree.states[state].kind {
            Kind::Compound => self.entry_targets(state),
            Kind::History { .. } => self.history_default(state),
            _ => {
                if let Some(initial) =
                    self.tree.states[state].node.get("initial").filter(|it| !it.is_object())
                {
                    let message = "this state has no children to choose among, so `initial` is left out";
                    self.notes.warn(&initial.span, message, "remove it");
                }
                Vec::new()
            }
        };
        self.names(&targets)
    }

    /// The child that a compound state starts in or, for a top-level history, the states that it stands for.
    pub(super) fn entry_targets(&mut self, state: usize) -> Vec<usize> {
        let Some(initial) = self.tree.states[state].node.get("initial") else {
            let message = "there is no `initial` here, so the first state is the initial one";
            self.notes.warn(&self.tree.states[state].key_span, message, "add `initial`");
            return self.tree.substates(state).take(1).collect();
        };
        self.notes.check_keys(initial, &[&["target", "actions"], &["source", "eventType"]]);
        let written = initial.items_of("target").first().unwrap_or(initial);
        let by_key = written.text().and_then(|key| self.tree.child(state, key));
        match by_key.or_else(|| self.tree.resolve(state, written, &mut self.notes)) {
            Some(child) if state == ROOT && self.tree.states[child].is_history() => {
                self.history_default(child)
            }
            Some(child) if self.tree.is_inside(child, state) => vec![child],
            Some(_) => {
                self.notes.error(
                    &written.span,
                    "the initial state is outside its parent",
                    "name one of its children",
                );
                Vec::new()
            }
            None => Vec::new(),
        }
    }

    /// The states that a history's `target` names, if it has one.
    pub(super) fn history_default(&mut self, history: usize) -> Vec<usize> {
        let (node, parent) = (self.tree.states[history].node, self.tree.states[history].parent);
        let mut targets = Vec::new();
        for written in node.items_of("target").iter().filter(|written| written.text() != Some("")) {
            let Some(target) = self.tree.resolve(parent, written, &mut self.notes) else { continue };
            let is_sibling_history =
                self.tree.states[target].is_history() && self.tree.states[target].parent == parent;
            if is_sibling_history || !self.tree.is_inside(target, parent) {
                let advice = "name an ordinary state inside its parent";
                self.notes.error(&written.span, "a history state cannot lead there", advice);
            } else {
                targets.push(target);
            }
        }
        targets
    }

    pub(super) fn names(&self, states: &[usize]) -> Option<Json> {
        let names = states.iter().map(|&state| self.tree.states[state].name.as_str().into());
        (!states.is_empty()).then(|| Json::one_or_many(names.collect()))
    }
}
