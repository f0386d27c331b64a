//! `statewright send-where`.

use std::time::Duration;

use statewright::Event;
use statewright::durable::{Query, Sent, TriggerWhere};

use super::database::{self, Database};
use super::send::tell_accepted;
use super::steps::Steps;
use super::wait::Until;
use super::{duration, kept};
use crate::failure::{Result, Verdict};
use crate::{Common, files};

/// Send an event to the one unfinished instance that has a value in an index
///
/// As with `send`, no handler of yours runs.
#[derive(clap::Args)]
pub struct SendWhere {
    /// The machine's name
    machine: String,
    /// The index and the value, as in parcel=Z1
    #[arg(value_name = "INDEX=VALUE", value_parser = key)]
    key: (String, String),
    /// The event's name
    event: String,
    /// The event's data
    #[arg(long, value_name = "JSON", allow_negative_numbers = true)]
    data: Option<String>,
    /// An id for the event, so that the machine applies it once however often it is sent
    #[arg(long, value_name = "EVENT_ID")]
    id: Option<String>,
    /// Who did it, for the history
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    /// If no instance has the value yet, store the event for this long, such as 1d
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    keep: Option<Duration>,
    /// If no instance has the value, start one first
    #[arg(long)]
    create: bool,
    /// For that start, a JSON object to lay over the definition's memory
    #[arg(long, value_name = "JSON", requires = "create")]
    memory: Option<String>,
    #[command(flatten)]
    until: Until,
    #[command(flatten)]
    database: Database,
}

impl SendWhere {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let event = Event::new(&self.event).data(files::json_option("--data", self.data.as_deref())?);
        let (event, output) = (self.id.iter().fold(event, Event::id), common.output);
        let memory = files::json_option("--memory", self.memory.as_deref())?;
        let (builder, mut steps) = Steps::of(database::existing());
        self.database.with(builder, common, async |runtime| {
            runtime.check_states(&self.machine, &self.until.states).await?;
            // Kept or created under a mistyped value, the event would miss its instance with no error.
            if self.create || self.keep.is_some() {
                let condition = format!("{}={}", self.key.0, self.key.1);
                runtime.list(&Query::new().machine(&self.machine).matching(condition).limit(1)).await?;
            }
            let trigger = runtime.trigger_where(&self.machine, &self.key.0, self.key.1.as_str(), event);
            let trigger = self.by.iter().fold(trigger, TriggerWhere::by);
            let trigger = self.keep.into_iter().fold(trigger, TriggerWhere::keep);
            let sent = if self.create { trigger.or_create(memory) } else { trigger }.await;
            steps.tell(output)?;
            match sent? {
                Sent::Taken(receipt) => match self.until.wait(runtime, receipt.entry().instance_id()) {
                    Some(wait) => tell_accepted(&wait.after(*receipt).await, output),
                    None => tell_accepted(&receipt, output),
                },
                Sent::Kept(event) => {
                    output.result(&event, kept::describe(&event))?;
                    Ok(Verdict::fine_if(self.until.states.is_empty()))
                }
            }
        })
    }
}

fn key(written: &str) -> Result<(String, String), &'static str> {
    let (index, value) = written.split_once('=').ok_or("write it as INDEX=VALUE, such as parcel=Z1")?;
    Ok((index.to_owned(), value.to_owned()))
}
