//! The model checker, generated cases and coverage.

#![cfg(feature = "verify")]

mod allowance;
mod calendar;
mod calls;
mod coverage;
#[allow(dead_code, reason = "other test binaries use the rest")]
#[path = "../support/dice.rs"]
mod dice;
mod each;
mod generation;
mod items;
mod kit;
mod naive;
mod planted;
mod proofs;
mod properties;
mod random_systems;
mod rescues;
mod resumed;
mod runners;
mod surroundings;
mod systems;
mod timers;
