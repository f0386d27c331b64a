//! A caller's steps: one commit each, with event ids and revisions.

use std::sync::{Arc, Mutex};

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::{Error, Event, Limit, Loader, ReportKind};

use crate::kit::*;

async fn an_accepted_step_is_there_for_the_next_runtime(db: &Db) {
    let rig = Rig::with(patient().without_worker(), db, &[("m", order())]).await;
    let created = rig.create("m", "a").memory(json!({"total": 40})).await.unwrap();
    assert_eq!((created.state(), created.revision(), created.time()), ("Unpaid", 1, T0));
    let receipt = rig.trigger("a", "pay").await.unwrap();
    assert_eq!(
        (receipt.states(), receipt.revision(), receipt.is_repeat()),
        (&["Paid".to_owned()][..], 2, false)
    );
    assert_eq!(json!(receipt.memory()), json!({"notes": 0, "total": 40}));

    let next = rig.peer().await;
    drop(rig);
    let record = next.get("a").await.unwrap();
    assert!(record.matches("Open") && record.states() == ["Paid"] && record.machine() == "m");
    assert_eq!(record.events(), ["ship", "note"]);
    assert!(next.trigger("a", "ship").await.unwrap().is_done());
    assert_eq!(next.get("a").await.unwrap().output(), Some(json!({"notes": 0})));
    assert_eq!(code(next.trigger("a", "note").await), "finished");
}

async fn a_refused_step_leaves_nothing_behind(db: &Db) {
    let actions = json!([
        {"assign": {"seen": true}},
        {"send": "later", "after": "1h"},
        {"action_type": "mail", "after_commit": true},
        {"action_type": "flaky"}
    ]);
    let rig = Rig::one(db, doing(actions)).await;
    let (before, go) = (rig.get("a").await.unwrap().snapshot(), Event::new("go").id("1"));
    assert_eq!(code(rig.trigger("a", &go).await), "action_failed");
    assert_eq!(code(rig.trigger("a", Event::new("stop").id("1")).await), "no_transition");
    rig.settle().await;
    assert_eq!(rig.get("a").await.unwrap().snapshot(), before);

    rig.shop.release();
    let receipt = rig.trigger("a", &go).await.unwrap();
    assert_eq!((receipt.revision(), receipt.is_repeat()), (2, false));
    assert_eq!(rig.shop.calls(), ["flaky", "flaky"]);
    assert_eq!(rig.shop.keys()[0], rig.shop.keys()[1]);
}

async fn a_commit_that_fails_midway_writes_nothing_and_fails_no_other(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let others: Vec<_> = (0..20).map(|n| format!("b{n}")).collect();
    for id in &others {
        rig.create("m", id).await.unwrap();
    }
    // The journal is written after the instance and its states.
    db.execute(&db.obstruct_journal("a")).await;
    let pay = async |id: &str| rig.trigger(id, Event::new("pay").id("1")).await;
    let (failed, rest) = tokio::join!(pay("a"), join_all(others.iter().map(|id| pay(id))));
    assert_eq!(code(failed), "store_unavailable");
    assert!(rest.iter().all(Result::is_ok));
    assert_eq!(rig.state("a").await, "Unpaid");
    assert_eq!(rig.count("m").await.unwrap().states()["Unpaid"], 1);

    db.execute(&format!("DELETE FROM journal WHERE instance = {} AND revision = 2", db.key("a"))).await;
    assert!(!pay("a").await.unwrap().is_repeat());
}

async fn a_repeat_of_an_event_id_gets_the_first_outcome(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let pay = Event::new("pay").data(json!({"amount": 40, "card": "x"})).id("1");
    let first = rig.trigger("a", &pay).by("ada").await.unwrap();
    rig.trigger("a", "note").await.unwrap();
    rig.trigger("a", "ship").await.unwrap();

    let again = rig.peer().await.trigger("a", &pay).by("bob").if_revision(1).await.unwrap();
    assert!(again.is_repeat());
    assert_eq!((again.entry(), again.memory()), (first.entry(), first.memory()));
    assert_eq!((rig.revision("a").await, rig.shop.calls().len()), (4, 1));

    for other in [Event::new("note"), Event::new("pay").data(json!({"amount": 41, "card": "x"}))] {
        assert!(matches!(rig.trigger("a", other.id("1")).await, Err(Error::EventIdReused { .. })));
    }
    rig.create("m", "b").await.unwrap();
    assert!(!rig.trigger("b", &pay).await.unwrap().is_repeat());
    assert_ne!(rig.shop.keys()[0], rig.shop.keys()[1]);
}

