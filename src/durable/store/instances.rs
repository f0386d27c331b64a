//! Reading one instance: its row, with all that belongs to it as of the same moment.

use super::Store;
use super::statement::{Purpose, Row, Statement};
use super::write::{Creation, Identity, new_token};
use crate::error::Result;
use crate::text::Name;
use crate::time::Timestamp;

/// A reader that is further behind than this reads the tasks themselves.
const MOST_CAUGHT_UP: u64 = 1000;

/// The key of a row in an instance's journal.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::durable) struct Position {
    pub revision: u64,
    pub part: u64,
}

/// What a row of `instances` stands for.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::durable) enum RowKind {
    /// With its machine.
    Instance(Name),
    /// A start that has not committed, or a child that was stopped before it was made.
    Reservation,
    /// An instance that has been deleted, and whose children may not be yet.
    Tombstone,
}

/// The small columns of a row of `instances`.
#[derive(Debug, Clone)]
pub(in crate::durable) struct Header {
    pub identity: Identity,
    pub kind: RowKind,
    pub parent: Option<Identity>,
    pub token: i64,
    pub position: Position,
    pub since_base: u64,
    pub wake: Option<Timestamp>,
    pub is_done: bool,
}

pub(super) const HEADER: &str = "i.id, i.creation, i.machine, i.is_done, i.parent, i.parent_creation, i.token, i.revision, i.part, i.since_base, i.wake";

impl Header {
    pub(super) fn read(row: &mut Row) -> Result<Self> {
        let identity = Identity { id: row.take()?, creation: row.take()? };
        let (machine, is_done): (Name, bool) = (row.take()?, row.take()?);
        let (parent, creation): (Option<Name>, Creation) = (row.take()?, row.take()?);
        Ok(Self {
            identity,
            kind: match (machine.is_empty(), is_done) {
                (false, _) => RowKind::Instance(machine),
                (true, false) => RowKind::Reservation,
                (true, true) => RowKind::Tombstone,
            },
            parent: parent.map(|id| Identity { id, creation }),
            token: row.take()?,
            position: Position { revision: row.take()?, part: row.take()? },
            since_base: row.take()?,
            wake: row.take()?,
            is_done,
        })
    }

    /// `None` unless it is an instance.
    pub fn machine(&self) -> Option<&Name> {
        if let RowKind::Instance(machine) = &self.kind { Some(machine) } else { None }
    }
}

/// The large columns of a row of `instances`, and its rows in other tables.
#[derive(Default)]
pub(in crate::durable) struct Contents {
    /// For a reservation, the seed of its handler's keys.
    pub snapshot: String,
    pub memory: String,
    pub memory_pages: Vec<(u64, String)>,
    pub tasks: Vec<(u64, String)>,
    pub holds: Vec<(u64, Timestamp)>,
    /// Where [`Known::position`] asked for them, these rows take the place of `tasks`. Otherwise it is the last row, if
    /// the instance has any tasks.
    pub journal: Vec<JournalTail>,
}

/// What one row of the journal did to the tasks.
pub(in crate::durable) struct JournalTail {
    pub position: Position,
    pub token: i64,
    pub changes: Option<String>,
}

/// An event id that has been used.
pub(in crate::durable) struct Accepted {
    pub content: i64,
    /// `None` for a message from another instance, which has no caller to be told.
    pub entry: Option<String>,
}

/// What the reader has already.
#[derive(Clone, Copy, Default)]
pub(in crate::durable) struct Known {
    /// It has all of the instance, as it was with this token.
    pub token: Option<i64>,
    /// It has the tasks as this row of the journal left them, and wants the journal from there on in their place.
    pub position: Option<Position>,
}

pub(in crate::durable) struct InstanceRows {
    pub header: Header,
    /// `None` if the row still has the token that is known.
    pub contents: Option<Contents>,
    pub accepted: Option<Accepted>,
}

