//! Doing one thing to every instance that a query finds.

use std::collections::BTreeSet;
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use futures_util::future::try_join_all;
use serde::Serialize;
use serde_json::json;
use uuid::Uuid;

use super::expected::Expected;
use super::query::Query;
use super::selection::Selection;
use super::trigger::{Prediction, Request, Trigger};
use super::{author, delete, recovery};
use crate::durable::instance::{Instances, event_id};
use crate::durable::journal::history::PAGE_BYTES;
use crate::durable::store::{Header, Identity, KeySet, Listed};
use crate::error::{Error, Result};
use crate::event::Event;
use crate::json::canonical;
use crate::machine::shared::actor::BoxFuture;
use crate::text::Name;

/// How many are under way together, and so can share commits.
const AT_ONCE: usize = 128;
/// How often an instance that keeps taking steps is looked at anew.
const MOST_LOOKS: usize = 16;

/// What to do to each instance.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum BulkAction {
    /// As [`Runtime::retry_parked`](crate::durable::Runtime::retry_parked) does.
    Retry,
    /// As [`Runtime::discard`](crate::durable::Runtime::discard) does.
    Discard,
    /// As [`Runtime::delete`](crate::durable::Runtime::delete) does. It needs a query with a filter.
    Delete,
    /// An event with no id gets one from its name, its data and the query. So a second run sends it to nobody twice,
    /// and to send it anew takes an id of its own.
    Send(Event),
}

/// Work in bulk that is being set up. Await it to get the [`BulkRun`].
#[must_use = "nothing happens until it is awaited"]
pub struct Bulk {
    instances: Arc<Instances>,
    query: Query,
    action: BulkAction,
    by: Result<Option<Name>>,
    is_dry: bool,
}

/// Work in bulk that is under way. Call [`next`](Self::next) until it gives `None`.
///
/// Each instance is dealt with in a commit of its own, and only if it still matches then. So it is safe to stop at any
/// point, and to run it again.
#[must_use = "nothing is done until `next` is called"]
pub struct BulkRun {
    plan: Bulk,
    selection: Selection,
    /// Those that it has dealt with, where pages are in the order of a value that a step can move further on.
    passed: Option<BTreeSet<Uuid>>,
}

/// What became of one instance, or would in a dry run. It serializes as `{"id", "outcome"}`, with any `error`.
#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct BulkItem {
    id: String,
    /// `retried`, `discarded`, `deleted`, `sent`, `repeat`, `nothing_to_do`, `no_longer_matches` or `refused`.
    #[cfg_attr(feature = "openapi", schema(value_type = String))]
    outcome: BulkOutcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Error>,
}

/// The kinds of thing that can become of an instance.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BulkOutcome {
    /// Its stuck work is due now.
    Retried,
    /// Its stuck work has been given up.
    Discarded,
    /// It is gone.
    Deleted,
    /// It has accepted the event.
    Sent,
    /// It had accepted the event before.
    Repeat,
    /// It has no work that is parked or waits for a retry.
    NothingToDo,
    /// It changed or was deleted before its turn came.
    NoLongerMatches,
    /// The item's [`error`](BulkItem::error) says why.
    Refused,
}

impl BulkItem {
    /// The instance's id.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// What became of it.
    pub fn outcome(&self) -> BulkOutcome {
        self.outcome
    }

    /// Why it was refused, if it was.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }
}

impl Bulk {
    pub(in crate::durable) fn new(instances: Arc<Instances>, query: &Query, mut action: BulkAction) -> Self {
        if let BulkAction::Send(event @ Event { id: None, .. }) = &mut action {
            let what = canonical(&json!([event.name, event.data, query.filters_as_json()]));
            event.id = Some(format!("bulk-{}", Uuid::new_v5(&Uuid::NAMESPACE_OID, what.as_bytes())).into());
        }
        Self { instances, query: query.clone(), action, by: Ok(None), is_dry: false }
    }

    /// Says who did it, for the history.
    pub fn by(mut self, who: impl AsRef<str>) -> Self {
        self.by = author(who.as_ref());
        self
    }

    /// Only says what would happen, and writes nothing.
    pub fn dry_run(mut self) -> Self {
        self.is_dry = true;
        self
    }

    async fn begin(self) -> Result<BulkRun> {
        self.by.clone()?;
        match &self.action {
            BulkAction::Delete if self.query.is_unfiltered() => {
                return Err(Error::invalid_input(
                    "the deletion",
                    "with no filter it would take every instance; give one, such as the machine",
                ));
            }
            BulkAction::Send(event) => _ = event_id(event)?,
            _ => {}
        }
        let selection = self.query.select(&self.instances).await?;
        selection.check_names(&self.instances).await?;
        let has_range = selection.common.values.iter().any(|(_, keys)| matches!(keys, KeySet::Between(..)));
        Ok(BulkRun { plan: self, selection, passed: has_range.then(BTreeSet::new) })
    }

