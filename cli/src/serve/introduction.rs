//! Saying at the start what a server with no webhook will not carry out.

use statewright::durable::Runtime;
use statewright::{Chart, printable};

use crate::failure::Result;
use crate::output::Output;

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
        let fates = runtime.chart(machine.name()).await.map(|chart| fates(&chart)).unwrap_or_default();
        if !fates.is_empty() {
            output.note("stand_in", format_args!("with no --webhook, in `{name}` {}", fates.join("; ")));
        }
    }
    Ok(())
}

fn fates(chart: &Chart) -> Vec<String> {
    let fates = [
        (chart.actions(), "actions will only be recorded"),
        (chart.guards(), "named guards will be read from memory"),
        (chart.services(), "services will not be run"),
    ];
    let fates = fates.into_iter().filter(|(names, _)| !names.is_empty()).map(|(names, fate)| {
        let names: Vec<_> = names.iter().map(|name| format!("`{}`", printable(name))).collect();
        format!("{fate} ({})", names.join(", "))
    });
    fates.collect()
}
