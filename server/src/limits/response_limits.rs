//! Sends large responses in pieces against a shared budget of bytes, so that slow clients cannot fill the memory.

use axum::body::{Body, Bytes, HttpBody};
use axum::http::header::CONTENT_LENGTH;
use axum::response::Response;
use futures_util::stream;
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};

use super::concurrency::ConcurrencyLimit;
use super::relay::relay;
use crate::Metrics;
use crate::problem::{Problem, Result};

/// For all the answers that wait for their clients to take them.
const BUDGET_BYTES: usize = 64 << 20;

/// An answer leaves in pieces of this size. One that is no larger is not counted.
const PIECE_BYTES: usize = 64 << 10;

/// What the request has done.
#[derive(Clone, Copy)]
pub enum Effect {
    /// Nothing, so it can still be refused.
    Read,
    /// It may have changed data, and the client must be told so even if there is no room.
    Write,
}

#[derive(Clone)]
pub struct ResponseLimits {
    budget: ConcurrencyLimit,
    metrics: Metrics,
}

impl ResponseLimits {
    pub fn new(metrics: Metrics) -> Self {
        Self { budget: ConcurrencyLimit::new("large answers", BUDGET_BYTES), metrics }
    }

    /// The answer must be whole, and not a stream.
    pub async fn send(&self, answer: Response, effect: Effect) -> Result<Response> {
        let announced = answer.body().size_hint().exact();
        if announced.is_some_and(|length| length <= PIECE_BYTES as u64) {
            return Ok(answer);
        }
        let (mut head, body) = answer.into_parts();
        head.headers.extend(announced.map(|length| (CONTENT_LENGTH, length.into())));
        let whole = body.collect().await.map_err(Problem::internal)?;
        let (trailers, bytes) = (whole.trailers().cloned(), whole.to_bytes());
        let length = bytes.len();
        let frames = stream::iter(pieces(bytes).chain(trailers.map(Frame::trailers)).map(Ok));
        if length <= PIECE_BYTES {
            return Ok(Response::from_parts(head, Body::new(StreamBody::new(frames))));
        }
        let share = match (self.budget.try_acquire_many(length), effect) {
            (Err(full), Effect::Read) => return Err(self.metrics.refused("answer", full)),
            (share, _) => share.ok(),
        };
        let frames = relay(frames, share, self.metrics.clone(), "answer");
        Ok(Response::from_parts(head, Body::new(StreamBody::new(frames))))
    }
}

/// They are copies, since a slice that is stuck in a connection's buffer would keep the whole alive.
fn pieces(whole: Bytes) -> impl Iterator<Item = Frame<Bytes>> {
    let starts = (0..whole.len()).step_by(PIECE_BYTES);
    starts.map(move |start| {
        Frame::data(Bytes::copy_from_slice(&whole[start..whole.len().min(start + PIECE_BYTES)]))
    })
}
