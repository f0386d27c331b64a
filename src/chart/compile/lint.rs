//! Warnings about a definition that loads, but is unlikely to do what its author meant.

use foldhash::HashSet;
use serde_json::Value;

use super::{Compiler, fields};
use crate::chart::ids::{StateId, TransitionId};
use crate::chart::tables::{Kind, Pattern, ROOT, Tables, Transition, Trigger};
use crate::text::{closest, quoted};

impl Compiler<'_> {
    pub(super) fn lint(&mut self, root: &Value) {
        let hidden = hidden_transitions(&self.tables);
        for (index, transition) in self.tables.transitions.iter().enumerate() {
            let written = self.written_transitions[index];
            if hidden.contains(&TransitionId::new(index)) {
                let source = quoted(&self.tables[transition.source].name);
                let message =
                    format!("an earlier transition from {source} with no guard always hides this one");
                self.problems.warn(written, message, "move this one up, or give the earlier one a guard");
            }
            if let Some(effect) = out_of_final_state(&self.tables, transition) {
                let source = quoted(&self.tables[transition.source].name);
                let message = format!("this transition is out of the final state {source}, {effect}");
                let advice = r#"remove "type": "final" from the state, or go from its parent"#;
                self.problems.warn(written, message, advice);
            }
            if let Some(id) = heard_without_each(&self.tables, transition) {
                let message =
                    format!("the invoke {} has no `each`, so it never gives this event", quoted(id));
                let advice = format!("give it `each`, or take {}", quoted(&format!("done.invoke.{id}")));
                self.problems.warn(&written["event"], message, advice);
            }
            if let Some((id, meant)) = misspelt_invoke(&self.tables, transition) {
                let message =
                    format!("no invoke has the id {}, so only a caller can give this event", quoted(id));
                self.problems.warn(&written["event"], message, format!("did you mean {}?", quoted(meant)));
            }
            if let Some(parallel) = restarted_parallel(&self.tables, transition) {
                let message = format!(
                    "this transition restarts every region of {}",
                    quoted(&self.tables[parallel].name)
                );
                let advice = r#"to move one region alone, go from a state inside it, or from the region with "internal": true"#;
                self.problems.warn(written, message, advice);
            }
        }

        let reached = reached_states(&self.tables);
        for (index, state) in self.tables.states.iter().enumerate() {
            if !reached[index] && reached[state.parent.index()] {
                let message = format!("nothing reaches the state {}", quoted(&state.name));
                self.problems.warn(
                    &self.written_states[index]["name"],
                    message,
                    "add a transition to it, or remove it",
                );
            }
        }
        self.lint_unused_events(root);
    }

    /// Warns of entries in `events` that no transition takes, since a schema under a misspelt name would check nothing.
    fn lint_unused_events(&mut self, root: &Value) {
        if root["events"].is_null() {
            return;
        }
        let patterns = self.tables.transitions.iter().flat_map(|transition| match &transition.body.trigger {
            Trigger::Events(patterns) => &patterns[..],
            _ => &[],
        });
        let patterns: HashSet<_> = patterns.collect();
        for (name, event) in fields(&root["events"]) {
            if !covers(&Pattern::Exact(name.into())).any(|cover| patterns.contains(&cover)) {
                let names =
                    self.tables.event_ids.keys().map(|known| known.as_str()).filter(|known| known != name);
                let near = if self.problems.has_many_warnings() { None } else { closest(name, names) };
                let advice = near.map_or("add one, or remove this".to_owned(), |near| {
                    format!("did you mean {}?", quoted(near))
                });
                self.problems.warn_on_key(
                    event,
                    format!("no transition takes the event {}", quoted(name)),
                    advice,
                );
            }
        }
    }
}

/// The patterns that match at least what this one does.
fn covers(pattern: &Pattern) -> impl Iterator<Item = Pattern> {
    let name = match pattern {
        Pattern::Exact(name) | Pattern::Under(name) => Some(name.as_str()),
        Pattern::Any => None,
    };
    let prefixes = std::iter::successors(name, |name| Some(name.rsplit_once('.')?.0));
    // Copying every prefix of a very long name would take quadratic time, and this is only for warnings.
    let prefixes = prefixes.filter(|prefix| prefix.len() <= 1024);
    prefixes.map(|prefix| Pattern::Under(prefix.into())).chain([pattern.clone(), Pattern::Any])
}

