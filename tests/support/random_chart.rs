//! Random definitions that use nearly all of the format, and random inputs for them.
//!
//! Include it, and `dice.rs` beside it, with `#[path]`. The handler must fail the action `fail`, accept `note` and
//! the after-commit action `mail`, and hold a named guard true when memory has `true` under its name.

use std::time::Duration;

use proptest::prelude::*;
use serde_json::{Value, json};
use statewright::{Chart, Limit, Loader};

use super::dice::{Dice, dice};

const EVENTS: [&str; 4] = ["a", "b", "c", "c.d"];
const DELAYS: [u64; 4] = [10, 20, 35, 0];

#[derive(Clone)]
pub struct RandomChart(pub Value);

#[derive(Debug, Clone)]
pub enum Input {
    Event(&'static str),
    Wait(u64),
    Update(Value),
    /// Ends the running service whose id sorts first, if there is one.
    Finish {
        succeeds: bool,
    },
}

pub fn charts() -> impl Strategy<Value = RandomChart> {
    dice(900).prop_map(|dice| RandomChart(Author { dice, nodes: Vec::new() }.definition()))
}

pub fn inputs() -> impl Strategy<Value = Vec<Input>> {
    let input = prop_oneof![
        6 => prop::sample::select(&EVENTS[..]).prop_map(Input::Event),
        2 => (0..40u64).prop_map(Input::Wait),
        1 => (0..4, any::<bool>()).prop_map(|(n, ready)| Input::Update(json!({"n": n, "ready": ready}))),
        1 => any::<bool>().prop_map(|succeeds| Input::Finish { succeeds }),
    ];
    prop::collection::vec(input, 0..30)
}

impl RandomChart {
    /// With limits so low that the loops in a random chart end soon.
    pub fn load(&self) -> Chart {
        self.load_with(Loader::new())
    }

    pub fn load_with(&self, loader: Loader) -> Chart {
        let loader = loader.limit(Limit::Microsteps, 20).limit(Limit::SendChain, 4);
        let loaded = loader.retry(2, Duration::from_millis(15)).load(self.0.to_string());
        loaded.unwrap_or_else(|error| panic!("{error}"))
    }

    /// Judged from the definition's text alone: every region of an active parallel state is active, one child of
    /// any other active state is, and nothing else.
    pub fn is_legal(&self, is_active: &dyn Fn(&str) -> bool) -> bool {
        fn check(state: &Value, is_on: bool, is_active: &dyn Fn(&str) -> bool) -> bool {
            let children = state["states"].as_array().map_or(&[][..], Vec::as_slice);
            let child_is_on = |child: &Value| is_active(child["name"].as_str().unwrap());
            let ordinary = || children.iter().filter(|child| child["type"] != "history");
            let wanted = match (is_on, state["type"] == "parallel") {
                (false, _) => 0,
                (true, true) => ordinary().count(),
                (true, false) => children.len().min(1),
            };
            ordinary().filter(|child| child_is_on(child)).count() == wanted
                && children.iter().filter(|child| child_is_on(child)).count() == wanted
                && children.iter().all(|child| check(child, child_is_on(child), is_active))
        }
        check(&self.0, true, is_active)
    }
}

/// As JSON, so that a failing case can be pasted into a file.
impl std::fmt::Debug for RandomChart {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", self.0)
    }
}

struct Author {
    dice: Dice,
    nodes: Vec<Node>,
}

#[derive(Clone)]
struct Node {
    name: String,
    is_history: bool,
    /// Events that only this state can cause.
    own_events: Vec<String>,
    /// Of a parallel state: the names in each region.
    regions: Vec<Vec<String>>,
}

impl Author {
    fn definition(mut self) -> Value {
        let is_parallel = self.dice.one_in(5);
        let (states, _) = self.children(0, is_parallel);
        let mut definition = json!({"memory": {"n": 0, "ready": true}, "states": states});
        if is_parallel {
            definition["type"] = "parallel".into();
        }
        if self.dice.one_in(3) {
            definition["invariants"] = json!({"not three": "memory.n != 3"});
        }
        let count = self.nodes.len() + self.dice.below(12);
        definition["transitions"] = (0..count).map(|_| self.transition()).collect();
        definition
    }

    /// The states, and the names at or under each.
    fn children(&mut self, depth: usize, are_regions: bool) -> (Vec<Value>, Vec<Vec<String>>) {
        (0..2 + self.dice.below(2))
            .map(|index| {
                let first = self.nodes.len();
                // At the top, a final state ends the run, so it is rarer there.
                let is_final = !are_regions && index > 0 && self.dice.one_in(if depth == 0 { 8 } else { 3 });
                let state = self.state(depth, is_final);
                (state, self.nodes[first..].iter().map(|node| node.name.clone()).collect())
            })
            .unzip()
    }

