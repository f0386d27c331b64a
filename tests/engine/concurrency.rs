//! One step at a time, whole or not at all, whatever callers and handlers do.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::pin;
use std::sync::{Arc, OnceLock};
use std::task::Poll;

use proptest::prelude::*;
use serde_json::{Map, json};
use statewright::{Action, Error, Event, Handler, HandlerError, Scope, StateMachine, async_trait};
use tokio::sync::Barrier;
use tokio::task::{JoinSet, yield_now};

use crate::dice::seeded;
use crate::kit::*;

/// Every step makes three calls.
const SWITCH: &str = r#"{
    "states": [
        {"name": "Off", "on_enter_actions": [{"action_type": "2"}], "on_exit_actions": [{"action_type": "0"}]},
        {"name": "On", "on_enter_actions": [{"action_type": "2"}], "on_exit_actions": [{"action_type": "0"}]}],
    "transitions": [
        {"from": "Off", "event": "flip", "to": "On", "actions": [{"action_type": "1"}]},
        {"from": "On", "event": "flip", "to": "Off", "actions": [{"action_type": "1"}]}]
}"#;

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn sixty_four_tasks_that_pay_at_once_cause_one_charge_and_63_refusals() {
    let definition = r#"{"states": [{"name": "Unpaid"}, {"name": "Paid"}],
        "transitions": [{"from": "Unpaid", "event": "pay", "to": "Paid", "actions": [{"action_type": "charge"}]}]}"#;
    for _ in 0..200 {
        let order = StateMachine::new(
            definition,
            None,
            |_, _, charges| {
                Box::pin(async {
                    yield_now().await;
                    *charges += 1;
                })
            },
            Map::new(),
            0,
        );
        let (order, gate, mut tasks) = (order.unwrap(), Arc::new(Barrier::new(64)), JoinSet::new());
        for (order, gate) in vec![(order.clone(), gate); 64] {
            tasks.spawn(async move {
                gate.wait().await;
                order.trigger("pay").await
            });
        }
        let results = tasks.join_all().await;
        let refusals = results.iter().filter(|result| matches!(result, Err(Error::NoTransition { .. })));
        assert_eq!((*order.context.read().await, refusals.count()), (1, 63));
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Mishap {
    None,
    Fail,
    Panic,
    /// The caller drops the future while the handler waits.
    Drop,
    /// The caller drops the future while it waits for the step lock.
    DropInQueue,
    Reenter,
}

/// Counts its calls in memory, waits, and then misbehaves if the event's data names this call.
#[derive(Default)]
struct Clumsy(OnceLock<StateMachine>);

#[async_trait]
impl Handler for Clumsy {
    async fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        scope.set("calls", scope.get("calls").unwrap().as_u64().unwrap() + 1)?;
        yield_now().await;
        match scope.event().data()[&action.action_type].as_str() {
            Some("Fail") => Err("out of order".into()),
            Some("Panic") => resume_unwind(Box::new(())),
            Some("Reenter") => {
                let own = self.0.get().unwrap();
                let refusals = [
                    code(own.update(json!({})).await),
                    code(own.can("flip").await),
                    code(own.snapshot().await),
                    code(own.wait_for(if own.matches("On") { "Off" } else { "On" }).await),
                ];
                assert_eq!(refusals, ["reentrant"; 4]);
                Ok(own.trigger("flip").await.map(drop)?)
            }
            _ => Ok(()),
        }
    }
}

/// Polls `future` up to `polls` times, then drops it. `None` if it had not ended.
fn poll_times<T>(polls: usize, future: impl Future<Output = T>) -> Option<T> {
    let mut future = pin!(future);
    (0..polls)
        .find_map(|_| if let Poll::Ready(output) = poll_once(future.as_mut()) { Some(output) } else { None })
}

