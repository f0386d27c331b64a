//! What the simulation's callers do, all at once, and what they are told.

use std::cell::RefCell;
use std::time::Duration;

use futures_util::future::try_join_all;
use serde_json::json;
use tokio::time::{sleep, sleep_until};

use super::cluster::{Cluster, LEASE};
use super::shop::{NEXT_ORDER, pause};
use crate::durable::operations::feed::FeedEntry;
use crate::durable::operations::keyed::Sent;
use crate::durable::operations::query::Query;
use crate::durable::operations::receipt::Receipt;
use crate::error::{Error, Result};
use crate::event::Event;

/// The first is redacted, and the second deleted.
pub(super) const ORDERS: [&str; 2] = ["order", "doomed"];
pub(super) const NOTES: usize = 3;
pub(super) const ADDRESS: &str = "12 St James's Square";
const FEED: &str = "audit";

#[derive(Default)]
pub(super) struct Seen {
    pub receipts: RefCell<Vec<Receipt>>,
    /// The instance and the id of each event that was refused for good.
    pub refusals: RefCell<Vec<(&'static str, &'static str)>>,
    /// As they came, with any repeats.
    pub feed: RefCell<Vec<FeedEntry>>,
}

pub(super) async fn run(cluster: &Cluster) -> Result<Seen, String> {
    let seen = Seen::default();
    let calling = async {
        create(cluster, "ledger", "ledger").await?;
        let working = async {
            let orders = try_join_all(ORDERS.map(|id| order(cluster, id, &seen)));
            let migrating = async {
                pause(3000).await;
                migrate(cluster).await
            };
            tokio::try_join!(orders, migrating)?;
            cluster.fault_rate.set(0);
            migrate(cluster).await?;
            settle(cluster).await
        };
        tokio::select! {
            biased;
            result = working => result?,
            Err(error) = follow(cluster, &seen) => return Err(error),
        }
        while read_feed(cluster, &seen).await? > 0 {}
        Ok(())
    };
    tokio::select! {
        biased;
        result = calling => result.map_err(|error| format!("a caller gets only the errors that it expects, but: {error}"))?,
        () = cluster.supervise() => unreachable!("it never ends"),
    }
    Ok(seen)
}

async fn create(cluster: &Cluster, machine: &str, id: &str) -> Result<()> {
    let memory = json!({"reference": id, "address": if id == ORDERS[0] { ADDRESS } else { "" }});
    match cluster.ask(async |runtime| runtime.create(machine, id).memory(memory.clone()).await).await {
        Ok(_) | Err(Error::AlreadyExists { .. }) => Ok(()),
        Err(error) => Err(error),
    }
}

async fn order(cluster: &Cluster, id: &'static str, seen: &Seen) -> Result<()> {
    let living = async {
        pause(500).await;
        create(cluster, "order", id).await?;
        // So that two payments often race, and sometimes race the deadline.
        pause(4500).await;
        let ending =
            async { if id == ORDERS[0] { redact(cluster, id).await } else { delete(cluster, id).await } };
        tokio::try_join!(pay(cluster, id, "card", seen), pay(cluster, id, "voucher", seen), ending)
    };
    tokio::try_join!(living, take_notes(cluster, id, seen)).map(drop)
}

async fn pay(cluster: &Cluster, id: &'static str, means: &'static str, seen: &Seen) -> Result<()> {
    match cluster.ask(async |runtime| runtime.trigger(id, Event::new("pay").id(means)).await).await {
        Ok(receipt) => seen.receipts.borrow_mut().push(receipt),
        Err(Error::NoTransition { .. }) => seen.refusals.borrow_mut().push((id, means)),
        Err(Error::NotFound { .. }) if id == ORDERS[1] => {}
        Err(error) => return Err(error),
    }
    Ok(())
}

/// By the order's reference, so the first ones may come before the order does.
async fn take_notes(cluster: &Cluster, id: &str, seen: &Seen) -> Result<()> {
    // Long enough for any order to be made, but for the one that may be gone for good.
    let keep = if id == ORDERS[0] { Duration::MAX } else { 2 * LEASE };
    for number in 0..NOTES {
        let note = Event::new("note").data(number).id(format!("{id}-{number}"));
        match cluster
            .ask(async |runtime| runtime.trigger_where("order", "reference", id, &note).keep(keep).await)
            .await
        {
            Ok(Sent::Taken(receipt)) => seen.receipts.borrow_mut().push(*receipt),
            Ok(Sent::Kept(_)) => {}
            Err(Error::NotFound { .. }) if id == ORDERS[1] => {}
            Err(error) => return Err(error),
        }
        pause(400).await;
    }
    Ok(())
}

async fn delete(cluster: &Cluster, id: &str) -> Result<()> {
    pause(2500).await;
    match cluster.ask(async |runtime| runtime.delete(id).await).await {
        Ok(()) | Err(Error::NotFound { .. }) => Ok(()),
        Err(error) => Err(error),
    }
}

/// Once the order has been paid or has expired, since its parcels need an address to start with.
async fn redact(cluster: &Cluster, id: &str) -> Result<()> {
    loop {
        pause(3000).await;
        let redacting = cluster.ask(async |runtime| match runtime.get(id).await?.matches("Open") {
            true => Ok(false),
            false => runtime.redact(id, ["address"]).await.map(|_| true),
        });
        match redacting.await {
            Ok(false) | Err(Error::InUse { .. }) => {}
            result => return result.map(drop),
        }
    }
}

async fn migrate(cluster: &Cluster) -> Result<()> {
    let counting = json!({"migrations": "memory.migrations + 1"});
    let migrating = cluster.ask(async |runtime| {
        let unmoved = runtime.migrate("order", &NEXT_ORDER).assign(counting.clone()).await?.finish().await?;
        unmoved.iter().find_map(|instance| instance.error()).cloned().map_or(Ok(()), Err)
    });
    migrating.await
}

async fn follow(cluster: &Cluster, seen: &Seen) -> Result<()> {
    pause(2000).await;
    loop {
        read_feed(cluster, seen).await?;
        pause(3000).await;
    }
}

async fn read_feed(cluster: &Cluster, seen: &Seen) -> Result<usize> {
    let reading = cluster.ask(async |runtime| {
        let feed = runtime.feed(FEED);
        if seen.feed.borrow().is_empty() {
            feed.create().with_initial().await?;
        }
        let page = feed.read().limit(8).await?;
        seen.feed.borrow_mut().extend_from_slice(page.items());
        feed.acknowledge(page.cursor()).await.map(|_| page.items().len())
    });
    reading.await
}

/// Waits for the workers, and does none of their work.
async fn settle(cluster: &Cluster) -> Result<()> {
    // A process that wakes from a stall may still store a child of a deleted parent, which a worker then removes.
    sleep_until(cluster.delayed_until.get() + LEASE / 10).await;
    // A request to create, whose caller had given up on it, may even arrive after the deletion.
    if cluster.database.borrow().times_created(ORDERS[1]) > 1 {
        delete(cluster, ORDERS[1]).await?;
    }
    loop {
        let is_idle = cluster.ask(async |runtime| {
            let kept = runtime.kept_events("order", None, 1).await?;
            let all = runtime.list(&Query::new()).await?;
            Ok(kept.items().is_empty()
                && all.items().iter().all(|record| record.snapshot().pending().is_empty()))
        });
        if is_idle.await? && !cluster.database.borrow().has_tombstone() {
            return Ok(());
        }
        sleep(LEASE).await;
    }
}
