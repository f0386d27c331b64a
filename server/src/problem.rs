//! Why a request was refused, in terms that both protocols can give.

use std::fmt::Display;
use std::time::Duration;

use axum::Extension;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Map, Value, json};
use statewright::Error;
use utoipa::ToSchema;

pub type Result<T, E = Problem> = std::result::Result<T, E>;

pub const MEDIA_TYPE: &str = "application/problem+json";

/// What a 503 asks a client to wait when nothing says how long the trouble will last.
const BRIEF_WAIT: Duration = Duration::from_secs(1);

/// What it asks when a parked deadline blocks the step. That needs a person, so asking each second would be wasted.
const PARKED_WAIT: Duration = Duration::from_secs(60);

/// Marks a handler's error as a 502: the webhook did not refuse the step, but was unavailable or gave an unusable reply.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadGateway(pub String);

#[derive(Debug, Clone, thiserror::Error)]
#[error("{}", self.message())]
pub struct Problem {
    status: StatusCode,
    /// `code` and `message`, with any details beside them.
    error: Value,
    retry_after: Option<Duration>,
    /// Whether it has been counted in the metrics and logged.
    pub is_counted: bool,
}

/// An RFC 9457 problem document. Other members give the details of some codes.
#[derive(Serialize, ToSchema)]
pub struct ProblemDocument<'a> {
    #[serde(flatten)]
    #[schema(ignore)]
    details: Value,
    r#type: &'a str,
    title: &'a str,
    status: u16,
    /// The place, the cause and the fix, for people.
    detail: &'a str,
    /// The stable name of this kind of error.
    #[schema(example = "no_transition")]
    code: &'a str,
    /// The same as `detail`.
    message: &'a str,
}

impl Problem {
    /// Users' text in the message must already be [`printable`](statewright::printable).
    pub fn new(status: StatusCode, code: &str, message: impl Display) -> Self {
        let error = json!({"code": code, "message": message.to_string()});
        Self { status, error, retry_after: None, is_counted: false }
    }

    /// The request cannot be read.
    pub fn malformed(message: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid_input", message)
    }

    /// The request can be read, but its content is wrong.
    pub fn invalid(message: impl Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid_input", message)
    }

    pub fn overloaded(what: &str) -> Self {
        let message = format!("the server has no room for more {what}; try again shortly");
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "overloaded", message)
    }

    pub fn shutting_down() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "shutting_down", "the server is shutting down; try again")
    }

    pub fn stalled(message: impl Display) -> Self {
        Self::new(StatusCode::REQUEST_TIMEOUT, "timeout", message)
    }

    /// A task has panicked.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "a request has failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", "the server has failed; its log says why")
    }

    pub fn with(mut self, detail: &str, value: impl Into<Value>) -> Self {
        self.error[detail] = value.into();
        self
    }

    pub fn status(&self) -> StatusCode {
        self.status
    }

    pub fn code(&self) -> &str {
        self.error["code"].as_str().unwrap_or_default()
    }

    pub fn message(&self) -> &str {
        self.error["message"].as_str().unwrap_or_default()
    }

    /// How long the deadline or the handler that refused the request asks the client to wait.
    pub fn retry_after(&self) -> Option<Duration> {
        self.retry_after
    }

    /// For `Retry-After`. It is rounded up and never 0, so that a client neither comes too early nor spins.
    fn retry_after_seconds(&self) -> Option<String> {
        let by_default = (self.status == StatusCode::SERVICE_UNAVAILABLE).then_some(BRIEF_WAIT);
        Some(self.retry_after.or(by_default)?.as_millis().div_ceil(1000).max(1).to_string())
    }

    /// The body of the response. It keeps `code` and `message`, so it also reads as an error of the command line.
    pub fn document(&self) -> Value {
        let mut details: Map<_, _> = self.error.as_object().cloned().unwrap_or_default();
        details.retain(|key, _| key != "code" && key != "message");
        json!(ProblemDocument {
            details: details.into(),
            r#type: "about:blank",
            title: self.status.canonical_reason().unwrap_or_default(),
            status: self.status.as_u16(),
            detail: self.message(),
            code: self.code(),
            message: self.message(),
        })
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match (&error, error.code()) {
            (Error::StaleRevision { .. }, _) => StatusCode::PRECONDITION_FAILED,
            // Under the draft for `Idempotency-Key`, a 409 would tell the client to send the same again.
            (Error::EventIdReused { .. }, _) => StatusCode::UNPROCESSABLE_ENTITY,
            (Error::HistoryPruned { .. }, _) => StatusCode::GONE,
            (Error::Busy { .. } | Error::Overdue { .. }, _) => StatusCode::SERVICE_UNAVAILABLE,
            (Error::ActionFailed { cause, .. }, _) if cause.is::<BadGateway>() => StatusCode::BAD_GATEWAY,
            (_, "not_found") => StatusCode::NOT_FOUND,
            (_, "no_transition" | "guard_failed" | "finished" | "handler_required" | "reentrant") => {
                StatusCode::CONFLICT
            }
            (_, "already_exists" | "conflict" | "ambiguous" | "in_use" | "traces_remain") => {
                StatusCode::CONFLICT
            }
            (_, "limit_exceeded") => StatusCode::PAYLOAD_TOO_LARGE,
            (_, "store_unavailable") => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        let retry_after =
            error.retry_after().or(matches!(error, Error::Overdue { .. }).then_some(PARKED_WAIT));
        Self { status, error: json!(error), retry_after, is_counted: false }
    }
}

/// The response has the problem among its extensions, so that the middleware can count it in the metrics.
impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let challenge = (self.status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        let wait = self.retry_after_seconds().map(|seconds| [(RETRY_AFTER, seconds)]);
        let (status, document) = (self.status, self.document().to_string());
        (status, [(CONTENT_TYPE, MEDIA_TYPE)], challenge, wait, Extension(self), document).into_response()
    }
}

/// The status and the problem document with which the server answers this error, for routes of your own.
///
/// ```
/// use axum::extract::{Path, State};
/// use axum::response::Response;
/// use statewright::durable::Runtime;
/// use statewright_server::problem_response;
///
/// async fn pay(State(runtime): State<Runtime>, Path(id): Path<String>) -> Result<(), Response> {
///     runtime.trigger(&id, "pay").await.map(drop).map_err(problem_response)
/// }
/// ```
pub fn problem_response(error: Error) -> Response {
    Problem::from(error).into_response()
}
