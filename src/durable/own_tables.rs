//! A step that commits together with the user's own statements.

use std::any::Any;
use std::pin::pin;
use std::sync::Arc;

use tokio_postgres::Transaction;

use super::access::{Setback, mark};
use super::commit::resolve;
use super::shared::Shared;
use super::stepping::too_slow;
use super::store::postgres::Postgres;
use super::store::postgres::transaction::USERS_PART;
use super::store::{Change, Write, WriteError, new_token};
use super::trigger::{Staged, follow_up};
use super::{Receipt, Trigger};
use crate::error::{Error, HandlerError, Result};
use crate::machine::reentry;
use crate::time::Timestamp;

impl Trigger<'_> {
    /// Commits the step in one transaction with `statements`, so that your own tables never disagree with the
    /// instance. It needs the feature `postgres`, and a runtime on that store.
    ///
    /// They run at most once, after the handler, and only for a step that is accepted and is no repeat. If they
    /// fail, or outlast the [`handler_timeout`](super::RuntimeBuilder::handler_timeout), the step is refused with
    /// [`Error::ActionFailed`]. They must not commit or roll back, and must not leave
    /// the transaction idle for longer than a [lease](super::RuntimeBuilder::lease).
    pub async fn in_transaction(
        self,
        statements: impl AsyncFnOnce(&Transaction<'_>, &Receipt) -> Result<(), HandlerError>,
    ) -> Result<Receipt> {
        let shared = self.shared;
        let _admitted = shared.admit()?;
        let postgres: &Postgres = (&**shared.store as &dyn Any).downcast_ref().ok_or_else(|| {
            Error::invalid_input(
                "`in_transaction`",
                "it needs PostgreSQL; on SQLite, use an after-commit action",
            )
        })?;
        let (mut access, order) = self.begin().await?;
        let mut statements = Some(statements);
        loop {
            let setback = match order.stage(&mut access).await {
                Ok(Staged::Repeat(receipt)) => return Ok(receipt),
                Ok(Staged::Ready(live, prepared, receipt)) => {
                    let (wake, mark) = (live.stored.wake, mark(shared, &live.record.id));
                    let writing =
                        postgres.write_with(&prepared.write, shared.settings.lease, async |transaction| {
                            let statements =
                                statements.take().expect("no attempt follows the one that runs them");
                            let statements = pin!(statements(transaction, &receipt));
                            let result = tokio::select! {
                                result = reentry::within(mark, statements) => result,
                                cause = too_slow(shared) => Err(cause),
                            };
                            result.map_err(|cause| Error::from_handler(USERS_PART, cause))
                        });
                    match settle(shared, &prepared.write, wake, writing.await).await {
                        Ok(true) => {
                            live.committed(shared, *prepared);
                            follow_up(shared, live).await;
                            return Ok(receipt);
                        }
                        Ok(false) => Setback::Stale,
                        Err(error) => {
                            live.release_lease().await;
                            return Err(error);
                        }
                    }
                }
                Err(setback) => setback,
            };
            access.recover(setback).await?;
        }
    }
}

/// The write cannot be sent again without the user's part. So where its reply was lost, it is only fenced off.
async fn settle(
    shared: &Shared,
    lost: &Write,
    wake: Option<Timestamp>,
    verdict: Result<bool, WriteError>,
) -> Result<bool> {
    let error = match verdict {
        Ok(is_made) => return Ok(is_made),
        Err(WriteError { error, is_uncertain: true }) => error,
        Err(WriteError { error, .. }) => return Err(error),
    };
    let change = Change::Lease { length: 0, wake, event_id: None };
    let fence =
        Write { id: lost.id.clone(), expected: lost.expected, leased: None, token: new_token(), change };
    if resolve(shared, lost, Arc::new(fence), error.clone()).await? { Ok(true) } else { Err(error) }
}
