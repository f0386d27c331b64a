//! The result of a search: its findings, its assumptions, and whether it is a proof.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use super::progress::Progress;
use crate::text::quoted_list;
use crate::verify::Finding;

/// The result of a [search](crate::verify::Checker::verify). It displays as a report for people, and serializes as
/// `verify --json` prints it.
#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[cfg_attr(
    feature = "openapi",
    schema(description = "The result of a search, as `statewright verify --json` prints it.")
)]
pub struct Verification {
    /// Whether everything was explored. If not, each finding is still real.
    pub(in crate::verify) complete: bool,
    /// Whether it is a proof: it is complete, and nothing was only sampled.
    pub(in crate::verify) exhaustive: bool,
    /// What can make a difference, and had only some of its values tried.
    pub(in crate::verify) sampled: Vec<String>,
    /// Each has a `kind`, a `message` and the `steps` that lead to it.
    #[cfg_attr(feature = "openapi", schema(value_type = Vec<HashMap<String, serde_json::Value>>))]
    pub(in crate::verify) findings: Vec<Finding>,
    /// The shortest way into each state that was to be reached.
    #[cfg_attr(feature = "openapi", schema(value_type = Vec<HashMap<String, serde_json::Value>>))]
    pub(in crate::verify) witnesses: Vec<Finding>,
    pub(in crate::verify) assumptions: Vec<String>,
    /// Which limit ended the search.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(in crate::verify) stopped: Option<String>,
    #[serde(flatten)]
    pub(in crate::verify) progress: Progress,
}

impl Verification {
    /// Whether everything was explored and nothing was found.
    pub fn is_sound(&self) -> bool {
        self.complete && self.findings.is_empty()
    }

    /// Whether everything was explored. If not, each finding is still real, but there may be others.
    pub fn is_complete(&self) -> bool {
        self.complete
    }

    /// Whether it is a proof: it is complete, and nothing that can make a difference was only [sampled](Self::sampled).
    /// What has not been found then cannot happen, as long as the [assumptions](Self::assumptions) hold.
    pub fn is_exhaustive(&self) -> bool {
        self.exhaustive
    }

    /// What can make a difference and had only some of its values tried. That is fields of events, as in `pay.amount`,
    /// and of memory, as in `memory.lines`; `event.time` and `event.name`; and `backlog` or `retries` if not every number was followed.
    pub fn sampled(&self) -> &[String] {
        &self.sampled
    }

    /// The faults, the gravest kinds first.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The shortest way into each state that was to be [reached](crate::verify::Checker::reach), and is.
    pub fn witnesses(&self) -> &[Finding] {
        &self.witnesses
    }

    /// What the checker could not know and had to take for granted, a sentence each.
    pub fn assumptions(&self) -> &[String] {
        &self.assumptions
    }

    /// How much it explored.
    pub fn progress(&self) -> Progress {
        self.progress
    }
}

impl Display for Verification {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.findings.iter().chain(&self.witnesses).try_for_each(|finding| write!(f, "{finding}\n\n"))?;
        writeln!(f, "Assuming:")?;
        self.assumptions.iter().try_for_each(|assumption| writeln!(f, "  - {assumption}"))?;
        let Progress { configurations, steps, .. } = self.progress;
        let found = match self.findings.len() {
            0 if self.complete => "No findings".to_owned(),
            0 => "Nothing found so far".to_owned(),
            1 => "1 finding".to_owned(),
            count => format!("{count} findings"),
        };
        write!(f, "\n{found}. Configurations: {configurations}. Steps: {steps}.")?;
        match &self.stopped {
            _ if self.exhaustive => write!(f, " The search is exhaustive."),
            _ if self.complete => {
                write!(f, " This is no proof: it only sampled {}.", quoted_list(&self.sampled))
            }
            Some(reason) => write!(f, " The search is incomplete: {reason}."),
            None => write!(f, " The search is incomplete: see the assumptions."),
        }
    }
}
