//! Making a settled step's draft the machine's status.

use std::sync::Arc;

use super::outcome::{Leaves, Notice, Outcome};
use super::report::{Report, ReportKind};
use super::status::{Ledger, Status, leaves};
use super::task::{Ending, Task, Work};
use super::{Fate, Input, Phase, Step};
use crate::chart::tables::{Move, ROOT, StateId, TransitionId};

impl Step<'_> {
    /// Call it only after `advance` has given `None`. It cannot fail.
    #[inline(always)]
    pub fn commit(&mut self, status: &mut Status) -> Outcome {
        debug_assert_eq!(self.phase, Phase::Ready);
        self.phase = Phase::Committed;
        if !self.draft.undo.is_empty() {
            self.draft.undo.clear();
        }
        let (mut notices, mut makes_revision) = (None, true);
        if self.draft.has_extras || self.ledger.is_some() {
            makes_revision = !self.is_deferred_again(status);
            notices = self.commit_extras(status);
        }
        if makes_revision {
            (status.revision, status.time) = (self.revision, self.now);
        }
        status.set_active(&self.draft.active);
        status.done = self.done;
        let (revision, done, deferred) = (status.revision, self.done, self.fate == Fate::Deferred);
        // Each branch builds the whole outcome, so that it is built in place and not copied.
        if let [.., last] = self.draft.active[..]
            && let last = &self.tables[last.state]
            && last.depth + 1 == self.draft.active.len()
        {
            return Outcome { leaves: Leaves::One(last.name.clone()), revision, done, deferred, notices };
        }
        Outcome { leaves: Leaves::several(self.chart, &self.draft.active), revision, done, deferred, notices }
    }

    /// A kept event that was tried and is kept again has changed nothing, so it makes no revision.
    #[inline]
    fn is_deferred_again(&self, status: &Status) -> bool {
        self.fate == Fate::Deferred
            && matches!(self.input, Input::Task(task) if status.agenda().is_some_and(|agenda| agenda.is_deferred(task.id)))
    }

    #[inline(never)]
    fn commit_extras(&mut self, status: &mut Status) -> Option<Arc<[Notice]>> {
        // Our share of the ledger goes first, so that it is changed in place and not copied.
        self.ledger = None;
        self.update_ledger(status);
        let emitted = &mut self.draft.extras.notices;
        (!emitted.is_empty()).then(|| emitted.drain(..).collect())
    }

    fn update_ledger(&mut self, status: &mut Status) {
        let (tables, now) = (self.tables, self.now);
        let ends = self.done && !status.done;
        let wakes_deferred = status.agenda().is_some_and(|agenda| !agenda.deferred.is_empty());
        if !(self.draft.has_extras || ends || wakes_deferred || matches!(self.input, Input::Task(_))) {
            return;
        }
        let (deferred_again, chain) = (self.is_deferred_again(status), self.chain());
        let has_entered = self.entered().next().is_some();
        let Ledger { agenda, history, output, parent, .. } = status.ledger_mut();
        let extras = &mut self.draft.extras;
        if deferred_again {
            agenda.deferred_tried += 1;
            return;
        }
        if let Input::Task(task) = self.input {
            agenda.spend(task.id);
        }
        history.extend(extras.history.drain(..));
        for label in &extras.cancelled {
            agenda.queue.retain(|task| task.failure.is_some() || task.label() != Some(label));
        }

        let mut memory_left = None;
        // A child must exist before an entry action's send can reach it.
        extras.scheduled.sort_by_key(|task| !matches!(task.work, Work::Invoke(_)));
        let halts = agenda.remove_where(now, |task| {
            task.owner(tables).is_some_and(|owner| extras.disarmed.contains(&owner))
        });
        for mut task in
            extras.scheduled.drain(..).filter(|task| !self.done || task.outlives_machine()).chain(halts)
        {
            match &mut task.work {
                Work::AfterCommit(job) => {
                    job.memory = memory_left.get_or_insert_with(|| Arc::new(self.memory.clone())).clone();
                }
                Work::Invoke(run) if tables.uses.defer => agenda.drop_kept_results(&tables[run.invoke]),
                _ => {}
            }
            agenda.add(task);
        }
        for task in extras.deferred.drain(..) {
            agenda.defer(task);
        }
        if ends || has_entered {
            agenda.deferred_tried = 0;
        }

        if ends {
            for halt in agenda.remove_where(now, |task| !task.outlives_machine()) {
                agenda.add(halt);
            }
            *output = extras.output.take();
            let was_halted = matches!(self.input, Input::Task(Task { work: Work::Halt, .. }));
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
        let kind = match (self.fate, self.input) {
            _ if self.is_deferred_again(before) => return None,
            (Fate::Dropped, Input::Task(Task { work: Work::Halt, .. })) | (_, Input::Place(_)) => {
                return None;
            }
            (Fate::Dropped, _) => ReportKind::Dropped,
            (Fate::Deferred, _) => ReportKind::Deferred,
            (_, Input::Start | Input::Task(Task { work: Work::Start, .. })) => ReportKind::Started,
            (_, Input::Task(Task { work: Work::Halt, .. })) => ReportKind::Stopped,
            (_, Input::Update(_)) => ReportKind::Updated,
            (_, Input::Event(_) | Input::Task(_)) => ReportKind::Taken,
        };
        let tables = self.tables;
        let calls = self.draft.calls.iter().map(|&call| &tables[call]);
        let taken = self.taken().map(|transition| &tables[transition]);
        Some(Report {
            kind,
            revision: self.revision,
            time: self.now,
            event: Some(self.event().name.to_owned()).filter(|name| !name.is_empty()),
            data: self.event().data.clone(),
            from: self.tables.names(leaves(self.tables, &before.active)),
            to: self.leaf_names(),
            actions: calls.filter(|call| !call.is_guard).map(|call| call.action.clone()).collect(),
            transitions: taken
                .map(|taken| (taken.body.position, tables[taken.source].name.clone()))
                .collect(),
            entered: tables.names(self.entered().filter(|&state| state != ROOT)),
            done: self.done,
            notices: self.draft.extras.notices.clone(),
            error: None,
        })
    }
}
