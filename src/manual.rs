//! The manual: the README and the pages of `docs/`, one module each.
//!
//! They are included here so that `cargo test` compiles and runs their code. Their links are written for the
//! repository, so use the list below to move between them.

#[doc = include_str!("../README.md")]
pub mod readme {}

#[doc = include_str!("../docs/architecture.md")]
pub mod architecture {}

#[doc = include_str!("../docs/checking.md")]
pub mod checking {}

#[doc = include_str!("../docs/checking-systems.md")]
pub mod checking_systems {}

#[doc = include_str!("../docs/testing.md")]
pub mod testing {}

#[doc = include_str!("../docs/builder.md")]
pub mod builder {}

#[doc = include_str!("../docs/cli.md")]
pub mod cli {}

#[cfg(any(not(doctest), feature = "sqlite"))]
#[doc = include_str!("../docs/durable.md")]
pub mod durable {}

#[cfg(any(not(doctest), all(feature = "sqlite", feature = "verify")))]
#[doc = include_str!("../docs/migrations.md")]
pub mod migrations {}

#[cfg(any(not(doctest), all(feature = "postgres", feature = "sqlite")))]
#[doc = include_str!("../docs/own-tables.md")]
pub mod own_tables {}

#[doc = include_str!("../docs/stored-commands.md")]
pub mod stored_commands {}

#[cfg(any(not(doctest), feature = "sqlite"))]
#[doc = include_str!("../docs/tutorial.md")]
pub mod tutorial {}

#[cfg(any(not(doctest), feature = "sqlite"))]
#[doc = include_str!("../docs/finding.md")]
pub mod finding {}

#[doc = include_str!("../docs/feeds.md")]
pub mod feeds {}

#[doc = include_str!("../docs/operating.md")]
pub mod operating {}

#[cfg(feature = "svg")]
#[doc = include_str!("../docs/diagrams.md")]
pub mod diagrams {}

#[doc = include_str!("../docs/errors.md")]
pub mod errors {}

#[doc = include_str!("../docs/expressions.md")]
pub mod expressions {}

#[doc = include_str!("../docs/failures.md")]
pub mod failures {}

#[doc = include_str!("../docs/format.md")]
pub mod format {}

#[doc = include_str!("../docs/handlers.md")]
pub mod handlers {}

#[doc = include_str!("../docs/inspector.md")]
pub mod inspector {}

#[doc = include_str!("../docs/loops.md")]
pub mod loops {}

#[doc = include_str!("../docs/many.md")]
pub mod many {}

#[doc = include_str!("../docs/performance.md")]
pub mod performance {}

#[doc = include_str!("../docs/persistence.md")]
pub mod persistence {}

#[doc = include_str!("../docs/protobuf.md")]
pub mod protobuf {}

#[doc = include_str!("../docs/running.md")]
pub mod running {}

#[doc = include_str!("../docs/server.md")]
pub mod server {}

#[doc = include_str!("../docs/statecharts.md")]
pub mod statecharts {}

#[doc = include_str!("../docs/stateflow.md")]
pub mod stateflow {}

#[doc = include_str!("../docs/stores.md")]
pub mod stores {}

#[doc = include_str!("../docs/systems.md")]
pub mod systems {}

#[doc = include_str!("../docs/time.md")]
pub mod time {}

#[doc = include_str!("../docs/calendars.md")]
pub mod calendars {}

#[doc = include_str!("../docs/typestates.md")]
pub mod typestates {}

#[doc = include_str!("../docs/validations.md")]
pub mod validations {}

#[doc = include_str!("../docs/xstate.md")]
pub mod xstate {}
