//! Limits on the time and size of the inspector's work, so that it cannot starve the server's other requests.

use std::fmt::Display;
use std::time::Duration;

use axum::http::StatusCode;
use statewright::{Chart, Error, Limit, Loader};
use tokio::time::timeout;

use crate::problem::{Problem, Result};
use crate::service::Service;

/// A simulation or a search is stopped after this long.
pub const WORKING_TIME: Duration = Duration::from_secs(2);

/// A load, a layout or a single step cannot be stopped, but nobody is kept waiting for one longer than this.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(10);

/// Lower than the defaults, since the playground loads and draws a text at each pause in typing.
const LIMITS: [(Limit, usize); 7] = [
    (Limit::DefinitionBytes, 256 << 10),
    (Limit::ExpressionWork, 20_000),
    (Limit::SendChain, 50),
    (Limit::DeferredEvents, 20),
    (Limit::PendingWork, 100),
    (Limit::WaitSteps, 1000),
    (Limit::LayoutWork, 200_000_000),
];

/// Each microstep can copy nearly all of a definition into the step's report, so a longer one gets fewer of them.
const BYTES_OF_MICROSTEPS: usize = 2 << 20;

/// Does the playground's work on a definition, off the threads that serve.
pub async fn with_chart<T: Send + 'static>(
    service: &Service,
    operation: &'static str,
    definition: String,
    work: impl FnOnce(Result<Chart, Error>) -> Result<T> + Send + 'static,
) -> Result<T> {
    let lower = |loader: Loader, (limit, value): (Limit, usize)| {
        let lowest = value.min(loader.limit_of(limit));
        loader.limit(limit, lowest)
    };
    let microsteps = (Limit::Microsteps, BYTES_OF_MICROSTEPS / definition.len().max(1));
    let loader = LIMITS.into_iter().chain([microsteps]).fold(service.loader().clone().without_cache(), lower);
    let load_and_work = move || work(loader.load(definition));
    with_timeout(service.run(operation, |service| async move { service.compute(load_and_work).await? })).await
}

/// Work that is given up on keeps its permit until it ends, so it cannot pile up.
pub async fn with_timeout<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(RESPONSE_TIMEOUT, work)
        .await
        .map_err(|_| too_much(format!("this takes more than {RESPONSE_TIMEOUT:?}")))?
}

pub fn too_much(what: impl Display) -> Problem {
    let message = format!("{what}, which is too much for the inspector; use the command line for it");
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "limit_exceeded", message)
}
