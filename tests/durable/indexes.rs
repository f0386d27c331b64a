//! Finding instances by the values in their indexes, the time in a state, and their definition.

use serde_json::{Value, json};
use statewright::durable::{Adoptee, Query};

use crate::kit::*;
use crate::list::found;

fn indexed() -> Value {
    let mut definition = order();
    definition["indexes"] = json!({"v": "memory.v", "w": "memory.deep.w"});
    definition
}

async fn with_values(db: &Db, values: Value) -> Rig {
    let rig = Rig::new(db, &[("m", indexed()), ("plain", order())]).await;
    for (id, value) in values.as_object().unwrap() {
        rig.create("m", id).memory(json!({"v": value})).await.unwrap();
    }
    rig
}

async fn matching(rig: &Rig, conditions: &[&str]) -> String {
    found(rig, conditions.iter().copied().fold(Query::new(), Query::matching)).await
}

async fn numbers_text_booleans_and_lists_are_each_found_in_their_order(db: &Db) {
    let values = json!({
        "a": 500, "b": 500.5, "c": -3, "d": "500", "e": "c42", "f": true, "g": [7, 900, "c42", 900], "h": null,
        "i": {"x": 1}, "j": 9_007_199_254_740_993_u64, "k": 9_007_199_254_740_992_u64, "l": "true", "n": -0.0,
    });
    let rig = with_values(db, values).await;
    rig.create("m", "missing").await.unwrap();
    for (conditions, ids) in [
        (&["v=500"][..], "a d"),
        (&["v=5e2"], "a"),
        (&["v = 500.5"], "b"),
        (&["v=true"], "f l"),
        (&["v=0"], "n"),
        (&["v=c42"], "e g"),
        (&["v=9007199254740993"], "j"),
        (&["v=null"], ""),
        (&["v=007"], ""),
        (&["w=1"], ""),
        (&["v>500"], "b g k j"),
        (&["v>=500"], "a b g k j"),
        (&["v<7"], "c n"),
        (&["v<=7"], "c n g"),
        (&["v>-5", "v<1000"], "c n g a b"),
        (&["v>7", "v<500"], ""),
        (&["v>c"], "e g l"),
        (&["v>800", "v=c42"], "g"),
    ] {
        assert_eq!(matching(&rig, conditions).await, ids, "{conditions:?}");
        let query = conditions.iter().copied().fold(Query::new(), Query::matching);
        assert_eq!(
            rig.count_matching(&query).await.unwrap().instances(),
            ids.split_whitespace().count() as u64
        );
    }
}

async fn a_count_by_an_index_is_right_for_few_and_for_many(db: &Db) {
    let rig = with_values(db, json!({})).await;
    let state = rig.create("m", "none").await.unwrap().states()[0].to_owned();
    let row = |n: u64| Adoptee::new(n.to_string(), &state).memory(json!({"v": [n, n + 1]}));
    rig.adopt("m", (0..3200).map(row)).await.unwrap();
    for (condition, expected) in [("v>3100", 100), ("v>100", 3100)] {
        let counts = rig.count_matching(&Query::new().matching(condition)).await.unwrap();
        assert_eq!((counts.instances(), counts.states()[&state]), (expected, expected), "{condition}");
    }
}

async fn a_count_is_of_all_pages_whatever_the_cursor(db: &Db) {
    let rig = with_values(db, json!({"a": 1, "b": 2, "c": 3})).await;
    for query in [Query::new().machine("m"), Query::new().matching("v>0")] {
        let first_page = rig.list(&query.clone().limit(1)).await.unwrap();
        let from_second_page = query.cursor(first_page.next().unwrap());
        assert_eq!(rig.count_matching(&from_second_page).await.unwrap().instances(), 3);
    }
}

async fn a_condition_as_people_type_it_is_read_as_meant_or_refused(db: &Db) {
    let rig = with_values(db, json!({"a": "c42", "b": "Ada"})).await;
    for (id, weight) in [("light", 100), ("heavy", 2000)] {
        rig.create("m", id).memory(json!({"deep": {"w": weight}})).await.unwrap();
    }
    for (condition, ids) in [
        ("w> 150", "heavy"),
        ("w<=100 ", "light"),
        ("v> b", "a"),
        ("v=Ada Byron", ""),
        ("v==c7", ""),
        ("v=Ada,OU=Sales", ""),
        ("v>d", ""),
    ] {
        assert_eq!(matching(&rig, &[condition]).await, ids, "{condition}");
    }
    for (conditions, advice) in [
        (
            &["v==c42", "v == c42", "v= c42", "v=c42 ", "v='c42'", "v=\"c42\"", "v=c42 and w>1"][..],
            "write `v=c42`",
        ),
        (&["w= 100", "w=100&&v=x"], "write `w=100`"),
        (&["w<1,000", "w>100 and w<300", "w>5kg"], "holds numbers"),
    ] {
        for query in conditions.iter().map(|each| Query::new().matching(*each)) {
            assert_refused(rig.list(&query).await, "invalid_input", advice);
            assert_refused(rig.count_matching(&query).await, "invalid_input", advice);
        }
    }
}

