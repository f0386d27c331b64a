//! `statewright create`.

use super::database::{self, Database};
use super::definition::Source;
use super::steps::Steps;
use crate::failure::{Result, Verdict};
use crate::{Common, files};

/// Start an instance in a database, which is created if need be
#[derive(clap::Args)]
pub struct Create {
    #[command(flatten)]
    source: Source,
    /// The instance's id, which is unique among all machines
    id: String,
    /// A JSON object to lay over the definition's memory
    #[arg(long, value_name = "JSON")]
    memory: Option<String>,
    /// Who did it, for the history
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    #[command(flatten)]
    database: Database,
}

impl Create {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let definition = self.source.load(common)?;
        let memory = files::json_option("--memory", self.memory.as_deref())?;
        let (builder, mut steps) = Steps::of(database::creating());
        let record = self.database.with(builder, common, async |runtime| {
            definition.store(runtime, common).await?;
            let create = runtime.create(&definition.machine, &self.id).memory(memory);
            Ok(self.by.iter().fold(create, |create, who| create.by(who)).await?)
        })?;
        steps.tell(common.output)?;
        if common.output.is_json() {
            common.output.json(&record)?;
        }
        Ok(Verdict::Fine)
    }
}
