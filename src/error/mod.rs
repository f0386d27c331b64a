//! The crate's one [`Error`] type, with the message and the stable code of each kind.

mod constructors;
mod diagnostic;
mod handler;
pub(crate) mod misfit;
mod parse;
mod serialize;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod store;
mod violation;

use std::fmt::{self, Display};
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

pub(crate) use self::diagnostic::{Cause, Position};
pub use self::diagnostic::{Diagnostic, Severity};
pub use self::handler::HandlerError;
pub(crate) use self::violation::Fault;
pub use self::violation::Violation;
use crate::limits::Limit;
use crate::text::{brief, printable, quoted, quoted_list};
use crate::time::delay_text;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a definition did not load, an event was refused, or a call could not be served.
///
/// A refused step has changed nothing. Match on the variant, or on [`code`](Self::code). It serializes as
/// `{"code", "message"}` with the details beside them.
///
/// ```
/// use statewright::{Chart, Error, Instance, Timestamp};
///
/// let chart = Chart::load(r#"{"states": [{"name": "Open"}, {"name": "Shut"}],
///     "transitions": [{"from": "Open", "event": "shut", "to": "Shut"}]}"#)?;
/// let mut door = Instance::builder(&chart).start(Timestamp::ZERO)?;
///
/// let error = door.trigger("open", Timestamp::ZERO).unwrap_err();
/// assert_eq!(error.code(), "no_transition");
/// assert!(matches!(error, Error::NoTransition { offered, .. } if offered == ["shut"]));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The definition has errors. The code is `limit_exceeded` if one of them is a limit.
    #[error("{}", render_all(diagnostics, file.as_deref()))]
    #[non_exhaustive]
    InvalidDefinition {
        /// The file that was read, where one was named.
        file: Option<String>,
        /// Every error and warning, in the order of the text.
        diagnostics: Vec<Diagnostic>,
    },
    /// A machine cannot be placed in the state that was named.
    #[error("cannot use the state {}: {reason}", quoted(name))]
    #[non_exhaustive]
    UnknownState {
        /// The name as it was given.
        name: String,
        /// What is wrong with it, and what to give instead.
        reason: String,
    },
    /// No active state has a transition for the event.
    #[error("no transition for {} in {}; {}", quoted(event), quoted_list(states), on_offer(offered))]
    #[non_exhaustive]
    NoTransition {
        /// The event's name.
        event: String,
        /// The active leaf states.
        states: Vec<String>,
        /// The events that do have a transition.
        offered: Vec<String>,
    },
    /// There are transitions for the event, and all their guards said no.
    #[error(
        "{} is refused in {}: no guard holds ({})",
        quoted(event),
        quoted_list(states),
        quoted_list(guards)
    )]
    #[non_exhaustive]
    GuardFailed {
        /// The event's name.
        event: String,
        /// The active leaf states.
        states: Vec<String>,
        /// The expression or name of each guard that was tried.
        guards: Vec<String>,
    },
    /// Memory breaks validations of the state or the transition.
    #[error("validation failed: {}", joined(violations))]
    #[non_exhaustive]
    ValidationFailed {
        /// Every rule that failed.
        violations: Vec<Violation>,
    },
    /// The event is malformed, or its data does not fit its schema.
    #[error("the event {} is invalid: {}", quoted(event), joined(problems))]
    #[non_exhaustive]
    InvalidEvent {
        /// The event's name.
        event: String,
        /// Each thing that is wrong, with its place in the data.
        problems: Vec<String>,
    },
    /// Something other than an event, a definition or a snapshot is malformed: an id, memory, a case.
    #[error("{what} is invalid: {reason}")]
    #[non_exhaustive]
    InvalidInput {
        /// What was given.
        what: String,
        /// What is wrong with it.
        reason: String,
    },
    /// A file could not be read.
    #[error("cannot read {}: {cause}", quoted(file))]
    #[non_exhaustive]
    Unreadable {
        /// The file's name.
        file: String,
        /// What the system said.
        #[source]
        cause: Arc<std::io::Error>,
    },
    /// The event is one of the machine's own, or is private to machines.
    #[error("only a machine may produce {}; send an event of another name", quoted(event))]
    #[non_exhaustive]
    ReservedEvent {
        /// The event's name.
        event: String,
    },
    /// An expression failed while it ran.
    #[error("the expression {} failed: {reason}", quoted(expression))]
    #[non_exhaustive]
    ExpressionFailed {
        /// The expression's text.
        expression: String,
        /// Why it failed.
        reason: String,
    },
    /// The step would have broken an invariant.
    #[error("the step would break the invariant {} ({})", quoted(name), quoted(expression))]
    #[non_exhaustive]
    InvariantFailed {
        /// The invariant's name.
        name: String,
        /// Its expression.
        expression: String,
    },
    /// The handler failed an action or a named guard.
    #[error("the handler failed {}: {cause}", quoted(action))]
    #[non_exhaustive]
    ActionFailed {
        /// The action's type, or the guard's name.
        action: String,
        /// What the handler returned. It is also this error's `source`.
        #[source]
        cause: HandlerError,
    },
    /// `always` transitions or raised events kept the step going.
    #[error(
        "the step did not settle within {max} microsteps: it loops through {}; end the loop with a guard, \
         or raise the limit `microsteps`",
        quoted_list(states)
    )]
    #[non_exhaustive]
    Unsettled {
        /// The states in the loop.
        states: Vec<String>,
        /// The value of [`Limit::Microsteps`].
        max: usize,
    },
    /// A deadline has passed and its step has failed, so the states that it would leave take nothing more.
    #[error(
        "{} is held by the deadline {}, which has passed and whose step failed ({}); {}. An `update` of memory or \
         `migrate` can mend its cause, `retry` runs it now, `discard` gives it up (it is number {number}), and \
         `delete` removes the instance",
        quoted(state),
        quoted(deadline),
        brief(cause),
        next_attempt(*retry_after)
    )]
    #[non_exhaustive]
    Overdue {
        /// The timer, such as `after 14d in Payable`, or the name of the delayed send.
        deadline: String,
        /// Its [number](crate::Pending::id) among the instance's pending work.
        number: u64,
        /// The outermost state that it holds.
        state: String,
        /// The message of its last error.
        cause: String,
        /// How long it is until its next attempt, or `None` if it is parked.
        retry_after: Option<Duration>,
    },
    /// The machine has ended.
    #[error("the machine has finished in {} and takes no more input", quoted_list(states))]
    #[non_exhaustive]
    Finished {
        /// Its last states.
        states: Vec<String>,
    },
    /// A handler called its own machine, and would have waited for itself.
    #[error("a handler called its own machine during a step; use a `raise` or `send` action instead")]
    #[non_exhaustive]
    Reentrant,
    /// Something is larger, deeper or longer than a limit allows.
    #[error("{what} is past the limit `{limit}` of {max}; {}", limit.advice())]
    #[non_exhaustive]
    LimitExceeded {
        /// What is too much.
        what: String,
        /// The limit that it passed.
        limit: Limit,
        /// The limit's value.
        max: usize,
    },
    /// A snapshot is damaged or impossible, or does not fit the definition.
    #[error("cannot restore the snapshot: {reason}")]
    #[non_exhaustive]
    InvalidSnapshot {
        /// What is wrong with it.
        reason: String,
        /// The states that it names and the definition no longer has.
        unknown_states: Vec<String>,
    },
    /// A migration would leave the instance where it can run into a fault that a new instance cannot.
    #[error("{reason}")]
    #[non_exhaustive]
    WouldFail {
        /// The fault, the inputs that lead to it, and what to do.
        reason: String,
    },
    /// There is no such instance, machine, invoke or parked input.
    #[error("there is no {kind} {}; {advice}", quoted(id))]
    #[non_exhaustive]
    NotFound {
        /// What was looked for, in words for people.
        kind: &'static str,
        /// Its id or name.
        id: String,
        /// Where it was needed, or what to do about it.
        advice: String,
    },
    /// The revisions that were asked for are no longer in a stored instance's history.
    #[error("the history of {} has been pruned up to revision {oldest}; begin there or later", quoted(id))]
    #[non_exhaustive]
    HistoryPruned {
        /// The instance's id.
        id: String,
        /// The oldest revision that is left.
        oldest: u64,
    },
    /// An instance has this id already.
    #[error("the instance {} exists already; choose another id", quoted(id))]
    #[non_exhaustive]
    AlreadyExists {
        /// The id.
        id: String,
    },
    /// The stored instance is not at the revision that the caller expected.
    #[error(
        "the instance {} is at revision {actual}, not {expected}; read it again and decide anew",
        quoted(id)
    )]
    #[non_exhaustive]
    StaleRevision {
        /// The instance's id.
        id: String,
        /// The revision that the caller gave.
        expected: u64,
        /// The revision that it has.
        actual: u64,
    },
    /// The stored instance has accepted another event with this id.
    #[error(
        "{} has accepted an event with the id {} and another name, data or address; give each event its own id",
        quoted(id),
        quoted(event_id)
    )]
    #[non_exhaustive]
    EventIdReused {
        /// The instance's id or, for an event that is kept, its machine's name.
        id: String,
        /// The event's id.
        event_id: String,
    },
    /// An event was sent by a value that several unfinished instances have.
    #[error(
        "{} is true of more than one unfinished instance, such as {}; send the event to one by its id",
        quoted(key),
        quoted_list(ids)
    )]
    #[non_exhaustive]
    Ambiguous {
        /// The index and the value, as in `parcel=Z1`.
        key: String,
        /// Some of those instances.
        ids: Vec<String>,
    },
    /// A feed has this name already, and follows something else.
    #[error(
        "the feed {} exists already, and follows {follows}; remove it first, or choose another name",
        quoted(name)
    )]
    #[non_exhaustive]
    FeedExists {
        /// The feed's name.
        name: String,
        /// What it follows, in words for people.
        follows: String,
    },
    /// Values cannot be erased yet, because something still needs them.
    #[error("cannot redact {} while {holder} holds the values; {advice}", quoted(id))]
    #[non_exhaustive]
    InUse {
        /// The instance's id.
        id: String,
        /// What holds them, in words for people.
        holder: String,
        /// What to do about it.
        advice: String,
    },
    /// What has been erased is in no table, but SQLite's log may still have it.
    #[error(
        "the values are gone from the tables, but a reader keeps the log of {what} from being emptied; end that reader, \
         and `redact` again or `prune`"
    )]
    #[non_exhaustive]
    TracesRemain {
        /// The database.
        what: String,
    },
    /// Other steps had the stored instance for as long as this one could wait.
    #[error("the instance {} was busy with other steps for {waited:?}; try again", quoted(id))]
    #[non_exhaustive]
    Busy {
        /// The instance's id.
        id: String,
        /// How long the caller waited.
        waited: Duration,
    },
    /// The database cannot be reached, read or written.
    #[error("cannot use {what}: {}; {advice}", brief(reason))]
    #[non_exhaustive]
    StoreUnavailable {
        /// The database, or the part of it that is damaged. It never holds a password.
        what: String,
        /// What went wrong.
        reason: String,
        /// What to do about it.
        advice: String,
        /// What the database or its driver said.
        #[source]
        cause: Option<Arc<dyn std::error::Error + Send + Sync>>,
    },
    /// The step needs a handler that this machine or process does not have.
    #[error("{} needs a handler that is not here; {advice}", quoted(call))]
    #[non_exhaustive]
    HandlerRequired {
        /// The action's type, or the guard's or service's name.
        call: String,
        /// How to provide one.
        advice: String,
    },
    /// The machine has timers, sends or invokes, and no tokio runtime with a clock to run them on.
    #[error(
        "this machine has timers, sends or invokes, so create it inside a tokio runtime with time enabled, \
         or use `Instance`"
    )]
    #[non_exhaustive]
    RuntimeRequired,
}

