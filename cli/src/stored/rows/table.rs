//! Rows as CSV or TSV, as psql, sqlite3 and spreadsheets export them.

use csv::StringRecord;
use serde_json::{Map, Value, json};
use statewright::parse_json;

use super::columns::{Column, is_null};
use super::dialect::{Dialect, POSTGRES_NULL, is_row_count};
use super::header::{Header, reader, reserved, unpadded};
use super::numbers::is_rounded;
use super::{Row, RowError};

pub(super) struct Table<'a> {
    header: Header<'a>,
    dialect: Dialect,
    /// One for each name in the header.
    columns: Vec<Column>,
}

impl<'a> Table<'a> {
    /// Reads the rows once to learn what each column holds. `defaults` is the definition's memory.
    pub fn new(text: &'a str, defaults: &Value) -> Result<Self, RowError> {
        let header = Header::find(text)?;
        let dialect = Dialect::of(&header)?;
        let column = |name: &String| Column::new(name, defaults, header.separator == b';');
        let mut columns: Vec<_> = header.names.iter().map(column).collect();
        for record in records(&header, dialect) {
            columns.iter_mut().zip(&record?.1).for_each(|(column, cell)| column.observe(cell));
        }
        Ok(Self { header, dialect, columns })
    }

    pub fn rows(&self) -> impl Iterator<Item = Result<Row, RowError>> {
        records(&self.header, self.dialect).map(|record| {
            let (line, cells) = record?;
            self.row(&cells).map(|json| Row { line, json }).map_err(|message| RowError { line, message })
        })
    }

    fn row(&self, cells: &StringRecord) -> Result<Value, String> {
        let cell = |name| {
            Some(cells[self.header.position(name)?].trim()).filter(|cell| !["", POSTGRES_NULL].contains(cell))
        };
        let needed = |name| {
            cell(name).ok_or_else(|| format!("the row has no `{name}`; fill it in, or remove the row"))
        };
        let optional = |name| cell(name).filter(|cell| !is_null(cell));
        let id = needed("id")?;
        if is_rounded(id) {
            return Err(format!(
                "a spreadsheet has rounded the id `{id}`; format its column as text, and export again"
            ));
        }
        let mut memory = match optional("memory").map(parse_json).transpose() {
            Ok(None | Some(Value::Null)) => Map::new(),
            Ok(Some(Value::Object(fields))) => fields,
            _ => return Err(r#"`memory` is not a JSON object; write it like {"total": 5}"#.to_owned()),
        };
        for ((name, column), cell) in self.header.names.iter().zip(&self.columns).zip(cells) {
            if reserved(name).is_some() {
                continue;
            }
            let Some(value) = column.value(cell)? else { continue };
            if name.is_empty() {
                return Err(format!("`{cell}` is in a column that has no name; give it one in the header"));
            }
            if memory.insert(column.field.clone(), value.clone()).is_some_and(|other| other != value) {
                return Err(format!(
                    "the column `{name}` and the same field of `memory` differ; keep one of the two"
                ));
            }
        }
        Ok(json!({"id": id, "state": states(needed("state")?), "since": optional("since"), "memory": memory}))
    }
}

/// The records that are rows, each with its line and with one cell for each column.
fn records(
    header: &Header<'_>,
    dialect: Dialect,
) -> impl Iterator<Item = Result<(u64, StringRecord), RowError>> {
    let (mut reader, mut record) =
        (reader(header.below, header.separator, dialect.has_quoting), StringRecord::new());
    let all = std::iter::from_fn(move || {
        let before = reader.position().clone();
        // Text in memory cannot fail to be read, and the reader takes records of any length.
        reader.read_record(&mut record).ok().filter(|is_read| *is_read)?;
        let raw = &header.below[before.byte() as usize..reader.position().byte() as usize];
        let empty_lines = raw.len() - raw.trim_start_matches('\n').len();
        let line = header.line + before.line() + empty_lines as u64;
        Some(
            cells(header, dialect, &record, raw)
                .map(|cells| Some((line, cells?)))
                .map_err(|message| RowError { line, message }),
        )
    });
    all.filter_map(Result::transpose)
}

/// `None` for a record that is only part of the table's layout.
fn cells(
    header: &Header<'_>,
    dialect: Dialect,
    record: &StringRecord,
    raw: &str,
) -> Result<Option<StringRecord>, String> {
    let is_rule = raw.chars().all(|c| c.is_whitespace() || "-+=:|,;\"".contains(c));
    let is_header = record.iter().map(unpadded).eq(&header.names);
    if is_rule || is_header || is_row_count(raw.trim()) {
        return Ok(None);
    }
    // The CSV reader ends an open quote in silence, with the rest of the file inside it.
    let last = record.iter().next_back().unwrap_or_default();
    if dialect.has_quoting
        && raw.matches('"').count() % 2 == 1
        && raw.ends_with(&format!("\"{}", last.replace('"', "\"\"")))
        && !last.is_empty()
    {
        return Err(
            "a quote in this row is never closed; close it, and write a quote inside quotes twice".to_owned()
        );
    }
    let (found, wanted) = (record.len(), header.names.len());
    let named = header.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    if found < named || record.iter().skip(wanted).any(|cell| !cell.trim().is_empty()) {
        let advice = "give it one for each column, and put quotes around any that holds the separator";
        return Err(format!("the row has {found} values, and the header has {wanted}; {advice}"));
    }
    record
        .iter()
        .map(|cell| dialect.text(if header.is_padded { unpadded(cell) } else { cell }))
        .collect::<Result<_, _>>()
        .map(Some)
}

/// One name, or for parallel regions a list in JSON or as PostgreSQL prints an array.
fn states(cell: &str) -> Value {
    match cell.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
        Some(array) => reader(array, b',', true)
            .into_records()
            .flatten()
            .flat_map(|names| Vec::from_iter(names.iter().map(Value::from)))
            .collect(),
        None => serde_json::from_str::<Vec<String>>(cell).map_or_else(|_| cell.into(), Value::from),
    }
}