impl Store {
    pub async fn header(&self, id: &str) -> Result<Option<Header>> {
        let sql = format!("SELECT {HEADER} FROM @instances i WHERE id = $1");
        self.first(Statement::new(Purpose::Lookup, sql).with(id), |mut row| Header::read(&mut row)).await
    }

    /// Whether this very instance is stored, and has not been deleted.
    pub async fn has_instance(&self, instance: &Identity) -> Result<bool> {
        let header = self.header(&instance.id).await?;
        Ok(header.is_some_and(|header| header.identity == *instance && header.machine().is_some()))
    }

    /// The headers of those ids that have a row, in no order.
    pub async fn headers(&self, ids: &[Name]) -> Result<Vec<Header>> {
        let sql = format!("SELECT {HEADER} FROM @instances i WHERE id IN (SELECT value FROM @each($1))");
        self.all(Statement::new(Purpose::Scan, sql).with_each(ids), |mut row| Header::read(&mut row)).await
    }

    /// The rows that name this instance as their parent, whatever they stand for, by id.
    pub async fn children(&self, parent: &Identity, after: &str, most: u64) -> Result<Vec<Header>> {
        let sql = format!(
            "SELECT {HEADER} FROM @instances i WHERE parent = $1 AND parent_creation = $2 AND id > $3 ORDER BY id LIMIT $4"
        );
        let statement = Statement::about(Purpose::Lookup, sql, parent).with(after).with(most);
        self.all(statement, |mut row| Header::read(&mut row)).await
    }

    /// Whether any of its children is an instance.
    pub async fn has_children(&self, parent: &Identity) -> Result<bool> {
        let sql =
            "SELECT id FROM @instances WHERE parent = $1 AND parent_creation = $2 AND machine <> '' LIMIT 1";
        self.exists(Statement::about(Purpose::Scan, sql, parent)).await
    }

    pub async fn holds(&self, instance: &Identity) -> Result<Vec<(u64, Timestamp)>> {
        let sql = "SELECT task, until FROM @holds WHERE @owned_if(creation = $2)";
        self.all(Statement::about(Purpose::Lookup, sql, instance), |mut row| Ok((row.take()?, row.take()?)))
            .await
    }

    /// The keys under which an instance is listed. It is slow, since states are not indexed by instance.
    pub async fn state_keys(&self, machine: &str, id: &str) -> Result<Vec<Name>> {
        let sql = "SELECT state FROM @active_states WHERE machine = $1 AND instance = $2";
        self.all(Statement::new(Purpose::Scan, sql).with(machine).with(id), |mut row| row.take()).await
    }

    /// The instance, and what has come of the event id. Most instances are one row, so that is asked for first.
    pub async fn instance(
        &self,
        id: &str,
        event_id: Option<&str>,
        known: Known,
    ) -> Result<Option<InstanceRows>> {
        let statement = |sql| {
            let statement = Statement::new(Purpose::Lookup, sql).with(id).with(event_id);
            // Where no token is known, a random one matches no row.
            statement.with(known.token.unwrap_or_else(new_token))
        };
        let row = self.first(statement(row_sql(event_id.is_some())), |row| read_row(row, known)).await?;
        let Some((rows, has_more)) = row else { return Ok(None) };
        let from = known.position;
        if rows.contents.is_none() || !has_more && from.is_none() {
            return Ok(Some(rows));
        }
        // With the row again, since only what one statement reads is sure to agree.
        let mut whole = statement(row_sql(event_id.is_some()) + &others_sql(from.is_some()));
        if let Some(from) = from {
            whole = whole.with(from.revision).with(from.part);
        }
        assemble(self.backend.query(whole).await?, known)
    }
}