async fn a_users_value_stays_text(db: &Db) {
    let long = "é".repeat(5000);
    let values = [
        "'; DROP TABLE instances; --",
        "%",
        "a=b",
        "=x",
        "\0",
        "\u{1}",
        "",
        " x",
        "$1 @instances",
        &long,
        &(long.clone() + "x"),
    ];
    let rig =
        with_values(db, values.iter().enumerate().map(|(id, value)| (id.to_string(), *value)).collect())
            .await;
    for (id, value) in values.iter().enumerate() {
        assert_eq!(matching(&rig, &[&format!("v={value}")]).await, id.to_string(), "{value:?}");
    }
    assert_eq!(matching(&rig, &["v>=", "v<!"]).await, "6 4 5 7");
}

async fn an_index_follows_steps_deletions_and_migrations(db: &Db) {
    let rig = with_values(db, json!({"a": 1, "b": 1})).await;
    rig.peer().await.update("a", json!({"v": 2, "deep": {"w": "x"}})).await.unwrap();
    assert_eq!([matching(&rig, &["v=1"]).await, matching(&rig, &["v=2", "w=x"]).await], ["b", "a"]);
    for event in ["pay", "ship"] {
        rig.trigger("a", event).await.unwrap();
    }
    let counts = rig.count_matching(&Query::new().matching("v>0")).await.unwrap();
    assert_eq!(
        json!(counts),
        json!({"instances": 2, "parked": 0, "states": {"Open": 1, "Shipped": 1, "Unpaid": 1}})
    );
    rig.delete("a").await.unwrap();
    assert_eq!(db.count("index_values").await, 1);

    rig.create("plain", "old").memory(json!({"v": 1})).await.unwrap();
    rig.migrate("plain", &chart(&indexed())).await.unwrap().finish().await.unwrap();
    rig.migrate("m", &chart(&order())).await.unwrap().finish().await.unwrap();
    assert_eq!(matching(&rig, &["v=1"]).await, "old");
}

async fn time_in_a_state_survives_a_note_and_a_definition_is_found_by_id_or_version(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let (mut second, first) = (order(), rig.chart("m").await.unwrap().definition_id());
    second["version"] = "2".into();
    rig.define("m", &chart(&second)).await.unwrap();
    rig.clock.advance(10 * MINUTE);
    rig.create("m", "b").await.unwrap();
    rig.trigger("a", "note").await.unwrap();

    let unpaid = || Query::new().state("Unpaid");
    assert_eq!(
        [found(&rig, unpaid().in_state_for(MINUTE)).await, found(&rig, unpaid().idle(MINUTE)).await],
        ["a", ""]
    );
    assert_eq!(
        [found(&rig, unpaid().definition(first)).await, found(&rig, unpaid().definition("2")).await],
        ["a", "b"]
    );
    assert_eq!(rig.count_matching(&unpaid().in_state_for(MINUTE)).await.unwrap().instances(), 1);
    rig.migrate_to_latest("m").await.unwrap().await.unwrap().finish().await.unwrap();
    assert_eq!(found(&rig, unpaid().in_state_for(MINUTE).definition("2")).await, "a");
}

async fn a_filter_that_cannot_be_meant_is_refused(db: &Db) {
    let (rig, all) = (with_values(db, json!({"a": 1})).await, Query::new);
    for (query, code, part) in [
        (all().matching("vv=1"), "invalid_input", "`vv`"),
        (all().machine("plain").matching("v=1"), "invalid_input", "add it to the definition's `indexes`"),
        (all().matching("v"), "invalid_input", "total>500"),
        (all().matching("v!=1"), "invalid_input", "total>500"),
        (all().matching("v=>1"), "invalid_input", "total>500"),
        (all().matching(format!("v>{}", "x".repeat(300))), "invalid_input", "256 bytes"),
        (all().in_state_for(MINUTE), "invalid_input", "name the state"),
        (all().definition("7"), "not_found", "`version`"),
    ] {
        assert_refused(rig.list(&query).await, code, part);
        assert_refused(rig.count_matching(&query).await, code, part);
    }
}

on_both_stores!(
    numbers_text_booleans_and_lists_are_each_found_in_their_order,
    a_count_by_an_index_is_right_for_few_and_for_many,
    a_count_is_of_all_pages_whatever_the_cursor,
    a_condition_as_people_type_it_is_read_as_meant_or_refused,
    a_users_value_stays_text,
    an_index_follows_steps_deletions_and_migrations,
    time_in_a_state_survives_a_note_and_a_definition_is_found_by_id_or_version,
    a_filter_that_cannot_be_meant_is_refused,
);
