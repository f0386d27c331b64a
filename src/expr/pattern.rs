//! Regular expressions, and what compiling them may cost.

use regex::{Regex, RegexBuilder};

use super::{Mistake, re2};
use crate::limits::{Limit, Limits};
use crate::text::{brief, quoted};

/// The `regex` crate does not say how large a pattern comes out, so each is tried within these sizes in turn.
const SIZES: [usize; 7] = [4 << 10, 16 << 10, 64 << 10, 256 << 10, 1 << 20, 4 << 20, 16 << 20];

/// The parser's own bound is 250, and translating an escape can add three levels.
const MOST_NESTING: u32 = 253;

/// A regular expression, with the classes that RE2 gives it.
#[derive(Debug)]
pub(crate) struct Re2 {
    written: Box<str>,
    regex: Regex,
}

impl Re2 {
    pub fn as_str(&self) -> &str {
        &self.written
    }

    /// What it matches, with its flags and the names of its classes worked out.
    #[cfg(feature = "xstate")]
    pub fn meaning(&self) -> Option<regex_syntax::hir::Hir> {
        let mut parser = regex_syntax::ParserBuilder::new().nest_limit(MOST_NESTING).build();
        parser.parse(&re2::translate(&self.written)).ok()
    }

    #[inline]
    pub fn is_match(&self, text: &str) -> bool {
        self.regex.is_match(text)
    }
}

/// Compiles patterns, and counts the memory that they take. A few bytes such as `\pL{200}` ask for megabytes.
#[derive(Default)]
pub(crate) struct Patterns {
    bytes: usize,
}

impl Patterns {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The `regex` crate never backtracks, so the time of a match is linear in the text.
    pub fn compile(&mut self, pattern: &str, limits: &Limits) -> Result<Box<Re2>, Mistake> {
        if pattern.len() > limits.get(Limit::ExpressionBytes) {
            return Err(Mistake::Past(Limit::ExpressionBytes));
        }
        let (before, quoted) = (self.bytes, quoted(pattern));
        let translated = re2::translate(pattern);
        for size in SIZES {
            self.bytes = before.saturating_add(size);
            if self.bytes > limits.get(Limit::PatternBytes) {
                return Err(Mistake::Past(Limit::PatternBytes));
            }
            let error = match RegexBuilder::new(&translated).nest_limit(MOST_NESTING).size_limit(size).build()
            {
                Ok(regex) => return Ok(Box::new(Re2 { written: pattern.into(), regex })),
                Err(regex::Error::CompiledTooBig(_)) => continue,
                Err(error) => error.to_string(),
            };
            let reason = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            let message = format!("{quoted} is not a regular expression: {}", brief(reason));
            return Err(Mistake::wrong(message, "write one with no look-around or back-references"));
        }
        Err(Mistake::wrong(
            format!("the regular expression {quoted} is too large once it is compiled"),
            r"repeat less, or write `[a-z]` for a class such as `\pL`, which holds the letters of every script",
        ))
    }
}
