//! Following an instance's steps.

use axum::http::StatusCode;
use futures_util::stream::{self, BoxStream, StreamExt};
use statewright::durable::{Entry, Subscription};
use statewright::printable;

use super::Service;
use crate::problem::{Problem, Result};
use crate::relay::relay;

pub struct Watch {
    /// The revision after which the entries begin.
    pub after: u64,
    /// Whether there are none, and never will be.
    pub is_over: bool,
    /// It never skips one: a problem is the last item. With none, the instance is over or deleted.
    pub entries: BoxStream<'static, Result<Entry>>,
}

impl Service {
    /// The steps after the revision `after`, or with `None` those from now on.
    pub async fn watch(&self, id: String, after: Option<u64>) -> Result<Watch> {
        self.run("watch", |service| async move {
            let place = service.0.streams.enter()?;
            let record = service.runtime().get(&id).await?;
            let after = after.unwrap_or(record.revision());
            let is_over = record.is_done() && after == record.revision();
            let feed = service.runtime().subscribe(&id, Some(after)).await?;
            service.check_kept(&id, after).await?;
            let metrics = service.0.metrics.clone();
            let entries = stream::try_unfold((service, feed), |(service, mut feed)| async move {
                Ok(service.next_entry(&mut feed).await?.map(|entry| (entry, (service, feed))))
            });
            Ok(Watch { after, is_over, entries: relay(entries, place, metrics, "watch").boxed() })
        })
        .await
    }

    async fn next_entry(&self, feed: &mut Subscription) -> Result<Option<Entry>> {
        let entry = self.stopping().run_until_cancelled(feed.next()).await;
        if let Some(Ok(Some(entry))) = entry {
            return Ok(Some(entry));
        }
        self.check_running()?;
        entry.transpose()?;
        // A feed also ends when its runtime stops, which must not pass for the end of the instance.
        self.runtime().check_health().await?;
        Ok(None)
    }

    async fn check_kept(&self, id: &str, after: u64) -> Result<()> {
        match self.runtime().history(id, after, 1).await?.first().map(Entry::revision) {
            Some(oldest) if oldest > after + 1 => {
                let message = format!(
                    "the history of `{}` has been pruned up to revision {oldest}; read the instance, and follow it \
                     from there",
                    printable(id)
                );
                Err(Problem::new(StatusCode::GONE, "not_found", message).with("oldest", oldest))
            }
            _ => Ok(()),
        }
    }
}
