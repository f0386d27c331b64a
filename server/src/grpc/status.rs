//! A problem as a gRPC status.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use tonic::metadata::MetadataValue;
use tonic::{Code, Status};

use crate::problem::Problem;

/// Many clients refuse more than 8 KiB of trailers, and encoding can triple the message.
const MESSAGE_BYTES: usize = 1024;
const DOCUMENT_BYTES: usize = 3072;

/// The same minimum as `Retry-After` has, so that a client does not retry in a tight loop.
const LEAST_PUSHBACK: Duration = Duration::from_secs(1);

impl From<Problem> for Status {
    fn from(problem: Problem) -> Self {
        let message = problem.message();
        let mut status = Self::new(code(&problem), &message[..message.floor_char_boundary(MESSAGE_BYTES)]);
        if let Ok(code) = problem.code().parse() {
            status.metadata_mut().insert("statewright-code", code);
        }
        if let Some(wait) = problem.retry_after() {
            // gRPC's retry design reads this as a signed 32-bit number, and gives up on any other.
            let millis = i32::try_from(wait.max(LEAST_PUSHBACK).as_millis()).unwrap_or(i32::MAX);
            status.metadata_mut().insert("grpc-retry-pushback-ms", millis.into());
        }
        let document = problem.document().to_string();
        if document.len() <= DOCUMENT_BYTES {
            let document = MetadataValue::from_bytes(document.as_bytes());
            status.metadata_mut().insert_bin("statewright-problem-bin", document);
        }
        // The middleware finds it here, and counts it in the metrics.
        status.set_source(Arc::new(problem));
        status
    }
}

fn code(problem: &Problem) -> Code {
    match (problem.status(), problem.code()) {
        (_, "already_exists") => Code::AlreadyExists,
        (StatusCode::CONFLICT | StatusCode::PRECONDITION_FAILED, "conflict") => Code::Aborted,
        (_, "limit_exceeded") => Code::ResourceExhausted,
        (StatusCode::UNAUTHORIZED, _) => Code::Unauthenticated,
        (StatusCode::FORBIDDEN, _) => Code::PermissionDenied,
        (StatusCode::NOT_FOUND, _) => Code::NotFound,
        (StatusCode::REQUEST_TIMEOUT, _) => Code::DeadlineExceeded,
        (StatusCode::GONE, _) => Code::OutOfRange,
        (StatusCode::BAD_GATEWAY | StatusCode::SERVICE_UNAVAILABLE, _) => Code::Unavailable,
        (StatusCode::INTERNAL_SERVER_ERROR, _) => Code::Internal,
        // The same request may be accepted when the instance, or the world, is in another state.
        (StatusCode::CONFLICT, _)
        | (_, "action_failed" | "expression_failed" | "invariant_failed" | "unsettled") => {
            Code::FailedPrecondition
        }
        _ => Code::InvalidArgument,
    }
}

/// The problem behind a status. tonic makes one of its own only for a message that it cannot decode.
pub fn problem_of(status: &Status) -> Problem {
    let ours = status.source().and_then(|source| source.downcast_ref::<Problem>());
    ours.cloned().unwrap_or_else(|| Problem::malformed(status.message()))
}
