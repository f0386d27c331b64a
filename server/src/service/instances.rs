//! Making, reading and stepping instances.

use serde::{Deserialize, Serialize};
use statewright::durable::{Delete, Discard, Entry, Page, Query, Receipt, Record, Redact, Redacted, Trigger};
use statewright::{Event, Memory};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Service;
use super::filters::page_size;
use super::wait::Until;
use crate::fields::given;
use crate::problem::{Problem, Result};

/// An instance to start.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewInstance {
    /// Unique among all machines. The default is the `Idempotency-Key`, or else a random UUID, with which a retry
    /// makes a second instance.
    #[schema(min_length = 1, max_length = 255, example = "order-17")]
    pub id: Option<String>,
    /// Laid over the definition's defaults.
    #[schema(value_type = Option<HashMap<String, Value>>)]
    pub memory: Option<Memory>,
    /// Who did it, for the history.
    pub by: Option<String>,
}

/// An instance to start for an event, if its id has none.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OrCreate {
    #[schema(example = "order")]
    pub machine: String,
    /// Laid over the definition's defaults.
    #[schema(value_type = Option<HashMap<String, Value>>)]
    pub memory: Option<Memory>,
}

/// An event for one instance, with all that its caller asks besides.
pub struct EventRequest {
    pub event: Event,
    pub options: StepOptions,
    pub create: Option<OrCreate>,
    pub until: Option<Until>,
}

/// The options that both an event and an update take.
pub struct StepOptions {
    pub by: Option<String>,
    pub if_revision: Option<u64>,
}

impl StepOptions {
    fn apply(self, trigger: Trigger<'_>) -> Trigger<'_> {
        let trigger = self.by.into_iter().fold(trigger, Trigger::by);
        self.if_revision.into_iter().fold(trigger, Trigger::if_revision)
    }
}

#[derive(Serialize, ToSchema)]
pub struct History {
    items: Vec<Entry>,
    /// The `cursor` for the next page, or null on the last. It is text, as that of a list is.
    #[schema(required)]
    next: Option<String>,
}

impl Service {
    pub async fn create(&self, machine: String, new: NewInstance) -> Result<Record> {
        self.run("create", |service| async move {
            let id = new.id.unwrap_or_else(|| Uuid::new_v4().to_string());
            let create = service.runtime().create(&machine, &id).memory(new.memory.unwrap_or_default());
            Ok(new.by.into_iter().fold(create, |create, who| create.by(who)).await?)
        })
        .await
    }

    pub async fn get(&self, id: String, revision: Option<u64>) -> Result<Record> {
        self.run("get", |service| async move {
            let _permit = service.0.lookups.acquire().await?;
            Ok(match revision {
                Some(revision) => service.runtime().get_at(&id, revision).await?,
                None => service.runtime().get(&id).await?,
            })
        })
        .await
    }

    pub async fn list(&self, query: Query, cursor: Option<String>, limit: Option<usize>) -> Result<Page> {
        let query = cursor.and_then(given).into_iter().fold(query, Query::cursor).limit(page_size(limit));
        self.run("list", |service| async move {
            let _permit = service.0.pages.acquire().await?;
            Ok(service.runtime().list(&query).await?)
        })
        .await
    }

    pub async fn history(&self, id: String, after: u64, limit: Option<usize>) -> Result<History> {
        self.run("history", |service| async move {
            let _permit = service.0.pages.acquire().await?;
            let items = service.runtime().history(&id, after, page_size(limit)).await?;
            // A short page need not be the last, since pages are also limited in bytes.
            let next = match items.last().map(Entry::revision) {
                Some(last) if !service.runtime().history(&id, last, 1).await?.is_empty() => {
                    Some(last.to_string())
                }
                _ => None,
            };
            Ok(History { items, next })
        })
        .await
    }

    pub async fn trigger(&self, id: String, request: EventRequest) -> Result<Receipt> {
        let EventRequest { event, options, create, until } = request;
        let states = Until::states(until.as_ref());
        let receipt = self.run_on_instance("trigger", id, |service, id| async move {
            // A misspelt state to wait for is refused before the step is taken.
            match &create {
                _ if states.is_empty() => {}
                Some(new) => service.runtime().check_states(&new.machine, &states).await?,
                None => service.runtime().wait_for(&id, states).check().await?,
            }
            let trigger = service.runtime().trigger(&id, event);
            let trigger =
                create.into_iter().fold(trigger, |trigger, new| trigger.or_create(&new.machine, new.memory));
            Ok(options.apply(trigger).await?)
        });
        Ok(self.wait_after(receipt.await?, until).await)
    }

    pub async fn update(&self, id: String, fields: Memory, options: StepOptions) -> Result<Receipt> {
        self.run_on_instance("update", id, |service, id| async move {
            Ok(options.apply(service.runtime().update(&id, fields)).await?)
        })
        .await
    }

    /// It is refused as [`trigger`](Self::trigger) would refuse it, and writes nothing.
    pub async fn dry_run(&self, id: String, request: EventRequest) -> Result<()> {
        let EventRequest { event, options, create, until } = request;
        if create.is_some() || until.is_some() {
            return Err(Problem::invalid("a dry run makes no step, so leave out `create` and `until`"));
        }
        self.run("dry_run", |service| async move {
            Ok(options.apply(service.runtime().trigger(&id, event)).dry_run().await?)
        })
        .await
    }

    pub async fn retry(&self, id: String, input: Option<u64>) -> Result<usize> {
        self.run_on_instance("retry", id, |service, id| async move {
            Ok(service.runtime().retry_parked(&id, input).await?)
        })
        .await
    }

    pub async fn discard(&self, id: String, input: Option<u64>, by: Option<String>) -> Result<usize> {
        self.run_on_instance("discard", id, |service, id| async move {
            Ok(by.into_iter().fold(service.runtime().discard(&id, input), Discard::by).await?)
        })
        .await
    }

    pub async fn redact(&self, id: String, fields: Vec<String>, by: Option<String>) -> Result<Redacted> {
        self.run_on_instance("redact", id, |service, id| async move {
            let redacted = by.into_iter().fold(service.runtime().redact(&id, fields), Redact::by).await?;
            tracing::info!(instance = id, "redacted");
            Ok(redacted)
        })
        .await
    }

    pub async fn delete(&self, id: String, if_revision: Option<u64>) -> Result<()> {
        self.run_on_instance("delete", id, |service, id| async move {
            if_revision.into_iter().fold(service.runtime().delete(&id), Delete::if_revision).await?;
            tracing::info!(instance = id, "deleted");
            Ok(())
        })
        .await
    }
}
