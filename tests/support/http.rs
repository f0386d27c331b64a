//! An HTTP/1.1 client that is small enough to misbehave on purpose. Include it with `#[path]`.

#![allow(dead_code, reason = "each binary uses a part of it")]

use std::io;
use std::net::SocketAddr;

use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

#[derive(Debug, Clone)]
pub struct Request {
    line: String,
    headers: Vec<(String, String)>,
    body: String,
}

impl Request {
    /// Such as `GET /healthz`.
    pub fn new(line: impl Into<String>) -> Self {
        Self { line: line.into(), headers: vec![("host".into(), "localhost".into())], body: String::new() }
    }

    /// Replaces any header of that name.
    pub fn header(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.retain(|(old, _)| old != name);
        self.headers.push((name.into(), value.to_string()));
        self
    }

    pub fn json(self, body: impl ToString) -> Self {
        let body = body.to_string();
        let head = self.header("content-type", "application/json").header("content-length", body.len());
        Self { body, ..head }
    }

    pub fn line(&self) -> &str {
        &self.line
    }

    pub fn text(&self) -> String {
        let headers: String =
            self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        format!("{} HTTP/1.1\r\n{headers}\r\n{}", self.line, self.body)
    }

    /// On a connection of its own.
    pub async fn to(&self, address: SocketAddr) -> Answer {
        Connection::open(address).await.ask(self).await.unwrap()
    }
}

#[derive(Debug, Default)]
pub struct Answer {
    pub status: u16,
    headers: Vec<(String, String)>,
    pub text: String,
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(each, _)| each == name).map(|(_, value)| value.as_str())
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|cause| panic!("{cause}: {self:?}"))
    }

    /// The body of an answer that must have this status.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        self.json()
    }

    /// Checks that it is a problem document, and gives that.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> Value {
        let problem = self.expect(status);
        assert_eq!((&problem["code"], &problem["status"]), (&code.into(), &status.into()), "{problem}");
        assert_eq!(self.header("content-type"), Some("application/problem+json"));
        problem
    }
}

/// A server-sent event.
#[derive(Debug, Default)]
pub struct Sent {
    pub id: Option<u64>,
    pub kind: Option<String>,
    pub data: Value,
}

pub struct Connection(BufReader<TcpStream>);

impl Connection {
    pub async fn open(address: SocketAddr) -> Self {
        Self(BufReader::new(TcpStream::connect(address).await.unwrap()))
    }

    /// One that has asked for a stream, and has been given it.
    pub async fn following(address: SocketAddr, request: &Request) -> Self {
        let mut connection = Self::open(address).await;
        let answer = connection.ask(request).await.unwrap();
        assert_eq!(answer.header("content-type"), Some("text/event-stream"), "{answer:?}");
        connection
    }

    pub async fn write(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        self.0.write_all(bytes.as_ref()).await
    }

    pub async fn ask(&mut self, request: &Request) -> io::Result<Answer> {
        self.write(request.text()).await?;
        self.answer().await
    }

    /// A stream's body is left for [`event`](Self::event).
    pub async fn answer(&mut self) -> io::Result<Answer> {
        let mut answer = Answer { status: self.line().await?[9..12].parse().unwrap(), ..Answer::default() };
        while let Some((name, value)) = self.line().await?.split_once(": ") {
            answer.headers.push((name.to_lowercase(), value.into()));
        }
        answer.text = self.text(answer.header("content-length").map_or(0, |it| it.parse().unwrap())).await?;
        Ok(answer)
    }

    /// `None` where the stream ends as it should. The server gives each event a chunk of its own.
    pub async fn event(&mut self) -> io::Result<Option<Sent>> {
        let mut sent = Sent::default();
        while sent.data.is_null() {
            let length = usize::from_str_radix(&self.line().await?, 16).unwrap();
            if length == 0 {
                return Ok(None);
            }
            for field in self.text(length + 2).await?.lines().filter_map(|line| line.split_once(": ")) {
                match field {
                    ("id", id) => sent.id = id.parse().ok(),
                    ("event", kind) => sent.kind = Some(kind.into()),
                    ("data", data) => sent.data = serde_json::from_str(data)?,
                    _ => {}
                }
            }
        }
        Ok(Some(sent))
    }

    /// Whatever comes until the server closes the connection.
    pub async fn rest(&mut self) -> Vec<u8> {
        let mut rest = Vec::new();
        let _ = self.0.read_to_end(&mut rest).await;
        rest
    }

    async fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        self.0.read_line(&mut line).await?;
        line.strip_suffix("\r\n").map(str::to_owned).ok_or(io::ErrorKind::UnexpectedEof.into())
    }

    async fn text(&mut self, length: usize) -> io::Result<String> {
        let mut bytes = vec![0; length];
        self.0.read_exact(&mut bytes).await?;
        String::from_utf8(bytes).map_err(io::Error::other)
    }
}
