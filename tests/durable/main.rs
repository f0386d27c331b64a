//! Durable instances, through the public API. Each promise is tested once, and run on both stores.
//!
//! The PostgreSQL half is ignored by default: `.ci/postgres cargo test --test durable -- --ignored`.

// It signals and kills real processes.
#![cfg(unix)]

#[macro_use]
mod kit;
#[path = "../support/postgres.rs"]
mod postgres;

mod arrivals;
mod child_endings;
mod children;
mod connections;
mod crashes;
mod deployments;
mod each;
mod handlers;
mod history;
mod jobs;
mod leases;
mod lifecycle;
mod list;
mod locations;
mod lost_replies;
mod migration;
mod own_tables;
mod passwords;
mod processes;
mod samples;
mod sends;
mod servers;
mod steps;
mod stored_definitions;
mod subscriptions;
mod text;
mod timers;
mod tls;
mod unusable;
mod writes;
