//! Reading a feed, a page at a time.

use std::collections::HashMap;
use std::time::Duration;

use serde::Serialize;
use tokio::time::{Instant, timeout};

use super::entry::FeedEntry;
use super::{Cursor, Feed};
use crate::durable::journal::history::{History, LARGEST_PAGE, PAGE_BYTES};
use crate::durable::journal::rebuild::Rebuilt;
use crate::durable::journal::{damaged, patch};
use crate::durable::operations::cursor;
use crate::durable::store::{Acknowledged, Extent, Unread, UnreadKind};
use crate::error::{Error, Result};
use crate::json::{Memory, byte_size};
use crate::machine::shared::actor::BoxFuture;

const START: (i64, i64) = (i64::MIN, i64::MIN);

/// A read that is about to be made. Await it for the first [`FeedPage`].
#[derive(Debug)]
#[must_use = "nothing happens until it is awaited"]
pub struct ReadFeed {
    feed: Feed,
    limit: usize,
    wait: Duration,
    has_memory: bool,
}

/// Some of a feed's entries. It serializes as `{"items", "cursor"}`.
#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct FeedPage {
    items: Vec<FeedEntry>,
    /// What acknowledges these entries.
    cursor: String,
    /// The position and token of its last row.
    #[serde(skip)]
    end: Option<(i64, i64)>,
}

impl FeedPage {
    /// The entries.
    pub fn items(&self) -> &[FeedEntry] {
        &self.items
    }

    /// What [`Feed::acknowledge`] takes. It stands for these entries, and for no others.
    pub fn cursor(&self) -> &str {
        &self.cursor
    }
}

/// All that a feed had when it was [looked at](ReadFeed::pages), with no need to acknowledge any.
#[derive(Debug)]
pub struct FeedPages {
    read: ReadFeed,
    feed: i64,
    after: (i64, i64),
    /// Past this, a commit that lands late could leave a gap in an instance's entries.
    last: i64,
}

impl FeedPages {
    /// The next page, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<FeedPage>> {
        let page = self.read.page(self.feed, self.after, self.last).await?;
        Ok(page.end.map(|end| {
            self.after = end;
            page
        }))
    }
}

impl ReadFeed {
    pub(super) fn new(feed: Feed) -> Self {
        Self { feed, limit: 100, wait: Duration::ZERO, has_memory: false }
    }

    /// The most that a page may hold, from 1 to 1,000. A page of large entries holds fewer. The default is 100.
    pub fn limit(mut self, most: usize) -> Self {
        self.limit = most.clamp(1, LARGEST_PAGE);
        self
    }

    /// Waits this long for an entry, if there is none. The default is not to wait.
    pub fn wait(mut self, length: Duration) -> Self {
        self.wait = length;
        self
    }

    /// Gives each entry the [memory](FeedEntry::memory) that its revision left.
    pub fn with_memory(mut self) -> Self {
        self.has_memory = true;
        self
    }

    /// Goes through all that is unacknowledged now, and not only the first page.
    pub async fn pages(self) -> Result<FeedPages> {
        let feed = self.feed.ready().await?.number;
        let last = self.feed.instances.store.last_unread(feed).await?.unwrap_or(i64::MIN);
        Ok(FeedPages { read: self, feed, after: START, last })
    }

    async fn run(self) -> Result<FeedPage> {
        let (instances, began) = (&self.feed.instances, Instant::now());
        loop {
            let mut commits = instances.revisions.watch_all();
            let page = self.page(self.feed.ready().await?.number, START, i64::MAX).await?;
            let left = self.wait.saturating_sub(began.elapsed());
            if page.end.is_some() || left.is_zero() {
                return Ok(page);
            }
            let pause = timeout(left.min(instances.settings.poll_interval), commits.changed());
            if instances.stopping.run_until_cancelled(pause).await.is_none() {
                return Ok(page);
            }
        }
    }

    async fn page(&self, feed: i64, after: (i64, i64), last: i64) -> Result<FeedPage> {
        loop {
            if let Some(page) = self.try_page(feed, after, last).await? {
                return Ok(page);
            }
        }
    }

