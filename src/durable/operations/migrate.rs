//! Moving instances to another definition of their machine.

use std::collections::{BTreeMap, HashSet};
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use futures_util::future::join_all;
use serde::Serialize;
use serde_json::Value;

use super::author;
use super::memory_change::MemoryChange;
#[cfg(feature = "verify")]
use super::migration_search::{Candidate, MigrationSearch};
use crate::chart::Chart;
use crate::durable::catalog::{definition_id, machine_name};
use crate::durable::instance::{AttemptError, Guard, Instances, Record};
use crate::durable::journal::{Account, patch};
use crate::error::{Error, HandlerError, Result};
use crate::json::{Memory, is_default};
use crate::machine::shared::actor::BoxFuture;
use crate::snapshot::PendingKind;
use crate::step::outcome::report::{CancelledService, Report, ReportKind};
use crate::step::status::resolve_state;
use crate::text::Name;
use crate::time::Timestamp;
#[cfg(feature = "verify")]
use crate::verify::Finding;
#[cfg(feature = "verify")]
use crate::verify::checker::migration::Fitness;

/// How many are under way together, and so can share commits.
const AT_ONCE: u64 = 128;

/// A migration that is being set up. Await it to get the [`Migration`].
#[must_use = "nothing happens until it is awaited"]
pub struct Migrate {
    instances: Arc<Instances>,
    machine: String,
    chart: Chart,
    /// With none, instances move from any other definition, and `chart` is stored first.
    sources: Option<HashSet<Name>>,
    mapping: BTreeMap<String, String>,
    memory: Result<MemoryChange>,
    by: Result<Option<Name>>,
    is_dry: bool,
    /// How many configurations to search, and the search once it has begun.
    #[cfg(feature = "verify")]
    budget: Option<usize>,
    #[cfg(feature = "verify")]
    search: Option<MigrationSearch>,
}

/// How an attempt at one instance has ended.
enum Attempt {
    Moved,
    NotNeeded,
    /// It needs a search first, for which it is let go. It had this revision.
    #[cfg(feature = "verify")]
    Unsearched(u64, Box<Candidate>),
}

/// A migration that is under way. Call [`finish`](Self::finish), or [`next`](Self::next) until it gives `None`.
///
/// Each instance moves in a commit of its own, between its steps, and gets a revision for it. So it is safe to
/// stop at any point, and a second run takes up only those that are left.
///
/// ```
/// use statewright::Chart;
/// use statewright::durable::Runtime;
///
/// async fn upgrade(runtime: &Runtime, new: &Chart) -> statewright::Result<()> {
///     let mut migration = runtime.migrate("order", new).map("Unpaid", "Due").await?;
///     while let Some(batch) = migration.next().await? {
///         for (id, error) in batch.iter().filter_map(|each| Some((each.id(), each.error()?))) {
///             println!("{id} stays as it is: {error}");
///         }
///     }
///     Ok(())
/// }
/// ```
#[must_use = "no instance moves until `finish` or `next` is called"]
pub struct Migration {
    plan: Migrate,
    total: u64,
    last: String,
}

/// What became of one instance, or would in a dry run. It serializes as a line of `statewright migrate --json`.
#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Migrated {
    id: String,
    ok: bool,
    from: Vec<String>,
    to: Vec<String>,
    timers: Vec<TimerChange>,
    /// The change to memory, as a JSON Patch.
    #[serde(skip_serializing_if = "is_default")]
    #[cfg_attr(feature = "openapi", schema(value_type = Vec<Object>))]
    changes: Vec<Value>,
    /// It takes an `always` transition as soon as it has moved.
    #[serde(skip_serializing_if = "is_default")]
    always: bool,
    #[serde(skip_serializing_if = "is_default")]
    cancelled: Vec<CancelledService>,
    /// The search ran out of its budget for it.
    #[cfg(feature = "verify")]
    #[serde(skip_serializing_if = "is_default")]
    unchecked: bool,
    /// What it could run into: a `kind`, a `message` and the `steps` that lead there.
    #[cfg(feature = "verify")]
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<Object>))]
    finding: Option<Finding>,
    /// What a search has said of it, at this revision.
    #[cfg(feature = "verify")]
    #[serde(skip)]
    searched: Option<(u64, Fitness)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Error>,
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

