//! Gathers a config's transitions in XState's order of priority, and writes each as ours.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;

use serde_json::Value;

use super::super::script::{Node, Syntax};
use super::super::{DONE_INVOKE, DONE_STATE, ERROR_INVOKE, ERROR_PLATFORM, key_order};
use super::code::EventKind;
use super::guards::is_guarded;
use super::routes::Route;
use super::tree::{ROOT, Tree};
use super::{Importer, Site, kept};
use crate::chart::tables::{Kind, Pattern};
use crate::json::layout::{Json, Object};
use crate::text::quoted;

const KEYS: [&str; 6] = ["target", "guard", "actions", "reenter", "description", "meta"];

/// XState 4's spellings, and what `machine.toJSON()` repeats.
const OTHER_KEYS: [&str; 6] = ["cond", "in", "internal", "event", "eventType", "source"];

#[derive(Clone, PartialEq, Eq, Hash)]
enum Trigger {
    Event(String),
    /// The completion of a state, whose name here is not settled until every transition is planned.
    Done(usize),
    After(String),
    Always,
}

impl Trigger {
    fn event_kind(&self) -> EventKind {
        match self {
            Self::Event(name) if name.starts_with(ERROR_INVOKE.0) => EventKind::Error,
            Self::Event(name) if name.starts_with(DONE_INVOKE.0) => EventKind::Done,
            Self::Event(name) if ["*", "done.*", "error.*"].contains(&name.as_str()) => EventKind::Any,
            Self::Event(_) => EventKind::Ordinary,
            Self::Done(_) => EventKind::Done,
            Self::After(_) | Self::Always => EventKind::Any,
        }
    }
}

/// A trigger as it was written, with its candidates.
struct Handler<'a> {
    trigger: Trigger,
    label: &'a str,
    span: Range<usize>,
    candidates: Vec<&'a Node>,
}

pub(super) struct Planned<'a> {
    source: usize,
    trigger: Trigger,
    label: &'a str,
    /// Where its trigger was written.
    pub span: Range<usize>,
    node: &'a Node,
    route: Route,
}

impl Planned<'_> {
    /// The name or the pattern of the events that it takes.
    pub fn event(&self) -> Option<&str> {
        if let Trigger::Event(name) = &self.trigger { Some(name) } else { None }
    }

    /// The bytes of the names that it will spell out.
    pub fn name_bytes(&self, tree: &Tree<'_>) -> usize {
        self.route.targets.iter().chain([&self.source]).map(|&state| tree.states[state].name.len()).sum()
    }
}

