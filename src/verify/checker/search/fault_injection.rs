//! Makes chosen calls and sends of a move fail, so that the search reaches the transitions on `error.execution`.

use super::label::Label;
use crate::error::HandlerError;
use crate::text::Name;
use crate::verify::checker::model::Machine;
use crate::verify::simulation::stand_in::broken;

/// The failures that a move can be given, for a machine that takes `error.execution`.
#[derive(Default)]
pub(super) struct Breaks {
    /// The actor's calls and sends so far, each with whether its failure would lead to that event.
    pub points: Vec<(Name, bool)>,
    /// The tasks that have been made to fail.
    pub tasks: Vec<u64>,
}

impl Breaks {
    /// The error, if the label has this call fail.
    pub fn injected_error(
        &mut self,
        label: &Label,
        machine: &Machine,
        name: &str,
        task: Option<u64>,
    ) -> Option<HandlerError> {
        let codes = Some(&machine.offers.failure_codes).filter(|codes| !codes.is_empty())?;
        self.points.push((name.into(), task.is_some()));
        let chosen = label.breaks.iter().find(|chosen| chosen.point + 1 == self.points.len())?;
        self.tasks.extend(task);
        Some(broken(&chosen.data(codes)))
    }
}
