//! Making a write, and finding out what became of one whose reply was lost.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::{Instant, sleep};

use super::statement::{Purpose, Statement};
use super::write::Write;
use super::{Store, shut_down};
use crate::error::{Error, Result};

const BETWEEN_INQUIRIES: Duration = Duration::from_millis(50);

/// Whether a write was made. It is not where the row was not as expected.
pub(super) type Verdict = Result<bool, WriteError>;

#[derive(Clone)]
pub(super) struct WriteError {
    pub error: Error,
    /// The answer was lost, so the write may have been made all the same.
    pub is_uncertain: bool,
}

impl WriteError {
    /// For a write that has surely not been made.
    pub fn certain(error: Error) -> Self {
        Self { error, is_uncertain: false }
    }
}

/// A write with someone to tell.
pub(super) struct Queued {
    pub write: Arc<Write>,
    reply: oneshot::Sender<Verdict>,
}

impl Queued {
    pub fn answer(self, verdict: Verdict) {
        // It fails only if the caller has stopped waiting.
        let _ = self.reply.send(verdict);
    }
}

/// The answer to a write that has been queued.
pub(in crate::durable) struct Reply(oneshot::Receiver<Verdict>);

impl Reply {
    /// Whether the write was made. After an error it may have been. It is cancel safe.
    pub async fn is_made(&mut self, store: &Store) -> Result<bool> {
        self.verdict(store).await.map_err(|failure| failure.error)
    }

    async fn verdict(&mut self, store: &Store) -> Verdict {
        // A store that has been closed drops the write.
        let closed = |_| Err(WriteError::certain(shut_down(store.name())));
        (&mut self.0).await.unwrap_or_else(closed)
    }
}

impl Store {
    /// Queues a write for the next shared commit. It then goes ahead whether or not anyone waits for the reply.
    pub fn enqueue(&self, write: impl Into<Arc<Write>>) -> Reply {
        let (reply, receiver) = oneshot::channel();
        self.backend.enqueue(Queued { write: write.into(), reply });
        Reply(receiver)
    }

    /// Makes a write, unless the row is not as it expects. Where the reply is lost, it asks until it knows.
    pub async fn commit(&self, write: Write) -> Result<bool> {
        let write = Arc::new(write);
        match self.enqueue(write.clone()).verdict(self).await {
            Ok(is_made) => Ok(is_made),
            Err(WriteError { error, is_uncertain: true }) => {
                Box::pin(self.resolve(&write, write.clone(), error)).await
            }
            Err(WriteError { error, .. }) => Err(error),
        }
    }

    /// Whether `lost` was made. `again` is a write that expects the same token: `lost` itself, or one that only
    /// takes the token away. Once that has an answer, `lost` cannot be made any more, and the journal has the truth.
    pub(super) async fn resolve(&self, lost: &Write, again: Arc<Write>, cause: Error) -> Result<bool> {
        let Some(save) = lost.save().filter(|save| save.journal.is_some()) else { return Err(cause) };
        let sql =
            "SELECT token FROM @journal WHERE @owned_if(TRUE) AND revision = $2 AND part = $3 AND token = $4";
        let deadline = Instant::now() + self.timeout;
        while Instant::now() < deadline {
            let ours =
                Statement::new(Purpose::Lookup, sql).with(&lost.id).with(save.revision).with(save.part);
            if self.enqueue(again.clone()).verdict(self).await.is_ok()
                && let Ok(is_made) = self.exists(ours.with(lost.token)).await
            {
                return Ok(is_made);
            }
            sleep(BETWEEN_INQUIRIES).await;
        }
        let advice =
            "the step may have committed, so send the event again with the same id, or read the history";
        Err(Error::store(self.name(), "the answer to a commit was lost", advice).caused_by(cause))
    }
}
