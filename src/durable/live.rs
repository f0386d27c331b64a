//! An instance in memory, beside what the database last had of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use uuid::Uuid;

use super::lease::Lease;
use super::record::Record;
use super::save::state_keys;
use super::shared::Shared;
use super::store::{Purpose, Statement};
use crate::error::{Error, Result};
use crate::step::Status;
use crate::text::{Name, quoted};
use crate::time::Timestamp;

const ROW: &str =
    "SELECT NULL, NULL, token, machine, status, memory, holds, created, part FROM @instances WHERE id = $1";
const ROW_AND_EVENT: &str = "
    SELECT e.content,
           coalesce(e.entry, (SELECT entry FROM @journal WHERE instance = $1 AND revision = e.revision AND part = 0)),
           i.token, i.machine, i.status, i.memory, i.holds, i.created, i.part
    FROM @instances i LEFT JOIN @event_ids e ON e.instance = i.id AND e.id = $2 WHERE i.id = $1";

pub(super) struct Live {
    pub record: Record,
    pub stored: Stored,
    /// Memory as text, if it has been written since it was stored.
    pub new_memory: Option<Arc<str>>,
    /// Whether `record` may differ from what is stored. Only an instance that does not is kept for the next caller.
    pub is_dirty: bool,
    pub lease: Option<Lease>,
}

/// The instance's row.
#[derive(Clone, Default)]
pub(super) struct Stored {
    /// `None` while there is no row.
    pub token: Option<i64>,
    /// False while there is no row, or only a reservation.
    pub exists: bool,
    /// Whether the database has confirmed `token` to the present caller. A refusal counts only if it has.
    pub is_confirmed: bool,
    pub created: Timestamp,
    pub part: i64,
    pub wake: Option<Timestamp>,
    pub status: Arc<str>,
    pub holds: Option<String>,
    pub memory: Arc<str>,
    pub states: Vec<Name>,
}

/// What the database has under an id.
pub(super) enum Found {
    Nothing,
    /// A start that has not committed, with the seed of its handler's keys. Or a child that was stopped before
    /// it was made.
    Reservation {
        token: i64,
        seed: Uuid,
    },
    Instance(Box<Live>, Option<Accepted>),
}

/// An event id that has been used.
pub(super) struct Accepted {
    pub content: String,
    /// `None` for a message from another instance, which has no caller to be told.
    pub entry: Option<String>,
}

impl Live {
    pub fn unstored(record: Record, reservation: Option<i64>, now: Timestamp) -> Self {
        let stored = Stored { token: reservation, created: now, memory: "{}".into(), ..Stored::default() };
        Self { record, stored, new_memory: None, is_dirty: true, lease: None }
    }

    /// One statement reads the row and the event id, so the two agree. `known` saves parsing a row that is unchanged.
    pub async fn read(
        shared: &Shared,
        id: &Name,
        event_id: Option<&str>,
        known: Option<Box<Self>>,
    ) -> Result<Found> {
        let statement = match event_id {
            None => Statement::new(Purpose::Lookup, ROW).with(id.as_str()),
            Some(event_id) => Statement::new(Purpose::Lookup, ROW_AND_EVENT).with(id.as_str()).with(event_id),
        };
        let Some(mut row) = shared.store.query(statement).await?.pop() else { return Ok(Found::Nothing) };
        let (content, entry): (Option<String>, _) = (row.take()?, row.take()?);
        let (accepted, token) = (content.map(|content| Accepted { content, entry }), row.take()?);
        if let Some(mut known) = known.filter(|known| known.stored.token == Some(token) && !known.is_dirty) {
            known.stored.is_confirmed = true;
            return Ok(Found::Instance(known, accepted));
        }

        let [machine, status, memory]: [String; 3] = [row.take()?, row.take()?, row.take()?];
        if machine.is_empty() {
            return Ok(Found::Reservation { token, seed: status.parse().unwrap_or_else(|_| Uuid::new_v4()) });
        }
        let mut record = Record::parse(&shared.catalog, id.clone(), machine.into(), &status, &memory).await?;
        let holds: Option<String> = row.take()?;
        let held: BTreeMap<u64, Timestamp> = serde_json::from_str(holds.as_deref().unwrap_or("{}"))
            .map_err(|cause| Error::damaged(format!("the instance {}", quoted(id)), cause))?;
        held.into_iter().for_each(|(task, until)| record.status.agenda_mut().hold(task, Some(until)));
        let stored = Stored {
            token: Some(token),
            exists: true,
            is_confirmed: true,
            created: row.take()?,
            part: row.take()?,
            wake: super::schedule::wake(&record.status),
            status: status.into(),
            holds,
            memory: memory.into(),
            states: state_keys(&record),
        };
        Ok(Found::Instance(
            Box::new(Self { record, stored, new_memory: None, is_dirty: false, lease: None }),
            accepted,
        ))
    }

    pub fn status_mut(&mut self) -> &mut Status {
        self.is_dirty = true;
        &mut self.record.status
    }

    /// Roughly what it takes up, in the text that it was parsed from.
    pub fn weight(&self) -> usize {
        512 + self.stored.status.len() + self.stored.memory.len()
    }
}
