//! Following an instance's steps.

use axum::http::StatusCode;
use futures_util::{Stream, stream};
use statewright::durable::{Entry, Feed};
use statewright::printable;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::Service;
use crate::intake::CLIENT_TIMEOUT;
use crate::problem::{Problem, Result};

impl Service {
    /// The steps after the revision `after`, or with `None` those from now on. It never skips one: a problem
    /// is the last item. With none, the instance is over or deleted.
    pub async fn watch(
        &self,
        id: String,
        after: Option<u64>,
    ) -> Result<impl Stream<Item = Result<Entry>> + Send + use<>> {
        let opening = self.run("watch", |service| async move {
            let place = service.0.streams.enter()?;
            let feed = service.runtime().subscribe(&id, after).await?;
            if let Some(after) = after {
                service.check_kept(&id, after).await?;
            }
            Ok((place, feed))
        });
        let ((place, feed), service) = (opening.await?, self.clone());

        // A task of its own, since nothing polls the stream of a subscriber that has stopped reading.
        let (sender, receiver) = mpsc::channel(1);
        let relay = tokio::spawn(async move {
            let _place = place;
            let ending = tokio::select! {
                biased;
                () = service.stopping().cancelled() => Err(Problem::shutting_down()),
                () = sender.closed() => Ok(()),
                ending = relay(feed, &sender) => ending,
            };
            ending.inspect_err(|problem| service.0.metrics.refused("watch", problem))
        });
        Ok(stream::unfold(Some((receiver, relay)), |state| async move {
            let (mut receiver, relay) = state?;
            match receiver.recv().await {
                Some(entry) => Some((Ok(entry), Some((receiver, relay)))),
                None => Some((Err(relay.await.map_err(Problem::internal).flatten().err()?), None)),
            }
        }))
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

async fn relay(mut feed: Feed, subscriber: &mpsc::Sender<Entry>) -> Result<()> {
    while let Some(entry) = feed.next().await? {
        if timeout(CLIENT_TIMEOUT, subscriber.send(entry)).await.is_err() {
            let message =
                format!("no step was read for {CLIENT_TIMEOUT:?}; resume from the last that you have");
            return Err(Problem::stalled(message));
        }
    }
    Ok(())
}
