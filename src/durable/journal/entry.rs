//! What the journal says of one revision.

use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use super::{damaged, patch};
use crate::chart::Chart;
use crate::error::Result;
use crate::json::{described_by, is_default};
use crate::step::outcome::report::{Around, Report};
use crate::text::Name;
use crate::time::Timestamp;

/// One revision of a stored instance: who did what and when, from where to where, and the change to memory.
///
/// It serializes as a line of `statewright history --json`.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    instance: Name,
    machine: Name,
    account: Account,
    changes: Vec<Value>,
}

/// The part of an entry that is stored as JSON.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub(in crate::durable) struct Account {
    #[serde(flatten)]
    #[cfg_attr(feature = "openapi", schema(inline))]
    pub report: Report,
    #[cfg_attr(feature = "openapi", schema(value_type = String))]
    pub definition: Name,
    #[serde(default, skip_serializing_if = "is_default")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<String>))]
    pub by: Option<Name>,
    #[serde(default, skip_serializing_if = "is_default")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<String>))]
    pub event_id: Option<Name>,
    /// For a timer or another input with no caller, when it was due.
    #[serde(default, skip_serializing_if = "is_default")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<i64>))]
    pub due: Option<Timestamp>,
    /// Whether its actions were only recorded.
    #[serde(default, skip_serializing_if = "is_default")]
    pub stand_in: bool,
}

impl Entry {
    /// `memory_change` is as the journal has it.
    pub(in crate::durable) fn new(
        id: &Name,
        machine: &Name,
        account: Account,
        memory_change: Option<&str>,
    ) -> Result<Self> {
        let changes =
            memory_change.map_or(Ok(Vec::new()), patch::operations).map_err(|cause| damaged(id, cause))?;
        Ok(Self { instance: id.clone(), machine: machine.clone(), account, changes })
    }

    /// Tells its report of the states around its leaves, which the journal does not keep.
    pub(in crate::durable) fn place_in(&mut self, chart: &Chart) {
        let (tables, report) = (chart.tables(), &mut self.account.report);
        let leaves = report.to.iter().filter_map(|leaf| tables.state_ids.get(leaf.as_str()).copied());
        report.around = Around::new(tables, leaves);
    }

    /// The instance's id.
    pub fn instance_id(&self) -> &str {
        &self.instance
    }

    /// The machine's name.
    pub fn machine(&self) -> &str {
        &self.machine
    }

    /// The revision that it made. The start is 1.
    pub fn revision(&self) -> u64 {
        self.account.report.revision()
    }

    /// What happened, as a subscriber to a machine in memory is told it.
    pub fn report(&self) -> &Report {
        &self.account.report
    }

    /// Who did it, where the caller said.
    pub fn by(&self) -> Option<&str> {
        self.account.by.as_deref()
    }

    /// The event's id, if it had one.
    pub fn event_id(&self) -> Option<&str> {
        self.account.event_id.as_deref()
    }

    /// The id of the definition under which it was made.
    pub fn definition_id(&self) -> &str {
        &self.account.definition
    }

    /// For a timer or another input with no caller, when it was due.
    pub fn due(&self) -> Option<Timestamp> {
        self.account.due
    }

    /// Whether a [stand-in](crate::durable::RuntimeBuilder::stand_in) took the handler's calls, and so carried none out.
    pub fn had_stand_in(&self) -> bool {
        self.account.stand_in
    }

    /// The change to memory, as the operations of a JSON Patch (RFC 6902).
    pub fn changes(&self) -> &[Value] {
        &self.changes
    }
}

/// One revision of an instance.
#[derive(Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
struct Line<'a> {
    id: &'a str,
    machine: &'a str,
    /// The same as `to`, sorted.
    state: Vec<&'a str>,
    #[serde(flatten)]
    #[cfg_attr(feature = "openapi", schema(inline))]
    account: &'a Account,
    /// The change to memory, as a JSON Patch.
    #[cfg_attr(feature = "openapi", schema(value_type = Vec<Object>))]
    changes: &'a [Value],
}

described_by!(Entry, Line, "Entry");

impl Serialize for Entry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { instance: id, machine, account, changes } = self;
        Line { id, machine, state: sorted(account.report.to()), account, changes }.serialize(serializer)
    }
}

pub(in crate::durable) fn sorted(states: &[impl AsRef<str>]) -> Vec<&str> {
    let mut sorted: Vec<_> = states.iter().map(AsRef::as_ref).collect();
    sorted.sort_unstable();
    sorted
}
