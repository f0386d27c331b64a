//! `statewright worker`.

use std::pin::pin;

use statewright::durable::{Entry, Runtime, StoredMachine};
use statewright::printable;

use super::database::{self, Database};
use super::steps::{STAND_IN, Steps, with_instance};
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::output::Output;
use crate::signals::stop_signal;

/// Deliver the timers and sends of stored instances, and print each step
///
/// It leaves alone the machines that a service has registered. For the others, actions are only recorded and
/// services are not run. SIGINT and SIGTERM let the steps under way finish.
#[derive(clap::Args)]
pub struct Worker {
    /// Exit once nothing is due
    #[arg(long)]
    until_idle: bool,
    #[command(flatten)]
    database: Database,
}

impl Worker {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        // One that keeps running may well be started before the first instance is.
        let builder = if self.until_idle { database::existing() } else { Runtime::builder().stand_in() };
        let (builder, mut steps) = Steps::of(builder);
        let print = |entry: Entry| common.output.result(&entry, with_instance(&entry));
        let worked = self.database.with(builder, common, async |runtime| {
            let mut end = pin!(self.end(runtime)?);
            print_startup_notes(&runtime.machines().await?, common.output);
            loop {
                tokio::select! {
                    Some(entry) = steps.next() => print(entry)?,
                    result = &mut end => return result,
                }
            }
        });
        // The shutdown has let more finish.
        worked.and(steps.so_far().try_for_each(print)).map(|()| Verdict::Fine)
    }

    fn end(&self, runtime: &Runtime) -> Result<impl Future<Output = Result<()>>> {
        let signal = stop_signal()?;
        Ok(async {
            tokio::select! {
                result = runtime.work_until_idle(), if self.until_idle => Ok(result?),
                () = signal => Ok(()),
            }
        })
    }
}

fn print_startup_notes(machines: &[StoredMachine], output: Output) {
    let handled = machines.iter().filter(|machine| machine.has_handler());
    let handled: Vec<_> = handled.map(|machine| format!("`{}`", printable(machine.name()))).collect();
    if !handled.is_empty() {
        let message = format!("leaving {} to the processes that have a real handler", handled.join(", "));
        output.note("handler_required", message);
    }
    output.note("stand_in", format_args!("working with no handler: {STAND_IN}"));
}
