//! `statewright count`.

use statewright::printable;

use super::database::{self, Database};
use super::filters::Filters;
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::output::counted;

/// Count the stored instances, in all and in each state
#[derive(clap::Args)]
pub struct Count {
    #[command(flatten)]
    filters: Filters,
    #[command(flatten)]
    database: Database,
}

impl Count {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let counts = self.database.with(database::existing(), common, async |runtime| {
            Ok(runtime.count_matching(&self.filters.query()).await?)
        })?;
        let mut lines = vec![format!(
            "{}, {} with parked inputs",
            counted(counts.instances(), "instance"),
            counts.parked()
        )];
        let width = counts.instances().to_string().len() + 2;
        lines.extend(
            counts.states().iter().map(|(state, count)| format!("{count:>width$}  {}", printable(state))),
        );
        common.output.result(&counts, lines.join("\n"))?;
        Ok(Verdict::Fine)
    }
}
