//! `statewright show`.

use statewright::durable::Record;
use statewright::{Memory, printable};

use super::database::{self, Database};
use super::pending::{parked_line, pending_line};
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::narration::{detail, memory_lines, states, with_data};
use crate::output::{GOOD, STRONG, styled};

/// Print a stored instance, with its pending and parked work and the last error of each
#[derive(clap::Args)]
pub struct Show {
    /// The instance's id
    id: String,
    /// Print it as it was at this revision
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    #[command(flatten)]
    database: Database,
}

impl Show {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let record = self.database.with(database::existing(), common, async |runtime| {
            Ok(match self.revision {
                Some(revision) => runtime.get_at(&self.id, revision).await?,
                None => runtime.get(&self.id).await?,
            })
        })?;
        common.output.result(&record, describe(&record))?;
        Ok(Verdict::Fine)
    }
}

fn describe(record: &Record) -> String {
    let (snapshot, events) = (record.snapshot(), record.events());
    let (id, states) = (printable(record.id()), states(snapshot.states()));
    let mut lines = vec![
        match record.is_stopped() {
            true if states.is_empty() => format!("{id} {} before it started", styled(STRONG, "stopped")),
            true => format!("{id} {}, last in {states}", styled(STRONG, "stopped")),
            false => format!("{id} in {}", styled(STRONG, states)),
        },
        detail("machine", printable(record.machine())),
        detail("revision", format_args!("{}, last step at {}", record.revision(), record.time())),
    ];
    lines.extend(record.parent_id().map(|parent| detail("parent", printable(parent))));
    lines.extend(memory_lines(&Memory::new(), record.memory()));
    lines.extend((!events.is_empty()).then(|| detail("takes", printable(&events.join(", ")))));
    lines.extend(snapshot.pending().iter().map(pending_line));
    lines.extend(snapshot.parked().iter().map(parked_line));
    let output = record.output().filter(|_| !record.is_stopped());
    lines.extend(output.map(|output| format!("    {}", styled(GOOD, with_data("done", &output)))));
    lines.join("\n")
}