/// `$1` is the instance's id, `$2` the event's, and `$3` the token that is known.
fn row_sql(has_event_id: bool) -> String {
    let (accepted, event_ids) = match has_event_id {
        true => (
            "e.content, coalesce(e.entry, (SELECT entry FROM @journal WHERE @owned_if(TRUE) AND revision = e.revision AND part = 0))",
            "LEFT JOIN (SELECT * FROM @event_ids WHERE @owned_if(TRUE) AND id = $2) e ON TRUE",
        ),
        false => ("CAST(NULL AS BIGINT), CAST($2 AS TEXT)", ""),
    };
    format!(
        "SELECT 'row', CAST(CASE WHEN EXISTS (SELECT 1 FROM @overflow WHERE @owned_if(TRUE)) THEN 1
                                 WHEN EXISTS (SELECT 1 FROM @holds WHERE @owned_if(TRUE)) THEN 1 ELSE 0 END AS BIGINT),
                CASE WHEN i.token <> $3 THEN i.snapshot END, CASE WHEN i.token <> $3 THEN i.memory END,
                {accepted}, {HEADER}
         FROM @instances i {event_ids} WHERE i.id = $1"
    )
}

/// Rows of the same width as [`row_sql`]'s. Each has its kind, a number, a text, and what else it needs in the
/// columns that have the right type.
fn others_sql(catches_up: bool) -> String {
    const UNUSED: &str = "NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL";
    let (kinds, tail) = match catches_up {
        false => ("", "ORDER BY revision DESC, part DESC LIMIT 1".to_owned()),
        true => (
            "AND kind = 'memory'",
            format!("AND (revision, part) >= ($4, $5) ORDER BY revision, part LIMIT {MOST_CAUGHT_UP}"),
        ),
    };
    format!(
        " UNION ALL SELECT kind, number, body, NULL, NULL, NULL, NULL, NULL, {UNUSED} FROM @overflow WHERE @owned_if(TRUE) {kinds}
          UNION ALL SELECT 'hold', task, NULL, NULL, until, NULL, NULL, NULL, {UNUSED} FROM @holds WHERE @owned_if(TRUE)
          UNION ALL SELECT 'journal', revision, task_changes, NULL, part, NULL, NULL, token, {UNUSED}
          FROM (SELECT revision, part, token, task_changes FROM @journal WHERE @owned_if(TRUE) {tail}) tail"
    )
}

/// Also says whether the instance has rows in `overflow` or `holds`.
fn read_row(mut row: Row, known: Known) -> Result<(InstanceRows, bool)> {
    row.skip(1);
    let has_more = row.take()?;
    let (snapshot, memory): (Option<String>, Option<String>) = (row.take()?, row.take()?);
    let (content, entry): (Option<i64>, _) = (row.take()?, row.take()?);
    let header = Header::read(&mut row)?;
    let contents = (known.token != Some(header.token)).then(|| Contents {
        snapshot: snapshot.unwrap_or_default(),
        memory: memory.unwrap_or_default(),
        ..Contents::default()
    });
    let accepted = content.map(|content| Accepted { content, entry });
    Ok((InstanceRows { header, contents, accepted }, has_more))
}

fn assemble(rows: Vec<Row>, known: Known) -> Result<Option<InstanceRows>> {
    let (mut own, others): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.begins_with("row"));
    let Some((mut instance, _)) = own.pop().map(|row| read_row(row, known)).transpose()? else {
        return Ok(None);
    };
    let Some(contents) = &mut instance.contents else { return Ok(Some(instance)) };
    for mut row in others {
        let (kind, number): (Name, u64) = (row.take()?, row.take()?);
        match kind.as_str() {
            "task" => contents.tasks.push((number, row.take()?)),
            "memory" => contents.memory_pages.push((number, row.take()?)),
            "hold" => contents.holds.push((number, row.skip(2).take()?)),
            "journal" => {
                let changes = row.take()?;
                let position = Position { revision: number, part: row.skip(1).take()? };
                contents.journal.push(JournalTail { position, token: row.skip(2).take()?, changes });
            }
            // A kind that a later release has added is left as it is.
            _ => {}
        }
    }
    contents.journal.sort_unstable_by_key(|row| (row.position.revision, row.position.part));
    Ok(Some(instance))
}
