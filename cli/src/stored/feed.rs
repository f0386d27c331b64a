//! `statewright feed`.

use std::pin::pin;
use std::time::Duration;

use serde_json::json;
use statewright::durable::{self, CreateFeed, FeedPage, ReadFeed};
use statewright::printable;

use super::database::{self, Database};
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::output::Output;
use crate::signals::stop_signal;

/// Print a feed's entries that have not been acknowledged, as lines of JSON
///
/// Without --ack it only looks, and the feed's own reader still gets them all.
#[derive(clap::Args)]
pub struct Feed {
    /// The feed's name
    name: String,
    /// Make the feed first, unless it is there
    #[arg(long)]
    create: bool,
    /// Have that feed follow only this machine
    #[arg(long, value_name = "NAME", requires = "create")]
    machine: Option<String>,
    /// Have that feed begin with each instance as it is
    #[arg(long, requires = "create")]
    initial: bool,
    /// Give each entry the memory that its revision left
    #[arg(long)]
    memory: bool,
    /// Acknowledge the entries once they are printed, so that they do not come again
    #[arg(long)]
    ack: bool,
    /// Go on printing new entries until SIGINT or SIGTERM
    #[arg(long, requires = "ack")]
    follow: bool,
    /// Remove the feed, and print none of it
    #[arg(long, conflicts_with_all = ["create", "memory", "ack"])]
    remove: bool,
    #[command(flatten)]
    database: Database,
}

impl Feed {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let builder = if self.create { database::creating() } else { database::existing() };
        let output = common.output;
        self.database.with(builder, common, async |runtime| {
            let feed = runtime.feed(&self.name);
            if self.remove {
                feed.remove().await?;
                return output.result(
                    &json!({"name": self.name, "removed": true}),
                    format_args!("{}: removed", printable(&self.name)),
                );
            } else if self.create {
                let create = self.machine.iter().fold(feed.create(), CreateFeed::machine);
                if self.initial { create.with_initial() } else { create }.await?;
            }
            if self.follow {
                return self.follow(&feed, output).await;
            }
            let mut pages = self.read(&feed).pages().await?;
            while let Some(page) = pages.next().await? {
                self.print(&feed, &page, output).await?;
            }
            Ok(())
        })?;
        Ok(Verdict::Fine)
    }

    async fn follow(&self, feed: &durable::Feed, output: Output) -> Result<()> {
        let mut stop = pin!(stop_signal()?);
        loop {
            tokio::select! {
                page = self.read(feed).wait(Duration::from_secs(60)) => self.print(feed, &page?, output).await?,
                () = &mut stop => return Ok(()),
            }
        }
    }

    fn read(&self, feed: &durable::Feed) -> ReadFeed {
        if self.memory { feed.read().with_memory() } else { feed.read() }.limit(usize::MAX)
    }

    async fn print(&self, feed: &durable::Feed, page: &FeedPage, output: Output) -> Result<()> {
        page.items().iter().try_for_each(|item| output.json(item))?;
        if self.ack {
            feed.acknowledge(page.cursor()).await?;
        }
        Ok(())
    }
}
