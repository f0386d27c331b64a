//! `statewright retry`.

use serde_json::json;
use statewright::printable;

use super::database::{self, Database};
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::output::counted;

/// Have a worker run now the work of a stored instance that is parked or waits for a retry
///
/// A service keeps the idempotency key that it had.
#[derive(clap::Args)]
pub struct Retry {
    /// The instance's id
    id: String,
    /// Only the work with this number, as `show` gives it
    #[arg(long, value_name = "N")]
    input: Option<u64>,
    #[command(flatten)]
    database: Database,
}

impl Retry {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let queued = self.database.with(database::existing(), common, async |runtime| {
            Ok(runtime.retry_parked(&self.id, self.input).await?)
        })?;
        let (line, inputs) =
            (json!({"id": self.id, "retried": queued}), counted(queued, "parked or waiting input"));
        common.output.result(&line, format_args!("{}: {inputs} queued to run now", printable(&self.id)))?;
        Ok(Verdict::Fine)
    }
}
