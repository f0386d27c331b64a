//! A machine's states, its events and their data as a `.proto` file.
//!
//! Needs the feature `proto`.
//!
//! ```
//! use statewright::Chart;
//! use statewright::convert::proto::Proto;
//!
//! let before = Chart::load(r#"{"id": "order", "states": [{"name": "Unpaid"}]}"#)?;
//! let first = Proto::new().package("shop.v1").export(&before)?;
//!
//! let after = Chart::load(r#"{"id": "order", "states": [{"name": "Draft"}, {"name": "Unpaid"}]}"#)?;
//! let second = Proto::new().previous(first.text()).export(&after)?;
//! assert!(second.text().contains("STATE_UNPAID = 1;") && second.text().contains("STATE_DRAFT = 2;"));
//! # Ok::<(), statewright::Error>(())
//! ```

mod names;
mod numbers;
mod outline;
mod previous;
mod print;

use self::outline::Outliner;
use self::previous::Previous;
use super::Conversion;
use crate::chart::Chart;
use crate::definition::Document;
use crate::error::{Error, Result};
use crate::text::quoted;

/// Writes a chart as a proto3 file.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Proto {
    package: Option<String>,
    message: Option<String>,
    previous: Option<Vec<u8>>,
}

impl Proto {
    /// Names the package and the message after the machine's `id`, and numbers everything from 1.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the package, such as `shop.v1`.
    pub fn package(mut self, name: impl Into<String>) -> Self {
        self.package = Some(name.into());
        self
    }

    /// Sets the name of the outermost message, such as `Order`.
    pub fn message(mut self, name: impl Into<String>) -> Self {
        self.message = Some(name.into());
        self
    }

    /// Keeps the numbers and identifiers of an earlier export, and reserves those of what has gone. Its package
    /// and message name become the defaults.
    pub fn previous(mut self, file: impl AsRef<[u8]>) -> Self {
        self.previous = Some(file.as_ref().to_vec());
        self
    }

    /// Writes the file. The warnings name the data that could be given no exact type.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if a name is not allowed in Protobuf, or the previous file is not an export.
    pub fn export(&self, chart: &Chart) -> Result<Conversion> {
        let previous = self.previous.as_deref().map(Previous::read).transpose()?.unwrap_or_default();
        let id = names::words(chart.id().unwrap_or("machine"), "machine");
        let package = self.package.clone().or(previous.package).unwrap_or_else(|| id.clone());
        let message = self.message.clone().or(previous.message).unwrap_or_else(|| names::pascal(&id));
        if !package.split('.').all(names::is_identifier)
            || package == "google.protobuf"
            || package.len() > 200
        {
            let reason = "join short words of ASCII letters, digits and `_` with dots, as in `shop.v1`";
            return Err(Error::invalid_input(format!("the package {}", quoted(&package)), reason));
        }
        if !names::is_identifier(&message) || !message.starts_with(char::is_uppercase) {
            let reason = "start with a capital, and use ASCII letters, digits and `_`, as in `Order`";
            return Err(Error::invalid_input(format!("the message name {}", quoted(&message)), reason));
        }
        let document = Document::of_loaded(chart.text());
        let mut outliner = Outliner::default();
        let machine = outliner.machine(chart.tables(), document.root());
        let text = print::file(&package, &message, &machine, &previous.scope)?;
        Ok(Conversion { text, warnings: document.diagnose(outliner.problems) })
    }
}
