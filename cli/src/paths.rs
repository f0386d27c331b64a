//! `statewright paths`.

use std::path::PathBuf;

use statewright::verify;

use crate::failure::{Result, Verdict};
use crate::surroundings::Surroundings;
use crate::{Common, files};

/// Print a small set of cases that cover a machine, for `test`
#[derive(clap::Args)]
pub struct Paths {
    /// The definition, or - for standard input
    file: PathBuf,
    /// What the cases are to cover
    #[arg(long, value_name = "WHAT", default_value = "transitions")]
    cover: Cover,
    /// Name the definition by this path in each case, instead of copying it in
    #[arg(long, value_name = "PATH")]
    link: Option<String>,
    #[command(flatten)]
    surroundings: Surroundings,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Cover {
    /// Enter each state
    States,
    /// Take each transition
    Transitions,
    /// Go round each simple loop
    Loops,
}

impl Paths {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let cover = match self.cover {
            Cover::States => verify::Cover::States,
            Cover::Transitions => verify::Cover::Transitions,
            Cover::Loops => verify::Cover::Loops,
        };
        let (chart, output) = (files::load(&self.file, common)?, common.output);
        let paths = self.surroundings.search(&chart, common, |checker| checker.paths(cover))?;
        for mut case in paths.cases().iter().cloned() {
            self.link.iter().for_each(|path| case.link_to(path));
            output.json(&case)?;
        }
        for missed in paths.missed() {
            output.warning("not_covered", format_args!("no inputs were found for {missed}"));
        }
        if paths.is_complete() {
            return Ok(Verdict::Fine);
        }
        output.warning("incomplete", "the search hit a limit, so these cases may not cover all that can be");
        Ok(Verdict::Undecided)
    }
}
