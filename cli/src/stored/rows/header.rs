//! Finding a table's header, which also shows its separator.

use csv::{Reader, ReaderBuilder};

use super::RowError;

const SEPARATORS: [u8; 4] = *b",\t;|";

/// How many lines of titles and notes may stand above the header.
const MOST_LINES_ABOVE: usize = 100;
/// A name takes many times its length in memory, so a longer line is refused before it is split.
const MOST_LINE_BYTES: usize = 1 << 20;

pub(super) struct Header<'a> {
    pub names: Vec<String>,
    pub separator: u8,
    pub line: u64,
    /// Whether spaces stand around the separators, as in psql's aligned output, and so are no part of a value.
    pub is_padded: bool,
    /// The text of the rows.
    pub below: &'a str,
}

impl<'a> Header<'a> {
    /// The first line that names both `id` and `state`.
    pub fn find(text: &'a str) -> Result<Self, RowError> {
        let (mut below, mut nearest) = (text, None);
        for (written, line) in text.split_inclusive('\n').take(MOST_LINES_ABOVE + 1).zip(1..) {
            below = &below[written.len()..];
            if written.len() > MOST_LINE_BYTES {
                let cause = "this line is too long for a header, which may have up to 1 MiB";
                nearest = nearest.or(Some((line, cause)));
                break;
            }
            for separator in SEPARATORS {
                let header = Self::read(written, separator, line, below);
                match ["id", "state"].map(|name| header.position(name).is_some()) {
                    [true, true] => return header.checked(),
                    [true, false] => nearest = nearest.or(Some((line, "the header has no column `state`"))),
                    [false, true] => nearest = nearest.or(Some((line, "the header has no column `id`"))),
                    [false, false] => {}
                }
            }
        }
        let (line, cause) = nearest.unwrap_or((1, "this is neither a row of JSON nor a header"));
        let advice =
            "begin the file with a header such as `id,state,since`, as `SELECT id, status AS state` gives";
        Err(RowError { line, message: format!("{cause}; {advice}") })
    }

    fn read(written: &str, separator: u8, line: u64, below: &'a str) -> Self {
        let record = reader(written, separator, true).into_records().flatten().next().unwrap_or_default();
        let is_padded = record.iter().skip(1).all(|name| name.starts_with(' '))
            || record.iter().all(|name| name.trim() != name);
        let names = record.iter().map(|name| unpadded(name).to_owned()).collect();
        Self { names, separator, line, is_padded, below }
    }

    fn checked(self) -> Result<Self, RowError> {
        let mut names: Vec<_> = self.names.iter().map(|name| reserved(name).unwrap_or(name)).collect();
        names.sort_unstable();
        match names.windows(2).find(|pair| pair[0] == pair[1] && !pair[0].is_empty()) {
            Some(pair) => {
                let message = format!("the header has the column `{}` twice; rename or remove one", pair[0]);
                Err(RowError { line: self.line, message })
            }
            None => Ok(self),
        }
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|each| reserved(each) == Some(name))
    }
}

/// The column's name in lower case, if it is one that does not go to memory.
pub(super) fn reserved(name: &str) -> Option<&'static str> {
    ["id", "state", "since", "memory"].into_iter().find(|each| each.eq_ignore_ascii_case(name))
}

pub(super) fn reader(text: &str, separator: u8, has_quoting: bool) -> Reader<&[u8]> {
    ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .quoting(has_quoting)
        .from_reader(text.as_bytes())
}

/// Without the spaces around it. After a space, the CSV reader has left any quotes in place.
pub(super) fn unpadded(cell: &str) -> &str {
    let quoted = || cell.strip_prefix(' ')?.trim().strip_prefix('"')?.strip_suffix('"');
    quoted().filter(|inside| !inside.contains('"')).unwrap_or(cell.trim())
}
