//! Imports a config's `invoke`s, as services and child machines.

use std::collections::HashSet;

use super::super::script::Node;
use super::super::{OURS, free_name};
use super::code::EventKind;
use super::tree::ROOT;
use super::{Importer, Site};
use crate::chart::tables::Kind;
use crate::json::layout::{Json, Object};

pub(super) struct Invoke<'a> {
    pub node: &'a Node,
    pub state: usize,
    pub id: String,
    source: String,
    pub is_machine: bool,
}

impl<'a> Importer<'a> {
    /// Names every invoke first, since transitions and actions anywhere may refer to one.
    pub(super) fn declare_invokes(&mut self) {
        let can_invoke = |kind| matches!(kind, Kind::Atomic | Kind::Compound | Kind::Parallel);
        let states = self.tree.states.iter().enumerate().filter(|(_, state)| can_invoke(state.kind));
        let written: Vec<_> = states
            .flat_map(|(number, state)| state.node.items_of("invoke").iter().map(move |node| (number, node)))
            .filter(|(_, node)| !node.is_hole())
            .collect();
        let mut taken: HashSet<_> =
            written.iter().filter_map(|(_, node)| Some(node.get("id")?.text()?.to_owned())).collect();
        for (state, node) in written {
            let known = ["src", "id", "input", "onDone", "onError"];
            self.notes.check_keys(node, &[&known, &["data", "type", OURS]]);
            let Some((source, is_machine)) = self.source(node, state) else {
                self.notes.error(&node.span, "this invoke has no `src`", "name the actor that it runs");
                continue;
            };
            let id = self.notes.text(node, "id").map(str::to_owned);
            let id = id.unwrap_or_else(|| {
                let in_state = format!("{source} in {}", self.tree.states[state].name);
                free_name(if taken.contains(&source) { &in_state } else { &source }, |id| {
                    taken.insert(id.to_owned())
                })
            });
            self.invokes.push(Invoke { node, state, id, source, is_machine });
        }
    }

    /// The name of what it runs, and whether that is a machine.
    fn source(&mut self, invoke: &Node, state: usize) -> Option<(String, bool)> {
        let src = if invoke.is_code() { invoke } else { invoke.get("src")? };
        self.notes.check_keys(src, &[&["type"]]);
        let name = src.get("type").unwrap_or(src).text();
        let named = |name| self.implementation("actors", name).or(self.implementation("services", name));
        let code = name.map_or(Some(src), named);
        let is_machine = invoke.get(OURS).is_some_and(|kept| kept.get("machine").is_some())
            || matches!(code.and_then(Node::call), Some(("createMachine" | "Machine", _)));
        if let Some(name) = name.or(src.name()).filter(|_| is_machine) {
            return Some((name.to_owned(), true));
        }
        let Some(name) = name else {
            return Some((self.stand_in(src, Site::new(state, "invoke"), "service", "service"), false));
        };
        self.note_code_behind(name, src, code, "service", "service");
        Some((name.to_owned(), false))
    }

    /// The positions in `invokes` of a state's own.
    pub(super) fn invokes_of(&self, state: usize) -> std::ops::Range<usize> {
        let before = |state| self.invokes.partition_point(|invoke| invoke.state < state);
        before(state)..before(state + 1)
    }

    pub(super) fn invoke(&mut self, index: usize) -> Json {
        let Invoke { node, state, ref id, ref source, is_machine } = self.invokes[index];
        let invoke = Object::default()
            .with_some("id", (id != source).then_some(id.as_str()))
            .with(if is_machine { "machine" } else { "src" }, source.as_str());
        let event = if state == ROOT { EventKind::Init } else { EventKind::Any };
        let input = node.get("input").or(node.get("data"));
        let input =
            input.and_then(|input| self.template_or_warn(input, Site { event, ..Site::new(state, "input") }));
        let kept = node.get(OURS).map(|kept| self.data_fields(kept)).unwrap_or_default();
        invoke.with_some("input", input).overlaid(kept).into()
    }
}
