//! `statewright show`.

use statewright::durable::Record;
use statewright::{Memory, Pending, PendingKind, printable};

use super::database::{self, Database};
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::narration::{detail, memory_lines, states, with_data};
use crate::output::{CAUTION, GOOD, STRONG, styled};

/// Print a stored instance, with its timers and parked inputs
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
    let mut lines = vec![
        format!("{} in {}", printable(record.id()), styled(STRONG, states(snapshot.states()))),
        detail("machine", printable(record.machine())),
        detail("revision", format_args!("{}, last step at {}", record.revision(), record.time())),
    ];
    lines.extend(record.parent_id().map(|parent| detail("parent", printable(parent))));
    lines.extend(memory_lines(&Memory::new(), record.memory()));
    lines.extend((!events.is_empty()).then(|| detail("takes", printable(&events.join(", ")))));
    lines.extend(snapshot.pending().iter().map(pending_line));
    lines.extend(snapshot.parked().iter().map(parked_line));
    lines.extend(record.output().map(|output| format!("    {}", styled(GOOD, with_data("done", &output)))));
    lines.join("\n")
}

fn pending_line(pending: &Pending) -> String {
    let (name, due) = (printable(pending.name()), pending.due());
    let failures = match pending.failures() {
        0 => String::new(),
        failures => format!(", for attempt {}", failures + 1),
    };
    let label = match pending.kind() {
        PendingKind::Deferred => return detail("deferred", name),
        PendingKind::Timer => "timer",
        PendingKind::Send => "send",
        PendingKind::Invoke => "invoke",
        PendingKind::AfterCommit => "action",
        _ => "event",
    };
    detail(label, format_args!("{name}, due at {due}{failures}"))
}

fn parked_line(parked: &Pending) -> String {
    let reason = printable(parked.error().and_then(|error| error["message"].as_str()).unwrap_or_default());
    let label = styled(CAUTION, "parked  ");
    format!("    {label} input {}, {}: {reason}", parked.id(), printable(parked.name()))
}
