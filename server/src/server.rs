//! Setting up a server.

use std::fmt::{self, Debug, Formatter};
use std::io;
use std::net::SocketAddr;

use axum::Router;
use statewright::durable::Runtime;
use statewright::{Loader, printable};

use crate::guard::Guard;
use crate::intake::Intake;
use crate::listener::Port;
use crate::service::Service;
use crate::{Listening, Metrics, grpc, http};

/// Serves a [`Runtime`], with whatever handlers that has. Clones share it.
///
/// ```
/// use statewright::durable::Runtime;
/// use statewright::{Chart, NoHandler};
/// use statewright_server::{Metrics, Server};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let (path, token) = (directory.path().join("shop.db"), "secret");
/// # let chart = Chart::load(r#"{"states": [{"name": "Unpaid"}], "transitions": []}"#)?;
/// let metrics = Metrics::new();
/// let runtime = Runtime::builder().on_step(metrics.observer()).open(path).await?;
/// runtime.register("order", &chart, NoHandler, ()).await?;
///
/// let server = Server::builder(&runtime).token(token).metrics(&metrics).build()?;
/// let app: axum::Router = axum::Router::new().nest("/machines", server.router());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Server {
    pub(crate) service: Service,
    pub(crate) intake: Intake,
}

/// Sets up a [`Server`]. Finish with [`build`](Self::build).
#[must_use]
pub struct ServerBuilder {
    runtime: Runtime,
    token: Option<String>,
    hosts: Vec<String>,
    loader: Loader,
    metrics: Metrics,
    requests: usize,
    streams: usize,
}

/// Why a server or a webhook cannot be set up. No message holds a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SetupError {
    /// The token could not be sent in a header.
    #[error("the token is empty, or holds a space or something other than printable ASCII")]
    Token,
    /// An allowed host is not a bare name.
    #[error("`{}` is no host name; give it with no scheme, port or path", printable(host))]
    #[non_exhaustive]
    Host {
        /// The host as it was given.
        host: String,
    },
    /// Others could reach the address, and there is no token.
    #[error("{address} is not a loopback address, so serving on it needs a token")]
    #[non_exhaustive]
    Exposed {
        /// The address.
        address: SocketAddr,
    },
    /// The system refused the address.
    #[error("cannot listen on {address}: {cause}")]
    #[non_exhaustive]
    Listen {
        /// The address.
        address: SocketAddr,
        /// What the system said.
        #[source]
        cause: io::Error,
    },
    /// The webhook's URL or secret cannot be used.
    #[error("cannot use the webhook: {reason}")]
    #[non_exhaustive]
    Webhook {
        /// What is wrong, and what to give instead.
        reason: String,
    },
}

impl Server {
    /// Begins to set up a server.
    pub fn builder(runtime: &Runtime) -> ServerBuilder {
        ServerBuilder {
            runtime: runtime.clone(),
            token: None,
            hosts: Vec::new(),
            loader: Loader::new(),
            metrics: Metrics::new(),
            requests: 1024,
            streams: 4096,
        }
    }

    /// The HTTP routes and the inspector, with their guards and limits. Connections are then yours to limit, and
    /// nothing here can tell whether you listen beyond loopback with no token.
    pub fn router(&self) -> Router {
        http::router(self)
    }

    /// The gRPC service, with health and reflection, to be served over HTTP/2. tonic's `Routes` converts from it.
    pub fn grpc_router(&self) -> Router {
        grpc::router(self)
    }

    /// Listens for HTTP and, if it has an address too, for gRPC.
    ///
    /// # Errors
    /// [`SetupError::Exposed`] or [`SetupError::Listen`].
    pub async fn listen(&self, http: SocketAddr, grpc: Option<SocketAddr>) -> Result<Listening, SetupError> {
        let grpc = grpc.map(|address| Port::open(self, address)).transpose()?;
        Ok(Listening::new(self.clone(), Port::open(self, http)?, grpc))
    }

    /// Refuses new requests, ends the streams, and waits for the steps under way, even those whose clients have
    /// left. Call it when your own listener stops, and then [shut the runtime down](Runtime::shutdown).
    pub async fn shutdown(&self) {
        self.service.shutdown().await;
    }
}

impl ServerBuilder {
    /// Whatever reads or changes data then needs `Authorization: Bearer` with this token.
    pub fn token(mut self, token: impl Into<String>) -> Self {
        self.token = Some(token.into());
        self
    }

    /// Answers to this host name, besides `localhost` and IP addresses. A server that has a token and is given
    /// no name answers to any.
    pub fn allow_host(mut self, name: impl Into<String>) -> Self {
        self.hosts.push(name.into());
        self
    }

    /// Loads the definitions that clients send. Its `definition_bytes` also bounds a request that holds one, and
    /// its `event_bytes` any other request.
    pub fn loader(mut self, loader: Loader) -> Self {
        self.loader = loader;
        self
    }

    /// The metrics that observe the runtime. Without them, `/metrics` knows of requests but not of steps.
    pub fn metrics(mut self, metrics: &Metrics) -> Self {
        self.metrics = metrics.clone();
        self
    }

    /// How many requests are served at once. More are refused as `overloaded`. The default is 1,024.
    pub fn max_requests(mut self, most: usize) -> Self {
        self.requests = most;
        self
    }

    /// How many streams may be open. More are refused as `overloaded`. The default is 4,096.
    pub fn max_streams(mut self, most: usize) -> Self {
        self.streams = most;
        self
    }

    /// Makes the server, which does not listen yet.
    ///
    /// # Errors
    /// [`SetupError::Token`] or [`SetupError::Host`].
    pub fn build(self) -> Result<Server, SetupError> {
        let guard = Guard::new(self.token.as_deref(), self.hosts)?;
        let intake = Intake::new(guard, &self.loader, self.metrics.clone());
        let service = Service::new(self.runtime, self.loader, self.metrics, self.requests, self.streams);
        Ok(Server { service, intake })
    }
}

impl Debug for Server {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("runtime", self.service.runtime()).finish_non_exhaustive()
    }
}

impl Debug for ServerBuilder {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerBuilder").field("runtime", &self.runtime).finish_non_exhaustive()
    }
}
