//! `statewright send`.

use serde::Serialize;
use serde_json::Value;
use statewright::durable::{Receipt, Record, Runtime, Waited};
use statewright::{Error, Event, Memory, Timestamp, printable};

use super::database::{self, Database};
use super::steps::{Steps, with_instance};
use super::wait::{self, Until};
use crate::failure::{Failure, Result, Verdict};
use crate::output::{BAD, GOOD, Output, styled};
use crate::{Common, files};

/// Send an event to a stored instance
///
/// No handler of yours runs. If a service has registered the machine, a step that needs its handler is refused.
/// Otherwise actions are only recorded, and a named guard holds when memory has `true` under its name.
#[derive(clap::Args)]
pub struct SendEvent {
    /// The instance's id
    #[arg(value_name = "ID")]
    instance: String,
    /// The event's name
    event: String,
    /// The event's data
    #[arg(long, value_name = "JSON", allow_negative_numbers = true)]
    data: Option<String>,
    /// An id for the event, so that it is applied once however often it is sent
    #[arg(long, value_name = "EVENT_ID")]
    id: Option<String>,
    /// Refuse it unless the instance is still at this revision
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    /// Who did it, for the history
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    /// Start the instance first as one of this stored machine, unless it is there
    #[arg(long, value_name = "MACHINE")]
    create: Option<String>,
    /// For that start, a JSON object to lay over the definition's memory
    #[arg(long, value_name = "JSON", requires = "create")]
    memory: Option<String>,
    #[command(flatten)]
    until: Until,
    /// Only say whether it would be accepted
    #[arg(long, conflicts_with_all = ["create", "until"])]
    dry_run: bool,
    #[command(flatten)]
    database: Database,
}

/// The line for an event that took no step, with the keys that `run` gives a refusal.
#[derive(Serialize)]
struct Unmoved<'a> {
    id: &'a str,
    machine: &'a str,
    event: &'a str,
    ok: bool,
    state: Vec<&'a str>,
    actions: [(); 0],
    memory: &'a Memory,
    revision: u64,
    time: Timestamp,
    done: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    stopped: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    dry_run: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Error>,
}

impl SendEvent {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let event = Event::new(&self.event).data(files::json_option("--data", self.data.as_deref())?);
        let (event, output) = (self.id.iter().fold(event, Event::id), common.output);
        let memory = files::json_option("--memory", self.memory.as_deref())?;
        let (builder, mut steps) = Steps::of(database::existing());
        self.database.with(builder, common, async |runtime| {
            let answer = self.send(runtime, event, memory).await;
            // Overdue timers have run even if the event was then refused.
            steps.tell(output)?;
            match answer {
                Ok(Some(receipt)) => tell_accepted(&receipt, output),
                Err(error) if Verdict::of(&error) == Verdict::Unable => Err(Failure::from(error)),
                Err(error) if self.create.is_some() && runtime.get(&self.instance).await.is_err() => {
                    Err(error.into())
                }
                answer => self.tell_unmoved(&runtime.get(&self.instance).await?, answer.err(), output),
            }
        })
    }

    /// A dry run has no receipt.
    async fn send(
        &self,
        runtime: &Runtime,
        event: Event,
        memory: Value,
    ) -> statewright::Result<Option<Receipt>> {
        let trigger =
            self.by.iter().fold(runtime.trigger(&self.instance, event), |trigger, who| trigger.by(who));
        let trigger = self.revision.into_iter().fold(trigger, |trigger, at| trigger.if_revision(at));
        if self.dry_run {
            return trigger.dry_run().await.map(|()| None);
        }
        let trigger =
            self.create.iter().fold(trigger, |trigger, machine| trigger.or_create(machine, memory.clone()));
        let Some(wait) = self.until.wait(runtime, &self.instance) else { return trigger.await.map(Some) };
        match &self.create {
            Some(machine) => runtime.check_states(machine, &self.until.states).await?,
            None => wait.check().await?,
        }
        Ok(Some(wait.after(trigger.await?).await))
    }

    fn tell_unmoved(&self, record: &Record, error: Option<Error>, output: Output) -> Result<Verdict> {
        let answer = match &error {
            None => styled(GOOD, "would be accepted").to_string(),
            Some(error) if self.dry_run => format!("{} {error}", styled(BAD, "would be refused:")),
            Some(error) => format!("{} {error}", styled(BAD, "refused:")),
        };
        let mut state = record.states();
        state.sort_unstable();
        let line = Unmoved {
            id: record.id(),
            machine: record.machine(),
            event: &self.event,
            ok: error.is_none(),
            state,
            actions: [],
            memory: record.memory(),
            revision: record.revision(),
            time: record.time(),
            done: record.is_done(),
            stopped: record.is_stopped(),
            dry_run: self.dry_run,
            error,
        };
        output.result(&line, format_args!("{} {} {answer}", printable(line.id), printable(line.event)))?;
        Ok(Verdict::fine_if(line.ok))
    }
}

pub fn tell_accepted(receipt: &Receipt, output: Output) -> Result<Verdict> {
    if output.is_json() {
        output.json(receipt)?;
    } else if receipt.is_repeat() {
        output.text(with_instance(receipt.entry()))?;
        output.note("repeat", "this event had been accepted before, so nothing has changed");
    }
    if let Some(waited) = receipt.until().filter(|_| !output.is_json()) {
        output.text(wait::describe(receipt.entry().instance_id(), waited))?;
    }
    Ok(Verdict::fine_if(receipt.until().is_none_or(Waited::is_reached)))
}
