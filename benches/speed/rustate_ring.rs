//! `bare` and `order` in rustate, which has no file format: the checks are a guard, and memory is its context.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rustate::{Action, Context, Event, Guard, Machine, MachineBuilder, State, Transition, TransitionType};
use serde_json::Value;
use statewright::Memory;

pub async fn ring(states: usize, is_order: bool, memory: &Memory) -> Machine {
    let calls = Arc::new(AtomicU64::new(0));
    let count = || {
        let calls = calls.clone();
        Action::from_fn(move |_, _| {
            calls.fetch_add(1, Ordering::Relaxed);
            async { Ok(()) }
        })
    };
    let name = |index: usize| format!("State{}", index % states);
    let mut builder =
        MachineBuilder::new("ring", name(0)).context(Context::from_value(memory.clone().into()));
    for index in 0..states {
        let (mut state, mut guard, mut actions) = (State::new(name(index)), None, Vec::new());
        if is_order {
            state.add_entry(count()).add_exit(count());
            (guard, actions) = (Some(Guard::new("valid", is_valid)), vec![count()]);
        }
        let (to, event) = (Some(name(index + 1)), Some(Event::from("next")));
        let transition = Transition::new(name(index), to, event, guard, actions, TransitionType::External);
        builder = builder.state(state).transition(transition);
    }
    let mut machine = builder.build().await.unwrap();
    let before = calls.load(Ordering::Relaxed);
    machine.send("next".into()).await.unwrap();
    assert!(machine.is_in(&name(1)));
    assert_eq!(calls.load(Ordering::Relaxed) - before, if is_order { 3 } else { 0 });
    machine
}

fn is_valid(memory: &Context, _: &Event) -> bool {
    let number = |field| memory.get_value(field).and_then(Value::as_f64);
    number("total").is_some_and(|total| total >= 0.0)
        && (memory.get_value("express") != Some(&Value::Bool(true))
            || number("items").is_some_and(|items| items <= 100.0))
}
