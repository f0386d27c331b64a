//! Machines by name, and their stored definitions.

mod answerer;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use lru::LruCache;
use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};

use self::answerer::Rank;
pub(super) use self::answerer::{Answerer, Fallback, WORKABLE};
use super::performer::Performer;
use super::store::{Purpose, Statement, Store};
use crate::chart::{Chart, Loader};
use crate::error::{Error, Result};
use crate::event::checked_id;
use crate::limits::Limit;
use crate::text::{Name, choose_from, quoted};

const CHARTS_KEPT: NonZeroUsize = NonZeroUsize::new(256).unwrap();

struct Registered {
    chart: Chart,
    performer: Arc<dyn Performer>,
}

pub(super) struct Catalog {
    store: Arc<dyn Store>,
    fallback: Fallback,
    registered: RwLock<HashMap<Name, Registered>>,
    /// By machine and definition.
    charts: Mutex<LruCache<(Name, Name), Chart>>,
}

/// A machine that the database knows.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct StoredMachine {
    name: String,
    definition: String,
    has_handler: bool,
}

impl StoredMachine {
    /// The name under which it was registered or defined.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The id of the definition that was stored last, which is a hash of its text.
    pub fn definition_id(&self) -> &str {
        &self.definition
    }

    /// Whether any process has had a real handler for it. If so, nothing stands in for one.
    pub fn has_handler(&self) -> bool {
        self.has_handler
    }
}

/// Stored with a definition, so that every process holds its instances to the same limits.
#[derive(Serialize, Deserialize)]
struct LoadedWith {
    limits: BTreeMap<String, usize>,
    attempts: u32,
    backoff: Duration,
}

pub(super) fn definition_id(chart: &Chart) -> Name {
    chart.tables().fingerprint().to_string().into()
}

pub(super) fn machine_name(name: &str) -> Result<Name> {
    checked_id("the machine's name", name)
}

impl Catalog {
    pub fn new(store: Arc<dyn Store>, fallback: Fallback) -> Self {
        Self {
            store,
            fallback,
            registered: RwLock::default(),
            charts: Mutex::new(LruCache::new(CHARTS_KEPT)),
        }
    }

    pub async fn register(&self, name: &str, chart: &Chart, performer: Arc<dyn Performer>) -> Result<()> {
        self.save(name, chart, Rank::Own).await?;
        self.registered.write().insert(name.into(), Registered { chart: chart.clone(), performer });
        Ok(())
    }

    pub async fn define(&self, name: &str, chart: &Chart) -> Result<()> {
        let rank = if let Fallback::Default(_) = self.fallback { Rank::Default } else { Rank::Unhandled };
        self.save(name, chart, rank).await?;
        if let Some(registered) = self.registered.write().get_mut(name) {
            registered.chart = chart.clone();
        }
        Ok(())
    }

    async fn save(&self, name: &str, chart: &Chart, rank: Rank) -> Result<()> {
        let (key, id) = (machine_name(name)?, definition_id(chart));
        let changed = Limit::all().filter(|&limit| chart.limit_of(limit) != limit.default_value());
        let limits = changed.map(|limit| (limit.to_string(), chart.limit_of(limit))).collect();
        let retry = chart.tables().settings.retry;
        let settings =
            serde_json::json!(LoadedWith { limits, attempts: retry.attempts, backoff: retry.backoff });

        let definition = "INSERT INTO @definitions AS old VALUES ($1, $2, $3, $4) ON CONFLICT (machine, id)
                          DO UPDATE SET settings = $3 WHERE old.settings <> $3";
        let machine = "INSERT INTO @machines AS old VALUES ($1, $2, $3) ON CONFLICT (name)
                       DO UPDATE SET definition = $2, handler = CASE WHEN old.handler < $3 THEN $3 ELSE old.handler END
                       WHERE old.definition <> $2 OR old.handler < $3";
        let change = |sql| Statement::new(Purpose::Change, sql).with(name).with(id.as_str());
        let definition = change(definition).with(settings.to_string()).with(chart.text().as_bytes());
        self.store.transact(vec![definition, change(machine).with(rank as i64)]).await?;
        self.charts.lock().put((key, id), chart.clone());
        Ok(())
    }

