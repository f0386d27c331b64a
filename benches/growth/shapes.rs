//! Machines of several shapes, at any size, in each format that can be read.

use serde_json::{Value, json};

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// A ring of states.
    Flat,
    /// The same ring, nested a level further for every 40 states.
    Deep,
    /// Regions of two states, in each of which `next` takes a transition.
    Parallel,
    /// A ring of ten states, with many events from each to the next.
    Events,
}

pub struct Machine {
    is_parallel: bool,
    states: Vec<State>,
}

struct State {
    name: String,
    children: Vec<State>,
    /// Each event with its target.
    on: Vec<(String, String)>,
}

impl Shape {
    pub fn name(self) -> &'static str {
        ["flat", "deep", "parallel", "many events"][self as usize]
    }

    /// A machine with about `size` transitions, which takes `next` for ever.
    pub fn machine(self, size: usize) -> Machine {
        let states = match self {
            Self::Flat => ring("S", size),
            Self::Deep => {
                let mut outer = ring("S", size);
                while outer.len() > 41 {
                    let inner = outer.split_off(outer.len() - 41);
                    outer.push(parent(format!("Level{}", outer.len()), inner));
                }
                outer
            }
            Self::Parallel => {
                let region = |name: String| parent(name.clone(), ring(&format!("{name}S"), 2));
                (0..size / 2).map(|number| region(format!("R{number}"))).collect()
            }
            Self::Events => {
                let mut states = ring("S", 10);
                for state in &mut states {
                    let target = state.on[0].1.clone();
                    state.on.extend((1..size / 10).map(|number| (format!("event{number}"), target.clone())));
                }
                states
            }
        };
        Machine { is_parallel: self == Self::Parallel, states }
    }
}

fn ring(prefix: &str, length: usize) -> Vec<State> {
    let state = |number: usize| State {
        name: format!("{prefix}{number}"),
        children: Vec::new(),
        on: vec![("next".to_owned(), format!("{prefix}{}", (number + 1) % length))],
    };
    (0..length).map(state).collect()
}

fn parent(name: String, children: Vec<State>) -> State {
    State { name, children, on: Vec::new() }
}

impl Machine {
    pub fn definition(&self) -> String {
        fn written(state: &State) -> Value {
            json!({"name": state.name, "states": state.children.iter().map(written).collect::<Value>()})
        }
        let transitions = transitions(&self.states).into_iter();
        let mut definition = json!({
            "states": self.states.iter().map(written).collect::<Value>(),
            "transitions": transitions.map(|[from, event, to]| json!({"from": from, "event": event, "to": to})).collect::<Value>(),
        });
        if self.is_parallel {
            definition["type"] = "parallel".into();
        }
        definition.to_string()
    }

    pub fn xstate(&self) -> String {
        fn written(states: &[State], is_parallel: bool) -> Value {
            let Some(first) = states.first() else { return json!({}) };
            let child = |state: &State| {
                let mut node = written(&state.children, false);
                node["id"] = state.name.as_str().into();
                node["on"] = state.on.iter().map(|(event, to)| (event, format!("#{to}"))).collect();
                (state.name.clone(), node)
            };
            let (key, value) = if is_parallel { ("type", "parallel") } else { ("initial", &*first.name) };
            json!({key: value, "states": states.iter().map(child).collect::<Value>()})
        }
        written(&self.states, self.is_parallel).to_string()
    }

    pub fn rust(&self) -> String {
        fn written(states: &[State]) -> String {
            let call =
                |state: &State| format!(".state(State::new({:?}){})", state.name, written(&state.children));
            states.iter().map(call).collect()
        }
        let call = |[from, event, to]: [&str; 3]| {
            format!(".transition(Transition::on({event:?}).from({from:?}).to({to:?}))")
        };
        format!(
            "use statewright::builder::*; fn machine() -> Definition {{ Definition::new(\"m\"){}{}{} }}",
            if self.is_parallel { ".parallel()" } else { "" },
            written(&self.states),
            transitions(&self.states).into_iter().map(call).collect::<String>(),
        )
    }
}

/// Each as its source, its event and its target.
fn transitions(states: &[State]) -> Vec<[&str; 3]> {
    let of_each = states.iter().flat_map(|state| {
        let own = state.on.iter().map(|(event, to)| [&*state.name, event, to]);
        own.chain(transitions(&state.children))
    });
    of_each.collect()
}
