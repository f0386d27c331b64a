//! The shared machine: both kinds of handler, its locks, and watching it.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use serde_json::{Map, json};
use statewright::{
    Action, Error, Event, Handler, HandlerError, Instance, Memory, ReportKind, Result, Scope, StateMachine,
    async_trait,
};

use crate::kit::*;

const ORDER: &str = r#"{
    "memory": {"stock": 1},
    "invariants": {"in stock": "memory.stock >= 0"},
    "states": [
        {"name": "Unpaid", "on_enter_actions": [{"action_type": "enter"}], "on_exit_actions": [{"action_type": "exit"}]},
        {"name": "Paid", "tags": ["settled"], "on_enter_actions": [{"action_type": "enter"}]},
        {"name": "Closed", "type": "final", "output": {"left": "memory.stock"}}],
    "transitions": [
        {"from": "Unpaid", "event": "pay", "to": "Paid", "actions": [{"action_type": "charge"}, {"emit": "paid"}]},
        {"from": "Unpaid", "event": "slowly", "to": "Paid", "actions": [{"action_type": "sleep", "params": 100}]},
        {"from": "Paid", "event": "take", "to": null, "actions": [{"action_type": "note"}, {"assign": {"stock": "memory.stock - 1"}}]},
        {"from": "Paid", "event": "close", "guard": {"name": "mayClose"}, "to": "Closed"},
        {"from": "*", "event": "poke", "to": null}]
}"#;

/// Needs no `Clone`.
struct Calls(Vec<String>);

fn note<'a>(
    action: &'a Action,
    memory: &'a mut Memory,
    calls: &'a mut Calls,
) -> Pin<Box<dyn Future<Output = ()> + Send + 'a>> {
    Box::pin(async move {
        calls.0.push(action.action_type.clone());
        memory.insert("calls".into(), calls.0.len().into());
    })
}

fn with_closure(definition: &str, state: Option<&str>) -> Result<StateMachine<Calls>> {
    StateMachine::new(definition, state.map(String::from), note, Map::new(), Calls(Vec::new()))
}

#[test]
fn it_can_be_shared_between_tasks() {
    fn is_shareable<T: Clone + Send + Sync + 'static>() {}
    is_shareable::<(StateMachine, statewright::System, statewright::Chart, Error)>();
    is_shareable::<(
        statewright::Instance,
        statewright::Snapshot,
        statewright::Outcome,
        statewright::HandlerError,
    )>();
    let order = with_closure(ORDER, None).unwrap();
    let clone = order.clone();
    std::thread::spawn(move || without_runtime(clone.trigger("pay"))).join().unwrap().unwrap();
    assert_eq!(order.state(), "Paid");
}

#[tokio::test]
async fn its_futures_can_be_spawned_whatever_the_context_holds() {
    let context: (Arc<dyn std::fmt::Debug + Send + Sync>, &str) = (Arc::new(1), "text");
    let task = tokio::spawn(async move {
        let builder = StateMachine::builder(&chart(ORDER)).context(context.clone());
        assert_eq!(code(builder.start().await), "handler_required");
        let order = StateMachine::new(ORDER, None, |_, _, _| Box::pin(async {}), Map::new(), context)?;
        order.can("pay").await?;
        order.trigger("pay").await?;
        order.update(json!({})).await?;
        order.wait_for("Paid").await?;
        order.snapshot().await
    });
    assert_eq!(task.await.unwrap().unwrap().revision(), 2);
}

#[tokio::test]
async fn a_closure_gets_exit_transition_and_entry_actions_in_that_order() -> Result<(), String> {
    let order = with_closure(ORDER, None)?;
    order.trigger("pay").await?;
    assert_eq!(order.context.read().await.0, ["exit", "charge", "enter"]);
    assert_eq!(order.memory.read().await["calls"], 3);
    assert_eq!(tasks_alive(), 0);

    let tomorrow = with_closure(ORDER, Some(&order.get_current_state().await?))?;
    assert_eq!((tomorrow.states(), tomorrow.has_tag("settled")), (vec!["Paid".to_owned()], true));
    assert_eq!(tomorrow.events(), ["take", "close", "poke"]);
    assert_says(tomorrow, "->   Paid");
    Ok(())
}

#[tokio::test]
async fn a_refusal_after_a_closure_has_run_takes_its_writes_back() {
    let order = with_closure(ORDER, Some("Paid")).unwrap();
    order.trigger("take").await.unwrap();
    assert_eq!(code(order.trigger("take").await), "invariant_failed");
    assert_eq!(json!(*order.memory.read().await), json!({"stock": 0, "calls": 1}));
    assert_eq!(code(order.trigger("close").await), "handler_required");
}

#[test]
fn an_unknown_state_or_a_missing_runtime_is_an_error_at_once() {
    assert_eq!(code(with_closure(ORDER, Some("Payed"))), "unknown_state");
    let timed = r#"{"states": [{"name": "A"}], "transitions": [{"from": "A", "after": 5, "to": null}]}"#;
    assert_eq!(code(with_closure(timed, None)), "runtime_required");
    let without_time = tokio::runtime::Builder::new_current_thread().build().unwrap();
    assert_eq!(without_time.block_on(async { code(with_closure(timed, None)) }), "runtime_required");
}

#[test]
fn deferred_events_and_after_commit_actions_need_no_runtime() {
    let definition = r#"{"states": [{"name": "A", "defer": ["later"]}, {"name": "B"}], "transitions": [
        {"from": "A", "event": "go", "to": "B"},
        {"from": "B", "event": "later", "to": null, "actions": [{"action_type": "mail", "after_commit": true}]}]}"#;
    let machine = with_closure(definition, None).unwrap();
    for event in ["later", "go"] {
        without_runtime(machine.trigger(event)).unwrap();
    }
    assert_eq!(machine.context.blocking_read().0, ["mail"]);
    assert!(machine.memory.blocking_read().is_empty());
}

