//! Storing and loading definitions, and choosing the one that a new instance gets.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::handler_lookup::Rank;
use super::{Catalog, StoredMachine, definition_id, machine_name};
use crate::chart::{Chart, Loader};
use crate::definition::level::{self, Level};
use crate::durable::store::{Candidates, DefinitionRow, Override};
use crate::error::{Error, Result};
use crate::limits::Limit;
use crate::text::{Name, choose_from, quoted};

/// A definition is stored with its own level, so that neither an earlier release nor a later one misreads it.
pub(super) const LEVEL: i64 = level::LATEST as i64;

/// The definition that this process gives to a machine's new instances, until an override is newer.
pub(super) struct OwnDefinition {
    chart: Chart,
    position: i64,
    yields_to: Override,
}

/// Stored with a definition, so that every process holds its instances to the same limits.
#[derive(Serialize, Deserialize)]
struct LoadedWith {
    limits: BTreeMap<String, usize>,
    attempts: u32,
    backoff: Duration,
}

impl OwnDefinition {
    fn is_overridden(&self, candidates: &Candidates) -> bool {
        match self.yields_to {
            Override::None => false,
            Override::Deployed => candidates.override_position > self.position,
            Override::Everywhere => candidates.everywhere_position > self.position,
        }
    }
}

impl Catalog {
    /// Stores a definition for this process, and changes that of no other.
    pub(super) async fn save_as_own(
        &self,
        name: &str,
        chart: &Chart,
        rank: Rank,
        yields_to: Override,
    ) -> Result<()> {
        let position = self.save(name, chart, rank, Override::None).await?;
        self.own.write().insert(name.into(), OwnDefinition { chart: chart.clone(), position, yields_to });
        Ok(())
    }

    pub async fn define_here(&self, name: &str, chart: &Chart) -> Result<()> {
        self.save_as_own(name, chart, Rank::Unhandled, Override::None).await?;
        self.claim(name).await.map(drop)
    }

    pub async fn define(&self, name: &str, chart: &Chart) -> Result<()> {
        self.replace(name, chart, Override::Deployed).await
    }

    pub async fn define_everywhere(&self, name: &str, chart: &Chart) -> Result<()> {
        self.replace(name, chart, Override::Everywhere).await
    }

    async fn replace(&self, name: &str, chart: &Chart, overriding: Override) -> Result<()> {
        let position = self.save(name, chart, Rank::Unhandled, overriding).await?;
        if let Some(own) = self.own.write().get_mut(name) {
            (own.chart, own.position) = (chart.clone(), position);
        }
        self.claim(name).await.map(drop)
    }

    async fn save(&self, name: &str, chart: &Chart, rank: Rank, overriding: Override) -> Result<i64> {
        let (key, id) = (machine_name(name)?, definition_id(chart));
        let changed = Limit::all().filter(|&limit| chart.limit_of(limit) != limit.default_value());
        let limits = changed.map(|limit| (limit.to_string(), chart.limit_of(limit))).collect();
        let retry = chart.tables().settings.retry;
        let settings =
            serde_json::json!(LoadedWith { limits, attempts: retry.attempts, backoff: retry.backoff });

        let row = DefinitionRow {
            settings: settings.to_string(),
            text: chart.text().into(),
            needs: chart.tables().level.into(),
        };
        let position = self.store.save_definition(name, &id, row, rank as i64, overriding).await?;
        self.charts.lock().put((key, id), chart.clone());
        Ok(position)
    }

    /// The definition that an instance is pinned to.
    pub async fn chart(&self, machine: &str, definition: &str) -> Result<Chart> {
        let key = (machine.into(), definition.into());
        if let Some(chart) = self.charts.lock().get(&key) {
            return Ok(chart.clone());
        }
        let what = || format!("the definition of {}", quoted(machine));
        let row = self.store.definition(machine, definition).await?;
        let row = row.ok_or_else(|| Error::damaged(what(), "it is missing"))?;
        let Some(level) = Level::try_from(row.needs).ok().filter(|level| *level <= level::LATEST) else {
            return Err(Error::needs_later_release(what()));
        };
        let LoadedWith { limits, attempts, backoff } =
            serde_json::from_str(&row.settings).map_err(|cause| Error::damaged(what(), cause))?;
        let limits = limits.into_iter().filter_map(|(name, value)| Some((name.parse().ok()?, value)));
        let loader = limits.fold(Loader::new().retry(attempts, backoff), |loader, (limit, value)| {
            loader.limit(limit, value)
        });
        let chart =
            loader.accepted_at(level).load(row.text).map_err(|cause| Error::damaged(what(), cause))?;
        self.charts.lock().put(key, chart.clone());
        Ok(chart)
    }

    /// The definition for a new instance. It asks the database each time, so an override holds at once.
    pub async fn current(&self, machine: &str) -> Result<Chart> {
        let candidates = self.candidates(machine).await?;
        let id = match (self.own.read().get(machine), &candidates.overriding) {
            (Some(own), Some(overriding)) if own.is_overridden(&candidates) => overriding,
            (Some(own), _) => return Ok(own.chart.clone()),
            (None, _) => &candidates.latest,
        };
        self.chart(machine, id).await
    }

    /// The machine's latest definition, and the ids of those that are older.
    pub async fn latest(&self, machine: &str) -> Result<(Chart, HashSet<Name>)> {
        let id = self.candidates(machine).await?.latest;
        let older = self.store.definitions_before(machine, &id).await?;
        Ok((self.chart(machine, &id).await?, older.into_iter().collect()))
    }

    async fn candidates(&self, machine: &str) -> Result<Candidates> {
        if let Some(candidates) = self.store.candidates(&machine_name(machine)?, LEVEL).await? {
            return Ok(candidates);
        }
        let machines = self.machines().await?;
        let known: Vec<_> = machines.iter().map(StoredMachine::name).collect();
        let advice = format!("store its definition first, or {}", choose_from(machine, &known));
        Err(Error::not_found("machine", machine, advice))
    }
}
