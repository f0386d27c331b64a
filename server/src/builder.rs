//! Setting up a server.

use std::fmt::{self, Debug, Formatter};
use std::net::SocketAddr;

use statewright::Loader;
use statewright::durable::Runtime;

use crate::limits::guard::Guard;
use crate::settings::Settings;
use crate::{Listening, Metrics, Server, SetupError};

/// Sets up a [`Server`]. Finish with [`listen`](Self::listen), or with [`build`](Self::build) to mount it in a
/// service of your own.
#[must_use]
pub struct ServerBuilder {
    token: Option<String>,
    hosts: Vec<String>,
    settings: Settings,
}

impl Server {
    /// Begins to set up a server.
    pub fn builder() -> ServerBuilder {
        let settings =
            Settings { loader: Loader::new(), metrics: Metrics::new(), requests: 1024, streams: 4096 };
        ServerBuilder { token: None, hosts: Vec::new(), settings }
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
        self.settings.loader = loader;
        self
    }

    /// The metrics that observe the runtime. Without them, `/metrics` knows of requests but not of steps.
    pub fn metrics(mut self, metrics: &Metrics) -> Self {
        self.settings.metrics = metrics.clone();
        self
    }

    /// How many requests are served at once. More are refused as `overloaded`. The default is 1,024.
    pub fn max_requests(mut self, most: usize) -> Self {
        self.settings.requests = most;
        self
    }

    /// How many streams may be open. More are refused as `overloaded`. The default is 4,096.
    pub fn max_streams(mut self, most: usize) -> Self {
        self.settings.streams = most;
        self
    }

    /// Makes a server of `runtime`, whose routers you can mount.
    ///
    /// # Errors
    /// [`SetupError::Token`] or [`SetupError::Host`].
    pub fn build(self, runtime: &Runtime) -> Result<Server, SetupError> {
        Ok(Server::new(Guard::new(self.token.as_deref(), self.hosts)?, self.settings, runtime))
    }

    /// Takes an address for HTTP and, if it is given one, for gRPC. It needs no runtime yet, so you can learn that
    /// the server will not start before you create its database. [`Listening`] has an example.
    ///
    /// # Errors
    /// Those of [`build`](Self::build), and [`SetupError::Exposed`] or [`SetupError::Listen`].
    pub async fn listen(self, http: SocketAddr, grpc: Option<SocketAddr>) -> Result<Listening, SetupError> {
        Listening::open(Guard::new(self.token.as_deref(), self.hosts)?, self.settings, http, grpc)
    }
}

impl Debug for ServerBuilder {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerBuilder").field("hosts", &self.hosts).finish_non_exhaustive()
    }
}
