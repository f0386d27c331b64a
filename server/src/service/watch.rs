//! Following an instance's steps.

use futures_util::stream::{self, BoxStream, StreamExt};
use statewright::durable::{Entry, Subscription};

use super::Service;
use crate::limits::relay::relay;
use crate::problem::Result;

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
            let permit = service.0.streams.try_acquire()?;
            let steps = service.runtime().subscribe(&id, after).await?;
            let (after, is_over) = (steps.revision(), steps.is_over());
            let metrics = service.0.metrics.clone();
            let entries = stream::try_unfold((service, steps), |(service, mut steps)| async move {
                Ok(service.next_entry(&mut steps).await?.map(|entry| (entry, (service, steps))))
            });
            Ok(Watch { after, is_over, entries: relay(entries, permit, metrics, "watch").boxed() })
        })
        .await
    }

    async fn next_entry(&self, steps: &mut Subscription) -> Result<Option<Entry>> {
        let entry = self.stopping().run_until_cancelled(steps.next()).await;
        if let Some(Ok(Some(entry))) = entry {
            return Ok(Some(entry));
        }
        self.check_running()?;
        entry.transpose()?;
        // A subscription also ends when its runtime stops, which must not pass for the end of the instance.
        self.runtime().check_health().await?;
        Ok(None)
    }
}
