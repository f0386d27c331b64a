//! Compiling transitions, and the tables by which a step finds them.

use std::sync::Arc;

use foldhash::HashMap;
use serde_json::Value;

use super::{Compiler, items, one_or_many};
use crate::chart::ids::{StateId, TimerId, TransitionId};
use crate::chart::schedule::Schedule;
use crate::chart::tables::{
    FEW, Guard, Kind, Pattern, ROOT, States, Timer, Transition, TransitionBody, Trigger,
};
use crate::definition::unknown_keys::{Part, check_keys};
use crate::json::byte_size;
use crate::text::quoted;

/// The bytes of a transition with lists, if it were written once for each pair of a source and an event.
fn expanded_size(transition: &Value) -> usize {
    let (from, event) = (&transition["from"], &transition["event"]);
    let (sources, events) = (items(from).len().max(1), items(event).len().max(1));
    if (sources, events) == (1, 1) {
        return 0;
    }
    let size = |part: &Value| if part.is_null() { 0 } else { byte_size(part) };
    let rest = size(transition) - size(from) - size(event);
    let of_each_source = events.saturating_mul(rest).saturating_add(size(event));
    sources.saturating_mul(of_each_source).saturating_add(events.saturating_mul(size(from)))
}

impl<'a> Compiler<'a> {
    pub(super) fn transitions(&mut self, written: &'a Value) {
        let replaced = self.replaced(items(written));
        let mut timers = HashMap::default();
        for (position, (written, is_replaced)) in items(written).iter().zip(replaced).enumerate() {
            check_keys(written, Part::Transition, self.problems);
            let sources: States =
                one_or_many(&written["from"]).iter().filter_map(|name| self.source(name)).collect();
            let targets = self.targets(&written["to"]);
            let Some(body) = self.body(position, written).filter(|_| !is_replaced) else { continue };
            if !self.count_expansion(expanded_size(written), written) {
                return;
            }
            for source in sources {
                let domain = self.domain(source, &targets, written["internal"] == true);
                self.index(source, &body.trigger, &mut timers);
                self.tables.transitions.push(Transition {
                    source,
                    targets: targets.clone(),
                    domain,
                    body: body.clone(),
                    plan: Default::default(),
                });
                self.written_transitions.push(written);
            }
        }
        for state in &mut self.tables.states {
            state.on.sort_unstable();
            state.on.dedup();
        }
    }

    /// Where a state is the only active leaf, its first transition for an event wins unless a guard, a pattern or the
    /// event's admission has a say. A step looks these up and need not search.
    pub(super) fn note_certain_choices(&mut self) {
        let mut is_in_region = Vec::with_capacity(self.tables.states.len());
        for index in 0..self.tables.states.len() {
            let (tables, state) = (&self.tables, &self.tables.states[index]);
            let parent = state.parent.index();
            is_in_region
                .push(index > 0 && (is_in_region[parent] || tables[state.parent].kind == Kind::Parallel));
            if is_in_region[index] || !state.is_leaf() || !state.on_patterns.is_empty() {
                continue;
            }
            let firsts = state.on.chunk_by(|left, right| left.0 == right.0).map(|rows| rows[0]);
            let certain = firsts.filter(|&(event, transition)| {
                tables[event].is_open_to_callers()
                    && tables[event].schema.is_none()
                    && tables[transition].body.guard.is_none()
            });
            self.tables.states[index].certain = certain.take(FEW).collect();
        }
    }

    /// For each transition, whether a later one replaces it.
    ///
    /// As in stateflow, of two unguarded transitions with the same `from` and `event`, the later one stands.
    fn replaced(&mut self, written: &[Value]) -> Vec<bool> {
        let mut replaced = vec![false; written.len()];
        let mut latest = HashMap::with_capacity_and_hasher(written.len(), Default::default());
        for (index, transition) in written.iter().enumerate() {
            if let (Some(from), Some(event), None) =
                (transition["from"].as_str(), transition["event"].as_str(), transition.get("guard"))
                && let Some(earlier) = latest.insert((from, event), index)
            {
                replaced[earlier] = true;
                let message = format!(
                    "a later transition from {} on {} replaces this one",
                    quoted(from),
                    quoted(event)
                );
                self.problems.warn(
                    &written[earlier],
                    message,
                    "remove one of them, or give the first a guard",
                );
            }
        }
        replaced
    }

