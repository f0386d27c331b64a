//! The events that were sent by an index's value: where each with an id has gone, and those that are kept.
//!
//! Their rows are sharded by the value, so none shares a commit with a step. Each change names the row's token.

use super::Store;
use super::index_key::IndexKey;
use super::statement::{Parameters, Purpose, Row, Statement, among_numbers};
use super::write::{Creation, Identity, new_token};
use crate::error::Result;
use crate::text::Name;
use crate::time::Timestamp;

const COLUMNS: &str =
    "queue, id, machine, content, token, written, instance, creation, is_refused, expires, position";

/// The columns are explained in `sqlite/schema/2.sql`.
#[derive(Debug, Clone, Default)]
pub(in crate::durable) struct KeyedRow {
    pub queue: Name,
    pub id: Name,
    pub machine: Name,
    pub content: i64,
    /// `None` until it is stored.
    pub token: Option<i64>,
    pub written: Timestamp,
    pub instance: Option<Identity>,
    pub is_refused: bool,
    pub expires: Option<Timestamp>,
    pub position: Option<u64>,
    /// While it is kept.
    pub body: Option<String>,
}

impl KeyedRow {
    fn read(mut row: Row) -> Result<Self> {
        let (queue, id, machine) = (row.take()?, row.take()?, row.take()?);
        let (content, token, written) = (row.take()?, row.take()?, row.take()?);
        let (instance, creation): (Option<Name>, Creation) = (row.take()?, row.take()?);
        Ok(Self {
            queue,
            id,
            machine,
            content,
            token,
            written,
            instance: instance.map(|id| Identity { id, creation }),
            is_refused: row.take()?,
            expires: row.take()?,
            position: row.take()?,
            body: row.take()?,
        })
    }
}

