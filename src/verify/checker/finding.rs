//! One thing that the checker has found, with the inputs that show it.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use super::finding_kind::FindingKind;
use super::replay::{Replayer, Script};
use super::search::{Label, Leg, Move};
use super::trace::Trace;
use crate::json::Memory;
use crate::verify::Input;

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
    trace: Vec<String>,
}

impl Finding {
    /// A finding about something that never happens, so that no inputs show it.
    pub(in crate::verify) fn absence(kind: FindingKind, message: String) -> Self {
        Self { kind, message, steps: Vec::new(), memory: Memory::new(), loop_start: None, trace: Vec::new() }
    }

    /// A finding with the inputs that replay its path. `loop_leg` is the first leg of those that can repeat for ever.
    pub(in crate::verify) fn shown_by(
        replayer: Replayer<'_>,
        kind: FindingKind,
        mut message: String,
        legs: &[&Leg],
        loop_leg: Option<usize>,
    ) -> Self {
        let mut trace = Trace::default();
        let mut script = replayer.play(legs, false, |turn| trace.add(turn));
        // A deferred event that fails is parked only in the instance's next turn, so it takes that to show it.
        let is_of_a_step =
            matches!(kind, FindingKind::Invariant | FindingKind::Expression | FindingKind::Unsettled);
        if let Some(last) = legs.last().filter(|_| is_of_a_step && trace.errors.is_empty()) {
            let label =
                Label { instance: last.label.instance.clone(), what: Move::Pass(0), ..Label::default() };
            let mut longer = Trace::default();
            let next = replayer
                .play(&[legs, &[&Leg { label, ..Leg::default() }]].concat(), false, |turn| longer.add(turn));
            if !longer.errors.is_empty() {
                (script, trace) = (next, longer);
            }
        }
        let Script { memory, inputs, offsets } = script;
        let loop_start = loop_leg.and_then(|leg| offsets.get(leg).copied());
        // The search has left out of memory what makes no difference, and the replay has the real values to show.
        if let Some((subject, _)) = message.split_once(": ").filter(|_| kind == FindingKind::Expression)
            && let Some(real) = trace.errors.iter().find(|error| error.starts_with(subject))
        {
            message = real.clone();
        }
        let mut trace = trace.lines();
        trace.extend(loop_start.map(|start| format!("and so on for ever, from input {}", start + 1)));
        Self { kind, message, steps: inputs, memory, loop_start, trace }
    }

    /// What sort of thing it is.
    pub fn kind(&self) -> FindingKind {
        self.kind
    }

    /// One sentence that names the states, the transition or the expression.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The fewest inputs that lead to it, for a [`Simulation`](crate::verify::Simulation) or `run --events`. Where it is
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

impl Display for Finding {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.kind, self.message)?;
        if !self.memory.is_empty() {
            write!(f, "\n    with memory {}", crate::error::shown(&self.memory.clone().into()))?;
        }
        self.trace.iter().try_for_each(|line| write!(f, "\n    {line}"))
    }
}
