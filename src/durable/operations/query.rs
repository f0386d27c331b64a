//! A query: the filters that say which instances to list, count or act on.

use std::time::Duration;

use super::condition::Condition;
use super::selection::Selection;
use super::{condition, cursor};
use crate::durable::catalog::machine_name;
use crate::durable::instance::Instances;
use crate::durable::journal::history::LARGEST_PAGE;
use crate::durable::store::Filter;
use crate::error::{Error, Result};
use crate::text::Name;
use crate::time::{Timestamp, millis};

/// Each is a subquery, and the databases take only so many.
const MOST_CONDITIONS: usize = 32;

/// Which instances to [list](crate::durable::Runtime::list), count or [act on](crate::durable::Runtime::bulk). With no filter, it is all of them.
///
/// They come by machine and then by id. Where idle time is the only filter besides the machine, they come by
/// machine and then longest idle first. A range of an index comes in the order of its values, unless a condition with `=` or
/// [`parked`](Self::parked) narrows it.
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
    in_state: Option<Duration>,
    parked: bool,
    conditions: Vec<String>,
    definition: Option<String>,
    cursor: Option<String>,
    pub(super) limit: usize,
}

impl Default for Query {
    fn default() -> Self {
        Self {
            machine: None,
            state: None,
            idle: None,
            in_state: None,
            parked: false,
            conditions: Vec::new(),
            definition: None,
            cursor: None,
            limit: 100,
        }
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

    /// Only those that entered the [`state`](Self::state) at least this long ago, whatever steps they have taken in it.
    pub fn in_state_for(mut self, length: Duration) -> Self {
        self.in_state = Some(length);
        self
    }

    /// Only those with such a value in one of the definition's `indexes`, as in `customer=c42` or `total>500`. Each call
    /// adds a condition. All that follows the operator is the value, so a user's text needs no escaping.
    pub fn matching(mut self, condition: impl Into<String>) -> Self {
        self.conditions.push(condition.into());
        self
    }

    /// Only those that are pinned to the definition with this id or `version`.
    pub fn definition(mut self, name: impl Into<String>) -> Self {
        self.definition = Some(name.into());
        self
    }

    /// Only those with parked inputs.
    pub fn parked(mut self) -> Self {
        self.parked = true;
        self
    }

    /// Goes on from the [`next`](crate::durable::Page::next) of a page that had the same filters.
    pub fn cursor(mut self, cursor: impl Into<String>) -> Self {
        self.cursor = Some(cursor.into());
        self
    }

    /// The most that a page may hold, from 1 to 1,000. A page of large instances holds fewer.
    pub fn limit(mut self, most: usize) -> Self {
        self.limit = most.clamp(1, LARGEST_PAGE);
        self
    }

    /// Whether it would find every instance.
    pub(super) fn is_unfiltered(&self) -> bool {
        self.machine.is_none()
            && self.state.is_none()
            && self.idle.is_none()
            && !self.parked
            && self.conditions.is_empty()
            && self.definition.is_none()
    }

    /// The same for all queries that have the same filters.
    pub(super) fn filters_as_json(&self) -> serde_json::Value {
        let conditions = std::collections::BTreeSet::from_iter(&self.conditions);
        let [idle, in_state] = [self.idle, self.in_state].map(|length| length.map(millis));
        serde_json::json!([
            self.machine,
            self.state,
            idle,
            in_state,
            self.parked,
            conditions,
            self.definition
        ])
    }

    /// Works out the filters as of now.
    pub(super) async fn select(&self, instances: &Instances) -> Result<Selection> {
        if self.in_state.is_some() && self.state.is_none() {
            return Err(Error::invalid_input("the time in a state", "name the state too"));
        } else if self.conditions.len() > MOST_CONDITIONS {
            return Err(Error::invalid_input(
                "the query",
                format!("give at most {MOST_CONDITIONS} conditions"),
            ));
        }
        let (mut values, mut slips) = (Vec::new(), Vec::new());
        for written in &self.conditions {
            let Condition { index, keys, slip } = condition::parse(written)?;
            values.push((index, keys));
            slips.extend(slip);
        }
        let machines: Vec<String> = match &self.machine {
            Some(name) => vec![machine_name(name)?.into()],
            None => {
                instances.catalog.machines().await?.iter().map(|machine| machine.name().to_owned()).collect()
            }
        };
        let definitions = match &self.definition {
            Some(name) => Some(instances.catalog.definitions_named(&machines, name).await?),
            None => None,
        };
        let now = instances.store.now().as_millis();
        let ago = |length| Timestamp::from_millis(now.saturating_sub(millis(length)));
        let common = Filter {
            state: self.state.clone(),
            entered_by: self.in_state.map(ago),
            stepped_by: self.idle.map(ago),
            parked: self.parked,
            values: condition::merge_ranges(values),
            ..Filter::default()
        };
        let filters = machines.iter().map(|machine| {
            let own = |all: &Vec<(Name, Name)>| {
                all.iter().filter(|(owner, _)| *owner == *machine).map(|(_, id)| id.clone()).collect()
            };
            Filter { machine: machine.into(), definitions: definitions.as_ref().map(own), ..common.clone() }
        });
        let filters =
            filters.filter(|filter| filter.definitions.as_ref().is_none_or(|ids| !ids.is_empty())).collect();
        Ok(Selection {
            machines,
            common,
            filters,
            slips,
            last: self.cursor.as_deref().map(cursor::decode).transpose()?,
        })
    }
}