#[tokio::test]
async fn machines_can_share_a_handler_and_a_context() {
    struct Count;
    #[async_trait]
    impl Handler<Arc<AtomicU32>> for Count {
        async fn act(&self, _: &Action, scope: &mut Scope<'_, Arc<AtomicU32>>) -> Result<(), HandlerError> {
            scope.set("count", scope.context().fetch_add(1, Ordering::Relaxed))
        }
    }
    let handler = Arc::new(Count);
    let builder = || StateMachine::builder(&chart(ORDER)).handler(handler.clone());
    let first = builder().context(Arc::new(AtomicU32::new(0))).start().await.unwrap();
    *first.context.write().await = Arc::new(AtomicU32::new(100));
    let second = builder().shared_context(first.context.clone()).start().await.unwrap();
    assert_eq!(second.memory.read().await["count"], 100);
}

#[tokio::test(start_paused = true)]
async fn a_shared_handler_answers_guards_and_runs_services_too() {
    let definition = r#"{"states": [{"name": "Shut"}, {"name": "Open", "invoke": [{"src": "work"}]}],
        "transitions": [{"from": "Shut", "event": "open", "guard": {"name": "hasKey"}, "to": "Open"}]}"#;
    let recorder = Arc::new(Recorder::default());
    let door = StateMachine::builder(&chart(definition)).handler(recorder.clone()).start().await.unwrap();
    assert_eq!(code(door.trigger("open").await), "guard_failed");
    door.update(json!({"hasKey": true})).await.unwrap();
    door.trigger("open").await.unwrap();
    pass(1).await;
    assert_eq!(recorder.running(), ["work"]);
}

#[tokio::test]
async fn a_named_guard_that_no_handler_answers_is_neither_true_nor_false() {
    let shared = StateMachine::builder(&chart(ORDER)).place(["Paid"]).unwrap();
    let mut owned = Instance::builder(&chart(ORDER)).place(["Paid"], T0).unwrap();
    assert_eq!(
        [code(shared.trigger("close").await), code(owned.trigger("close", T0))],
        ["handler_required"; 2]
    );
}

#[tokio::test(start_paused = true)]
async fn reading_the_state_never_waits_for_a_step_and_memory_does() {
    let (order, _) = spawn(ORDER).await;
    let read = async {
        pass(50).await;
        assert_eq!(without_runtime(order.get_current_state()).unwrap(), "Unpaid");
        assert!(order.memory.try_read().is_err());
        assert_eq!(order.snapshot().await.unwrap().states(), ["Paid"]);
    };
    tokio::join!(order.trigger("slowly"), read).0.unwrap();
}

#[tokio::test]
async fn a_dry_run_asks_named_guards_and_runs_no_action() {
    let recorder = Recorder::default();
    let order = StateMachine::builder(&chart(ORDER)).handler(recorder.clone()).place(["Paid"]).unwrap();
    assert_eq!(code(order.can("close").await), "guard_failed");
    order.memory.write().await.insert("mayClose".into(), true.into());
    order.can("close").await.unwrap();
    order.can("take").await.unwrap();
    assert_eq!((order.revision(), recorder.take()), (0, vec![]));
}

#[tokio::test]
async fn a_subscriber_hears_each_committed_step_and_then_the_end() {
    let (order, _) = spawn(ORDER).await;
    let mut reports = order.subscribe();
    order.trigger(Event::new("pay").data(40)).await.unwrap();
    order.trigger("pay").await.unwrap_err();
    order.update(json!({"mayClose": true})).await.unwrap();
    order.trigger("close").await.unwrap();

    let paid = reports.next().await.unwrap().unwrap();
    let told = json!([paid.revision(), paid.kind(), paid.event(), paid.data(), paid.from(), paid.to()]);
    assert_eq!(told, json!([2, "taken", "pay", 40, ["Unpaid"], ["Paid"]]));
    assert_eq!(json!(paid.notices()), json!([{"name": "paid", "data": null}]));
    assert_eq!(reports.next().await.unwrap().unwrap().kind(), ReportKind::Updated);
    assert!(reports.next().await.unwrap().unwrap().is_done());
    assert_eq!((reports.next().await, order.output()), (Ok(None), Some(json!({"left": 1}))));
}

#[tokio::test]
async fn a_subscriber_that_falls_behind_is_told_how_far() {
    let (order, _) = spawn(ORDER).await;
    let mut reports = order.subscribe();
    for _ in 0..300 {
        order.trigger("poke").await.unwrap();
    }
    drop(order);
    assert_eq!(reports.next().await.unwrap_err().missed(), 44);
    for revision in 46..=301 {
        assert_eq!(reports.next().await.unwrap().unwrap().revision(), revision);
    }
    assert_eq!(reports.next().await, Ok(None));
}

#[tokio::test]
async fn wait_for_sees_a_state_that_is_soon_left_and_gives_up_when_the_machine_ends() {
    let (order, _) = spawn(ORDER).await;
    order.wait_for("Unpaid").await.unwrap();
    assert_eq!(code(order.wait_for("Nowhere").await), "unknown_state");
    order.update(json!({"mayClose": true})).await.unwrap();
    let run = async {
        order.trigger("pay").await.unwrap();
        order.trigger("close").await.unwrap();
    };
    let (paid, ()) = tokio::join!(biased; order.wait_for("Paid"), run);
    paid.unwrap();
    assert_eq!(code(order.wait_for("Paid").await), "finished");
}
