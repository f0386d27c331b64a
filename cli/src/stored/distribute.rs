//! `statewright distribute`.

use serde_json::json;

use super::database::{self, Database};
use crate::Common;
use crate::failure::{Result, Verdict};

/// Spread a database's instances over the shards of a Citus cluster
///
/// Give it the coordinator. Steps wait while the rows are copied. It is one transaction, so it is safe to interrupt
/// this and run it again.
#[derive(clap::Args)]
pub struct Distribute {
    #[command(flatten)]
    database: Database,
}

impl Distribute {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let has_changed = self
            .database
            .with(database::existing(), common, async |runtime| Ok(runtime.distribute().await?))?;
        let text =
            if has_changed { "the tables are now distributed" } else { "the tables are distributed already" };
        common.output.result(&json!({"distributed": true, "changed": has_changed}), text)?;
        Ok(Verdict::Fine)
    }
}
