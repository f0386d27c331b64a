//! `statewright serve`.

use std::io::{self, Write};
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use statewright::durable::Runtime;
use statewright_server::{Metrics, Server, SetupError};

use crate::Common;
use crate::failure::{Failure, Result, Verdict};
use crate::stored::{Database, Definition, stop_signal};

const TOKEN: &str = "STATEWRIGHT_TOKEN";

/// Serve stored machines over HTTP, with the inspector and a worker
///
/// If STATEWRIGHT_TOKEN is set, whatever reads or changes data needs it as a bearer token. Any address but a
/// loopback one needs it set. SIGINT and SIGTERM let the steps under way finish.
#[derive(clap::Args)]
pub struct Serve {
    /// Definitions to store first
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The address for HTTP; port 0 takes any that is free
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,
    #[command(flatten)]
    database: Database,
}

impl Serve {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let definitions = self.files.iter().map(|path| Definition::load(path, None, common));
        let definitions = definitions.collect::<Result<Vec<_>>>()?;
        let metrics = Metrics::new();
        let builder = Runtime::builder().on_step(metrics.observer()).stand_in();
        self.database.with(builder, common, async |runtime| {
            let server = Server::builder(runtime).loader(common.loader.clone()).metrics(&metrics);
            let server = secret(TOKEN).into_iter().fold(server, |server, token| server.token(token));
            let listening = server.build()?.listen(self.listen).await?;
            for definition in &definitions {
                definition.store(runtime, common).await?;
            }
            let stop = stop_signal()?;
            let _ = writeln!(io::stderr(), "listening on http://{}", listening.address());
            listening.serve(stop).await;
            Ok(Verdict::Fine)
        })
    }
}

/// Secrets are no options, since other users can read a command line.
fn secret(variable: &str) -> Option<String> {
    std::env::var_os(variable).map(|value| value.to_string_lossy().into_owned())
}

fn address(written: &str) -> Result<SocketAddr, &'static str> {
    let found =
        written.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    found.ok_or("write it as HOST:PORT, such as 127.0.0.1:8080")
}

impl From<SetupError> for Failure {
    fn from(error: SetupError) -> Self {
        match error {
            SetupError::Token => Self::unable("invalid_input", format!("{TOKEN}: {error}")),
            SetupError::Exposed { .. } => Self::unable("invalid_input", format!("{error}; set {TOKEN}")),
            _ => Self::unable("invalid_input", error),
        }
    }
}
