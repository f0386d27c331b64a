//! Running the shared SQL in SQLite's dialect.

use rusqlite::types::{Value, ValueRef};
use rusqlite::{CachedStatement, Connection, Params, TransactionBehavior, params_from_iter};

use crate::durable::store::statement::{Cell, Row, Statement};

fn prepare<'c>(connection: &'c Connection, statement: &Statement) -> rusqlite::Result<CachedStatement<'c>> {
    let sql =
        statement.sql.replace("@owned_if(", "instance = (SELECT number FROM instances WHERE id = $1 AND ");
    let sql = sql.replace("@each", "json_each").replace("@row_key", "number");
    connection.prepare_cached(&sql.replace('@', "").replace('$', "?"))
}

pub(super) fn query(connection: &Connection, statement: Statement) -> rusqlite::Result<Vec<Row>> {
    let mut prepared = prepare(connection, &statement)?;
    let (width, most_bytes) = (prepared.column_count(), statement.most_bytes);
    let mut found = prepared.query(parameters(statement))?;
    let (mut rows, mut bytes) = (Vec::new(), 0);
    while bytes < most_bytes
        && let Some(row) = found.next()?
    {
        let row = Row::new((0..width).map(|column| cell(row.get_ref(column)?)).collect::<Result<_, _>>()?);
        bytes += row.bytes();
        rows.push(row);
    }
    Ok(rows)
}

pub(super) fn transact(
    connection: &mut Connection,
    statements: Vec<Statement>,
) -> rusqlite::Result<Vec<u64>> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let execute = |statement: Statement| {
        prepare(&transaction, &statement)?.execute(parameters(statement)).map(|rows| rows as u64)
    };
    let changed = statements.into_iter().map(execute).collect::<Result<_, _>>()?;
    transaction.commit().map(|()| changed)
}

fn cell(value: ValueRef<'_>) -> rusqlite::Result<Cell> {
    Ok(match value {
        ValueRef::Null => Cell::Null,
        ValueRef::Integer(integer) => Cell::Integer(integer),
        ValueRef::Blob(bytes) => Cell::Bytes(bytes.to_vec()),
        ValueRef::Text(_) | ValueRef::Real(_) => Cell::Text(value.as_str()?.to_owned()),
    })
}

/// Through rusqlite's own value, since its `ToSql` differs between the versions that we allow.
fn parameters(statement: Statement) -> impl Params {
    params_from_iter(statement.parameters.into_iter().map(|cell| match cell {
        Cell::Null => Value::Null,
        Cell::Integer(integer) => Value::Integer(integer),
        Cell::Text(text) => Value::Text(text),
        Cell::Bytes(bytes) => Value::Blob(bytes),
    }))
}
