//! Writes transitions so that, by XState's rules, they have the same priority and leave the same states.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::{Exporter, items};
use crate::chart::ids::StateId;
use crate::chart::schedule::{Delay, Schedule};
use crate::chart::tables::{Kind, Pattern, States, Tables, Trigger};
use crate::convert::xstate::departures::covers;
use crate::json::layout::{Json, Object};

/// One state's transitions, under XState's keys.
pub(super) struct Handlers {
    pub on: Object,
    pub after: Object,
    pub always: Option<Json>,
}

impl Handlers {
    /// Takes an event out of `on`, since it has a key of its own, such as `onDone`.
    pub fn take(&mut self, event: &str) -> Option<Json> {
        let position = self.on.0.iter().position(|(key, _)| key == event)?;
        Some(self.on.0.remove(position).1)
    }
}

pub(super) fn by_source(tables: &Tables) -> Vec<Vec<usize>> {
    let mut outgoing = vec![Vec::new(); tables.states.len()];
    for (index, transition) in tables.transitions.iter().enumerate() {
        outgoing[transition.source.index()].push(index);
    }
    outgoing
}

/// In the order of the tables: once for each of its sources, and without those that a later one replaced.
pub(super) fn as_written(root: &Value) -> Vec<&Value> {
    let mut seen = HashSet::new();
    let standing = items(&root["transitions"]).iter().rev().filter(|each| {
        let key = each["from"].as_str().zip(each["event"].as_str()).filter(|_| each.get("guard").is_none());
        key.is_none_or(|key| seen.insert(key))
    });
    let mut written: Vec<_> =
        standing.flat_map(|each| std::iter::repeat_n(each, items(&each["from"]).len().max(1))).collect();
    written.reverse();
    written
}

