//! The journal as an audit trail, and pruning it.

use serde_json::json;
use statewright::Event;
use statewright::durable::Entry;

use crate::kit::*;

async fn an_entry_says_who_what_when_and_what_changed(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.clock.advance(MINUTE);
    let receipt = rig.trigger("a", Event::new("note").data(json!({"n": 1})).id("1")).by("ada").await.unwrap();
    rig.trigger("a", "pay").await.unwrap();
    let [_, note, pay] = &journal(&rig, "a").await[..] else { panic!() };
    assert_eq!(note, receipt.entry());
    assert_eq!(
        (note.instance_id(), note.machine(), note.by(), note.event_id()),
        ("a", "m", Some("ada"), Some("1"))
    );
    assert_eq!((note.report().time(), note.report().data()), (T0 + MINUTE, &json!({"n": 1})));
    assert_eq!(note.changes(), [json!({"op": "replace", "path": "/notes", "value": 1})]);
    assert_eq!(note.definition_id(), rig.machines().await.unwrap()[0].definition_id());
    assert_eq!([pay.report().from(), pay.report().to()], [["Unpaid"], ["Paid"]]);
    assert_eq!(rig.history("a", 1, 1).await.unwrap(), std::slice::from_ref(note));
    assert!(rig.history("a", u64::MAX, 1).await.unwrap().is_empty());
}

/// Long enough to pass a base, and with a status so large that it is journalled as patches.
async fn every_revision_is_rebuilt_with_no_handler(db: &Db) {
    let mut definition = doing(json!([
        {"action_type": "charge"},
        {"assign": {"list": "event.data"}},
        {"cancel": "reminder"},
        {"send": "remind", "id": "reminder", "after": "1h", "data": {"list": "event.data", "pad": format!("'{}'", "x".repeat(1100))}}
    ]));
    definition["transitions"][0]["to"] = "A".into();
    let rig = Rig::one(db, definition).await;
    let mut snapshots = vec![rig.get("a").await.unwrap().snapshot()];
    for n in 0..262 {
        rig.trigger("a", Event::new("go").data(vec![n; n % 5])).await.unwrap();
        snapshots.push(rig.get("a").await.unwrap().snapshot());
    }
    let reader = patient().without_worker().open(&db.location).await.unwrap();
    for snapshot in snapshots[..12].iter().chain(&snapshots[252..]) {
        assert_eq!(&reader.get_at("a", snapshot.revision()).await.unwrap().snapshot(), snapshot);
    }
    assert_refused(reader.get_at("a", 0).await, "not_found", "the first is 1");
    assert_refused(reader.get_at("a", u64::MAX).await, "not_found", "at revision 263");

    assert_eq!(rig.prune().keep_history(Default::default()).await.unwrap().revisions(), 262);
    assert_eq!(reader.get_at("a", 263).await.unwrap().snapshot(), snapshots[262]);
}

async fn pruning_keeps_a_base_and_event_ids_for_their_own_time(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.trigger("a", "pay").await.unwrap();
    let note = async |n: u32| rig.trigger("a", Event::new("note").id(n.to_string())).await.unwrap();
    for n in 1..=4 {
        note(n).await;
        rig.clock.advance(DAY);
    }
    assert_eq!(rig.prune().await.unwrap(), Default::default());
    let base = rig.get_at("a", 5).await.unwrap().snapshot();
    let pruned = rig.prune().keep_history(2 * DAY).keep_event_ids(4 * DAY).await.unwrap();
    assert_eq!((pruned.revisions(), pruned.event_ids(), pruned.instances()), (4, 1, 0));
    assert!(journal(&rig, "a").await.iter().map(Entry::revision).eq([5, 6]));
    assert_eq!(rig.get_at("a", 5).await.unwrap().snapshot(), base);
    assert_eq!(rig.get_at("a", 6).await.unwrap().memory()["notes"], 4);
    assert_refused(rig.get_at("a", 4).await, "not_found", "pruned");

    let remembered = note(2).await;
    assert_eq!((remembered.is_repeat(), remembered.revision()), (true, 4));
    assert!(!note(1).await.is_repeat());
}

async fn pruning_deletes_only_finished_instances_that_owe_nothing(db: &Db) {
    let mut owing = crate::jobs::after_commit("mail");
    owing["states"][1]["type"] = "final".into();
    let rig = Rig::new(db, &[("m", order()), ("owing", owing)]).await;
    for (machine, id, events) in
        [("m", "open", "pay"), ("m", "shipped", "pay ship"), ("owing", "owing", "go")]
    {
        rig.create(machine, id).await.unwrap();
        for event in events.split(' ') {
            rig.trigger(id, event).await.unwrap();
        }
    }
    assert_eq!(rig.prune().delete_finished().await.unwrap().instances(), 0);
    rig.clock.advance(31 * DAY);
    assert_eq!(rig.prune().await.unwrap().instances(), 0);
    assert_eq!(rig.prune().delete_finished().await.unwrap().instances(), 1);
    assert_eq!((code(rig.get("shipped").await), db.count("instances").await), ("not_found", 2));
}

async fn one_pruning_deletes_every_generation_of_a_finished_family(db: &Db) {
    let parent_of = |machine: &str| {
        json!({
            "states": [{"name": "Waiting", "invoke": [{"id": "it", "machine": machine}]}, {"name": "Over", "type": "final"}],
            "transitions": [{"from": "Waiting", "event": "done.invoke.it", "to": "Over"}]
        })
    };
    let leaf = json!({"states": [{"name": "Over", "type": "final"}]});
    let rig =
        Rig::new(db, &[("leaf", leaf), ("middle", parent_of("leaf")), ("top", parent_of("middle"))]).await;
    rig.create("top", "a").await.unwrap();
    rig.settle().await;
    rig.clock.advance(31 * DAY);
    assert_eq!(rig.prune().delete_finished().await.unwrap().instances(), 3);
    assert_eq!(db.count("instances").await, 0);
}

async fn pruning_is_safe_beside_running_steps(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let peer = rig.peer().await;
    let stepping = async {
        for _ in 0..60 {
            rig.trigger("a", "note").await.unwrap();
        }
    };
    let pruning = async |host: &Rig| {
        while host.revision("a").await <= 60 {
            host.prune().keep_history(Default::default()).await.unwrap();
        }
    };
    tokio::join!(stepping, pruning(&rig), pruning(&peer));
    assert_eq!(rig.get_at("a", 61).await.unwrap().snapshot(), rig.get("a").await.unwrap().snapshot());
}

async fn a_start_that_failed_keeps_its_keys_through_a_prune(db: &Db) {
    let greeter = json!({"states": [{"name": "A", "on_enter_actions": [{"action_type": "flaky"}]}]});
    let rig = Rig::new(db, &[("m", greeter)]).await;
    assert_eq!(code(rig.create("m", "a").await), "action_failed");
    rig.clock.advance(HOUR);
    rig.prune().await.unwrap();
    rig.shop.release();
    rig.create("m", "a").await.unwrap();
    assert_eq!(rig.shop.keys()[0], rig.shop.keys()[1]);
}

on_both_stores!(
    an_entry_says_who_what_when_and_what_changed,
    every_revision_is_rebuilt_with_no_handler,
    pruning_keeps_a_base_and_event_ids_for_their_own_time,
    pruning_deletes_only_finished_instances_that_owe_nothing,
    one_pruning_deletes_every_generation_of_a_finished_family,
    pruning_is_safe_beside_running_steps,
    a_start_that_failed_keeps_its_keys_through_a_prune,
);
