//! A step that shares its transaction with the user's own statements, and with no other step.

use std::any::Any;
use std::time::{Duration, Instant};

use tokio::time::timeout;
use tokio_postgres::{IsolationLevel, Transaction};

use super::Postgres;
use super::batches::{LOCKED, MADE, call, locked_too_long, pause_after};
use crate::durable::store::commit::{Verdict, WriteError};
use crate::durable::store::{Change, Store, Write};
use crate::error::{Error, HandlerError, Result};
use crate::time::millis;

/// What errors call the user's part.
pub(in crate::durable) const USER_STATEMENTS: &str = "the statements in the step's transaction";

const WAIT_FOR_ROLLBACK: Duration = Duration::from_secs(1);

impl Store {
    /// Fails unless it can [`commit_with`](Self::commit_with).
    pub fn check_shares_transactions(&self) -> Result<()> {
        self.postgres().map(drop)
    }

    /// Makes a write in one transaction with `statements`, which run only once it is sure to be made. `most_idle`
    /// bounds how long a process that has stalled in them can keep the instance locked.
    pub async fn commit_with(
        &self,
        write: &Write,
        most_idle: Duration,
        statements: impl AsyncFnOnce(&Transaction<'_>) -> Result<()>,
    ) -> Result<bool> {
        let error = match self.postgres()?.write_with(write, most_idle, statements).await {
            Err(WriteError { error, is_uncertain: true }) => error,
            verdict => return verdict.map_err(|failure| failure.error),
        };
        // The write cannot be sent again without the user's part, so it is only fenced off. Which wake-up is right
        // depends on its fate, so a worker is left to work that out.
        let fence =
            Write::new(&write.id, write.expected, None, Change::lease(Duration::ZERO, Some(self.now())));
        if self.resolve(write, fence.into(), error.clone()).await? { Ok(true) } else { Err(error) }
    }

    fn postgres(&self) -> Result<&Postgres> {
        (&*self.backend as &dyn Any).downcast_ref().ok_or_else(|| {
            Error::invalid_input(
                "`in_transaction`",
                "it needs PostgreSQL; on SQLite, use an after-commit action",
            )
        })
    }
}

impl Postgres {
    async fn write_with(
        &self,
        write: &Write,
        most_idle: Duration,
        statements: impl AsyncFnOnce(&Transaction<'_>) -> Result<()>,
    ) -> Verdict {
        let database = &*self.database;
        let certain = WriteError::certain;
        let mut connection = database.server.users_connection().await.map_err(certain)?;
        let begin = connection.client().build_transaction().isolation_level(IsolationLevel::ReadCommitted);
        let writing = async {
            let (transaction, began) = (begin.start().await?, Instant::now());
            let most_idle = millis(most_idle).min(i32::MAX.into());
            transaction
                .batch_execute(&format!("SET LOCAL idle_in_transaction_session_timeout = {most_idle}"))
                .await?;
            let mut verdict = call(database, transaction.client(), &[write]).await?;
            while verdict == [LOCKED] && began.elapsed() < database.timeout / 2 {
                tokio::time::sleep(pause_after(began)).await;
                verdict = call(database, transaction.client(), &[write]).await?;
            }
            Ok((transaction, verdict))
        };
        let written =
            timeout(database.timeout, writing).await.map_err(|_| certain(database.server.silent().error))?;
        let (transaction, verdict) = written.map_err(|cause| certain(database.server.failed(cause).error))?;
        let made = match verdict[..] {
            [MADE] => statements(&transaction).await.map(|()| true).map_err(certain),
            [LOCKED] => Err(locked_too_long(database)),
            _ => Ok(false),
        };
        if !matches!(made, Ok(true)) {
            // It may wait behind a statement that has outlasted its time, which dropping the connection cancels.
            if let Ok(Ok(())) = timeout(WAIT_FOR_ROLLBACK, transaction.rollback()).await {
                connection.give_back();
            }
            return made;
        }

        let committing = async {
            // After an error that the user has passed over, COMMIT would roll back and still report success.
            if let Err(cause) = transaction.batch_execute("SELECT").await {
                return Err(certain(match cause.is_closed() {
                    true => database.server.failed(cause).error,
                    false => Error::from_handler(
                        USER_STATEMENTS,
                        HandlerError::new("one of them failed").permanent(),
                    ),
                }));
            }
            transaction.commit().await.map_err(|cause| match cause.as_db_error() {
                // We defer nothing, so it is from a constraint or a trigger of the user's.
                Some(refusal) if ["23", "P0"].contains(&&refusal.code().code()[..2]) => certain(
                    Error::from_handler(USER_STATEMENTS, HandlerError::new(refusal.clone()).permanent()),
                ),
                _ => database.server.failed(cause),
            })
        };
        timeout(database.timeout, committing).await.map_err(|_| database.server.silent())??;
        connection.give_back();
        database.has_written.notify_one();
        Ok(true)
    }
}
