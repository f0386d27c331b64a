//! Collects the steps that a command commits, and formats them as text for people.

use serde_json::Value;
use statewright::durable::{Entry, RuntimeBuilder};
use statewright::{CancelledService, ReportKind, printable};
use tokio::sync::mpsc;

use crate::failure::Result;
use crate::narration::{action_line, caution, detail, report_lines, states, with_data};
use crate::output::{FAINT, GOOD, Output, STRONG, styled};

pub const STAND_IN: &str = "actions are recorded and not carried out, and named guards are read from memory";

/// The steps that this process commits. Besides a command's own, those are overdue timers and deferred events.
pub struct Steps(mpsc::UnboundedReceiver<Entry>);

impl Steps {
    pub fn of(builder: RuntimeBuilder) -> (RuntimeBuilder, Self) {
        let (sender, receiver) = mpsc::unbounded_channel();
        (builder.on_step(move |entry| drop(sender.send(entry.clone()))), Self(receiver))
    }

    pub async fn next(&mut self) -> Option<Entry> {
        self.0.recv().await
    }

    pub fn so_far(&mut self) -> impl Iterator<Item = Entry> {
        std::iter::from_fn(|| self.0.try_recv().ok())
    }

    /// Shows people the steps so far, and tells everyone if a stand-in took part in any.
    pub fn tell(&mut self, output: Output) -> Result<()> {
        let entries: Vec<_> = self.so_far().collect();
        let mut for_people = entries.iter().filter(|_| !output.is_json());
        let told = for_people.try_for_each(|entry| output.text(with_instance(entry)));
        if entries.iter().any(Entry::had_stand_in) {
            output.note("stand_in", format_args!("no handler ran: {STAND_IN}"));
        }
        told
    }
}

/// `order-17 #2 pay -> Paid`, and the details below.
pub fn with_instance(entry: &Entry) -> String {
    format!("{} {}", printable(entry.instance_id()), describe(entry))
}

pub fn describe(entry: &Entry) -> String {
    let report = entry.report();
    let cause = match report.kind() {
        ReportKind::Started => "start".to_owned(),
        ReportKind::Updated => "update".to_owned(),
        ReportKind::Stopped => "stop".to_owned(),
        ReportKind::Adopted => "adopt".to_owned(),
        ReportKind::Migrated => "migrate".to_owned(),
        ReportKind::Redacted => with_data("redact", &report.data()["fields"]),
        _ => with_data(report.event().unwrap_or_default(), report.data()),
    };
    let revision = styled(FAINT, format!("#{}", entry.revision()));
    let mut lines = vec![format!("{revision} {cause} -> {}", styled(STRONG, states(report.to())))];
    lines.extend(entry.by().map(|who| detail("by", printable(who))));
    lines.extend(entry.event_id().map(|id| detail("event id", printable(id))));
    lines.extend(report_lines(report, true));
    lines.extend(report.cancelled().iter().map(cancelled_line));
    let remark = if entry.had_stand_in() { " (not carried out)" } else { "" };
    lines.extend(report.actions().iter().map(|action| action_line(action) + remark));
    lines.extend(entry.changes().iter().map(change_line));
    // Work can be parked or discarded after the end, and that does not end the machine again.
    let ends = !matches!(
        report.kind(),
        ReportKind::Stopped | ReportKind::Parked | ReportKind::Discarded | ReportKind::Redacted
    );
    lines.extend((ends && report.is_done()).then(|| format!("    {}", styled(GOOD, "done"))));
    lines.join("\n")
}

pub fn cancelled_line(service: &CancelledService) -> String {
    let (id, name) = (printable(service.id()), printable(service.name()));
    caution("cancelled", format_args!("invoke {id} of the service {name}, with the key {}", service.key()))
}

/// An operation of a JSON Patch, as `run` shows a change to memory.
pub fn change_line(operation: &Value) -> String {
    let field = changed_field(operation);
    let change = match operation.get("value") {
        Some(value) => format!("{field} = {value}"),
        None => format!("{field} is removed"),
    };
    detail("memory", printable(&change))
}

/// The dotted path that an operation of a JSON Patch is on.
pub fn changed_field(operation: &Value) -> String {
    let keys = operation["path"].as_str().unwrap_or_default().split('/').skip(1);
    Vec::from_iter(keys.map(|key| key.replace("~1", "/").replace("~0", "~"))).join(".")
}
