//! `statewright adopt`.

use std::path::PathBuf;

use serde_json::json;
use statewright::durable::Adoption;
use statewright::{decode_text, printable};

use super::database::{self, Database};
use super::definition::Source;
use super::rows::{RowError, Rows, Times};
use crate::failure::{Failure, Result, Verdict};
use crate::output::{BAD, Output, counted, styled};
use crate::{Common, files};

/// Make instances from the rows of an existing status column
///
/// Each is placed in its state. No action runs, but the state's timers are armed. An id that has an instance is
/// passed over, so it is safe to interrupt this and run it again.
#[derive(clap::Args)]
pub struct Adopt {
    #[command(flatten)]
    source: Source,
    /// CSV, TSV or JSON Lines with `id`, `state`, and optionally `memory` and `since`; or - for standard input
    rows: PathBuf,
    #[command(flatten)]
    times: Times,
    #[command(flatten)]
    database: Database,
}

impl Adopt {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        if files::is_standard(&self.source.file) && files::is_standard(&self.rows) {
            let message = "only one of the definition and the rows can be standard input";
            return Err(Failure::unable("invalid_input", message));
        }
        let (definition, bytes) = (self.source.load(common)?, files::read(&self.rows, common)?);
        let text = decode_text(&bytes).map_err(Failure::reading(files::name(&self.rows)))?;
        let rows =
            Rows::check(&text, &definition.chart, &self.times).map_err(|RowError { line, message }| {
                let problem = format!("{}, line {line}: {message}", files::name(&self.rows));
                Failure::unable("invalid_input", printable(&problem))
            })?;
        if rows.assumes_utc {
            common
                .output
                .note("assumed_utc", "times with no offset are read as UTC; --time-zone gives another zone");
        }
        let adoption = self.database.with(database::creating(), common, async |runtime| {
            definition.store(runtime, common).await?;
            let progress = common.output.progress(rows.count);
            Ok(runtime.adopt(&definition.machine, progress.wrap_iter(rows.adoptees())).await?)
        })?;
        tell(&adoption, common.output)?;
        Ok(Verdict::fine_if(adoption.refused().is_empty()))
    }
}

fn tell(adoption: &Adoption, output: Output) -> Result<()> {
    for (id, error) in adoption.refused() {
        let line = json!({"id": id, "ok": false, "error": error});
        output.result(&line, format_args!("{} {} {error}", printable(id), styled(BAD, "refused:")))?;
    }
    let (created, existing, refused) = (adoption.created(), adoption.existing(), adoption.refused().len());
    let mut line = json!({"created": created, "existing": existing, "refused": refused});
    let mut text =
        format!("{} created, {existing} there already, {refused} refused", counted(created, "instance"));
    if let always @ 1.. = adoption.taking_always() {
        line["always"] = always.into();
        text += &format!("; {always} will take an `always` transition at once");
    }
    output.result(&line, text)
}