fn mishaps(kinds: &'static [Mishap]) -> impl Strategy<Value = Vec<(Mishap, usize)>> {
    prop::collection::vec((prop::sample::select(kinds), 0..3usize), 1..20)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_failure_a_panic_a_dropped_trigger_and_reentry_each_change_nothing(
        mishaps in mishaps(&[Mishap::None, Mishap::Fail, Mishap::Panic, Mishap::Drop, Mishap::DropInQueue, Mishap::Reenter]),
    ) {
        let handler = Arc::new(Clumsy::default());
        let builder = StateMachine::builder(&chart(SWITCH)).handler(handler.clone());
        let switch = builder.memory(json!({"calls": 0})).place(["Off"]).unwrap();
        handler.0.set(switch.clone()).unwrap();
        let mut flips = 0;
        for (mishap, call) in mishaps.into_iter().chain([(Mishap::None, 0)]) {
            let event = Event::new("flip").data(json!({call.to_string(): format!("{mishap:?}")}));
            let holder = (mishap == Mishap::DropInQueue).then(|| switch.memory.blocking_read());
            let polls = if mishap == Mishap::Drop { call + 1 } else { 4 };
            let ending = catch_unwind(AssertUnwindSafe(|| poll_times(polls, switch.trigger(event))));
            drop(holder);
            match (mishap, ending) {
                (Mishap::None, Ok(Some(Ok(_)))) => flips += 1,
                (Mishap::Fail, Ok(Some(Err(Error::ActionFailed { .. })))) => {}
                (Mishap::Reenter, Ok(Some(Err(Error::ActionFailed { cause, .. })))) => {
                    prop_assert_eq!(cause.downcast_ref().map(Error::code), Some("reentrant"));
                }
                (Mishap::Panic, Err(_)) | (Mishap::Drop | Mishap::DropInQueue, Ok(None)) => {}
                unexpected => panic!("{unexpected:?}"),
            }
            prop_assert_eq!((switch.revision(), switch.matches("On")), (flips, flips % 2 == 1));
            prop_assert_eq!(&switch.memory.try_write().unwrap()["calls"], flips * 3);
        }
    }

    #[test]
    fn with_a_closure_the_states_and_its_own_writes_roll_back(
        mishaps in mishaps(&[Mishap::None, Mishap::Panic, Mishap::Drop]),
    ) {
        let switch = StateMachine::new(SWITCH, None, |action, memory, panics_at: &mut Option<String>| {
            Box::pin(async {
                memory.insert(memory.len().to_string(), true.into());
                yield_now().await;
                if panics_at.as_ref() == Some(&action.action_type) {
                    resume_unwind(Box::new(()));
                }
            })
        }, Map::new(), None).unwrap();
        let mut flips = 0;
        for (mishap, call) in mishaps.into_iter().chain([(Mishap::None, 0)]) {
            *switch.context.try_write().unwrap() = (mishap == Mishap::Panic).then(|| call.to_string());
            let polls = if mishap == Mishap::Drop { call + 1 } else { 4 };
            let _ = catch_unwind(AssertUnwindSafe(|| poll_times(polls, switch.trigger("flip"))));
            flips += u64::from(mishap == Mishap::None);
            prop_assert_eq!((switch.revision(), switch.matches("On")), (flips, flips % 2 == 1));
            prop_assert_eq!(switch.memory.try_write().unwrap().len() as u64, flips * 3);
        }
    }
}

#[test]
fn a_closure_that_triggers_its_own_machine_is_refused_even_after_the_commit() {
    static OWN: OnceLock<StateMachine<Vec<&str>>> = OnceLock::new();
    let definition = r#"{"states": [{"name": "A"}], "transitions": [{"from": "A", "event": "go", "to": null,
        "actions": [{"action_type": "within"}, {"action_type": "after", "after_commit": true}]}]}"#;
    let machine = StateMachine::new(
        definition,
        None,
        |_, _, codes: &mut Vec<_>| {
            Box::pin(async { codes.push(code(OWN.get().unwrap().trigger("go").await)) })
        },
        Map::new(),
        Vec::new(),
    );
    let machine = OWN.get_or_init(|| machine.unwrap());
    without_runtime(machine.trigger("go")).unwrap();
    assert_eq!(*machine.context.blocking_read(), ["reentrant"; 2]);
}

#[tokio::test(start_paused = true)]
async fn two_triggers_in_one_task_take_turns() {
    let (machine, recorder) = spawn(
        r#"{"states": [{"name": "A"}], "transitions": [{"from": "A", "event": "go", "to": null,
            "actions": [{"action_type": "begin"}, {"action_type": "sleep", "params": 5}]}]}"#,
    )
    .await;
    tokio::try_join!(machine.trigger("go"), machine.trigger("go")).unwrap();
    assert_eq!(recorder.take(), ["begin", "sleep", "begin", "sleep"]);
}
