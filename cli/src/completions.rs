//! `statewright completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use crate::failure::{Result, Verdict};
use crate::{Cli, Common};

/// Print a script that completes commands and options in your shell
#[derive(clap::Args)]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        // Into memory first, since the generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "statewright", &mut script);
        common.output.verbatim(&script).map(|()| Verdict::Fine)
    }
}
