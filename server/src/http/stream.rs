//! An instance's steps as server-sent events.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::State;
use axum::http::header::{ACCEPT, CACHE_CONTROL};
use axum::http::{HeaderMap, HeaderName, StatusCode};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, stream};
use serde::Deserialize;
use serde_json::json;
use statewright::durable::Entry;
use utoipa::IntoParams;

use super::extract::{Name, Parameters, header};
use super::parameters::InstanceId;
use crate::problem::{Problem, Result};
use crate::service::{Service, Watch};

/// Well below the minute after which most proxies give up on a silent answer.
const COMMENT_INTERVAL: Duration = Duration::from_secs(15);
const RECONNECT_AFTER: Duration = Duration::from_secs(1);

/// A proxy that compresses or buffers would hold events back. The second is for nginx.
const UNBUFFERED: [(HeaderName, &str); 2] = [
    (CACHE_CONTROL, "no-cache, no-store, no-transform"),
    (HeaderName::from_static("x-accel-buffering"), "no"),
];

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Start {
    /// Begin after this revision. The default is to begin now.
    after: Option<u64>,
}

/// Follow an instance's steps
///
/// Server-sent events, whose `id` is the revision and whose `data` is an `Entry`. The stream ends when the instance
/// is over or deleted, or else with an event of the type `problem`.
#[utoipa::path(get, path = "/v1/instances/{id}/stream", operation_id = "stream_steps",
    params(InstanceId, Start,
        ("Last-Event-ID" = Option<u64>, Header, nullable = false,
            description = "Resume after this revision, whatever `after` says")),
    responses(
        (status = 200, description = "The steps, in order and with no gap", content_type = "text/event-stream"),
        (status = 204, description = "The instance is over, and has no step after that revision"),
        (status = 410, description = "The next steps have been pruned"),
    ))]
pub async fn follow(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(Start { after }): Parameters<Start>,
    headers: HeaderMap,
) -> Result<Response> {
    let last = header(&headers, "last-event-id")?.filter(|last| !last.is_empty()).map(str::parse).transpose();
    let last = last.map_err(|_| Problem::malformed("`Last-Event-ID` must be a revision, such as 3"))?;
    let is_reconnecting = last.is_some() && headers.get(ACCEPT).is_some_and(|it| it == "text/event-stream");
    let asked = last.or(after);
    // An `EventSource` comes back whenever a stream ends, and gives up for good at any status but 200.
    match service.watch(id, asked).await {
        Ok(Watch { is_over: true, .. }) if asked.is_some() => Ok(StatusCode::NO_CONTENT.into_response()),
        Ok(Watch { after, entries, .. }) => {
            // An id with no data is no event, but tells a client that is cut off before any step where to resume.
            let bookmark = asked.is_none().then(|| Event::default().id(after.to_string()));
            Ok(respond(stream::iter(bookmark).chain(entries.map(event))))
        }
        Err(problem) if is_reconnecting && problem.status() == StatusCode::SERVICE_UNAVAILABLE => {
            Ok(respond(stream::iter([event(Err(problem))])))
        }
        Err(problem) => Err(problem),
    }
}

fn respond(events: impl Stream<Item = Event> + Send + 'static) -> Response {
    let events = Sse::new(events.map(Ok::<_, Infallible>));
    (UNBUFFERED, events.keep_alive(KeepAlive::new().interval(COMMENT_INTERVAL))).into_response()
}

/// A problem has no id, so the client keeps that of the last step.
fn event(step: Result<Entry>) -> Event {
    match step {
        Ok(entry) => Event::default().id(entry.revision().to_string()).data(json!(entry).to_string()),
        Err(problem) => {
            Event::default().event("problem").retry(RECONNECT_AFTER).data(problem.document().to_string())
        }
    }
}
