//! Trying a machine before it ships, with no handler and no real clock.
//!
//! Needs the feature `verify`.
//!
//! A [`Simulation`] plays [`Input`]s on a virtual clock, and a [`Case`] is a list of them with what to expect after
//! each. The [`Checker`] tries all of them, and generates cases. [`Coverage`] says what has been touched. See
//! [the manual](crate::manual::checking).

mod cases;
pub(crate) mod checker;
mod generate;
mod simulation;

pub use self::cases::case::Case;
pub use self::cases::coverage::Coverage;
pub use self::cases::expectation::Mismatch;
pub use self::cases::observation::Observation;
pub use self::checker::Checker;
pub use self::checker::finding::Finding;
pub use self::checker::finding_kind::FindingKind;
pub use self::checker::progress::Progress;
pub use self::checker::verification::Verification;
pub use self::generate::paths::{Cover, Paths};
pub use self::simulation::blocking::Blocking;
pub use self::simulation::input::Input;
pub use self::simulation::turn::Turn;
pub use self::simulation::{Simulation, SimulationBuilder};
