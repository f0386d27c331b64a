//! SQL that both databases understand, with its parameters and its rows.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::text::Name;
use crate::time::Timestamp;

/// Users' text only ever travels as a parameter. The SQL has three marks that a store replaces:
///
/// - `@` before a table's name;
/// - `@each($1)`, a table with a `value` for each item of a JSON list;
/// - `@skip_locked`, at the end of a `SELECT` whose rows are about to be changed.
pub(in crate::durable) struct Statement {
    pub(super) sql: Cow<'static, str>,
    pub(super) parameters: Vec<Cell>,
    #[cfg_attr(not(feature = "sqlite"), expect(dead_code))]
    pub(super) purpose: Purpose,
    /// No more rows are read once they add up to this.
    pub(super) most_bytes: usize,
}

#[derive(Debug, Clone, Copy)]
pub(in crate::durable) enum Purpose {
    /// A few rows, for a step that is waiting.
    Lookup,
    /// It may take a while, and must not hold up a lookup.
    Scan,
    Change,
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::durable) enum Cell {
    Null,
    Integer(i64),
    Text(String),
    Bytes(Vec<u8>),
}

/// Its cells are taken from left to right.
pub(in crate::durable) struct Row(std::vec::IntoIter<Cell>);

impl Statement {
    pub fn new(purpose: Purpose, sql: impl Into<Cow<'static, str>>) -> Self {
        Self { sql: sql.into(), parameters: Vec::new(), purpose, most_bytes: usize::MAX }
    }

    /// Gives the next parameter.
    pub fn with(mut self, parameter: impl Into<Cell>) -> Self {
        self.parameters.push(parameter.into());
        self
    }

    /// Gives a parameter for `@each`.
    pub fn with_each(self, items: &[impl AsRef<str>]) -> Self {
        self.with(items.iter().map(AsRef::as_ref).collect::<serde_json::Value>().to_string())
    }

    pub fn up_to_bytes(self, most_bytes: usize) -> Self {
        Self { most_bytes, ..self }
    }
}

impl Row {
    pub(super) fn new(cells: Vec<Cell>) -> Self {
        Self(cells.into_iter())
    }

    pub fn bytes(&self) -> usize {
        let size = |cell: &Cell| match cell {
            Cell::Text(text) => text.len(),
            Cell::Bytes(bytes) => bytes.len(),
            Cell::Null | Cell::Integer(_) => 0,
        };
        self.0.as_slice().iter().map(size).sum()
    }

    /// The next cell. SQLite lets a column hold any type, so another program can have put anything there.
    pub fn take<T: FromCell>(&mut self) -> Result<T> {
        self.0
            .next()
            .and_then(T::from_cell)
            .ok_or_else(|| Error::damaged("a row", "a column has the wrong type"))
    }
}

pub(in crate::durable) trait FromCell: Sized {
    fn from_cell(cell: Cell) -> Option<Self>;
}

impl FromCell for i64 {
    fn from_cell(cell: Cell) -> Option<Self> {
        if let Cell::Integer(integer) = cell { Some(integer) } else { None }
    }
}

impl FromCell for u64 {
    fn from_cell(cell: Cell) -> Option<Self> {
        i64::from_cell(cell)?.try_into().ok()
    }
}

impl FromCell for Timestamp {
    fn from_cell(cell: Cell) -> Option<Self> {
        i64::from_cell(cell).map(Self::from_millis)
    }
}

impl FromCell for String {
    fn from_cell(cell: Cell) -> Option<Self> {
        if let Cell::Text(text) = cell { Some(text) } else { None }
    }
}

impl FromCell for Name {
    fn from_cell(cell: Cell) -> Option<Self> {
        String::from_cell(cell).map(Self::from)
    }
}

impl FromCell for Vec<u8> {
    fn from_cell(cell: Cell) -> Option<Self> {
        if let Cell::Bytes(bytes) = cell { Some(bytes) } else { None }
    }
}

impl<T: FromCell> FromCell for Option<T> {
    fn from_cell(cell: Cell) -> Option<Self> {
        if cell == Cell::Null { Some(None) } else { T::from_cell(cell).map(Some) }
    }
}

impl From<i64> for Cell {
    fn from(integer: i64) -> Self {
        Self::Integer(integer)
    }
}

/// No revision or count comes near the top of the range, so the greatest that fits serves for any above it.
impl From<u64> for Cell {
    fn from(count: u64) -> Self {
        Self::Integer(count.try_into().unwrap_or(i64::MAX))
    }
}

impl From<Timestamp> for Cell {
    fn from(time: Timestamp) -> Self {
        Self::Integer(time.as_millis())
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<&[u8]> for Cell {
    fn from(bytes: &[u8]) -> Self {
        Self::Bytes(bytes.to_vec())
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
