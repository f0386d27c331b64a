//! Which services a step cancels, for its report.

use super::outcome::report::CancelledService;
use super::{Input, Status, Step};
use crate::agenda::tally::ItemGroup;
use crate::agenda::task::{Standing, Task};
use crate::agenda::work::{Ending, Stage, Work};
use crate::chart::ids::InvokeId;

impl Step<'_> {
    /// The services whose outcome the machine will never hear, because the step leaves their states or is their timeout.
    pub(super) fn cancelled_services(&self, before: &Status) -> Vec<CancelledService> {
        let (input, timed_out) = match (self.input, self.work()) {
            (Input::Task(task), Some(Work::Result(result))) => {
                (task.id, result.timed_out.then_some(result.invoke))
            }
            _ => (0, None),
        };
        let is_left = |state| self.done || self.draft.extras.disarmed.contains(&state);
        let runs = before.agenda().map_or(&[][..], |agenda| agenda.armed()).iter().filter(|task| {
            let Work::Invoke(run) = &task.work else { return false };
            task.is_whole()
                || timed_out == Some(run.invoke)
                || is_left(self.tables[run.invoke].state) && before.awaits_outcome_of(task, input)
        });
        let runs = runs.flat_map(|run| match run.invoke().filter(|_| run.is_whole()) {
            Some(invoke) => self.unheard_items(before, invoke, is_left(self.tables[invoke].state)),
            None => vec![run],
        });
        let mut runs = Vec::from_iter(runs);
        runs.sort_by_key(|run| run.id);
        runs.into_iter().filter_map(|run| CancelledService::of(self.tables, before.seed, run)).collect()
    }

    /// The items of an `each` that the step stops, or whose results it throws away unheard.
    fn unheard_items<'s>(&self, before: &'s Status, invoke: InvokeId, is_left: bool) -> Vec<&'s Task> {
        let Some((agenda, whole)) = before.agenda().and_then(|agenda| Some((agenda, agenda.run_of(invoke)?)))
        else {
            return Vec::new();
        };
        let (input, result) = match (self.input, self.work()) {
            (Input::Task(task), Some(Work::Result(result))) if result.invoke == invoke => {
                (task.id, Some(result))
            }
            _ => (0, None),
        };
        let items_in = |first, last| agenda.items_in(invoke, first, last);
        match result {
            Some(result) if let Ending::Error(error) = &result.ending => {
                // In memory, an item can end while the step waits for its handler.
                let is_too_late = |run: &&Task| {
                    let then = self.ledger.as_ref().and_then(|ledger| ledger.agenda.get(run.id)?.item());
                    then.is_some_and(|item| match &item.stage {
                        Stage::Ended(Ending::Done(value)) => {
                            !value.is_null() && error["results"][item.index as usize].is_null()
                        }
                        stage => stage.has_begun(),
                    })
                };
                let too_late = items_in(ItemGroup::Ended, ItemGroup::Ended).filter(is_too_late);
                items_in(ItemGroup::Running, ItemGroup::InTime)
                    .chain(agenda.interrupted(invoke))
                    .chain(too_late)
                    .collect()
            }
            _ if !is_left || whole.standing == Standing::Spent && !before.awaits_outcome_of(whole, input) => {
                Vec::new()
            }
            _ if before.listens_to_items(self.tables, invoke) => {
                let unheard =
                    items_in(ItemGroup::Notice, ItemGroup::Notice).filter(|notice| notice.id != input);
                let unheard = unheard.filter_map(|notice| match &notice.work {
                    Work::Result(result) => agenda.get(result.item.as_ref()?.run),
                    _ => None,
                });
                items_in(ItemGroup::Running, ItemGroup::InTime).chain(unheard).collect()
            }
            _ => items_in(ItemGroup::Running, ItemGroup::InTime)
                .chain(items_in(ItemGroup::Ended, ItemGroup::Ended))
                .collect(),
        }
    }
}