/// No host asks first whether the id is used, so each outcome of a step has to find that out.
async fn a_dry_run_gives_the_verdict_of_the_trigger(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    rig.create("m", "a").await.unwrap();
    let code = |error: statewright::Error| error.code();
    for (name, id, revision, verdict) in [
        ("pay", "first", 7, Err("conflict")),
        ("pay", "first", 1, Ok(())),
        ("pay", "first", 1, Ok(())),
        ("note", "first", 2, Err("conflict")),
        ("pay", "second", 2, Err("no_transition")),
        ("note", "", 2, Err("invalid_event")),
    ] {
        let trigger = || rig.trigger("a", Event::new(name).id(id)).if_revision(revision);
        assert_eq!(trigger().dry_run().await.map_err(code), verdict, "{name} {id}");
        assert_eq!(trigger().await.map(drop).map_err(code), verdict, "{name} {id}");
    }
    rig.can("a", Event::new("pay").id("first")).await.unwrap();
    assert_refused(rig.update("a", json!({"notes": 1})).dry_run().await, "invalid_input", "update");
    assert_refused(rig.trigger("b", "pay").or_create("m", ()).dry_run().await, "invalid_input", "or_create");
    assert_eq!(db.count("instances").await, 1);
}

async fn a_repeat_is_known_whatever_the_event_would_come_to_now(db: &Db) {
    let mut definition = order();
    let transitions = definition["transitions"].as_array_mut().unwrap();
    transitions
        .push(json!({"from": "*", "event": "tip", "to": null, "actions": [{"action_type": "charge"}]}));
    transitions.push(json!({"from": "Paid", "after": "1h", "to": "Expired"}));
    let rig = Rig::one(db, definition).await;
    let send = |name: &'static str| rig.trigger("a", Event::new(name).id(name));
    for (name, revision) in [("note", 2), ("tip", 3), ("pay", 4)] {
        assert!(!send(name).await.unwrap().is_repeat());
        let stranger = rig.peer().await;
        for again in [send(name), send(name).if_revision(1), stranger.trigger("a", Event::new(name).id(name))]
        {
            let again = again.await.unwrap();
            assert_eq!((again.is_repeat(), again.revision()), (true, revision), "{name}");
        }
        assert!(stranger.shop.calls().is_empty());
    }
    assert!(matches!(rig.trigger("a", Event::new("tip").id("note")).await, Err(Error::EventIdReused { .. })));
    rig.clock.advance(HOUR);
    assert!(send("pay").await.unwrap().is_repeat());
    assert_eq!((rig.revision("a").await, rig.shop.calls().len()), (4, 2));
}

async fn of_callers_who_expect_one_revision_one_wins(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let hosts = [rig.peer().await, rig.peer().await];
    let notes = (0..10).map(|n| hosts[n % 2].trigger("a", "note").if_revision(1).into_future());
    let refusals: Vec<_> = join_all(notes).await.into_iter().filter_map(Result::err).collect();
    assert_eq!(refusals.len(), 9);
    assert!(
        refusals.iter().all(|error| matches!(error, Error::StaleRevision { expected: 1, actual: 2, .. }))
    );
}

async fn no_step_is_lost_between_hosts(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let hosts = [rig.peer().await, rig.peer().await, rig.peer().await];
    let receipts = join_all((0..60).map(|n| hosts[n % 3].trigger("a", "note").into_future())).await;
    let mut revisions: Vec<_> = receipts.into_iter().map(|receipt| receipt.unwrap().revision()).collect();
    revisions.sort_unstable();
    assert!(revisions.into_iter().eq(2..=61));
    assert_eq!(rig.field("a", "notes").await, 60);
}

async fn what_a_host_remembers_of_an_instance_decides_nothing(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let peer = rig.peer().await;
    peer.trigger("a", "pay").await.unwrap();
    assert_eq!(code(rig.trigger("a", "pay").await), "no_transition");
    assert!(rig.shop.calls().is_empty());

    peer.delete("a").await.unwrap();
    peer.create("m", "a").await.unwrap();
    rig.trigger("a", "pay").if_revision(1).await.unwrap();
    peer.delete("a").await.unwrap();
    assert_eq!(code(rig.trigger("a", "ship").await), "not_found");
}

async fn an_update_is_a_step_and_a_dry_run_is_none(db: &Db) {
    let definition = json!({
        "memory": {"n": 0},
        "invariants": {"small": "memory.n < 10"},
        "states": [{"name": "A", "tags": ["first"]}, {"name": "B"}],
        "transitions": [{"from": "A", "event": "go", "to": "B", "guard": {"name": "ready"}, "actions": [{"action_type": "charge"}]}]
    });
    let rig = Rig::one(db, definition).await;
    assert_eq!(code(rig.can("a", "go").await), "guard_failed");
    assert_eq!(code(rig.update("a", json!({"n": 10})).await), "invariant_failed");
    assert_eq!(code(rig.update("a", json!([1])).await), "invalid_input");
    let receipt = rig.update("a", json!({"ready": true})).await.unwrap();
    assert_eq!((receipt.revision(), receipt.entry().report().kind()), (2, ReportKind::Updated));
    rig.can("a", "go").await.unwrap();
    assert!(rig.get("a").await.unwrap().has_tag("first") && rig.shop.calls().is_empty());
}

