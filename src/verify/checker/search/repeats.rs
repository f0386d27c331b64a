//! What makes a search with a real clock end.
//!
//! A loop with a timer in it comes back to the same states at ever later times. Configurations that differ only in
//! their times, and have their deadlines in the same order, are *repeats* of each other. The search follows a number of
//! each, and leads the moves to the rest to one that it has. Every node keeps its real times, so its path replays.

use foldhash::HashMap;
use serde_json::{Value, json};

use super::configuration::{Configuration, Member};
use super::keys::{write_extras, write_json};
use super::label::{Label, Move, Node};
use crate::agenda::task::Task;
use crate::agenda::work::{Ending, Payload, Work};
use crate::event::Event;
use crate::json::field;
use crate::step::status::leaves;
use crate::time::{Timestamp, millis};
use crate::verify::checker::model::Model;

/// So many repeats are followed whatever leads to them.
const ANY_REPEATS: usize = 16;
/// Up to so many, time goes on passing. That is two months of a daily `cron`, each time with the moment before it.
const LATER_REPEATS: usize = 128;
/// The same, for a machine in which a guard may be waiting for some day.
const LATER_REPEATS_IF_TESTED: usize = 2048;

#[derive(Default)]
pub(super) struct Repeats {
    /// By the configuration with its times left out.
    seen: HashMap<Box<[u8]>, Seen>,
    pub bytes: usize,
    pub has_skipped: bool,
}

struct Seen {
    /// The first few, each with the time that it had left until each of its deadlines.
    first: Vec<(Vec<i64>, Node)>,
    count: usize,
    latest: Timestamp,
    /// The least time that any had left until its last deadline, and the node that had it. The search goes on from
    /// there to that deadline, however many short timers come first.
    nearest: (i64, Node),
}

impl Repeats {
    /// The node that stands for a new configuration. If there is none, the configuration is noted as the node `new`.
    pub fn stand_in(
        &mut self,
        model: &Model,
        label: &Label,
        config: &Configuration,
        new: Node,
    ) -> Option<Node> {
        let now = config.now;
        let deadlines =
            config.members.iter().flat_map(tasks).filter(|task| task.is_queued()).map(Task::next_attempt);
        let mut waits: Vec<_> = deadlines.map(|due| millis(due.since(now))).collect();
        waits.sort_unstable();
        let left = waits.last().copied().unwrap_or(0);
        let seen = self.seen.entry(without_times(model, config)).or_insert_with_key(|key| {
            self.bytes += key.len() + size_of::<(Box<[u8]>, Seen)>();
            Seen { first: Vec::new(), count: 0, latest: now, nearest: (left, new) }
        });
        let later_repeats = if model.tests_time { LATER_REPEATS_IF_TESTED } else { LATER_REPEATS };
        let gets_further = matches!(label.what, Move::Pass(_))
            && (left < seen.nearest.0 || now > seen.latest && seen.count < later_repeats);
        if seen.count >= ANY_REPEATS && !gets_further {
            self.has_skipped = true;
            return Some(seen.most_like(&waits));
        }
        if seen.count < ANY_REPEATS {
            self.bytes += size_of::<(Vec<i64>, Node)>() + size_of_val(&waits[..]);
            seen.first.push((waits, new));
        }
        (seen.count, seen.latest) = (seen.count + 1, seen.latest.max(now));
        seen.nearest = seen.nearest.min((left, new));
        None
    }
}

impl Seen {
    /// One that has no more time left on any deadline, so that no cycle is made up in which a deadline is put off.
    fn most_like(&self, waits: &[i64]) -> Node {
        let no_later = self
            .first
            .iter()
            .filter(|(theirs, _)| theirs.iter().zip(waits).all(|(theirs, ours)| theirs <= ours));
        no_later.max_by_key(|(theirs, _)| theirs.last()).map_or(self.nearest.1, |(_, node)| *node)
    }
}

fn tasks(member: &Member) -> impl Iterator<Item = &Task> {
    member.status.agenda().into_iter().flat_map(|agenda| agenda.tasks())
}

pub(super) fn without_times(model: &Model, config: &Configuration) -> Box<[u8]> {
    let mut key = Vec::new();
    for member in &config.members {
        write_without_times(model, member, config.now, &mut key);
        let Some(mut extras) = member.extras.as_deref().cloned() else { continue };
        for message in extras.outbox.iter_mut().filter(|_| model.machines[member.machine].sends_times) {
            if let Payload::Event(Event { data, .. }) | Payload::Ended(Ending::Done(data)) =
                &mut message.payload
            {
                erase_times(data);
            }
        }
        write_extras(&extras, &mut key);
    }
    key.into()
}

fn write_without_times(model: &Model, member: &Member, now: Timestamp, key: &mut Vec<u8>) {
    let (machine, Member { status, memory, .. }) = (&model.machines[member.machine], member);
    let tables = machine.tables();
    let mut memory = Value::Object(memory.clone());
    for name in &machine.time_fields {
        let time = match memory.get(name) {
            Some(_) => memory.get_mut(name),
            None => name.split('.').try_fold(&mut memory, field::child_mut),
        };
        time.into_iter().for_each(erase_times);
    }
    let mut tasks: Vec<_> = tasks(member).collect();
    tasks.sort_by_key(|task| (task.next_attempt(), task.id));
    let tasks = tasks.into_iter().map(|task| {
        let work = match &task.work {
            Work::Timer(timer) => json!(timer),
            // Nothing in the machine reads what goes out, which may well hold a time.
            _ if !task.is_input() => json!([task.title(tables), task.invoke(), task.item()]),
            work => {
                let mut data = task.subject(tables).data.clone();
                if model.machines.iter().any(|machine| machine.sends_times) {
                    erase_times(&mut data);
                }
                json!([
                    task.title(tables),
                    task.invoke(),
                    task.label(),
                    work.lane(task.chain).is_some(),
                    data
                ])
            }
        };
        json!([work, task.standing, task.failures(), task.next_attempt() <= now])
    });
    let history = status.ledger.as_ref().map(|ledger| &ledger.history);
    let parts =
        (Vec::from_iter(leaves(tables, &status.active)), status.done, history, memory, Vec::from_iter(tasks));
    write_json(&(member.id(), status.ledger.as_ref().map(|ledger| &ledger.parent), parts), key);
}

/// Whether a time is set at all still counts, and so does what has been concluded from it.
fn erase_times(value: &mut Value) {
    match value {
        Value::Number(_) => *value = 0.into(),
        Value::Array(items) => items.iter_mut().for_each(erase_times),
        Value::Object(fields) => fields.values_mut().for_each(erase_times),
        Value::Null | Value::Bool(_) | Value::String(_) => {}
    }
}
