//! `statewright list`.

use statewright::durable::{Query, Record};
use statewright::printable;

use super::database::{self, Database};
use super::filters::Filters;
use super::pending::failure;
use crate::Common;
use crate::failure::{Result, Verdict};

const PAGE: usize = 1000;
/// So that one long id does not push every line apart.
const WIDEST_COLUMN: usize = 40;
/// How many of one instance's failures are named. `show` has them all.
const MOST_FAILURES: usize = 3;

/// Print a line for each stored instance: its id, machine, state, revision, the time of its last step,
/// and the last error of any work that is failing
#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    filters: Filters,
    #[command(flatten)]
    database: Database,
}

impl List {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        self.database.with(database::existing(), common, async |runtime| {
            let (mut page, mut table) = (runtime.list(&self.query()).await?, Table::default());
            if page.items().is_empty() && page.damaged().is_empty() && !common.output.is_json() {
                common.output.note("not_found", "no instance matches");
            }
            let mut is_sound = true;
            loop {
                for (_, error) in page.damaged() {
                    common.output.warning(error.code(), error);
                    is_sound = false;
                }
                for (record, line) in page.items().iter().zip(table.lines(page.items())) {
                    common.output.result(record, line)?;
                }
                let Some(cursor) = page.next() else { return Ok(Verdict::fine_if(is_sound)) };
                page = runtime.list(&self.query().cursor(cursor)).await?;
            }
        })
    }

    fn query(&self) -> Query {
        self.filters.query().limit(PAGE)
    }
}

/// Its columns only ever widen, since the pages to come are not known.
#[derive(Default)]
struct Table {
    widths: [usize; 5],
}

impl Table {
    fn lines(&mut self, records: &[Record]) -> Vec<String> {
        let rows: Vec<_> = records.iter().map(cells).collect();
        for (column, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
            self.widths[column] = self.widths[column].max(cell.chars().count()).min(WIDEST_COLUMN);
        }
        let line = |(row, record): (&[String; 5], &Record)| {
            let padded = row.iter().zip(self.widths).map(|(cell, width)| format!("{cell:<width$}  "));
            (padded.collect::<String>() + &failures(record)).trim_end().to_owned()
        };
        rows.iter().zip(records).map(line).collect()
    }
}

fn cells(record: &Record) -> [String; 5] {
    let states = if record.is_stopped() { "(stopped)".to_owned() } else { record.states().join(", ") };
    let revision = format!("#{}", record.revision());
    [record.id(), record.machine(), &states, &revision, &record.time().to_string()]
        .map(|cell| printable(cell).to_string())
}

/// They end the instance's own line, so that a count of lines stays a count of instances.
fn failures(record: &Record) -> String {
    let snapshot = record.snapshot();
    let parked = snapshot.parked().into_iter().map(|work| ("parked", work));
    let retrying = snapshot.pending().into_iter().filter(|work| work.error().is_some());
    let mut failed = parked.chain(retrying.map(|work| ("retrying", work)));
    let named = failed.by_ref().take(MOST_FAILURES);
    let mut named: Vec<_> = named.map(|(fate, work)| format!("{fate} {}", failure(&work))).collect();
    let rest = failed.count();
    if rest > 0 {
        named.push(format!("and {rest} more"));
    }
    named.join("; ")
}