impl Migrate {
    pub(in crate::durable) fn new(instances: Arc<Instances>, machine: &str, chart: &Chart) -> Self {
        let (machine, chart) = (machine.to_owned(), chart.clone());
        Self {
            instances,
            machine,
            chart,
            sources: None,
            mapping: BTreeMap::new(),
            memory: Ok(MemoryChange::default()),
            by: Ok(None),
            is_dry: false,
            #[cfg(feature = "verify")]
            budget: None,
            #[cfg(feature = "verify")]
            search: None,
        }
    }

    pub(in crate::durable) fn only_from(self, definitions: HashSet<Name>) -> Self {
        Self { sources: Some(definitions), ..self }
    }

    fn moves_from(&self, definition: &str) -> bool {
        self.sources
            .as_ref()
            .map_or_else(|| definition != definition_id(&self.chart), |ids| ids.contains(definition))
    }

    /// Puts the instances that are in the old state `from` into the new state `to`. Names that have not changed,
    /// and those in a `renamed_from`, need no mapping.
    pub fn map(mut self, from: impl Into<String>, to: impl Into<String>) -> Self {
        self.mapping.insert(from.into(), to.into());
        self
    }

    /// Sets fields as a definition's `assign` does, as in `json!({"payment.charge": "memory.charge"})`. Each expression
    /// reads the instance's memory from before the migration. An instance for which one fails does not fit.
    pub fn assign(mut self, fields: impl Into<Value>) -> Self {
        self.memory =
            self.memory.and_then(|mut change| change.assign(fields.into(), &self.chart).map(|()| change));
        self
    }

    /// Takes a field out of memory, by its name or its dotted path, where the instance has it.
    pub fn remove(mut self, field: impl Into<String>) -> Self {
        if let Ok(change) = &mut self.memory {
            change.removals.push(field.into());
        }
        self
    }

    /// Changes memory in Rust, after [`assign`](Self::assign) and [`remove`](Self::remove). The closure is also given the
    /// instance as it was, and may be called more than once for it. An instance for which it fails does not fit.
    pub fn transform(
        mut self,
        transform: impl Fn(&mut Memory, &Record) -> Result<(), HandlerError> + Send + Sync + 'static,
    ) -> Self {
        if let Ok(change) = &mut self.memory {
            change.transforms.push(Box::new(transform));
        }
        self
    }

    fn memory_change(&self) -> Result<&MemoryChange> {
        self.memory.as_ref().map_err(Error::clone)
    }

    /// Searches the new definition from where each instance stands. One does not fit if it can reach a failing
    /// expression, a broken invariant or a deadlock that a new instance cannot. Needs the feature `verify`.
    ///
    /// Instances that are alike share a search, and all share a budget of a million configurations. Those that it does
    /// not reach move, and are [marked](Migrated::is_unchecked).
    #[cfg(feature = "verify")]
    pub fn verify(self) -> Self {
        self.verify_within(crate::verify::checker::migration::CONFIGURATIONS)
    }

    /// As [`verify`](Self::verify), with a budget of so many configurations.
    #[cfg(feature = "verify")]
    pub fn verify_within(self, configurations: usize) -> Self {
        Self { budget: Some(configurations), ..self }
    }

    /// Says who did it, for the history.
    pub fn by(mut self, who: impl AsRef<str>) -> Self {
        self.by = author(who.as_ref());
        self
    }

    /// Only says what would happen, and writes nothing.
    pub fn dry_run(mut self) -> Self {
        self.is_dry = true;
        self
    }