    /// `None` if an entry was acknowledged while it was being read. Its history may have gone with it, which is no damage.
    async fn try_page(&self, feed: i64, after: (i64, i64), last: i64) -> Result<Option<FeedPage>> {
        let rows = self.feed.instances.store.unread(feed, after, last, self.limit, PAGE_BYTES).await?;
        let (mut items, mut page, mut end) = (Vec::<FeedEntry>::new(), Acknowledged::default(), None);
        let (mut latest, mut bytes) = (HashMap::new(), 0);
        for row in &rows {
            let earlier = latest.insert(&row.instance, items.len()).map(|place| &items[place]);
            let item = self.item(feed, row, earlier).await?;
            if item.error.is_some() && !self.feed.instances.store.is_unread(feed, row).await? {
                return Ok(None);
            }
            bytes += item.memory.as_ref().map_or(0, byte_size);
            items.push(item);
            page.positions = (rows[0].position, row.position);
            match row.kind {
                UnreadKind::Deletion => page.deletions.push(row.token),
                UnreadKind::Revision | UnreadKind::Initial => page.revisions.push(row.token),
            }
            end = Some((row.position, row.token));
            if bytes >= PAGE_BYTES {
                break;
            }
        }
        Ok(Some(FeedPage { items, cursor: cursor::encode(&Cursor { feed, page }), end }))
    }

    /// `earlier` is the instance's last entry on this page.
    async fn item(&self, feed: i64, row: &Unread, earlier: Option<&FeedEntry>) -> Result<FeedEntry> {
        let (instances, Unread { instance, machine, revision, kind, written, .. }) =
            (&self.feed.instances, row);
        let (instance, machine, revision, kind, written) =
            (instance.clone(), machine.clone(), *revision, *kind, *written);
        let history = History {
            store: &instances.store,
            identity: instance.clone(),
            machine: machine.clone(),
            latest: revision,
        };
        let mut item =
            FeedEntry { instance, machine, revision, kind, written, entry: None, memory: None, error: None };
        if item.is_deleted() {
            return Ok(item);
        }
        let completing = async {
            let account = row.entry.as_deref().ok_or_else(|| missing(row))?;
            item.entry = instances
                .with_ancestors(vec![history.entry(account, row.memory_change.as_deref())?])
                .await?
                .pop();
            if self.has_memory || item.is_initial() {
                item.memory = Some(match earlier.and_then(|earlier| memory_after(earlier, row)) {
                    Some(memory) => memory,
                    None => rebuild_memory(&history, feed, row).await?,
                });
            }
            Ok(())
        };
        match completing.await {
            Err(error @ Error::StoreUnavailable { .. }) if !error.is_damage() => Err(error),
            result => Ok(FeedEntry { error: result.err(), ..item }),
        }
    }
}

/// Applies the row's change to the memory of the entry before it, which saves a rebuild. `None` where a redaction has come between the two.
fn memory_after(earlier: &FeedEntry, row: &Unread) -> Option<Memory> {
    let mut memory = earlier.memory.clone().filter(|_| earlier.revision + 1 == row.revision)?;
    if let Some(change) = &row.memory_change {
        patch::apply_to_memory(&mut memory, change).ok()?;
    }
    Some(memory)
}

async fn rebuild_memory(history: &History<'_>, feed: i64, row: &Unread) -> Result<Memory> {
    match history.rebuild(row.revision, Extent::Memory).await {
        Err(Error::NotFound { .. }) => {
            let rows = history.store.deleted_journal(feed, &row.instance, row.revision).await?;
            let mut rebuilt = Rebuilt::default();
            let is_whole = rows.iter().all(|row| rebuilt.apply(row).is_ok())
                && rows.last().is_some_and(|last| last.revision == row.revision);
            if is_whole { Ok(rebuilt.memory) } else { Err(missing(row)) }
        }
        rebuilt => Ok(rebuilt?.memory),
    }
}

fn missing(row: &Unread) -> Error {
    damaged(&row.instance.id, format!("revision {} is missing", row.revision))
}

impl IntoFuture for ReadFeed {
    type Output = Result<FeedPage>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}