impl Store {
    /// Up to two of the unfinished instances that have any of the keys, each with when it got its key.
    pub async fn holders(&self, machine: &str, keys: &[IndexKey]) -> Result<Vec<(Identity, Timestamp)>> {
        let mut bound = Parameters::default();
        let machine = bound.bind(machine);
        let parts = keys.iter().map(|key| {
            format!(
                "SELECT * FROM (
                    SELECT instance, (SELECT creation FROM @instances WHERE id = x.instance) AS creation, since
                    FROM @index_values x WHERE machine = {machine} AND name = {} AND value = {} AND since IS NOT NULL
                    LIMIT 2
                 ) of_key",
                bound.bind(&key.name),
                bound.bind(&*key.value)
            )
        });
        let sql = Vec::from_iter(parts).join(" UNION ALL ");
        let read = |mut row: Row| Ok((Identity { id: row.take()?, creation: row.take()? }, row.take()?));
        let mut holders = self.all(bound.into_statement(Purpose::Lookup, sql), read).await?;
        holders.sort_by(|left, right| (&left.0.id, left.1).cmp(&(&right.0.id, right.1)));
        holders.dedup_by(|later, earlier| later.0 == earlier.0);
        Ok(holders)
    }

    /// The rows of this event id, under any value.
    pub async fn keyed_events(&self, machine: &str, id: &str) -> Result<Vec<KeyedRow>> {
        let sql = format!("SELECT {COLUMNS}, body FROM @keyed_events WHERE machine = $1 AND id = $2");
        self.all(Statement::new(Purpose::Lookup, sql).with(machine).with(id), KeyedRow::read).await
    }

    pub async fn keyed_event(&self, queue: &str, id: &str) -> Result<Option<KeyedRow>> {
        let sql = format!("SELECT {COLUMNS}, body FROM @keyed_events WHERE queue = $1 AND id = $2");
        self.first(Statement::new(Purpose::Lookup, sql).with(queue).with(id), KeyedRow::read).await
    }

    pub async fn first_kept(&self, queue: &str) -> Result<Option<KeyedRow>> {
        let sql = format!(
            "SELECT {COLUMNS}, body FROM @keyed_events WHERE queue = $1 AND wake IS NOT NULL ORDER BY position, id LIMIT 1"
        );
        self.first(Statement::new(Purpose::Lookup, sql).with(queue), KeyedRow::read).await
    }

    /// Those of the queues that have a kept event.
    pub async fn waiting_queues(&self, queues: &[Name]) -> Result<Vec<Name>> {
        // As parameters of their own, so that Citus asks only their shards.
        let mut bound = Parameters::default();
        let among = bound.bind_all(queues.iter().map(Name::as_str));
        let sql =
            format!("SELECT DISTINCT queue FROM @keyed_events WHERE queue IN ({among}) AND wake IS NOT NULL");
        self.all(bound.into_statement(Purpose::Lookup, sql), |mut row| row.take()).await
    }

    /// The queue's kept events in order, without their bodies.
    pub async fn queue(&self, queue: &str) -> Result<Vec<KeyedRow>> {
        let sql = format!(
            "SELECT {COLUMNS}, CAST(NULL AS TEXT) FROM @keyed_events WHERE queue = $1 AND wake IS NOT NULL
             ORDER BY position, id"
        );
        self.all(Statement::new(Purpose::Lookup, sql).with(queue), KeyedRow::read).await
    }

    /// A page of the machine's kept events, oldest first. `after` has the last one's time, position and id.
    pub async fn kept_events(
        &self,
        machine: &str,
        after: &(Timestamp, u64, Name),
        most: usize,
        most_bytes: usize,
    ) -> Result<Vec<KeyedRow>> {
        let sql = format!(
            "SELECT {COLUMNS}, body FROM @keyed_events
             WHERE machine = $1 AND wake IS NOT NULL AND (written, position, id) > ($2, $3, $4)
             ORDER BY written, position, id LIMIT $5"
        );
        let page =
            Statement::new(Purpose::Scan, sql).with(machine).with(after.0).with(after.1).with(&after.2);
        self.all(page.with(most as u64).up_to_bytes(most_bytes), KeyedRow::read).await
    }

    /// Stores the row and gives it a new token, unless someone else has changed it. One with a body is due at once.
    pub async fn put_keyed(&self, row: &mut KeyedRow) -> Result<bool> {
        let sql = match row.token {
            None => format!(
                "INSERT INTO @keyed_events ({COLUMNS}, wake, body)
                 VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13) ON CONFLICT DO NOTHING"
            ),
            Some(_) => {
                "UPDATE @keyed_events SET machine = $3, content = $4, token = $5, written = $6, instance = $7,
                    creation = $8, is_refused = $9, expires = $10, position = $11, wake = $12, body = $13
                 WHERE queue = $1 AND id = $2 AND token = $14"
                    .to_owned()
            }
        };
        let (token, instance) = (new_token(), row.instance.as_ref());
        let wake = row.body.as_ref().map(|_| self.now());
        let mut put = Statement::new(Purpose::Change, sql)
            .with(&row.queue)
            .with(&row.id)
            .with(&row.machine)
            .with(row.content)
            .with(token)
            .with(row.written)
            .with(instance.map(|instance| &instance.id))
            .with(instance.map_or(0, |instance| instance.creation.0))
            .with(i64::from(row.is_refused))
            .with(row.expires)
            .with(row.position)
            .with(wake)
            .with(row.body.as_deref());
        if let Some(expected) = row.token {
            put = put.with(expected);
        }
        let is_made = self.execute(put).await? == 1;
        if is_made {
            row.token = Some(token);
        }
        Ok(is_made)
    }

    /// Deletes the row, unless someone else has changed it.
    pub async fn remove_keyed(&self, row: &KeyedRow) -> Result<bool> {
        let sql = "DELETE FROM @keyed_events WHERE queue = $1 AND id = $2 AND token = $3";
        let remove = Statement::new(Purpose::Change, sql).with(&row.queue).with(&row.id).with(row.token);
        Ok(self.execute(remove).await? == 1)
    }

    /// Puts these kept events off until they expire, or until `until` if that is sooner. It passes over any that has been
    /// woken since it was read. `looked` is when they were last seen not to have expired, so one that has since is due.
    pub async fn put_off_kept(
        &self,
        queue: &str,
        rows: &[KeyedRow],
        looked: Timestamp,
        until: Timestamp,
    ) -> Result<()> {
        let sql = format!(
            "UPDATE @keyed_events SET wake = CASE WHEN expires > $2 AND expires < $3 THEN expires ELSE $3 END
             WHERE queue = $1 AND wake IS NOT NULL AND {}",
            among_numbers("token", "$4")
        );
        let put_off = Statement::new(Purpose::Change, sql).with(queue).with(looked).with(until);
        self.execute(put_off.with_numbers(rows.iter().filter_map(|row| row.token))).await.map(drop)
    }

    /// Wakes the events that are kept for values which instances have got. It says how many commits it has seen to.
    pub async fn wake_for_arrivals(&self, most: usize) -> Result<usize> {
        let arrivals = Statement::new(Purpose::Scan, "SELECT token, queues FROM @index_arrivals LIMIT $1");
        let read = |mut row: Row| Ok((row.take::<i64>()?, row.take::<String>()?));
        let arrivals = self.all(arrivals.with(most as u64).up_to_bytes(1 << 20), read).await?;
        if arrivals.is_empty() {
            return Ok(0);
        }
        let queues = arrivals
            .iter()
            .flat_map(|(_, queues)| serde_json::from_str::<Vec<&str>>(queues).unwrap_or_default());
        let wake = "UPDATE @keyed_events SET wake = $1, token = $2
            WHERE queue IN (SELECT value FROM @each($3)) AND wake IS NOT NULL";
        let wake = Statement::new(Purpose::Change, wake).with(self.now()).with(new_token());
        let forget =
            "DELETE FROM @index_arrivals WHERE token IN (SELECT CAST(value AS BIGINT) FROM @each($1))";
        let forget =
            Statement::new(Purpose::Change, forget).with_numbers(arrivals.iter().map(|arrival| arrival.0));
        self.backend.transact(vec![wake.with_each(&Vec::from_iter(queues)), forget]).await?;
        Ok(arrivals.len())
    }

    /// Some of the queues that have an event to be looked at.
    pub async fn due_queues(&self, most: usize) -> Result<Vec<Name>> {
        let sql = "SELECT queue FROM @keyed_events WHERE wake <= $1 ORDER BY wake LIMIT $2";
        let due = Statement::new(Purpose::Lookup, sql).with(self.now()).with(most as u64);
        let mut queues: Vec<Name> = self.all(due, |mut row| row.take()).await?;
        queues.sort_unstable();
        queues.dedup();
        Ok(queues)
    }

    /// Takes a deleted instance's id out of the rows that name it. Their event ids stay used.
    pub async fn unlink_keyed_events(&self, instance: &Identity) -> Result<()> {
        let theirs = "instance = $1 AND creation IN ($2, 0)";
        let any = Statement::about(
            Purpose::Lookup,
            format!("SELECT id FROM @keyed_events WHERE {theirs} LIMIT 1"),
            instance,
        );
        if self.exists(any).await? {
            let unlink = format!("UPDATE @keyed_events SET instance = '', token = $3 WHERE {theirs}");
            self.execute(Statement::about(Purpose::Change, unlink, instance).with(new_token())).await?;
        }
        Ok(())
    }

    pub async fn count_expiry(&self, machine: &str) -> Result<()> {
        let sql = "UPDATE @machines SET expired_events = expired_events + 1 WHERE name = $1";
        self.execute(Statement::new(Purpose::Change, sql).with(machine)).await.map(drop)
    }

    /// Forgets some of the events from before `cut` that are not kept, and says how many.
    pub async fn forget_keyed_events(&self, cut: Timestamp, most: u64) -> Result<u64> {
        let sql = "SELECT written FROM @keyed_events WHERE wake IS NULL AND written <= $1 ORDER BY written LIMIT $2";
        let oldest = Statement::new(Purpose::Scan, sql).with(cut).with(most);
        let Some(last) = self.all(oldest, |mut row| row.take::<Timestamp>()).await?.pop() else {
            return Ok(0);
        };
        let forget =
            Statement::new(Purpose::Change, "DELETE FROM @keyed_events WHERE wake IS NULL AND written <= $1");
        self.execute(forget.with(last)).await
    }
}
