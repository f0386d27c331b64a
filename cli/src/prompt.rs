//! Asking a person at a terminal for the next input.

use std::io::{Write, stdin};

use anstream::stderr;
use serde_json::json;
use statewright::verify::{Input, Simulation};
use statewright::{PendingKind, parse_json, printable};

use crate::failure::{Failure, Result};
use crate::output::{FAINT, Output, styled};

const HELP: &str = r#"  pay                  an event, by its name or its number
  pay {"amount": 40}   with data
  :wait 30s            move the clock; with no length, to the next deadline
  :set {"paid": true}  write to memory
  :finish ID [JSON]    end an invoke with a result
  :fail ID [JSON]      fail one attempt at an invoke
  :finish ID[2] [JSON] the same for one item of an `each`, and so for :fail
  :message NAME [JSON] an event from another machine, which may be private
  :retry [NAME]        run parked or waiting work now; with no name, all of it
  :discard [NAME]      give such work up
  :break NAME [JSON]   make the next action, guard, send or spawn of that name fail
  :quit                or end the input"#;

/// An `each` can have thousands of items.
const MOST_OFFERED: usize = 12;

/// `None` once the person has had enough, or nothing more can happen.
pub fn ask(simulation: &Simulation, output: Output) -> Result<Option<Input>> {
    let (events, snapshot) = (simulation.events(), simulation.snapshot()?);
    if snapshot.is_done() {
        return Ok(None);
    }
    let pending = snapshot.pending();
    let mut offer: Vec<_> =
        events.iter().zip(1..).map(|(event, number)| format!("[{number}] {event}")).collect();
    let invokes = pending.iter().filter(|each| each.kind() == PendingKind::Invoke);
    offer.extend(invokes.take(MOST_OFFERED).map(|invoke| format!(":finish {}", invoke.name())));
    let parked = snapshot.parked();
    for failed in pending.iter().chain(&parked).filter(|each| each.error().is_some()) {
        offer.push(format!(":retry {0}  :discard {0}", failed.name()));
    }
    let mut unblocked = pending.iter().filter(|each| !each.is_blocked());
    let next_deadline = unblocked.find(|each| matches!(each.kind(), PendingKind::Timer | PendingKind::Event));
    offer.extend(next_deadline.map(|next| format!(":wait ({})", next.name())));
    let until_next = next_deadline.map(|next| next.due().since(snapshot.time())).unwrap_or_default();
    offer.push(":help".to_owned());

    loop {
        let _ = write!(stderr(), "{}\n> ", styled(FAINT, printable(&offer.join("  "))));
        let mut line = String::new();
        let unreadable = |cause| Failure::unable("unreadable", format!("cannot read the terminal: {cause}"));
        if stdin().read_line(&mut line).map_err(unreadable)? == 0 {
            return Ok(None);
        }
        match line.trim() {
            "" => {}
            ":quit" | ":q" => return Ok(None),
            ":help" | "?" => _ = writeln!(stderr(), "{HELP}"),
            ":wait" => return Ok(Some(Input::Wait(until_next))),
            line => match read(line, &events) {
                Ok(input) => return Ok(Some(input)),
                Err(error) => _ = output.failure(&error.into()),
            },
        }
    }
}

fn read(line: &str, events: &[String]) -> statewright::Result<Input> {
    let (kind, rest) = match line.strip_prefix(':') {
        Some(command) => command.split_once(' ').unwrap_or((command, "")),
        None if line.starts_with('{') => return Input::from_json(&parse_json(line)?),
        None => ("event", line),
    };
    let rest = rest.trim();
    Input::from_json(&match kind {
        "set" | "update" => json!({kind: parse_json(rest)?}),
        "wait" => json!({"wait": parse_json(rest).unwrap_or_else(|_| rest.into())}),
        "retry" | "discard" if rest.is_empty() => json!({kind: true}),
        "retry" | "discard" => json!({kind: rest}),
        "finish" | "fail" if let Some((invoke, index, data)) = item_in(rest) => {
            json!({kind: invoke, "index": index, "data": parse_json(if data.is_empty() { "null" } else { data })?})
        }
        _ if events.iter().any(|event| event == rest) => json!({kind: rest}),
        _ => {
            let (name, data) = rest.split_at(rest.find(['{', '[', '"']).unwrap_or(rest.len()));
            let name = name.trim();
            let number = name
                .parse::<usize>()
                .ok()
                .filter(|_| kind == "event" && events.iter().all(|event| event != name));
            let name =
                number.and_then(|number| events.get(number.checked_sub(1)?)).map_or(name, String::as_str);
            json!({kind: name, "data": parse_json(if data.is_empty() { "null" } else { data })?})
        }
    })
}

/// The parts of `ship[2] {"id": 1}`. After a space, a bracket begins the data.
fn item_in(text: &str) -> Option<(&str, usize, &str)> {
    let (invoke, rest) = text.split_at(text.find(['{', '[', '"'])?);
    let (index, data) = rest.strip_prefix('[').filter(|_| !invoke.ends_with(' '))?.split_once(']')?;
    Some((invoke, index.parse().ok()?, data.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_that_the_help_shows_is_read() {
        let events = ["pay".to_owned(), "put back".to_owned()];
        for (line, expected) in [
            ("pay", json!({"event": "pay"})),
            ("2", json!({"event": "put back"})),
            ("7", json!({"event": "7"})),
            (r#"1 {"amount": 40}"#, json!({"event": "pay", "data": {"amount": 40}})),
            (":wait 30s", json!({"wait": 30_000})),
            (":wait 250", json!({"wait": 250})),
            (r#":set {"paid": true}"#, json!({"set": {"paid": true}})),
            (r#":finish ship {"id": 1}"#, json!({"finish": "ship", "data": {"id": 1}})),
            (":finish ship[2] [7]", json!({"finish": "ship", "index": 2, "data": [7]})),
            (":finish ship [2]", json!({"finish": "ship", "data": [2]})),
            (":fail ship[0]", json!({"fail": "ship", "index": 0})),
            (":fail ship", json!({"fail": "ship"})),
            (r#":message sent {"id": 1}"#, json!({"message": "sent", "data": {"id": 1}})),
            (":retry", json!({"retry": true})),
            (":discard after 1h in Unpaid", json!({"discard": "after 1h in Unpaid"})),
            (r#"{"event": "pay"}"#, json!({"event": "pay"})),
        ] {
            assert_eq!(json!(read(line, &events).unwrap()), expected, "{line}");
        }
        assert!(read(":wiat 1s", &events).unwrap_err().to_string().contains("did you mean `wait`?"));
    }
}