impl Error {
    /// The stable name of this kind of error, as the command line prints it.
    pub fn code(&self) -> &'static str {
        match self {
            Self::InvalidDefinition { diagnostics, .. } if diagnostics.iter().any(Diagnostic::is_limit) => {
                "limit_exceeded"
            }
            Self::InvalidDefinition { .. } => "invalid_definition",
            Self::UnknownState { .. } => "unknown_state",
            Self::NoTransition { .. } => "no_transition",
            Self::GuardFailed { .. } => "guard_failed",
            Self::ValidationFailed { .. } => "validation_failed",
            Self::InvalidEvent { .. } => "invalid_event",
            Self::InvalidInput { .. } => "invalid_input",
            Self::Unreadable { .. } => "unreadable",
            Self::ReservedEvent { .. } => "reserved_event",
            Self::ExpressionFailed { .. } => "expression_failed",
            Self::InvariantFailed { .. } => "invariant_failed",
            Self::ActionFailed { .. } => "action_failed",
            Self::Unsettled { .. } => "unsettled",
            Self::Overdue { .. } => "overdue",
            Self::Finished { .. } => "finished",
            Self::Reentrant => "reentrant",
            Self::LimitExceeded { .. } => "limit_exceeded",
            Self::InvalidSnapshot { .. } => "invalid_snapshot",
            Self::WouldFail { .. } => "would_fail",
            Self::NotFound { .. } | Self::HistoryPruned { .. } => "not_found",
            Self::AlreadyExists { .. } | Self::FeedExists { .. } => "already_exists",
            Self::Ambiguous { .. } => "ambiguous",
            Self::InUse { .. } => "in_use",
            Self::TracesRemain { .. } => "traces_remain",
            Self::StaleRevision { .. } | Self::EventIdReused { .. } | Self::Busy { .. } => "conflict",
            Self::StoreUnavailable { .. } => "store_unavailable",
            Self::HandlerRequired { .. } => "handler_required",
            Self::RuntimeRequired => "runtime_required",
        }
    }

    /// The errors and warnings of a definition that did not load. Other errors have none.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        match self {
            Self::InvalidDefinition { diagnostics, .. } => diagnostics,
            _ => &[],
        }
    }

    /// When the same call is worth making again, where the deadline or the handler that refused it has said.
    pub fn retry_after(&self) -> Option<Duration> {
        match self {
            Self::Overdue { retry_after, .. } => *retry_after,
            Self::ActionFailed { cause, .. } => cause.retry_after(),
            _ => None,
        }
    }
}

