//! How far the items of an `each` have got.

use std::collections::BTreeMap;

use serde::Serialize;

use super::tasks::StoredAgenda;
use crate::agenda::work::{Ending, Stage, Work};

/// The items of one invoke with `each`, by what has become of them. The rest have not begun, or were stopped.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct EachProgress {
    invoke: String,
    items: usize,
    succeeded: usize,
    failed: usize,
    stuck: usize,
    running: usize,
}

pub(super) fn of_each_invoke(agenda: &StoredAgenda) -> Vec<EachProgress> {
    let mut invokes = BTreeMap::<_, EachProgress>::new();
    for (task, _) in agenda.tasks() {
        let (Work::Invoke(run), Some(item)) = (&task.work, task.work.item()) else { continue };
        let progress = invokes
            .entry((&run.invoke.id, &run.invoke.state))
            .or_insert_with(|| EachProgress { invoke: run.invoke.id.to_string(), ..EachProgress::default() });
        progress.items += 1;
        match item.stage {
            Stage::Ended(Ending::Done(_)) => progress.succeeded += 1,
            Stage::Ended(Ending::Error(_)) => progress.failed += 1,
            Stage::Stopped | Stage::Skipped => {}
            _ if task.failing.is_some() => progress.stuck += 1,
            Stage::Running | Stage::InTime => progress.running += 1,
            Stage::Idle => {}
        }
    }
    invokes.into_values().collect()
}

impl EachProgress {
    /// The invoke's `id`.
    pub fn invoke(&self) -> &str {
        &self.invoke
    }

    /// The length of its list.
    pub fn items(&self) -> usize {
        self.items
    }

    /// Those that have given a result.
    pub fn succeeded(&self) -> usize {
        self.succeeded
    }

    /// Those that have ended without one.
    pub fn failed(&self) -> usize {
        self.failed
    }

    /// Those that have failed and not ended: they are parked, or are being tried again.
    pub fn stuck(&self) -> usize {
        self.stuck
    }

    /// Those that have begun, and not failed so far.
    pub fn running(&self) -> usize {
        self.running
    }
}
