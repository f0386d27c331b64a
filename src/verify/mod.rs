//! Trying a machine before it ships, with no handler and no real clock.
//!
//! Needs the feature `verify`.
//!
//! A [`Simulation`] plays [`Input`]s on a virtual clock, and a [`Case`] is a list of them with what to expect after
//! each. The [`Checker`] tries all of them, and generates cases. [`Coverage`] says what has been touched. See
//! [the manual](crate::manual::checking).

mod analysis;
mod blocking;
mod case;
mod checker;
mod coverage;
mod expectation;
mod finding;
mod input;
mod liveness;
mod loops;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub(crate) mod migration;
mod model;
mod network;
mod observation;
mod paths;
mod reach;
mod records;
mod runs;
mod script;
mod search;
mod simulation;
mod stand_in;
mod story;
mod tours;
mod turn;
mod verification;

pub use self::blocking::Blocking;
pub use self::case::Case;
pub use self::checker::Checker;
pub use self::coverage::Coverage;
pub use self::expectation::Mismatch;
pub use self::finding::{Finding, FindingKind};
pub use self::input::Input;
pub use self::observation::Observation;
pub use self::paths::{Cover, Paths};
pub use self::simulation::{Simulation, SimulationBuilder};
pub use self::turn::Turn;
pub use self::verification::{Progress, Verification};