async fn deferred_events_are_kept_and_run_before_the_caller_returns(db: &Db) {
    let mut definition = order();
    definition["states"][0]["states"][0]["defer"] = json!(["ship"]);
    let rig = Rig::one(db, definition).await;
    assert!(rig.trigger("a", "ship").await.unwrap().is_deferred());
    assert_eq!(rig.peer().await.trigger("a", "pay").await.unwrap().states(), ["Paid"]);
    assert_eq!(rig.state("a").await, "Shipped");
    assert_matches_its_journal(&rig, "a").await;
}

async fn an_id_is_started_once(db: &Db) {
    let greeter =
        json!({"states": [{"name": "A", "on_enter_actions": [{"action_type": "flaky"}]}], "transitions": []});
    let rig = Rig::new(db, &[("m", greeter), ("order", order())]).await;
    assert_eq!(code(rig.create("m", "a").await), "action_failed");
    assert_eq!(code(rig.get("a").await), "not_found");
    assert_eq!(rig.count("m").await.unwrap().instances(), 0);

    let hosts = [rig.peer().await, rig.peer().await];
    hosts.iter().for_each(|host| host.shop.release());
    let results = join_all((0..8).map(|n| hosts[n % 2].create("m", "a").into_future())).await;
    let refusals: Vec<_> = results.into_iter().filter_map(|result| Some(result.err()?.code())).collect();
    assert_eq!(refusals, ["already_exists"; 7]);
    assert_eq!([hosts[0].shop.keys(), hosts[1].shop.keys()].concat(), rig.shop.keys());
    assert_eq!(code(rig.create("order", "a").await), "already_exists");
    assert_refused(rig.create("ordre", "b").await, "not_found", "`order`");
}

async fn a_deleted_instance_leaves_no_row_and_frees_its_ids(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let pay = Event::new("pay").id("1");
    rig.trigger("a", &pay).await.unwrap();
    assert!(matches!(rig.delete("a").if_revision(1).await, Err(Error::StaleRevision { .. })));
    rig.delete("a").if_revision(2).await.unwrap();
    for table in ["instances", "journal", "event_ids", "active_states"] {
        assert_eq!(db.count(table).await, 0, "{table}");
    }
    assert_eq!(code(rig.delete("a").await), "not_found");
    assert_eq!(code(rig.history("a", 0, 1).await), "not_found");

    rig.create("m", "a").await.unwrap();
    assert!(!rig.trigger("a", &pay).await.unwrap().is_repeat());
    assert_ne!(rig.shop.keys()[0], rig.shop.keys()[1]);
}

async fn limits_travel_with_the_definition(db: &Db) {
    let rig = Rig::new(db, &[]).await;
    let loader = Loader::new().limit(Limit::MemoryBytes, 100).limit(Limit::EventBytes, 50);
    rig.peer().await.define("m", &loader.load(order().to_string()).unwrap()).await.unwrap();
    let large = json!({"text": "x".repeat(100)});
    assert_refused(rig.create("m", "a").memory(large.clone()).await, "limit_exceeded", "memory_bytes");
    rig.create("m", "a").await.unwrap();
    assert_refused(rig.update("a", large.clone()).await, "limit_exceeded", "memory_bytes");
    assert_refused(rig.trigger("a", Event::new("note").data(large)).await, "limit_exceeded", "event_bytes");
    let deep = (0..200).fold(Value::Null, |inner, _| json!([inner]));
    assert_refused(
        rig.trigger("a", Event::new("note").data(deep).id("1")).await,
        "limit_exceeded",
        "json_depth",
    );
    assert_eq!(json!(rig.trigger("a", "note").await.unwrap().memory()), json!({"notes": 1}));
}

async fn an_observer_sees_each_commit_once(db: &Db) {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let observed = seen.clone();
    let builder =
        patient().without_worker().on_step(move |entry| observed.lock().unwrap().push(entry.clone()));
    let rig = Rig::one_with(builder, db, order()).await;
    for event in ["note", "note", "ship"] {
        let _ = rig.trigger("a", Event::new(event).id(event)).await;
    }
    rig.pass(HOUR).await;
    let journal = journal(&rig, "a").await;
    assert_eq!((journal.len(), &*seen.lock().unwrap()), (3, &journal));
}

on_both_stores!(
    an_accepted_step_is_there_for_the_next_runtime,
    a_refused_step_leaves_nothing_behind,
    a_commit_that_fails_midway_writes_nothing_and_fails_no_other,
    a_repeat_of_an_event_id_gets_the_first_outcome,
    a_dry_run_gives_the_verdict_of_the_trigger,
    a_repeat_is_known_whatever_the_event_would_come_to_now,
    of_callers_who_expect_one_revision_one_wins,
    no_step_is_lost_between_hosts,
    what_a_host_remembers_of_an_instance_decides_nothing,
    an_update_is_a_step_and_a_dry_run_is_none,
    deferred_events_are_kept_and_run_before_the_caller_returns,
    an_id_is_started_once,
    a_deleted_instance_leaves_no_row_and_frees_its_ids,
    limits_travel_with_the_definition,
    an_observer_sees_each_commit_once,
);
