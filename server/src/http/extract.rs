//! Reading a request's path, query and body. Unlike axum's own extractors, these refuse with a problem document.

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use crate::fields::{read_object, unreadable};
use crate::problem::{Problem, Result};

/// The id or the name in the path, decoded.
pub struct Name(pub String);

impl<S: Send + Sync> FromRequestParts<S> for Name {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        Names::from_request_parts(parts, state).await.map(|Names([name])| Self(name))
    }
}

/// The same, for a path with several.
pub struct Names<const N: usize>(pub [String; N]);

impl<S: Send + Sync, const N: usize> FromRequestParts<S> for Names<N> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        // The last, since the router may be mounted under a path with parameters of its own.
        let names = Path::<Vec<String>>::from_request_parts(parts, state).await;
        let ours = names.ok().and_then(|Path(names)| names.last_chunk().cloned());
        ours.map(Self).ok_or_else(|| Problem::malformed("the path is not percent-encoded UTF-8"))
    }
}

/// The query string.
pub struct Parameters<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Parameters<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        read_query(given_pairs(parts)).map(Self)
    }
}

/// A query string whose parameters are divided between two types, by the names that each documents.
///
/// serde's `flatten` cannot do this, because it does not work with `deny_unknown_fields`.
pub struct Combined<A, B>(pub A, pub B);

impl<S, A, B> FromRequestParts<S> for Combined<A, B>
where
    S: Send + Sync,
    A: DeserializeOwned + IntoParams,
    B: DeserializeOwned + IntoParams,
{
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let names = [parameter_names::<A>(), parameter_names::<B>()];
        let mut groups = [Vec::new(), Vec::new()];
        for pair in given_pairs(parts) {
            let encoded = pair.split_once('=').map_or(pair, |(name, _)| name);
            let name = percent_decode_str(encoded).decode_utf8_lossy().into_owned();
            let Some(group) = names.iter().position(|known| known.contains(&name)) else {
                let expected = names.concat().join("`, `");
                let cause = format!("{name}: unknown field `{name}`, expected one of `{expected}`");
                return Err(Problem::malformed(unreadable("the query", cause)));
            };
            groups[group].push(pair);
        }
        let [first, second] = groups;
        Ok(Self(read_query(first)?, read_query(second)?))
    }
}

fn parameter_names<T: IntoParams>() -> Vec<String> {
    T::into_params(|| None).into_iter().map(|parameter| parameter.name).collect()
}

/// The pairs of the query, without those that a client which fills in a template leaves blank. A blank `dry_run` is
/// kept, so that it is refused.
fn given_pairs(parts: &Parts) -> impl Iterator<Item = &str> {
    let is_given = |pair: &&str| {
        !matches!(*pair, "" | "cursor=" | "limit=" | "idle=" | "parked=" | "in_state=" | "wait=")
    };
    parts.uri.query().unwrap_or_default().split('&').filter(is_given)
}

fn read_query<'a, T: DeserializeOwned>(pairs: impl IntoIterator<Item = &'a str>) -> Result<T> {
    let query = Vec::from_iter(pairs).join("&");
    serde_path_to_error::deserialize(serde_html_form::Deserializer::from_bytes(query.as_bytes()))
        .map_err(|cause| Problem::malformed(unreadable("the query", cause)))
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
        read_object("the body", if bytes.is_empty() { b"{}" } else { &bytes }).map(Self)
    }
}

/// Refuses any query. A route that ignored a `dry_run` or a filter would do what the client meant to prevent.
pub type NoParameters = Parameters<Nothing>;

/// For a route that changes data and takes no body.
pub type NoBody = Body<Nothing>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Nothing {}

/// The value of a header that may be given at most once.
pub fn header<'h>(headers: &'h HeaderMap, name: &str) -> Result<Option<&'h str>> {
    let mut values = headers.get_all(name).iter().map(|value| str::from_utf8(value.as_bytes()));
    match (values.next().transpose(), values.next()) {
        (Ok(value), None) => Ok(value),
        _ => Err(Problem::malformed(format!("give the header `{name}` once, and in UTF-8"))),
    }
}
