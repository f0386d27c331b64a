//! `statewright wait`, and the options with which `send` waits.

use std::time::Duration;

use statewright::durable::{Runtime, WaitFor, Waited};
use statewright::printable;

use super::database::{self, Database};
use super::duration;
use crate::Common;
use crate::failure::{Result, Verdict};
use crate::narration::states;
use crate::output::{BAD, GOOD, styled};

/// Wait until a stored instance is in one of some states, and exit with 1 if it does not get there
#[derive(clap::Args)]
pub struct Wait {
    /// The instance's id
    id: String,
    /// A state, or an ancestor of one
    #[arg(value_name = "STATE", required = true)]
    states: Vec<String>,
    /// How long to wait at most
    #[arg(long, value_name = "DURATION", value_parser = duration, default_value = "30s")]
    timeout: Duration,
    #[command(flatten)]
    database: Database,
}

#[derive(clap::Args)]
pub struct Until {
    /// After the step, wait until this state is active, and exit with 1 if it is not; repeat it for more
    #[arg(id = "until", long = "until", value_name = "STATE")]
    pub states: Vec<String>,
    /// How long to wait at most
    #[arg(long, value_name = "DURATION", value_parser = duration, default_value = "30s", requires = "until")]
    timeout: Duration,
}

impl Until {
    pub fn wait(&self, runtime: &Runtime, id: &str) -> Option<WaitFor> {
        (!self.states.is_empty()).then(|| runtime.wait_for(id, &self.states).timeout(self.timeout))
    }
}

impl Wait {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let waited = self.database.with(database::existing(), common, async |runtime| {
            Ok(runtime.wait_for(&self.id, &self.states).timeout(self.timeout).await?)
        })?;
        common.output.result(&waited, describe(&self.id, &waited))?;
        Ok(Verdict::fine_if(waited.is_reached()))
    }
}

pub fn describe(id: &str, waited: &Waited) -> String {
    let how = if waited.is_reached() { styled(GOOD, "reached") } else { styled(BAD, "got no further than") };
    format!("{} {how} {}", printable(id), states(waited.states()))
}
