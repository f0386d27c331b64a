//! One instance of a simulation, with what it has done since the last turn.

use super::registry::Registry;
use super::stand_in::Recorder;
use crate::agenda::task::Task;
use crate::agenda::work::Work;
use crate::error::{Error, Result};
use crate::machine::Instance;
use crate::sequencer::message::Message;
use crate::snapshot::Pending;
use crate::text::choose_from;
use crate::time::Timestamp;
use crate::verify::Turn;

#[derive(Debug, Clone)]
pub(super) struct Member {
    pub machine: usize,
    pub instance: Instance<Recorder>,
    pub outbox: Vec<Message>,
    pub sent: Vec<Message>,
    /// The work that was waiting for a slow retry at the last turn.
    retrying: Vec<Pending>,
}

impl Member {
    pub fn new(machine: usize, instance: Instance<Recorder>) -> Self {
        Self { machine, instance, outbox: Vec::new(), sent: Vec::new(), retrying: Vec::new() }
    }

    pub fn id(&self) -> &str {
        self.instance.status.id(self.instance.chart.tables())
    }

    /// The work that is parked or waits for a retry.
    fn all_stuck(&self, now: Timestamp) -> impl Iterator<Item = (&Task, Pending)> {
        let Instance { chart, status, .. } = &self.instance;
        let tasks = status.stuck(None, now).into_iter().filter_map(|id| status.agenda()?.get(id));
        tasks.map(|task| (task, Pending::of(chart.tables(), status.seed, task)))
    }

    /// The task numbers of the stuck work with this name, or with no name of all of it.
    pub fn stuck(&self, name: Option<&str>, now: Timestamp) -> Result<Vec<u64>> {
        let (chosen, others): (Vec<_>, Vec<_>) = self
            .all_stuck(now)
            .map(|stuck| stuck.1)
            .partition(|work| name.is_none_or(|name| name == work.name()));
        match name.filter(|_| chosen.is_empty()) {
            Some(name) => {
                let names: Vec<_> = others.iter().map(Pending::name).collect();
                Err(Error::not_found("parked or waiting work", name, choose_from(name, &names)))
            }
            None => Ok(chosen.iter().map(Pending::id).collect()),
        }
    }

    /// The stuck work that has had its quick attempts and is tried again only because no transition takes its failure.
    fn slow_retries(&self, now: Timestamp) -> Vec<Pending> {
        let tables = self.instance.chart.tables();
        let is_slow = |task: &Task| {
            let policy =
                if let Work::Invoke(run) = &task.work { &tables[run.invoke].retry } else { &tables.retry };
            task.is_queued() && task.failures() >= policy.attempts
        };
        self.all_stuck(now).filter(|(task, _)| is_slow(task)).map(|stuck| stuck.1).collect()
    }

    pub fn turn(&mut self, registry: &Registry, now: Timestamp) -> Turn {
        let retrying = self.slow_retries(now);
        let earlier = std::mem::replace(&mut self.retrying, retrying);
        Turn {
            id: self.id().into(),
            machine: registry.name(self.machine).clone(),
            chart: self.instance.chart.clone(),
            is_among_others: registry.is_system(),
            input: None,
            error: None,
            states: self.instance.states().into_iter().map(str::to_owned).collect(),
            actions: std::mem::take(&mut self.instance.handler_mut().actions),
            memory: self.instance.memory().clone(),
            time: now,
            output: self.instance.output(),
            reports: self.instance.take_reports(),
            sent: std::mem::take(&mut self.sent),
            retrying: self.retrying.iter().filter(|work| !earlier.contains(work)).cloned().collect(),
            instances: Vec::new(),
        }
    }
}
