//! `statewright import`.

use std::path::PathBuf;

use statewright::convert::{Conversion, xstate};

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
    /// Fail if anything could not be carried over
    #[arg(long)]
    deny_warnings: bool,
}

/// A format that can be imported.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Source {
    /// An XState 4 or 5 config: JSON, JSON5, JavaScript or TypeScript
    Xstate,
}

impl Source {
    pub fn import(self, source: &[u8]) -> statewright::Result<Conversion> {
        match self {
            Self::Xstate => xstate::import(source),
        }
    }
}

impl Import {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let name = files::name(&self.file);
        let conversion = self.from.import(&files::read(&self.file)?).map_err(Failure::reading(&name))?;
        export::print(&conversion, &name, self.deny_warnings, common)
    }
}
