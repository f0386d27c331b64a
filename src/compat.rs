//! stateflow 0.4's API, over the same step.
//!
//! Change `use stateflow::{Action, StateMachine}` to `use statewright::compat::{Action, StateMachine}`, and a
//! program compiles and behaves as before, down to the text of its errors. See
//! [the manual](crate::manual::stateflow) for the differences.

use std::fmt::{self, Debug, Display, Formatter};
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::Arc;

use serde_json::{Map, Value};
use tokio::sync::RwLock;

pub use crate::chart::Action;
use crate::chart::Chart;
use crate::error::{Cause, Error, Fault, Severity, Violation};
use crate::event::EventRef;
use crate::json::type_name;
use crate::machine::shared::closure::{ClosureActor, placed_core};
use crate::machine::shared::core::Core;
use crate::step::Input;
use crate::step::status::is_active;
use crate::text::printable;

/// stateflow 0.4's state machine. It needs no runtime, and puts no bounds on the context.
pub struct StateMachine<'a, C> {
    /// The machine's memory. The write lock is the step lock.
    pub memory: Arc<RwLock<Map<String, Value>>>,
    /// Your context.
    pub context: Arc<RwLock<C>>,
    core: Core,
    actor: ClosureActor<C>,
    lifetime: PhantomData<&'a ()>,
}

impl<C> StateMachine<'_, C> {
    /// As [`crate::StateMachine::new`], but it refuses a definition with timers, sends or invokes.
    pub fn new<F>(
        config_content: &str,
        initial_state: Option<String>,
        action_handler: F,
        memory: Map<String, Value>,
        context: C,
    ) -> Result<Self, String>
    where
        F: for<'b> Fn(
                &'b Action,
                &'b mut Map<String, Value>,
                &'b mut C,
            ) -> Pin<Box<dyn Future<Output = ()> + Send + 'b>>
            + Send
            + Sync
            + 'static,
    {
        let chart = Chart::load(config_content).map_err(|error| load_error(config_content, &error))?;
        if chart.tables().needs_runtime() {
            return Err("this definition has timers, sends or invokes, which `compat` cannot run; \
                        use `statewright::StateMachine`"
                .to_owned());
        }
        let core = placed_core(chart, initial_state, memory)?;
        let actor =
            ClosureActor { closure: Box::new(action_handler), context: Arc::new(RwLock::new(context)) };
        Ok(Self {
            memory: core.memory.clone(),
            context: actor.context.clone(),
            core,
            actor,
            lifetime: PhantomData,
        })
    }

    /// Runs one step for the event.
    pub async fn trigger(&self, event: &str) -> Result<(), String> {
        match self.core.for_caller(&self.actor, Input::Event(EventRef::named(event)), &()).await {
            Ok(_) => Ok(()),
            Err(Error::NoTransition { states, .. }) => Err(no_transition(event, &states.join(", "))),
            Err(Error::InvalidEvent { .. }) if event.trim().is_empty() => {
                Err(no_transition(event, &self.current()))
            }
            Err(Error::ValidationFailed { violations }) if !violations.is_empty() => {
                Err(violation_error(&violations[0]))
            }
            Err(other) => Err(other.into()),
        }
    }

    /// The current state's name. It never fails.
    pub async fn get_current_state(&self) -> Result<String, String> {
        Ok(self.current())
    }

    fn current(&self) -> String {
        self.core.read(|status, tables| status.current(tables).to_owned())
    }
}

impl<C> Debug for StateMachine<'_, C> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("StateMachine").field("state", &self.current()).finish_non_exhaustive()
    }
}

impl<C> Display for StateMachine<'_, C> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (tables, active) = (self.core.tables(), self.core.read(|status, _| status.active.clone()));
        let rule = "=".repeat(22);
        writeln!(f, "State Machine Diagram:\n{rule}")?;
        for ((id, state), outgoing) in tables.states_with_ids().zip(tables.outgoing()).skip(1) {
            writeln!(
                f,
                "{} State: {}",
                if is_active(&active, id) { "->" } else { "  " },
                printable(&state.name)
            )?;
            for transition in outgoing {
                let targets = tables.names(transition.targets.iter().copied()).join(", ");
                writeln!(f, "      -[{}]-> {}", printable(&tables.label(transition)), printable(&targets))?;
            }
        }
        writeln!(f, "{rule}")
    }
}

// stateflow's errors are strings, so programs match on their text. These keep it.

fn no_transition(event: &str, state: &str) -> String {
    format!("No transition found for event '{}' from state '{}'.", printable(event), printable(state))
}

fn violation_error(violation: &Violation) -> String {
    let field = printable(&violation.field);
    let fault = match (violation.rule, &violation.fault) {
        _ if violation.message.is_some() => {
            return format!("Validation failed: {}", printable(&violation.to_string()));
        }
        ("condition", Fault::Missing) => {
            return format!("Condition evaluation failed: Field '{field}' is missing in memory");
        }
        ("condition", Fault::WrongType { found, .. } | Fault::Unordered { bound: found }) => {
            return format!("Cannot compare non-numeric value '{found}' in condition");
        }
        ("nullable", _) => "cannot be null".to_owned(),
        ("min_value" | "max_value", Fault::Missing | Fault::WrongType { .. }) => "is not a number".to_owned(),
        (_, Fault::Missing) => "is missing in memory".to_owned(),
        (_, Fault::WrongType { expected, found }) => {
            format!("expected type '{expected}', got '{}'", type_name(found))
        }
        (_, Fault::Below { min, found }) => {
            format!("value '{found}' is less than minimum '{}'", min.as_f64())
        }
        (_, Fault::Above { max, found }) => {
            format!("value '{found}' is greater than maximum '{}'", max.as_f64())
        }
        (_, Fault::NotListed { allowed, found }) => format!("value '{found}' is not in enum {allowed:?}"),
        _ => return format!("Validation failed: {violation}"),
    };
    format!("Validation failed: Field '{field}' {fault}")
}

/// stateflow's sentence for the first error, then our own account of them all.
fn load_error(text: &str, error: &Error) -> String {
    let Some(first) = error.diagnostics().iter().find(|each| each.severity == Severity::Error) else {
        return error.to_string();
    };
    let written = crate::definition::parse_json(text).unwrap_or_default();
    let transition = first
        .pointer
        .rsplit_once('/')
        .and_then(|(parent, _)| written.pointer(parent))
        .unwrap_or(&Value::Null);
    let end = |key: &str| printable(transition[key].as_str().unwrap_or_default());
    let sentence = match (&first.cause, first.pointer.rsplit('/').next().unwrap_or_default()) {
        (Cause::Syntax, _) => "Invalid JSON format in configuration:".to_owned(),
        (Cause::Schema, "states") if written["states"] == Value::Array(Vec::new()) => {
            "State machine must have at least one state.".to_owned()
        }
        (Cause::RepeatedState(name), _) => format!("Duplicate state found: {}", printable(name)),
        (Cause::UnknownState(name), key @ ("from" | "to")) => {
            format!("Transition '{key}' state '{}' is not defined in the states list.", printable(name))
        }
        (Cause::Other, "event") => {
            format!("Transition from '{}' to '{}' has an empty event.", end("from"), end("to"))
        }
        _ => "JSON configuration does not conform to schema:".to_owned(),
    };
    format!("{sentence}\n{error}")
}
