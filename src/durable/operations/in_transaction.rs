//! A step that commits together with the user's own statements.

use std::pin::pin;

use tokio_postgres::Transaction;

use super::receipt::Receipt;
use super::trigger::{Staged, Trigger};
use crate::durable::instance::{AttemptError, Prepared, handler_timed_out};
use crate::durable::kept;
use crate::durable::store::USER_STATEMENTS;
use crate::error::{Error, HandlerError, Result};
use crate::machine::reentry;

impl Trigger<'_> {
    /// Commits the step in one transaction with `statements`, so that your own tables never disagree with the
    /// instance. It needs the feature `postgres`, and a runtime on that store.
    ///
    /// They run at most once, after the handler, and only for a step that is accepted and is no repeat. If they
    /// fail, or outlast the [`handler_timeout`](crate::durable::RuntimeBuilder::handler_timeout), the step is refused with
    /// [`Error::ActionFailed`]. They must not commit or roll back, and must not leave
    /// the transaction idle for longer than a [lease](crate::durable::RuntimeBuilder::lease).
    pub async fn in_transaction(
        self,
        statements: impl AsyncFnOnce(&Transaction<'_>, &Receipt) -> Result<(), HandlerError>,
    ) -> Result<Receipt> {
        let instances = self.instances;
        let _admitted = instances.admit()?;
        instances.store.check_shares_transactions()?;
        let (mut guard, checked) = self.begin().await?;
        let (mut statements, patience, mark) =
            (Some(statements), guard.patience, instances.reentry_mark(&guard.id));
        loop {
            let error = match checked.stage(&mut guard).await {
                Ok(Staged::Repeat(receipt)) => return Ok(*receipt),
                Ok(Staged::Ready(instance, prepared)) => {
                    let Prepared { write, outcome } = *prepared;
                    let receipt = Receipt::first(outcome.entry.clone(), instance);
                    let user_statements = async |transaction: &Transaction<'_>| {
                        let statements =
                            statements.take().expect("no attempt follows the one that runs them");
                        let statements = pin!(statements(transaction, &receipt));
                        let result = tokio::select! {
                            result = reentry::within(mark, statements) => result,
                            cause = handler_timed_out(&instances.settings) => Err(cause),
                        };
                        result.map_err(|cause| Error::from_handler(USER_STATEMENTS, cause))
                    };
                    match instances.store.commit_with(&write, instances.settings.lease, user_statements).await
                    {
                        Ok(true) => {
                            instance.committed(instances, &outcome);
                            instance.follow_up(instances, patience).await;
                            kept::release_and_deliver(guard).await;
                            return Ok(receipt);
                        }
                        Ok(false) => AttemptError::Conflict,
                        Err(error) => {
                            instance.release_lease().await;
                            return Err(error);
                        }
                    }
                }
                Err(error) => error,
            };
            guard.recover(error).await?;
        }
    }
}
