//! Named feeds of every revision: making one, acknowledging what has been read of it, and removing it.

mod entry;
mod read;

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::entry::FeedEntry;
pub use self::read::{FeedPage, FeedPages, ReadFeed};
use super::cursor;
use crate::durable::instance::Instances;
use crate::durable::store::{Acknowledged, FeedRow};
use crate::error::{Error, Result};
use crate::event::checked_id;
use crate::machine::shared::actor::BoxFuture;
use crate::text::{Name, choose_from, quoted};
use crate::time::Timestamp;

const SEEDED_AT_ONCE: u64 = 1000;

/// A name under which the database keeps every revision until a reader has acknowledged it.
///
/// Each instance's entries come in order, whichever processes made them. An entry comes again until it is acknowledged,
/// so write what you make of a page first, and acknowledge it after.
///
/// ```
/// use std::time::Duration;
///
/// use statewright::durable::Runtime;
///
/// async fn follow(runtime: &Runtime) -> statewright::Result<()> {
///     let feed = runtime.feed("audit");
///     feed.create().machine("order").await?;
///     loop {
///         let page = feed.read().wait(Duration::from_secs(30)).await?;
///         for item in page.items() {
///             println!("{} is at revision {}", item.instance_id(), item.revision());
///         }
///         feed.acknowledge(page.cursor()).await?;
///     }
/// }
/// ```
#[derive(Clone)]
pub struct Feed {
    instances: Arc<Instances>,
    name: Result<Name>,
}

/// How far behind a feed's reader is. It serializes as `{"name", "machine", "unread", "oldest"}`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct FeedLag {
    name: String,
    machine: Option<String>,
    /// How many entries have not been acknowledged.
    unread: u64,
    /// When the first of those was written.
    #[cfg_attr(feature = "openapi", schema(value_type = Option<i64>))]
    oldest: Option<Timestamp>,
}

impl FeedLag {
    /// The feed's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The one machine that it follows, if it does not follow all.
    pub fn machine(&self) -> Option<&str> {
        self.machine.as_deref()
    }

    /// How many entries have not been acknowledged.
    pub fn unread(&self) -> u64 {
        self.unread
    }

    /// When the first of those was written.
    pub fn oldest(&self) -> Option<Timestamp> {
        self.oldest
    }
}

/// A feed that is about to be made. Await it to learn whether it is new, so a reader can do so at each start.
///
/// # Errors
/// [`Error::FeedExists`] if one with this name follows another machine.
#[derive(Debug)]
#[must_use = "nothing happens until it is awaited"]
pub struct CreateFeed {
    feed: Feed,
    machine: Option<String>,
    has_initial: bool,
}

/// It names each entry of its page, since one that commits late can land between them.
#[derive(Serialize, Deserialize)]
struct Cursor {
    feed: i64,
    page: Acknowledged,
}

pub(in crate::durable) async fn lags(instances: &Instances) -> Result<Vec<FeedLag>> {
    let mut lags = Vec::new();
    for FeedRow { number, name, machine, .. } in instances.store.feeds().await? {
        let Some(name) = name else { continue };
        let (unread, oldest) = instances.store.feed_lag(number).await?;
        lags.push(FeedLag { name: name.into(), machine: machine.map(Into::into), unread, oldest });
    }
    Ok(lags)
}

impl Feed {
    pub(in crate::durable) fn new(instances: Arc<Instances>, name: &str) -> Self {
        Self { instances, name: checked_id("the feed's name", name) }
    }

    /// Makes it, unless it is there. It has every revision from then on.
    pub fn create(&self) -> CreateFeed {
        CreateFeed { feed: self.clone(), machine: None, has_initial: false }
    }

    /// Reads the first entries that have not been acknowledged.
    pub fn read(&self) -> ReadFeed {
        ReadFeed::new(self.clone())
    }

    /// Takes the entries of the page that had this cursor out of the feed, and says how many were still in it.
    pub async fn acknowledge(&self, cursor: &str) -> Result<u64> {
        let (store, _admitted) = (&self.instances.store, self.instances.admit()?);
        let (Cursor { feed, page }, row) = (cursor::decode(cursor)?, self.row().await?);
        if feed != row.number {
            return Err(Error::invalid_input(
                "the cursor",
                "it is of another feed, or of one that has been removed",
            ));
        } else if page.revisions.is_empty() && page.deletions.is_empty() {
            return Ok(0);
        }
        let count = store.acknowledge(feed, &page).await?;
        if !page.deletions.is_empty() {
            self.instances.erase_traces_soon().await?;
        }
        Ok(count)
    }

    /// Removes it, with the history that only it was keeping.
    pub async fn remove(&self) -> Result<()> {
        let (store, _admitted) = (&self.instances.store, self.instances.admit()?);
        let was_there = store.close_feed(&self.name.clone()?).await?;
        // Also those whose removal was interrupted.
        for closed in store.feeds().await?.iter().filter(|feed| feed.name.is_none()) {
            store.purge_feed(closed.number).await?;
        }
        self.instances.erase_traces_soon().await?;
        if was_there { Ok(()) } else { Err(self.not_found().await?) }
    }

    async fn row(&self) -> Result<FeedRow> {
        match self.instances.store.feed(&self.name.clone()?).await? {
            Some(row) => Ok(row),
            None => Err(self.not_found().await?),
        }
    }

    async fn not_found(&self) -> Result<Error> {
        let (name, feeds) = (self.name.clone()?, self.instances.store.feeds().await?);
        let advice = match Vec::from_iter(feeds.iter().filter_map(|feed| feed.name.as_deref())) {
            known if known.is_empty() => "create it first".to_owned(),
            known => format!("create it first, or {}", choose_from(&name, &known)),
        };
        Ok(Error::not_found("feed", name, advice))
    }

    /// Its row, once whatever is left of making it has been done. Whoever began that may have died.
    async fn ready(&self) -> Result<FeedRow> {
        let (store, row) = (&self.instances.store, self.row().await?);
        if !row.is_ready {
            store.wait_for_earlier_writes().await?;
            let mut reached = row.seeded_to.clone();
            while let Some(after) = reached {
                let _admitted = self.instances.admit()?;
                reached = store.seed_feed(&row, &after, SEEDED_AT_ONCE).await?;
            }
            if row.seeded_to.is_some() {
                store.seed_deleted(row.number).await?;
            }
            store.open_feed(row.number).await?;
        }
        Ok(row)
    }
}

impl CreateFeed {
    /// Follows only this machine's instances.
    pub fn machine(mut self, name: impl Into<String>) -> Self {
        self.machine = Some(name.into());
        self
    }

    /// Begins with an [initial](FeedEntry::is_initial) entry for each instance that there is.
    pub fn with_initial(mut self) -> Self {
        self.has_initial = true;
        self
    }

    async fn run(self) -> Result<bool> {
        let (instances, name, machine) =
            (&self.feed.instances, self.feed.name.clone()?, self.machine.as_deref());
        let _admitted = instances.admit()?;
        if let Some(machine) = machine {
            instances.catalog.current(machine).await?;
        }
        let is_new = instances.store.add_feed(&name, machine, self.has_initial).await?;
        match self.feed.ready().await?.machine {
            same if same.as_deref() == machine => Ok(is_new),
            other => {
                let follows = other.map_or("all machines".to_owned(), |machine| quoted(&machine).to_string());
                Err(Error::FeedExists { name: name.into(), follows })
            }
        }
    }
}

impl IntoFuture for CreateFeed {
    type Output = Result<bool>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for Feed {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Feed").field("name", &self.name).finish_non_exhaustive()
    }
}
