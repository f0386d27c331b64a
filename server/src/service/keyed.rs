//! Events that are sent by an index's value.

use std::time::Duration;

use serde_json::Value;
use statewright::durable::{KeptEvents, Sent, TriggerWhere};
use statewright::{Event, Memory};

use super::Service;
use super::filters::page_size;
use super::wait::Until;
use crate::problem::Result;

pub struct KeyedEvent {
    pub machine: String,
    pub index: String,
    pub value: Value,
    pub event: Event,
    pub by: Option<String>,
    pub keep: Option<Duration>,
    pub create: Option<Memory>,
}

impl Service {
    /// An event that is kept has no instance to wait on, so it is answered at once.
    pub async fn trigger_where(&self, keyed: KeyedEvent, until: Option<Until>) -> Result<Sent> {
        let KeyedEvent { machine, index, value, event, by, keep, create } = keyed;
        // The instance is not known yet, so the limit is kept by value. No id has a line break, so none can clash.
        let limit_key = format!("{machine}\n{index}\n{value}");
        let states = Until::states(until.as_ref());
        let sent = self.run_on_instance("trigger_where", limit_key, |service, _| async move {
            service.runtime().check_states(&machine, &states).await?;
            let trigger = service.runtime().trigger_where(&machine, &index, value, event);
            let trigger = by.into_iter().fold(trigger, TriggerWhere::by);
            let trigger = keep.into_iter().fold(trigger, TriggerWhere::keep);
            Ok(create.into_iter().fold(trigger, TriggerWhere::or_create).await?)
        });
        Ok(match sent.await? {
            Sent::Taken(receipt) => Sent::Taken(self.wait_after(*receipt, until).await.into()),
            kept => kept,
        })
    }

    pub async fn discard_kept(&self, machine: String, event_id: String) -> Result<()> {
        self.run("discard_kept", |service| async move {
            Ok(service.runtime().discard_kept(&machine, &event_id).await?)
        })
        .await
    }

    pub async fn kept_events(
        &self,
        machine: String,
        cursor: Option<String>,
        limit: Option<usize>,
    ) -> Result<KeptEvents> {
        self.run("kept_events", |service| async move {
            let _permit = service.0.pages.acquire().await?;
            Ok(service.runtime().kept_events(&machine, cursor.as_deref(), page_size(limit)).await?)
        })
        .await
    }
}
