//! A step costs what it touches, whatever else is pending or in memory, and a backlog keeps no one past their bounds.

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::{Action, Error, Event, Handler, HandlerError, Limit, Loader, Scope, async_trait};

use crate::jobs::Slow;
use crate::kit::*;

/// It keeps each `job` until `open`, and then lists their data in `done`.
fn queue() -> Value {
    json!({
        "memory": {"done": []},
        "states": [{"name": "Closed", "defer": ["job"]}, {"name": "Open"}],
        "transitions": [
            {"from": "Closed", "event": "open", "to": "Open"},
            {"from": "Open", "event": "job", "to": null, "actions": [{"assign": {"done": "memory.done + [event.data]"}}]}
        ]
    })
}

/// SQL for the size of a row of the journal.
const JOURNALLED: &str =
    "length(snapshot_change) + length(coalesce(task_changes, '')) + length(coalesce(memory_change, ''))
                          + length(coalesce(base_memory, '')) + length(coalesce(base_tasks, ''))";

/// Marks the rows of `overflow`, so that [`rewritten`] can tell which have been written since.
async fn mark_rows(db: &Db) {
    db.execute("UPDATE overflow SET sees = 1000000").await;
}

async fn rewritten(db: &Db) -> i64 {
    db.count("overflow WHERE sees IS NULL").await
}

async fn one_more_deferred_event_writes_only_itself(db: &Db) {
    let rig = Rig::one(db, queue()).await;
    for n in 0..100 {
        rig.trigger("a", Event::new("job").data(n)).await.unwrap();
    }
    mark_rows(db).await;
    rig.trigger("a", Event::new("job").data(100)).await.unwrap();
    assert_eq!((rewritten(db).await, db.count("overflow").await), (1, 101));
    rig.trigger("a", "open").await.unwrap();
    assert_eq!(rig.field("a", "done").await, json!(Vec::from_iter(0..=100)));
    assert_eq!(db.count(&format!("journal WHERE {JOURNALLED} > 700")).await, 0);
    assert_eq!(rig.get_at("a", 60).await.unwrap().snapshot().pending().len(), 59);
    assert_matches_its_journal(&rig, "a").await;
}

/// Each has the instance in its cache, and must make up for what the other has done, by way of the journal if it can.
async fn hosts_that_take_turns_at_a_backlog_see_each_others_work(db: &Db) {
    let rig = Rig::one(db, queue()).await;
    let hosts = [&rig, &rig.peer().await];
    for n in 0..300 {
        hosts[n % 3 % 2].trigger("a", Event::new("job").data(n).id(n.to_string())).await.unwrap();
        if n == 100 {
            rig.prune().keep_history(Default::default()).await.unwrap();
        }
    }
    let open = async |host: &Rig| host.trigger("a", Event::new("open").id("open")).await.unwrap();
    join_all(hosts.map(open)).await;
    rig.settle().await;
    assert_eq!(
        (rig.field("a", "done").await, db.count("overflow").await),
        (json!(Vec::from_iter(0..300)), 0)
    );
    for (revision, pending) in [(102, 101), (257, 256), (400, 202), (520, 82)] {
        assert_eq!(rig.get_at("a", revision).await.unwrap().snapshot().pending().len(), pending);
    }
}

