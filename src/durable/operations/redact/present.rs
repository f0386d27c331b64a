//! An instance as a redaction leaves it now, and the pending work that stands in the way.

use std::sync::Arc;

use serde_json::{Value, json};

use super::selector::{Selector, erase_failure};
use super::survey::Survey;
use super::values::Finder;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Ending, Item, Part, Payload, Stage, Work};
use crate::agenda::{FOREVER, numbers};
use crate::chart::tables::Tables;
use crate::durable::instance::{Instances, Record};
use crate::durable::kept::KeptBody;
use crate::error::{Error, Result};
use crate::snapshot::{Pending, StoredTask};
use crate::step::terms::NO_TERMS;
use crate::step::{Input, Scratch, Step};
use crate::text::quoted;

fn in_use(record: &Record, holder: String, advice: &str) -> Error {
    Error::InUse { id: record.id().to_owned(), holder, advice: advice.to_owned() }
}

/// Fails if pending work still needs the values, or if a machine that goes on could take no step without them.
pub(super) fn redacted(old: &Record, survey: &Survey) -> Result<Record> {
    let (mut new, finder, fields) = (old.clone(), survey.finder()?, Selector::of(&survey.paths));
    let Record { chart, status, memory, .. } = &mut new;
    let mut document = Value::Object(std::mem::take(memory));
    fields.visit(&mut document, &mut |key, value| fields.erase(key, value, &finder));
    *memory = serde_json::from_value(document).expect("it is still an object");

    let (tables, seed) = (chart.tables(), status.seed);
    for number in numbers(status.agenda_mut().tasks()) {
        let task = status.agenda_mut().get(number).cloned().expect("it has just been listed");
        let is_start_with_values = task.work == Work::Start && *memory != old.memory;
        if is_start_with_values || holds_values(&task, &finder, !survey.values.is_empty()) {
            let work = Pending::new(&StoredTask::new(tables, seed, &task));
            let holder = format!("its pending work number {number}, {},", quoted(work.name()));
            return Err(in_use(old, holder, "let that work end, or `discard` it if it is failing"));
        }
        status.agenda_mut().edit(number, |task| {
            // Its key was made from what is about to change.
            *task = task.clone().with_stored_key(tables, seed);
            scrub(task, &finder, tables, survey);
        });
    }
    finder.scrub(&mut status.ledger_mut().output);

    if !status.done && *memory != old.memory {
        let mut scratch = Scratch::borrow();
        let step = Step::new(chart, status, memory, scratch.draft(), Input::Arrival, &NO_TERMS, status.time);
        step.check_invariants()?;
    }
    Ok(new)
}

/// Whether carrying the task out would hand any of the values on.
fn holds_values(task: &Task, finder: &Finder, has_values: bool) -> bool {
    match &task.work {
        // It is to see memory as its step left it.
        Work::AfterCommit(_) => has_values,
        Work::Event(incoming) => finder.is_in(&incoming.event.data),
        Work::Result(result) => finder.is_in(&json!(result.ending)),
        Work::Send(outgoing) => match &outgoing.payload {
            Payload::Event(event) | Payload::Spawn(event) => {
                finder.is_in(&event.data) || finder.is_equal(&outgoing.to.as_str().into())
            }
            Payload::Ended(ending) => finder.is_in(&json!(ending)),
            Payload::Halt => false,
        },
        Work::Invoke(run) => {
            let is_child_at_work = run.child.is_some() && task.held_until == Some(FOREVER);
            task.standing != Standing::Spent
                && run.part != Part::Whole
                && !is_child_at_work
                && finder.is_in(&run.input)
        }
        Work::Start | Work::Settle | Work::Halt | Work::Timer(_) | Work::Timeout(_) => false,
    }
}

/// Takes the values out of what a task only remembers.
fn scrub(task: &mut Task, finder: &Finder, tables: &Tables, survey: &Survey) {
    if let Some(failing) = &mut task.failing {
        let failures = [Some(&mut failing.error), failing.announcement.as_mut()];
        failures.into_iter().flatten().filter(|failure| finder.is_in(failure)).for_each(erase_failure);
    }
    if let Work::Invoke(run) = &mut task.work {
        let run = Arc::make_mut(run);
        // Only where it has been used, since a run that is yet to begin and lacks the values may still need it.
        if task.standing == Standing::Spent || task.held_until == Some(FOREVER) {
            Selector::of(&survey.fed_in(&tables[run.invoke]))
                .visit(&mut run.input, &mut |_, value| *value = Value::Null);
        }
        finder.scrub(&mut run.input);
        if let Part::Item(Item { stage: Stage::Ended(Ending::Done(data) | Ending::Error(data)), .. }) =
            &mut run.part
        {
            finder.scrub(data);
        }
    }
}

/// Fails if an event that is kept for one of the instance's index values has any of the values.
pub(super) async fn check_kept_events(instances: &Instances, record: &Record, survey: &Survey) -> Result<()> {
    let finder = survey.finder()?;
    for queue in Vec::from_iter(record.business_keys().map(|key| key.queue())) {
        for listed in instances.store.queue(&queue).await? {
            if let Some(row) =
                instances.store.keyed_event(&queue, &listed.id).await?.filter(|row| row.body.is_some())
                && let KeptBody { value, event, .. } = KeptBody::of(&row)?
                && (finder.is_in(&value) || finder.is_in(&event.data))
            {
                return Err(in_use(
                    record,
                    format!("the kept event {}", quoted(&row.id)),
                    "let it arrive, or give it up with `kept --discard`",
                ));
            }
        }
    }
    Ok(())
}
