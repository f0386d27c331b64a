//! An error or warning about a place in a file.

use std::fmt::{self, Display, Formatter};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::text::printable;

/// Whether a [`Diagnostic`] stops the file from loading.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// The file does not load.
    Error,
    /// The file loads, but may not mean what its author thinks.
    Warning,
}

/// Something wrong at one place in a file, and what to do about it.
#[derive(Debug, Clone, PartialEq)]
pub struct Diagnostic {
    pub(crate) severity: Severity,
    pub(crate) cause: Cause,
    pub(crate) message: String,
    pub(crate) suggestion: String,
    pub(crate) pointer: String,
    pub(crate) position: Position,
}

/// The kinds of diagnostic that some other part of the crate tells apart.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Cause {
    Syntax,
    Schema,
    Limit,
    RepeatedState(String),
    UnknownState(String),
    Other,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Position {
    pub line: usize,
    pub column: usize,
    /// The line, or a part of a long one.
    pub excerpt: String,
    /// The bytes of `excerpt` that are at fault.
    pub span: Range<usize>,
}

impl Diagnostic {
    /// Whether it is an error or a warning.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to write instead.
    pub fn suggestion(&self) -> &str {
        &self.suggestion
    }

    /// The line, counted from 1.
    pub fn line(&self) -> usize {
        self.position.line
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> usize {
        self.position.column
    }

    /// The text at fault, up to the end of its first line.
    pub fn text(&self) -> &str {
        &self.position.excerpt[self.position.span.clone()]
    }

    /// The JSON Pointer of the value at fault, such as `/transitions/2/to`.
    pub fn pointer(&self) -> &str {
        &self.pointer
    }

    /// The diagnostic as a compiler would print it, with `file` as the file's name.
    pub fn render(&self, file: &str) -> String {
        self.render_with(&Renderer::plain(), file)
    }

    /// The same as [`render`](Self::render), with ANSI colours.
    pub fn render_colored(&self, file: &str) -> String {
        self.render_with(&Renderer::styled(), file)
    }

    fn render_with(&self, renderer: &Renderer, file: &str) -> String {
        let Position { line, column, excerpt, span } = &self.position;
        let level = if self.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        // Tabs are left for the renderer, which keeps them aligned.
        let escape = |text: &str| {
            text.split('\t').map(|part| printable(part).to_string()).collect::<Vec<_>>().join("\t")
        };
        let (before, at) = (escape(&excerpt[..span.start]), escape(self.text()));
        let source = format!("{before}{at}{}", escape(&excerpt[span.end..]));
        let marked = AnnotationKind::Primary.span(before.len()..before.len() + at.len());
        let report = level
            .primary_title(&self.message)
            .element(Snippet::source(source).line_start(*line).annotation(marked))
            .element(Level::HELP.message(&self.suggestion));
        // The renderer would count the column from the start of the excerpt, which may not be that of the line.
        let place =
            format!("\n{}--> {}:{line}:{column}\n", " ".repeat(line.to_string().len()), printable(file));
        renderer.render(&[report]).replacen('\n', &place, 1)
    }

    pub(crate) fn is_limit(&self) -> bool {
        self.cause == Cause::Limit
    }
}

/// One line: the place, the message and the suggestion.
impl Display for Diagnostic {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}: {}; {}", self.line(), self.column(), self.message, self.suggestion)
    }
}

impl Serialize for Diagnostic {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let code = match self.severity {
            Severity::Warning => None,
            Severity::Error => Some(if self.is_limit() { "limit_exceeded" } else { "invalid_definition" }),
        };
        json!({
            "severity": self.severity, "code": code, "message": self.message, "suggestion": self.suggestion,
            "line": self.line(), "column": self.column(), "text": self.text(), "pointer": self.pointer,
        })
        .serialize(serializer)
    }
}
