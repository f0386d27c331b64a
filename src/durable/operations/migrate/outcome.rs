//! What a migration reports of each instance: its states, timers and memory before and after, or why it stays.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use crate::durable::instance::Record;
use crate::error::Error;
use crate::json::is_default;
use crate::snapshot::PendingKind;
use crate::step::outcome::report::CancelledService;
use crate::time::Timestamp;
#[cfg(feature = "verify")]
use crate::verify::Finding;
#[cfg(feature = "verify")]
use crate::verify::checker::migration::Fitness;

/// What became of one instance, or would in a dry run. It serializes as a line of `statewright migrate --json`.
#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Migrated {
    pub(super) id: String,
    pub(super) ok: bool,
    pub(super) from: Vec<String>,
    pub(super) to: Vec<String>,
    pub(super) timers: Vec<TimerChange>,
    /// The change to memory, as a JSON Patch.
    #[serde(skip_serializing_if = "is_default")]
    #[cfg_attr(feature = "openapi", schema(value_type = Vec<Object>))]
    pub(super) changes: Vec<Value>,
    /// It takes an `always` transition as soon as it has moved.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) always: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) cancelled: Vec<CancelledService>,
    /// The search ran out of its budget for it.
    #[cfg(feature = "verify")]
    #[serde(skip_serializing_if = "is_default")]
    pub(super) unchecked: bool,
    /// What it could run into: a `kind`, a `message` and the `steps` that lead there.
    #[cfg(feature = "verify")]
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<Object>))]
    pub(super) finding: Option<Finding>,
    /// What a search has said of it, at this revision.
    #[cfg(feature = "verify")]
    #[serde(skip)]
    pub(super) searched: Option<(u64, Fitness)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) error: Option<Error>,
}

/// A timer that a migration starts or cancels. One whose `after` has changed shows as both.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct TimerChange {
    name: String,
    #[cfg_attr(feature = "openapi", schema(value_type = Option<i64>))]
    before: Option<Timestamp>,
    #[cfg_attr(feature = "openapi", schema(value_type = Option<i64>))]
    after: Option<Timestamp>,
    /// Its new deadline has passed, so it fires as soon as the instance has moved.
    #[serde(skip_serializing_if = "is_default")]
    overdue: bool,
}

impl Migrated {
    pub(super) fn new(id: String) -> Self {
        Self {
            id,
            ok: true,
            from: Vec::new(),
            to: Vec::new(),
            timers: Vec::new(),
            changes: Vec::new(),
            always: false,
            cancelled: Vec::new(),
            #[cfg(feature = "verify")]
            unchecked: false,
            #[cfg(feature = "verify")]
            finding: None,
            #[cfg(feature = "verify")]
            searched: None,
            error: None,
        }
    }

    /// The instance's id.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Why it stays on its old definition, if it does.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// Whether the budget of [`verify`](super::Migrate::verify) ran out before all that can happen to it had been tried.
    #[cfg(feature = "verify")]
    pub fn is_unchecked(&self) -> bool {
        self.unchecked
    }

    /// What [`verify`](super::Migrate::verify) has found that it could run into, with the inputs that lead there.
    #[cfg(feature = "verify")]
    pub fn finding(&self) -> Option<&Finding> {
        self.finding.as_ref()
    }

    /// Records what a search has found, and fails if the instance does not fit.
    #[cfg(feature = "verify")]
    pub(super) fn note(&mut self, fitness: Fitness) -> Result<(), Error> {
        self.unchecked = matches!(fitness, Fitness::Unchecked);
        let Fitness::Misfit(finding) = fitness else { return Ok(()) };
        let reason = crate::verify::checker::migration::reason(self.finding.insert(finding));
        Err(Error::WouldFail { reason })
    }

    /// Its active leaf states before.
    pub fn from(&self) -> &[String] {
        &self.from
    }

    /// Its active leaf states after.
    pub fn to(&self) -> &[String] {
        &self.to
    }

    /// The timers that are cancelled, then those that are started.
    pub fn timers(&self) -> &[TimerChange] {
        &self.timers
    }

    /// The change to memory, as the operations of a JSON Patch (RFC 6902).
    pub fn changes(&self) -> &[Value] {
        &self.changes
    }

    /// Whether an `always` transition holds where it arrives, or may, as its guard is named. It takes that as a step
    /// of its own, which is due at once.
    pub fn takes_always(&self) -> bool {
        self.always
    }

    /// The services that were under way, and that the new definition no longer has or gives another `src`.
    pub fn cancelled(&self) -> &[CancelledService] {
        &self.cancelled
    }
}

impl TimerChange {
    /// For people, such as `after 30s in Unpaid`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The deadline that it had. `None` for a new timer.
    pub fn before(&self) -> Option<Timestamp> {
        self.before
    }

    /// The deadline that it has, which may have passed already. `None` for one that is cancelled.
    pub fn after(&self) -> Option<Timestamp> {
        self.after
    }

    /// Whether its new deadline has passed, so that it fires as soon as the instance has moved.
    pub fn is_overdue(&self) -> bool {
        self.overdue
    }
}

/// A timer that is kept keeps its number, even where its state has a new name.
pub(super) fn timer_changes(old: &Record, new: &Record, now: Timestamp) -> Vec<TimerChange> {
    let timers = |record: &Record| {
        let timers = record.snapshot().pending().into_iter().filter(|each| each.kind() == PendingKind::Timer);
        timers.map(|timer| (timer.id(), timer)).collect::<BTreeMap<_, _>>()
    };
    let (old, new) = (timers(old), timers(new));
    let cancelled =
        old.iter().filter(|(id, _)| !new.contains_key(id)).map(|(_, timer)| (timer, Some(timer.due()), None));
    let started =
        new.iter().filter(|(id, _)| !old.contains_key(id)).map(|(_, timer)| (timer, None, Some(timer.due())));
    cancelled
        .chain(started)
        .map(|(timer, before, after)| TimerChange {
            name: timer.name().to_owned(),
            before,
            after,
            overdue: after.is_some_and(|due| due <= now),
        })
        .collect()
}
