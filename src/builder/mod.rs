//! Definitions written in Rust.
//!
//! The builder writes JSON and loads it, so it has the loader's checks and no others. A method that adds to a
//! list can be called many times. One that sets a value is an error the second time, as a repeated key is in a
//! file, so that no guard is lost in silence.
//!
//! ```
//! use statewright::builder::{Definition, State, Transition};
//!
//! let chart = Definition::new("invoice")
//!     .state("Open")
//!     .state(State::final_state("Paid"))
//!     .transition(Transition::on("pay").from("Open").to("Paid"))
//!     .build()?;
//! assert!(chart.text().contains(r#"{"from": "Open", "event": "pay", "to": "Paid"}"#));
//! # Ok::<(), statewright::Error>(())
//! ```

mod action;
mod definition;
mod delay;
mod fields;
mod property;
mod retry;
mod state;
mod timezone;
mod transition;
mod validation;

pub use self::action::Action;
pub use self::definition::{Definition, EventType};
pub use self::delay::Delay;
pub use self::property::Property;
pub use self::retry::Retry;
pub use self::state::{Invoke, State};
pub use self::timezone::Timezone;
pub use self::transition::{Guard, Transition};
pub use self::validation::{Rule, Validation};