impl<'a> Importer<'a> {
    pub(super) fn plan_transitions(&mut self) -> Vec<Planned<'a>> {
        let mut planned = Vec::new();
        for source in 0..self.tree.states.len() {
            if self.tree.states[source].is_history() {
                continue;
            }
            for Handler { trigger, label, span, candidates } in self.handlers(source) {
                let open = candidates
                    .iter()
                    .position(|node| !is_guarded(node))
                    .map_or(candidates.len(), |last| last + 1);
                if let Some(hidden) = candidates.get(open) {
                    let message =
                        "an earlier candidate has no guard, so this one and any after it are left out";
                    self.notes.warn(&hidden.span, message, "move it up, or remove it");
                }
                for &node in &candidates[..open] {
                    let route = self.route(source, node);
                    planned.push(Planned {
                        source,
                        trigger: trigger.clone(),
                        label,
                        span: span.clone(),
                        node,
                        route,
                    });
                }
            }
        }
        planned
    }

    /// Exact events come before patterns, and longer patterns before shorter ones.
    fn handlers(&mut self, source: usize) -> Vec<Handler<'a>> {
        let node = self.tree.states[source].node;
        let mut handlers = Vec::new();
        for (label, span, written) in self.keyed(node, "on") {
            let delay = written.items().first().and_then(|first| first.get("delay")?.scalar());
            // `machine.toJSON()` lists timers among the events.
            let trigger = match delay.filter(|_| label.starts_with("xstate.after")) {
                Some(delay) => {
                    Trigger::After(delay.as_str().map_or_else(|| delay.to_string(), str::to_owned))
                }
                None => self.event_trigger(label, &span),
            };
            handlers.push(Handler { trigger, label, span, candidates: written.items().iter().collect() });
        }
        let mut delays = self.keyed(node, "after");
        delays.sort_by_key(|(label, ..)| key_order(label));
        for (label, span, written) in delays {
            let delay = written.get("delay").and_then(Node::scalar).filter(|delay| delay.is_number());
            let trigger = Trigger::After(delay.map_or_else(|| label.to_owned(), Value::to_string));
            handlers.push(Handler { trigger, label, span, candidates: written.items().iter().collect() });
        }
        let mut fixed = vec![(node, "always", Trigger::Always), (node, "onDone", Trigger::Done(source))];
        for invoke in &self.invokes[self.invokes_of(source)] {
            for (label, (prefix, _)) in [("onDone", DONE_INVOKE), ("onError", ERROR_INVOKE)] {
                fixed.push((invoke.node, label, Trigger::Event(format!("{prefix}{}", invoke.id))));
            }
        }
        for (owner, label, trigger) in fixed {
            if let Some(field) = owner.field(label).filter(|field| !field.value.is_nothing()) {
                let (span, candidates) = (field.key_span.clone(), field.value.items().iter().collect());
                handlers.push(Handler { trigger, label, span, candidates });
            }
        }
        let mut handlers = self.merged(handlers);
        handlers.sort_by_key(|handler| match &handler.trigger {
            Trigger::Event(name) if !matches!(Pattern::parse(name), Pattern::Exact(_)) => {
                (1, Reverse(name.len()))
            }
            Trigger::Event(_) | Trigger::Done(_) => (0, Reverse(0)),
            Trigger::After(_) | Trigger::Always => (2, Reverse(0)),
        });
        handlers
    }

    /// One handler for each trigger, without the candidates that cannot be read.
    fn merged(&mut self, handlers: Vec<Handler<'a>>) -> Vec<Handler<'a>> {
        let (mut merged, mut places) = (Vec::<Handler<'a>>::new(), HashMap::new());
        for mut handler in handlers {
            if handler.trigger == Trigger::Done(ROOT) {
                let message = "the machine has ended by then, so this is left out";
                self.notes.warn(&handler.span, message, "use the machine's exit actions");
                continue;
            }
            handler.candidates.retain(|node| !node.is_hole() && self.is_transition(node));
            let place = *places.entry(handler.trigger.clone()).or_insert(merged.len());
            match merged.get_mut(place) {
                Some(earlier) if matches!(handler.label, "onDone" | "onError") && !self.is_version_4 => {
                    let message = format!("`{}` replaces this, so it is left out", handler.label);
                    self.notes.warn(&earlier.span, message, "keep one of the two");
                    *earlier = handler;
                }
                Some(earlier) => earlier.candidates.extend(handler.candidates),
                None => merged.push(handler),
            }
        }
        merged
    }

    fn is_transition(&mut self, node: &Node) -> bool {
        let is_readable = node.is_object() || node.is_nothing() || node.text().is_some();
        if !is_readable {
            let advice = "write a target or an object, or make it a `const` in this file";
            self.notes.error(&node.span, "this cannot be read as a transition", advice);
        }
        is_readable
    }

    /// The entries of `on` or `after`. XState 4 also takes a list, whose items hold their own keys.
    fn keyed(&mut self, state: &'a Node, key: &str) -> Vec<(&'a str, Range<usize>, &'a Node)> {
        let Some(written) = state.get(key) else { return Vec::new() };
        if written.is_object() {
            self.notes.check_fields(written);
            return written
                .entries()
                .map(|(key, field)| (key, field.key_span.clone(), &field.value))
                .collect();
        }
        let (own_key, is_list) =
            (if key == "on" { "event" } else { "delay" }, matches!(written.kind, Syntax::List(_)));
        let keyed = written.items().iter().filter_map(|item| {
            let label = item.get(own_key).filter(|label| is_list && label.scalar().is_some());
            if label.is_none() {
                let advice = format!("write an object with a key for each {own_key}");
                self.notes.error(&item.span, format!("this cannot be read as `{key}`"), advice);
            }
            Some((label?.text().unwrap_or("after"), label?.span.clone(), item))
        });
        keyed.collect()
    }

    /// XState's own events go by our names.
    fn event_trigger(&mut self, name: &str, at: &Range<usize>) -> Trigger {
        let done =
            name.strip_prefix(DONE_STATE.1).or(name.strip_prefix(DONE_STATE.0).filter(|_| self.is_version_4));
        if let Some(state) = done.and_then(|id| self.tree.with_id(id)) {
            return Trigger::Done(state);
        }
        let renamed = [
            DONE_INVOKE,
            ERROR_INVOKE,
            (ERROR_INVOKE.0, ERROR_PLATFORM),
            ("done.state.*", "xstate.done.state.*"),
            ("done.*", "xstate.done.*"),
            ("error.*", "xstate.error.*"),
        ];
        let ours =
            renamed.iter().find_map(|(ours, theirs)| Some(format!("{ours}{}", name.strip_prefix(theirs)?)));
        if ours.is_none() && name.starts_with("xstate.") {
            self.notes.warn(
                at,
                format!("nothing here produces the event {}", quoted(name)),
                "send it yourself",
            );
        } else if self.is_version_4 && name.ends_with(".*") {
            let message =
                "XState 4 takes only an event of exactly this name, and statewright takes it as a pattern";
            self.notes.warn(at, message, "name the events that you mean");
        } else if !name.is_empty() && name.trim().is_empty() {
            self.notes.error(at, "the event's name is blank", "write a name");
        }
        if name.is_empty() {
            Trigger::Always
        } else {
            Trigger::Event(ours.unwrap_or_else(|| name.to_owned()))
        }
    }

    pub(super) fn transition(&mut self, planned: &Planned<'a>) -> Json {
        let Planned { source, label, node, ref trigger, ref route, .. } = *planned;
        let delay: &[&str] = if matches!(trigger, Trigger::After(_)) { &["delay"] } else { &[] };
        self.notes.check_keys(node, &[&KEYS, &OTHER_KEYS, delay]);
        for key in ["reenter", "internal"].into_iter().filter(|key| node.flag(key).is_none()) {
            if let Some(value) = node.get(key) {
                self.notes.warn(&value.span, format!("this `{key}` is left out"), "write `true` or `false`");
            }
        }
        let site = Site { state: source, label, event: trigger.event_kind() };
        let transition = Object::of("from", self.tree.states[source].name.as_str());
        let transition = match trigger {
            Trigger::Event(name) => transition.with("event", name.as_str()),
            Trigger::Done(state) => {
                let state = &self.tree.states[*state];
                transition
                    .with("event", format!("{}{}", DONE_STATE.0, state.inner.as_ref().unwrap_or(&state.name)))
            }
            // An export keeps a calendar's timer in `meta`, from where it is put back.
            Trigger::After(_) if kept(node).is_some_and(has_timer) => transition,
            Trigger::After(delay) => transition.with("after", self.named_delay(delay, &planned.span, site)),
            Trigger::Always => transition.with("always", true),
        };
        let state = &self.tree.states[source];
        let is_compound = state.kind == Kind::Compound || state.inner.is_some();
        let is_internal = route.stays_inside && is_compound && source != ROOT;

        let guard = self.guard(node, site);
        let mut actions = if route.leaves_root { self.boundary_actions(ROOT, "exit") } else { Vec::new() };
        actions.extend(self.actions(node.items_of("actions"), site));
        if route.enters_root {
            actions.extend(self.boundary_actions(ROOT, "entry"));
        }
        let transition = transition
            .with_some("guard", guard)
            .with("to", self.names(&route.targets).unwrap_or(Json::Scalar(Value::Null)))
            .with_some("internal", is_internal.then_some(true))
            .with_list("actions", actions)
            .with_some("description", self.notes.text(node, "description"));
        self.with_meta(transition, node).into()
    }
}

fn has_timer(kept: &Node) -> bool {
    ["after", "at", "cron"].iter().any(|key| kept.get(key).is_some())
}
