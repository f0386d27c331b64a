//! Finding instances, a page at a time.

use std::time::Duration;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;

use super::catalog::machine_name;
use super::history::PAGE_BYTES;
use super::record::Record;
use super::save::{state_key, to_text};
use super::shared::Shared;
use super::store::{Purpose, Statement};
use crate::error::{Error, Result};
use crate::time::{Timestamp, millis};

pub(super) const LARGEST_PAGE: usize = 1000;
/// So many entries of an index cost less to read than a page does.
const FEW: u64 = 1000;

/// Which instances to [list](super::Runtime::list). With no filter, it is all of them.
///
/// They come by machine and then by id. Where idle time is the only filter besides the machine, they come by
/// machine and then longest idle first.
///
/// ```
/// use std::time::Duration;
///
/// use statewright::durable::{Query, Runtime};
///
/// async fn remind_the_slow(runtime: &Runtime) -> statewright::Result<()> {
///     let mut query = Query::new().machine("order").state("Unpaid").idle(Duration::from_secs(3600));
///     loop {
///         let page = runtime.list(&query).await?;
///         for order in page.items() {
///             runtime.trigger(order.id(), "remind").await?;
///         }
///         let Some(next) = page.next() else { return Ok(()) };
///         query = query.cursor(next);
///     }
/// }
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Query {
    machine: Option<String>,
    state: Option<String>,
    idle: Option<Duration>,
    parked: bool,
    cursor: Option<String>,
    limit: usize,
}

impl Default for Query {
    fn default() -> Self {
        Self { machine: None, state: None, idle: None, parked: false, cursor: None, limit: 100 }
    }
}

impl Query {
    /// The first 100 instances.
    pub fn new() -> Self {
        Self::default()
    }

    /// Only those of this machine.
    pub fn machine(mut self, name: impl Into<String>) -> Self {
        self.machine = Some(name.into());
        self
    }

    /// Only those in which this state is active, as a leaf or as an ancestor of one.
    pub fn state(mut self, name: impl Into<String>) -> Self {
        self.state = Some(name.into());
        self
    }

    /// Only those that have taken no step for at least this long.
    pub fn idle(mut self, length: Duration) -> Self {
        self.idle = Some(length);
        self
    }

    /// Only those with parked inputs.
    pub fn parked(mut self) -> Self {
        self.parked = true;
        self
    }

    /// Goes on from the [`next`](Page::next) of a page that had the same filters.
    pub fn cursor(mut self, cursor: impl Into<String>) -> Self {
        self.cursor = Some(cursor.into());
        self
    }

    /// The most that a page may hold, from 1 to 1,000. A page of large instances holds fewer.
    pub fn limit(mut self, most: usize) -> Self {
        self.limit = most.clamp(1, LARGEST_PAGE);
        self
    }

    fn stepped_by(&self, now: Timestamp) -> i64 {
        self.idle.map_or(i64::MAX, |idle| now.as_millis().saturating_sub(millis(idle)))
    }

    /// No index is in the order of both state and idle time. The state's leads, unless hardly any instance is idle.
    async fn is_led_by_idle_time(&self, shared: &Shared, machine: &str, now: Timestamp) -> Result<bool> {
        if self.state.is_none() || self.idle.is_none() {
            return Ok(false);
        }
        let sql = "SELECT stepped FROM @instances WHERE machine = $1 AND stepped <= $2
                   ORDER BY stepped LIMIT 1 OFFSET $3";
        let beyond_few =
            Statement::new(Purpose::Scan, sql).with(machine).with(self.stepped_by(now)).with(FEW);
        Ok(shared.store.query(beyond_few).await?.is_empty())
    }

    /// The narrowest index leads, and the other filters are checked on what it gives.
    fn statement(&self, from: &Cursor, now: Timestamp, most: usize, is_led_by_idle_time: bool) -> Statement {
        // Not EXISTS, which PostgreSQL may turn into a join that reads all who are in the state.
        let in_state =
            "1 = (SELECT 1 FROM @active_states WHERE machine = $1 AND state = $4 AND instance = i.id)";
        let (keys, order) = match (self.parked, &self.state, self.idle) {
            (true, ..) => (
                format!("id FROM @instances i WHERE machine = $1 AND id > $2 AND parked > 0 AND stepped <= $5 AND ($4 = '' OR {in_state})"),
                "id",
            ),
            (false, Some(_), Some(_)) if is_led_by_idle_time => (
                // The limit only keeps the planners from merging the two, and then reading by id.
                format!(
                    "id FROM (SELECT id FROM @instances WHERE machine = $1 AND stepped <= $5 ORDER BY stepped LIMIT {}) i
                     WHERE id > $2 AND {in_state}",
                    2 * FEW
                ),
                "id",
            ),
            (false, Some(_), Some(_)) => (
                // Only those that have been in the state for that long are looked up.
                "instance AS id FROM @active_states s WHERE machine = $1 AND state = $4 AND instance > $2
                 AND since <= $5 AND (SELECT stepped FROM @instances WHERE id = s.instance) <= $5".to_owned(),
                "id",
            ),
            (false, _, None) => {
                ("instance AS id FROM @active_states WHERE machine = $1 AND state = $4 AND instance > $2".to_owned(), "id")
            }
            (false, None, Some(_)) => (
                "stepped, id FROM @instances WHERE machine = $1 AND (stepped, id) > ($6, $2) AND stepped <= $5".to_owned(),
                "stepped, id",
            ),
        };
        let outer_order = if order == "id" { "page.id" } else { "page.stepped, page.id" };
        // The last line gives each parameter a use and a type, whichever index leads.
        let sql = format!(
            "WITH page AS MATERIALIZED (SELECT {keys} ORDER BY {order} LIMIT $3)
             SELECT i.id, i.stepped, i.status, i.memory FROM page CROSS JOIN @instances i
             WHERE i.id = page.id AND $4 = CAST($4 AS TEXT) AND $5 = CAST($5 AS BIGINT) AND $6 = CAST($6 AS BIGINT)
             ORDER BY {outer_order}"
        );
        let state = self.state.as_deref().map_or_else(String::new, |name| state_key(name).into());
        let statement = Statement::new(Purpose::Scan, sql).with(from.machine.as_str()).with(from.id.as_str());
        statement.with(most as u64).with(state).with(self.stepped_by(now)).with(from.stepped)
    }
}

