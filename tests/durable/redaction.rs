//! Erasing fields from an instance's present and past.

use std::time::Duration;

use serde_json::{Value, json};
use statewright::durable::Query;
use statewright::{Event, ReportKind};

use crate::feeds::drain;
use crate::kit::*;
use crate::list::found;

const FIRST: &str = "ada@example.org";
const SECOND: &str = "lovelace@example.org";

fn machines() -> [(&'static str, Value); 2] {
    let keep_data =
        json!([{"assign": {"user.email": "event.data.email"}}, {"emit": "moved", "data": "event.data"}]);
    let account = json!({
        "indexes": {"email": "memory.user.email"},
        "states": [
            {"name": "Open", "defer": ["later"]},
            {"name": "error", "invoke": [
                {"id": "mail", "machine": "mail", "input": {"to": "memory.user.email"}},
                {"id": "echo", "src": "echo", "input": "memory.user"}
            ]},
            {"name": "Closed", "type": "final", "output": {"for": "memory.user.email", "plan": "memory.user.plan"}}
        ],
        "transitions": [
            {"from": "*", "event": "move", "to": null, "actions": keep_data},
            {"from": "Open", "event": "tell", "to": null, "actions": [{"send": "hello", "to": "'nobody'", "data": "memory.user"}]},
            {"from": "Open", "event": "thank", "to": null, "actions": [{"action_type": "mail", "after_commit": true}]},
            {"from": "Open", "event": "write", "to": "error"},
            {"from": "error", "event": "later", "to": null, "actions": [{"assign": {"later": "event.data"}}]},
            {"from": "error", "event": "done.invoke.mail", "to": "Closed"}
        ]
    });
    let mail = json!({
        "states": [{"name": "Queued"}, {"name": "Sent", "type": "final", "output": "'sent to ' + memory.to"}],
        "transitions": [{"from": "Queued", "after": "1h", "to": "Sent"}]
    });
    [("account", account), ("mail", mail)]
}

/// `a` has had two addresses.
async fn moved(db: &Db) -> Rig {
    let rig = Rig::new(db, &machines()).await;
    rig.feed("f").create().await.unwrap();
    rig.create("account", "a").memory(json!({"user": {"email": FIRST, "plan": "gold"}})).await.unwrap();
    rig.trigger("a", move_house()).by("ada").await.unwrap();
    rig
}

fn move_house() -> Event {
    Event::new("move").data(json!({"email": SECOND})).id("move-1")
}

async fn assert_erased(db: &Db, rig: &Rig) {
    assert!(!db.has_trace_of(FIRST).await && !db.has_trace_of(SECOND).await);
    for record in rig.list(&Query::new()).await.unwrap().items() {
        for entry in journal(rig, record.id()).await {
            rig.get_at(record.id(), entry.revision()).await.unwrap();
        }
    }
}

async fn the_values_leave_a_finished_instance_its_children_and_its_feeds(db: &Db) {
    let rig = moved(db).await;
    rig.trigger("a", "write").await.unwrap();
    rig.settle().await;
    rig.pass(HOUR).await;
    let outline = async || {
        Vec::from_iter(journal(&rig, "a").await.iter().map(|entry| {
            let line = json!(entry);
            ["revision", "by", "event", "time", "from", "to"].map(|key| line[key].clone())
        }))
    };
    let before = outline().await;
    assert!(db.has_trace_of(FIRST).await);

    let redacted = rig.redact("a", ["user.email"]).by("dpo").await.unwrap();
    assert_eq!((redacted.instances(), redacted.copies().len()), (2, 0));
    assert_erased(db, &rig).await;
    assert_eq!(outline().await[..before.len()], before);
    let last = journal(&rig, "a").await.pop().unwrap();
    assert_eq!(
        (last.report().kind(), last.by(), last.revision()),
        (ReportKind::Redacted, Some("dpo"), redacted.revision())
    );
    for revision in 1..=redacted.revision() {
        assert_eq!(
            rig.get_at("a", revision).await.unwrap().memory()["user"],
            json!({"email": null, "plan": "gold"})
        );
    }
    assert_eq!(rig.get("a").await.unwrap().output(), Some(json!({"for": null, "plan": "gold"})));
    assert_eq!(found(&rig, Query::new().matching(format!("email={SECOND}"))).await, "");
    assert!(drain(&rig.feed("f")).await.iter().all(|item| item.error().is_none()));
    assert!(rig.trigger("a", move_house()).await.unwrap().is_repeat());
}

async fn children_lose_what_their_input_took_through_a_list(db: &Db) {
    let invokes = json!([
        {"id": "item", "machine": "kid", "each": "memory.people.filter(p, p.cvv != 0)", "input": {"a": "item.cvv", "b": "item.name.upperAscii()", "n": "index"}},
        {"id": "position", "machine": "kid", "input": {"a": "memory.people[0].cvv", "b": "memory.people[0].name.upperAscii()", "n": 0}},
        {"id": "whole", "machine": "kid", "each": "memory.people", "input": "item"},
    ]);
    let parent = json!({"states": [{"name": "A", "invoke": invokes}]});
    let rig = Rig::new(db, &[("kid", json!({"states": [{"name": "K"}]})), ("parent", parent)]).await;
    for (id, field, shouted, name) in
        [("one", "people.cvv", json!("ADA"), json!("Ada")), ("all", "people", Value::Null, Value::Null)]
    {
        rig.create("parent", id).memory(json!({"people": [{"name": "Ada", "cvv": 737}]})).await.unwrap();
        rig.settle().await;
        rig.redact(id, [field]).await.unwrap();
        let mut left = Vec::new();
        for child in rig.children(id, None, 3).await.unwrap() {
            left.push(json!(rig.get(&child).await.unwrap().memory()));
        }
        let picked = json!({"a": null, "b": shouted, "n": 0});
        assert_eq!(left, [picked.clone(), picked, json!({"cvv": null, "name": name})], "{field}");
    }
}

async fn a_child_loses_exactly_the_parts_that_are_made_from_the_field(db: &Db) {
    let memory = json!({"pin": 7, "mode": "post", "order": {"post": true, "order": 8}, "lines": [{"item": 9, "pin": 7, "n": 1}]});
    let cases = [
        (
            "pin",
            json!({"each": "memory.lines.filter(l, l.pin == memory.pin)", "input": {"n": "item.n"}}),
            json!({"n": 1}),
        ),
        ("mode", json!({"input": {"o": "memory.order"}}), json!({"o": {"post": true, "order": 8}})),
        ("order.order", json!({"input": {"o": "memory.order"}}), json!({"o": {"post": true, "order": null}})),
        (
            "lines.item",
            json!({"each": "memory.lines", "input": {"l": "item"}}),
            json!({"l": {"item": null, "pin": 7, "n": 1}}),
        ),
        (
            "lines.pin",
            json!({"each": "memory.lines.map(l, {'code': l.pin, 'n': l.n})", "input": "item"}),
            json!({"code": null, "n": 1}),
        ),
        (
            "pin",
            json!({"input": "{'code': memory.pin + 1, 'n': size(memory.lines)}"}),
            json!({"code": null, "n": 1}),
        ),
    ];
    let rig = Rig::new(db, &[("kid", json!({"states": [{"name": "K"}]}))]).await;
    for (number, (field, mut invoke, left)) in cases.into_iter().enumerate() {
        let id = format!("p{number}");
        invoke["machine"] = "kid".into();
        let parent = chart(&json!({"states": [{"name": "A", "invoke": [invoke]}]}));
        rig.register(&id, &parent, rig.shop.clone(), ()).await.unwrap();
        rig.create(&id, &id).memory(memory.clone()).await.unwrap();
        rig.settle().await;
        rig.redact(&id, [field]).await.unwrap();
        let child = rig.children(&id, None, 1).await.unwrap().remove(0);
        assert_eq!(json!(rig.get(&child).await.unwrap().memory()), left, "{invoke}");
    }
}

async fn a_value_that_is_a_key_counts_as_a_copy(db: &Db) {
    let rig = moved(db).await;
    let phone = "4712345678";
    let maps =
        json!({"user.phone": phone, "seen": {FIRST: true}, "calls": {"none": 0}, "plans": {"gold": 1}});
    rig.update("a", maps).await.unwrap();
    rig.update("a", json!({"calls": {"none": 0, phone: 2}})).await.unwrap();
    rig.trigger("a", "write").await.unwrap();
    rig.settle().await;
    let child = rig.children("a", None, 1).await.unwrap().remove(0);
    rig.update(&child, json!({"bounces": {FIRST: 1}})).await.unwrap();

    let redacted = rig.redact("a", ["user.email", "user.phone"]).await.unwrap();
    assert_eq!(json!(redacted.copies()), json!(["bounces", "calls", "seen"]));
    rig.redact("a", redacted.copies()).await.unwrap();
    assert_erased(db, &rig).await;
    assert!(!db.has_trace_of(phone).await);
}

async fn an_instance_and_its_child_go_on_afterwards_in_every_process(db: &Db) {
    let rig = moved(db).await;
    let peer = rig.peer().await;
    peer.trigger("a", "write").await.unwrap();
    peer.settle().await;
    rig.redact("a", ["user.email"]).await.unwrap();
    assert_erased(db, &rig).await;
    assert_eq!(peer.update("a", json!({"note": 1})).await.unwrap().memory()["user"]["email"], Value::Null);
    peer.update("a/mail/3", json!({"to": "nobody"})).await.unwrap();
    peer.pass(HOUR).await;
    assert_eq!(rig.state("a").await, "Closed");
    assert_matches_its_journal(&rig, "a").await;
}

async fn pending_work_without_the_values_keeps_its_data_in_a_process_that_catches_up(db: &Db) {
    let rig = moved(db).await;
    let peer = rig.peer().await;
    for number in 0..40 {
        peer.trigger("a", Event::new("later").data(number)).await.unwrap();
    }
    rig.trigger("a", Event::new("later").data("last")).await.unwrap();
    rig.redact("a", ["user.email"]).await.unwrap();
    peer.trigger("a", "write").await.unwrap();
    assert_eq!(rig.field("a", "later").await, "last");
}

async fn a_redaction_is_refused_while_pending_work_holds_the_values(db: &Db) {
    let rig = moved(db).await;
    let redact = async || rig.redact("a", ["user.email"]).await;
    rig.trigger("a", "thank").await.unwrap();
    assert_refused(redact().await, "in_use", "`mail`");
    rig.trigger("a", "tell").await.unwrap();
    rig.settle().await;
    assert_refused(redact().await, "in_use", "`hello to nobody`");
    assert_eq!(journal(&rig, "a").await[1].report().data()["email"], SECOND);
    rig.discard("a", None).await.unwrap();
    redact().await.unwrap();
    assert_erased(db, &rig).await;

    rig.trigger("a", Event::new("move").data(json!({"email": FIRST}))).await.unwrap();
    rig.trigger("a", Event::new("later").data(format!("write to {FIRST}"))).await.unwrap();
    assert_refused(redact().await, "in_use", "`later`");
}

async fn lists_large_fields_and_pruned_history_are_erased_too(db: &Db) {
    let rig = Rig::new(db, &machines()).await;
    let people = |email: &str| json!({"people": [{"email": email, "age": 36}], "long": email.repeat(500), "cc": format!("<{FIRST}>")});
    rig.create("account", "a").memory(people(FIRST)).await.unwrap();
    rig.trigger("a", move_house()).await.unwrap();
    rig.update("a", people(SECOND)).await.unwrap();
    rig.prune().keep_history(Duration::ZERO).await.unwrap();
    rig.update("a", json!({"people": [{"email": FIRST}, {"email": SECOND, "age": 36}], "user": {}}))
        .await
        .unwrap();

    assert_refused(rig.redact("a", ["people.0.email"]).await, "invalid_input", "leave the position out");
    assert_refused(rig.redact("a", ["long", "poeple"]).await, "not_found", "`people`?");
    let copies = rig.redact("a", ["people.email", "long"]).await.unwrap().copies().clone();
    assert_eq!(json!(copies), json!(["cc", "user.email"]));
    rig.redact("a", copies).await.unwrap();
    assert_erased(db, &rig).await;
    assert_eq!(rig.get_at("a", 3).await.unwrap().memory()["people"], json!([{"email": null, "age": 36}]));
}

async fn a_child_loses_what_its_input_was_made_from_even_once_the_parent_has_forgotten_it(db: &Db) {
    let rig = moved(db).await;
    rig.feed("f").remove().await.unwrap();
    rig.trigger("a", "write").await.unwrap();
    rig.settle().await;
    rig.update("a", json!({"user": {"email": "new@example.org"}})).await.unwrap();
    rig.prune().keep_history(Duration::ZERO).await.unwrap();
    rig.redact("a", ["user.email"]).await.unwrap();
    assert_erased(db, &rig).await;
}

async fn an_address_and_an_earlier_instance_with_the_id_count_too(db: &Db) {
    let rig = Rig::new(db, &[("m", doing(json!([{"send": "hello", "to": "memory.email"}])))]).await;
    rig.feed("f").create().await.unwrap();
    let create = async || rig.create("m", "a").memory(json!({"email": FIRST})).await.unwrap();
    create().await;
    rig.delete("a").await.unwrap();
    create().await;
    assert_refused(rig.redact("a", ["email"]).await, "in_use", "the feed `f`");
    drain(&rig.feed("f")).await;

    rig.trigger("a", "go").await.unwrap();
    rig.settle().await;
    assert_refused(rig.redact("a", ["email"]).await, "in_use", "`hello to");
    rig.discard("a", None).await.unwrap();
    rig.redact("a", ["email"]).await.unwrap();
    assert_erased(db, &rig).await;
}

async fn a_redaction_is_refused_where_a_live_machine_could_take_no_further_step(db: &Db) {
    let mut definition = order();
    definition["memory"]["email"] = FIRST.into();
    definition["invariants"] = json!({"reachable": "memory.email != null"});
    let rig = Rig::one(db, definition).await;
    assert_eq!(code(rig.redact("a", ["email"]).await), "invariant_failed");
    for event in ["pay", "ship"] {
        rig.trigger("a", event).await.unwrap();
    }
    rig.redact("a", ["email"]).await.unwrap();
    assert_eq!(rig.field("a", "email").await, Value::Null);
}

async fn what_0_1_0_stored_is_erased_too(db: &Db) {
    crate::samples::restore_sample(db, 1).await;
    let rig = crate::samples::open_an_hour_later(db).await;
    rig.settle().await;
    rig.discard("a", None).await.unwrap();
    for id in ["a", "c"] {
        rig.redact(id, ["paid"]).await.unwrap();
    }
    assert!(!db.has_trace_of(":40.5").await);
    assert_erased(db, &rig).await;
}

async fn a_deletion_leaves_no_trace(db: &Db) {
    let rig = moved(db).await;
    rig.feed("f").remove().await.unwrap();
    rig.trigger_where("account", "email", SECOND, Event::new("write").id("k")).await.unwrap();
    rig.settle().await;
    rig.delete("a").await.unwrap();
    assert_erased(db, &rig).await;
}

async fn a_reader_that_keeps_the_log_is_told_of(db: &Db) {
    drop(moved(db).await);
    let rig = Rig::with(patient().store_timeout(4 * MOMENT).without_worker(), db, &machines()).await;
    rig.update("a", json!({"user": {"email": FIRST}})).await.unwrap();
    let reader = db.execute("BEGIN; SELECT count(*) FROM journal").await;
    assert_refused(rig.redact("a", ["user.email"]).await, "traces_remain", "end that reader");
    drop(reader);
    rig.erase_traces().await.unwrap();
    assert_erased(db, &rig).await;
}

on_both_stores!(
    the_values_leave_a_finished_instance_its_children_and_its_feeds,
    a_value_that_is_a_key_counts_as_a_copy,
    children_lose_what_their_input_took_through_a_list,
    a_child_loses_exactly_the_parts_that_are_made_from_the_field,
    an_instance_and_its_child_go_on_afterwards_in_every_process,
    pending_work_without_the_values_keeps_its_data_in_a_process_that_catches_up,
    a_redaction_is_refused_while_pending_work_holds_the_values,
    lists_large_fields_and_pruned_history_are_erased_too,
    a_redaction_is_refused_where_a_live_machine_could_take_no_further_step,
    what_0_1_0_stored_is_erased_too,
    a_deletion_leaves_no_trace,
    a_child_loses_what_its_input_was_made_from_even_once_the_parent_has_forgotten_it,
    an_address_and_an_earlier_instance_with_the_id_count_too;
    only_on_sqlite: a_reader_that_keeps_the_log_is_told_of,
);