impl Exporter<'_> {
    pub(super) fn handlers(&mut self, state: StateId) -> Handlers {
        let tables = self.tables;
        let outgoing = self.outgoing[state.index()].clone();
        let converted: HashMap<_, _> =
            outgoing.iter().map(|&index| (index, self.transition(index))).collect();
        let list = |candidates: &[usize]| {
            Json::one_or_many(candidates.iter().map(|index| converted[index].clone()).collect())
        };
        let on =
            self.descriptors(state).into_iter().map(|(key, candidates)| (key, list(&candidates))).collect();
        let mut follows_computed = false;
        let after = tables[state].timers.iter().map(|&timer| {
            let candidates: Vec<_> = tables[timer].transitions.iter().map(|id| id.index()).collect();
            let schedule = &*tables[timer].schedule;
            let written = &self.written.transitions[candidates[0]][schedule.kind().key()];
            let is_computed = !matches!(schedule, Schedule::After(Delay::Fixed(_)));
            follows_computed |= is_computed;
            // JavaScript moves whole numbers to the front, which would change who wins a tie.
            let fraction = if follows_computed && !is_computed { ".0" } else { "" };
            (self.delay_key(schedule, written) + fraction, list(&candidates))
        });
        let always: Vec<_> = tables[state].always.iter().map(|id| id.index()).collect();
        Handlers {
            on: Object(on),
            after: Object(after.collect()),
            always: (!always.is_empty()).then(|| list(&always)),
        }
    }

    /// The keys of `on`, each with its candidates. XState tries exact events before patterns, and we go by the
    /// order of the file. So each key also lists the wider patterns that come before its own transitions.
    fn descriptors(&mut self, id: StateId) -> Vec<(String, Vec<usize>)> {
        let (tables, state) = (self.tables, &self.tables[id]);
        let (mut keys, mut own) = (Vec::new(), HashMap::<Pattern, Vec<usize>>::new());
        for &index in &self.outgoing[id.index()] {
            let Trigger::Events(patterns) = &tables.transitions[index].body.trigger else { continue };
            for pattern in patterns {
                if pattern.text() == "error.execution" {
                    let (at, advice) =
                        (self.written.transitions[index], "catch failures in the actions themselves");
                    self.problems.warn(at, "XState never produces `error.execution`", advice);
                }
                // XState has other names for the machine's own events, so `done.*` would miss them.
                let is_prefix = !matches!(pattern, Pattern::Exact(_))
                    && ["done.", "error."].iter().any(|start| pattern.text().starts_with(start));
                let renamed = self
                    .names
                    .own_events
                    .keys()
                    .take_while(|_| is_prefix)
                    .filter(|name| pattern.matches(name));
                for key in renamed.map(|name| Pattern::Exact(name.clone())).chain([pattern.clone()]) {
                    let candidates = own.entry(key.clone()).or_default();
                    keys.extend(candidates.is_empty().then_some(key));
                    candidates.push(index);
                }
            }
        }
        let describe = |key: Pattern| {
            let mut candidates = own[&key].clone();
            let last = candidates[candidates.len() - 1];
            let wider = state.on_patterns.iter().filter(|(wide, id)| id.index() < last && covers(wide, &key));
            candidates.extend(wider.map(|(_, id)| id.index()));
            candidates.sort_unstable();
            candidates.dedup();
            let unguarded =
                candidates.iter().position(|&index| tables.transitions[index].body.guard.is_none());
            candidates.truncate(unguarded.map_or(usize::MAX, |position| position + 1));
            let text = key.text();
            (self.names.own_events.get(text.as_str()).cloned().unwrap_or(text), candidates)
        };
        keys.into_iter().map(describe).collect()
    }

    fn transition(&mut self, index: usize) -> Json {
        let (tables, written) = (self.tables, self.written.transitions[index]);
        let transition = &tables.transitions[index];
        let (targets, reenter) = self.route(index);
        let names = targets.iter().map(|&target| self.names.target(tables, transition.source, target).into());
        let target = (!targets.is_empty()).then(|| Json::one_or_many(names.collect()));
        let mut kept = self.keep(written);
        if let Trigger::Timer(schedule) = &transition.body.trigger
            && !matches!(**schedule, Schedule::After(Delay::Fixed(_) | Delay::Computed(_)))
        {
            kept = kept.with(schedule.kind().key(), &written[schedule.kind().key()]);
        }
        let rest = Object::default()
            .with_some("reenter", reenter.then_some(true))
            .with_some(
                "guard",
                transition.body.guard.as_ref().map(|guard| self.guard(guard, &written["guard"])),
            )
            .with_list("actions", self.actions(&transition.body.actions, items(&written["actions"])))
            .with_some("description", written["description"].as_str())
            .with_some("meta", Self::meta(written, kept));
        match target {
            // XState 5 cannot read a bare target in a list under `after`.
            Some(target @ Json::Scalar(_)) if rest.0.is_empty() && self.stands_alone(index) => target,
            target => Object::default().with_some("target", target).overlaid(rest).into(),
        }
    }

    fn stands_alone(&self, index: usize) -> bool {
        let (tables, source) = (self.tables, self.tables.transitions[index].source);
        let mut shared = tables[source].timers.iter().map(|&timer| &tables[timer].transitions);
        !shared.any(|ids| ids.len() > 1 && ids.iter().any(|id| id.index() == index))
    }

    /// The targets, and whether XState needs `reenter`.
    fn route(&mut self, index: usize) -> (States, bool) {
        let (tables, transition) = (self.tables, &self.tables.transitions[index]);
        let Some(domain) = transition.domain else { return (States::new(), false) };
        let (source, mut targets) =
            (transition.source, self.initials.spelled_out(domain, &transition.targets));
        if domain == source {
            return (targets, false);
        }
        let reenter = targets.iter().any(|&target| {
            let target = if tables[target].is_history() { tables[target].parent } else { target };
            target == source || tables.is_inside(target, source) || tables[source].parent == target
        });
        // XState leaves nothing that holds both the source and the targets, unless it is a target too.
        let outermost =
            tables.lineage(source).find(|&state| tables[state].parent == domain).unwrap_or(source);
        if outermost != source && targets.iter().all(|&target| tables.is_inside(target, outermost)) {
            if tables[outermost].kind == Kind::Parallel {
                targets.push(outermost);
            } else {
                let message = "XState's `initial` names only a child, so this transition has to name deeper states, \
                               and then leaves fewer";
                let advice = "give each state an `initial` that is its own child";
                self.problems.warn(self.written.transitions[index], message, advice);
            }
        }
        (targets, reenter)
    }
}
