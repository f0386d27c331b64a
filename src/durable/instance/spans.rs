//! The span of an instance's step, and handing its trace on to the work that a commit adds.

use std::sync::Arc;

use opentelemetry::Context;

use super::loaded::LoadedInstance;
use crate::agenda::task::{Task, TraceContext};
use crate::agenda::work::Work;
use crate::durable::trace::{self, Activity};
use crate::step::Input;

impl LoadedInstance {
    /// A caller's step is part of the caller's trace, and any other of the trace that made its input.
    pub(super) fn span_for(&self, input: Input<'_>) -> Context {
        let tables = self.record.chart.tables();
        let (name, parent) = match input {
            Input::Task(task) => {
                let stored =
                    task.trace.clone().or_else(|| self.is_new(task).then(|| self.trace_of_replaced())?);
                let name = match task.work {
                    Work::Start => "start",
                    _ if task.announcement().is_some() => task.event(tables).name,
                    _ => task.title(tables),
                };
                (name, trace::resumed(stored.as_deref()))
            }
            Input::Event(event) => (event.name, Context::current()),
            Input::Update(_) => ("update", Context::current()),
            Input::Start | Input::Arrival => ("start", Context::current()),
        };
        trace::span(Activity::Step, name, &parent, &self.record.machine, &self.record.id)
    }

    /// Gives the tasks that are about to be stored for the first time the trace that has led to them.
    pub(super) fn hand_on_trace(&mut self) {
        let trace = match &self.span {
            Some(step) => trace::stored(step),
            None => self.trace_of_replaced().or_else(|| Context::map_current(trace::stored)),
        };
        let Some(trace) = trace else { return };
        let numbers = match self.stored.exists {
            true => Vec::from_iter(
                self.agenda().changes().filter(|(_, old)| old.is_none()).map(|(number, _)| number),
            ),
            false => self.agenda().tasks().map(|task| task.id).collect(),
        };
        for number in numbers {
            self.record.status.agenda_mut().edit(number, |task| {
                // Each time of a `cron` begins a trace of its own, or one would never end.
                let is_cron = task.occurrence.as_ref().is_some_and(|occurrence| occurrence.zone.is_some());
                if task.trace.is_none() && !is_cron {
                    task.trace = Some(trace.clone());
                }
            });
        }
    }

    fn is_new(&self, task: &Task) -> bool {
        self.agenda().changes().any(|(number, old)| number == task.id && old.is_none())
    }

    /// Where no step has made the new work, it takes the place of other work, as a result does that of its invoke.
    fn trace_of_replaced(&self) -> Option<Arc<TraceContext>> {
        self.agenda().changes().find_map(|(_, old)| old?.trace.clone())
    }
}
