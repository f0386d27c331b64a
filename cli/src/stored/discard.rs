//! `statewright discard`.

use serde_json::json;
use statewright::printable;

use super::database::{self, Database};
use super::steps::Steps;
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::output::counted;

/// Give up the work of a stored instance that is parked or waits for a retry
///
/// Each piece is an entry in the history. A deadline that is given up no longer holds its state.
#[derive(clap::Args)]
pub struct Discard {
    /// The instance's id
    id: String,
    /// Only the work with this number, as `show` gives it
    #[arg(long, value_name = "N")]
    input: Option<u64>,
    /// Who did it, for the history
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    #[command(flatten)]
    database: Database,
}

impl Discard {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let (builder, mut steps) = Steps::of(database::existing());
        let discarded = self.database.with(builder, common, async |runtime| {
            let discard = runtime.discard(&self.id, self.input);
            Ok(self.by.iter().fold(discard, |discard, who| discard.by(who)).await?)
        });
        // Each piece is a commit of its own, so some may have gone before a failure.
        let told = steps.tell(common.output);
        let discarded = discarded.and_then(|discarded| told.map(|()| discarded))?;
        common.output.result(
            &json!({"id": self.id, "discarded": discarded}),
            format_args!(
                "{}: {} discarded",
                printable(&self.id),
                counted(discarded, "parked or waiting input")
            ),
        )?;
        Ok(Verdict::Fine)
    }
}
