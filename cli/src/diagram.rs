//! Diagrams, for every command that can draw one.

use std::path::{Path, PathBuf};

use statewright::convert::diagram::{self, Diagram};
use statewright::verify::{Simulation, Turn};
use statewright::{Chart, printable};

use crate::failure::{Failure, Result, Verdict};
use crate::{Common, files};

/// The options of `export` that only diagrams have.
#[derive(clap::Args)]
#[command(next_help_heading = "Diagrams", about = None, long_about = None)]
pub struct DiagramOptions {
    /// Light or dark colours [default: auto]
    #[arg(long)]
    theme: Option<Theme>,
    /// Highlight this state; repeat it for more
    #[arg(long, value_name = "STATE")]
    active: Vec<String>,
    /// Play these inputs as `run --events` does, and highlight their path and where it ends
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// A JSON object to lay over the definition's memory, for --events
    #[arg(long, value_name = "JSON", requires = "events")]
    memory: Option<String>,
}

impl DiagramOptions {
    pub fn is_given(&self) -> bool {
        self.theme.is_some() || !self.active.is_empty() || self.events.is_some()
    }

    pub fn reads_standard_input(&self) -> bool {
        self.events.as_deref().is_some_and(files::is_standard)
    }

    /// As with `run`, a refused input is reported, the rest are played, and the answer is no.
    pub fn print(&self, chart: &Chart, format: Format, common: &Common) -> Result<Verdict> {
        let theme = self.theme.map(Into::into).unwrap_or_default();
        let mut diagram = Diagram::new(chart).theme(theme).active(&self.active)?;
        let mut verdict = Verdict::Fine;
        if let Some(path) = &self.events {
            let inputs = files::read_inputs(path, common)?;
            let memory = files::json_option("--memory", self.memory.as_deref())?;
            let (mut simulation, start) = Simulation::start(chart, memory)?;
            let turns = inputs.iter().zip(1..).map(|(input, number)| {
                let turn = simulation.play(input);
                if let Some(refusal) = turn.error() {
                    let place = format!("input {number} of {}", files::name(path));
                    common.output.failure(&Failure::reading(place)(refusal.clone()));
                    verdict = Verdict::No;
                }
                turn
            });
            diagram = with_run(diagram, [start].into_iter().chain(turns))?;
        }
        common.output.verbatim(format.draw(&diagram)?.as_bytes())?;
        Ok(verdict)
    }
}

#[derive(Clone, Copy)]
pub enum Format {
    Mermaid,
    Dot,
    Svg,
}

impl Format {
    fn draw(self, diagram: &Diagram) -> Result<String> {
        Ok(match self {
            Self::Mermaid => diagram.mermaid(),
            Self::Dot => diagram.dot(),
            Self::Svg => diagram.svg(),
        }?)
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Theme {
    /// Follow the reader's setting, where the format can
    Auto,
    Light,
    Dark,
}

impl From<Theme> for diagram::Theme {
    fn from(theme: Theme) -> Self {
        match theme {
            Theme::Auto => Self::Auto,
            Theme::Light => Self::Light,
            Theme::Dark => Self::Dark,
        }
    }
}

/// A file to draw into. As the type of an option, it refuses an unknown extension before any work is done.
#[derive(Clone)]
pub struct DiagramFile {
    path: PathBuf,
    format: Format,
}

impl std::str::FromStr for DiagramFile {
    type Err = String;

    fn from_str(path: &str) -> Result<Self, String> {
        let extension = Path::new(path).extension().unwrap_or_default().to_ascii_lowercase();
        let format = match extension.to_str() {
            Some("svg") => Format::Svg,
            Some("mmd" | "mermaid") => Format::Mermaid,
            Some("dot" | "gv") => Format::Dot,
            _ => {
                return Err(format!("`{}` names no format; end it with .svg, .mmd or .dot", printable(path)));
            }
        };
        Ok(Self { path: path.into(), format })
    }
}

impl DiagramFile {
    pub fn write(&self, diagram: &Diagram, common: &Common) -> Result<()> {
        files::write(&self.path, self.format.draw(diagram)?.as_bytes(), common)
    }
}

/// Highlights a run and the states that it ends in. The start comes first, so the inputs are numbered from 1.
pub fn with_run(mut diagram: Diagram, turns: impl IntoIterator<Item = Turn>) -> Result<Diagram> {
    let mut last = None;
    for (number, turn) in turns.into_iter().enumerate() {
        for report in turn.reports() {
            diagram = diagram.step(number, report.entered(), report.transitions())?;
        }
        last = Some(turn);
    }
    Ok(diagram.active(last.iter().flat_map(Turn::states))?)
}
