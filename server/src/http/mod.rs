//! The service over HTTP.

pub mod bulk;
pub mod extract;
pub mod feeds;
pub mod headers;
pub mod instances;
pub mod keyed;
pub mod machines;
pub mod openapi;
pub mod operation;
pub mod recovery;
pub mod schemas;
pub mod steps;
pub mod stream;