/// Some of the instances that a [`Query`] asks for. It serializes as `{"items", "next"}`, with `damaged` if any
/// are: a list of `{"id", "error"}`.
#[derive(Debug, Clone, Serialize)]
pub struct Page {
    items: Vec<Record>,
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "with_names")]
    damaged: Vec<(String, Error)>,
    next: Option<String>,
}

fn with_names<S: Serializer>(damaged: &[(String, Error)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(damaged.iter().map(|(id, error)| json!({"id": id, "error": error})))
}

impl Page {
    /// The instances.
    pub fn items(&self) -> &[Record] {
        &self.items
    }

    /// The id of each instance that belongs on this page but cannot be read, with the reason.
    pub fn damaged(&self) -> &[(String, Error)] {
        &self.damaged
    }

    fn len(&self) -> usize {
        self.items.len() + self.damaged.len()
    }

    /// The cursor for [`Query::cursor`], or `None` on the last page. It is safe in a URL as it is.
    pub fn next(&self) -> Option<&str> {
        self.next.as_deref()
    }
}

/// The last instance of a page.
#[derive(Serialize, Deserialize)]
struct Cursor {
    #[serde(rename = "m")]
    machine: String,
    #[serde(rename = "t")]
    stepped: Timestamp,
    #[serde(rename = "i")]
    id: String,
}

impl Cursor {
    fn start_of(machine: String) -> Self {
        Self { machine, stepped: Timestamp::from_millis(i64::MIN), id: String::new() }
    }

    fn text(&self) -> String {
        to_text(self).bytes().map(|byte| format!("{byte:02x}")).collect()
    }

    fn read(text: &str) -> Result<Self> {
        let byte = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
        let bytes: Option<Vec<_>> = (0..text.len()).step_by(2).map(byte).collect();
        let cursor = bytes.and_then(|bytes| serde_json::from_slice::<Self>(&bytes).ok());
        let cursor = cursor.filter(|cursor| !cursor.id.contains(char::is_control));
        cursor
            .ok_or_else(|| Error::invalid_input("the cursor", "give the `next` of the last page, unchanged"))
    }
}

pub(super) async fn list(shared: &Shared, query: &Query) -> Result<Page> {
    let cursor = query.cursor.as_deref().map(Cursor::read).transpose()?;
    let machines = match &query.machine {
        Some(name) => vec![machine_name(name)?.into()],
        None => shared.catalog.machines().await?.iter().map(|machine| machine.name().to_owned()).collect(),
    };
    let page = read_page(shared, query, &machines, cursor).await?;
    // Only then can a name be misspelt, which must not pass for an answer.
    if page.len() == 0 {
        match (&query.state, &query.machine) {
            (Some(state), _) => shared.catalog.check_state(&machines, state).await?,
            (None, Some(machine)) => drop(shared.catalog.current(machine).await?),
            (None, None) => {}
        }
    }
    Ok(page)
}

async fn read_page(
    shared: &Shared,
    query: &Query,
    machines: &[String],
    cursor: Option<Cursor>,
) -> Result<Page> {
    let mut page = Page { items: Vec::new(), damaged: Vec::new(), next: None };
    let (mut last, mut bytes, now) = (cursor, 0, shared.store.now());
    for machine in machines {
        let start = Cursor::start_of(machine.clone());
        let from = match &last {
            Some(last) if last.machine > *machine => continue,
            Some(last) if last.machine == *machine => last,
            _ => &start,
        };
        let is_led_by_idle_time = query.is_led_by_idle_time(shared, machine, now).await?;
        // One more than there is room for shows whether this is the last page.
        let statement = query.statement(from, now, query.limit + 1 - page.len(), is_led_by_idle_time);
        for mut row in shared.store.query(statement.up_to_bytes(PAGE_BYTES - bytes)).await? {
            let is_full = page.len() == query.limit;
            if !is_full {
                bytes += row.bytes();
                let (id, stepped): (String, _) = (row.take()?, row.take()?);
                match Record::from_row(&shared.catalog, id.as_str().into(), machine.into(), row).await {
                    Ok(record) => page.items.push(record),
                    Err(error) if error.is_damage() => page.damaged.push((id.clone(), error)),
                    Err(error) => return Err(error),
                }
                last = Some(Cursor { machine: machine.clone(), stepped, id });
            }
            if is_full || bytes >= PAGE_BYTES {
                return Ok(Page { next: last.as_ref().map(Cursor::text), ..page });
            }
        }
    }
    Ok(page)
}
