//! Finding instances, a page at a time.

use std::time::Duration;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;

use crate::durable::catalog::machine_name;
use crate::durable::instance::{Instances, Record};
use crate::durable::journal::history::{LARGEST_PAGE, PAGE_BYTES};
use crate::durable::journal::patch::to_text;
use crate::durable::store::{Filter, Listed};
use crate::error::{Error, Result};
use crate::time::{Timestamp, millis};

/// Which instances to [list](crate::durable::Runtime::list). With no filter, it is all of them.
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

    fn filter<'a>(&'a self, from: &'a Cursor, now: Timestamp) -> Filter<'a> {
        let stepped_by =
            self.idle.map(|idle| Timestamp::from_millis(now.as_millis().saturating_sub(millis(idle))));
        let (machine, after) = (&from.machine, (from.stepped, from.id.as_str()));
        Filter { machine, state: self.state.as_deref(), stepped_by, parked: self.parked, after }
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

pub(in crate::durable) async fn list(instances: &Instances, query: &Query) -> Result<Page> {
    let cursor = query.cursor.as_deref().map(Cursor::read).transpose()?;
    let machines = match &query.machine {
        Some(name) => vec![machine_name(name)?.into()],
        None => instances.catalog.machines().await?.iter().map(|machine| machine.name().to_owned()).collect(),
    };
    let page = read_page(instances, query, &machines, cursor).await?;
    // Only then can a name be misspelt, which must not pass for an answer.
    if page.len() == 0 {
        match (&query.state, &query.machine) {
            (Some(state), _) => instances.catalog.check_state(&machines, state).await?,
            (None, Some(machine)) => drop(instances.catalog.current(machine).await?),
            (None, None) => {}
        }
    }
    Ok(page)
}

async fn read_page(
    instances: &Instances,
    query: &Query,
    machines: &[String],
    cursor: Option<Cursor>,
) -> Result<Page> {
    let mut page = Page { items: Vec::new(), damaged: Vec::new(), next: None };
    let (mut last, mut bytes, mut deleted, now) = (cursor, 0, 0, instances.store.now());
    for machine in machines {
        let start = Cursor::start_of(machine.clone());
        let from = match &last {
            Some(last) if last.machine > *machine => continue,
            Some(last) if last.machine == *machine => last,
            _ => &start,
        };
        // One more than there is room for shows whether this is the last page.
        let (filter, most) = (query.filter(from, now), query.limit + 1 - page.len() - deleted);
        for listed in instances.store.list(&filter, most, PAGE_BYTES - bytes).await? {
            let is_full = page.len() + deleted == query.limit;
            if !is_full {
                let id = listed.header.identity.id.to_string();
                match read(instances, machine, &listed).await {
                    Ok((record, size)) => {
                        page.items.push(record);
                        bytes += size;
                    }
                    Err(Error::NotFound { .. }) => deleted += 1,
                    Err(error) if error.is_damage() => page.damaged.push((id.clone(), error)),
                    Err(error) => return Err(error),
                }
                bytes += listed.bytes;
                last = Some(Cursor { machine: machine.clone(), stepped: listed.stepped, id });
            }
            if is_full || bytes >= PAGE_BYTES {
                return Ok(Page { next: last.as_ref().map(Cursor::text), ..page });
            }
        }
    }
    Ok(page)
}

/// Also gives the size of what had to be read for it. One that has more rows is as it is now, and may be gone.
async fn read(instances: &Instances, machine: &str, listed: &Listed) -> Result<(Record, usize)> {
    let id = &listed.header.identity.id;
    if let Some(contents) = &listed.contents {
        return Ok((instances.record_from_row(id, &machine.into(), contents).await?, 0));
    }
    let instance = instances.read(id).await?;
    let bytes = instance.bytes();
    if instance.identity == listed.header.identity {
        Ok((instance.record, bytes))
    } else {
        Err(Error::no_such_instance(id))
    }
}
