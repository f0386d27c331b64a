//! From an offset in a text to its line and column.

use std::ops::Range;

use crate::error::Position;

/// How many bytes of a long line to show on either side of the place.
const CONTEXT: usize = 100;

/// Counts lines and columns forward, so that many places in order cost one pass over the text.
pub(super) struct Lines<'a> {
    text: &'a str,
    offset: usize,
    line: usize,
    line_start: usize,
    column: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1, line_start: 0, column: 1 }
    }

    pub fn position(&mut self, span: Range<usize>) -> Position {
        let text = self.text;
        let start = text.floor_char_boundary(span.start);
        for (index, c) in text[self.offset..start].char_indices() {
            if c == '\n' {
                (self.line, self.line_start, self.column) = (self.line + 1, self.offset + index + 1, 1);
            } else {
                self.column += 1;
            }
        }
        self.offset = start;

        let from = text.floor_char_boundary(start.saturating_sub(CONTEXT)).max(self.line_start);
        let rest = &text[start..text.floor_char_boundary(start + CONTEXT)];
        let to = start + rest.find('\n').unwrap_or(rest.len());
        let end = text.ceil_char_boundary(span.end).clamp(start, to);
        let excerpt = text[from..to].to_owned();
        Position { line: self.line, column: self.column, excerpt, span: start - from..end - from }
    }
}
