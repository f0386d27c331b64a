//! `statewright export`.

use std::path::PathBuf;

use statewright::Chart;
use statewright::convert::proto::Proto;
use statewright::convert::{Conversion, rust, xstate};

use crate::diagram::{DiagramOptions, Format};
use crate::failure::{Failure, Result, Verdict};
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
    #[command(flatten)]
    diagram: DiagramOptions,
    #[command(flatten)]
    proto: ProtoOptions,
}

#[derive(clap::Args)]
struct ProtoOptions {
    /// With --to proto: the package [default: the machine's id]
    #[arg(long, value_name = "NAME")]
    package: Option<String>,
    /// With --to proto: the outermost message [default: the machine's id]
    #[arg(long, value_name = "NAME")]
    message: Option<String>,
    /// With --to proto: an earlier export, whose numbers to keep
    #[arg(long, value_name = "FILE")]
    previous: Option<PathBuf>,
}

impl ProtoOptions {
    fn is_given(&self) -> bool {
        self.package.is_some() || self.message.is_some() || self.previous.is_some()
    }

    fn export(&self, chart: &Chart, common: &Common) -> Result<Conversion> {
        let mut proto = Proto::new();
        if let Some(package) = &self.package {
            proto = proto.package(package);
        }
        if let Some(message) = &self.message {
            proto = proto.message(message);
        }
        if let Some(previous) = &self.previous {
            proto = proto.previous(files::read(previous, common)?);
        }
        Ok(proto.export(chart)?)
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Target {
    /// An XState 5 config as JSON
    Xstate,
    /// An XState 5 machine as a JavaScript module, with its expressions as code
    XstateJs,
    /// A .proto file with the states, the events and their data
    Proto,
    /// A Rust module of typestates
    Rust,
    /// A Mermaid state diagram
    Mermaid,
    /// A graph for Graphviz
    Dot,
    /// A picture that needs no other program
    Svg,
}

impl Export {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        if files::is_standard(&self.file) && self.diagram.reads_standard_input() {
            let message = "only one of the definition and --events can be standard input";
            return Err(Failure::unable("invalid_input", message));
        }
        if self.proto.is_given() && !matches!(self.to, Target::Proto) {
            return Err(Failure::unable(
                "invalid_input",
                "--package, --message and --previous go with --to proto",
            ));
        }
        let chart = files::load(&self.file, common)?;
        let draw = |format| self.diagram.print(&chart, format, common);
        let conversion = match self.to {
            Target::Mermaid => return draw(Format::Mermaid),
            Target::Dot => return draw(Format::Dot),
            Target::Svg => return draw(Format::Svg),
            _ if self.diagram.is_given() => {
                let message = "--theme, --active and --events are for diagrams; use --to svg, mermaid or dot";
                return Err(Failure::unable("invalid_input", message));
            }
            Target::Proto => self.proto.export(&chart, common)?,
            Target::Rust => rust::export(&chart).map_err(Failure::reading(files::name(&self.file)))?,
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
