//! `statewright serve`.

mod log;
mod startup_notes;
mod traces;

use std::io::{self, Write};
use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use statewright::Limit;
use statewright::durable::{Deployment, Runtime, RuntimeBuilder};
use statewright_server::{Listening, Metrics, Server, ServerBuilder, SetupError, Webhook};
use tracing::level_filters::LevelFilter;

use crate::Common;
use crate::failure::{Failure, Result, Verdict};
use crate::signals::stop_signal;
use crate::stored::database::{Database, block_on};
use crate::stored::definition::Definition;
use crate::stored::duration;

const TOKEN: &str = "STATEWRIGHT_TOKEN";
const WEBHOOK_SECRET: &str = "STATEWRIGHT_WEBHOOK_SECRET";

/// How many calls to the webhook one step may wait out, so that the default leaves a step the library's minute.
const SLOW_CALLS: u32 = 4;

/// Serve stored machines over HTTP and gRPC, with the inspector and a worker
///
/// If STATEWRIGHT_TOKEN is set, whatever reads or changes data needs it as a bearer token. Any address but a
/// loopback one needs it set. SIGINT and SIGTERM let the steps under way finish. Spans are exported if OTEL_EXPORTER_OTLP_ENDPOINT is set.
#[derive(clap::Args)]
pub struct Serve {
    /// The definitions of this service's machines
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The address for HTTP; port 0 takes any that is free
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,
    /// An address for gRPC
    #[arg(long, value_name = "ADDR", value_parser = address)]
    grpc: Option<SocketAddr>,
    /// Post actions, named guards and services here, signed with STATEWRIGHT_WEBHOOK_SECRET
    #[arg(long, value_name = "URL")]
    webhook: Option<String>,
    /// How long one call to the webhook may take
    #[arg(long, value_name = "DURATION", default_value = "15s", value_parser = timeout, requires = "webhook")]
    webhook_timeout: Duration,
    /// Which of the database's services this is a copy of, where its files do not tell
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// How many instances, services and after-commit actions the worker takes up at once [default: 1000]
    #[arg(long, value_name = "N")]
    concurrency: Option<NonZeroUsize>,
    /// Answer to this host name, besides localhost and addresses; repeat it for more
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// With no --webhook, only record actions and read named guards from memory, even beyond loopback
    #[arg(long, conflicts_with = "webhook")]
    stand_in: bool,
    /// How many requests to serve at once [default: 1024]
    #[arg(long, value_name = "N")]
    max_requests: Option<NonZeroUsize>,
    /// How many streams may be open [default: 4096]
    #[arg(long, value_name = "N")]
    max_streams: Option<NonZeroUsize>,
    /// How much to log: off, error, warn, info, or debug for each request and step
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log: LevelFilter,
    #[command(flatten)]
    database: Database,
}

impl Serve {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let definitions = self.files.iter().map(|path| Definition::load(path, None, common));
        let definitions = definitions.collect::<Result<Vec<_>>>()?;
        log::to_standard_error(self.log, common.output);
        allow_many_connections();

