//! What the sequencer does for an invoke with `each`: an item's end, the timeout of the whole, and a failure that
//! nothing takes.

use std::sync::Arc;

use serde_json::Value;

use super::failures::Failure;
use crate::agenda::numbers;
use crate::agenda::tally::ItemGroup;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Ending, InvokeResult, OfItem, Stage, Work};
use crate::chart::deferral::Closeness;
use crate::chart::ids::InvokeId;
use crate::chart::tables::{Pattern, Tables};
use crate::step::Status;
use crate::step::outcome::report::{CancelledService, Report, ReportKind};
use crate::time::Timestamp;

impl Status {
    /// Puts back the run of an item that has had its last quick attempt, and gives the number of its result.
    pub(super) fn end_item(
        &mut self,
        tables: &Tables,
        mut run: Task,
        ending: Ending,
        chain: u32,
        ended: Timestamp,
    ) -> Option<u64> {
        let (invoke, index, seed) = (run.invoke()?, run.item()?.index, self.seed);
        let told = match ending {
            Ending::Error(mut error) if !tables[invoke].each.as_ref()?.settles => {
                run.set_stage(Stage::Idle);
                if let Some(fields) = error.as_object_mut() {
                    fields.insert("index".to_owned(), index.into());
                }
                Ending::Error(error)
            }
            ending => {
                let mut notice = ending.settled();
                notice.insert("index".to_owned(), index.into());
                run.set_stage(Stage::Ended(ending));
                run.failing = None;
                Ending::Done(notice.into())
            }
        };
        let item = Some(OfItem { run: run.id, child: run.work.child() });
        let agenda = self.agenda_mut();
        agenda.put(Task { standing: Standing::Spent, held_until: None, ..run });
        let result = InvokeResult { item, ..InvokeResult::new(invoke, told) };
        let id = agenda.add(Task::new(Work::Result(result.into()), ended, chain));
        // The `results` that are added to a failure can differ from one attempt at its step to the next.
        agenda.edit(id, |result| *result = result.clone().with_stored_key(tables, seed));
        agenda.offer_item(tables, invoke);
        Some(id)
    }

    /// Gives an input as its step is to see it, or deals with it if it needs no step.
    ///
    /// The `results` of a failure are those of this moment, so that nothing that has finished is missing from them.
    pub(super) fn prepare_input(&mut self, tables: &Tables, mut task: Task, now: Timestamp) -> Option<Task> {
        let is_announced = task.announcement().is_some();
        let Work::Result(result) = &mut task.work else { return Some(task) };
        let (invoke, of_item) = (&tables[result.invoke], result.item.is_some());
        match &result.ending {
            _ if invoke.each.is_none() || is_announced => {}
            Ending::Done(_) if of_item && !self.listens_to_items(tables, result.invoke) => {
                let agenda = self.agenda_mut();
                agenda.take(task.id);
                agenda.after_result(tables, &task, now);
                return None;
            }
            // The results are gathered only if the event may be taken, or a list in which every item fails would take
            // quadratic time.
            Ending::Error(Value::Object(error)) if self.may_take(tables, &invoke.error_event) => {
                let mut error = error.clone();
                error.insert("results".to_owned(), self.agenda()?.results(tables, result.invoke));
                error.entry("index").or_insert(Value::Null);
                Arc::make_mut(result).ending = Ending::Error(error.into());
            }
            _ => {}
        }
        Some(task)
    }

    /// Whether an active state takes or defers `each.invoke.<id>`. A `*` is meant for other things.
    pub fn listens_to_items(&self, tables: &Tables, invoke: InvokeId) -> bool {
        let Some(name) = tables[invoke].each.as_ref().map(|each| &each.event) else { return false };
        self.active.iter().map(|active| &tables[active.state]).any(|state| {
            tables.event_id(name).is_some_and(|event| state.on_event(event).next().is_some())
                || state.on_patterns.iter().any(|on| on.0 != Pattern::Any && on.0.matches(name))
                || state.defers(name).is_some_and(|closeness| closeness > Closeness::Any)
        })
    }

    /// Whether an active state has a transition for the event, or defers it by more than a `*`.
    pub(super) fn may_take(&self, tables: &Tables, name: &str) -> bool {
        self.active.iter().map(|active| &tables[active.state]).any(|state| {
            !state.candidates(tables.event_id(name), name).is_empty()
                || state.defers(name).is_some_and(|closeness| closeness > Closeness::Any)
        })
    }

    /// Stops the items that have not ended, and says whether the timeout has stopped any.
    pub(super) fn time_out_items(&mut self, invoke: InvokeId, failure: &Failure, now: Timestamp) -> bool {
        let agenda = self.agenda_mut();
        let unfinished = agenda.items_in(invoke, ItemGroup::Next, ItemGroup::Running);
        // One whose failure the machine has yet to hear has ended in time.
        let resting = agenda
            .items_in(invoke, ItemGroup::Resting, ItemGroup::Resting)
            .filter(|run| run.standing != Standing::Spent);
        for run in numbers(unfinished.chain(resting)) {
            agenda.stop_item(run, now);
        }
        let has_stopped = agenda.first_of(invoke, ItemGroup::Stopped).is_some();
        if has_stopped {
            agenda.fail_whole(invoke, &failure.data, now);
        }
        has_stopped
    }

    /// Nothing takes the failure of the whole, so the items that it has stopped wait for a retry by hand.
    pub(super) fn park_items(&mut self, tables: &Tables, whole: Task, now: Timestamp) -> Option<Report> {
        let report = self.report_on(tables, ReportKind::Parked, &whole, now);
        let (invoke, seed, agenda) = (whole.invoke()?, self.seed, self.agenda_mut());
        let cancelled = agenda.interrupted(invoke);
        let cancelled = cancelled.filter_map(|run| CancelledService::of(tables, seed, run)).collect();
        for run in numbers(agenda.items_in(invoke, ItemGroup::Stopped, ItemGroup::Stopped)) {
            agenda.edit(run, |run| {
                // A refusal says more than a timeout does, after which the outcome is unknown.
                let was_resting = run.item().is_some_and(|item| item.stage == Stage::Skipped);
                let refusal = run.failing.take().filter(|own| was_resting && own.is_final);
                run.set_stage(Stage::Idle);
                (run.standing, run.failing) = (Standing::Parked, refusal.or_else(|| whole.failing.clone()));
            });
        }
        agenda.put(Task { standing: Standing::Waiting, failing: None, ..whole });
        agenda.offer_item(tables, invoke);
        Some(Report { cancelled, ..report })
    }
}
