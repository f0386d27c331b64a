//! The notes that a server prints as it starts, about what it will not do that its operator may expect.

use statewright::durable::Runtime;
use statewright::{Chart, printable};

use crate::failure::Result;
use crate::output::Output;
use crate::stored::definition::Definition;

pub async fn overridden(runtime: &Runtime, definitions: &[Definition], output: Output) {
    for Definition { machine, chart, .. } in definitions {
        if runtime.chart(machine).await.is_ok_and(|current| current.text() != chart.text()) {
            let name = printable(machine);
            let message = format!(
                "`{name}` was given another definition after this file was first stored, and new instances get that; \
                 to go back to the file, PUT it"
            );
            output.note("overridden", message);
        }
    }
}

pub async fn with_webhook(runtime: &Runtime, definitions: &[Definition], output: Output) -> Result<()> {
    let machines = runtime.machines().await?;
    let unowned = machines.iter().filter(|machine| machine.service().is_none());
    let unowned: Vec<_> = unowned.map(|machine| format!("`{}`", printable(machine.name()))).collect();
    if !definitions.is_empty() && !unowned.is_empty() {
        let names = unowned.join(", ");
        let message = format!(
            "the webhook gets no calls for {names}; for it to have one, give its file or PUT it here"
        );
        output.note("no_service", message);
    }
    Ok(())
}

const NO_HANDLER: &str = "beyond loopback nothing stands in for a handler, so steps that call one are refused, \
    and other work that calls one waits for a process that has it; give --webhook URL to carry actions out, or \
    --stand-in to only record them";

pub async fn without_webhook(runtime: &Runtime, stands_in: bool, output: Output) -> Result<()> {
    if !stands_in {
        output.warning("handler_required", NO_HANDLER);
        return Ok(());
    }
    for machine in runtime.machines().await? {
        let name = printable(machine.name());
        if machine.has_handler() {
            let message =
                format!("`{name}` has had a real handler, so steps that call one will be refused here");
            output.note("handler_required", message);
            continue;
        }
        // One damaged definition must not keep the others from being served.
        let effects = runtime.chart(machine.name()).await.map(|chart| effects(&chart)).unwrap_or_default();
        if !effects.is_empty() {
            output.note("stand_in", format_args!("with no --webhook, in `{name}` {}", effects.join("; ")));
        }
    }
    Ok(())
}

/// What the stand-in does in place of each kind of call that the chart makes.
fn effects(chart: &Chart) -> Vec<String> {
    let effects = [
        (chart.actions(), "actions will only be recorded"),
        (chart.guards(), "named guards will be read from memory"),
        (chart.services(), "services will not be run"),
    ];
    let effects = effects.into_iter().filter(|(names, _)| !names.is_empty()).map(|(names, effect)| {
        let names: Vec<_> = names.iter().map(|name| format!("`{}`", printable(name))).collect();
        format!("{effect} ({})", names.join(", "))
    });
    effects.collect()
}
