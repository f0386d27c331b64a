//! Telling other hosts of commits by `NOTIFY`, and hearing of theirs by `LISTEN`.
//!
//! A signal only makes a host look sooner than its next poll would, so one that is lost costs no more than time.

use std::future::poll_fn;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::sleep;
use tokio_postgres::AsyncMessage;
use tokio_util::sync::CancellationToken;

use super::database::Database;
use crate::durable::store::{Purpose, Statement};
use crate::error::Result;

/// A transaction with a `NOTIFY` takes a lock on the whole server to commit. So steps send none themselves, and
/// one covers all that were made in this time.
const BETWEEN_SIGNALS: Duration = Duration::from_millis(25);
const BETWEEN_PINGS: Duration = Duration::from_secs(15);
const BEFORE_RECONNECTING: Duration = Duration::from_secs(1);

pub(super) async fn announce(database: Arc<Database>, closing: CancellationToken) {
    loop {
        tokio::select! {
            biased;
            () = database.has_written.notified() => {}
            () = closing.cancelled() => return,
        }
        let sql = "SELECT count(pg_notify($1, $2)::text), set_config('synchronous_commit', 'off', true)";
        let signal = Statement::new(Purpose::Change, sql).with(database.server.options().schema.as_str());
        if let Err(error) = database.query(&signal.with(database.signature.as_str())).await {
            tracing::debug!(%error, "other hosts could not be signalled");
        }
        closing.run_until_cancelled(sleep(BETWEEN_SIGNALS)).await;
    }
}

pub(super) async fn listen(
    database: Arc<Database>,
    remote_writes: watch::Sender<()>,
    closing: CancellationToken,
) {
    let listening = async {
        loop {
            if let Err(error) = listen_until_silent(&database, &remote_writes).await {
                tracing::debug!(%error, "signals from other hosts are interrupted");
            }
            sleep(BEFORE_RECONNECTING).await;
        }
    };
    closing.run_until_cancelled(listening).await;
}

/// It has a connection of its own, since `LISTEN` belongs to one. It returns when that has gone silent.
async fn listen_until_silent(database: &Database, remote_writes: &watch::Sender<()>) -> Result<()> {
    let server = &database.server;
    let (client, mut transport) = server.dedicated_connection().await?;
    let messages = async {
        while let Some(message) = poll_fn(|context| transport.poll_message(context)).await {
            if matches!(message?, AsyncMessage::Notification(signal) if signal.payload() != database.signature)
            {
                remote_writes.send_replace(());
            }
        }
        Ok(())
    };
    let pings = async {
        client.batch_execute(&format!("LISTEN \"{}\"", server.options().schema)).await?;
        while server.answers_ping(&client).await {
            sleep(BETWEEN_PINGS).await;
        }
        Ok(())
    };
    let ended = tokio::select! {
        ended = messages => ended,
        ended = pings => ended,
    };
    ended.map_err(|cause| server.failed(cause).error)
}
