//! What the tests share: short ways to load and run a definition, and a handler that records its calls.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use serde_json::{Value, json};
use statewright::{
    Action, Chart, Handler, HandlerError, Instance, Invocation, Limit, Loader, Message, ReportKind, Result,
    Scope, Snapshot, StateMachine, SyncHandler, Timestamp, async_trait,
};
use tokio::sync::oneshot;

pub const T0: Timestamp = Timestamp::ZERO;

pub fn at(millis: i64) -> Timestamp {
    Timestamp::from_millis(millis)
}

#[track_caller]
pub fn chart(definition: impl ToString) -> Chart {
    Chart::load(definition.to_string()).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
pub fn limited(limit: Limit, most: usize, definition: impl ToString) -> Chart {
    Loader::new().limit(limit, most).load(definition.to_string()).unwrap_or_else(|error| panic!("{error}"))
}

/// An instance that started at time 0.
#[track_caller]
pub fn start(definition: impl ToString) -> Instance<Recorder> {
    start_chart(&chart(definition))
}

#[track_caller]
pub fn start_chart(chart: &Chart) -> Instance<Recorder> {
    Instance::builder(chart).handler(Recorder::default()).keep_reports().start(T0).unwrap()
}

/// Through JSON text, as a real restore goes.
pub fn restore(chart: &Chart, snapshot: &Snapshot) -> Result<Instance<Recorder>> {
    let read = Snapshot::from_json(snapshot.to_json())?;
    Instance::builder(chart).handler(Recorder::default()).keep_reports().restore(read)
}

#[track_caller]
pub fn reopen(instance: &Instance<Recorder>) -> Instance<Recorder> {
    restore(instance.chart(), &instance.snapshot().unwrap()).unwrap()
}

pub async fn spawn(definition: impl ToString) -> (StateMachine, Recorder) {
    let recorder = Recorder::default();
    (StateMachine::builder(&chart(definition)).handler(recorder.clone()).start().await.unwrap(), recorder)
}

/// Triggers each event at time 0, and gives the handler's calls since they were last taken.
#[track_caller]
pub fn drive(instance: &mut Instance<Recorder>, events: &[&str]) -> Vec<String> {
    for event in events {
        instance.trigger(event, T0).unwrap();
    }
    instance.handler().take()
}

/// A virtual clock: it stops at each deadline up to `end`. It gives the invocations that fell due.
pub fn run_between(instance: &mut Instance<Recorder>, mut now: Timestamp, end: Timestamp) -> Vec<Invocation> {
    let mut started = Vec::new();
    while let Some(due) = instance.next_deadline().filter(|&due| due <= end) {
        now = now.max(due);
        instance.advance(now);
        started.extend(instance.take_invocations(now));
    }
    started
}

/// Lets paused time pass, and every task that is woken on the way run.
pub async fn pass(millis: u64) {
    tokio::time::sleep(Duration::from_millis(millis)).await;
    for _ in 0..20 {
        tokio::task::yield_now().await;
    }
}

pub fn poll_once<T>(future: Pin<&mut impl Future<Output = T>>) -> Poll<T> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

#[track_caller]
pub fn without_runtime<T>(future: impl Future<Output = T>) -> T {
    let Poll::Ready(output) = poll_once(pin!(future)) else { panic!("it waits") };
    output
}

pub fn tasks_alive() -> usize {
    tokio::runtime::Handle::current().metrics().num_alive_tasks()
}

#[track_caller]
pub fn code<T: Debug>(result: Result<T>) -> &'static str {
    result.unwrap_err().code()
}

#[track_caller]
pub fn assert_says(said: impl ToString, part: &str) {
    let said = said.to_string();
    assert!(said.contains(part), "expected {part:?} in {said:?}");
}

/// The names of a snapshot's parked inputs.
pub fn parked(snapshot: Result<Snapshot>) -> Vec<String> {
    snapshot.unwrap().parked().iter().map(|input| input.name().to_owned()).collect()
}

