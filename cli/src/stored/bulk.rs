//! `statewright bulk`.

use std::collections::BTreeMap;

use serde_json::json;
use statewright::durable::{self, BulkAction, BulkItem, BulkOutcome, Runtime};
use statewright::{Event, printable};

use super::database::{self, Database};
use super::filters::Filters;
use crate::failure::{Result, Verdict};
use crate::output::{BAD, Output, counted, styled};
use crate::{Common, files};

/// Retry, discard, delete or send to every stored instance that matches
///
/// Each instance is dealt with in a commit of its own, and only if it still matches then. So it is safe to interrupt
/// this and run it again.
#[derive(clap::Args)]
pub struct Bulk {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Have a worker run now their work that is parked or waits for a retry
    Retry(Scope),
    /// Give up their work that is parked or waits for a retry
    Discard(Scope),
    /// Delete them for good, with their history and their child machines; it needs a filter
    Delete(Scope),
    /// Send each an event
    Send {
        /// The event's name
        event: String,
        /// The event's data
        #[arg(long, value_name = "JSON", allow_negative_numbers = true)]
        data: Option<String>,
        /// The event's id, which no instance takes twice [default: one made from the event and the filters]
        #[arg(long, value_name = "EVENT_ID")]
        id: Option<String>,
        #[command(flatten)]
        scope: Scope,
    },
}

#[derive(clap::Args)]
struct Scope {
    #[command(flatten)]
    filters: Filters,
    /// Only say what would happen
    #[arg(long)]
    dry_run: bool,
    /// Who did it, for the history
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    #[command(flatten)]
    database: Database,
}

type Tally = BTreeMap<BulkOutcome, u64>;

impl Bulk {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let (scope, action) = match self.action {
            Action::Retry(scope) => (scope, BulkAction::Retry),
            Action::Discard(scope) => (scope, BulkAction::Discard),
            Action::Delete(scope) => (scope, BulkAction::Delete),
            Action::Send { event, data, id, scope } => {
                let event = Event::new(event).data(files::json_option("--data", data.as_deref())?);
                (scope, BulkAction::Send(id.into_iter().fold(event, Event::id)))
            }
        };
        scope.database.with(database::existing(), common, async |runtime| {
            let tally = scope.run(runtime, action, common.output).await?;
            scope.print_summary(&tally, common.output)?;
            if tally.contains_key(&BulkOutcome::Deleted) && !scope.dry_run {
                runtime.erase_traces().await?;
            }
            Ok(Verdict::fine_if(!tally.contains_key(&BulkOutcome::Refused)))
        })
    }
}

impl Scope {
    async fn run(&self, runtime: &Runtime, action: BulkAction, output: Output) -> Result<Tally> {
        let (query, mut tally, mut told) = (self.filters.query(), Tally::new(), Ok(()));
        let bulk = self.by.iter().fold(runtime.bulk(&query, action), durable::Bulk::by);
        let mut run = if self.dry_run { bulk.dry_run() } else { bulk }.await?;
        let progress = output.progress(0);
        if !progress.is_hidden() {
            progress.set_length(runtime.count_matching(&query).await?.instances());
        }
        // A reader that has gone away must not leave real work half done.
        while (told.is_ok() || !self.dry_run)
            && let Some(batch) = run.next().await?
        {
            batch.iter().for_each(|item| *tally.entry(item.outcome()).or_default() += 1);
            told =
                told.and_then(|()| progress.suspend(|| batch.iter().try_for_each(|item| tell(item, output))));
            progress.inc(batch.len() as u64);
        }
        told.map(|()| tally)
    }

    fn print_summary(&self, tally: &Tally, output: Output) -> Result<()> {
        let matched: u64 = tally.values().sum();
        let name = |outcome| json!(outcome).as_str().unwrap_or_default().replace('_', " ");
        let parts = tally.iter().map(|(outcome, count)| format!("; {}: {count}", name(outcome)));
        let kind = if self.dry_run { "dry run: " } else { "" };
        let summary = format!("{kind}{} matched{}", counted(matched, "instance"), String::from_iter(parts));
        if tally.contains_key(&BulkOutcome::Repeat) {
            output.note(
                "repeat",
                "some had accepted this event before; to send it to them anew, give it a new --id",
            );
        }
        // Programs take each line of standard output for an instance, so the count goes to standard error.
        if output.is_json() {
            let line = json!({"severity": "note", "code": "summary", "message": summary, "dry_run": self.dry_run, "matched": matched, "outcomes": tally});
            output.aside(&line, &summary);
            return Ok(());
        }
        output.text(summary)
    }
}

/// People are told only of the instances that refuse.
fn tell(item: &BulkItem, output: Output) -> Result<()> {
    match item.error() {
        _ if output.is_json() => output.json(item),
        Some(error) => {
            output.text(format_args!("{} {} {error}", printable(item.id()), styled(BAD, "refused:")))
        }
        None => Ok(()),
    }
}
