//! XState configs in and out.

#![cfg(all(feature = "xstate", feature = "verify"))]

mod against_xstate;
mod code;
#[path = "../support/dice.rs"]
mod dice;
mod everyday;
mod export;
mod import;
mod mistakes;
mod names;
mod random;
#[path = "../support/random_chart.rs"]
#[allow(dead_code, reason = "the engine's tests use the rest")]
mod random_chart;
mod random_code;
mod trace;
mod types;
