//! Users' text and numbers come back exactly.

use serde_json::{Value, json};
use statewright::Event;
use statewright::durable::Query;

use crate::kit::*;

const AWKWARD: [&str; 14] = [
    "o'brien",
    "\"quoted\"",
    "100%",
    "1_0",
    "a/b/../c",
    "back\\slash",
    "'; DROP TABLE instances; --",
    "$1 ?1 @journal",
    "{a,b}",
    "NULL",
    "007",
    "注文-طلب-🧾",
    "e\u{301}",
    "é",
];

async fn any_printable_text_is_an_id(db: &Db) {
    let (rig, longest) = (Rig::new(db, &[]).await, "é".repeat(127) + "x");
    let mut ids = [&AWKWARD[..], &[&longest]].concat();
    for &id in &ids {
        let definition = json!({
            "states": [{"name": "first"}, {"name": id}],
            "transitions": [{"from": "first", "event": "go", "to": null, "actions": [{"send": id, "to": "event.data"}]},
                            {"from": "first", "event": id, "to": id}]
        });
        rig.register(id, &chart(&definition), Shop::default(), ()).await.unwrap();
        rig.create(id, id).by(id).await.unwrap();
        let go = Event::new("go").data(id).id(id);
        assert!(
            !rig.trigger(id, &go).await.unwrap().is_repeat()
                && rig.trigger(id, &go).await.unwrap().is_repeat()
        );
        rig.settle().await;
        let entry = rig.subscribe(id, Some(0)).await.unwrap().next().await.unwrap().unwrap();
        assert_eq!((entry.instance_id(), entry.machine(), entry.by()), (id, id, Some(id)));
        let page = rig.list(&Query::new().state(id)).await.unwrap();
        assert!(page.items().iter().map(|record| [record.id(), record.state()]).eq([[id, id]]), "{id}");
    }
    ids.sort_unstable();
    assert!(rig.list(&Query::new()).await.unwrap().items().iter().map(|record| record.id()).eq(ids));
}

async fn other_text_is_refused_as_an_id(db: &Db) {
    let rig = Rig::one(db, order()).await;
    for bad in ["", "a\0b", "a\nb", &"x".repeat(256)] {
        let codes = [
            code(rig.create("m", bad).await),
            code(rig.get(bad).await),
            code(rig.define(bad, &chart(&order())).await),
            code(rig.trigger("a", "note").by(bad).await),
            code(rig.trigger("a", Event::new("note").id(bad)).await),
        ];
        assert!(
            codes.iter().all(|code| code.starts_with("invalid_") || *code == "limit_exceeded"),
            "{codes:?}"
        );
    }
    assert_eq!(db.count("journal").await, 1);
}

async fn memory_and_data_come_back_exactly(db: &Db) {
    let mut awkward = json!({
        "texts": AWKWARD,
        "nul\0": "a\0b \\u0000 \u{ffff} \u{10ffff}",
        "a/b~0": {"": {"-": [null], "0": {}}},
        "integers": [i64::MIN, i64::MAX, u64::MAX, (1_u64 << 53) + 1],
        "fractions": [0.1, 1.0, -0.0, 5e-324, f64::MAX, 0.300_000_000_000_000_04, 1e21],
        "deep": (0..60).fold(Value::Null, |inner, _| json!([inner]))
    });
    let rig = Rig::new(db, &[("m", doing(json!([{"assign": {"copy": "event.data"}}])))]).await;
    rig.create("m", "a").memory(awkward.clone()).await.unwrap();
    rig.trigger("a", Event::new("go").data(awkward.clone())).await.unwrap();
    let peer = rig.peer().await;
    assert_eq!(journal(&peer, "a").await[1].report().data().to_string(), awkward.to_string());
    awkward["copy"] = awkward.clone();
    assert_eq!(json!(peer.get("a").await.unwrap().memory()).to_string(), awkward.to_string());

    // Changes that a careless comparison takes for none.
    let change =
        json!({"fractions": [0.1, 1, 0.0], "integers": [i64::MIN, i64::MAX - 1], "a/b~0": {"": {"-": []}}});
    rig.update("a", change).await.unwrap();
    assert_matches_its_journal(&peer, "a").await;
}

async fn a_state_may_have_any_name(db: &Db) {
    let names = ["a\0b".to_owned(), (0..2000).map(|n| format!("{n:x}")).collect()];
    let definition =
        json!({"type": "parallel", "states": [{"name": names[0]}, {"name": names[1]}], "transitions": []});
    let rig = Rig::one(db, definition).await;
    for name in names {
        assert_eq!(rig.list(&Query::new().state(&name)).await.unwrap().items().len(), 1);
        assert_eq!(rig.count("m").await.unwrap().states()[&name], 1);
    }
}

on_both_stores!(
    any_printable_text_is_an_id,
    other_text_is_refused_as_an_id,
    memory_and_data_come_back_exactly,
    a_state_may_have_any_name,
);
