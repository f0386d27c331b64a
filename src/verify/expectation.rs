//! What a case expects after an input, and how a turn can differ from it.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;
use serde_json::{Value, json};

use super::Turn;
use super::records::{state_names, typed};
use crate::error::{Error, Result};
use crate::json::{self, Memory};
use crate::text::printable;

/// Each part is checked only where it is present.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub(super) struct Expectation {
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
}

impl Expectation {
    pub const KEYS: [&str; 5] = ["state", "ok", "code", "actions", "memory"];

    pub fn from_json(written: &Value) -> Result<Self> {
        let mut state = state_names(written)?;
        state.iter_mut().for_each(|names| names.sort_unstable());
        Ok(Self {
            ok: typed(written, "ok", "true or false")?,
            code: typed(written, "code", r#"an error's code, such as "guard_failed""#)?,
            state,
            actions: typed(written, "actions", r#"a list of pairs, such as [["charge", "card"]]"#)?,
            memory: typed(written, "memory", "an object")?,
        })
    }

    pub fn check(&self, step: usize, turn: &Turn) -> Result<(), Mismatch> {
        let found = json!({
            "ok": turn.error.is_none(),
            "code": turn.error.as_ref().map(Error::code),
            "state": turn.states,
            "actions": turn.action_pairs(),
            "memory": turn.memory,
        });
        let expected = json!(self);
        let differs = |key: &&str| expected.get(key).is_some_and(|value| !json::equal(value, &found[key]));
        let Some(key) = ["ok", "code", "state", "actions", "memory"].into_iter().find(differs) else {
            return Ok(());
        };
        Err(Mismatch(Box::new(Difference {
            step,
            input: turn.input.as_ref().map(ToString::to_string),
            key,
            expected: expected[key].clone(),
            found: found[key].clone(),
            error: turn.error.clone(),
        })))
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

    /// Which expectation failed: `ok`, `code`, `state`, `actions` or `memory`.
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
        let (expected, found) = (expected.to_string(), found.to_string());
        write!(f, ": expected `{key}` to be {}, but it is {}", printable(&expected), printable(&found))?;
        error.iter().try_for_each(|error| write!(f, "; the refusal was: {error}"))
    }
}

impl std::error::Error for Mismatch {}
