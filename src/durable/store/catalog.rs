//! The tables of machines and their definitions.
//!
//! A machine's definitions have positions, which only grow, so that any two can be told apart as older and newer.

use super::Store;
use super::statement::{Purpose, Row, Statement};
use crate::error::{Error, Result};
use crate::text::{Name, quoted};

const MACHINES: &str =
    "SELECT name, definition, handler_rank, service, is_deployed, expired_events FROM @machines";

pub(in crate::durable) struct MachineRow {
    pub name: Name,
    /// The id of its latest definition.
    pub definition: Name,
    /// The rank of the best handler that any process has had for it.
    pub handler_rank: i64,
    pub service: Option<Name>,
    /// Whether its service was last started with a definition of it.
    pub is_deployed: bool,
    pub expired_events: u64,
}

pub(in crate::durable) struct DefinitionRow {
    /// The limits and the retry policy that it was loaded with, as JSON.
    pub settings: String,
    pub text: Vec<u8>,
    /// The level of the oldest release that understands it.
    pub needs: i64,
}

/// Whose definition a stored one replaces.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::durable) enum Override {
    /// Nobody's. It becomes the latest only if it is new.
    None,
    /// That of each process that was deployed with one.
    Deployed,
    /// Those, and the registered ones.
    Everywhere,
}

/// What decides the definition of a machine's new instances.
pub(in crate::durable) struct Candidates {
    pub latest: Name,
    pub overriding: Option<Name>,
    pub override_position: i64,
    pub everywhere_position: i64,
}

impl MachineRow {
    fn read(mut row: Row) -> Result<Self> {
        Ok(Self {
            name: row.take()?,
            definition: row.take()?,
            handler_rank: row.take()?,
            service: row.take()?,
            is_deployed: row.take()?,
            expired_events: row.take()?,
        })
    }
}

impl Store {
    /// In order of name.
    pub async fn machines(&self) -> Result<Vec<MachineRow>> {
        self.all(Statement::new(Purpose::Lookup, format!("{MACHINES} ORDER BY name")), MachineRow::read).await
    }

    pub async fn machine(&self, name: &str) -> Result<Option<MachineRow>> {
        let sql = format!("{MACHINES} WHERE name = $1");
        self.first(Statement::new(Purpose::Lookup, sql).with(name), MachineRow::read).await
    }

    /// Definitions that need more than `level` are passed over, unless the machine has no other.
    pub async fn candidates(&self, machine: &str, level: i64) -> Result<Option<Candidates>> {
        let understood = "SELECT d.id FROM @definitions d WHERE d.machine = $1 AND d.needs <= $2";
        let sql = format!(
            "SELECT coalesce(({understood} AND d.id = m.definition), ({understood} ORDER BY d.position DESC LIMIT 1), definition),
                    ({understood} AND d.id = m.override), override_position, everywhere_position
             FROM @machines m WHERE name = $1"
        );
        let read = |mut row: Row| {
            let (latest, overriding) = (row.take()?, row.take()?);
            Ok(Candidates {
                latest,
                overriding,
                override_position: row.take()?,
                everywhere_position: row.take()?,
            })
        };
        self.first(Statement::new(Purpose::Lookup, sql).with(machine).with(level), read).await
    }

    pub async fn definition(&self, machine: &str, id: &str) -> Result<Option<DefinitionRow>> {
        let sql = "SELECT settings, text, needs FROM @definitions WHERE machine = $1 AND id = $2";
        let read =
            |mut row: Row| Ok(DefinitionRow { settings: row.take()?, text: row.take()?, needs: row.take()? });
        self.first(Statement::new(Purpose::Lookup, sql).with(machine).with(id), read).await
    }

    /// The machine and the id of each definition that any of `machines` has had, and that needs no more than `level`.
    pub async fn definition_ids(
        &self,
        machines: &[impl AsRef<str>],
        level: i64,
    ) -> Result<Vec<(Name, Name)>> {
        let sql = "SELECT machine, id FROM @definitions WHERE machine IN (SELECT value FROM @each($1)) AND needs <= $2";
        let statement = Statement::new(Purpose::Scan, sql).with_each(machines).with(level);
        self.all(statement, |mut row| Ok((row.take()?, row.take()?))).await
    }

