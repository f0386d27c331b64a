//! Pools of connections, which check one that has been idle and cancel a statement that nobody waits for.

use std::sync::Arc;
use std::time::{Duration, Instant};

use deadpool::managed::{self, Metrics, PoolError, QueueMode, RecycleError, RecycleResult};
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_postgres::Client;
use tokio_postgres::error::{Severity, SqlState};
use tokio_util::task::{AbortOnDropHandle, TaskTracker};

use super::connector::{Connector, Transport};
use super::environment::Environment;
use super::failure::{NEEDS_WRITES, explain};
use super::options::Options;
use crate::durable::settings::Settings;
use crate::durable::store::commit::WriteError;
use crate::durable::store::shut_down;
use crate::error::{Error, Result};

/// A connection that has been idle for longer must answer a ping before it is lent out.
const TRUSTED_FOR: Duration = Duration::from_secs(1);
/// The longest wait for a ping, and for a statement to end once it has been cancelled.
const LONGEST_PROBE: Duration = Duration::from_secs(1);
/// How long an abandoned statement has to end by itself, since a cancel request costs the server a process.
const BEFORE_CANCELLING: Duration = Duration::from_millis(20);

type Pool = managed::Pool<Manager>;
type Pooled = managed::Object<Manager>;

/// The way to a PostgreSQL server, or to whichever of several takes writes.
pub(in crate::durable) struct Server {
    connector: Arc<Connector>,
    timeout: Duration,
    own: Pool,
    /// Users' transactions can be slow, and must not use up the connections that steps need.
    users: Pool,
    cancellations: TaskTracker,
}

/// A pooled connection. Unless its statement is seen to end, that is cancelled and the connection is closed.
pub(in crate::durable) struct Connection<'a> {
    server: &'a Server,
    session: Option<Pooled>,
    is_busy: bool,
}

struct Manager(Arc<Connector>);

struct Session {
    client: Client,
    idle_since: Instant,
    _transport: AbortOnDropHandle<Result<(), tokio_postgres::Error>>,
}

impl managed::Manager for Manager {
    type Type = Session;
    type Error = Error;

    async fn create(&self) -> Result<Session> {
        let (client, transport) = self.0.connect().await?;
        let _transport = AbortOnDropHandle::new(tokio::spawn(transport));
        Ok(Session { client, idle_since: Instant::now(), _transport })
    }

    async fn recycle(&self, session: &mut Session, _: &Metrics) -> RecycleResult<Error> {
        if session.client.is_closed() { Err(RecycleError::message("it is closed")) } else { Ok(()) }
    }
}

impl Server {
    /// Reads the connection string and what it refers to. It does not connect yet.
    pub async fn new(location: &str, settings: &Settings) -> Result<Self> {
        let location = location.to_owned();
        let options =
            tokio::task::spawn_blocking(move || Options::read(&location, &Environment::of_process()));
        let options = options.await.map_err(|_| shut_down("PostgreSQL"))??;
        let connector = Arc::new(Connector::new(options, settings.store_timeout));
        let pool = || {
            let builder = Pool::builder(Manager(connector.clone())).max_size(settings.connections);
            // The connection that was used last still has its server process in the processor's caches.
            builder.queue_mode(QueueMode::Lifo).build().expect("a pool with no timeouts needs no runtime")
        };
        let (own, users) = (pool(), pool());
        Ok(Self { connector, timeout: settings.store_timeout, own, users, cancellations: TaskTracker::new() })
    }

    pub fn options(&self) -> &Options {
        &self.connector.options
    }

