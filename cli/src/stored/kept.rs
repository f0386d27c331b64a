//! `statewright kept`.

use serde_json::json;
use statewright::durable::KeptEvent;
use statewright::printable;

use super::database::{self, Database};
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::narration::with_data;
use crate::output::counted;

/// Print the events that wait for an instance to have their value, oldest first
#[derive(clap::Args)]
pub struct Kept {
    /// The machine's name
    machine: String,
    /// Give up the one with this id, and print none
    #[arg(long, value_name = "EVENT_ID")]
    discard: Option<String>,
    #[command(flatten)]
    database: Database,
}

impl Kept {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        self.database.with(database::existing(), common, async |runtime| {
            if let Some(id) = &self.discard {
                runtime.discard_kept(&self.machine, id).await?;
                common.output.result(
                    &json!({"id": id, "discarded": true}),
                    format_args!("{}: discarded", printable(id)),
                )?;
                return Ok(Verdict::Fine);
            }
            let mut page = runtime.kept_events(&self.machine, None, usize::MAX).await?;
            if page.expired() > 0 {
                common.output.note(
                    "expired",
                    format_args!("{} expired so far", counted(page.expired(), "kept event")),
                );
            }
            loop {
                page.items().iter().try_for_each(|event| common.output.result(event, describe(event)))?;
                let Some(cursor) = page.next() else { return Ok(Verdict::Fine) };
                page = runtime.kept_events(&self.machine, Some(cursor), usize::MAX).await?;
            }
        })
    }
}

pub fn describe(kept: &KeptEvent) -> String {
    let (event, key) = (kept.event(), format!("{}={}", kept.index(), kept.value()));
    let (what, id) = (with_data(event.name(), event.data()), printable(event.id().unwrap_or_default()));
    format!("{} {what} is kept until {}, with the id {id}", printable(&key), kept.expires())
}
