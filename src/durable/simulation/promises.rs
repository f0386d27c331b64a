//! The promises of `docs/durable.md`, `docs/finding.md`, `docs/feeds.md` and `docs/operating.md`, as checks on a run that is over.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::cluster::Cluster;
use super::workload::{ADDRESS, NOTES, ORDERS, Seen};
use crate::durable::instance::Record;
use crate::durable::journal::Entry;
use crate::durable::operations::query::Query;

type Verdict = Result<(), String>;

fn holds(is_kept: bool, promise: &str) -> Verdict {
    if is_kept { Ok(()) } else { Err(promise.to_owned()) }
}

struct Stored {
    record: Record,
    rebuilt: Record,
    history: Vec<Entry>,
}

struct Outcome<'a> {
    cluster: &'a Cluster,
    seen: &'a Seen,
    instances: BTreeMap<String, Stored>,
}

pub(super) async fn check(cluster: &Cluster, seen: &Seen) -> Verdict {
    let reading = cluster.ask(async |runtime| {
        let mut instances = BTreeMap::new();
        for record in runtime.list(&Query::new()).await?.items() {
            let (id, record) = (record.id().to_owned(), record.clone());
            let (rebuilt, history) =
                (runtime.get_at(&id, record.revision()).await?, runtime.history(&id, 0, usize::MAX).await?);
            instances.insert(id, Stored { record, rebuilt, history });
        }
        Ok(instances)
    });
    let instances =
        reading.await.map_err(|error| format!("the journal rebuilds each instance, but: {error}"))?;
    let outcome = Outcome { cluster, seen, instances };
    [Outcome::steps, Outcome::events, Outcome::sends, Outcome::order, Outcome::calls, Outcome::feed]
        .iter()
        .try_for_each(|check| check(&outcome))
}

impl Outcome<'_> {
    fn steps(&self) -> Verdict {
        for Stored { record, rebuilt, history } in self.instances.values() {
            holds(history.iter().map(Entry::revision).eq(1..=record.revision()), "revisions have no gap")?;
            holds(rebuilt.snapshot() == record.snapshot(), "the journal rebuilds each instance")?;
            holds(record.snapshot().parked().is_empty(), "a fault of the store parks nothing")?;
            holds(!record.id().starts_with(ORDERS[1]), "a deletion leaves no child")?;
        }
        holds(!self.cluster.database.borrow().contains(ADDRESS), "a redacted value is in no table")
    }

    fn events(&self) -> Verdict {
        let Stored { record, history, .. } = &self.instances[ORDERS[0]];
        let ids = Vec::from_iter(history.iter().filter_map(Entry::event_id));
        holds(BTreeSet::from_iter(&ids).len() == ids.len(), "an event with an id is applied once")?;
        for receipt in
            self.seen.receipts.borrow().iter().filter(|receipt| receipt.entry().instance_id() == record.id())
        {
            let entry = history.get(receipt.revision() as usize - 1);
            let is_there = entry.is_some_and(|entry| {
                entry.event_id() == receipt.entry().event_id() && entry.report().to() == receipt.states()
            });
            holds(is_there, "a receipt is for a step that is stored")?;
        }
        let is_applied = |(id, event): &(&str, &str)| *id == record.id() && ids.contains(event);
        holds(!self.seen.refusals.borrow().iter().any(is_applied), "a refusal has changed nothing")?;
        holds(
            record.memory()["notes"] == json!(Vec::from_iter(0..NOTES)),
            "events by key arrive once, and in order",
        )
    }

    fn sends(&self) -> Verdict {
        let entries =
            self.instances["ledger"].record.memory()["entries"].as_array().cloned().unwrap_or_default();
        let [kept, doomed] = ORDERS.map(|id| {
            Vec::from_iter(
                entries
                    .iter()
                    .filter(|entry| entry["order"] == id)
                    .filter_map(|entry| entry["note"].as_u64()),
            )
        });
        holds(
            kept.into_iter().eq(0..NOTES as u64) && doomed.is_sorted_by(|earlier, later| earlier < later),
            "a send takes effect once, and in order",
        )
    }

    fn order(&self) -> Verdict {
        let Stored { record, history, .. } = &self.instances[ORDERS[0]];
        let count = |start: &str| {
            history
                .iter()
                .filter(|entry| entry.report().event().is_some_and(|name| name.starts_with(start)))
                .count()
        };
        let (children, shipped) =
            (self.instances.len() - 2, record.memory().get("shipped").cloned().unwrap_or_default());
        match record.state() {
            "Expired" => holds(
                (count("after"), count("pay"), children, shipped) == (1, 0, 0, Value::Null),
                "a timer takes effect once",
            )?,
            _ => {
                let is_whole = (count("after"), count("pay"), count("done"), children) == (0, 1, 1, 2)
                    && shipped == json!([10, 20]);
                holds(is_whole, "each item has one child, and each result is taken once")?;
            }
        }
        let is_migrated = record.chart().version() == Some("2");
        holds(
            is_migrated && record.memory()["migrations"].as_u64() <= Some(1),
            "a migration moves an instance once",
        )
    }

    fn calls(&self) -> Verdict {
        let mut calls = self.cluster.shop.0.lock();
        // An order that is created anew is another instance, with keys of its own.
        if self.cluster.database.borrow().times_created(ORDERS[1]) > 1 {
            calls.retain(|call, _| !call[0].starts_with(ORDERS[1]));
        }
        holds(
            calls.values().all(|keys| keys.iter().all(|key| *key == keys[0])),
            "a call that is repeated has the same key",
        )?;
        holds(
            BTreeSet::from_iter(calls.values().map(|keys| &keys[0])).len() == calls.len(),
            "different calls have different keys",
        )?;
        let times = |id: &str, name: &str| {
            calls
                .iter()
                .filter(|(call, _)| call[..2] == [id, name])
                .map(|(_, keys)| keys.len())
                .sum::<usize>()
        };
        for (id, Stored { record, history, .. }) in &self.instances {
            let actions =
                history.iter().flat_map(|entry| entry.report().actions()).map(|action| &*action.action_type);
            let mut made = actions.chain((record.machine() == "parcel").then_some("label"));
            holds(made.all(|name| times(id, name) > 0), "actions and services are called at least once")?;
            holds(
                times(id, "mail") == 0 || record.matches("Shipped"),
                "an after-commit action follows its commit",
            )?;
        }
        holds(
            self.cluster.faults.get() > 0 || ORDERS.iter().all(|id| times(id, "charge") <= 1),
            "with no fault, a lease lets one payment be charged",
        )
    }

    fn feed(&self) -> Verdict {
        let (feed, mut latest) = (self.seen.feed.borrow(), BTreeMap::new());
        for item in feed.iter() {
            let reached = latest.get(item.instance_id()).map(|(revision, _)| *revision);
            // Its first entry of an instance may be a deletion, which came before the instance's turn to be added.
            let may_begin = reached.is_none() && (item.is_initial() || item.is_deleted());
            holds(
                item.error().is_none() && (may_begin || item.revision() <= reached.unwrap_or(0) + 1),
                &format!("a feed has no gap, but after {reached:?} comes {}", json!(item)),
            )?;
            if Some(item.revision()) > reached {
                latest.insert(item.instance_id(), (item.revision(), item.is_deleted()));
            }
        }
        latest.retain(|_, (_, is_deleted)| !*is_deleted);
        let stored =
            self.instances.iter().map(|(id, stored)| (id.as_str(), (stored.record.revision(), false)));
        holds(latest.into_iter().eq(stored), "a feed ends with each instance as it is")
    }
}
