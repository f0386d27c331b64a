//! `statewright feeds`.

use statewright::printable;

use super::database::{self, Database};
use crate::Common;
use crate::failure::{Result, Verdict};

/// Print each feed, with how far behind its reader is
#[derive(clap::Args)]
pub struct Feeds {
    #[command(flatten)]
    database: Database,
}

impl Feeds {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let feeds =
            self.database.with(database::existing(), common, async |runtime| Ok(runtime.feeds().await?))?;
        for feed in feeds {
            let name = printable(feed.name());
            let machine = printable(feed.machine().unwrap_or("all machines"));
            let since = feed.oldest().map(|oldest| format!(", since {oldest}")).unwrap_or_default();
            let line = format!("{name}  {machine}  {} unacknowledged{since}", feed.unread());
            common.output.result(&feed, line)?;
        }
        Ok(Verdict::Fine)
    }
}
