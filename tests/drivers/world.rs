//! The outside world of a case: a handler with an outage that can be switched on, and services that end when told to.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::Value;
use statewright::{Action, Handler, HandlerError, Invocation, Scope, SyncHandler, async_trait};
use tokio::sync::oneshot;

/// The action `fail` always fails, `flaky` fails during an outage, and `decline` fails for good during one. A named
/// guard fails during an outage, and otherwise holds when memory has `true` under its name.
#[derive(Debug, Clone, Default)]
pub struct World(Arc<Mutex<State>>);

#[derive(Debug, Default)]
pub struct State {
    pub is_down: bool,
    /// The actions that have been called, as `type:command`, with the revision that each was for.
    pub calls: Vec<(u64, String)>,
    services: BTreeMap<Run, oneshot::Sender<Result<Value, HandlerError>>>,
}

impl World {
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    /// Each service whose future is alive.
    pub fn running(&self) -> Vec<Run> {
        self.state().services.iter().filter(|(_, end)| !end.is_closed()).map(|(run, _)| run.clone()).collect()
    }

    pub fn finish(&self, id: &str, result: Result<Value, HandlerError>) {
        let run = self.running().into_iter().find(|run| run.0 == id).expect("the service is running");
        self.state().services.remove(&run).unwrap().send(result).unwrap();
    }
}

/// An invoke's id with the index of an item, its number, and the attempt.
pub type Run = (String, u64, u32);

pub fn run_of(run: &Invocation) -> Run {
    let index = run.index().map(|index| format!("[{index}]")).unwrap_or_default();
    (format!("{}{index}", run.id()), run.number(), run.attempt())
}

impl SyncHandler for World {
    fn act(&mut self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        let mut state = self.state();
        let call = format!("{}:{}", action.action_type, action.command);
        state.calls.push((scope.revision(), call.trim_end_matches(':').to_owned()));
        match (action.action_type.as_str(), state.is_down) {
            ("fail", _) | ("flaky", true) => Err("out of order".into()),
            ("decline", true) => Err(HandlerError::new("declined").permanent()),
            _ => Ok(()),
        }
    }

    fn guard(&mut self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        if self.state().is_down {
            Err("out of order".into())
        } else {
            Ok(scope.get(name) == Some(&Value::Bool(true)))
        }
    }
}

#[async_trait]
impl Handler for World {
    async fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        SyncHandler::act(&mut self.clone(), action, scope)
    }

    async fn guard(&self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        SyncHandler::guard(&mut self.clone(), name, scope)
    }

    async fn service(&self, invocation: &Invocation, (): ()) -> Result<Value, HandlerError> {
        let (end, ended) = oneshot::channel();
        self.state().services.insert(run_of(invocation), end);
        ended.await?
    }
}
