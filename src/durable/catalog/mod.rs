//! Machines by name: their stored definitions, the services that they belong to, and who answers for their handlers.

mod definitions;
mod deployment;
pub(super) mod erased_handler;
mod handler_lookup;
mod names;
mod versions;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::num::NonZeroUsize;
use std::sync::{Arc, OnceLock};

use lru::LruCache;
use parking_lot::{Mutex, RwLock};
use serde::Serialize;

use self::definitions::OwnDefinition;
pub use self::deployment::Deployment;
use self::deployment::Membership;
use self::erased_handler::ErasedHandler;
use self::handler_lookup::Rank;
pub(super) use self::handler_lookup::{Fallback, ResolvedHandler};
pub use self::versions::StoredDefinition;
use super::store::{Override, Store};
use crate::chart::Chart;
use crate::error::{Error, Result};
use crate::event::checked_id;
use crate::text::Name;

const CHARTS_KEPT: NonZeroUsize = NonZeroUsize::new(256).unwrap();

pub(super) struct Catalog {
    store: Arc<Store>,
    fallback: Fallback,
    membership: OnceLock<Membership>,
    registered: RwLock<BTreeMap<Name, Arc<dyn ErasedHandler>>>,
    own: RwLock<HashMap<Name, OwnDefinition>>,
    /// By machine and definition.
    charts: Mutex<LruCache<(Name, Name), Chart>>,
}

/// A machine that the database knows.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema), schema(as = Machine))]
pub struct StoredMachine {
    name: String,
    /// A hash of the text of its latest definition.
    definition: String,
    /// Whether any process has had a real handler for it. If so, nothing stands in for one.
    has_handler: bool,
    /// The service whose webhook gets its calls.
    #[serde(skip_serializing_if = "Option::is_none")]
    service: Option<String>,
}

impl StoredMachine {
    /// The name under which it was registered or defined.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The id of its latest definition, which is a hash of the text.
    pub fn definition_id(&self) -> &str {
        &self.definition
    }

    /// Whether any process has had a real handler for it. If so, nothing stands in for one.
    pub fn has_handler(&self) -> bool {
        self.has_handler
    }

    /// The [service](Deployment) that it belongs to, if any does.
    pub fn service(&self) -> Option<&str> {
        self.service.as_deref()
    }
}

pub(super) fn definition_id(chart: &Chart) -> Name {
    chart.tables().fingerprint().to_string().into()
}

pub(super) fn machine_name(name: &str) -> Result<Name> {
    checked_id("the machine's name", name)
}

impl Catalog {
    pub fn new(store: Arc<Store>, fallback: Fallback) -> Self {
        Self {
            store,
            fallback,
            membership: OnceLock::new(),
            registered: RwLock::default(),
            own: RwLock::default(),
            charts: Mutex::new(LruCache::new(CHARTS_KEPT)),
        }
    }

    pub async fn register(&self, name: &str, chart: &Chart, handler: Arc<dyn ErasedHandler>) -> Result<()> {
        self.save_as_own(name, chart, Rank::Own, Override::Everywhere).await?;
        self.registered.write().insert(name.into(), handler);
        Ok(())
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
        let machines = self.store.machines().await?.into_iter().map(|row| StoredMachine {
            name: row.name.into(),
            definition: row.definition.into(),
            has_handler: row.handler_rank > Rank::Unhandled as i64,
            service: row.service.map(Into::into),
        });
        Ok(machines.collect())
    }
}
