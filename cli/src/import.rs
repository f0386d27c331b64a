//! `statewright import`.

use std::path::PathBuf;

use statewright::convert::{Conversion, rust_import, xstate};

use crate::failure::{Failure, Result, Verdict};
use crate::{Common, export, files};

/// Print another tool's machine as a native definition
#[derive(clap::Args)]
pub struct Import {
    /// The machine, or - for standard input
    file: PathBuf,
    /// The format that it is in
    #[arg(long, value_name = "FORMAT", default_value = "xstate")]
    from: Source,
    /// Which machine, where the file has several: its id, or the variable or function that holds it
    #[arg(long)]
    name: Option<String>,
    /// Fail if anything could not be carried over
    #[arg(long)]
    deny_warnings: bool,
}

/// A format that can be imported.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Source {
    /// An XState 4 or 5 config: JSON, JSON5, JavaScript or TypeScript
    Xstate,
    /// Rust source that uses the builder. It is read, and not run
    Rust,
}

impl Source {
    pub fn import(self, source: &[u8]) -> statewright::Result<Conversion> {
        match self {
            Self::Xstate => xstate::import(source),
            Self::Rust => rust_import::import(source),
        }
    }
}

impl Import {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let name = files::name(&self.file);
        let source = files::read_to_import(&self.file)?;
        let conversion = match (self.from, &self.name) {
            (format, None) => format.import(&source),
            (Source::Rust, Some(wanted)) => rust_import::import_named(source, wanted),
            (Source::Xstate, Some(wanted)) => xstate::import_named(source, wanted),
        };
        let conversion = conversion.map_err(Failure::reading(&name))?;
        export::print(&conversion, &name, self.deny_warnings, common)
    }
}
