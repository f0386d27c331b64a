//! Pruning: deleting old revisions, event ids and finished instances, a page of instances at a time.

use std::fmt::{self, Debug, Formatter};
use std::time::Duration;

use futures_util::future::join_all;
use serde::Serialize;

use crate::durable::instance::Instances;
use crate::durable::journal::history::History;
use crate::durable::store::{Extent, PruneCandidate};
use crate::error::{Error, Result};
use crate::machine::shared::actor::BoxFuture;
use crate::text::Name;
use crate::time::{Timestamp, millis};

const INSTANCES_AT_ONCE: u64 = 256;
const KEYED_EVENTS_AT_ONCE: u64 = 10_000;
const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// A pruning that is about to be done. Await it. It is safe beside running steps, and to interrupt.
///
/// Each instance keeps its last revision from before the cut as a base, so it can still be rebuilt as of any time
/// since then.
#[must_use = "nothing happens until it is awaited"]
pub struct Prune<'a> {
    instances: &'a Instances,
    history: Duration,
    event_ids: Duration,
    finished: bool,
}

/// What a pruning removed. It serializes as `{"revisions", "event_ids", "instances"}`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Pruned {
    revisions: u64,
    event_ids: u64,
    instances: u64,
}

impl Pruned {
    /// How many revisions are no longer in the history.
    pub fn revisions(&self) -> u64 {
        self.revisions
    }

    /// How many event ids would now be taken as new.
    pub fn event_ids(&self) -> u64 {
        self.event_ids
    }

    /// How many finished instances were deleted.
    pub fn instances(&self) -> u64 {
        self.instances
    }

    fn add(&mut self, more: Self) {
        self.revisions += more.revisions;
        self.event_ids += more.event_ids;
        self.instances += more.instances;
    }
}

impl<'a> Prune<'a> {
    pub(in crate::durable) fn new(instances: &'a Instances) -> Self {
        Self { instances, history: 30 * DAY, event_ids: 30 * DAY, finished: false }
    }

    /// How much of the journal to keep. The default is 30 days.
    pub fn keep_history(mut self, length: Duration) -> Self {
        self.history = length;
        self
    }

    /// How long an event's id is remembered. Keep it well above the longest that a caller may go on repeating an
    /// event, and that a worker may be down: sends between instances rely on it too. The default is 30 days.
    pub fn keep_event_ids(mut self, length: Duration) -> Self {
        self.event_ids = length;
        self
    }

    /// Also deletes the instances that ended before both periods, and have nothing pending or parked.
    pub fn delete_finished(mut self) -> Self {
        self.finished = true;
        self
    }

    async fn run(self) -> Result<Pruned> {
        let (instances, now) = (self.instances, self.instances.store.now().as_millis());
        let [cut, ids_cut] = [self.history, self.event_ids]
            .map(|kept| Timestamp::from_millis(now.saturating_sub(millis(kept))));
        let ended_by = self.finished.then_some(cut.min(ids_cut));
        let mut pruned = Pruned::default();
        // A parent can go only after its children, so each generation takes a pass.
        loop {
            let pass = prune_all(instances, cut, ids_cut, ended_by).await?;
            pruned.add(pass.pruned);
            if !pass.has_kept_a_parent || pass.pruned.instances == 0 {
                break;
            }
        }
        loop {
            let _admitted = instances.admit()?;
            if instances.store.forget_keyed_events(ids_cut, KEYED_EVENTS_AT_ONCE).await? == 0 {
                instances.erase_traces_soon().await?;
                return Ok(pruned);
            }
        }
    }
}

#[derive(Default)]
struct Pass {
    pruned: Pruned,
    /// Whether an instance would have been deleted but for its children.
    has_kept_a_parent: bool,
}

async fn prune_all(
    instances: &Instances,
    cut: Timestamp,
    ids_cut: Timestamp,
    ended_by: Option<Timestamp>,
) -> Result<Pass> {
    let (mut pass, mut last) = (Pass::default(), Name::default());
    loop {
        let _admitted = instances.admit()?;
        let page = instances.store.prune_candidates(&last, INSTANCES_AT_ONCE, cut).await?;
        let Some(end) = page.last().map(|candidate| candidate.header.identity.id.clone()) else {
            return Ok(pass);
        };
        for one in join_all(page.iter().map(|candidate| prune_one(instances, candidate, ended_by))).await {
            let one = one?;
            pass.pruned.add(one.pruned);
            pass.has_kept_a_parent |= one.has_kept_a_parent;
        }
        pass.pruned.event_ids += instances.store.forget_event_ids(&last, &end, ids_cut).await?;
        last = end;
    }
}

async fn prune_one(
    instances: &Instances,
    candidate: &PruneCandidate,
    ended_by: Option<Timestamp>,
) -> Result<Pass> {
    match try_prune(instances, candidate, ended_by).await {
        // Someone else has been at it since the page was read.
        Err(Error::NotFound { .. } | Error::HistoryPruned { .. } | Error::Busy { .. }) => Ok(Pass::default()),
        Err(error) if error.is_damage() => {
            tracing::error!(instance = %candidate.header.identity.id, %error, "a damaged instance is left unpruned");
            Ok(Pass::default())
        }
        other => other,
    }
}

async fn try_prune(
    instances: &Instances,
    candidate: &PruneCandidate,
    ended_by: Option<Timestamp>,
) -> Result<Pass> {
    let (store, header, mut pruned) = (&instances.store, &candidate.header, Pruned::default());
    let Some(history) = History::from_header(store, header) else { return Ok(Pass::default()) };
    let is_over = candidate.finished.zip(ended_by).is_some_and(|(ended, by)| ended <= by);
    // A child may still have work or parked inputs. If not, it goes by itself.
    let has_kept_a_parent = is_over && store.has_children(&header.identity).await?;
    if is_over && !has_kept_a_parent {
        let mut guard = instances.lock_for_caller(header.identity.id.clone()).await?;
        let gone = || Error::no_such_instance(&header.identity.id);
        let tombstone =
            guard.write_tombstone(|now| if now.token == header.token { Ok(()) } else { Err(gone()) }).await?;
        drop(guard);
        instances.finish_deletion(&tombstone).await?;
        pruned.instances = 1;
    } else if let (Some(oldest), Some(before_cut)) = (candidate.oldest, candidate.before_cut)
        && let base = candidate.needed.map_or(before_cut, |needed| needed.min(before_cut))
        && oldest < base
        && let Some(edit) = store.begin_journal_edit(&header.identity).await?
        && store.cut_journal(edit, history.rebuild(base, Extent::Step).await?.into_base(base)).await?
    {
        pruned.revisions = base - oldest;
    }
    Ok(Pass { pruned, has_kept_a_parent })
}

impl<'a> IntoFuture for Prune<'a> {
    type Output = Result<Pruned>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for Prune<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prune")
            .field("history", &self.history)
            .field("event_ids", &self.event_ids)
            .finish_non_exhaustive()
    }
}
