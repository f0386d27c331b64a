//! Tables that are not CSV although they look it: psql's unaligned output and `COPY`'s text format quote nothing, and
//! the second has escapes instead.

use std::borrow::Cow;

use super::RowError;
use super::header::Header;

/// As `COPY` writes it in its text format.
pub(super) const POSTGRES_NULL: &str = "\\N";
const ESCAPES: [(char, char); 7] =
    [('\\', '\\'), ('t', '\t'), ('n', '\n'), ('r', '\r'), ('b', '\u{8}'), ('f', '\u{c}'), ('v', '\u{b}')];

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    /// If not, a quote is part of the text.
    pub has_quoting: bool,
    backslash: Backslash,
}

#[derive(Clone, Copy)]
enum Backslash {
    Text,
    Escape,
    /// Each could begin an escape of `COPY`'s, but no null shows that it wrote the file.
    Unsure,
}

impl Dialect {
    pub fn of(header: &Header<'_>) -> Result<Self, RowError> {
        let separator = char::from(header.separator);
        let lines = || header.below.lines().zip(header.line + 1..);
        let has_one_row = |line: &str| match line.contains(separator) {
            true => line.split(separator).count() == header.names.len(),
            false => !line.contains('"'),
        };
        if !matches!(separator, '\t' | '|') || !lines().all(|(line, _)| has_one_row(line)) {
            return Ok(Self { has_quoting: true, backslash: Backslash::Text });
        }
        let cells = || lines().flat_map(|(text, line)| text.split(separator).map(move |cell| (cell, line)));
        let has_null = cells().any(|(cell, _)| cell == POSTGRES_NULL);
        let is_psqls = has_null || lines().any(|(line, _)| is_row_count(line.trim()));
        let mut from_open_quote =
            cells().skip_while(|(cell, _)| cell.strip_prefix('"').is_none_or(has_lone_quote));
        if let Some((_, line)) = from_open_quote.next().filter(|_| !is_psqls)
            && from_open_quote.any(|(cell, _)| cell.ends_with('"') && !is_enclosed(cell))
        {
            let message =
                "a quote here may be text, or may enclose the lines that follow; export the table as CSV";
            return Err(RowError { line, message: message.to_owned() });
        }
        let backslash =
            match separator == '\t' && cells().all(|(it, _)| it == POSTGRES_NULL || unescape(it).is_some()) {
                true if has_null => Backslash::Escape,
                true => Backslash::Unsure,
                false => Backslash::Text,
            };
        Ok(Self {
            has_quoting: cells().all(|(cell, _)| !cell.starts_with('"') || is_enclosed(cell)),
            backslash,
        })
    }

    pub fn text(self, cell: &str) -> Result<Cow<'_, str>, String> {
        // JSON has the same escapes, and `COPY` would have doubled their backslashes.
        let could_be_escaped = || cell.contains(if cell.starts_with(['{', '[']) { r"\\" } else { r"\" });
        match self.backslash {
            Backslash::Escape if cell.contains('\\') => Ok(unescape(cell).map_or(cell.into(), Cow::Owned)),
            Backslash::Unsure if could_be_escaped() => Err(format!(
                "the backslash in `{cell}` may be text, or an escape of PostgreSQL's; export the table as CSV"
            )),
            _ => Ok(cell.into()),
        }
    }
}

/// psql's `(3 rows)`.
pub(super) fn is_row_count(line: &str) -> bool {
    let inside = line.strip_prefix('(').and_then(|rest| rest.split_once(' '));
    inside.is_some_and(|(count, word)| count.parse::<u64>().is_ok() && matches!(word, "row)" | "rows)"))
}

fn is_enclosed(cell: &str) -> bool {
    let inside = cell.trim_end().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inside.is_some_and(|inside| !has_lone_quote(inside))
}

fn has_lone_quote(text: &str) -> bool {
    text.split("\"\"").any(|part| part.contains('"'))
}

/// `None` if a backslash in it is not one that `COPY` writes.
fn unescape(cell: &str) -> Option<String> {
    let mut rest = cell.chars();
    let escaped = |letter| ESCAPES.iter().find(|(known, _)| Some(*known) == letter).map(|(_, meant)| *meant);
    std::iter::from_fn(|| {
        rest.next().map(|next| if next == '\\' { escaped(rest.next()) } else { Some(next) })
    })
    .collect()
}
