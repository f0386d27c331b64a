//! Text to oxc's syntax tree, and its errors as ours.

use std::ops::Range;

use oxc_allocator::Allocator;
use oxc_ast::ast::Program;
use oxc_parser::{ParseOptions, Parser};
use oxc_span::{GetSpan, SourceType, Span};

use super::Fault;
use super::nesting::pieces;
use crate::text::{brief, quoted};

/// Without it, the braces of a file that is only a config would be a block.
const BEFORE_BARE_VALUE: &str = "export default ";

/// A file's text as a program.
pub(super) struct Source<'a> {
    text: &'a str,
    /// What is parsed in its place, if the text is a bare value.
    wrapped: Option<String>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Self {
        let is_bare = matches!(pieces(text).next(), Some((_, "{" | "[")));
        Self { text, wrapped: is_bare.then(|| format!("{BEFORE_BARE_VALUE}{text}")) }
    }

    pub fn is_bare(&self) -> bool {
        self.wrapped.is_some()
    }

    /// The place in the text.
    pub fn range(&self, span: Span) -> Range<usize> {
        let added = if self.is_bare() { BEFORE_BARE_VALUE.len() } else { 0 };
        (span.start as usize).saturating_sub(added)..(span.end as usize).saturating_sub(added)
    }

    /// `<T>x` is a cast without JSX and a tag with it, so a file can need either. If neither fits, the reading that
    /// got further is likely the one that was meant.
    pub fn parse<'p>(&'p self, allocator: &'p Allocator) -> Result<Program<'p>, Fault> {
        let program = self.parse_as(SourceType::ts(), allocator).or_else(|plain| {
            let further = |jsx: Fault| if jsx.span.start > plain.span.start { jsx } else { plain };
            self.parse_as(SourceType::tsx(), allocator).map_err(further)
        })?;
        match program.body.get(1).filter(|_| self.is_bare()) {
            Some(extra) => {
                Err(Fault::new(self.range(extra.span()), "the config has ended", "remove what follows it"))
            }
            None => Ok(program),
        }
    }

    fn parse_as<'p>(&'p self, language: SourceType, allocator: &'p Allocator) -> Result<Program<'p>, Fault> {
        let options = ParseOptions {
            allow_return_outside_function: true,
            preserve_parens: false,
            ..ParseOptions::default()
        };
        let code = self.wrapped.as_deref().unwrap_or(self.text);
        let parsed = Parser::new(allocator, code, language).with_options(options).parse();
        let Some(error) = parsed.diagnostics.first() else { return Ok(parsed.program) };
        let label = error.labels.iter().find(|label| label.primary()).or(error.labels.first());
        Err(self.fault(label.map_or(0..0, |label| self.range(label.span())), &error.message))
    }

    fn fault(&self, span: Range<usize>, reason: &str) -> Fault {
        let rest = self.text.get(span.start..).unwrap_or_default().trim_start();
        let Some((_, found)) = pieces(rest).next() else {
            let end = self.text.trim_end().len();
            let advice = "close its brackets, or check that the file was not cut short";
            return Fault::new(end..end, "the file ends in the middle of the code", advice);
        };
        let advice = match reason {
            _ if rest.starts_with(['“', '”', '‘', '’']) => {
                "replace the curly quotes with straight ones"
            }
            _ if reason.starts_with("Unterminated") => {
                return Fault::new(
                    span,
                    brief(&reason.to_lowercase()).to_string(),
                    "close it, or check that the file was not cut short",
                );
            }
            _ if reason.starts_with("Expected `,`") => "put a comma between the items",
            _ if reason.starts_with("Expected a semicolon") => {
                "remove what follows the value, or put `;` before it"
            }
            _ => &format!("correct the code: {}", brief(reason)),
        };
        let start = self.text.len() - rest.len();
        Fault::new(start..start + found.len(), format!("{} cannot stand here", quoted(found)), advice)
    }
}
