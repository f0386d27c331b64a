//! The model checker, generated cases and coverage.

#![cfg(feature = "verify")]

mod allowance;
mod calendar;
mod coverage;
#[allow(dead_code, reason = "other test binaries use the rest")]
#[path = "../support/dice.rs"]
mod dice;
mod generation;
mod kit;
mod naive;
mod planted;
mod properties;
mod runners;
mod surroundings;
mod timers;