    /// The definition that an instance is pinned to.
    pub async fn chart(&self, machine: &str, definition: &str) -> Result<Chart> {
        let key = (machine.into(), definition.into());
        if let Some(chart) = self.charts.lock().get(&key) {
            return Ok(chart.clone());
        }
        let what = || format!("the definition of {}", quoted(machine));
        let sql = "SELECT settings, text FROM @definitions WHERE machine = $1 AND id = $2";
        let rows =
            self.store.query(Statement::new(Purpose::Lookup, sql).with(machine).with(definition)).await?;
        let mut row = rows.into_iter().next().ok_or_else(|| Error::damaged(what(), "it is missing"))?;
        let LoadedWith { limits, attempts, backoff } =
            serde_json::from_str(&row.take::<String>()?).map_err(|cause| Error::damaged(what(), cause))?;
        let limits = limits.into_iter().filter_map(|(name, value)| Some((name.parse().ok()?, value)));
        let loader = limits.fold(Loader::new().retry(attempts, backoff), |loader, (limit, value)| {
            loader.limit(limit, value)
        });
        let chart = loader
            .accepted_before()
            .load(row.take::<Vec<u8>>()?)
            .map_err(|cause| Error::damaged(what(), cause))?;
        self.charts.lock().put(key, chart.clone());
        Ok(chart)
    }

    /// The definition for a new instance. This process's own comes first, since its handler was written for it.
    pub async fn current(&self, machine: &str) -> Result<Chart> {
        if let Some(Registered { chart, .. }) = self.registered.read().get(machine) {
            return Ok(chart.clone());
        }
        if let Some((definition, _)) = self.find(&machine_name(machine)?).await? {
            return self.chart(machine, &definition).await;
        }
        let machines = self.machines().await?;
        let known: Vec<_> = machines.iter().map(StoredMachine::name).collect();
        Err(Error::not_found(
            "machine",
            machine,
            format!("store its definition first, or {}", choose_from(machine, &known)),
        ))
    }

    /// Fails, naming the place, if the chart or any below it invokes a machine that is not stored.
    pub async fn check_children(&self, chart: &Chart) -> Result<()> {
        let (mut found, mut seen, mut charts) = (HashMap::new(), HashSet::new(), vec![chart.clone()]);
        while let Some(parent) = charts.pop() {
            for invoke in parent
                .tables()
                .invokes
                .iter()
                .filter(|each| each.is_machine && seen.insert(each.source.clone()))
            {
                match self.current(&invoke.source).await {
                    Ok(child) => {
                        found.insert(invoke.source.clone(), child.clone());
                        charts.push(child);
                    }
                    Err(Error::NotFound { .. }) => {}
                    Err(other) => return Err(other),
                }
            }
        }
        chart.check_children(&|name| found.get(name).cloned(), "store its definition first")
    }

    /// Fails unless an instance of one of the machines can be in the state, under any definition that is stored.
    pub async fn check_state(&self, machines: &[String], state: &str) -> Result<()> {
        let has_it = |chart: &Chart| {
            let tables = chart.tables();
            tables.state_ids.get(state).is_some_and(|&found| !tables[found].is_history())
        };
        // The current definitions first, since they are at hand, and seldom lack it.
        let mut current = Vec::new();
        for machine in machines {
            match self.current(machine).await? {
                chart if has_it(&chart) => return Ok(()),
                chart => current.push(chart),
            }
        }
        let sql = "SELECT machine, id FROM @definitions WHERE machine IN (SELECT value FROM @each($1))";
        for mut row in self.store.query(Statement::new(Purpose::Scan, sql).with_each(machines)).await? {
            if has_it(&self.chart(&row.take::<String>()?, &row.take::<String>()?).await?) {
                return Ok(());
            }
        }
        let known: BTreeSet<_> =
            current.iter().flat_map(Chart::states).filter(|name| *name != state).collect();
        let whose = if let [machine] = machines { quoted(machine).to_string() } else { "any machine".into() };
        let advice = choose_from(state, &Vec::from_iter(known));
        let reason = format!("no instance of {whose} can be in such a state; {advice}");
        Err(Error::UnknownState { name: state.to_owned(), reason })
    }

    pub async fn machines(&self) -> Result<Vec<StoredMachine>> {
        let sql = "SELECT name, definition, handler FROM @machines ORDER BY name";
        let rows = self.store.query(Statement::new(Purpose::Lookup, sql)).await?;
        let machines = rows.into_iter().map(|mut row| {
            Ok(StoredMachine {
                name: row.take()?,
                definition: row.take()?,
                has_handler: row.take::<i64>()? > 0,
            })
        });
        machines.collect()
    }

    async fn find(&self, machine: &str) -> Result<Option<(String, i64)>> {
        let sql = "SELECT definition, handler FROM @machines WHERE name = $1";
        let rows = self.store.query(Statement::new(Purpose::Lookup, sql).with(machine)).await?;
        rows.into_iter().next().map(|mut row| Ok((row.take()?, row.take()?))).transpose()
    }
}
