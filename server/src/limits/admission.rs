//! Admission control: checks the guards, and reads the body within limits of size, time and memory, before any route runs.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::Next;
use axum::response::Response;
use http_body_util::BodyExt;
use opentelemetry::context::FutureExt;
use statewright::{Limit, Loader};
use tokio::time::timeout;
use tracing::Instrument;

use super::concurrency::{ConcurrencyLimit, Permit};
use super::guard::Guard;
use crate::problem::{Problem, Result};
use crate::{Metrics, trace};

/// How long a client may take over a request's head, or its body, or to take more of an answer.
pub const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);

/// The total [`weight`] of the bodies of all requests under way. It is raised if one body may be larger.
const BUDGET_BYTES: usize = 32 << 20;

/// Bodies up to this size are not counted, so that large ones cannot crowd out everyday events.
const SMALL_BYTES: usize = 4 << 10;

/// What a route asks of a request.
#[derive(Clone, Copy)]
pub enum Access {
    /// It gives away no data, so it needs no token.
    Open,
    /// It needs the token, and its body is at most as large as this limit allows.
    Guarded(Limit),
    /// It needs the token, and its body is a stream that the route reads itself, as for gRPC reflection.
    Streaming,
}

#[derive(Clone)]
pub struct Admission(Arc<Inner>);

struct Inner {
    guard: Guard,
    event_bytes: usize,
    definition_bytes: usize,
    budget: ConcurrencyLimit,
    metrics: Metrics,
}

impl Admission {
    pub fn new(guard: Guard, loader: &Loader, metrics: Metrics) -> Self {
        let [event_bytes, definition_bytes] =
            [Limit::EventBytes, Limit::DefinitionBytes].map(|limit| loader.limit_of(limit));
        let budget =
            ConcurrencyLimit::new("large requests", BUDGET_BYTES.max(event_bytes).max(definition_bytes));
        Self(Arc::new(Inner { guard, event_bytes, definition_bytes, budget, metrics }))
    }

    /// Counts a refusal that came before any operation began, such as that of a body which cannot be parsed.
    pub fn refused(&self, problem: Problem) -> Problem {
        self.0.metrics.refused("admit", problem)
    }

    pub fn guard(&self) -> &Guard {
        &self.0.guard
    }

    pub async fn admit(&self, access: Access, request: Request, next: Next) -> Result<Response> {
        let admitted = async {
            match access {
                Access::Open => self.guard().check_host(&request)?,
                Access::Guarded(_) | Access::Streaming => self.guard().check_all(&request)?,
            }
            let stalled =
                |_| Problem::stalled(format!("the request's body did not arrive within {CLIENT_TIMEOUT:?}"));
            let Access::Guarded(limit) = access else {
                // These routes are quick, so only the client can keep one waiting.
                return timeout(CLIENT_TIMEOUT, next.run(request)).await.map_err(stalled);
            };
            let (head, body) = request.into_parts();
            let (bytes, share) = timeout(CLIENT_TIMEOUT, self.read(body, limit)).await.map_err(stalled)??;
            let context = trace::context_of(&head.headers);
            let answer = next.run(Request::from_parts(head, bytes.into())).with_context(context);
            if share.num_permits() == 0 {
                return Ok(answer.await);
            }
            // The work keeps the body when its client leaves, so it must keep the share too.
            let holding = async move {
                let _share = share;
                answer.await
            };
            tokio::spawn(holding.in_current_span()).await.map_err(Problem::internal)
        };
        admitted.await.map_err(|problem| self.refused(problem))
    }

    async fn read(&self, mut body: Body, limit: Limit) -> Result<(Vec<u8>, Permit)> {
        let max = if limit == Limit::DefinitionBytes { self.0.definition_bytes } else { self.0.event_bytes };
        let budget = &self.0.budget;
        if body.size_hint().lower() > max as u64 {
            return Err(too_large(limit, max));
        }
        let (mut bytes, mut weighed, mut share) = (Vec::new(), 0_usize, budget.try_acquire_many(0)?);
        while let Some(frame) = body.frame().await {
            let frame =
                frame.map_err(|cause| Problem::malformed(format!("the body is cut short: {cause}")))?;
            let Some(data) = frame.data_ref() else { continue };
            let length = bytes.len() + data.len();
            if length > max {
                return Err(too_large(limit, max));
            }
            weighed = weighed.saturating_add(weight(data));
            if length > SMALL_BYTES {
                // The cap lets in any body that is within its limit, when it is alone.
                let needed = (weighed - SMALL_BYTES).min(budget.size());
                share.merge(budget.try_acquire_many(needed - share.num_permits())?);
            }
            bytes.extend_from_slice(data);
        }
        Ok((bytes, share))
    }
}

/// Roughly the memory that this JSON takes once it is parsed, which for small objects is far more than its length.
fn weight(json: &[u8]) -> usize {
    let of = |byte: &u8| match byte {
        b'{' => 640,
        b'[' | b',' => 32,
        _ => 1,
    };
    json.iter().map(of).sum()
}

fn too_large(limit: Limit, max: usize) -> Problem {
    let message = format!("the request is past the limit `{limit}` of {max}; send less, or raise the limit");
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "limit_exceeded", message)
        .with("limit", limit.name())
        .with("max", max)
}
