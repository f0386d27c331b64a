//! Formats a machine's steps as text for people.

use std::collections::HashMap;
use std::fmt::Display;

use serde_json::Value;
use statewright::verify::{Input, Turn};
use statewright::{Action, Error, EventRef, Memory, Pending, Report, ReportKind, Snapshot, printable};

use crate::failure::Result;
use crate::output::{BAD, CAUTION, FAINT, GOOD, Output, STRONG, styled};

/// Prints each turn. People are shown only what changed.
pub struct Narrator {
    output: Output,
    /// For each instance, its memory and whether it had ended.
    before: HashMap<String, (Memory, bool)>,
}

impl Narrator {
    pub fn new(output: Output) -> Self {
        Self { output, before: HashMap::new() }
    }

    pub fn tell(&mut self, turn: &Turn) -> Result<()> {
        if self.output.is_json() {
            return self.output.json(turn);
        }
        let (addressee, input) = turn.input().map(Input::addressed).unzip();
        let all = || [turn].into_iter().chain(turn.instances());
        let subject = all().find(|each| Some(each.id()) == addressee.flatten()).unwrap_or(turn);
        let title = turn.input().map_or_else(|| "start".to_owned(), Input::to_string);
        let mut lines = self.lines(subject, &title, input, turn.error());
        for other in all().filter(|other| other.id() != subject.id() && !other.reports().is_empty()) {
            let told = self.lines(other, &printable(other.id()).to_string(), None, None);
            lines.extend(told.into_iter().map(|line| format!("  {line}")));
        }
        self.output.text(lines.join("\n"))
    }

    /// What the turn has done to one instance.
    fn lines(
        &mut self,
        turn: &Turn,
        title: &str,
        input: Option<&Input>,
        error: Option<&Error>,
    ) -> Vec<String> {
        let mut sorted = turn.states().to_vec();
        sorted.sort_unstable();
        let mut lines = vec![match error {
            Some(error) => format!("{title} {} {error}", styled(BAD, "refused:")),
            None => format!("{title} -> {}", styled(STRONG, states(&sorted))),
        }];
        for (index, report) in turn.reports().iter().enumerate() {
            // If work that was due came first, the input's own step is told too, so that the order shows.
            lines.extend(report_lines(
                report,
                index == 0 && is_own(input.filter(|_| error.is_none()), report),
            ));
            // Without their keys, which differ from run to run.
            let cancelled = report.cancelled().iter().map(|service| printable(service.id()));
            lines.extend(cancelled.map(|id| caution("cancelled", format_args!("invoke {id}"))));
        }
        lines.extend(turn.retrying().iter().map(|work| retrying_line(work, turn)));
        lines.extend(turn.actions().iter().map(action_line));
        for message in turn.sent() {
            let event = with_data(message.event().name(), message.event().data());
            let (label, link) = if message.spawns().is_some() { ("spawn", "as") } else { ("send", "to") };
            lines.push(detail(label, format_args!("{event} {link} {}", printable(message.to()))));
        }
        let after = (turn.memory().clone(), turn.output().is_some());
        let (memory, has_ended) = self.before.insert(turn.id().to_owned(), after).unwrap_or_default();
        lines.extend(memory_lines(&memory, turn.memory()));
        if let Some(output) = turn.output().filter(|_| !has_ended) {
            lines.push(format!("    {}", styled(GOOD, with_data("done", output))));
        }
        lines
    }

    /// What the machine still waits for when the inputs have run out.
    pub fn tell_pending(&self, snapshot: &Snapshot) -> Result<()> {
        for (label, works) in [("pending:", snapshot.pending()), ("parked:", snapshot.parked())] {
            let names: Vec<_> = works.iter().map(pending_label).collect();
            if !names.is_empty() && !self.output.is_json() {
                self.output.text(format_args!("{} {}", styled(FAINT, label), names.join(", ")))?;
            }
        }
        Ok(())
    }
}

/// Whether the report is of the event that the turn's input brought.
fn is_own(input: Option<&Input>, report: &Report) -> bool {
    let event = match input {
        Some(Input::Event(event) | Input::Message(event)) => EventRef::from(event).name().to_owned(),
        Some(Input::Finish(invoke, _)) => format!("done.invoke.{invoke}"),
        Some(Input::FailItem(invoke, ..)) if report.event() == Some(&format!("error.invoke.{invoke}")) => {
            return true;
        }
        Some(Input::FinishItem(invoke, ..) | Input::FailItem(invoke, ..)) => format!("each.invoke.{invoke}"),
        Some(Input::Fail(invoke, _)) => format!("error.invoke.{invoke}"),
        _ => return false,
    };
    report.event() == Some(&event)
}

fn retrying_line(work: &Pending, turn: &Turn) -> String {
    let (name, wait) = (printable(work.name()), Input::Wait(work.due().since(turn.time())));
    caution("retrying", format_args!("{name}: {}; {wait} for its next attempt", reason(work.error())))
}

fn pending_label(work: &Pending) -> String {
    let name = printable(work.name());
    match work.error() {
        Some(error) => format!("{name} (failed: {})", reason(Some(error))),
        None if work.is_blocked() => format!("{name} (blocked by a deadline)"),
        None => name.to_string(),
    }
}

/// The message of the error that work has failed with.
pub fn reason(error: Option<&Value>) -> impl Display {
    printable(error.and_then(|error| error["message"].as_str()).unwrap_or_default())
}

pub fn states(names: &[String]) -> String {
    printable(&names.join(", ")).to_string()
}

pub fn detail(label: &str, text: impl Display) -> String {
    format!("    {} {text}", styled(FAINT, format_args!("{label:<8}")))
}

/// A detail that someone may have to act on.
pub fn caution(label: &str, text: impl Display) -> String {
    format!("    {} {text}", styled(CAUTION, format_args!("{label:<8}")))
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
    let failure = |label| caution(label, format_args!("{event}: {}", reason(report.error())));
    let line = match report.kind() {
        ReportKind::Taken if !is_the_inputs_own => {
            Some(detail("took", format_args!("{event} -> {}", states(report.to()))))
        }
        ReportKind::Deferred => Some(detail("deferred", &event)),
        ReportKind::Dropped => Some(detail("dropped", &event)),
        ReportKind::Parked => Some(failure("parked")),
        ReportKind::Discarded => Some(failure("discarded")),
        ReportKind::Stopped if report.error().is_some() => Some(caution("stopped", reason(report.error()))),
        ReportKind::Stopped => Some(detail("stopped", "by its parent")),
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