/// Lets `?` work in functions that return stateflow's `Result<_, String>`.
impl From<Error> for String {
    fn from(error: Error) -> Self {
        error.to_string()
    }
}

fn render_all(diagnostics: &[Diagnostic], file: Option<&str>) -> String {
    let file = printable(file.unwrap_or("definition")).to_string();
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.severity() == Severity::Error);
    errors.map(|diagnostic| diagnostic.render(&file)).collect::<Vec<_>>().join("\n\n")
}

fn next_attempt(retry_after: Option<Duration>) -> String {
    match retry_after {
        Some(wait) => format!("it is tried again in {}", delay_text(wait)),
        None => "it is parked".to_owned(),
    }
}

fn on_offer(events: &[String]) -> String {
    match events {
        [] => "it takes no events".to_owned(),
        _ => format!("it takes {}", quoted_list(events)),
    }
}

fn joined<T: Display>(items: &[T]) -> impl Display {
    fmt::from_fn(move |f| {
        for (index, item) in items.iter().enumerate() {
            write!(f, "{}{}", if index == 0 { "" } else { "; " }, printable(&item.to_string()))?;
        }
        Ok(())
    })
}

/// A JSON value inside a message.
pub(crate) fn shown(value: &Value) -> String {
    brief(&value.to_string()).to_string()
}