fn hidden_transitions(tables: &Tables) -> HashSet<TransitionId> {
    let mut hidden = HashSet::default();
    let is_guarded = |id: &&TransitionId| tables[**id].body.guard.is_some();
    let lists = tables
        .states
        .iter()
        .map(|state| &state.always)
        .chain(tables.timers.iter().map(|timer| &timer.transitions));
    for list in lists {
        hidden.extend(list.iter().skip_while(is_guarded).skip(1));
    }

    let mut unguarded = HashSet::default();
    for (index, transition) in tables.transitions.iter().enumerate() {
        let source = &tables[transition.source];
        let Trigger::Events(patterns) = &transition.body.trigger else { continue };
        if source.on.len() + source.on_patterns.len() < 2 {
            continue;
        }
        let is_taken = |pattern| covers(pattern).any(|cover| unguarded.contains(&(transition.source, cover)));
        if patterns.iter().all(is_taken) {
            hidden.insert(TransitionId::new(index));
        }
        if transition.body.guard.is_none() {
            unguarded.extend(patterns.iter().map(|pattern| (transition.source, pattern.clone())));
        }
    }
    hidden
}

/// The id of an invoke whose `each.invoke` the transition takes, though no invoke with that id has `each`.
fn heard_without_each<'a>(tables: &Tables, transition: &'a Transition) -> Option<&'a str> {
    let Trigger::Events(patterns) = &transition.body.trigger else { return None };
    patterns.iter().find_map(|pattern| {
        let Pattern::Exact(name) = pattern else { return None };
        let id = name.strip_prefix("each.invoke.").filter(|_| !tables.is_reserved(name))?;
        tables.is_reserved(&format!("done.invoke.{id}")).then_some(id)
    })
}

/// An id in one of the transition's events that no invoke has, and the one of its source state that is nearly it.
fn misspelt_invoke<'a>(tables: &'a Tables, transition: &'a Transition) -> Option<(&'a str, &'a str)> {
    let Trigger::Events(patterns) = &transition.body.trigger else { return None };
    patterns.iter().find_map(|pattern| {
        let Pattern::Exact(name) = pattern else { return None };
        let id =
            ["done.invoke.", "error.invoke.", "each.invoke."].iter().find_map(|it| name.strip_prefix(it))?;
        if tables.is_reserved(&format!("done.invoke.{id}")) {
            return None;
        }
        let own = tables[transition.source].invokes.iter().map(|&invoke| tables[invoke].id.as_str());
        Some((id, closest(id.split('[').next()?, own)?))
    })
}

/// What comes of a transition from a final state, if this is one.
fn out_of_final_state(tables: &Tables, transition: &Transition) -> Option<&'static str> {
    let source = &tables[transition.source];
    if source.kind != Kind::Final {
        None
    } else if source.parent == ROOT && tables[ROOT].kind != Kind::Parallel {
        Some("where the machine has ended, so it is never taken")
    } else {
        (!transition.targets.is_empty()).then_some("whose parent has already been reported as done")
    }
}

/// The parallel state that a transition leaves and enters again, though it starts and ends inside it.
fn restarted_parallel(tables: &Tables, transition: &Transition) -> Option<StateId> {
    let (domain, target) = (transition.domain?, *transition.targets.first()?);
    let around_both = tables.lineage(tables.common_ancestor(transition.source, target));
    around_both.take_while(|&state| state != domain || state == ROOT).find(|&state| {
        let is_left = state != domain || tables[ROOT].kind == Kind::Parallel;
        is_left
            && tables[state].kind == Kind::Parallel
            && tables[state].children.len() > 1
            && tables.is_inside(target, state)
    })
}

/// For each state, whether anything leads to it. Every guard is taken to hold, so a state that is not reached can
/// never be entered.
fn reached_states(tables: &Tables) -> Vec<bool> {
    let outgoing = tables.outgoing();
    let mut reached = vec![false; tables.states.len()];
    let mut entered_by_default = vec![false; tables.states.len()];
    let mut regions_entered = vec![false; tables.states.len()];
    let mut targets = vec![ROOT];
    while let Some(target) = targets.pop() {
        if std::mem::replace(&mut entered_by_default[target.index()], true) {
            continue;
        }
        let state = &tables[target];
        match (&state.initial[..], state.kind) {
            ([], Kind::History { .. }) => targets.extend(tables[state.parent].children.first()),
            ([], _) => targets.extend(state.children.first()),
            (initial, _) => targets.extend(initial),
        }
        for each in tables.lineage(target) {
            if tables[each].kind == Kind::Parallel
                && !std::mem::replace(&mut regions_entered[each.index()], true)
            {
                targets.extend(&tables[each].children);
            }
            if !std::mem::replace(&mut reached[each.index()], true) {
                targets.extend(outgoing[each.index()].iter().flat_map(|transition| &transition.targets));
            }
        }
    }
    reached
}
