//! A statement's parameters and rows, as PostgreSQL has them.

use std::error::Error as StdError;
use std::pin::pin;

use bytes::BytesMut;
use futures_util::TryStreamExt;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, Error};

use crate::durable::store::statement::{Cell, Row, Statement};

pub(super) async fn try_query(client: &Client, sql: &str, statement: &Statement) -> Result<Vec<Row>, Error> {
    let mut found = pin!(client.query_typed_raw(sql, parameters(statement)).await?);
    let (mut rows, mut bytes) = (Vec::new(), 0);
    while bytes < statement.most_bytes
        && let Some(row) = found.try_next().await?
    {
        let row = Row::new((0..row.len()).map(|column| cell(&row, column)).collect::<Result<_, _>>()?);
        bytes += row.bytes();
        rows.push(row);
    }
    Ok(rows)
}

pub(super) fn parameters(statement: &Statement) -> Vec<(&(dyn ToSql + Sync), Type)> {
    statement.parameters.iter().map(|cell| (cell as _, type_of(cell))).collect()
}

/// The server works out whether text is meant as `text` or as `json`, which travel alike.
fn type_of(cell: &Cell) -> Type {
    match cell {
        Cell::Null | Cell::Text(_) => Type::UNKNOWN,
        Cell::Integer(_) => Type::INT8,
        Cell::Bytes(_) => Type::BYTEA,
    }
}

fn cell(row: &tokio_postgres::Row, column: usize) -> Result<Cell, Error> {
    let cell = match *row.columns()[column].type_() {
        Type::INT8 => row.try_get::<_, Option<_>>(column)?.map(Cell::Integer),
        Type::BYTEA => row.try_get::<_, Option<_>>(column)?.map(Cell::Bytes),
        _ => row.try_get::<_, Option<_>>(column)?.map(Cell::Text),
    };
    Ok(cell.unwrap_or(Cell::Null))
}

impl ToSql for Cell {
    fn to_sql(&self, wanted: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn StdError + Sync + Send>> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Integer(integer) => integer.to_sql(wanted, out),
            Self::Text(text) => text.to_sql(wanted, out),
            Self::Bytes(bytes) => bytes.to_sql(wanted, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}
