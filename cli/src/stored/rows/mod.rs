//! The rows that `adopt` reads: JSON Lines, or a table with a header.

mod columns;
mod dialect;
mod header;
mod json_lines;
mod numbers;
mod table;
mod times;

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use serde_json::Value;
use statewright::durable::Adoptee;
use statewright::{Chart, parse_json};

use self::table::Table;
pub use self::times::Times;

/// Why a file's rows cannot be read.
pub struct RowError {
    pub line: u64,
    /// The cause and the fix.
    pub message: String,
}

/// A row in the form that an [`Adoptee`] deserializes from.
struct Row {
    line: u64,
    json: Value,
}

/// A file in which every row has been checked. The rows are read again when they are needed, so that a malformed one
/// stops an adoption before it has begun, and yet not all are in memory.
pub struct Rows<'a> {
    text: &'a str,
    table: Option<Table<'a>>,
    times: &'a Times,
    pub count: u64,
    /// Whether some time has no offset, and was taken to be in UTC.
    pub assumes_utc: bool,
}

impl<'a> Rows<'a> {
    pub fn check(text: &'a str, chart: &Chart, times: &'a Times) -> Result<Self, RowError> {
        let defaults =
            || parse_json(chart.text()).map(|mut definition| definition["memory"].take()).unwrap_or_default();
        let table = (!json_lines::is_json(text)).then(|| Table::new(text, &defaults())).transpose()?;
        let rows = Self { text, table, times, count: 0, assumes_utc: false };
        let (mut count, mut assumes_utc) = (0, false);
        let (mut seen, hasher) = (HashMap::new(), RandomState::new());
        for row in rows.read() {
            let mut row = row?;
            assumes_utc |= rows.normalize_time(&mut row)?;
            let (id, line) = (row.id(), row.line);
            let content = hasher.hash_one(["state", "memory", "since"].map(|key| &row.json[key]));
            drop(rows.adoptee(row)?);
            let &mut (first, first_content) = seen.entry(id.clone()).or_insert((line, content));
            if first_content != content {
                let message =
                    format!("the id `{id}` has a different row on line {first}; keep one of the two");
                return Err(RowError { line, message });
            }
            count += 1;
        }
        Ok(Self { count, assumes_utc, ..rows })
    }

    pub fn adoptees(&self) -> impl Iterator<Item = Adoptee> {
        self.read()
            .flatten()
            .flat_map(|mut row| self.normalize_time(&mut row).and_then(|_| self.adoptee(row)))
    }

    fn read(&self) -> Box<dyn Iterator<Item = Result<Row, RowError>> + '_> {
        match &self.table {
            Some(table) => Box::new(table.rows()),
            None => Box::new(json_lines::rows(self.text)),
        }
    }

    /// Rewrites `since` in a form that the library takes, and says whether UTC was assumed.
    fn normalize_time(&self, row: &mut Row) -> Result<bool, RowError> {
        let Some(written) = row.json["since"].as_str() else { return Ok(false) };
        let time = self.times.read(written).map_err(|message| RowError { line: row.line, message })?;
        row.json["since"] = time.since;
        Ok(time.assumes_utc)
    }

    fn adoptee(&self, Row { line, json }: Row) -> Result<Adoptee, RowError> {
        serde_json::from_value(json).map_err(|cause| match self.table {
            Some(_) => RowError { line, message: cause.to_string() },
            None => json_lines::row_error(line, cause),
        })
    }
}

impl Row {
    /// `17` and `"17"` are one id.
    fn id(&self) -> String {
        self.json["id"].as_str().map_or_else(|| self.json["id"].to_string(), str::to_owned)
    }
}
