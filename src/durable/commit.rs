//! Making a write, and finding out what became of one whose reply was lost.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::access::Setback;
use super::entry::{Account, Entry};
use super::heads::Head;
use super::lease::Lease;
use super::live::Live;
use super::save::Prepared;
use super::shared::Shared;
use super::store::{Purpose, Statement, Write, WriteError};
use crate::error::{Error, Result};

const BETWEEN_INQUIRIES: Duration = Duration::from_millis(50);

impl Live {
    pub async fn save(&mut self, shared: &Shared, account: Option<Account>) -> Result<(), Setback> {
        match self.prepare(shared, account, None) {
            Some(prepared) => self.commit(shared, prepared).await.map(drop),
            None => {
                (self.new_memory, self.is_dirty) = (None, false);
                Ok(())
            }
        }
    }

    pub async fn commit(&mut self, shared: &Shared, prepared: Prepared) -> Result<Option<Entry>, Setback> {
        write(shared, &prepared.write).await?;
        Ok(self.committed(shared, prepared))
    }

    /// Takes note of a write that has been made, and tells those in this process who wait for one.
    pub fn committed(&mut self, shared: &Shared, Prepared { stored, entry, .. }: Prepared) -> Option<Entry> {
        self.lease.take().into_iter().for_each(Lease::end);
        (self.stored, self.new_memory, self.is_dirty) = (stored, None, false);
        let (status, wake) = (&self.record.status, self.stored.wake);
        if wake.is_some_and(|wake| wake <= shared.store.now() + shared.settings.poll_interval) {
            shared.nudge.send_replace(());
        }
        let head = Head {
            created: self.stored.created,
            revision: status.revision,
            is_over: status.done && wake.is_none(),
        };
        shared.heads.tell(&self.record.id, Some(head));
        if let (Some(observe), Some(entry)) = (&shared.observer, &entry) {
            observe(entry);
        }
        entry
    }
}

pub(super) async fn write(shared: &Shared, write: &Arc<Write>) -> Result<(), Setback> {
    let is_made = match shared.store.write(write.clone()).verdict(&*shared.store).await {
        Ok(is_made) => is_made,
        Err(WriteError { error, is_uncertain: true }) => resolve(shared, write, write.clone(), error).await?,
        Err(WriteError { error, .. }) => return Err(error.into()),
    };
    if is_made { Ok(()) } else { Err(Setback::Stale) }
}

/// Whether `lost` was made. `again` is a write that expects the same token: `lost` itself, or one that only
/// takes the token away. Once that has an answer, `lost` cannot be made any more, and the journal has the truth.
pub(super) async fn resolve(shared: &Shared, lost: &Write, again: Arc<Write>, cause: Error) -> Result<bool> {
    let Some(save) = lost.save().filter(|save| save.journal.is_some()) else { return Err(cause) };
    let deadline = Instant::now() + shared.settings.store_timeout;
    while Instant::now() < deadline {
        if shared.store.write(again.clone()).verdict(&*shared.store).await.is_ok() {
            let sql = "SELECT token FROM @journal WHERE instance = $1 AND revision = $2 AND part = $3 AND token = $4";
            let ours = Statement::new(Purpose::Lookup, sql)
                .with(lost.id.as_str())
                .with(save.revision)
                .with(save.part);
            if let Ok(rows) = shared.store.query(ours.with(lost.token)).await {
                return Ok(!rows.is_empty());
            }
        }
        sleep(BETWEEN_INQUIRIES).await;
    }
    let advice = "the step may have committed, so send the event again with the same id, or read the history";
    Err(Error::store(shared.store.name(), "the answer to a commit was lost", advice).caused_by(cause))
}