    /// The ids of the machine's definitions that are older than `id`.
    pub async fn definitions_before(&self, machine: &str, id: &str) -> Result<Vec<Name>> {
        let sql = "SELECT d.id FROM @definitions d JOIN @definitions later ON later.machine = d.machine
                   WHERE d.machine = $1 AND later.id = $2 AND d.position < later.position";
        self.all(Statement::new(Purpose::Scan, sql).with(machine).with(id), |mut row| row.take()).await
    }

    /// Also raises the rank of the machine's handler to at least `rank`. Gives the definition's position.
    pub async fn save_definition(
        &self,
        machine: &str,
        id: &str,
        row: DefinitionRow,
        rank: i64,
        overriding: Override,
    ) -> Result<i64> {
        // First, because its lock on the row makes those who store a definition of this machine take turns.
        let count = "INSERT INTO @machines AS old (name, definition, handler_rank, last_position) VALUES ($1, $2, $3, 1)
                     ON CONFLICT (name) DO UPDATE SET last_position = old.last_position + 1,
                         handler_rank = CASE WHEN old.handler_rank < $3 THEN $3 ELSE old.handler_rank END";
        let store = "INSERT INTO @definitions AS old (machine, id, settings, text, needs, position)
                     VALUES ($1, $2, $3, $4, $5, (SELECT last_position FROM @machines WHERE name = $1))
                     ON CONFLICT (machine, id) DO UPDATE
                     SET settings = $3, position = CASE WHEN $6 = 1 THEN excluded.position ELSE old.position END";
        let make_latest = "UPDATE @machines AS m SET definition = $2 WHERE name = $1 AND NOT EXISTS (
                               SELECT 1 FROM @definitions latest JOIN @definitions d ON d.machine = latest.machine
                               WHERE latest.machine = $1 AND latest.id = m.definition AND d.id = $2
                                   AND latest.position > d.position
                           )";
        let make_override = "UPDATE @machines SET override = $2, override_position = last_position,
                                 everywhere_position = CASE WHEN $3 = 1 THEN last_position ELSE everywhere_position END
                             WHERE name = $1";
        let change = |sql| Statement::new(Purpose::Change, sql).with(machine).with(id);
        let is_override = overriding != Override::None;
        let mut changes = vec![
            change(count).with(rank),
            change(store).with(row.settings).with(&row.text[..]).with(row.needs).with(i64::from(is_override)),
            change(make_latest),
        ];
        changes.extend(
            is_override.then(|| change(make_override).with(i64::from(overriding == Override::Everywhere))),
        );
        self.backend.transact(changes).await?;

        let sql = "SELECT d.position FROM @definitions d WHERE machine = $1 AND id = $2";
        let position =
            self.first(Statement::new(Purpose::Lookup, sql).with(machine).with(id), |mut row| row.take());
        position
            .await?
            .ok_or_else(|| Error::damaged(format!("the definition of {}", quoted(machine)), "it is missing"))
    }

    /// Gives the machine to `service` if it has none, and raises its handler's rank to `rank`. It does neither if the
    /// machine has another service or a higher rank, and says whether it did.
    pub async fn claim_machine(&self, machine: &str, service: Option<&str>, rank: i64) -> Result<bool> {
        let sql = "UPDATE @machines SET service = $2, handler_rank = $3
                   WHERE name = $1 AND handler_rank <= $3 AND (service IS NULL OR service = $2)";
        let claim = Statement::new(Purpose::Change, sql).with(machine).with(service).with(rank);
        Ok(self.execute(claim).await? == 1)
    }

    /// Gives `service` the machines of the `merged` services, and makes `deployed` the ones that it was started with,
    /// but for any whose handler outranks `rank`.
    pub async fn save_service(
        &self,
        service: &str,
        merged: &[Name],
        deployed: &[Name],
        rank: i64,
    ) -> Result<()> {
        let sql = "UPDATE @machines SET service = $1,
                       is_deployed = CASE WHEN name IN (SELECT value FROM @each($3)) THEN 1 ELSE 0 END,
                       handler_rank = CASE WHEN name IN (SELECT value FROM @each($3)) THEN $4 ELSE handler_rank END
                   WHERE handler_rank <= $4
                       AND (service IN (SELECT value FROM @each($2)) OR name IN (SELECT value FROM @each($3)))";
        let statement =
            Statement::new(Purpose::Change, sql).with(service).with_each(merged).with_each(deployed);
        self.execute(statement.with(rank)).await.map(drop)
    }
}
