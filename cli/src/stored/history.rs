//! `statewright history`.

use super::database::{self, Database};
use super::steps::describe;
use crate::Common;
use crate::failure::{Result, Verdict};

/// Print each step of a stored instance, oldest first
#[derive(clap::Args)]
pub struct History {
    /// The instance's id
    id: String,
    /// Only the steps after this revision
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    after: u64,
    #[command(flatten)]
    database: Database,
}

impl History {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        self.database.with(database::existing(), common, async |runtime| {
            let mut reached = self.after;
            loop {
                let entries = runtime.history(&self.id, reached, usize::MAX).await?;
                let Some(last) = entries.last() else { return Ok(Verdict::Fine) };
                reached = last.revision();
                for entry in &entries {
                    let time = entry.report().time().to_string();
                    common.output.result(entry, format_args!("{time:<24} {}", describe(entry)))?;
                }
            }
        })
    }
}
