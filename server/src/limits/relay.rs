//! Forwards a stream to a client through a task with a timeout, so that a client that stops reading frees its permit.

use std::pin::pin;

use futures_util::{Stream, StreamExt, stream};
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::admission::CLIENT_TIMEOUT;
use crate::Metrics;
use crate::problem::{Problem, Result};

/// The items of `source` up to its first problem, which is counted. The source and `held` are dropped as soon as
/// the client leaves or stalls. That takes a task, since nothing polls the body of a client that does not read.
pub fn relay<T, S, H>(
    source: S,
    held: H,
    metrics: Metrics,
    operation: &'static str,
) -> impl Stream<Item = Result<T>> + Send + use<T, S, H>
where
    T: Send + 'static,
    S: Stream<Item = Result<T>> + Send + 'static,
    H: Send + 'static,
{
    let (sender, receiver) = mpsc::channel(1);
    let task = tokio::spawn(async move {
        let _held = held;
        tokio::select! {
            () = sender.closed() => Ok(()),
            ending = forward(source, &sender) => ending.map_err(|problem| metrics.refused(operation, problem)),
        }
    });
    stream::unfold(Some((receiver, task)), |state| async move {
        let (mut receiver, task) = state?;
        match receiver.recv().await {
            Some(item) => Some((Ok(item), Some((receiver, task)))),
            None => match task.await.map_err(Problem::internal).flatten() {
                Ok(()) => None,
                Err(problem) => Some((Err(problem), None)),
            },
        }
    })
}

async fn forward<T>(source: impl Stream<Item = Result<T>>, client: &mpsc::Sender<T>) -> Result<()> {
    let stalled =
        |_| Problem::stalled(format!("nothing was read for {CLIENT_TIMEOUT:?}; ask again for the rest"));
    let mut source = pin!(source);
    while let Some(item) = source.next().await {
        if timeout(CLIENT_TIMEOUT, client.send(item?)).await.map_err(stalled)?.is_err() {
            break;
        }
    }
    Ok(())
}
