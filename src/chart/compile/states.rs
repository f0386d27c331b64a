//! Compiling states: first the tree and its names, then what each state does.

use std::collections::hash_map::Entry;

use serde_json::Value;

use super::{Compiler, fields, items};
use crate::chart::ids::StateId;
use crate::chart::tables::{Kind, Pattern, ROOT, State, States};
use crate::definition::unknown_keys::{Part, check_keys};
use crate::error::Cause;
use crate::limits::Limit;
use crate::text::{Name, quoted};

impl<'a> Compiler<'a> {
    /// Numbers every state, so that later checks can resolve any name. False if there are too many.
    pub(super) fn declare_states(&mut self, root: &'a Value) -> bool {
        check_keys(root, Part::Definition, self.problems);
        let top_level = items(&root["states"]).len();
        self.tables.states.reserve(top_level.min(self.tables.settings.limits.get(Limit::States)) + 1);
        self.declare(root, "*".into(), ROOT)
    }

    fn declare(&mut self, written: &'a Value, name: Name, parent: StateId) -> bool {
        let id = StateId::new(self.tables.states.len());
        if id.index() > self.tables.settings.limits.get(Limit::States) {
            self.problems.past(Limit::States, &self.tables.settings.limits, written, "the number of states");
            return false;
        }
        let kind = match (written["type"].as_str(), items(&written["states"]).is_empty()) {
            (Some("final"), _) if id != ROOT => Kind::Final,
            (Some("history"), _) if id != ROOT => Kind::History { deep: written["history"] == "deep" },
            (_, true) => Kind::Atomic,
            (Some("parallel"), false) => Kind::Parallel,
            (_, false) => Kind::Compound,
        };
        let depth = if id == ROOT { 0 } else { self.tables[parent].depth + 1 };
        self.tables.states.push(State::new(name, kind, parent, depth));
        self.written_states.push(written);
        for invoke in items(&written["invoke"]).iter().filter(|invoke| invoke["machine"].is_string()) {
            if let Some(id) = invoke["id"].as_str().or(invoke["machine"].as_str()) {
                *self.children.entry(id).or_default() |= invoke.get("each").is_none();
            }
        }

        for child in items(&written["states"]).iter().filter(|child| child.is_object()) {
            let child_id = StateId::new(self.tables.states.len());
            check_keys(child, Part::State, self.problems);
            let name = self.claim_name(&child["name"], child_id);
            if !self.declare(child, name, id) {
                return false;
            }
            let is_history = self.tables[child_id].is_history();
            let state = &mut self.tables.states[id.index()];
            (if is_history { &mut state.histories } else { &mut state.children }).push(child_id);
        }
        self.tables.states[id.index()].end = StateId::new(self.tables.states.len());
        true
    }

    fn claim_name(&mut self, written: &Value, id: StateId) -> Name {
        let Some(name) = self.name(written, "the state's name") else { return Name::default() };
        match self.tables.state_ids.entry(name.clone()) {
            Entry::Vacant(slot) => {
                slot.insert(id);
            }
            Entry::Occupied(_) => {
                let message = format!("two states are named {}", quoted(&name));
                let advice =
                    "rename one; a name is unique in the whole definition, not just under its parent";
                self.problems.error_because(Cause::RepeatedState(name.to_string()), written, message, advice);
            }
        }
        name
    }

    pub(super) fn define_states(&mut self) {
        for index in 0..self.tables.states.len() {
            let (id, written) = (StateId::new(index), self.written_states[index]);
            self.check_shape(id, written);
            for (key, value) in fields(written) {
                match key.as_str() {
                    "initial" => self.tables.states[index].initial = self.initial(id, value),
                    "on_enter_actions" => self.tables.states[index].on_enter = self.actions(value),
                    "on_exit_actions" => self.tables.states[index].on_exit = self.actions(value),
                    "invoke" => self.tables.states[index].invokes = self.invokes(id, value),
                    _ if id == ROOT => {}
                    "validations" => self.tables.states[index].validations = self.validations(value),
                    "defer" => self.tables.states[index].defer = self.defer(value),
                    "output" => self.tables.states[index].output = Some(self.template(value).into()),
                    "tags" => {
                        self.tables.states[index].tags =
                            items(value).iter().filter_map(|tag| self.name(tag, "the tag")).collect()
                    }
                    "renamed_from" => self.former_names(id, value),
                    _ => {}
                }
            }
            self.default_history(id);
        }
    }

