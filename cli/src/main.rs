//! The `statewright` command.

mod cases;
mod check;
mod checker_options;
mod completions;
mod coverage;
mod diagram;
mod export;
mod failure;
mod files;
mod import;
mod machines;
mod narration;
mod output;
mod paths;
mod prompt;
mod run;
mod serve;
mod signals;
mod stored;
mod test;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use statewright::{Limit, Loader};

use crate::failure::{Result, Verdict};
use crate::output::Output;

/// Checks, runs and tests state machines written as JSON.
#[derive(Parser)]
#[command(name = "statewright", version, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print lines of JSON, for programs
    #[arg(long, global = true)]
    json: bool,
    /// Change a limit, as in --limit microsteps=5000
    #[arg(long, global = true, value_name = "NAME=N", value_parser = limit)]
    limit: Vec<(Limit, usize)>,
}

const EXIT_STATUS: &str =
    "Exit status: 0 fine, 1 the answer is no, 2 the command could not do its job, 3 a search hit a limit.";

#[derive(Subcommand)]
enum Command {
    Check(check::Check),
    Run(run::Run),
    Test(test::Test),
    Verify(verify::Verify),
    Paths(paths::Paths),
    Coverage(coverage::Cover),
    Import(import::Import),
    Export(export::Export),
    #[command(flatten)]
    Stored(stored::Command),
    Serve(serve::Serve),
    Completions(completions::Completions),
}

/// What the global options set up for every command.
struct Common {
    output: Output,
    loader: Loader,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let loader = cli.limit.iter().fold(Loader::new(), |loader, &(limit, value)| loader.limit(limit, value));
    let common = Common { output: Output::new(cli.json), loader };
    let verdict = cli.command.execute(&common).unwrap_or_else(|failure| common.output.failure(&failure));
    ExitCode::from(verdict as u8)
}

impl Command {
    fn execute(self, common: &Common) -> Result<Verdict> {
        match self {
            Self::Check(command) => command.execute(common),
            Self::Run(command) => command.execute(common),
            Self::Test(command) => command.execute(common),
            Self::Verify(command) => command.execute(common),
            Self::Paths(command) => command.execute(common),
            Self::Coverage(command) => command.execute(common),
            Self::Import(command) => command.execute(common),
            Self::Export(command) => command.execute(common),
            Self::Stored(command) => command.execute(common),
            Self::Serve(command) => command.execute(common),
            Self::Completions(command) => command.execute(common),
        }
    }
}

fn limit(written: &str) -> Result<(Limit, usize), String> {
    let (name, value) = written.split_once('=').ok_or("write it as NAME=N, such as microsteps=5000")?;
    let limit: Limit = name.parse()?;
    if limit.is_fixed() {
        return Err(format!("`{limit}` is fixed, because stored data depends on it"));
    }
    Ok((limit, value.parse().map_err(|_| "the value must be a whole number, 0 or more")?))
}
