//! The server in this process, asked over real connections. What needs the binary is with the command line's tests.

mod bulk;
mod fixture;
mod grpc;
mod guards;
#[path = "../../../tests/support/http.rs"]
mod http;
mod limits;
mod openapi;
mod operation;
mod routes;
mod streams;
mod webhook;