    async fn act(&self, header: &Header) -> Result<BulkOutcome> {
        let (instances, id, expected) =
            (&self.instances, header.identity.id.clone(), Expected::as_in(header));
        Ok(match &self.action {
            BulkAction::Retry => {
                unless_none(BulkOutcome::Retried, recovery::retry_if(instances, id, None, expected).await?)
            }
            BulkAction::Discard => unless_none(
                BulkOutcome::Discarded,
                recovery::discard_if(instances, id, None, self.by.clone()?, expected).await?,
            ),
            BulkAction::Delete => {
                delete::delete(instances, id, expected).await.map(|()| BulkOutcome::Deleted)?
            }
            BulkAction::Send(event) => {
                let mut trigger = Trigger::new(instances, &id, Ok(Request::Event(event.clone())));
                (trigger.by, trigger.expected) = (self.by.clone(), expected);
                if trigger.await?.is_repeat() { BulkOutcome::Repeat } else { BulkOutcome::Sent }
            }
        })
    }

    /// What [`act`](Self::act) would do, for a dry run.
    async fn predict(&self, header: &Header) -> Result<BulkOutcome> {
        let (instances, id, now) = (&self.instances, &header.identity.id, self.instances.store.now());
        Ok(match &self.action {
            BulkAction::Retry => unless_none(
                BulkOutcome::Retried,
                instances.read(id).await?.record.status.retry_now(None, now),
            ),
            BulkAction::Discard => unless_none(
                BulkOutcome::Discarded,
                instances.read(id).await?.record.status.stuck(None, now).len(),
            ),
            BulkAction::Delete => BulkOutcome::Deleted,
            BulkAction::Send(event) => {
                match Trigger::new(instances, id, Ok(Request::Event(event.clone()))).predict().await? {
                    Prediction::Step => BulkOutcome::Sent,
                    Prediction::Repeat => BulkOutcome::Repeat,
                }
            }
        })
    }
}

/// Smaller than the identity, of which a run may keep a million. The creation alone would not do, as all that 0.1.0
/// stored have the same.
fn digest(listed: &Listed) -> Uuid {
    let Identity { id, creation } = &listed.header.identity;
    Uuid::new_v5(&Uuid::NAMESPACE_OID, format!("{creation} {id}").as_bytes())
}

fn unless_none(outcome: BulkOutcome, count: usize) -> BulkOutcome {
    if count == 0 { BulkOutcome::NothingToDo } else { outcome }
}

impl BulkRun {
    /// Deals with some more, and says what became of each. If the future is dropped, some may go unreported.
    pub async fn next(&mut self) -> Result<Option<Vec<BulkItem>>> {
        let (Bulk { instances, action, is_dry, .. }, _admitted) = (&self.plan, self.plan.instances.admit()?);
        let page = self.selection.peek(instances, AT_ONCE, PAGE_BYTES / 4).await?;
        let Some(last) = page.last() else { return Ok(None) };

        let is_new =
            |listed: &&Listed| self.passed.as_ref().is_none_or(|passed| !passed.contains(&digest(listed)));
        let items =
            try_join_all(Vec::from_iter(page.iter().filter(is_new).map(|listed| self.item(listed)))).await?;
        if matches!(action, BulkAction::Delete) && !is_dry {
            instances.erase_traces_soon().await?;
        }
        self.selection.pass(last);
        self.passed.iter_mut().for_each(|passed| passed.extend(page.iter().map(digest)));
        Ok(Some(items))
    }

    async fn item(&self, listed: &Listed) -> Result<BulkItem> {
        let (outcome, error) = match self.while_it_matches(listed).await {
            Ok(outcome) => (outcome, None),
            Err(Error::NotFound { .. })
                if !self.plan.instances.store.has_instance(&listed.header.identity).await? =>
            {
                (BulkOutcome::NoLongerMatches, None)
            }
            Err(error @ Error::StoreUnavailable { .. }) if !error.is_damage() => return Err(error),
            Err(error) => (BulkOutcome::Refused, Some(error)),
        };
        Ok(BulkItem { id: listed.header.identity.id.to_string(), outcome, error })
    }

    /// An order that is paid after its page was read must not be deleted as unpaid.
    async fn while_it_matches(&self, listed: &Listed) -> Result<BulkOutcome> {
        if self.plan.is_dry {
            return self.plan.predict(&listed.header).await;
        }
        let filter = self.selection.filters.iter().find(|filter| filter.machine == *listed.machine());
        let filter = filter.expect("it was found by its machine's filter");
        let mut result = self.plan.act(&listed.header).await;
        for _ in 0..MOST_LOOKS {
            let Err(Error::StaleRevision { id, .. }) = &result else { break };
            result = match self.plan.instances.store.header_if(id, filter).await? {
                Some(header) => self.plan.act(&header).await,
                None => Ok(BulkOutcome::NoLongerMatches),
            };
        }
        result
    }
}

impl IntoFuture for Bulk {
    type Output = Result<BulkRun>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.begin())
    }
}

impl Debug for Bulk {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bulk")
            .field("query", &self.query)
            .field("action", &self.action)
            .finish_non_exhaustive()
    }
}

impl Debug for BulkRun {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("BulkRun").field("plan", &self.plan).finish_non_exhaustive()
    }
}
