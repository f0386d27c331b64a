//! `statewright adopt`.

use std::path::PathBuf;

use serde_json::{Value, json};
use statewright::durable::{Adoptee, Adoption};
use statewright::{decode_text, parse_json, printable};

use super::database::{self, Database};
use super::definition::Source;
use crate::failure::{Failure, Result, Verdict};
use crate::output::{BAD, Output, counted, styled};
use crate::{Common, files};

const EXAMPLE: &str = r#"{"id": "order-17", "state": "Paid", "memory": {}, "since": "2026-01-31T09:30:00Z"}"#;

/// Make instances from the rows of an existing status column
///
/// Each is placed in its state. No action runs, but the state's timers are armed. An id that has an instance is
/// passed over, so it is safe to interrupt this and run it again.
#[derive(clap::Args)]
pub struct Adopt {
    #[command(flatten)]
    source: Source,
    /// JSON Lines with `id`, `state`, and optionally `memory` and `since`; or - for standard input
    rows: PathBuf,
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
        // Read twice, so that a malformed row stops it before it has begun, and yet not all are in memory.
        let total = self.rows(&text).try_fold(0, |total, row| row.map(|_| total + 1))?;
        let adoption = self.database.with(database::creating(), common, async |runtime| {
            definition.store(runtime, common).await?;
            let progress = common.output.progress(total);
            Ok(runtime.adopt(&definition.machine, progress.wrap_iter(self.rows(&text).flatten())).await?)
        })?;
        tell(&adoption, common.output)?;
        Ok(Verdict::fine_if(adoption.refused().is_empty()))
    }

    fn rows(&self, text: &str) -> impl Iterator<Item = Result<Adoptee>> {
        // `sqlite3 -json` prints a list, with a row on each line.
        let lines = text.lines().map(|line| line.trim().trim_start_matches('[').trim_end_matches([',', ']']));
        lines.zip(1_u64..).filter(|(line, _)| !line.is_empty() && !line.starts_with("//")).map(
            |(line, number)| {
                adoptee(line).map_err(|reason| {
                    let problem = format!("{}, line {number}: {reason}", files::name(&self.rows));
                    Failure::unable(
                        "invalid_input",
                        format!("{}; write each row like {EXAMPLE}", printable(&problem)),
                    )
                })
            },
        )
    }
}

fn adoptee(line: &str) -> Result<Adoptee, String> {
    if line.starts_with('{') && !line.contains('}') {
        return Err("the row does not end on this line; put each on one, as `jq -c '.[]'` does".to_owned());
    }
    // The caller names the line.
    let json = parse_json(line).map_err(|error| error.to_string().replacen("line 1, ", "", 1))?;
    let json = Some(json).filter(Value::is_object).ok_or("it is no JSON object")?;
    serde_json::from_value(json).map_err(|cause| cause.to_string())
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
