//! Saying at the start what a server with no webhook will not carry out.

use std::collections::BTreeSet;

use serde_json::Value;
use statewright::durable::Runtime;
use statewright::{parse_json, printable};

use crate::failure::Result;
use crate::output::Output;

/// The keys of a definition under which actions, guards and invokes can lie. Under others lies users' data.
const STRUCTURE: [&str; 6] =
    ["states", "transitions", "on_enter_actions", "on_exit_actions", "actions", "invoke"];

/// What a definition asks of a handler.
#[derive(Default)]
struct Calls<'a> {
    actions: BTreeSet<&'a str>,
    guards: BTreeSet<&'a str>,
    services: BTreeSet<&'a str>,
}

impl<'a> Calls<'a> {
    fn gather(&mut self, part: &'a Value) {
        if let Value::Array(parts) = part {
            return parts.iter().for_each(|part| self.gather(part));
        }
        self.actions.extend(part["action_type"].as_str());
        self.guards.extend(part["guard"]["name"].as_str());
        self.services.extend(part["src"].as_str());
        STRUCTURE.iter().filter_map(|key| part.get(key)).for_each(|inner| self.gather(inner));
    }

    fn fates(&self) -> Vec<String> {
        let fates = [
            (&self.actions, "actions will only be recorded"),
            (&self.guards, "named guards will be read from memory"),
            (&self.services, "services will not be run"),
        ];
        let fates = fates.into_iter().filter(|(names, _)| !names.is_empty()).map(|(names, fate)| {
            let names: Vec<_> = names.iter().map(|name| format!("`{}`", printable(name))).collect();
            format!("{fate} ({})", names.join(", "))
        });
        fates.collect()
    }
}

pub async fn without_webhook(runtime: &Runtime, output: Output) -> Result<()> {
    for machine in runtime.machines().await? {
        let name = printable(machine.name());
        if machine.has_handler() {
            let message =
                format!("`{name}` has had a real handler, so steps that call one will be refused here");
            output.note("handler_required", message);
            continue;
        }
        // One damaged definition must not keep the others from being served.
        let definition = runtime.chart(machine.name()).await.and_then(|chart| parse_json(chart.text()));
        let (definition, mut calls) = (definition.unwrap_or_default(), Calls::default());
        calls.gather(&definition);
        let fates = calls.fates();
        if !fates.is_empty() {
            output.note("stand_in", format_args!("with no --webhook, in `{name}` {}", fates.join("; ")));
        }
    }
    Ok(())
}
