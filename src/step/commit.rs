//! Making a settled step's draft the machine's status.

use std::sync::Arc;

use super::outcome::report::{Around, Report, ReportKind};
use super::outcome::{Leaves, Notice, Outcome};
use super::status::{Ledger, Status, leaves};
use super::{Fate, Input, Phase, Step};
use crate::agenda::numbers;
use crate::agenda::task::Task;
use crate::agenda::work::{Ending, Part, Work};
use crate::chart::ids::{StateId, TransitionId};
use crate::chart::tables::{Move, ROOT};

impl Step<'_> {
    /// Call it only after `advance` has given `None`. It cannot fail.
    #[inline(always)]
    pub fn commit(&mut self, status: &mut Status) {
        debug_assert_eq!(self.phase, Phase::Ready);
        self.phase = Phase::Committed;
        if !self.draft.undo.is_empty() {
            self.draft.spare_copy.recycle(&mut self.draft.undo);
        }
        let mut makes_revision = true;
        if self.draft.has_extras || self.ledger.is_some() {
            makes_revision = !self.changes_nothing();
            // Our share of the ledger goes first, so that it is changed in place and not copied.
            self.ledger = None;
            self.update_ledger(status);
        }
        if makes_revision {
            (status.revision, status.time) = (self.revision, self.now);
        } else {
            self.revision = status.revision;
        }
        status.set_active(&self.draft.active);
        status.done = self.done;
    }

    /// What the caller is told. Call it after `commit`.
    #[inline(always)]
    pub fn outcome(&mut self) -> Outcome {
        let (revision, done, deferred) = (self.revision, self.done, self.fate == Fate::Deferred);
        let notices = if self.draft.has_extras { self.take_notices() } else { None };
        // Each branch builds the whole outcome, so that it is built in place and not copied.
        if let [_, only] = self.draft.active[..] {
            return Outcome {
                leaves: Leaves::One(self.tables[only.state].name.clone()),
                revision,
                done,
                deferred,
                notices,
            };
        }
        Outcome { leaves: Leaves::several(self.chart, &self.draft.active), revision, done, deferred, notices }
    }

    /// A kept event that is kept again, and an `always` that turns out not to hold, make no revision.
    #[inline]
    fn changes_nothing(&self) -> bool {
        self.fate == Fate::Deferred && self.is_woken()
            || self.microsteps == 0 && self.work() == Some(&Work::Settle)
    }

    #[inline(never)]
    fn take_notices(&mut self) -> Option<Arc<[Notice]>> {
        let emitted = &mut self.draft.extras.notices;
        (!emitted.is_empty()).then(|| emitted.drain(..).collect())
    }

    #[inline(never)]
    fn update_ledger(&mut self, status: &mut Status) {
        let (tables, now) = (self.tables, self.now);
        let ends = self.done && !status.done;
        let wakes_deferred = status.agenda().is_some_and(|agenda| agenda.deferred_len() > 0);
        // Any step that takes a transition, or updates memory, has looked at the `always` transitions itself.
        let has_settled =
            tables.uses.always && self.fate == Fate::Taken && !matches!(self.input, Input::Arrival);
        let armed = status.agenda().filter(|_| has_settled).map_or(&[][..], |agenda| agenda.armed());
        let settle = armed.iter().find(|task| task.work == Work::Settle).map(|task| task.id);
        let is_task = matches!(self.input, Input::Task(_));
        if !(self.draft.has_extras || ends || wakes_deferred || is_task || settle.is_some()) {
            return;
        }
        let (is_deferred_again, chain) = (self.fate == Fate::Deferred && self.is_woken(), self.chain());
        let (has_entered, was_halted) = (self.entered().next().is_some(), self.work() == Some(&Work::Halt));
        let Ledger { agenda, history, output, parent, .. } = status.ledger_mut();
        let extras = &mut self.draft.extras;
        match self.input {
            Input::Task(task) if is_deferred_again => {
                let no_guard_had_a_say = self.draft.declined.is_empty();
                return agenda.defer_again(task.id, no_guard_had_a_say.then(|| task.subject(tables).name));
            }
            Input::Task(task) => agenda.spend(task.id),
            _ => {}
        }
        history.extend(extras.history.drain(..));
        extras.cancelled.iter().for_each(|label| agenda.cancel(label));
        extras.withdrawn.iter().for_each(|&timer| _ = agenda.take(timer));

        extras.disarmed.sort_unstable();
        let is_over = |task: &&Task| {
            settle == Some(task.id)
                || task.owner(tables).is_some_and(|owner| extras.disarmed.binary_search(&owner).is_ok())
        };
        let over = agenda.with_items(agenda.armed().iter().filter(is_over));
        let mut memory_left = None;
        // A child must exist before an entry action's send can reach it.
        extras.scheduled.sort_by_key(|task| !matches!(task.work, Work::Invoke(_)));
        for mut task in extras.scheduled.drain(..).filter(|task| !self.done || task.outlives_machine()) {
            match &mut task.work {
                Work::AfterCommit(job) if !job.sees_history => {
                    Arc::make_mut(job).memory =
                        memory_left.get_or_insert_with(|| Arc::new(self.memory.clone())).clone();
                }
                Work::Invoke(run) if tables.uses.defer && !matches!(run.part, Part::Item(_)) => {
                    agenda.drop_deferred_results(&tables[run.invoke])
                }
                _ => {}
            }
            agenda.schedule(task, now);
        }
        // After the step's sends, so that a child hears those before it is stopped.
        agenda.remove(over, now);
        if let Input::Task(task) = self.input
            && task.owner(tables).is_some_and(|owner| extras.disarmed.binary_search(&owner).is_err())
        {
            agenda.after_result(tables, task, now);
        }
        for task in extras.deferred.drain(..) {
            agenda.defer(task);
        }
        if ends || has_entered {
            agenda.wake_deferred();
        }

        if ends {
            agenda.remove(numbers(agenda.tasks().filter(|task| !task.outlives_machine())), now);
            *output = extras.output.take();
            if let Some(parent) = parent.as_ref().filter(|_| !was_halted) {
                agenda.add(Task::result_for_parent(parent, Ending::Done(output.clone()), now, chain));
            }
        }
    }

    /// Memory, if the step has written to it. Call it before `commit`.
    #[cfg(any(feature = "verify", feature = "sqlite", feature = "postgres"))]
    pub fn written_memory(&self) -> Option<&crate::json::Memory> {
        (!self.draft.undo.is_empty()).then_some(self.memory)
    }

    /// Which of memory's fields it may have changed. Call it before `commit`.
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub fn written(&self) -> super::undo_log::Written<'_> {
        super::undo_log::Written::by(&self.draft.undo)
    }

    pub fn taken(&self) -> impl Iterator<Item = TransitionId> {
        self.moves().filter_map(|made| match made {
            Move::Take(transition) | Move::Hop { transition, .. } => Some(transition),
            _ => None,
        })
    }

    pub fn entered(&self) -> impl Iterator<Item = StateId> {
        self.moves().filter_map(|made| match made {
            Move::Enter(state) | Move::Hop { to: state, .. } => Some(state),
            _ => None,
        })
    }

    /// What subscribers will be told, if anything. Call it before `commit`.
    pub fn report(&self, before: &Status) -> Option<Report> {
        let kind = match (self.fate, self.input, self.work()) {
            _ if self.changes_nothing() => return None,
            (Fate::Dropped, _, Some(Work::Halt)) | (_, Input::Arrival, _) => return None,
            (Fate::Dropped, ..) => ReportKind::Dropped,
            (Fate::Deferred, ..) => ReportKind::Deferred,
            (_, Input::Start, _) | (_, _, Some(Work::Start)) => ReportKind::Started,
            (_, _, Some(Work::Halt)) => ReportKind::Stopped,
            (_, Input::Update(_), _) => ReportKind::Updated,
            (_, Input::Event(_) | Input::Task(_), _) => ReportKind::Taken,
        };
        let event = match self.input {
            Input::Task(task) if task.announcement().is_none() => task.title(self.tables),
            _ => self.event().name,
        };
        let tables = self.tables;
        let calls = self.draft.calls.iter().map(|&call| &tables[call]);
        let taken = self.taken().map(|transition| &tables[transition]);
        Some(Report {
            kind,
            revision: self.revision,
            time: self.now,
            event: Some(event.to_owned()).filter(|name| !name.is_empty()),
            data: self.cron_data().unwrap_or_else(|| self.event().data.clone()),
            from: self.tables.names(leaves(self.tables, &before.active)),
            to: self.leaf_names(),
            around: Around::new(tables, leaves(tables, &self.draft.active)),
            actions: calls.filter(|call| !call.is_guard).map(|call| call.action.clone()).collect(),
            transitions: taken
                .map(|taken| (taken.body.position, tables[taken.source].name.clone()))
                .collect(),
            entered: tables.names(self.entered().filter(|&state| state != ROOT)),
            done: self.done,
            notices: self.draft.extras.notices.clone(),
            cancelled: self.cancelled_services(before),
            error: None,
        })
    }
}