async fn senders_wait_their_turn_at_a_receiver_that_is_full(db: &Db) {
    let sender = json!({
        "states": [{"name": "Sent", "on_enter_actions": [{"send": "ask", "to": "'desk'", "data": "instance.id"}]},
                   {"name": "Answered"}, {"name": "Failed"}],
        "transitions": [{"from": "Sent", "event": "answer", "to": "Answered"}, {"from": "Sent", "event": "error.execution", "to": "Failed"}]
    });
    // Its steps add to its pending work too, and must wait for room in their turn.
    let desk = json!({
        "states": [{"name": "A"}],
        "transitions": [{"from": "A", "event": "ask", "to": null, "actions": [{"send": "answer", "to": "event.data"}]}]
    });
    let desk = Loader::new().limit(Limit::PendingWork, 8).load(desk.to_string()).unwrap();
    let rig = Rig::new(db, &[("sender", sender)]).await;
    rig.define("desk", &desk).await.unwrap();
    rig.create("desk", "desk").await.unwrap();
    for n in 0..40 {
        rig.create("sender", &n.to_string()).await.unwrap();
    }
    // Nobody works on the desk, for longer than a failure is retried.
    for _ in 0..6 {
        rig.pass(DAY).await;
    }
    let counts = rig.count("sender").await.unwrap();
    assert_eq!((counts.states()["Sent"], counts.parked(), db.count("overflow").await), (40, 0, 40));

    rig.register("desk", &desk, Shop::default(), ()).await.unwrap();
    while db.count("overflow").await > 0 {
        rig.pass(MINUTE).await;
        assert_eq!(rig.count("desk").await.unwrap().parked(), 0);
    }
    assert_eq!(rig.count("sender").await.unwrap().states()["Answered"], 40);
}

async fn pending_work_has_a_limit_in_bytes(db: &Db) {
    let rig = Rig::new(db, &[]).await;
    let limited = Loader::new().limit(Limit::PendingBytes, 35_000).load(queue().to_string()).unwrap();
    rig.define("m", &limited).await.unwrap();
    rig.create("m", "a").await.unwrap();
    let job = Event::new("job").data("x".repeat(10_000));
    for _ in 0..3 {
        rig.trigger("a", &job).await.unwrap();
    }
    assert_refused(rig.trigger("a", &job).await, "limit_exceeded", "pending_bytes");
    rig.trigger("a", "open").await.unwrap();
    assert_eq!(rig.field("a", "done").await.as_array().unwrap().len(), 3);
}

/// Passes on the `n` that each call sees.
struct Recorder(tokio::sync::mpsc::UnboundedSender<Value>);

#[async_trait]
impl Handler for Recorder {
    async fn act(&self, _: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        Ok(self.0.send(scope.memory()["n"].clone())?)
    }
}

async fn after_commit_actions_see_their_own_revisions_with_no_copy_of_memory(db: &Db) {
    let mut definition =
        doing(json!([{"assign": {"n": "memory.n + 1"}}, {"action_type": "mail", "after_commit": true}]));
    definition["transitions"][0]["to"] = Value::Null;
    definition["memory"] = json!({"n": 0, "large": "x".repeat(20_000)});
    let (rig, (seen, mut sights)) =
        (Rig::one(db, definition.clone()).await, tokio::sync::mpsc::unbounded_channel());
    for _ in 0..5 {
        rig.trigger("a", "go").await.unwrap();
    }
    assert_eq!(db.count("overflow WHERE kind = 'task' AND length(body) < 1000").await, 5);
    let prune = async || rig.prune().keep_history(Default::default()).await.unwrap().revisions();
    assert_eq!(prune().await, 1);

    rig.register("m", &chart(&definition), Recorder(seen), ()).await.unwrap();
    rig.settle().await;
    assert!(std::iter::from_fn(|| sights.try_recv().ok()).eq([1, 2, 3, 4, 5]));
    assert_eq!(prune().await, 4);
}

