//! The server's shared state, and the handle by which it is mounted in another service.

use std::fmt::{self, Debug, Formatter};

use statewright::durable::Runtime;

use crate::limits::admission::Admission;
use crate::limits::guard::Guard;
use crate::limits::response_limits::ResponseLimits;
use crate::service::Service;
use crate::settings::Settings;

/// Serves a [`Runtime`], with whatever handlers that has, from within a service of your own. Clones share it.
///
/// For a server that listens by itself, see [`Listening`](crate::Listening).
///
/// ```
/// use statewright::durable::Runtime;
/// use statewright::{Chart, NoHandler};
/// use statewright_server::Server;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let (path, token) = (directory.path().join("shop.db"), "secret");
/// # let chart = Chart::load(r#"{"states": [{"name": "Unpaid"}], "transitions": []}"#)?;
/// let runtime = Runtime::open(path).await?;
/// runtime.register("order", &chart, NoHandler, ()).await?;
///
/// let server = Server::builder().token(token).build(&runtime)?;
/// let app: axum::Router = axum::Router::new().nest_service("/machines", server.router());
///
/// // When your service is told to stop:
/// tokio::join!(server.shutdown(), runtime.shutdown());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Server {
    pub(crate) admission: Admission,
    pub(crate) service: Service,
    pub(crate) response_limits: ResponseLimits,
}

impl Server {
    pub(crate) fn new(guard: Guard, settings: Settings, runtime: &Runtime) -> Self {
        Self {
            admission: Admission::new(guard, &settings.loader, settings.metrics.clone()),
            response_limits: ResponseLimits::new(settings.metrics.clone()),
            service: Service::new(runtime.clone(), settings),
        }
    }

    /// Refuses new requests, ends the streams, and waits for the requests under way, even those whose clients have
    /// left. Call it as soon as you are told to stop, since a graceful listener would wait for the streams.
    ///
    /// A request that still waits for its instance takes its step, unless you [shut the runtime
    /// down](Runtime::shutdown) at the same time.
    pub async fn shutdown(&self) {
        self.service.shutdown().await;
    }
}

impl Debug for Server {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("runtime", self.service.runtime()).finish_non_exhaustive()
    }
}
