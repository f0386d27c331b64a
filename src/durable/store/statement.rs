//! SQL that both databases understand, with its parameters and its rows.

use std::borrow::Cow;

use super::write::{Creation, Identity};
use crate::error::{Error, Result};
use crate::text::Name;
use crate::time::Timestamp;

/// Users' text only ever travels as a parameter. The SQL has marks that a backend replaces:
///
/// - `@` before a table's name;
/// - `@each($1)`, a table with a `value` for each item of a JSON list;
/// - `@row_key`, the column of `instances` that other tables refer to;
/// - `@owned_if(condition)`, which holds for the rows that belong to the instance whose id is `$1`, provided that its
///   own row meets the condition.
pub(super) struct Statement {
    pub sql: Cow<'static, str>,
    pub parameters: Vec<Cell>,
    #[cfg_attr(not(feature = "sqlite"), expect(dead_code))]
    pub purpose: Purpose,
    /// No more rows are read once they add up to this.
    pub most_bytes: usize,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Purpose {
    /// A few rows, for a step that is waiting.
    Lookup,
    /// It may take a while, and must not hold up a lookup.
    Scan,
    Change,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Cell {
    Null,
    Integer(i64),
    Text(String),
    Bytes(Vec<u8>),
}

/// The parameters of a statement whose text is put together from parts.
#[derive(Default)]
pub(super) struct Parameters(Vec<Cell>);

impl Parameters {
    /// Gives what stands for it in the text.
    pub fn bind(&mut self, parameter: impl Into<Cell>) -> String {
        self.0.push(parameter.into());
        format!("${}", self.0.len())
    }

    /// Gives them with commas between.
    pub fn bind_all<'a>(&mut self, items: impl IntoIterator<Item = &'a str>) -> String {
        Vec::from_iter(items.into_iter().map(|item| self.bind(item))).join(", ")
    }

    pub fn into_statement(self, purpose: Purpose, sql: String) -> Statement {
        Statement { parameters: self.0, ..Statement::new(purpose, sql) }
    }
}

/// Its cells are taken from left to right.
pub(super) struct Row(std::vec::IntoIter<Cell>);

impl Statement {
    pub fn new(purpose: Purpose, sql: impl Into<Cow<'static, str>>) -> Self {
        Self { sql: sql.into(), parameters: Vec::new(), purpose, most_bytes: usize::MAX }
    }

    /// One whose `$1` and `$2` are an instance's id and creation.
    pub fn about(purpose: Purpose, sql: impl Into<Cow<'static, str>>, instance: &Identity) -> Self {
        Self::new(purpose, sql).with(&instance.id).with(instance.creation.0)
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

    /// Gives a parameter for [`among_numbers`].
    pub fn with_numbers(self, numbers: impl IntoIterator<Item = i64>) -> Self {
        self.with(serde_json::Value::from_iter(numbers).to_string())
    }

    pub fn up_to_bytes(self, most_bytes: usize) -> Self {
        Self { most_bytes, ..self }
    }
}

/// A condition that holds if the column has one of the parameter's numbers. `IS TRUE` makes PostgreSQL hash them, where
/// a join on a table that it takes for empty would compare each with each.
pub(super) fn among_numbers(column: &str, parameter: &str) -> String {
    format!("({column} IN (SELECT CAST(value AS BIGINT) FROM @each({parameter}))) IS TRUE")
}

impl Row {
    pub fn new(cells: Vec<Cell>) -> Self {
        Self(cells.into_iter())
    }

    #[cfg(all(test, feature = "sqlite"))]
    pub fn into_cells(self) -> impl Iterator<Item = Cell> {
        self.0
    }

    pub fn bytes(&self) -> usize {
        let size = |cell: &Cell| match cell {
            Cell::Text(text) => text.len(),
            Cell::Bytes(bytes) => bytes.len(),
            Cell::Null | Cell::Integer(_) => 0,
        };
        self.0.as_slice().iter().map(size).sum()
    }

    pub fn begins_with(&self, text: &str) -> bool {
        matches!(self.0.as_slice(), [Cell::Text(first), ..] if first == text)
    }

    pub fn skip(&mut self, cells: usize) -> &mut Self {
        self.0.by_ref().take(cells).for_each(drop);
        self
    }

    /// The next cell. SQLite lets a column hold any type, so another program can have put anything there.
    pub fn take<T: FromCell>(&mut self) -> Result<T> {
        self.0
            .next()
            .and_then(T::from_cell)
            .ok_or_else(|| Error::damaged("a row", "a column has the wrong type"))
    }
}

pub(super) trait FromCell: Sized {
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

impl FromCell for bool {
    fn from_cell(cell: Cell) -> Option<Self> {
        i64::from_cell(cell).map(|integer| integer != 0)
    }
}

impl FromCell for Creation {
    fn from_cell(cell: Cell) -> Option<Self> {
        i64::from_cell(cell).map(Self)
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

impl From<&Name> for Cell {
    fn from(name: &Name) -> Self {
        name.as_str().into()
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
