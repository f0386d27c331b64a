//! A server that listens on its own ports, and shuts down gracefully.

mod connection;
mod port;
mod write_timeout;

use std::fmt::{self, Debug, Formatter};
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::future::OptionFuture;
use statewright::durable::Runtime;
use tokio::time::timeout;

use self::connection::Protocol;
use self::port::Port;
use crate::limits::guard::Guard;
use crate::settings::Settings;
use crate::{Server, SetupError, router};

/// How long clients have to take their last answers, once the steps have finished.
const LAST_ANSWERS: Duration = Duration::from_secs(2);

/// A server that has its address, and takes connections once you call [`serve`](Self::serve).
///
/// ```
/// use statewright::durable::Runtime;
/// use statewright::{Chart, NoHandler};
/// use statewright_server::Server;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let (path, told_to_stop) = (directory.path().join("shop.db"), async {});
/// # let chart = Chart::load(r#"{"states": [{"name": "Unpaid"}], "transitions": []}"#)?;
/// let listening = Server::builder().listen("127.0.0.1:0".parse()?, None).await?;
/// let runtime = Runtime::open(path).await?;
/// runtime.register("order", &chart, NoHandler, ()).await?;
///
/// println!("listening on http://{}", listening.address());
/// listening.serve(&runtime, told_to_stop).await;
/// # Ok(()) }
/// ```
#[must_use = "nothing is answered until `serve` is awaited"]
pub struct Listening {
    guard: Guard,
    settings: Settings,
    http: Port,
    grpc: Option<Port>,
}

impl Listening {
    pub(crate) fn open(
        guard: Guard,
        settings: Settings,
        http: SocketAddr,
        grpc: Option<SocketAddr>,
    ) -> Result<Self, SetupError> {
        let grpc = grpc.map(|address| Port::open(&guard, address)).transpose()?;
        Ok(Self { http: Port::open(&guard, http)?, grpc, guard, settings })
    }

    /// The address for HTTP. If you asked for port 0, this has the one that the system chose.
    pub fn address(&self) -> SocketAddr {
        self.http.address
    }

    /// The address for gRPC, if it was given one.
    pub fn grpc_address(&self) -> Option<SocketAddr> {
        self.grpc.as_ref().map(|port| port.address)
    }

    /// Serves `runtime` until `stop` is ready. It then closes the ports, ends the streams and [shuts the runtime
    /// down](Runtime::shutdown), so that no further step begins. It returns once those under way have been answered.
    pub async fn serve(self, runtime: &Runtime, stop: impl Future<Output = ()>) {
        let Self { guard, settings, http, grpc } = self;
        let server = Server::new(guard, settings, runtime);
        let stopping = async {
            stop.await;
            let logged = async { tracing::info!("stopping once the steps under way have finished") };
            tokio::join!(biased; server.shutdown(), runtime.shutdown(), logged);
        };
        let http = http.accept(&server, router::standalone(&server), Protocol::Http);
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

impl Debug for Listening {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listening").field("address", &self.address()).finish_non_exhaustive()
    }
}
