//! The tables of machines and their definitions.

use super::Store;
use super::statement::{Purpose, Row, Statement};
use crate::error::Result;
use crate::text::Name;

pub(in crate::durable) struct MachineRow {
    pub name: Name,
    /// The id of the definition that was stored last.
    pub definition: Name,
    /// The rank of the best handler that any process has had for it.
    pub handler_rank: i64,
}

pub(in crate::durable) struct DefinitionRow {
    /// The limits and the retry policy that it was loaded with, as JSON.
    pub settings: String,
    pub text: Vec<u8>,
}

impl MachineRow {
    fn read(mut row: Row) -> Result<Self> {
        Ok(Self { name: row.take()?, definition: row.take()?, handler_rank: row.take()? })
    }
}

impl Store {
    /// In order of name.
    pub async fn machines(&self) -> Result<Vec<MachineRow>> {
        let sql = "SELECT name, definition, handler_rank FROM @machines ORDER BY name";
        self.all(Statement::new(Purpose::Lookup, sql), MachineRow::read).await
    }

    pub async fn machine(&self, name: &str) -> Result<Option<MachineRow>> {
        let sql = "SELECT name, definition, handler_rank FROM @machines WHERE name = $1";
        self.first(Statement::new(Purpose::Lookup, sql).with(name), MachineRow::read).await
    }

    pub async fn definition(&self, machine: &str, id: &str) -> Result<Option<DefinitionRow>> {
        let sql = "SELECT settings, text FROM @definitions WHERE machine = $1 AND id = $2";
        let statement = Statement::new(Purpose::Lookup, sql).with(machine).with(id);
        self.first(statement, |mut row| Ok(DefinitionRow { settings: row.take()?, text: row.take()? })).await
    }

    /// The machine and the id of each definition that any of `machines` has had.
    pub async fn definition_ids(&self, machines: &[impl AsRef<str>]) -> Result<Vec<(Name, Name)>> {
        let sql = "SELECT machine, id FROM @definitions WHERE machine IN (SELECT value FROM @each($1))";
        let statement = Statement::new(Purpose::Scan, sql).with_each(machines);
        self.all(statement, |mut row| Ok((row.take()?, row.take()?))).await
    }

    /// Makes it the machine's latest, and raises the rank of the machine's handler to at least `rank`.
    pub async fn save_definition(
        &self,
        machine: &str,
        id: &str,
        row: DefinitionRow,
        rank: i64,
    ) -> Result<()> {
        let definition =
            "INSERT INTO @definitions AS old (machine, id, settings, text) VALUES ($1, $2, $3, $4)
                          ON CONFLICT (machine, id) DO UPDATE SET settings = $3 WHERE old.settings <> $3";
        let latest = "INSERT INTO @machines AS old (name, definition, handler_rank) VALUES ($1, $2, $3)
                      ON CONFLICT (name) DO UPDATE
                      SET definition = $2, handler_rank = CASE WHEN old.handler_rank < $3 THEN $3 ELSE old.handler_rank END
                      WHERE old.definition <> $2 OR old.handler_rank < $3";
        let change = |sql| Statement::new(Purpose::Change, sql).with(machine).with(id);
        let definition = change(definition).with(row.settings).with(&row.text[..]);
        self.backend.transact(vec![definition, change(latest).with(rank)]).await.map(drop)
    }

    pub async fn raise_handler_rank(&self, machine: &str, rank: i64) -> Result<()> {
        let sql = "UPDATE @machines SET handler_rank = $2 WHERE name = $1 AND handler_rank < $2";
        self.backend.query(Statement::new(Purpose::Change, sql).with(machine).with(rank)).await.map(drop)
    }
}
