//! Seeded random machines, in XState's format and in ours.

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::{Map, Value, json};

use crate::dice::{Dice, dice, seeded};
use crate::trace::GUARDS;

const EVENTS: [&str; 6] = ["go", "back", "ui", "ui.key", "ui.key.up", "net.ok"];
const PATTERNS: [&str; 4] = ["*", "ui.*", "ui.key.*", "net.*"];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Atomic,
    Compound,
    Parallel,
    Final,
    History,
}

struct State {
    kind: Kind,
    parent: usize,
    children: Vec<usize>,
    /// The keys from the root, each after a dot. They repeat under different parents.
    path: String,
}

pub struct Random {
    dice: Dice,
    states: Vec<State>,
    actions: usize,
    /// A tame machine avoids most of what XState runs differently, so that the rest is compared.
    is_tame: bool,
}

impl Random {
    /// The same machines in every run. `XSTATE_MACHINES` asks for another number of them.
    pub fn machines(count: usize) -> impl Iterator<Item = Self> {
        let count = std::env::var("XSTATE_MACHINES").map_or(count, |count| count.parse().unwrap());
        let mut runner = TestRunner::new(seeded(1));
        (0..count).map(move |_| Self::new(dice(2000).new_tree(&mut runner).unwrap().current()))
    }

    fn new(mut dice: Dice) -> Self {
        let kind = if dice.one_in(6) { Kind::Parallel } else { Kind::Compound };
        let mut random = Self { is_tame: !dice.one_in(3), dice, states: Vec::new(), actions: 0 };
        random.grow(kind, 0, String::new(), 0);
        random
    }

    fn grow(&mut self, kind: Kind, parent: usize, path: String, depth: usize) -> usize {
        let number = self.states.len();
        self.states.push(State { kind, parent, children: Vec::new(), path: path.clone() });
        if !matches!(kind, Kind::Compound | Kind::Parallel) {
            return number;
        }
        for key in ["a", "b", "c"].into_iter().take(2 + self.dice.below(2)) {
            let child = match (kind, self.dice.below(10)) {
                (Kind::Parallel, 0) if depth < 2 => Kind::Parallel,
                (Kind::Parallel, 1) => Kind::Atomic,
                (Kind::Parallel, _) => Kind::Compound,
                (_, 0..3) if depth < 2 => Kind::Compound,
                (_, 3) if depth < 2 => Kind::Parallel,
                (_, 4..7) if key != "a" && (depth > 0 || key == "c") => Kind::Final,
                _ => Kind::Atomic,
            };
            let child = self.grow(child, number, format!("{path}.{key}"), depth + 1);
            self.states[number].children.push(child);
        }
        if depth > 0 && self.dice.one_in(3) {
            let history = self.grow(Kind::History, number, format!("{path}.h"), depth + 1);
            self.states[number].children.push(history);
        }
        number
    }

    pub fn guards(&mut self) -> Value {
        GUARDS.iter().map(|name| (*name, self.dice.one_in(2))).collect()
    }

    pub fn inputs(&mut self) -> Vec<Value> {
        let input = |_| match self.dice.below(8) {
            0 => json!({"wait": self.dice.pick(&[50, 100, 350])}),
            1 => json!({"set": {self.dice.pick(&GUARDS[..3]): self.dice.one_in(2)}}),
            _ => json!({"event": self.dice.pick(&EVENTS)}),
        };
        (0..30).map(input).collect()
    }

    fn action_name(&mut self) -> String {
        self.actions += 1;
        format!("act{}", self.actions)
    }