    fn source(&mut self, written: &Value) -> Option<StateId> {
        if written == "*" && !self.tables.state_ids.contains_key("*") {
            return Some(ROOT);
        }
        let source = self.state(written)?;
        if self.tables[source].is_history() {
            let message = "a history state is never active, so nothing can leave it";
            self.problems.error(written, message, "use its `initial` to say where it leads");
        }
        Some(source)
    }

    fn body(&mut self, position: usize, written: &Value) -> Option<Arc<TransitionBody>> {
        let trigger = self.trigger(written);
        let guard = self.guard(&written["guard"]);
        let validations = self.validations(&written["validations"]);
        let actions = self.actions(&written["actions"]);
        let skip_state_validations = written["skip_state_validations"] == true;
        Some(Arc::new(TransitionBody {
            position,
            trigger: trigger?,
            guard,
            validations,
            skip_state_validations,
            actions,
        }))
    }

    fn trigger(&mut self, written: &Value) -> Option<Trigger> {
        self.warn_of_unused_timezone(written);
        Some(match self.one_of(written, "the transition", &["event", "after", "always", "at", "cron"])? {
            ("event", names) => {
                let patterns = one_or_many(names)
                    .iter()
                    .filter_map(|name| Some(Pattern::parse(&self.name(name, "the event")?)));
                Trigger::Events(patterns.collect())
            }
            ("always", _) => Trigger::Always,
            (key, _) => Trigger::Timer(self.schedule(key, written)?.into()),
        })
    }

    fn guard(&mut self, written: &Value) -> Option<Guard> {
        if written.is_object() {
            check_keys(written, Part::Guard, self.problems);
            return Some(Guard::Named(self.call(written["name"].as_str()?, "", &written["params"], true)));
        }
        self.expression(written).map(|expr| Guard::Expr(expr.into()))
    }

    /// SCXML's transition domain: the innermost compound state that the transition stays inside.
    fn domain(&self, source: StateId, targets: &[StateId], internal: bool) -> Option<StateId> {
        let (first, last) = (*targets.first()?, *targets.last()?);
        let tables = &self.tables;
        let holds_targets = |&state: &StateId| {
            tables[state].kind == Kind::Compound
                && tables.is_inside(first, state)
                && tables.is_inside(last, state)
        };
        Some(tables.lineage(source).skip(usize::from(!internal)).find(holds_targets).unwrap_or(ROOT))
    }

    /// Lists the transition that is about to be added with the state that it leaves.
    fn index(
        &mut self,
        source: StateId,
        trigger: &Trigger,
        timers: &mut HashMap<(StateId, String), TimerId>,
    ) {
        let id = TransitionId::new(self.tables.transitions.len());
        match trigger {
            Trigger::Events(patterns) => {
                for pattern in patterns {
                    if let Pattern::Exact(name) = pattern {
                        let event = self.event_id(name);
                        self.tables.states[source.index()].on.push((event, id));
                    } else {
                        self.tables.states[source.index()].on_patterns.push((pattern.clone(), id));
                    }
                }
            }
            Trigger::Timer(schedule) => {
                let timer =
                    *timers.entry((source, schedule.label())).or_insert_with(|| self.timer(source, schedule));
                self.tables.timers[timer.index()].transitions.push(id);
            }
            Trigger::Always => {
                self.tables.uses.always = true;
                self.tables.states[source.index()].always.push(id);
            }
        }
    }

    fn timer(&mut self, state: StateId, schedule: &Arc<Schedule>) -> TimerId {
        let id = TimerId::new(self.tables.timers.len());
        let event = format!("{} in {}", schedule.label(), self.tables[state].name).into();
        self.tables.timers.push(Timer { state, schedule: schedule.clone(), event, transitions: Vec::new() });
        self.tables.states[state.index()].timers.push(id);
        id
    }
}
