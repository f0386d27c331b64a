//! Which faulty steps are findings, and when two are the same one.

use super::play::Fault;
use crate::error::Error;
use crate::limits::Limit;
use crate::text::{printable, quoted};
use crate::verify::FindingKind;
use crate::verify::checker::model::Model;
use crate::verify::checker::wording::against;

/// What tells one finding from another.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(in crate::verify) struct Subject {
    pub kind: FindingKind,
    pub machine: usize,
    /// The expression, the invariant, the event or the states.
    pub text: String,
}

type Message<'a> = Box<dyn FnOnce() -> String + 'a>;

impl Fault {
    /// `None` for a refusal that is the machine's own doing, such as a validation's.
    pub(super) fn classify<'a>(
        &'a self,
        model: &'a Model,
        is_start: bool,
        by_field: bool,
    ) -> Option<(Subject, Message<'a>)> {
        let (Self::Step(machine, _) | Self::Parked(machine, _) | Self::Never(machine, _)) = *self;
        let ((kind, text), message): (_, Message<'a>) = match self {
            Self::Step(_, error) => (subject(error, is_start, by_field)?, Box::new(|| error.to_string())),
            // These have been reported for what they are.
            Self::Parked(_, failure)
                if ["invariant_failed", "expression_failed", "unsettled", "limit_exceeded"]
                    .iter()
                    .any(|code| failure["code"] == *code) =>
            {
                return None;
            }
            Self::Parked(_, failure) => {
                let text = |key: &str| failure[key].as_str().unwrap_or_default();
                let message = move || {
                    format!(
                        "{} has no caller to refuse, and is parked: {}",
                        quoted(text("event")),
                        printable(text("message"))
                    )
                };
                ((FindingKind::Parked, text("event").to_owned()), Box::new(message))
            }
            Self::Never(_, position) => {
                let never = &model.machines[machine].never[*position];
                let message =
                    || format!("{} can become true{}", quoted(never.expr.text()), against(&never.name));
                ((FindingKind::Never, never.expr.text().to_owned()), Box::new(message))
            }
        };
        Some((Subject { kind, machine, text }, message))
    }
}

fn subject(error: &Error, is_start: bool, by_field: bool) -> Option<(FindingKind, String)> {
    Some(match error {
        Error::InvariantFailed { name, .. } => (FindingKind::Invariant, name.clone()),
        Error::ExpressionFailed { expression, reason } => {
            let missing =
                reason.split(';').next().filter(|cause| by_field && cause.starts_with("there is no field"));
            (FindingKind::Expression, [expression, missing.unwrap_or_default()].concat())
        }
        Error::Unsettled { states, .. } => (FindingKind::Unsettled, states.join("\n")),
        Error::LimitExceeded {
            limit:
                limit @ (Limit::SendChain | Limit::PendingWork | Limit::PendingBytes | Limit::DeferredEvents),
            ..
        } => (FindingKind::Unsettled, limit.to_string()),
        Error::LimitExceeded { what, .. } => (FindingKind::Expression, what.clone()),
        _ if is_start => (FindingKind::Deadlock, String::new()),
        _ => return None,
    })
}
