//! The manual: the README and the pages of `docs/`, one module each.
//!
//! They are included here so that `cargo test` compiles and runs their code. Their links are written for the
//! repository, so use the list below to move between them.

#[doc = include_str!("../README.md")]
pub mod readme {}

#[doc = include_str!("../docs/stateflow.md")]
pub mod stateflow {}