    async fn begin(self) -> Result<Migration> {
        #[cfg(feature = "verify")]
        if let Some(budget) = self.budget {
            let search = Some(MigrationSearch::new(&self.chart, budget).await?);
            return Self { search, ..self }.prepare().await;
        }
        self.prepare().await
    }

    async fn prepare(self) -> Result<Migration> {
        let (catalog, _admitted) = (&self.instances.catalog, self.instances.admit()?);
        machine_name(&self.machine).and(self.by.clone()).and(self.memory_change())?;
        catalog.current(&self.machine).await?;
        catalog.check_children(&self.chart).await?;
        self.mapping.values().try_for_each(|to| resolve_state(self.chart.tables(), to).map(drop))?;
        for from in self.mapping.keys() {
            catalog.check_state(std::slice::from_ref(&self.machine), from).await?;
        }
        if !self.is_dry && self.sources.is_none() {
            catalog.define(&self.machine, &self.chart).await?;
        }
        // In pieces, so that no one statement runs for long.
        let (mut total, mut last) = (0, String::new());
        while let (ids, Some(end)) = self.unmoved(&last, 64 * AT_ONCE).await? {
            (total, last) = (total + ids.len() as u64, end);
        }
        Ok(Migration { plan: self, total, last: String::new() })
    }

    /// Of the next `most` instances, those on another definition, and the id of the last.
    async fn unmoved(&self, after: &str, most: u64) -> Result<(Vec<String>, Option<String>)> {
        let page = self.instances.store.definitions_in_use(&self.machine, after, most).await?;
        let unmoved = page.iter().filter(|(_, definition)| self.moves_from(definition));
        Ok((unmoved.map(|(id, _)| id.to_string()).collect(), page.last().map(|(id, _)| id.to_string())))
    }

    async fn migrate(&self, id: String) -> Result<Option<Migrated>> {
        let instances = &*self.instances;
        let mut migrated = Migrated {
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
        };
        let moving = async {
            let mut guard = instances.lock_for_caller(migrated.id.as_str().into()).await?;
            loop {
                match self.try_migrate(&mut guard, &mut migrated).await {
                    Ok(Attempt::Moved) => return Ok(true),
                    Ok(Attempt::NotNeeded) => return Ok(false),
                    #[cfg(feature = "verify")]
                    Ok(Attempt::Unsearched(revision, candidate)) => {
                        drop(guard);
                        if let Some(search) = &self.search {
                            migrated.searched = Some((revision, search.search(*candidate).await?));
                        }
                        guard = instances.lock_for_caller(migrated.id.as_str().into()).await?;
                    }
                    Err(error) => guard.recover(error).await?,
                }
            }
        };
        match moving.await {
            Ok(was_needed) => Ok(was_needed.then_some(migrated)),
            Err(Error::NotFound { .. }) => Ok(None),
            Err(error @ Error::StoreUnavailable { .. }) if !error.is_damage() => Err(error),
            Err(error) => Ok(Some(Migrated { ok: false, error: Some(error), ..migrated })),
        }
    }

