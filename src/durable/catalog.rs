//! Machines by name: their stored definitions, and who may answer for their handlers.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use lru::LruCache;
use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};

use super::performer::Performer;
use super::store::{Purpose, Statement, Store};
use crate::chart::{Chart, Loader};
use crate::error::{Error, Result};
use crate::limits::Limit;
use crate::step::event::check_id;
use crate::text::{Name, choose_from, quoted};

const CHARTS_KEPT: NonZeroUsize = NonZeroUsize::new(256).unwrap();

/// The best handler that any process has had for a machine. It never goes down, so storing another definition
/// cannot open a service's machine to a stand-in.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Rank {
    Unhandled = 0,
    Default = 1,
    Own = 2,
}

/// Who answers for machines that were not registered with this runtime.
pub(super) enum Fallback {
    None,
    StandIn(Arc<dyn Performer>),
    Default(Arc<dyn Performer>),
}

#[derive(Clone)]
pub(super) struct Answerer {
    pub performer: Arc<dyn Performer>,
    pub is_stand_in: bool,
}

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
    pub fn definition(&self) -> &str {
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
    let what = "the machine's name";
    check_id(what, name, |reason| {
        Error::invalid_input(what, format!("it {reason}; use 1 to 255 bytes of printable text"))
    })?;
    Ok(name.into())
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
        let chart = loader.load(row.take::<Vec<u8>>()?).map_err(|cause| Error::damaged(what(), cause))?;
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

    /// Who is to answer `call`. A fallback asks the database each time, so it gives way the moment that a
    /// service registers the machine.
    pub async fn answerer(&self, machine: &str, call: &str) -> Result<Answerer> {
        if let Some(Registered { performer, .. }) = self.registered.read().get(machine) {
            return Ok(Answerer { performer: performer.clone(), is_stand_in: false });
        }
        let rank = self.find(machine).await?.map_or(0, |(_, rank)| rank);
        let advice = match &self.fallback {
            Fallback::StandIn(performer) if rank == Rank::Unhandled as i64 => {
                return Ok(Answerer { performer: performer.clone(), is_stand_in: true });
            }
            Fallback::Default(performer) if rank <= Rank::Default as i64 => {
                if rank < Rank::Default as i64 {
                    let sql = "UPDATE @machines SET handler = $2 WHERE name = $1 AND handler < $2";
                    let raise = Statement::new(Purpose::Change, sql).with(machine).with(Rank::Default as i64);
                    self.store.query(raise).await?;
                }
                return Ok(Answerer { performer: performer.clone(), is_stand_in: false });
            }
            _ if rank > 0 => "this machine has a real handler, so go through a process that has it",
            _ => "`register` the machine with this runtime",
        };
        Err(Error::HandlerRequired { call: call.to_owned(), advice: advice.to_owned() })
    }

    /// Gives `$1` and `$2` to a statement with [`WORKABLE`] in it.
    pub fn with_workable(&self, statement: Statement) -> Statement {
        let highest_rank = match self.fallback {
            Fallback::None => -1,
            Fallback::StandIn(_) => Rank::Unhandled as i64,
            Fallback::Default(_) => Rank::Default as i64,
        };
        statement.with(highest_rank).with_each(&self.registered.read().keys().collect::<Vec<_>>())
    }
}

/// The machines, as `m`, that this runtime's worker takes up.
pub(super) const WORKABLE: &str =
    "@machines m WHERE m.handler <= $1 OR m.name IN (SELECT value FROM @each($2))";
