//! `statewright delete`.

use serde_json::json;
use statewright::{durable, printable};

use super::database::{self, Database};
use crate::Common;
use crate::failure::{Result, Verdict};

/// Delete a stored instance for good, with its history and its child machines
#[derive(clap::Args)]
pub struct Delete {
    /// The instance's id
    id: String,
    /// Refuse unless the instance is still at this revision
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    #[command(flatten)]
    database: Database,
}

impl Delete {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        self.database.with(database::existing(), common, async |runtime| {
            self.revision.into_iter().fold(runtime.delete(&self.id), durable::Delete::if_revision).await?;
            let line = json!({"id": self.id, "deleted": true});
            common.output.result(&line, format_args!("{}: deleted", printable(&self.id)))?;
            runtime.erase_traces().await?;
            Ok(Verdict::Fine)
        })
    }
}
