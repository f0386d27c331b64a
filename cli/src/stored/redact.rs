//! `statewright redact`.

use statewright::{durable, printable};

use super::database::{self, Database};
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::output::counted;

/// Erase fields of a stored instance, now and in every past revision, with the data of its past events
///
/// It takes in the instance's children, and works on one that has finished. Who did what and when, and from which
/// states to which, stay. It is safe to interrupt this and run it again.
#[derive(clap::Args)]
pub struct Redact {
    /// The instance's id
    id: String,
    /// A key of memory, or a dotted path
    #[arg(value_name = "FIELD", required = true)]
    fields: Vec<String>,
    /// Who did it, for the history
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    #[command(flatten)]
    database: Database,
}

impl Redact {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let redacted = self.database.with(database::existing(), common, async |runtime| {
            Ok(self.by.iter().fold(runtime.redact(&self.id, &self.fields), durable::Redact::by).await?)
        })?;
        let (id, fields, instances) =
            (printable(&self.id), self.fields.join(", "), counted(redacted.instances(), "instance"));
        common
            .output
            .result(&redacted, format_args!("{id}: {} redacted in {instances}", printable(&fields)))?;
        for field in redacted.copies() {
            let message = format!(
                "`{}` has or had one of those values too; redact it as well, unless that is by chance",
                printable(field)
            );
            common.output.warning("copy", message);
        }
        Ok(Verdict::Fine)
    }
}
