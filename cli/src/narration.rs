//! Telling people what a machine did.

use std::fmt::Display;

use serde_json::Value;
use statewright::verify::{Input, Turn};
use statewright::{Action, Memory, Report, ReportKind, Snapshot, printable};

use crate::failure::Result;
use crate::output::{BAD, CAUTION, FAINT, GOOD, Output, STRONG, styled};

/// Prints each turn. People are shown only what changed.
pub struct Narrator {
    output: Output,
    memory: Memory,
    has_ended: bool,
}

impl Narrator {
    pub fn new(output: Output) -> Self {
        Self { output, memory: Memory::new(), has_ended: false }
    }

    pub fn tell(&mut self, turn: &Turn) -> Result<()> {
        if self.output.is_json() {
            return self.output.json(turn);
        }
        let input = turn.input().map_or_else(|| "start".to_owned(), Input::to_string);
        let mut sorted = turn.states().to_vec();
        sorted.sort_unstable();
        let mut lines = vec![match turn.error() {
            Some(error) => format!("{input} {} {error}", styled(BAD, "refused:")),
            None => format!("{input} -> {}", styled(STRONG, states(&sorted))),
        }];
        let has_own_report = turn.error().is_none() && !matches!(turn.input(), Some(Input::Wait(_)));
        for (index, report) in turn.reports().iter().enumerate() {
            lines.extend(report_lines(report, index == 0 && has_own_report));
        }
        lines.extend(turn.actions().iter().map(action_line));
        for message in turn.sent() {
            let event = with_data(message.event().name(), message.event().data());
            lines.push(detail("send", format_args!("{event} to {}", printable(message.to()))));
        }
        lines.extend(memory_lines(&self.memory, turn.memory()));
        if let Some(output) = turn.output().filter(|_| !self.has_ended) {
            lines.push(format!("    {}", styled(GOOD, with_data("done", output))));
        }
        (self.memory, self.has_ended) = (turn.memory().clone(), turn.output().is_some());
        self.output.text(lines.join("\n"))
    }

    /// What the machine still waits for when the inputs have run out.
    pub fn tell_pending(&self, snapshot: &Snapshot) -> Result<()> {
        let pending = snapshot.pending();
        let names: Vec<_> = pending.iter().map(|pending| printable(pending.name()).to_string()).collect();
        if names.is_empty() || self.output.is_json() {
            return Ok(());
        }
        self.output.text(format_args!("{} {}", styled(FAINT, "pending:"), names.join(", ")))
    }
}

pub fn states(names: &[String]) -> String {
    printable(&names.join(", ")).to_string()
}

pub fn detail(label: &str, text: impl Display) -> String {
    format!("    {} {text}", styled(FAINT, format_args!("{label:<8}")))
}

pub fn action_line(action: &Action) -> String {
    let Action { action_type, command } = action;
    detail("action", printable(format!("{action_type} {command}").trim_end()))
}

pub fn with_data(name: &str, data: &Value) -> String {
    let text = if data.is_null() { name.to_owned() } else { format!("{name} {data}") };
    printable(&text).to_string()
}

/// What a revision did, beyond the states that its input's own line has given.
pub fn report_lines(report: &Report, is_the_inputs_own: bool) -> Vec<String> {
    let event = printable(report.event().unwrap_or_default());
    let line = match report.kind() {
        ReportKind::Taken if !is_the_inputs_own => {
            Some(detail("took", format_args!("{event} -> {}", states(report.to()))))
        }
        ReportKind::Deferred => Some(detail("deferred", event)),
        ReportKind::Dropped => Some(detail("dropped", event)),
        ReportKind::Parked => {
            let reason = report.error().and_then(|error| error["message"].as_str()).unwrap_or_default();
            Some(format!("    {} {event}: {}", styled(CAUTION, "parked  "), printable(reason)))
        }
        _ => None,
    };
    let notices =
        report.notices().iter().map(|notice| detail("emit", with_data(notice.name(), notice.data())));
    line.into_iter().chain(notices).collect()
}

pub fn memory_lines(before: &Memory, after: &Memory) -> Vec<String> {
    let written = after.iter().filter(|(key, value)| before.get(*key) != Some(value));
    let written = written.map(|(key, value)| format!("{key} = {value}"));
    let removed =
        before.keys().filter(|key| !after.contains_key(*key)).map(|key| format!("{key} is removed"));
    written.chain(removed).map(|change| detail("memory", printable(&change))).collect()
}
