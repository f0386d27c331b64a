//! The headers that make a request conditional, or safe to repeat.

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::header::{ETAG, IF_MATCH, IF_NONE_MATCH};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::extract::{Name, header};
use crate::problem::{Problem, Result};
use crate::service::Service;

const TAG_ADVICE: &str = r#"give `If-Match` a revision as the `ETag` had it, such as "3""#;

pub fn with_etag(revision: u64, body: impl Serialize) -> Response {
    ([(ETAG, format!("\"{revision}\""))], Json(body)).into_response()
}

/// The revision at which `If-Match` wants the instance.
pub struct IfMatch(pub Option<u64>);

impl FromRequestParts<Service> for IfMatch {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, service: &Service) -> Result<Self> {
        refuse(&parts.headers, IF_NONE_MATCH)?;
        let lines = parts.headers.get_all(IF_MATCH).iter().map(|line| line.to_str().unwrap_or_default());
        let tags: Vec<_> = lines.flat_map(|line| line.split(',')).map(str::trim).collect();
        if matches!(tags[..], [] | ["*"]) {
            return Ok(Self(None));
        }
        let revisions = tags.into_iter().filter_map(|tag| revision_in(tag).transpose());
        let revisions = revisions.collect::<Result<Vec<_>>>()?;
        match revisions[..] {
            [] => Err(Problem::new(StatusCode::PRECONDITION_FAILED, "conflict", TAG_ADVICE)),
            [only] => Ok(Self(Some(only))),
            // Of several tags only the current revision can match. The step checks it again as it commits.
            [first, ..] => {
                let Name(id) = Name::from_request_parts(parts, service).await?;
                let present = service.get(id, None).await?.revision();
                Ok(Self(Some(if revisions.contains(&present) { present } else { first })))
            }
        }
    }
}

/// `None` for a tag that is well formed and not ours.
fn revision_in(tag: &str) -> Result<Option<u64>> {
    // A proxy that compresses an answer makes its tag weak, and the revision is no less exact for that.
    let tag = tag.strip_prefix("W/").unwrap_or(tag);
    match tag.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(quoted) => Ok(quoted.parse().ok()),
        None => tag.parse().map(Some).map_err(|_| Problem::malformed(TAG_ADVICE)),
    }
}

/// Refuses `If-Match` and `If-None-Match`, on a route that changes data and cannot check them.
pub struct Unconditional;

impl<S: Send + Sync> FromRequestParts<S> for Unconditional {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        refuse(&parts.headers, IF_MATCH).and(refuse(&parts.headers, IF_NONE_MATCH)).map(|()| Self)
    }
}

fn refuse(headers: &HeaderMap, condition: HeaderName) -> Result<()> {
    match headers.contains_key(&condition) {
        true => Err(Problem::malformed(format!("this route cannot check `{condition}`; leave it out"))),
        false => Ok(()),
    }
}

/// The `Idempotency-Key` header. The IETF's draft has it in quotes, and most clients send it bare. Both are the same key.
pub struct IdempotencyKey(pub Option<String>);

impl<S: Send + Sync> FromRequestParts<S> for IdempotencyKey {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        match header(&parts.headers, "idempotency-key")? {
            // JSON has the two escapes of a structured field's string.
            Some(quoted) if quoted.starts_with('"') => serde_json::from_str(quoted).map(Self).map_err(|_| {
                Problem::malformed("give `Idempotency-Key` as one string in quotes, or with no quotes")
            }),
            bare => Ok(Self(bare.map(str::to_owned))),
        }
    }
}
