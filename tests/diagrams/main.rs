//! Diagrams: Mermaid, DOT and SVG.

#![cfg(feature = "svg")]

mod browser;
#[path = "../support/dice.rs"]
mod dice;
mod graphviz;
mod highlights;
mod layout;
mod limits;
mod notation;
mod picture;
#[path = "../support/random_chart.rs"]
#[allow(dead_code, reason = "the engine's tests use the rest")]
mod random_chart;
mod samples;
