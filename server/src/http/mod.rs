//! The service over HTTP.

pub mod adoption;
pub mod bulk;
pub mod extract;
pub mod feeds;
pub mod headers;
pub mod instances;
pub mod keyed;
pub mod machines;
pub mod migration;
pub mod monitoring;
pub mod openapi;
pub mod parameters;
pub mod pruning;
pub mod recovery;
pub mod steps;
pub mod stream;
