//! Making, reading and stepping instances.

use std::time::Duration;

use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use statewright::durable::{Delete, Discard, Entry, Page, Query, Receipt, Record, Trigger};
use statewright::{Event, Memory, printable};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Service;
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

/// What a caller may say of any step.
pub struct Conditions {
    pub by: Option<String>,
    pub if_revision: Option<u64>,
}

impl Conditions {
    async fn run(self, trigger: Trigger<'_>) -> Result<Receipt> {
        let trigger = self.by.into_iter().fold(trigger, Trigger::by);
        Ok(self.if_revision.into_iter().fold(trigger, Trigger::if_revision).await?)
    }
}

/// Which instances to list. What is empty or zero is not asked for.
pub struct Filter {
    pub machine: String,
    pub state: String,
    pub idle: Option<Duration>,
    pub parked: bool,
    pub cursor: String,
    pub limit: usize,
}

impl Filter {
    fn into_query(self) -> Query {
        let query = given(self.machine).into_iter().fold(Query::new(), Query::machine);
        let query = given(self.state).into_iter().fold(query, Query::state);
        let query = given(self.cursor).into_iter().fold(query, Query::cursor);
        let query = self.idle.into_iter().fold(query, Query::idle);
        let query = if self.parked { query.parked() } else { query };
        query.limit(page_size(self.limit))
    }
}

fn page_size(asked: usize) -> usize {
    if asked == 0 { 100 } else { asked }
}

#[derive(Serialize)]
pub struct History {
    items: Vec<Entry>,
    /// Text, as the cursor of a list is.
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
            let _turn = service.0.lookups.queue().await?;
            Ok(match revision {
                Some(revision) => service.runtime().get_at(&id, revision).await?,
                None => service.runtime().get(&id).await?,
            })
        })
        .await
    }

    pub async fn list(&self, filter: Filter) -> Result<Page> {
        let query = filter.into_query();
        self.run("list", |service| async move {
            let _turn = service.0.pages.queue().await?;
            Ok(service.runtime().list(&query).await?)
        })
        .await
    }

    pub async fn history(&self, id: String, after: u64, limit: usize) -> Result<History> {
        self.run("history", |service| async move {
            let _turn = service.0.pages.queue().await?;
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

    pub async fn trigger(&self, id: String, event: Event, conditions: Conditions) -> Result<Receipt> {
        self.run_in_turn("trigger", id, |service, id| async move {
            conditions.run(service.runtime().trigger(&id, event)).await
        })
        .await
    }

    pub async fn update(&self, id: String, fields: Memory, conditions: Conditions) -> Result<Receipt> {
        self.run_in_turn("update", id, |service, id| async move {
            conditions.run(service.runtime().update(&id, fields)).await
        })
        .await
    }

    /// Refused as [`trigger`](Self::trigger) would be, and writes nothing.
    pub async fn dry_run(&self, id: String, event: Event, if_revision: Option<u64>) -> Result<()> {
        self.run("dry_run", |service| async move {
            if let Some(expected) = if_revision {
                let actual = service.runtime().get(&id).await?.revision();
                if actual != expected {
                    let message = format!("`{}` is at revision {actual}, not {expected}", printable(&id));
                    let stale = Problem::new(StatusCode::PRECONDITION_FAILED, "conflict", message);
                    return Err(stale.with("revision", actual));
                }
            }
            Ok(service.runtime().can(&id, event).await?)
        })
        .await
    }

    pub async fn retry(&self, id: String, input: Option<u64>) -> Result<usize> {
        self.run_in_turn("retry", id, |service, id| async move {
            Ok(service.runtime().retry_parked(&id, input).await?)
        })
        .await
    }

    pub async fn discard(&self, id: String, input: Option<u64>, by: Option<String>) -> Result<usize> {
        self.run_in_turn("discard", id, |service, id| async move {
            Ok(by.into_iter().fold(service.runtime().discard(&id, input), Discard::by).await?)
        })
        .await
    }

    pub async fn delete(&self, id: String, if_revision: Option<u64>) -> Result<()> {
        self.run_in_turn("delete", id, |service, id| async move {
            if_revision.into_iter().fold(service.runtime().delete(&id), Delete::if_revision).await?;
            tracing::info!(instance = id, "deleted");
            Ok(())
        })
        .await
    }
}
