//! What a case expects after an input, and how a turn can differ from it.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use serde::Serialize;
use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::json::{self, Memory};
use crate::text::unmistakable;
use crate::verify::simulation::records::{state_names, typed};
use crate::verify::{Input, Observation, Turn};

/// Each part is checked only where it is present.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub(in crate::verify) struct Expectation {
    #[serde(skip_serializing_if = "Option::is_none")]
    ok: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    actions: Option<Vec<[String; 2]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory: Option<Memory>,
    /// The states of the other instances, by their ids.
    #[serde(skip_serializing_if = "Option::is_none")]
    instances: Option<BTreeMap<String, Vec<String>>>,
}

impl Expectation {
    pub fn from_json(written: &Value) -> Result<Self> {
        let mut state = state_names(written)?;
        state.iter_mut().for_each(|names| names.sort_unstable());
        let mut instances: Option<BTreeMap<String, Vec<String>>> = typed(
            written,
            "instances",
            r#"lists of states by id, such as {"order/shipment/2": ["Packing"]}"#,
        )?;
        instances.iter_mut().flat_map(BTreeMap::values_mut).for_each(|names| names.sort_unstable());
        let expects_no_error = written.get("code").is_some_and(Value::is_null) && written.get("ok").is_none();
        Ok(Self {
            instances,
            ok: typed(written, "ok", "true or false")?.or(expects_no_error.then_some(true)),
            code: typed(written, "code", r#"an error's code, such as "guard_failed""#)?,
            state,
            actions: typed(written, "actions", r#"a list of pairs, such as [["charge", "card"]]"#)?,
            memory: typed(written, "memory", "an object")?,
        })
    }

    /// Expects exactly what the turn did.
    pub fn of(turn: &Turn) -> Self {
        let actions = turn.actions.iter().map(|action| [action.action_type.clone(), action.command.clone()]);
        Self {
            ok: Some(turn.error.is_none()),
            code: turn.error.as_ref().map(|error| error.code().to_owned()),
            state: Some(turn.sorted_states()),
            actions: Some(actions.collect()),
            memory: Some(turn.memory.clone()),
            instances: turn.is_among_others.then(|| turn.states_of_others()),
        }
    }

    /// For an input and the one after it, where the system cannot be looked at between the two.
    pub fn followed_by(self, next: &Self) -> Self {
        let actions = self.actions.zip(next.actions.clone()).map(|(first, second)| [first, second].concat());
        Self { actions, ..next.clone() }
    }

    /// Keeps only the expectation of whether the input is accepted, and with which code it is refused.
    pub fn verdict(&self) -> Self {
        Self { ok: self.ok, code: self.code.clone(), ..Self::default() }
    }

    /// A real handler writes fields that a case cannot know, so `is_real` passes those over.
    pub fn check(
        &self,
        step: usize,
        input: Option<&Input>,
        observed: Observation,
        is_real: bool,
    ) -> Result<(), Mismatch> {
        let Observation { mut seen, error } = observed;
        if let (true, Some(expected), Some(Value::Object(memory))) =
            (is_real, &self.memory, seen.get_mut("memory"))
        {
            memory.retain(|key, _| expected.contains_key(key));
        }
        let expected = json!(self);
        let differs = |key: &&str| {
            expected.get(key).zip(seen.get(*key)).is_some_and(|(expected, seen)| !json::equal(expected, seen))
        };
        let Some(key) = ["ok", "code", "state", "actions", "memory", "instances"].into_iter().find(differs)
        else {
            return Ok(());
        };
        let (input, expected, found) =
            (input.map(ToString::to_string), expected[key].clone(), seen[key].clone());
        Err(Mismatch(Box::new(Difference { step, input, key, expected, found, error })))
    }

    /// A machine that does not start passes only a case that expects exactly that.
    pub fn check_refused_start(&self, error: Error) -> Result<(), Mismatch> {
        let (key, expected, found) = match (&self.code, self.ok) {
            (Some(code), _) if code != error.code() => ("code", json!(code), json!(error.code())),
            (Some(_), None) | (_, Some(false)) => return Ok(()),
            _ => ("ok", json!(true), json!(false)),
        };
        Err(Mismatch(Box::new(Difference { step: 0, input: None, key, expected, found, error: Some(error) })))
    }
}

/// The first thing in a case that was not as expected. It serializes as
/// `{"step", "input", "key", "expected", "found", "error"}`.
#[derive(Debug, Clone, Serialize)]
pub struct Mismatch(Box<Difference>);

#[derive(Debug, Clone, Serialize)]
struct Difference {
    step: usize,
    input: Option<String>,
    key: &'static str,
    expected: Value,
    found: Value,
    error: Option<Error>,
}

impl Mismatch {
    /// The step, counted from 1. The start is 0.
    pub fn step(&self) -> usize {
        self.0.step
    }

    /// Which expectation failed: `ok`, `code`, `state`, `actions`, `memory` or `instances`.
    pub fn key(&self) -> &str {
        self.0.key
    }

    /// What the case says.
    pub fn expected(&self) -> &Value {
        &self.0.expected
    }

    /// What the machine did.
    pub fn found(&self) -> &Value {
        &self.0.found
    }
}

impl Display for Mismatch {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Difference { step, input, key, expected, found, error } = &*self.0;
        match input {
            Some(input) => write!(f, "step {step} ({input})")?,
            None => write!(f, "the start")?,
        }
        write!(f, ": expected `{key}` to be {}, but it is {}", unmistakable(expected), unmistakable(found))?;
        error.iter().try_for_each(|error| write!(f, "; the refusal was: {error}"))
    }
}

impl std::error::Error for Mismatch {}
