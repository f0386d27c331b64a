//! The library's types as Protobuf messages.

use serde::Serialize;
use serde_json::{Value, json};
use statewright::durable::{
    Entry, FeedEntry, FeedPage, KeptEvent, KeptEvents, Page, Receipt, Record, Sent, Waited,
};
use statewright::{PendingKind, Timestamp};

use super::proto::trigger_where_response::Outcome;
use super::proto::{
    self, Action, CancelledService, Damaged, Instance, ListResponse, Machine, Notice, Pending,
    TriggerResponse,
};
use crate::service::Defined;

/// Null is the empty text, which Protobuf leaves out.
fn json_text(value: impl Serialize) -> String {
    serde_json::to_string(&value).ok().filter(|text| text != "null").unwrap_or_default()
}

/// The text of a JSON string, such as the name that an enum serializes to.
fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().into()
}

fn sorted(states: &[String]) -> Vec<String> {
    let mut states = states.to_vec();
    states.sort_unstable();
    states
}

impl From<&Defined> for Machine {
    fn from(Defined { machine, warnings, .. }: &Defined) -> Self {
        Self {
            name: machine.name().into(),
            definition: machine.definition_id().into(),
            has_handler: machine.has_handler(),
            warnings: warnings.iter().map(ToString::to_string).collect(),
        }
    }
}

impl From<&Record> for Instance {
    fn from(record: &Record) -> Self {
        let (snapshot, document) = (record.snapshot(), json!(record));
        let (timers, pending): (Vec<_>, _) =
            snapshot.pending().into_iter().partition(|each| each.kind() == PendingKind::Timer);
        let [timers, pending, parked] =
            [timers, pending, snapshot.parked()].map(|all| all.iter().map(Pending::from).collect());
        Self {
            id: record.id().into(),
            machine: record.machine().into(),
            state: sorted(snapshot.states()),
            memory_json: json_text(record.memory()),
            revision: record.revision(),
            done: record.is_done(),
            time: record.time().as_millis(),
            definition: text(&document["definition"]),
            parent: record.parent_id().unwrap_or_default().into(),
            output_json: json_text(record.output()),
            events: record.events(),
            timers,
            pending,
            parked,
            stopped: record.is_stopped(),
        }
    }
}

impl From<&Page> for ListResponse {
    fn from(page: &Page) -> Self {
        let damaged = page.damaged().iter();
        Self {
            items: page.items().iter().map(Instance::from).collect(),
            next: page.next().unwrap_or_default().into(),
            damaged: damaged
                .map(|(id, error)| Damaged { id: id.clone(), error_json: json_text(error) })
                .collect(),
        }
    }
}

impl From<&statewright::Pending> for Pending {
    fn from(pending: &statewright::Pending) -> Self {
        Self {
            id: pending.id(),
            kind: text(&json!(pending.kind())),
            name: pending.name().into(),
            due: pending.due().as_millis(),
            failures: pending.failures(),
            error_json: json_text(pending.error()),
            blocked: pending.is_blocked(),
        }
    }
}

impl From<&Entry> for proto::Entry {
    fn from(entry: &Entry) -> Self {
        let report = entry.report();
        let actions = report.actions().iter().cloned();
        let notices = report.notices().iter();
        Self {
            id: entry.instance_id().into(),
            machine: entry.machine().into(),
            revision: entry.revision(),
            kind: text(&json!(report.kind())),
            time: report.time().as_millis(),
            event: report.event().unwrap_or_default().into(),
            data_json: json_text(report.data()),
            event_id: entry.event_id().unwrap_or_default().into(),
            by: entry.by().unwrap_or_default().into(),
            from_state: sorted(report.from()),
            state: sorted(report.to()),
            actions: actions.map(|it| Action { action_type: it.action_type, command: it.command }).collect(),
            notices: notices
                .map(|it| Notice { name: it.name().into(), data_json: json_text(it.data()) })
                .collect(),
            changes_json: json_text(entry.changes()),
            done: report.is_done(),
            stand_in: entry.had_stand_in(),
            error_json: json_text(report.error()),
            definition: entry.definition_id().into(),
            due: entry.due().map(Timestamp::as_millis),
            entered: report.entered().to_vec(),
            cancelled: report.cancelled().iter().map(CancelledService::from).collect(),
        }
    }
}

impl From<&statewright::CancelledService> for CancelledService {
    fn from(service: &statewright::CancelledService) -> Self {
        Self { id: service.id().into(), name: service.name().into(), key: service.key() }
    }
}

impl From<&Receipt> for TriggerResponse {
    fn from(receipt: &Receipt) -> Self {
        let (memory_json, repeat) = (json_text(receipt.memory()), receipt.is_repeat());
        Self {
            entry: Some(receipt.entry().into()),
            memory_json,
            repeat,
            until: receipt.until().map(Into::into),
        }
    }
}

impl From<&Waited> for proto::Waited {
    fn from(waited: &Waited) -> Self {
        Self { reached: waited.is_reached(), state: waited.states().to_vec(), revision: waited.revision() }
    }
}

impl From<&Sent> for proto::TriggerWhereResponse {
    fn from(sent: &Sent) -> Self {
        let outcome = match sent {
            Sent::Taken(receipt) => Outcome::Taken((&**receipt).into()),
            Sent::Kept(event) => Outcome::Kept((&**event).into()),
        };
        Self { outcome: Some(outcome) }
    }
}

impl From<&KeptEvent> for proto::KeptEvent {
    fn from(kept: &KeptEvent) -> Self {
        Self {
            event_id: kept.event().id().unwrap_or_default().into(),
            index: kept.index().into(),
            value_json: json_text(kept.value()),
            event: kept.event().name().into(),
            data_json: json_text(kept.event().data()),
            by: kept.by().unwrap_or_default().into(),
            kept: kept.kept().as_millis(),
            expires: kept.expires().as_millis(),
            repeat: kept.is_repeat(),
        }
    }
}

impl From<&KeptEvents> for proto::ListKeptResponse {
    fn from(page: &KeptEvents) -> Self {
        let items = page.items().iter().map(Into::into).collect();
        Self { items, next: page.next().unwrap_or_default().into(), expired: page.expired() }
    }
}

impl From<&FeedPage> for proto::ReadFeedResponse {
    fn from(page: &FeedPage) -> Self {
        Self { items: page.items().iter().map(Into::into).collect(), cursor: page.cursor().into() }
    }
}

impl From<&FeedEntry> for proto::FeedEntry {
    fn from(item: &FeedEntry) -> Self {
        let bare = || proto::Entry {
            id: item.instance_id().into(),
            machine: item.machine().into(),
            revision: item.revision(),
            kind: if item.is_deleted() { "deleted" } else { "damaged" }.into(),
            time: item.time().as_millis(),
            ..proto::Entry::default()
        };
        Self {
            entry: Some(item.entry().map_or_else(bare, Into::into)),
            creation: item.creation(),
            initial: item.is_initial(),
            memory_json: json_text(item.memory()),
            damage_json: json_text(item.error()),
        }
    }
}
