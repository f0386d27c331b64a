//! Making one connection, to the first of the hosts and their addresses that takes it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::net::lookup_host;
use tokio::time::{sleep, timeout};
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{Client, Config, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;
use uuid::Uuid;

use super::failure::{ConnectError, unreachable};
use super::options::{Host, Options};
use crate::error::Result;

/// How long an attempt has to itself before the next begins beside it.
const HEAD_START: Duration = Duration::from_millis(500);

/// The half of a connection that does its I/O, and must be polled.
pub(in crate::durable) type Transport =
    tokio_postgres::Connection<Socket, <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream>;

pub(super) struct Connector {
    pub options: Options,
    head_start: Duration,
    /// The host that took the last connection. It is tried first, so one that hangs delays only one.
    latest: AtomicUsize,
}

impl Connector {
    /// Within `timeout`, every host gets its turn.
    pub fn new(options: Options, timeout: Duration) -> Self {
        let head_start = HEAD_START.min(timeout.div_f64(2.0 * options.hosts.len() as f64));
        Self { options, head_start, latest: AtomicUsize::new(0) }
    }

    pub async fn connect(&self) -> Result<(Client, Transport)> {
        let (hosts, latest) = (&self.options.hosts, self.latest.load(Ordering::Relaxed));
        let mut order: Vec<_> = (0..hosts.len()).collect();
        match self.options.is_order_random {
            true => order.sort_by_cached_key(|_| Uuid::new_v4()),
            false => order.sort_by_key(|&index| index != latest),
        }
        let attempt = |index: usize| async move {
            let connected =
                self.connect_to_host(&hosts[index]).await.map_err(|cause| (&hosts[index], cause))?;
            self.latest.store(index, Ordering::Relaxed);
            Ok(connected)
        };
        let connected = first_success(order.into_iter().map(attempt).collect(), self.head_start).await;
        connected.map_err(|failures| unreachable(&self.options.name, failures))
    }

    async fn connect_to_host(&self, host: &Host) -> Result<(Client, Transport), ConnectError> {
        if !host.needs_lookup() {
            return self.connect_to_address(host.config.clone()).await;
        }
        // The driver would try a name's addresses in turn, and never get past one that hangs.
        let addresses = lookup_host((host.name.as_str(), host.port)).await.map_err(ConnectError::Lookup)?;
        let attempts = addresses.map(|address| {
            let mut config = host.config.clone();
            config.hostaddr(address.ip());
            self.connect_to_address(config)
        });
        first_success(attempts.collect(), self.head_start).await.map_err(|failures| {
            let most_telling = failures.into_iter().max_by_key(ConnectError::progress);
            most_telling.unwrap_or_else(|| ConnectError::Lookup(std::io::ErrorKind::NotFound.into()))
        })
    }

    async fn connect_to_address(&self, config: Config) -> Result<(Client, Transport), ConnectError> {
        let longest = self.options.connect_timeout.unwrap_or(Duration::MAX);
        let connected = timeout(longest, config.connect(self.options.tls.connector.clone())).await;
        connected.map_err(|_| ConnectError::Timeout(longest))?.map_err(ConnectError::Driver)
    }
}

/// Staggers attempts as Happy Eyeballs does (RFC 8305): the next begins when one fails or has had its head start.
/// So one that hangs is passed over, and one that is only slow can still win.
async fn first_success<T, E>(
    attempts: Vec<impl Future<Output = Result<T, E>>>,
    head_start: Duration,
) -> Result<T, Vec<E>> {
    let (mut waiting, mut running, mut failures) =
        (attempts.into_iter(), FuturesUnordered::new(), Vec::new());
    loop {
        running.extend(waiting.next());
        tokio::select! {
            outcome = running.next() => match outcome {
                Some(Ok(value)) => return Ok(value),
                Some(Err(failure)) => failures.push(failure),
                None => return Err(failures),
            },
            () = sleep(head_start), if waiting.len() > 0 => {}
        }
    }
}
