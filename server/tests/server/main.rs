//! The server in this process, asked over real connections. What needs the binary is with the command line's tests.

mod answers;
mod bulk;
mod conditions;
mod connections;
mod failures;
mod fixture;
mod fleet;
mod grpc;
mod guards;
#[path = "../../../tests/support/http.rs"]
mod http;
mod inspector;
mod limits;
mod openapi;
mod operation;
mod routes;
mod streams;
mod webhook;