    fn event(&mut self) -> &'static str {
        let patterns = &PATTERNS[usize::from(self.is_tame)..];
        if self.dice.one_in(5) { self.dice.pick(patterns) } else { self.dice.pick(&EVENTS) }
    }

    fn substates(&self, state: usize) -> Vec<usize> {
        let children = self.states[state].children.iter().copied();
        children.filter(|&child| self.states[child].kind != Kind::History).collect()
    }

    /// One state inside this one, or one in each of two of its regions.
    fn inside(&mut self, state: usize) -> Vec<usize> {
        let (kind, children) = (self.states[state].kind, self.substates(state));
        let chosen = match kind {
            Kind::Parallel if self.dice.one_in(2) => children[..2].to_vec(),
            _ => vec![self.dice.pick(&children)],
        };
        let deepen = |child: usize| match self.states[child].children.is_empty() || self.dice.one_in(2) {
            true => vec![child],
            false => self.inside(child),
        };
        chosen.into_iter().flat_map(deepen).collect()
    }

    fn targets(&mut self, source: usize) -> Vec<usize> {
        match self.dice.below(12) {
            0 if !self.is_tame => Vec::new(),
            1 if source != 0 => vec![source],
            2 | 3 if !self.states[source].children.is_empty() => self.inside(source),
            2..7 => self.inside(self.states[source].parent),
            7 => self.inside(0),
            _ => vec![1 + self.dice.below(self.states.len() - 1)],
        }
    }

    pub fn config(&mut self) -> Value {
        let mut config = self.node(0);
        config["id"] = "m".into();
        config
    }

    fn node(&mut self, state: usize) -> Value {
        let (kind, parent) = (self.states[state].kind, self.states[state].parent);
        let mut node = json!({});
        if kind == Kind::History {
            node = json!({"type": "history", "history": self.dice.pick(&["shallow", "deep"])});
            if self.dice.one_in(2) {
                let targets = self.inside(parent);
                node["target"] =
                    targets.iter().map(|&target| self.path_from(parent, target)[1..].to_owned()).collect();
            }
            return node;
        }
        for key in ["entry", "exit"] {
            if !self.dice.one_in(4) {
                node[key] = self.action_name().into();
            }
        }
        match kind {
            Kind::Final => {
                return json!({"type": "final", "entry": self.action_name(), "exit": [self.action_name()]});
            }
            Kind::Parallel => node["type"] = "parallel".into(),
            Kind::Compound => node["initial"] = self.dice.pick(&["a", "a", "b"]).into(),
            _ => {}
        }
        for _ in 0..self.dice.below(4) {
            let event = self.event();
            node["on"][event] = self.candidates(state, &GUARDS[..3]);
        }
        if self.dice.one_in(8) {
            let delay = self.dice.pick(&["100", "250"]);
            node["after"][delay] = self.candidates(state, &GUARDS[..3]);
        }
        if kind == Kind::Atomic && self.dice.one_in(if self.is_tame { 30 } else { 10 }) {
            node["always"] = self.candidates(state, &["fixed"]);
        }
        if kind != Kind::Atomic && state != 0 && self.dice.one_in(2) {
            node["onDone"] = self.candidates(state, &GUARDS[..3]);
        }
        for child in self.states[state].children.clone() {
            let key = self.path_from(state, child)[1..].to_owned();
            node["states"][key] = self.node(child);
        }
        node
    }

    /// Empty unless the target is inside.
    fn path_from(&self, state: usize, target: usize) -> &str {
        self.states[target].path.strip_prefix(&self.states[state].path).unwrap_or_default()
    }

    fn candidates(&mut self, source: usize, guards: &[&str]) -> Value {
        let count = self.dice.pick(&[1, 1, 1, 2, 3]);
        let candidate = |_| {
            let targets = if source != 0 && self.dice.one_in(60) { vec![0] } else { self.targets(source) };
            let targets: Vec<_> = targets.into_iter().map(|target| self.spelling(source, target)).collect();
            let mut candidate =
                json!({"actions": {"type": self.action_name()}, "reenter": self.dice.one_in(4)});
            if !targets.is_empty() {
                candidate["target"] = targets.into();
            }
            if self.dice.one_in(2) {
                candidate["guard"] = self.dice.pick(guards).into();
            }
            candidate
        };
        (0..count).map(candidate).collect()
    }

    fn spelling(&mut self, source: usize, target: usize) -> String {
        let is_by_id = self.dice.one_in(3);
        match (self.path_from(source, target), self.path_from(self.states[source].parent, target)) {
            ("", "") => format!("#m{}", self.states[target].path),
            _ if is_by_id => format!("#m{}", self.states[target].path),
            ("", beside) => beside[1..].to_owned(),
            (below, _) => below.to_owned(),
        }
    }

    /// With `has_code`, it also uses expressions, `assign`, `raise` and `send`.
    pub fn definition(&mut self, has_code: bool) -> Value {
        let mut transitions = Vec::new();
        let mut definition = self.state(0, has_code, &mut transitions);
        definition.as_object_mut().unwrap().remove("name");
        definition["memory"] = json!({"count": 0});
        definition["transitions"] = transitions.into();
        definition
    }

    fn names(&self, states: &[usize]) -> Value {
        if states.is_empty() { Value::Null } else { states.iter().map(|&state| name(state)).collect() }
    }

    fn state(&mut self, number: usize, has_code: bool, transitions: &mut Vec<Value>) -> Value {
        let (kind, parent) = (self.states[number].kind, self.states[number].parent);
        let mut state = json!({"name": name(number)});
        match kind {
            Kind::History => state["history"] = self.dice.pick(&["shallow", "deep"]).into(),
            _ => ["on_enter_actions", "on_exit_actions"]
                .iter()
                .for_each(|key| state[key] = self.actions(false)),
        }
        let types = [(Kind::Parallel, "parallel"), (Kind::Final, "final"), (Kind::History, "history")];
        if let Some((_, type_name)) = types.iter().find(|(each, _)| *each == kind) {
            state["type"] = (*type_name).into();
        }
        let rarity = if self.is_tame { 8 } else { 2 };
        if !matches!(kind, Kind::Atomic | Kind::Final) && self.dice.one_in(rarity) {
            let initial = self.inside(if kind == Kind::History { parent } else { number });
            state["initial"] = self.names(&initial);
        }
        if !matches!(kind, Kind::History | Kind::Final) {
            transitions.extend((0..self.dice.below(4)).map(|_| self.transition(number, has_code)));
        }
        let children = self.states[number].children.clone();
        state["states"] =
            children.into_iter().map(|child| self.state(child, has_code, transitions)).collect();
        state
    }

    fn transition(&mut self, source: usize, has_code: bool) -> Value {
        let is_leaf = self.states[source].children.is_empty();
        let (key, trigger) = match self.dice.below(16) {
            0 if is_leaf && (!self.is_tame || self.dice.one_in(4)) => ("always", json!(true)),
            1 => ("after", json!(self.dice.pick(&[100, 250]))),
            2 if has_code => ("after", json!({"expr": "100 + memory.count % 3 * 50"})),
            0..6 if !is_leaf && source != 0 => ("event", json!(format!("done.state.{}", name(source)))),
            6 => ("event", json!([self.event(), self.event()])),
            _ => ("event", json!(self.event())),
        };
        let targets = self.targets(source);
        let mut transition = Map::from_iter([(key.to_owned(), trigger)]);
        transition.extend([
            ("from".to_owned(), json!(if source == 0 { "*".to_owned() } else { name(source) })),
            ("to".to_owned(), self.names(&targets)),
            ("internal".to_owned(), json!(self.dice.one_in(2))),
            ("actions".to_owned(), self.actions(has_code)),
        ]);
        let other = json!(name(1 + self.dice.below(self.states.len() - 1)));
        let guard = match self.dice.below(6) {
            _ if key == "always" => Some(json!({"name": "fixed"})),
            0 if has_code => Some(json!(format!("memory.count % 2 == 0 || !active({other})"))),
            0..3 => Some(json!({"name": self.dice.pick(&GUARDS[..3])})),
            _ => None,
        };
        transition.extend(guard.map(|guard| ("guard".to_owned(), guard)));
        transition.into()
    }

    fn actions(&mut self, has_code: bool) -> Value {
        let call = json!({"action_type": self.action_name(), "command": self.dice.pick(&["", "", "card"])});
        let other = match if has_code { self.dice.below(12) } else { usize::MAX } {
            0 | 1 => json!({"assign": {"count": "memory.count + 1"}}),
            2 if self.dice.one_in(2) => json!({"raise": self.dice.pick(&EVENTS)}),
            3 if self.dice.one_in(2) => json!({"send": self.dice.pick(&EVENTS), "after": 70}),
            4 => json!({"action_type": self.action_name(), "if": "memory.count > 1"}),
            _ => return json!([call]),
        };
        json!([other, call])
    }
}

/// With what an id must escape.
fn name(state: usize) -> String {
    format!("{}{state}", ["S", "v1.", "#", "", "a b\\"][state % 5])
}
