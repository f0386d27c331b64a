//! The handler of a simulation. It records actions, fails those that it is told to, and can call the user's own.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;

use crate::chart::Action;
use crate::error::HandlerError;
use crate::step::handler::SyncHandler;
use crate::step::handler::scope::Scope;

/// A user's handler that a search and the replays of its findings take turns with.
#[derive(Clone)]
pub(in crate::verify) struct SharedHandler(Arc<Mutex<dyn SyncHandler + Send>>);

impl SharedHandler {
    pub fn new(handler: impl SyncHandler + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(handler)))
    }

    pub fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.0.lock().act(action, scope)
    }

    /// `None` if the answer is to come from memory: because it stands there, as a case can arrange, or because
    /// the handler has none.
    pub fn guard(&self, name: &str, scope: &Scope<'_>) -> Option<Result<bool, HandlerError>> {
        if let Some(Value::Bool(_) | Value::Array(_)) = scope.memory().get(name) {
            return None;
        }
        let answer = self.0.lock().guard(name, scope);
        Some(answer)
            .filter(|answer| !answer.as_ref().is_err_and(|error| error.missing_handler_advice().is_some()))
    }
}

impl Debug for SharedHandler {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("SharedHandler")
    }
}

/// Notes each action, and passes it on to the user's handler if there is one.
#[derive(Debug, Clone)]
pub(in crate::verify) struct Recorder {
    pub actions: Vec<Action>,
    handler: Option<SharedHandler>,
    /// The calls that are to fail: each name, how many such calls come first, and the failure.
    pub breaks: Vec<(String, usize, Value)>,
}

impl Recorder {
    pub fn new(handler: Option<SharedHandler>) -> Self {
        Self { actions: Vec::new(), handler, breaks: Vec::new() }
    }

    /// The error, if this call is one that is to fail.
    pub fn injected_error(&mut self, name: &str) -> Option<HandlerError> {
        let mut error = None;
        self.breaks.retain_mut(|(broken, earlier, data)| {
            if broken != name {
                return true;
            }
            if *earlier > 0 {
                *earlier -= 1;
                return true;
            }
            error.get_or_insert_with(|| self::broken(data));
            false
        });
        error
    }
}

/// The error of a call that has been made to fail, from the data of its `break`.
pub(in crate::verify) fn broken(data: &Value) -> HandlerError {
    let message = data["message"].as_str().or(data.as_str()).unwrap_or("it was made to fail");
    let error = HandlerError::new(message.to_owned()).permanent();
    match data["code"].as_str() {
        Some(code) => error.with_code(code.to_owned()),
        None => error,
    }
}

impl SyncHandler for Recorder {
    fn act(&mut self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.actions.push(action.clone());
        self.injected_error(&action.action_type).map_or(Ok(()), Err)?;
        self.handler.as_ref().map_or(Ok(()), |handler| handler.act(action, scope))
    }

    fn guard(&mut self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        self.injected_error(name).map_or(Ok(()), Err)?;
        let answer = self.handler.as_ref().and_then(|handler| handler.guard(name, scope));
        answer.unwrap_or_else(|| Ok(scope.stands_in_for_guard(name)))
    }
}
