//! Reading the parts of a request. Unlike axum's own extractors, these refuse with a problem document.

use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use serde::de::DeserializeOwned;
use serde_json::json;
use statewright::printable;
use statewright::verify::Input;

use crate::problem::{Problem, Result};
use crate::service::read_json;

/// The id or the name in the path, decoded.
pub struct Name(pub String);

impl<S: Send + Sync> FromRequestParts<S> for Name {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        // The last, since the router may be mounted under a path with parameters of its own.
        let names = Path::<Vec<String>>::from_request_parts(parts, state).await;
        let name = names.ok().and_then(|Path(mut names)| names.pop());
        name.map(Self).ok_or_else(|| Problem::malformed("the path is not percent-encoded UTF-8"))
    }
}

/// The query string.
pub struct Parameters<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Parameters<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        // A client that fills in a template leaves these blank. A blank `dry_run` must still be refused.
        let is_given = |pair: &&str| !matches!(*pair, "cursor=" | "limit=" | "idle=" | "parked=");
        let pairs: Vec<_> = parts.uri.query().unwrap_or_default().split('&').filter(is_given).collect();
        let uri = format!("/?{}", pairs.join("&")).parse().map_err(Problem::malformed)?;
        Query::try_from_uri(&uri)
            .map(|Query(query)| Self(query))
            .map_err(|cause| Problem::malformed(printable(&cause.body_text())))
    }
}

/// A JSON object. No body at all counts as an empty one.
pub struct Body<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self> {
        let media_type =
            header(request.headers(), CONTENT_TYPE.as_str())?.and_then(|it| it.split(';').next());
        let is_json = media_type.is_some_and(|it| it.trim().eq_ignore_ascii_case("application/json"));
        let bytes = Bytes::from_request(request, state).await.map_err(Problem::malformed)?;
        // A form on another site can send any other type with no preflight.
        if !is_json && !bytes.is_empty() {
            let message = "send the body as JSON, with `Content-Type: application/json`";
            return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "invalid_input", message));
        }
        let text: &[u8] = if bytes.is_empty() { b"{}" } else { &bytes };
        let body = read_json("the body", text)?;
        // serde would also take a list for a struct.
        if !text.trim_ascii_start().starts_with(b"{") {
            return Err(Problem::invalid("the body must be a JSON object"));
        }
        Ok(Self(body))
    }
}

/// The revision in `If-Match`.
pub struct IfMatch(pub Option<u64>);

impl<S: Send + Sync> FromRequestParts<S> for IfMatch {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let Some(tag) = header(&parts.headers, "if-match")?.filter(|tag| *tag != "*") else {
            return Ok(Self(None));
        };
        // A proxy that compresses an answer makes its tag weak, and the revision is no less exact for that.
        let revision = tag.trim_start_matches("W/").trim_matches('"').parse();
        let advice = "`If-Match` must be one revision as the `ETag` gave it, such as \"3\"";
        revision.map(|revision| Self(Some(revision))).map_err(|_| Problem::malformed(advice))
    }
}

pub fn header<'h>(headers: &'h HeaderMap, name: &str) -> Result<Option<&'h str>> {
    let mut values = headers.get_all(name).iter().map(|value| str::from_utf8(value.as_bytes()));
    match (values.next().transpose(), values.next()) {
        (Ok(value), None) => Ok(value),
        _ => Err(Problem::malformed(format!("give the header `{name}` once, and in UTF-8"))),
    }
}

/// As the command line reads one, so a bare number is refused.
pub fn duration(field: &str, written: Option<&str>) -> Result<Option<Duration>> {
    match written.map(|written| Input::from_json(&json!({"wait": written}))) {
        None => Ok(None),
        Some(Ok(Input::Wait(length))) => Ok(Some(length)),
        Some(_) => {
            Err(Problem::invalid(format!("give `{field}` with its unit, such as 90s, 15m, 12h or 30d")))
        }
    }
}

/// For a route that changes data and takes no query, where a `dry_run` that was passed over would do harm.
pub type NoParameters = Parameters<Nothing>;

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Nothing {}
