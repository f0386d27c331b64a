//! A caller's turn on a copy, in which the handler only answers guards.

use std::ops::{Deref, DerefMut};

use super::{Goal, Next, Sequencer};
use crate::agenda::task::Task;
use crate::chart::Chart;
use crate::error::Result;
use crate::event::EventRef;
use crate::json::Memory;
use crate::step::terms::Terms;
use crate::step::{Input, Scratch, Status, Step};
use crate::text::Name;
use crate::time::Timestamp;

/// Gives the steps of whatever is due, and then the caller's. The handler's actions are taken to succeed and to write
/// nothing.
pub(crate) struct DryRun<'a> {
    chart: &'a Chart,
    sequencer: Sequencer<'a>,
    status: Status,
    /// A caller's step takes back its own writes, so memory is copied only once another step is to come first.
    memory: &'a mut Memory,
    copy: Option<Memory>,
    now: Timestamp,
    scratch: Scratch,
    task: Option<Task>,
    terms: Option<Terms>,
    /// How the last step that was given out has gone.
    result: Option<Result<()>>,
}

/// Answer its guards with [`Step::advance_dry`], and then [`end`](Self::end) it.
pub(crate) struct DryStep<'s> {
    step: Step<'s>,
    /// `None` for the caller's step, which is not committed even here.
    status: Option<&'s mut Status>,
    result: &'s mut Option<Result<()>>,
}

impl<'a> DryRun<'a> {
    pub fn new(
        chart: &'a Chart,
        status: Status,
        memory: &'a mut Memory,
        event: EventRef<'a>,
        now: Timestamp,
    ) -> Self {
        let (sequencer, scratch) =
            (Sequencer::new(Goal::Caller(Input::Event(event)), now).quiet(), Scratch::borrow());
        Self {
            chart,
            sequencer,
            status,
            memory,
            copy: None,
            now,
            scratch,
            task: None,
            terms: None,
            result: None,
        }
    }

    /// `None` if the event would be accepted, and an error if not. `ended_at` answers for child machines.
    pub fn next_step(
        &mut self,
        ended_at: impl Fn(&Name) -> Option<Timestamp>,
    ) -> Result<Option<DryStep<'_>>> {
        let (chart, now) = (self.chart, self.now);
        match (self.task.take(), self.result.take()) {
            (None, Some(verdict)) => return verdict.map(|()| None),
            (Some(task), Some(Err(error))) => {
                self.sequencer.fail(chart.tables(), &mut self.status, &task, &error, now);
            }
            _ => {}
        }
        let (input, terms) = loop {
            let memory = self.copy.as_mut().unwrap_or(self.memory);
            match self.sequencer.poll(chart, &mut self.status, memory, now) {
                Some(Next::Caller(admitted)) => break admitted?,
                Some(Next::Input(task, terms)) => {
                    self.copy.get_or_insert_with(|| self.memory.clone());
                    break (Input::Task(self.task.insert(task)), terms);
                }
                Some(Next::AskChild(child)) => {
                    self.status.decide_timeout(chart.tables(), &child, ended_at(&child), now);
                }
                Some(Next::AfterCommit(_)) | None => return Ok(None),
            }
        };
        let (memory, terms) = (self.copy.as_mut().unwrap_or(self.memory), self.terms.insert(terms));
        let step = Step::new(chart, &self.status, memory, self.scratch.draft(), input, terms, now);
        let status = matches!(input, Input::Task(_)).then_some(&mut self.status);
        Ok(Some(DryStep { step, status, result: &mut self.result }))
    }
}

impl DryStep<'_> {
    pub fn end(mut self, result: Result<()>) {
        if let (Some(status), Ok(())) = (self.status, &result) {
            self.step.commit(status);
        }
        *self.result = Some(result);
    }
}

impl<'s> Deref for DryStep<'s> {
    type Target = Step<'s>;

    fn deref(&self) -> &Step<'s> {
        &self.step
    }
}

impl DerefMut for DryStep<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.step
    }
}
