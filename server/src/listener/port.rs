//! A listening socket and its accept loop.

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use tokio::net::{TcpListener, TcpSocket};
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::connection::Protocol;
use crate::limits::concurrency::ConcurrencyLimit;
use crate::limits::guard::Guard;
use crate::{Server, SetupError};

/// Enough for every stream of a server that has just died to come over at once.
const BACKLOG: u32 = 4096;

pub struct Port {
    listener: TcpListener,
    pub address: SocketAddr,
}

impl Port {
    pub fn open(guard: &Guard, address: SocketAddr) -> Result<Self, SetupError> {
        if !address.ip().to_canonical().is_loopback() && !guard.has_token() {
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

    /// Accepts connections until the server stops, and returns those that are still open then.
    pub async fn accept(self, server: &Server, router: Router, protocol: Protocol) -> JoinSet<()> {
        let (stopping, mut connections) = (server.service.stopping(), JoinSet::new());
        let limit = ConcurrencyLimit::new("connections", server.service.most_connections());
        while let Some(accepted) = stopping.run_until_cancelled(self.listener.accept()).await {
            while connections.try_join_next().is_some() {}
            match accepted.map(|(stream, _)| (stream, limit.try_acquire())) {
                Ok((stream, Ok(permit))) => {
                    let _ = stream.set_nodelay(true);
                    let serving = protocol.serve(stream, router.clone(), server.clone());
                    connections.spawn(async move {
                        let _permit = permit;
                        serving.await;
                    });
                }
                Ok((stream, Err(full))) => protocol.refuse(stream, &server.admission.refused(full)),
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
