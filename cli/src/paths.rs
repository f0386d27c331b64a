//! `statewright paths`.

use std::path::PathBuf;

use statewright::verify;

use crate::Common;
use crate::checker_options::CheckerOptions;
use crate::failure::{Failure, Result, Verdict};
use crate::machines::Machines;

/// Print a small set of cases that cover a machine, for `test`
#[derive(clap::Args)]
pub struct Paths {
    /// The definition, or - for standard input
    file: PathBuf,
    /// The definitions of the machines that it invokes or spawns, to be covered with it
    #[arg(value_name = "CHILD")]
    children: Vec<PathBuf>,
    /// What the cases are to cover
    #[arg(long, value_name = "WHAT", default_value = "transitions")]
    cover: Cover,
    /// Name the definition by this path in each case, instead of copying it in; repeat it for each CHILD
    #[arg(long, value_name = "PATH")]
    link: Vec<String>,
    #[command(flatten)]
    options: CheckerOptions,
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
        if ![0, 1 + self.children.len()].contains(&self.link.len()) {
            return Err(Failure::unable(
                "invalid_input",
                "give one --link for each definition, in the same order",
            ));
        }
        let (machines, output) = (Machines::load(&self.file, &self.children, common)?, common.output);
        let paths = self.options.search(&machines, common, |checker| checker.paths(cover))?;
        for mut case in paths.cases().iter().cloned() {
            if let Some((own, of_children)) = self.link.split_first() {
                case.link_to(own);
                for (child, path) in machines.others().iter().zip(of_children) {
                    case.link_machine_to(&child.machine, path);
                }
            }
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
