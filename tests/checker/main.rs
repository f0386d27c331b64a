//! The model checker, generated cases and coverage.

#![cfg(feature = "verify")]

mod budget;
mod calendar;
mod calls;
mod coverage;
#[allow(dead_code, reason = "other test binaries use the rest")]
#[path = "../support/dice.rs"]
mod dice;
mod each;
mod each_simulated;
mod environment;
mod execution_errors;
mod generation;
mod kit;
mod naive;
mod planted_faults;
mod proofs;
mod properties;
mod random_systems;
mod real_code;
mod resumed;
mod systems;
mod timers;
