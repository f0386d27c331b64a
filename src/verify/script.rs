//! From a path of the search to inputs that a simulation plays, with a time for each.

use std::time::Duration;

use super::model::Model;
use super::search::{Deadline, Label, Leg, Move, apply_sets};
use super::{Input, Simulation, Turn};
use crate::error::Result;
use crate::json::Memory;
use crate::time::Timestamp;

/// `later` is at least `gap` after `earlier`. Both are positions in a path.
struct Constraint {
    later: usize,
    earlier: usize,
    gap: i64,
}

pub(super) struct Script {
    /// To start the machine with.
    pub memory: Memory,
    pub inputs: Vec<Input>,
    /// For each leg of the path, how many inputs come before its own.
    pub offsets: Vec<usize>,
}

impl Script {
    /// Plays the path, and shows `watch` the start and then each turn. A start that is refused ends it. `settles`
    /// adds a last `wait` where something is left due.
    pub fn play(model: &Model, legs: &[&Leg], settles: bool, mut watch: impl FnMut(&Result<Turn>)) -> Self {
        let mut script = Self { memory: model.memory.clone(), inputs: Vec::new(), offsets: vec![0] };
        if let (Some(start), Ok(memory)) = (legs.first(), model.initial_memory()) {
            script.memory.extend(changes(model, &start.label, &memory));
        }
        let mut simulation = match Simulation::begin(
            &model.chart,
            None,
            script.memory.clone(),
            model.handler.clone(),
            Timestamp::ZERO,
        ) {
            Ok((simulation, turn)) => {
                watch(&Ok(turn));
                simulation
            }
            Err(error) => {
                watch(&Err(error));
                return script;
            }
        };
        let times = times(legs);
        for (position, Leg { label, .. }) in legs.iter().enumerate().skip(1) {
            script.offsets.push(script.inputs.len());
            let wait = |millis: i64| Input::Wait(Duration::from_millis(millis.unsigned_abs()));
            let gap = times[position] - times[position - 1];
            let sets = changes(model, label, simulation.memory());
            let (pause, input) = match &label.what {
                Move::Offer(offer) => (gap, model.offers.all[*offer as usize].input.clone()),
                Move::Update => (gap, Input::Update(Memory::new())),
                Move::Pass(length) => (0, wait(*length)),
                Move::Fire(_) | Move::Start => (0, wait(gap)),
            };
            let retry = match &input {
                Input::Finish(invoke, _) | Input::Fail(invoke, _) if simulation.has_parked(invoke) => {
                    Some(Input::Retry(Some(invoke.clone())))
                }
                _ => None,
            };
            let inputs = [
                (pause > 0).then(|| wait(pause)),
                retry,
                (!sets.is_empty()).then_some(Input::Set(sets)),
                Some(input),
            ];
            for input in inputs.into_iter().flatten() {
                watch(&Ok(simulation.play(&input)));
                script.inputs.push(input);
            }
        }
        if settles && simulation.has_work_due() {
            script.inputs.push(Input::Wait(Duration::ZERO));
            watch(&Ok(simulation.play(&Input::Wait(Duration::ZERO))));
        }
        script
    }
}

/// The top-level keys that the label's choices change.
fn changes(model: &Model, label: &Label, before: &Memory) -> Memory {
    if label.sets.is_empty() {
        return Memory::new();
    }
    let mut after = before.clone();
    apply_sets(model, label, &mut after);
    // The start's guards need no word where they say no, so most findings replay with no memory given.
    let is_implied = |key: &str| {
        let guard = model.fields.guard(key).filter(|&field| !model.fields.all[field].is_read);
        label.what == Move::Start && guard.is_some() && !before.contains_key(key)
    };
    after.retain(|key, value| before.get(key) != Some(value) && !(*value == false && is_implied(key)));
    after
}

/// The earliest time for each move at which the deadlines come in the order that the path has them.
fn times(legs: &[&Leg]) -> Vec<i64> {
    let mut constraints = Vec::new();
    // The move that made each task that waits, and its delay.
    let mut waiting: Vec<(usize, i64)> = Vec::new();
    for (position, leg) in legs.iter().enumerate() {
        constraints.push(Constraint { later: position, earlier: position.saturating_sub(1), gap: 0 });
        for (&(made, delay), task) in waiting.iter().zip(0..) {
            let falls_due = matches!(&leg.label.what, Move::Fire(due) if due.contains(&task));
            constraints.extend(falls_due.then_some(Constraint {
                later: position,
                earlier: made,
                gap: delay,
            }));
            constraints.push(Constraint {
                later: made,
                earlier: position,
                gap: i64::from(!falls_due) - delay,
            });
        }
        let place = |deadline: &Deadline| match *deadline {
            Deadline::Kept(task) => waiting[task],
            Deadline::New(delay) => (position, delay),
        };
        waiting = leg.deadlines.iter().map(place).collect();
    }

    // Bellman and Ford's method. The zones of the path are not empty, so there is a solution and this ends. Going
    // back and forth takes a push from either end through in one round.
    let mut times = vec![0; legs.len()];
    for _ in 0..=legs.len() {
        let mut has_moved = false;
        for Constraint { later, earlier, gap } in constraints.iter().chain(constraints.iter().rev()) {
            if times[*later] < times[*earlier] + gap {
                (times[*later], has_moved) = (times[*earlier] + gap, true);
            }
        }
        if !has_moved {
            break;
        }
    }
    times
}