        let metrics = Metrics::new();
        let runtime =
            self.runtime(common)?.on_step(metrics.observer()).deployment(self.deployment(&definitions));
        let runtime =
            self.concurrency.map(NonZeroUsize::get).into_iter().fold(runtime, RuntimeBuilder::concurrency);
        block_on(async {
            let export = traces::Export::start_if_asked()?;
            // First, so that a server which cannot start makes no database.
            let listening = self.listen(Server::builder().metrics(&metrics), common).await?;
            let serve = async |runtime: &Runtime| self.serve(listening, runtime, &definitions, common).await;
            let served = self.database.open(runtime, serve).await;
            if let Some(export) = export {
                export.finish().await;
            }
            served
        })
    }

    async fn serve(
        &self,
        listening: Listening,
        runtime: &Runtime,
        definitions: &[Definition],
        common: &Common,
    ) -> Result<Verdict> {
        startup_notes::overridden(runtime, definitions, common.output).await;
        match self.webhook {
            Some(_) => startup_notes::with_webhook(runtime, definitions, common.output).await?,
            None => startup_notes::without_webhook(runtime, self.may_stand_in(), common.output).await?,
        }
        let stop = stop_signal()?;
        // Scripts wait for the last line, so it is the same with `--json`.
        let grpc = listening.grpc_address().map(|address| format!("gRPC on {address}\n"));
        let ready = format!("{}listening on http://{}\n", grpc.unwrap_or_default(), listening.address());
        let _ = io::stderr().write_all(ready.as_bytes());
        listening.serve(runtime, stop).await;
        Ok(Verdict::Fine)
    }

    fn deployment(&self, definitions: &[Definition]) -> Deployment {
        let deployment = self.service.iter().fold(Deployment::new(), Deployment::service);
        definitions.iter().fold(deployment, |deployment, each| deployment.machine(&each.machine, &each.chart))
    }

    fn runtime(&self, common: &Common) -> Result<RuntimeBuilder> {
        let Some(url) = &self.webhook else {
            return Ok(if self.may_stand_in() { Runtime::builder().stand_in() } else { Runtime::builder() });
        };
        let secret = secret(WEBHOOK_SECRET).unwrap_or_else(|| {
            let message =
                format!("set {WEBHOOK_SECRET}, or the webhook cannot tell our calls from forged ones");
            common.output.warning("no_secret", message);
            Webhook::random_secret()
        });
        let webhook = Webhook::new(url, &secret)?.timeout(self.webhook_timeout);
        let webhook = webhook.max_reply_bytes(common.loader.limit_of(Limit::EventBytes));
        let step_timeout = self.webhook_timeout.saturating_mul(SLOW_CALLS);
        Ok(Runtime::builder().default_handler(webhook, ()).handler_timeout(step_timeout))
    }

    /// Where others can reach it, a forgotten `--webhook` must not mark orders paid without their charges.
    fn may_stand_in(&self) -> bool {
        let mut addresses = self.grpc.iter().chain([&self.listen]);
        self.stand_in || addresses.all(|address| address.ip().to_canonical().is_loopback())
    }

    async fn listen(&self, server: ServerBuilder, common: &Common) -> Result<Listening, SetupError> {
        let server = secret(TOKEN).into_iter().fold(server, ServerBuilder::token);
        let server = self.allow_host.iter().fold(server, ServerBuilder::allow_host);
        let server =
            self.max_requests.map(NonZeroUsize::get).into_iter().fold(server, ServerBuilder::max_requests);
        let server =
            self.max_streams.map(NonZeroUsize::get).into_iter().fold(server, ServerBuilder::max_streams);
        server.loader(common.loader.clone()).listen(self.listen, self.grpc).await
    }
}

/// Secrets come from the environment and not from options, since other users can read a command line.
fn secret(variable: &str) -> Option<String> {
    std::env::var_os(variable).map(|value| value.to_string_lossy().into_owned())
}

fn timeout(written: &str) -> Result<Duration, String> {
    let length = duration(written)?;
    if length.is_zero() { Err("no call could end in time".into()) } else { Ok(length) }
}

/// Of a name with both kinds of address, such as `localhost`, it takes the IPv4 one.
fn address(written: &str) -> Result<SocketAddr, &'static str> {
    let found =
        written.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    found.ok_or("write it as HOST:PORT, such as 127.0.0.1:8080")
}

/// The usual soft limit of 1,024 open files is fewer than the streams that we allow.
fn allow_many_connections() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

        let maximum = getrlimit(Resource::Nofile).maximum;
        let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    }
}

impl From<SetupError> for Failure {
    fn from(error: SetupError) -> Self {
        match error {
            SetupError::Token { .. } => Self::unable("invalid_input", format!("{TOKEN}: {error}")),
            SetupError::Exposed { .. } => Self::unable("invalid_input", format!("{error}; set {TOKEN}")),
            _ => Self::unable("invalid_input", error),
        }
    }
}
