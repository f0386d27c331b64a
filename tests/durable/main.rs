//! Durable instances, through the public API. Each promise is tested once, and run on SQLite, PostgreSQL and Citus.
//!
//! Those that need a server are ignored by default. `.ci/postgres cargo test --test durable -- --ignored postgres::` runs
//! PostgreSQL's, and Citus's take a coordinator's URL from `STATEWRIGHT_TEST_CITUS`.

// It signals and kills real processes.
#![cfg(unix)]

#[macro_use]
mod kit;
#[path = "../support/postgres.rs"]
mod postgres;

mod adoption;
mod arrivals;
mod backlog;
mod bulk;
mod child_endings;
mod children;
mod connections;
mod crashes;
mod deployments;
mod each;
mod fan_out_crashes;
mod feed_crashes;
mod feeds;
mod fleet_samples;
mod handlers;
mod history;
mod indexes;
mod jobs;
mod kept;
mod keyed;
mod leases;
mod lifecycle;
mod list;
mod locations;
mod lost_replies;
mod migrated_memory;
mod migration;
#[cfg(feature = "verify")]
mod migration_search;
#[cfg(feature = "openapi")]
mod openapi;
mod own_tables;
mod passwords;
mod processes;
mod redaction;
mod reused_ids;
mod samples;
mod sends;
mod servers;
mod sharding;
mod steps;
mod stored_definitions;
mod subscriptions;
mod syncing;
mod text;
mod timers;
mod tls;
mod traces;
mod unusable;
mod upgrades;
mod waits;
mod writes;