    fn declare(&mut self, is_history: bool) -> (usize, String) {
        let (index, name) = (self.nodes.len(), format!("S{}", self.nodes.len()));
        self.nodes.push(Node { name: name.clone(), is_history, own_events: Vec::new(), regions: Vec::new() });
        (index, name)
    }

    fn state(&mut self, depth: usize, is_final: bool) -> Value {
        let (index, name) = self.declare(false);
        let mut state = json!({"name": name, "on_enter_actions": self.actions(false), "on_exit_actions": self.actions(false)});
        if is_final {
            state["type"] = "final".into();
            state["output"] = json!({"n": "memory.n"});
            return state;
        }
        if self.dice.one_in(6) {
            state["defer"] = json!([self.dice.pick(&["a", "c.*", "*"])]);
        }
        if self.dice.one_in(8) {
            let rule = self.dice.pick(&[
                json!({"type": "max_value", "value": 1}),
                json!({"type": "read_only", "is_read_only": true}),
            ]);
            state["validations"] = json!([{"field": "n", "rules": [rule]}]);
        }
        if self.dice.one_in(5) {
            let retry = json!({"attempts": 2, "backoff": 5});
            state["invoke"] = json!([{"id": name, "src": "work", "timeout": 60, "retry": retry}]);
            self.nodes[index].own_events =
                vec![format!("done.invoke.{name}"), format!("error.invoke.{name}")];
        }
        if depth < 3 && self.dice.one_in(2 + depth) {
            self.nest(index, &mut state, depth);
        }
        state
    }

    fn nest(&mut self, index: usize, state: &mut Value, depth: usize) {
        let is_parallel = self.dice.one_in(3);
        let (mut children, names) = self.children(depth + 1, is_parallel);
        if self.dice.one_in(2) {
            let (_, name) = self.declare(true);
            let history =
                json!({"name": name, "type": "history", "history": self.dice.pick(&["shallow", "deep"])});
            children.push(history);
        }
        if self.dice.one_in(4) {
            state["initial"] = self.dice.pick(&self.nodes[index + 1..]).name.into();
        }
        state["states"] = children.into();
        let node = &mut self.nodes[index];
        node.own_events.push(format!("done.state.{}", node.name));
        if is_parallel {
            state["type"] = "parallel".into();
            node.regions = names;
        }
    }

    fn transition(&mut self) -> Value {
        let sources: Vec<_> = self.nodes.iter().filter(|node| !node.is_history).cloned().collect();
        let source = self.dice.pick(&sources);
        let from = if self.dice.one_in(8) { "*" } else { &source.name };
        let mut transition = json!({"from": from, "to": self.targets(), "actions": self.actions(true)});
        let (key, trigger) = match self.dice.below(12) {
            7 | 8 => ("after", self.dice.pick(&DELAYS).into()),
            9 if !source.own_events.is_empty() => ("event", self.dice.pick(&source.own_events).into()),
            10 => ("event", self.dice.pick(&["c.*", "*", "error.execution"]).into()),
            11 => ("always", true.into()),
            _ => ("event", self.dice.pick(&EVENTS).into()),
        };
        transition[key] = trigger;
        if key == "always" || self.dice.one_in(4) {
            let is_active = format!("active('{}')", self.dice.pick(&sources).name);
            transition["guard"] =
                self.dice.pick(&[json!("memory.n == 1"), is_active.into(), json!({"name": "ready"})]);
        }
        transition["internal"] = self.dice.one_in(4).into();
        transition
    }

    fn targets(&mut self) -> Value {
        let target = self.dice.pick(&self.nodes);
        if self.dice.one_in(8) {
            Value::Null
        } else if target.regions.is_empty() || self.dice.one_in(3) {
            target.name.into()
        } else {
            target.regions.iter().map(|names| self.dice.pick(names)).collect()
        }
    }

    fn actions(&mut self, of_transition: bool) -> Vec<Value> {
        let lists = self.dice.up_to(1 + usize::from(of_transition), |dice| {
            let (event, label) = (dice.pick(&EVENTS), dice.below(100).to_string());
            match dice.below(12) {
                4 | 5 => vec![json!({"assign": {"n": "(memory.n + 1) % 4", "last.event": "event.name"}})],
                6 => vec![json!({"action_type": "fail", "if": "memory.n == 2"})],
                7 => vec![json!({"raise": event})],
                8 => vec![json!({"send": event})],
                // Each replaces the last, or their number could double with every delay.
                9 => vec![json!({"cancel": event}), json!({"send": event, "after": 25, "id": event})],
                10 => vec![json!({"action_type": "mail", "command": label, "after_commit": true})],
                11 => vec![json!({"emit": event, "data": {"n": "memory.n"}})],
                _ => vec![json!({"action_type": "note", "command": label})],
            }
        });
        lists.concat()
    }
}