async fn a_step_writes_only_the_fields_that_it_changes(db: &Db) {
    let mut definition = order();
    definition["memory"]["list"] = (0..5000).collect();
    (0..500).for_each(|n| definition["memory"][format!("field {n}")] = n.into());
    let rig = Rig::one(db, definition).await;
    mark_rows(db).await;
    rig.trigger("a", "pay").await.unwrap();
    rig.update("a", json!({"field 7": 7, "new": true})).await.unwrap();
    assert_eq!((rewritten(db).await, db.count("instances WHERE length(memory) < 2000").await), (0, 1));
    rig.trigger("a", "note").await.unwrap();
    assert_eq!(db.count("overflow WHERE sees IS NULL AND length(body) > 2048").await, 0);

    let shortened = rig.update("a", json!({"list": Vec::from_iter(1..5000)})).await.unwrap();
    assert_eq!(shortened.entry().changes(), [json!({"op": "remove", "path": "/list/0"})]);
    let reversed = rig.update("a", json!({"list": Vec::from_iter((1..5000).rev())})).await.unwrap();
    assert_eq!(reversed.entry().changes().len(), 1);
    assert_eq!(rig.peer().await.get("a").await.unwrap().memory(), reversed.memory());
    assert_eq!(rig.list(&Default::default()).await.unwrap().items()[0].memory(), reversed.memory());
    assert_matches_its_journal(&rig, "a").await;
}

/// With the instance `a`, which has 500 slow steps due.
async fn behind_a_backlog(db: &Db, patience: std::time::Duration) -> Rig {
    let mut definition = doing(json!([{"action_type": "charge"}]));
    definition["transitions"][0]["to"] = Value::Null;
    definition["on_enter_actions"] = vec![json!({"send": "go"}); 500].into();
    let rig = Rig::with(patient().without_worker().patience(patience), db, &[]).await;
    rig.register("m", &chart(&definition), Slow(rig.shop.clone()), ()).await.unwrap();
    rig.create("m", "a").await.unwrap();
    rig
}

async fn a_caller_behind_a_backlog_waits_no_longer_than_its_patience(db: &Db) {
    let rig = behind_a_backlog(db, MOMENT).await;
    assert!(matches!(rig.trigger("a", "go").await, Err(Error::Busy { .. })));
    assert_eq!(rig.revision("a").await, 2);
}

async fn a_shutdown_does_not_wait_for_a_backlog(db: &Db) {
    let rig = behind_a_backlog(db, HOUR).await;
    let stop = async {
        rig.shop.is_called("charge").await;
        rig.shutdown().await;
    };
    assert_refused(
        tokio::join!(rig.trigger("a", "go").into_future(), stop).0,
        "store_unavailable",
        "shut down",
    );
    assert_eq!(rig.peer().await.revision("a").await, 1 + rig.shop.calls().len() as u64);
    assert!(rig.shop.calls().len() < 500);
}

async fn a_machine_whose_calls_hang_leaves_room_for_the_others(db: &Db) {
    let alarm = |action| {
        let actions = json!([{"action_type": action}, {"action_type": action, "after_commit": true}]);
        json!({
            "states": [{"name": "Set"}, {"name": "Rung"}],
            "transitions": [{"from": "Set", "after": "1m", "to": "Rung", "actions": actions}]
        })
    };
    let builder = patient().concurrency(4).poll_interval(MOMENT).lease(DAY);
    let rig = Rig::with(builder, db, &[("hanging", alarm("wait")), ("sound", alarm("ring"))]).await;
    for n in 0..12 {
        rig.create("hanging", &n.to_string()).await.unwrap();
    }
    rig.clock.advance(MINUTE);
    rig.shop.has_waiting(4).await;
    rig.create("sound", "a").await.unwrap();
    rig.clock.advance(MINUTE);
    rig.reaches("a", "Rung").await;
    assert_eq!(rig.shop.calls().iter().filter(|call| *call == "wait").count(), 4);
}

on_both_stores!(
    one_more_deferred_event_writes_only_itself,
    hosts_that_take_turns_at_a_backlog_see_each_others_work,
    senders_wait_their_turn_at_a_receiver_that_is_full,
    pending_work_has_a_limit_in_bytes,
    after_commit_actions_see_their_own_revisions_with_no_copy_of_memory,
    a_step_writes_only_the_fields_that_it_changes,
    a_caller_behind_a_backlog_waits_no_longer_than_its_patience,
    a_shutdown_does_not_wait_for_a_backlog,
    a_machine_whose_calls_hang_leaves_room_for_the_others,
);
