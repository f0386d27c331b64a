//! Results go to standard output and all else to standard error, for people or as JSON.

use std::fmt::{self, Display};
use std::io::Write;

use anstream::{stderr, stdout};
use clap::builder::styling::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use serde_json::json;
use statewright::{Diagnostic, Error, printable};

use crate::failure::{Failure, Result, Verdict};

pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const CAUTION: Style = AnsiColor::Yellow.on_default().bold();
pub const STRONG: Style = Style::new().bold();
pub const FAINT: Style = Style::new().dimmed();

/// The colour is taken out again wherever the stream is no terminal.
pub fn styled(style: Style, text: impl Display) -> impl Display {
    fmt::from_fn(move |f| write!(f, "{style}{text}{style:#}"))
}

/// `1 case`, `2 cases`.
pub fn counted<N: Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    format!("{count} {noun}{}", if count == N::from(1) { "" } else { "s" })
}

#[derive(Clone, Copy)]
pub struct Output {
    json: bool,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json }
    }

    pub fn is_json(self) -> bool {
        self.json
    }

    /// One result, in the form that was asked for.
    pub fn result(self, for_programs: &impl Serialize, for_people: impl Display) -> Result<()> {
        if self.json { self.json(for_programs) } else { self.text(for_people) }
    }

    /// A line for people. Users' text in it must already be [`printable`].
    pub fn text(self, line: impl Display) -> Result<()> {
        let line = format!("{line}\n");
        stdout().lock().write_all(line.as_bytes()).map_err(|cause| Failure::unwritable("the output", &cause))
    }

    pub fn json(self, value: &impl Serialize) -> Result<()> {
        self.verbatim(json_line(value).as_bytes())
    }

    /// A document that is the command's product, byte for byte.
    pub fn verbatim(self, bytes: &[u8]) -> Result<()> {
        let mut stdout = std::io::stdout().lock();
        let written = stdout.write_all(bytes).and_then(|()| stdout.flush());
        written.map_err(|cause| Failure::unwritable("the output", &cause))
    }

    /// A line on standard error. If even that is closed, there is nobody left to tell.
    pub fn aside(self, for_programs: &impl Serialize, for_people: impl Display) {
        let _ = match self.json {
            true => std::io::stderr().write_all(json_line(for_programs).as_bytes()),
            false => writeln!(stderr(), "{for_people}"),
        };
    }

    /// Something that is worth knowing, and is no result. Users' text in it must already be [`printable`].
    pub fn note(self, code: &str, message: impl Display) {
        self.remark("note", STRONG, code, message);
    }

    pub fn warning(self, code: &str, message: impl Display) {
        self.remark("warning", CAUTION, code, message);
    }

    fn remark(self, severity: &str, style: Style, code: &str, message: impl Display) {
        let line = json!({"severity": severity, "code": code, "message": message.to_string()});
        self.aside(&line, format_args!("{} {message}", styled(style, format_args!("{severity}:"))));
    }

    /// A bar on standard error, which shows only on a terminal and goes away when it is dropped.
    pub fn progress(self, total: u64) -> ProgressBar {
        let style = ProgressStyle::with_template("{wide_bar} {human_pos} of {human_len}, {eta} left");
        let bar = if self.json { ProgressBar::hidden() } else { ProgressBar::new(total) };
        bar.with_style(style.expect("the template is fixed")).with_finish(ProgressFinish::AndClear)
    }

    pub fn diagnostics(self, file: &str, diagnostics: &[Diagnostic]) {
        for diagnostic in diagnostics {
            let mut line = json!(diagnostic);
            line["file"] = file.into();
            self.aside(&line, format_args!("{}\n", diagnostic.render_colored(file)));
        }
    }

    /// Reports a failure, and gives the exit status that goes with it.
    pub fn failure(self, failure: &Failure) -> Verdict {
        let label = styled(BAD, "error:");
        match failure {
            Failure::ClosedPipe => {}
            Failure::Unable { code, message } => {
                self.aside(&json!({"code": code, "message": message}), format_args!("{label} {message}"));
            }
            Failure::Library { error, origin } => match (&**error, origin) {
                (Error::InvalidDefinition { file, diagnostics, .. }, _) if !self.json => {
                    self.diagnostics(
                        file.as_deref().or(origin.as_deref()).unwrap_or("definition"),
                        diagnostics,
                    );
                }
                (_, None) => self.aside(error, format_args!("{label} {error}")),
                (_, Some(origin)) => {
                    let message = format!("{}: {error}", printable(origin));
                    let mut line = json!(error);
                    line["message"] = message.as_str().into();
                    self.aside(&line, format_args!("{label} {message}"));
                }
            },
        }
        failure.verdict()
    }
}

/// JSON leaves these characters as they are, and a terminal would act on them.
fn json_line(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect("every key that we print is text");
    let mut line = String::with_capacity(json.len() + 1);
    for c in json.chars() {
        match c {
            '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}' => {
                line.push_str(&format!("\\u{:04x}", u32::from(c)))
            }
            _ => line.push(c),
        }
    }
    line + "\n"
}
