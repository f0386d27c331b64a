//! Serves one HTTP/1.1 or gRPC connection, with its timeouts and its graceful shutdown.

use std::io::{Cursor, Write};
use std::pin::Pin;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use hyper::server::conn::{http1, http2};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy, join, sink};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use super::write_timeout::WriteTimeout;
use crate::Server;
use crate::limits::admission::CLIENT_TIMEOUT;
use crate::problem::{MEDIA_TYPE, Problem};

const HEAD_BYTES: usize = 64 << 10;

/// For what has been read and what waits to be written. A head must fit.
const BUFFER_BYTES: usize = HEAD_BYTES;

/// How long the rest of a refused request is read and thrown away.
const LINGER: Duration = Duration::from_secs(2);

/// What an HTTP/2 client sends first.
const PREFACE_BYTES: usize = 24;
const PING_INTERVAL: Duration = Duration::from_secs(20);
const CALLS_ON_A_CONNECTION: u32 = 1024;

#[derive(Clone, Copy)]
pub enum Protocol {
    Http,
    Grpc,
}

impl Protocol {
    pub async fn serve(self, stream: TcpStream, router: Router, server: Server) {
        match self {
            Self::Http => http(stream, router, &server).await,
            Self::Grpc => Box::pin(grpc(stream, router, server.service.stopping())).await,
        }
    }

    /// It never waits, since the response fits in any socket's buffer. A gRPC client only sees its connection closed.
    pub fn refuse(self, stream: TcpStream, problem: &Problem) {
        if let Self::Http = self {
            let answer = raw_response(problem);
            let _ = stream.into_std().and_then(|mut stream| stream.write_all(answer.as_bytes()));
        }
    }
}

async fn http(stream: TcpStream, router: Router, server: &Server) {
    let stopping = server.service.stopping();
    let mut connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(CLIENT_TIMEOUT)
        .max_header_size(HEAD_BYTES)
        .max_buf_size(BUFFER_BYTES)
        .serve_connection(
            TokioIo::new(WriteTimeout::new(stream)),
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
    match ending {
        // A connection that is merely idle has asked nothing, and is closed with no answer.
        Err(cause) if cause.is_timeout() && !parts.read_buf.is_empty() => {
            let stalled =
                Problem::stalled(format!("the request's head did not arrive within {CLIENT_TIMEOUT:?}"));
            let _ = stream.write_all(raw_response(&server.admission.refused(stalled)).as_bytes()).await;
        }
        // hyper has answered these, with a status alone.
        Err(cause) if cause.is_parse_too_large() => {
            server.admission.refused(Problem::new(
                StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
                "limit_exceeded",
                cause,
            ));
        }
        Err(cause) if cause.is_parse() => _ = server.admission.refused(Problem::malformed(cause)),
        _ => {}
    }
    // Closing with bytes unread resets the connection, and a client that is still sending would lose our answer.
    if stream.shutdown().await.is_ok() {
        stopping.run_until_cancelled(timeout(LINGER, copy(&mut stream, &mut sink()))).await;
    }
}

async fn grpc(mut stream: TcpStream, router: Router, stopping: &CancellationToken) {
    // hyper would wait for the preface for ever. After it, pings tell whether the client is still there.
    let mut preface = [0; PREFACE_BYTES];
    let greeting =
        stopping.run_until_cancelled(timeout(CLIENT_TIMEOUT, stream.read_exact(&mut preface))).await;
    let Some(Ok(Ok(_))) = greeting else { return };
    let (reader, writer) = stream.into_split();
    let mut connection = http2::Builder::new(TokioExecutor::new())
        .timer(TokioTimer::new())
        .keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(CLIENT_TIMEOUT)
        .max_concurrent_streams(CALLS_ON_A_CONNECTION)
        .max_header_list_size(HEAD_BYTES as u32)
        .max_send_buf_size(BUFFER_BYTES)
        .serve_connection(
            TokioIo::new(WriteTimeout::new(join(Cursor::new(preface).chain(reader), writer))),
            service_fn(move |request| router.clone().oneshot(request)),
        );
    if stopping.run_until_cancelled(&mut connection).await.is_none() {
        Pin::new(&mut connection).graceful_shutdown();
        let _ = connection.await;
    }
}

/// A whole HTTP response as text, for when there is no request that hyper could answer.
fn raw_response(problem: &Problem) -> String {
    let (status, body) = (problem.status(), problem.document().to_string());
    let length = body.len();
    format!(
        "HTTP/1.1 {status}\r\ncontent-type: {MEDIA_TYPE}\r\ncontent-length: {length}\r\n\
         retry-after: 1\r\nconnection: close\r\n\r\n{body}"
    )
}
