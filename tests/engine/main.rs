//! The loader, the step and the in-process machines, through the public API.

#[path = "../support/dice.rs"]
mod dice;
mod kit;
#[path = "../support/random_chart.rs"]
mod random_chart;

mod arrival;
mod calendar;
mod children;
mod closures;
mod compat;
mod concurrency;
mod deferral;
mod each;
mod ending;
mod events;
mod expressions;
mod failures;
mod handlers;
mod instance;
mod invokes;
mod keys;
mod layout;
mod limits;
mod loader;
mod no_caller;
mod ordering;
mod properties;
mod reports;
mod restores;
mod schemas;
mod snapshots;
mod spawn;
mod state_machine;
mod statecharts;
mod system;
mod time;
mod validations;
