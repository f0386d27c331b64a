//! Formats a stored instance's pending and parked work as text for people.

use statewright::{Pending, PendingKind, printable};

use crate::narration::{caution, detail, reason};

pub fn pending_line(pending: &Pending) -> String {
    let name = printable(pending.name());
    let label = match pending.kind() {
        PendingKind::Deferred => "deferred",
        PendingKind::Timer => "timer",
        PendingKind::Send => "send",
        PendingKind::Invoke => "invoke",
        PendingKind::AfterCommit => "action",
        _ => "event",
    };
    let mut text = match pending.kind() {
        PendingKind::Deferred => name.to_string(),
        _ if pending.is_blocked() => format!("{name}, blocked by a deadline that is failing"),
        _ => format!("{name}, due at {}", pending.due()),
    };
    if pending.failures() > 0 {
        text += &format!(", for attempt {}", pending.failures().saturating_add(1));
    }
    if pending.error().is_some() {
        text += &format!("; input {} last failed: {}", pending.id(), reason(pending.error()));
    }
    detail(label, text)
}

pub fn parked_line(parked: &Pending) -> String {
    caution("parked", failure(parked))
}

/// With the number that `retry` and `discard` take.
pub fn failure(work: &Pending) -> String {
    format!("input {}, {}: {}", work.id(), printable(work.name()), reason(work.error()))
}
