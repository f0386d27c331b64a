//! The commands for instances that are stored in a database.

mod adopt;
mod bulk;
mod count;
mod create;
pub mod database;
pub mod definition;
mod delete;
mod discard;
mod distribute;
mod feed;
mod feeds;
mod filters;
mod history;
mod kept;
mod list;
mod log;
mod migrate;
mod pending;
mod prune;
mod redact;
mod retry;
mod rows;
mod send;
mod send_where;
mod show;
mod steps;
mod wait;
mod worker;

use std::time::Duration;

use serde_json::json;
use statewright::verify::Input;

use crate::Common;
use crate::failure::{Result, Verdict};

#[derive(clap::Subcommand)]
pub enum Command {
    Create(create::Create),
    Send(send::SendEvent),
    SendWhere(send_where::SendWhere),
    Kept(kept::Kept),
    Wait(wait::Wait),
    Show(show::Show),
    History(history::History),
    List(list::List),
    Count(count::Count),
    Feed(feed::Feed),
    Feeds(feeds::Feeds),
    Worker(worker::Worker),
    Retry(retry::Retry),
    Discard(discard::Discard),
    Bulk(bulk::Bulk),
    Migrate(migrate::Migrate),
    Adopt(adopt::Adopt),
    Delete(delete::Delete),
    Redact(redact::Redact),
    Prune(prune::Prune),
    Distribute(distribute::Distribute),
}

impl Command {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        match self {
            Self::Create(command) => command.execute(common),
            Self::Send(command) => command.execute(common),
            Self::Show(command) => command.execute(common),
            Self::History(command) => command.execute(common),
            Self::List(command) => command.execute(common),
            Self::Worker(command) => command.execute(common),
            Self::Retry(command) => command.execute(common),
            Self::Discard(command) => command.execute(common),
            Self::Migrate(command) => command.execute(common),
            Self::Adopt(command) => command.execute(common),
            Self::Delete(command) => command.execute(common),
            Self::Prune(command) => command.execute(common),
            Self::Distribute(command) => command.execute(common),
            Self::SendWhere(command) => command.execute(common),
            Self::Kept(command) => command.execute(common),
            Self::Wait(command) => command.execute(common),
            Self::Count(command) => command.execute(common),
            Self::Feed(command) => command.execute(common),
            Self::Feeds(command) => command.execute(common),
            Self::Bulk(command) => command.execute(common),
            Self::Redact(command) => command.execute(common),
        }
    }
}

/// Reads a length of time as `run` reads that of a wait. A bare number is refused, since `30` meant as days must not prune
/// all but 30 milliseconds.
pub fn duration(written: &str) -> Result<Duration, &'static str> {
    match Input::from_json(&json!({"wait": written})) {
        Ok(input) if let Some(length) = input.wait_length() => Ok(length),
        _ => Err(
            "write a length of time with its unit, such as 90s, 15m, 12h or 30d, and of at most 100 years",
        ),
    }
}