    pub async fn connection(&self) -> Result<Connection<'_>> {
        self.borrow_from(&self.own).await
    }

    /// A connection for a transaction with the user's statements in it.
    pub async fn users_connection(&self) -> Result<Connection<'_>> {
        self.borrow_from(&self.users).await
    }

    /// A connection outside the pools, for what belongs to a session, such as `LISTEN`.
    pub async fn dedicated_connection(&self) -> Result<(Client, Transport)> {
        timeout(self.timeout, self.connector.connect()).await.map_err(|_| self.silent().error)?
    }

    async fn borrow_from(&self, pool: &Pool) -> Result<Connection<'_>> {
        let borrowing = async {
            loop {
                let session = pool.get().await.map_err(|failure| match failure {
                    PoolError::Backend(error) => error,
                    _ => shut_down(&self.options().name),
                })?;
                if session.idle_since.elapsed() < TRUSTED_FOR || self.answers_ping(&session.client).await {
                    return Ok(Connection { server: self, session: Some(session), is_busy: false });
                }
                drop(Pooled::take(session));
                self.close_idle();
            }
        };
        timeout(self.timeout, borrowing).await.map_err(|_| self.silent().error)?
    }

    /// A NAT that has forgotten a connection drops its packets, and tells neither end.
    pub async fn answers_ping(&self, client: &Client) -> bool {
        matches!(timeout(self.probe_timeout(), client.check_connection()).await, Ok(Ok(())))
    }

    /// It leaves most of the store's timeout for making a new connection.
    fn probe_timeout(&self) -> Duration {
        LONGEST_PROBE.min(self.timeout / 4)
    }

    /// What has cut one connection off, or made its server a standby, has most likely done so to the others.
    fn close_idle(&self) {
        for pool in [&self.own, &self.users] {
            pool.retain(|_, _| false);
        }
    }

    /// Fails on a standby, and wherever else transactions are read-only.
    pub async fn check_writable(&self) -> Result<()> {
        let mut connection = self.connection().await?;
        let sql = "SELECT current_setting('transaction_read_only')::boolean";
        let is_read_only = connection.run(async |client| client.query_typed_one(sql, &[]).await?.try_get(0));
        if !is_read_only.await.map_err(|failure| failure.error)? {
            return Ok(());
        }
        // A new connection may reach the server that has taken over.
        drop(connection);
        self.close_idle();
        Err(Error::store(&self.options().name, "it is read-only", NEEDS_WRITES))
    }

    /// Waits until every abandoned statement has been cancelled.
    pub async fn close(&self) {
        self.own.close();
        self.users.close();
        self.cancellations.close();
        self.cancellations.wait().await;
    }

    /// The error for a statement that has failed.
    pub fn failed(&self, cause: tokio_postgres::Error) -> WriteError {
        // An ERROR has rolled the transaction back. Anything else may have come after its commit.
        let is_uncertain =
            cause.as_db_error().and_then(|error| error.parsed_severity()) != Some(Severity::Error);
        if is_uncertain || cause.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION) {
            self.close_idle();
        }
        WriteError { error: explain(&self.options().name, cause), is_uncertain }
    }

    /// The error for a server that has not answered in time.
    pub fn silent(&self) -> WriteError {
        self.close_idle();
        let reason = format!("it did not answer within {:?}", self.timeout);
        let advice = "check that it can be reached, is not overloaded and has none of our tables locked";
        WriteError { error: Error::store(&self.options().name, reason, advice), is_uncertain: true }
    }

    /// Cancels whatever the session still runs, and then closes it. A server process that waits for a lock does not
    /// notice that its client has gone, so closing alone would leave one behind for each timeout.
    fn retire(&self, session: Pooled) -> Option<JoinHandle<()>> {
        let session = Retired(Some(session));
        let (tls, longest_request) = (self.options().tls.connector.clone(), self.timeout);
        let (longest_wait, runtime) = (BEFORE_CANCELLING + self.probe_timeout(), Handle::try_current().ok()?);
        let cancel = async move {
            let (client, mut pause) = (session.client(), BEFORE_CANCELLING);
            // More than once, since a request does nothing if it arrives between two statements.
            while timeout(pause, client.check_connection()).await.is_err() {
                let (token, tls) = (client.cancel_token(), tls.clone());
                // A task of its own, so that a slow request still arrives after we have stopped waiting.
                let request =
                    tokio::spawn(async move { timeout(longest_request, token.cancel_query(tls)).await });
                _ = request.await;
                pause *= 4;
            }
        };
        Some(self.cancellations.spawn_on(async move { _ = timeout(longest_wait, cancel).await }, &runtime))
    }
}

/// A session that keeps its place in the pool, so that none is made in its stead yet, and never goes back to it.
struct Retired(Option<Pooled>);

impl Retired {
    fn client(&self) -> &Client {
        &self.0.as_ref().expect("it is only taken on drop").client
    }
}

impl Drop for Retired {
    fn drop(&mut self) {
        drop(self.0.take().map(Pooled::take));
    }
}

impl Connection<'_> {
    /// Runs statements, for no longer than the store's timeout. After a failure the connection is spent.
    pub async fn run<T>(
        &mut self,
        work: impl AsyncFnOnce(&Client) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T, WriteError> {
        let server = self.server;
        let Some(session) = &self.session else { return Err(server.silent()) };
        self.is_busy = true;
        let Ok(result) = timeout(server.timeout, work(&session.client)).await else {
            let failure = server.silent();
            // Awaited, because a command ends its process as soon as it has the error.
            if let Some(cancelling) = self.session.take().and_then(|session| server.retire(session)) {
                _ = cancelling.await;
            }
            return Err(failure);
        };
        // After an error it may be in a failed transaction.
        self.is_busy = result.is_err();
        result.map_err(|cause| server.failed(cause))
    }

    /// For a caller that keeps its own time. Unless it calls [`give_back`](Self::give_back), the connection is closed.
    pub fn client(&mut self) -> &mut Client {
        self.is_busy = true;
        &mut self.session.as_mut().expect("no statement of it has timed out").client
    }

    /// For one that is better not used again.
    pub fn close(mut self) {
        if !self.is_busy {
            drop(self.session.take().map(Pooled::take));
        }
    }

    /// For one whose transaction has been seen to end.
    pub fn give_back(mut self) {
        self.is_busy = false;
    }
}

impl Drop for Connection<'_> {
    fn drop(&mut self) {
        match self.session.take() {
            Some(session) if self.is_busy => drop(self.server.retire(session)),
            Some(mut session) => session.idle_since = Instant::now(),
            None => {}
        }
    }
}
