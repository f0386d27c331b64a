//! Listing and counting a machine's instances.

use uuid::Uuid;

use super::Store;
use super::instances::{Contents, HEADER, Header};
use super::statement::{Purpose, Statement};
use crate::error::Result;
use crate::limits::Limit;
use crate::text::Name;
use crate::time::Timestamp;

/// So many entries of an index cost less to read than a page does.
const FEW: u64 = 1000;

/// The key under which a state is indexed. Any text is a state's name, but PostgreSQL can index neither a NUL nor a
/// long text. The empty key stands for the machine as a whole.
pub(in crate::durable) fn state_key(name: &str) -> Name {
    if (1..=Limit::IdBytes.default_value()).contains(&name.len()) && !name.contains(char::is_control) {
        return name.into();
    }
    format!("\u{1}{}", Uuid::new_v5(&Uuid::NAMESPACE_OID, name.as_bytes())).into()
}

/// Which of a machine's instances to list. They come by id or, where `stepped_by` is the only filter, longest idle
/// first.
pub(in crate::durable) struct Filter<'a> {
    pub machine: &'a str,
    pub state: Option<&'a str>,
    pub stepped_by: Option<Timestamp>,
    pub parked: bool,
    /// When the last of the page before had stepped, and its id.
    pub after: (Timestamp, &'a str),
}

pub(in crate::durable) struct Listed {
    pub header: Header,
    pub stepped: Timestamp,
    /// The size of its row.
    pub bytes: usize,
    /// `None` if it has rows in `overflow`, and so must be read by itself.
    pub contents: Option<Contents>,
}

impl Filter<'_> {
    /// The keys of a page, and their order. The narrowest index leads, and the other filters are checked on what it
    /// gives.
    fn keys(&self, few_are_idle: bool) -> (String, &'static str) {
        // Not EXISTS, which PostgreSQL may turn into a join that reads all who are in the state.
        const IN_STATE: &str =
            "1 = (SELECT 1 FROM @active_states WHERE machine = $1 AND state = $4 AND instance = i.id)";
        const BY_STATE: &str =
            "instance AS id FROM @active_states s WHERE machine = $1 AND state = $4 AND instance > $2";
        let sql = match (self.parked, self.state, self.stepped_by) {
            (true, state, _) => format!(
                "id FROM @instances i WHERE machine = $1 AND id > $2 AND parked > 0 AND stepped <= $5 AND {}",
                if state.is_some() { IN_STATE } else { "TRUE" }
            ),
            // An expression has no index, which keeps the planners from reading by id.
            (false, Some(_), Some(_)) if few_are_idle => {
                format!(
                    "id || '' AS id FROM @instances i WHERE machine = $1 AND stepped <= $5 AND id || '' > $2 AND {IN_STATE}"
                )
            }
            // Only those that have been in the state for that long are looked up.
            (false, Some(_), Some(_)) => {
                format!(
                    "{BY_STATE} AND since <= $5 AND (SELECT stepped FROM @instances WHERE id = s.instance) <= $5"
                )
            }
            (false, _, None) => BY_STATE.to_owned(),
            (false, None, Some(_)) => {
                let sql = "stepped, id FROM @instances WHERE machine = $1 AND (stepped, id) > ($6, $2) AND stepped <= $5";
                return (sql.to_owned(), "page.stepped, page.id");
            }
        };
        (sql, "page.id")
    }
}

impl Store {
    /// It ends early once it has `most_bytes`.
    pub async fn list(&self, filter: &Filter<'_>, most: usize, most_bytes: usize) -> Result<Vec<Listed>> {
        let (keys, order) = filter.keys(self.few_are_idle(filter).await?);
        // The last line gives each parameter a use and a type, whichever index leads.
        let sql = format!(
            "WITH page AS MATERIALIZED (SELECT {keys} ORDER BY {} LIMIT $3)
             SELECT {HEADER}, i.stepped, i.snapshot, i.memory, (SELECT number FROM @overflow WHERE instance = i.@key LIMIT 1)
             FROM page CROSS JOIN @instances i WHERE i.id = page.id
             AND $4 = CAST($4 AS TEXT) AND $5 = CAST($5 AS BIGINT) AND $6 = CAST($6 AS BIGINT) ORDER BY {order}",
            order.replace("page.", ""),
        );
        let (state, (stepped, id)) = (filter.state.map(state_key).unwrap_or_default(), filter.after);
        let statement = Statement::new(Purpose::Scan, sql).with(filter.machine).with(id).with(most as u64);
        let statement = statement.with(&state).with(filter.stepped_by.map_or(i64::MAX, Timestamp::as_millis));
        self.all(statement.with(stepped).up_to_bytes(most_bytes), |mut row| {
            let (bytes, header, stepped) = (row.bytes(), Header::read(&mut row)?, row.take()?);
            let contents = Contents { snapshot: row.take()?, memory: row.take()?, ..Contents::default() };
            Ok(Listed {
                header,
                stepped,
                bytes,
                contents: row.take::<Option<u64>>()?.is_none().then_some(contents),
            })
        })
        .await
    }

    /// No index is in the order of both state and idle time. The state's leads, unless hardly any instance is idle.
    async fn few_are_idle(&self, filter: &Filter<'_>) -> Result<bool> {
        let (Some(_), Some(stepped_by)) = (filter.state, filter.stepped_by) else { return Ok(false) };
        let sql = "SELECT stepped FROM @instances WHERE machine = $1 AND stepped <= $2 ORDER BY stepped LIMIT 1 OFFSET $3";
        let beyond_few = Statement::new(Purpose::Scan, sql).with(filter.machine).with(stepped_by).with(FEW);
        Ok(self.backend.query(beyond_few).await?.is_empty())
    }

    /// The machine's next instances by id, each with the id of its definition.
    pub async fn definitions_in_use(
        &self,
        machine: &str,
        after: &str,
        most: u64,
    ) -> Result<Vec<(Name, Name)>> {
        let sql =
            "SELECT instance, (SELECT definition FROM @instances WHERE id = s.instance) FROM @active_states s
                   WHERE machine = $1 AND state = '' AND instance > $2 ORDER BY instance LIMIT $3";
        let page = Statement::new(Purpose::Scan, sql).with(machine).with(after).with(most);
        self.all(page, |mut row| Ok((row.take()?, row.take()?))).await
    }

    /// By [`state_key`].
    pub async fn count_by_state(&self, machine: &str) -> Result<Vec<(Name, u64)>> {
        let sql = "SELECT state, count(*) FROM @active_states WHERE machine = $1 GROUP BY state";
        self.all(Statement::new(Purpose::Scan, sql).with(machine), |mut row| Ok((row.take()?, row.take()?)))
            .await
    }

    pub async fn count_parked(&self, machine: &str) -> Result<u64> {
        let sql = "SELECT count(*) FROM @instances WHERE machine = $1 AND parked > 0";
        let count =
            self.first(Statement::new(Purpose::Scan, sql).with(machine), |mut row| row.take()).await?;
        Ok(count.unwrap_or(0))
    }
}