    /// Keys and children that this kind of state cannot have.
    fn check_shape(&mut self, id: StateId, written: &Value) {
        let state = &self.tables[id];
        let (kind, foreign): (_, &[_]) = match state.kind {
            Kind::Final => ("a final state", &["states", "invoke", "history"]),
            Kind::History { .. } => (
                "a history state",
                &[
                    "states",
                    "invoke",
                    "on_enter_actions",
                    "on_exit_actions",
                    "validations",
                    "defer",
                    "output",
                ],
            ),
            _ if id == ROOT => ("", &[]),
            _ => ("a state of this type", &["history", "output"]),
        };
        for key in foreign {
            let value = &written[key];
            if !value.is_null() && !value.as_array().is_some_and(Vec::is_empty) {
                let advice = match *key {
                    "history" => r#"add "type": "history", or remove it"#,
                    "output" => r#"move it to a state with "type": "final""#,
                    _ => "remove it, or change the state's `type`",
                };
                self.problems.error_on_key(value, format!("{kind} cannot have `{key}`"), advice);
            }
        }
        if state.is_history() && state.parent == ROOT {
            let message = format!("the history state {} has no parent to remember", quoted(&state.name));
            self.problems.error(
                &written["type"],
                message,
                "move it into the `states` of the state that it remembers",
            );
        }
        if state.children.is_empty() && !state.histories.is_empty() {
            self.problems.error(
                &written["states"],
                "there are only history states here",
                "add an ordinary state",
            );
        }
    }

    fn initial(&mut self, id: StateId, written: &Value) -> States {
        let targets = self.targets(written);
        let tables = &self.tables;
        let scope = if tables[id].is_history() { tables[id].parent } else { id };
        for &target in &targets {
            let (name, scope_name) = (quoted(&tables[target].name), quoted(&tables[scope].name));
            if !tables.is_inside(target, scope) {
                let message = format!("the initial state {name} is not inside {scope_name}");
                self.problems.error(written, message, format!("name a descendant of {scope_name}"));
            } else if scope != id && tables[scope].histories.binary_search(&target).is_ok() {
                let message =
                    format!("{name} is a history state of the same parent, so it has nothing more to offer");
                self.problems.error(written, message, format!("name an ordinary descendant of {scope_name}"));
            }
        }
        targets
    }

    /// A history state with no `initial` follows its parent's, unless that is a history state in turn.
    fn default_history(&mut self, id: StateId) {
        let state = &self.tables[id];
        if !state.is_history() || !state.initial.is_empty() {
            return;
        }
        let parent = state.parent;
        let bytes = self.tables[parent].initial.len() * r#""A","#.len();
        if self.count_expansion(bytes, self.written_states[id.index()]) {
            let State { initial, histories, .. } = &self.tables[parent];
            let ordinary = initial.iter().copied().filter(|target| histories.binary_search(target).is_err());
            self.tables.states[id.index()].initial = ordinary.collect();
        }
    }

    fn defer(&mut self, written: &Value) -> Box<[Pattern]> {
        self.tables.uses.defer |= !items(written).is_empty();
        items(written)
            .iter()
            .filter_map(|event| Some(Pattern::parse(&self.name(event, "the event")?)))
            .collect()
    }

    fn former_names(&mut self, id: StateId, written: &Value) {
        for each in items(written) {
            let Some(name) = self.name(each, "the earlier name") else { continue };
            if self.tables.state_ids.contains_key(&name)
                || self.tables.former_names.insert(name.clone(), id).is_some()
            {
                let message = format!("a snapshot that names {} could mean two states", quoted(&name));
                self.problems.error(
                    each,
                    message,
                    "use each name once, as a `name` or in one `renamed_from`",
                );
            }
        }
    }
}

impl State {
    fn new(name: Name, kind: Kind, parent: StateId, depth: usize) -> Self {
        Self {
            name,
            kind,
            parent,
            depth,
            end: ROOT,
            children: Vec::new(),
            histories: Vec::new(),
            initial: States::new(),
            on_enter: Box::default(),
            on_exit: Box::default(),
            validations: Box::default(),
            on: Default::default(),
            certain: Default::default(),
            on_patterns: Vec::new(),
            always: Vec::new(),
            timers: Vec::new(),
            invokes: Vec::new(),
            defer: Box::default(),
            output: None,
            tags: Box::default(),
        }
    }
}
