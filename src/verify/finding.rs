//! One thing that the checker has found, with the inputs that show it.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use super::model::Model;
use super::script::Script;
use super::search::Leg;
use super::{Input, Turn};
use crate::error::Result;
use crate::json::Memory;
use crate::text::printable;

/// A long story keeps this many lines at each end.
const LINES_AT_EACH_END: usize = 15;

/// What sort of thing a [`Finding`] is. It serializes and displays in snake case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FindingKind {
    /// What should never be true can become so.
    Never,
    /// A run can end, or go on for ever, without entering the state.
    Eventually,
    /// A state that should be reachable is not. As a [witness](super::Verification::witnesses), it is.
    Reach,
    /// A step is refused because it would break an invariant.
    Invariant,
    /// An expression fails while it runs.
    Expression,
    /// A step, or a chain of sends, does not come to rest.
    Unsettled,
    /// An input with no caller fails for another reason, and no transition takes its `error.execution`.
    Parked,
    /// Nothing can happen, and the machine has not ended.
    Deadlock,
    /// The machine goes on, but can no longer end.
    Livelock,
    /// No inputs lead into a state.
    UnreachableState,
    /// A transition from a state that is reached is never taken.
    DeadTransition,
}

/// Something that can happen to a machine, or that cannot. It displays as a short story, and serializes as
/// `{"kind", "message", "steps"}`.
#[derive(Debug, Clone, Serialize)]
pub struct Finding {
    kind: FindingKind,
    message: String,
    steps: Vec<Input>,
    #[serde(skip_serializing_if = "Memory::is_empty")]
    memory: Memory,
    #[serde(skip_serializing_if = "Option::is_none")]
    loop_start: Option<usize>,
    #[serde(skip)]
    story: Vec<String>,
}

impl Finding {
    /// Of something that never happens, so that no inputs show it.
    pub(super) fn absence(kind: FindingKind, message: String) -> Self {
        Self { kind, message, steps: Vec::new(), memory: Memory::new(), loop_start: None, story: Vec::new() }
    }

    /// `loop_leg` is the first leg of those that can repeat for ever.
    pub(super) fn shown_by(
        model: &Model,
        kind: FindingKind,
        message: String,
        legs: &[&Leg],
        loop_leg: Option<usize>,
    ) -> Self {
        let mut story = Vec::new();
        let Script { memory, inputs, offsets } =
            Script::play(model, legs, false, |turn| story.push(line(turn, story.len())));
        let loop_start = loop_leg.and_then(|leg| offsets.get(leg).copied());
        if let Some(left_out) = story.len().checked_sub(2 * LINES_AT_EACH_END).filter(|count| *count > 1) {
            story.splice(LINES_AT_EACH_END..LINES_AT_EACH_END + left_out, [format!("… {left_out} more …")]);
        }
        story.extend(loop_start.map(|start| format!("and so on for ever, from input {}", start + 1)));
        Self { kind, message, steps: inputs, memory, loop_start, story }
    }

    /// What sort of thing it is.
    pub fn kind(&self) -> FindingKind {
        self.kind
    }

    /// One sentence that names the states, the transition or the expression.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The fewest inputs that lead to it, for a [`Simulation`](super::Simulation) or `run --events`. Where it is
    /// about a step that is refused, that step's input is the last. Something that never happens has none.
    pub fn steps(&self) -> &[Input] {
        &self.steps
    }

    /// The memory to start the machine with before playing the steps.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Where the steps end in a cycle, the position of the first that is in it.
    pub fn loop_start(&self) -> Option<usize> {
        self.loop_start
    }
}

fn line(turn: &Result<Turn>, number: usize) -> String {
    let turn = match turn {
        Ok(turn) => turn,
        Err(error) => return format!("the start is refused: {error}"),
    };
    let states = turn.sorted_states().join(", ");
    let parked = turn.reports().iter().find_map(|report| report.error()?["message"].as_str());
    match (turn.input(), turn.error(), parked) {
        (None, ..) => format!("start -> {}", printable(&states)),
        (Some(input), Some(error), _) => format!("{number}. {input} is refused: {error}"),
        (Some(input), None, Some(reason)) => {
            format!("{number}. {input} leaves an input parked: {}", printable(reason))
        }
        (Some(input @ Input::Set(_)), ..) => format!("{number}. {input}"),
        (Some(input), ..) => format!("{number}. {input} -> {}", printable(&states)),
    }
}

impl Display for FindingKind {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Display for Finding {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.kind, self.message)?;
        if !self.memory.is_empty() {
            write!(f, "\n    with memory {}", crate::error::shown(&self.memory.clone().into()))?;
        }
        self.story.iter().try_for_each(|line| write!(f, "\n    {line}"))
    }
}
