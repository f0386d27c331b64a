//! Trying a machine before it ships, with no handler and no real clock.
//!
//! A [`Simulation`] plays [`Input`]s on a virtual clock. A [`Case`] is a list of them with what to expect
//! after each.

mod case;
mod expectation;
mod input;
mod records;
mod simulation;
mod turn;

pub use self::case::Case;
pub use self::expectation::Mismatch;
pub use self::input::Input;
pub use self::simulation::Simulation;
pub use self::turn::Turn;
