//! Definitions to and from other tools' formats.
//!
//! | module | converts | feature |
//! |---|---|---|
//! | `diagram` | to Mermaid, DOT and SVG | `diagram`, and `svg` for SVG |
//! | `proto` | to a `.proto` file | `proto` |
//! | `rust` | to typestates | `codegen` |
//! | `rust_import` | from the builder's chains in Rust source | `rust-import` |
//! | `xstate` | to and from XState configs | `xstate` |

#[cfg(feature = "diagram")]
pub mod diagram;
#[cfg(feature = "proto")]
pub mod proto;
#[cfg(feature = "codegen")]
pub mod rust;
#[cfg(feature = "rust-import")]
pub mod rust_import;
#[cfg(feature = "xstate")]
pub mod xstate;

#[cfg(any(feature = "rust-import", feature = "xstate"))]
mod own_stack;

use crate::error::Diagnostic;

/// A machine in another format, and what did not survive the change.
#[derive(Debug, Clone, PartialEq)]
pub struct Conversion {
    text: String,
    warnings: Vec<Diagnostic>,
}

impl Conversion {
    /// The converted file.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// What was left out or will behave differently, each with its place in the original.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}
