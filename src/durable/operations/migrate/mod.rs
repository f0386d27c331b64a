//! Moving instances to another definition of their machine: setting a migration up, and going through them in batches.

mod memory_change;
mod one_instance;
mod outcome;
#[cfg(feature = "verify")]
mod search;

use std::collections::{BTreeMap, HashSet};
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use futures_util::future::join_all;
use serde_json::Value;

use self::memory_change::MemoryChange;
pub use self::outcome::{Migrated, TimerChange};
#[cfg(feature = "verify")]
use self::search::MigrationSearch;
use super::author;
use crate::chart::Chart;
use crate::durable::catalog::{definition_id, machine_name};
use crate::durable::instance::{Instances, Record};
use crate::error::{Error, HandlerError, Result};
use crate::json::Memory;
use crate::machine::shared::actor::BoxFuture;
use crate::step::status::resolve_state;
use crate::text::Name;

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
    /// The definitions that differ from `chart` only in layout, whose instances have had its changes already.
    reformatted: HashSet<Name>,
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

impl Migrate {
    pub(in crate::durable) fn new(instances: Arc<Instances>, machine: &str, chart: &Chart) -> Self {
        let (machine, chart) = (machine.to_owned(), chart.clone());
        Self {
            instances,
            machine,
            chart,
            sources: None,
            reformatted: HashSet::new(),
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
        !self.reformatted.contains(definition)
            && self
                .sources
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

    /// Takes a field out of memory, by its name or its dotted path, where the instance has it. If the new definition has a
    /// default for it, it gets that.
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

    async fn prepare(mut self) -> Result<Migration> {
        let (catalog, _admitted) = (&self.instances.catalog, self.instances.admit()?);
        machine_name(&self.machine)?;
        self.by.clone()?;
        self.memory_change()?;
        catalog.current(&self.machine).await?;
        catalog.check_children(&self.chart).await?;
        self.mapping.values().try_for_each(|to| resolve_state(self.chart.tables(), to).map(drop))?;
        for from in self.mapping.keys() {
            catalog.check_state(std::slice::from_ref(&self.machine), from).await?;
        }
        if !(self.mapping.is_empty() && self.memory_change()?.is_empty()) {
            self.reformatted = catalog.reformatted(&self.machine, &self.chart).await?;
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
            let results = join_all(ids.into_iter().map(|id| self.plan.migrate_one(id))).await;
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
