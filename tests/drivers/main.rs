//! One suite of cases on every driver: an `Instance`, a simulation, a `StateMachine`, a `System` and both stores.
//!
//! An `Instance` plays each case first, and is held to what the case expects. Every other driver is held to the
//! `Instance`: the same answers, with no pause between inputs, and the same calls, pending work and history.

mod calendar;
mod cases;
#[path = "../support/dice.rs"]
mod dice;
mod driver;
mod each;
mod owned;
mod play;
#[path = "../support/random_chart.rs"]
#[expect(dead_code, reason = "the engine's tests use the rest")]
mod random_chart;
mod shared;
mod simulated;
mod stored;
mod world;
