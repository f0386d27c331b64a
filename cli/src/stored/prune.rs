//! `statewright prune`.

use std::time::Duration;

use super::database::{self, Database};
use super::duration;
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::output::counted;

/// Remove old history and event ids from a database
#[derive(clap::Args)]
pub struct Prune {
    /// How much history to keep
    #[arg(long, value_name = "DURATION", value_parser = duration, default_value = "30d")]
    keep_history: Duration,
    /// How long to remember an event's id; after that, a repeat of the event counts as new
    #[arg(long, value_name = "DURATION", value_parser = duration, default_value = "30d")]
    keep_event_ids: Duration,
    /// Also delete the instances that ended before both periods
    #[arg(long)]
    delete_finished: bool,
    #[command(flatten)]
    database: Database,
}

impl Prune {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let pruned = self.database.with(database::existing(), common, async |runtime| {
            let prune = runtime.prune().keep_history(self.keep_history).keep_event_ids(self.keep_event_ids);
            Ok(if self.delete_finished { prune.delete_finished() } else { prune }.await?)
        })?;
        let revisions = counted(pruned.revisions(), "revision");
        let event_ids = counted(pruned.event_ids(), "event id");
        let instances = counted(pruned.instances(), "finished instance");
        common.output.result(&pruned, format_args!("removed {revisions}, {event_ids} and {instances}"))?;
        Ok(Verdict::Fine)
    }
}
