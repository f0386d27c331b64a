//! One connection, from its first byte to its last.

use std::io::Write;
use std::pin::Pin;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncWriteExt, copy, sink};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use super::impatient::Impatient;
use crate::intake::CLIENT_TIMEOUT;
use crate::problem::{MEDIA_TYPE, Problem};

/// For a request's head, and for what waits to be written.
const BUFFER_BYTES: usize = 64 << 10;

/// How long the rest of a refused request is read and thrown away.
const LINGER: Duration = Duration::from_secs(2);

pub async fn http(stream: TcpStream, router: Router, stopping: CancellationToken) {
    let mut connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(CLIENT_TIMEOUT)
        .max_buf_size(BUFFER_BYTES)
        .serve_connection(
            TokioIo::new(Impatient::new(stream)),
            service_fn(move |request| Box::pin(router.clone().oneshot(request))),
        );
    let ending = match stopping.run_until_cancelled(&mut connection).await {
        Some(ending) => ending,
        None => {
            Pin::new(&mut connection).graceful_shutdown();
            (&mut connection).await
        }
    };
    let parts = connection.into_parts();
    let mut stream = parts.io.into_inner();
    // A connection that is merely idle has asked nothing, and is closed with no answer.
    if ending.is_err_and(|cause| cause.is_timeout()) && !parts.read_buf.is_empty() {
        let stalled =
            Problem::stalled(format!("the request's head did not arrive within {CLIENT_TIMEOUT:?}"));
        let _ = stream.write_all(last_answer(&stalled).as_bytes()).await;
    }
    // Closing with bytes unread resets the connection, and a client that is still sending would lose our answer.
    if stream.shutdown().await.is_ok() {
        stopping.run_until_cancelled(timeout(LINGER, copy(&mut stream, &mut sink()))).await;
    }
}

/// It never waits, since the answer fits in any socket's buffer.
pub fn turn_away(stream: TcpStream) {
    let answer = last_answer(&Problem::overloaded("connections"));
    let _ = stream.into_std().and_then(|mut stream| stream.write_all(answer.as_bytes()));
}

/// For where there is no request that hyper could answer.
fn last_answer(problem: &Problem) -> String {
    let (status, body) = (problem.status(), problem.document().to_string());
    let length = body.len();
    format!(
        "HTTP/1.1 {status}\r\ncontent-type: {MEDIA_TYPE}\r\ncontent-length: {length}\r\nconnection: close\r\n\r\n{body}"
    )
}