/// The names of an instance's pending work, in order.
pub fn pending(instance: &Instance<Recorder>) -> Vec<String> {
    instance.snapshot().unwrap().pending().iter().map(|work| work.name().to_owned()).collect()
}

/// The kind of each report since they were last taken.
pub fn reported(instance: &mut Instance<Recorder>) -> Vec<ReportKind> {
    instance.take_reports().iter().map(|report| report.kind()).collect()
}

/// What the instance `sender` would hand to its owner for a `send` of the event.
pub fn message(sender: &str, event: &str) -> Message {
    let send = json!({"send": event, "to": "'receiver'"});
    let chart = chart(json!({"states": [{"name": "A", "on_enter_actions": [send]}]}));
    Instance::builder(&chart).id(sender).start(T0).unwrap().take_messages(T0).remove(0)
}

/// Lists within lists, built without recursion.
pub fn nested(depth: usize) -> Value {
    (0..depth).fold(Value::Null, |inner, _| Value::Array(vec![inner]))
}

/// Records each action as its type, or as `type:command`.
///
/// `fail` and `panic` do as they say, `give_up` fails for good, and `flaky` fails until [`Recorder::mend`]. `set`
/// writes its params to memory, and `sleep` waits for as many milliseconds. A named guard holds when memory has
/// `true` under its name. A service runs until [`Recorder::finish`].
#[derive(Debug, Clone, Default)]
pub struct Recorder(Arc<Mutex<Record>>);

#[derive(Debug, Default)]
struct Record {
    calls: Vec<String>,
    keys: Vec<String>,
    is_mended: bool,
    services: BTreeMap<String, oneshot::Sender<Result<Value, HandlerError>>>,
}

impl Recorder {
    fn record(&self) -> MutexGuard<'_, Record> {
        self.0.lock().unwrap()
    }

    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.record().calls)
    }

    pub fn take_keys(&self) -> Vec<String> {
        std::mem::take(&mut self.record().keys)
    }

    pub fn mend(&self) {
        self.record().is_mended = true;
    }

    /// The ids of the services whose futures are alive, sorted.
    pub fn running(&self) -> Vec<String> {
        self.record().services.iter().filter(|(_, end)| !end.is_closed()).map(|(id, _)| id.clone()).collect()
    }

    pub fn finish(&self, id: &str, result: Result<Value, HandlerError>) {
        self.record().services.remove(id).unwrap().send(result).unwrap();
    }

    fn note(&self, call: String, key: String) {
        let mut record = self.record();
        record.calls.push(call);
        record.keys.push(key);
    }

    fn perform(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        let Action { action_type, command } = action;
        self.note(format!("{action_type}:{command}").trim_end_matches(':').to_owned(), scope.key());
        match action_type.as_str() {
            "fail" => Err("out of order".into()),
            "flaky" if !self.record().is_mended => Err("out of order".into()),
            "give_up" => Err(HandlerError::new("declined").with_code("declined").permanent()),
            "panic" => panic!("the handler panics"),
            "set" => {
                let mut fields = scope.params().as_object().into_iter().flatten();
                fields.try_for_each(|(field, value)| scope.set(field, value.clone()))
            }
            _ => Ok(()),
        }
    }
}

impl SyncHandler for Recorder {
    fn act(&mut self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.perform(action, scope)
    }

    fn guard(&mut self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        Ok(scope.get(name) == Some(&Value::Bool(true)))
    }
}

#[async_trait]
impl Handler for Recorder {
    async fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        if action.action_type == "sleep" {
            tokio::time::sleep(Duration::from_millis(scope.params().as_u64().unwrap())).await;
        }
        self.perform(action, scope)
    }

    async fn guard(&self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        SyncHandler::guard(&mut self.clone(), name, scope)
    }

    async fn service(&self, invocation: &Invocation, (): ()) -> Result<Value, HandlerError> {
        self.note(format!("service:{}", invocation.id()), invocation.key());
        assert_ne!(invocation.name(), "panic", "the service panics");
        let (end, ended) = oneshot::channel();
        self.record().services.insert(invocation.id().to_owned(), end);
        ended.await?
    }
}
