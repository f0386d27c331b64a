//! Tables that are not CSV although they look it: psql's unaligned output and `COPY`'s text format quote nothing, and
//! the second has escapes instead.

use std::borrow::Cow;

use super::header::Header;

/// As `COPY` writes it in its text format.
pub(super) const POSTGRES_NULL: &str = "\\N";
const ESCAPES: [(char, char); 7] =
    [('\\', '\\'), ('t', '\t'), ('n', '\n'), ('r', '\r'), ('b', '\u{8}'), ('f', '\u{c}'), ('v', '\u{b}')];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Csv,
    /// A quote is part of the text.
    Unquoted,
    Copy,
    /// Each backslash could begin an escape of `COPY`'s, but no null shows that it wrote the file.
    Unsure {
        has_quoting: bool,
    },
}

impl Dialect {
    pub fn of(header: &Header<'_>) -> Self {
        let separator = char::from(header.separator);
        let lines = || header.below.lines().filter(|line| line.contains(separator));
        let cells = || lines().flat_map(|line| line.split(separator));
        let is_line_by_line = matches!(separator, '\t' | '|')
            && lines().all(|line| line.split(separator).count() == header.names.len())
            && header.below.lines().all(|line| line.contains(separator) || !line.contains('"'));
        if !is_line_by_line {
            return Self::Csv;
        }
        let is_unclosed =
            |cell: &str| cell.strip_prefix('"').is_some_and(|rest| !rest.trim_end().ends_with('"'));
        let has_quoting = !cells().any(is_unclosed);
        if separator != '\t' || !cells().all(|cell| cell == POSTGRES_NULL || unescape(cell).is_some()) {
            if has_quoting { Self::Csv } else { Self::Unquoted }
        } else if cells().any(|cell| cell == POSTGRES_NULL) {
            Self::Copy
        } else {
            Self::Unsure { has_quoting }
        }
    }

    pub fn has_quoting(self) -> bool {
        matches!(self, Self::Csv | Self::Unsure { has_quoting: true })
    }

    pub fn text(self, cell: &str) -> Result<Cow<'_, str>, String> {
        // JSON has the same escapes, and `COPY` would have doubled their backslashes.
        let could_be_escaped = || cell.contains(if cell.starts_with(['{', '[']) { r"\\" } else { r"\" });
        match self {
            Self::Copy if cell.contains('\\') => Ok(unescape(cell).map_or(cell.into(), Cow::Owned)),
            Self::Unsure { .. } if could_be_escaped() => Err(format!(
                "the backslash in `{cell}` may be text, or an escape of PostgreSQL's; export the table as CSV"
            )),
            _ => Ok(cell.into()),
        }
    }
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
