//! `statewright export`.

use std::path::PathBuf;

use statewright::convert::{Conversion, xstate};

use crate::failure::{Result, Verdict};
use crate::{Common, files};

/// Print a definition in another format
#[derive(clap::Args)]
pub struct Export {
    /// A definition, or - for standard input
    file: PathBuf,
    /// The format to print
    #[arg(long, value_name = "FORMAT")]
    to: Target,
    /// Fail if anything could not be carried over
    #[arg(long)]
    deny_warnings: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Target {
    /// An XState 5 config as JSON
    Xstate,
    /// An XState 5 machine as a JavaScript module, with its expressions as code
    XstateJs,
}

impl Export {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let chart = files::load(&self.file, common)?;
        let conversion = match self.to {
            Target::Xstate => xstate::export(&chart),
            Target::XstateJs => xstate::export_module(&chart),
        };
        print(&conversion, &files::name(&self.file), self.deny_warnings, common)
    }
}

/// The converted file is for programs already, so `--json` changes only the form of the warnings.
pub fn print(conversion: &Conversion, file: &str, deny_warnings: bool, common: &Common) -> Result<Verdict> {
    common.output.diagnostics(file, conversion.warnings());
    common.output.verbatim(conversion.text().as_bytes())?;
    Ok(Verdict::fine_if(!deny_warnings || conversion.warnings().is_empty()))
}
