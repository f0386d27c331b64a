//! Turns a path of the search into the inputs of a simulation, and plays them.
//!
//! The search leaves out real times, real ids and the memory that makes no difference. A replay has them all, so what a
//! finding or a generated case shows is what a user gets by running it.

use std::time::Duration;

use foldhash::HashMap;
use once_cell::sync::Lazy;
use tracing::Dispatch;
use tracing::subscriber::NoSubscriber;

use super::model::{Machine, Model};
use super::search::{Deadline, Label, Leg, Move, Resumed, apply_sets};
use super::timing::earliest_times;
use crate::error::Result;
use crate::json::Memory;
use crate::snapshot::Snapshot;
use crate::text::Name;
use crate::time::Timestamp;
use crate::verify::{Input, Simulation, SimulationBuilder, Turn};

/// The failures of a replay are not real, so they must not reach the log.
static SILENCE: Lazy<Dispatch> = Lazy::new(|| Dispatch::new(NoSubscriber::default()));

/// Plays the paths of a search on simulations of its model.
#[derive(Clone, Copy)]
pub(in crate::verify) struct Replayer<'a> {
    pub model: &'a Model,
    /// The live instance that they go on from, and the time.
    pub from: Option<(&'a Resumed, &'a Snapshot, Timestamp)>,
}

pub(in crate::verify) struct Script {
    /// The memory to start the machine with.
    pub memory: Memory,
    pub inputs: Vec<Input>,
    /// For each leg of the path, how many inputs come before its own.
    pub offsets: Vec<usize>,
}

impl<'a> Replayer<'a> {
    pub fn fresh(model: &'a Model) -> Self {
        Self { model, from: None }
    }

    /// Whether the deadlines that the instance has can come in the order that the path needs.
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub fn can_play(self, legs: &[&Leg]) -> bool {
        earliest_times(self.pending(), legs).1
    }

    /// Plays the path, and shows `watch` the start and then each turn. A start that is refused ends it. `settles`
    /// adds a last `wait` where something is left due.
    pub fn play(self, legs: &[&Leg], settles: bool, mut watch: impl FnMut(&Result<Turn>)) -> Script {
        tracing::dispatcher::with_default(&SILENCE, || self.play_with_logging(legs, settles, &mut watch))
    }

    /// The deadlines that the live instance has already.
    fn pending(self) -> &'a [Deadline] {
        self.from.map_or(&[], |(resumed, ..)| resumed.deadlines.as_slice())
    }

    fn play_with_logging(self, legs: &[&Leg], settles: bool, watch: &mut dyn FnMut(&Result<Turn>)) -> Script {
        let Self { model, from } = self;
        let mut script = Script { memory: model.memory.clone(), inputs: Vec::new(), offsets: vec![0] };
        let builder = SimulationBuilder::new(model.registry.clone()).handler(model.handler.clone());
        let hold = model.is_system().then_some(Input::Hold(true));
        let begun = match from {
            Some((_, snapshot, now)) => builder.time(now).restore(snapshot.clone()),
            None => {
                if let (Some(start), Ok(memory)) = (legs.first(), model.initial_memory()) {
                    script.memory.extend(changes(model.first(), &start.label, &memory));
                }
                builder.memory(script.memory.clone()).before(&hold).start()
            }
        };
        let (simulation, turn) = match begun {
            Ok(begun) => begun,
            Err(error) => {
                watch(&Err(error));
                return script;
            }
        };
        watch(&Ok(turn));
        let mut replay = Replay { model, simulation, script, ids: HashMap::default(), watch };
        legs.first().into_iter().for_each(|start| replay.note_created(&start.label));
        let retry = from.filter(|(resumed, ..)| resumed.has_retried).map(|_| Input::Retry(None));
        hold.into_iter().chain(retry).for_each(|input| replay.play(input));
        let (times, mut now) = (earliest_times(self.pending(), legs).0, 0);
        for (Leg { label, .. }, time) in legs.iter().zip(times).skip(1) {
            replay.script.offsets.push(replay.script.inputs.len());
            if label.what != Move::Skip {
                replay.make(label, time - std::mem::replace(&mut now, time));
            }
        }
        if settles && model.is_system() {
            replay.play(Input::Hold(false));
        } else if settles && replay.simulation.has_work_due() {
            replay.play(Input::Wait(Duration::ZERO));
        }
        replay.script
    }
}

struct Replay<'a> {
    model: &'a Model,
    simulation: Simulation,
    script: Script,
    /// A search gives a child the first id that is free, and a simulation the one that production would.
    ids: HashMap<Name, Name>,
    watch: &'a mut dyn FnMut(&Result<Turn>),
}

impl Replay<'_> {
    fn play(&mut self, input: Input) {
        (self.watch)(&Ok(self.simulation.play(&input)));
        self.script.inputs.push(input);
    }

    fn note_created(&mut self, label: &Label) {
        self.ids.extend(label.created.iter().cloned().zip(self.simulation.created().iter().cloned()));
    }

    fn real(&self, id: &Name) -> Name {
        self.ids.get(id).unwrap_or(id).clone()
    }

    /// `gap` is the time since the move before.
    fn make(&mut self, label: &Label, gap: i64) {
        let (machine, id) =
            (&self.model.machines[label.machine as usize], label.instance.as_ref().map(|id| self.real(id)));
        let wait = |millis: i64| Input::Wait(Duration::from_millis(millis.unsigned_abs()));
        let (pause, input) = match &label.what {
            Move::Offer(offer) | Move::Item(offer, _) => {
                (gap, machine.offers.all[*offer as usize].input.clone().for_item(label.what.index()))
            }
            Move::Retry(_, name) => (gap, Input::Retry(Some(name.to_string()))),
            Move::Update => (gap, Input::Update(Memory::new())),
            Move::Deliver(sender) => (gap, Input::Deliver(self.real(sender).into())),
            Move::Pass(length) => (0, wait(*length)),
            Move::Fire(_) | Move::Start | Move::Skip => (0, wait(gap)),
        };
        let parked = input.run().filter(|run| self.simulation.has_parked(id.as_deref(), *run));
        let sets = changes(machine, label, self.simulation.memory(id.as_deref()));
        let before = [
            (pause > 0).then(|| wait(pause)),
            parked.map(|run| Input::Retry(Some(run.to_string()))),
            (!sets.is_empty()).then_some(Input::Set(sets)),
        ];
        let codes = &machine.offers.failure_codes;
        let breaks =
            label.breaks.iter().map(|it| Input::Break(it.name.to_string(), it.earlier, it.data(codes)));
        for input in before.into_iter().flatten().chain(breaks).chain([input]) {
            // With no `instance`, a wait is for all of them, and anything else for the first.
            let is_implied = input.wait_length().is_none() && id == self.model.registry.first_id();
            self.play(input.to(id.as_deref().filter(|_| !is_implied)));
        }
        self.note_created(label);
    }
}

/// The top-level keys that the label's choices change.
fn changes(machine: &Machine, label: &Label, before: &Memory) -> Memory {
    if label.sets.is_empty() {
        return Memory::new();
    }
    let mut after = before.clone();
    apply_sets(machine, label, &mut after);
    // The start's guards need no word where they say no, so most findings replay with no memory given.
    let is_implied = |key: &str| {
        let guard = machine.fields.guard(key).filter(|&field| !machine.fields.all[field].is_read);
        label.what == Move::Start && guard.is_some() && !before.contains_key(key)
    };
    after.retain(|key, value| before.get(key) != Some(value) && !(*value == false && is_implied(key)));
    after
}