    async fn try_migrate(
        &self,
        guard: &mut Guard<'_>,
        migrated: &mut Migrated,
    ) -> Result<Attempt, AttemptError> {
        let (instances, (instance, _)) = (&*self.instances, guard.read(None).await?);
        let (old, now) = (&instance.record, instances.store.now());
        if old.machine != self.machine || !self.moves_from(&definition_id(&old.chart)) {
            return Ok(Attempt::NotNeeded);
        }
        let mut snapshot = old.snapshot();
        migrated.from = snapshot.states().to_vec();
        snapshot.rename_states(&self.mapping);
        snapshot.memory = self.memory_change()?.apply(old, &self.chart)?;
        let (mut status, memory) = snapshot.restore_stored(&self.chart).map_err(|mut error| {
            if let Error::InvalidSnapshot { reason, unknown_states } = &mut error
                && !unknown_states.is_empty()
            {
                reason.push_str(", or give the migration a `map` for it");
            }
            error
        })?;
        status.start_new_crons(self.chart.tables(), Some(&old.status), now);
        #[cfg(feature = "verify")]
        if let Some(search) = &self.search {
            let fitness = match migrated.searched.take() {
                Some((revision, fitness)) if revision == old.revision() => fitness,
                _ if let Some(known) = search.known(&status, &memory, now)? => known,
                // It has stepped meanwhile, and could go on doing so. So this time it is not let go.
                Some(_) => {
                    search.search(Candidate { status: status.clone(), memory: memory.clone(), now }).await?
                }
                None => {
                    return Ok(Attempt::Unsearched(old.revision(), Candidate { status, memory, now }.into()));
                }
            };
            migrated.note(fitness)?;
        }
        (migrated.always, migrated.cancelled) =
            (status.will_settle(), old.status.services_lost_in(old.chart.tables(), &status));
        let report = status.revise(self.chart.tables(), ReportKind::Migrated, migrated.from.clone(), now);
        let report = Report { cancelled: migrated.cancelled.clone(), ..report };
        let new = Record::new(old.id.clone(), old.machine.clone(), self.chart.clone(), status, memory);
        (migrated.to, migrated.timers) = (report.to().to_vec(), timer_changes(old, &new, now));
        migrated.changes = patch::of_memory(&old.memory, &new.memory);
        // Also in a dry run, since it checks the size of memory. What is not saved is not kept.
        instance.replace(new)?;
        if !self.is_dry {
            instance
                .save(instances, Some(Account { by: self.by.clone()?, ..instance.account(report) }))
                .await?;
        }
        Ok(Attempt::Moved)
    }
}

/// A timer that is kept keeps its number, even where its state has a new name.
fn timer_changes(old: &Record, new: &Record, now: Timestamp) -> Vec<TimerChange> {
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

impl Migration {
    /// How many instances were on another definition when it began.
    pub fn total(&self) -> u64 {
        self.total
    }

    /// Moves some more, and says what became of each. One that does not fit stays pinned, and goes on working.
    /// One that is damaged is reported likewise. If the future is dropped, some may move and not be reported.
    pub async fn next(&mut self) -> Result<Option<Vec<Migrated>>> {
        loop {
            let _admitted = self.plan.instances.admit()?;
            let (ids, Some(last)) = self.plan.unmoved(&self.last, AT_ONCE).await? else { return Ok(None) };
            let results = join_all(ids.into_iter().map(|id| self.plan.migrate(id))).await;
            let batch: Vec<_> = results.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
            self.last = last;
            if !batch.is_empty() {
                return Ok(Some(batch));
            }
        }
    }

    /// Moves all that are left, and gives those that stay as they are, each with its [`error`](Migrated::error).
    pub async fn finish(mut self) -> Result<Vec<Migrated>> {
        let mut unmoved = Vec::new();
        while let Some(batch) = self.next().await? {
            unmoved.extend(batch.into_iter().filter(|each| !each.ok));
        }
        Ok(unmoved)
    }
}

impl Migrated {
    /// The instance's id.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Why it stays on its old definition, if it does.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// Whether the budget of [`verify`](Migrate::verify) ran out before all that can happen to it had been tried.
    #[cfg(feature = "verify")]
    pub fn is_unchecked(&self) -> bool {
        self.unchecked
    }

    /// What [`verify`](Migrate::verify) has found that it could run into, with the inputs that lead there.
    #[cfg(feature = "verify")]
    pub fn finding(&self) -> Option<&Finding> {
        self.finding.as_ref()
    }

    #[cfg(feature = "verify")]
    fn note(&mut self, fitness: Fitness) -> Result<()> {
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

impl IntoFuture for Migrate {
    type Output = Result<Migration>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.begin())
    }
}

impl Debug for Migrate {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Migrate")
            .field("machine", &self.machine)
            .field("is_dry", &self.is_dry)
            .finish_non_exhaustive()
    }
}

impl Debug for Migration {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Migration")
            .field("plan", &self.plan)
            .field("total", &self.total)
            .finish_non_exhaustive()
    }
}
