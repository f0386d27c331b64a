//! Taking connections, and ending them.

mod connection;
mod impatient;

use std::fmt::{self, Debug, Formatter};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::future::OptionFuture;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use self::connection::Protocol;
use crate::{Server, SetupError, http};

/// How long clients have to take their last answers, once the steps have finished.
const LAST_ANSWERS: Duration = Duration::from_secs(2);

/// Enough for every stream of a server that has just died to come over at once.
const BACKLOG: u32 = 4096;

/// A server that has its address, and takes connections once you call [`serve`](Self::serve).
#[must_use = "nothing is answered until `serve` is awaited"]
pub struct Listening {
    server: Server,
    http: Port,
    grpc: Option<Port>,
}

pub struct Port {
    listener: TcpListener,
    address: SocketAddr,
}

impl Listening {
    pub(crate) fn new(server: Server, http: Port, grpc: Option<Port>) -> Self {
        Self { server, http, grpc }
    }

    /// The address for HTTP. If you asked for port 0, this has the one that the system chose.
    pub fn address(&self) -> SocketAddr {
        self.http.address
    }

    /// The address for gRPC, if it was given one.
    pub fn grpc_address(&self) -> Option<SocketAddr> {
        self.grpc.as_ref().map(|port| port.address)
    }

    /// Serves until `stop` is ready. It then takes no more connections, [shuts the server down](Server::shutdown),
    /// and returns once the steps under way have been answered.
    pub async fn serve(self, stop: impl Future<Output = ()>) {
        let Self { server, http, grpc } = self;
        let stopping = async {
            server.service.stopping().run_until_cancelled(stop).await;
            tracing::info!("stopping once the steps under way have finished");
            server.shutdown().await;
        };
        let http = http.accept(&server, server.router().fallback(http::no_route), Protocol::Http);
        let grpc =
            OptionFuture::from(grpc.map(|port| port.accept(&server, server.grpc_router(), Protocol::Grpc)));
        let (http, grpc, ()) = tokio::join!(http, grpc, stopping);
        let answered = async {
            for mut connections in [http].into_iter().chain(grpc) {
                while connections.join_next().await.is_some() {}
            }
        };
        let _ = timeout(LAST_ANSWERS, answered).await;
    }
}

impl Port {
    pub fn open(server: &Server, address: SocketAddr) -> Result<Self, SetupError> {
        if !address.ip().to_canonical().is_loopback() && !server.intake.guard().has_token() {
            return Err(SetupError::Exposed { address });
        }
        let open = || {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            // On Windows it would let another program take the port over.
            socket.set_reuseaddr(cfg!(unix))?;
            socket.bind(address)?;
            Ok(Self { address: socket.local_addr()?, listener: socket.listen(BACKLOG)? })
        };
        open().map_err(|cause| SetupError::Listen { address, cause })
    }

    /// Until the server stops. Gives the connections that are still open then.
    async fn accept(self, server: &Server, router: Router, protocol: Protocol) -> JoinSet<()> {
        let (stopping, mut connections) = (server.service.stopping(), JoinSet::new());
        let room = Arc::new(Semaphore::new(server.service.most_connections()));
        while let Some(accepted) = stopping.run_until_cancelled(self.listener.accept()).await {
            while connections.try_join_next().is_some() {}
            match accepted.map(|(stream, _)| (stream, room.clone().try_acquire_owned())) {
                Ok((stream, Ok(place))) => {
                    let _ = stream.set_nodelay(true);
                    let conversation = protocol.converse(stream, router.clone(), stopping.clone());
                    connections.spawn(async move {
                        let _place = place;
                        conversation.await;
                    });
                }
                Ok((stream, Err(_))) => protocol.turn_away(stream),
                // Most likely no file descriptor is left, and asking again at once would spin.
                Err(cause) => {
                    tracing::warn!(%cause, "cannot accept a connection");
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
        connections
    }
}

impl Debug for Listening {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listening").field("address", &self.address()).finish_non_exhaustive()
    }
}
