//! Finding instances.

use serde_json::json;
use statewright::durable::{Adoptee, Query};

use crate::kit::*;

/// Pages of every size must give the same.
async fn found(rig: &Rig, query: Query) -> String {
    let mut answers = Vec::new();
    for limit in [0, 2, 3, usize::MAX] {
        let (mut query, mut ids) = (query.clone().limit(limit), Vec::new());
        loop {
            let page = rig.list(&query).await.unwrap();
            assert!(page.items().len() <= limit.max(1) && (ids.is_empty() || !page.items().is_empty()));
            ids.extend(page.items().iter().map(|record| record.id().to_owned()));
            let Some(next) = page.next() else { break };
            query = query.after(next);
        }
        answers.push(ids.join(" "));
    }
    answers.dedup();
    assert_eq!(answers.len(), 1, "{answers:?}");
    answers.remove(0)
}

async fn filters_and_cursors_find_each_instance_once(db: &Db) {
    let mut definition = order();
    definition["transitions"][3]["actions"] = json!([{"send": "hello", "to": "'nobody'"}]);
    definition["transitions"][3]["to"] = "Expired".into();
    let rig = Rig::new(db, &[("m", definition), ("M", order())]).await;
    for id in ["é", "c", "B", "a", "d"] {
        rig.create("m", id).await.unwrap();
        rig.clock.advance(MINUTE);
    }
    rig.create("M", "z").await.unwrap();
    for (id, event) in [("a", "pay"), ("d", "pay"), ("d", "ship")] {
        rig.trigger(id, event).await.unwrap();
    }
    rig.settle().await;

    let all = Query::new;
    assert_eq!(found(&rig, all()).await, "z B a c d é");
    assert_eq!(found(&rig, all().machine("m")).await, "B a c d é");
    assert_eq!(found(&rig, all().state("Unpaid")).await, "z B c é");
    assert_eq!(found(&rig, all().machine("m").state("Open")).await, "B a c é");
    assert_eq!(found(&rig, all().idle_for(3 * MINUTE)).await, "é c B");
    assert_eq!(found(&rig, all().state("Open").idle_for(4 * MINUTE)).await, "c é");
    assert_eq!(found(&rig, all().parked()).await, "d");
    assert_eq!(found(&rig, all().parked().state("Expired")).await, "d");
    for none in
        [all().parked().state("Open"), all().parked().idle_for(MINUTE), all().machine("x"), all().state("\0")]
    {
        assert_eq!(found(&rig, none).await, "");
    }
    let states = json!({"Expired": 1, "Open": 4, "Paid": 1, "Unpaid": 3});
    assert_eq!(json!(rig.count("m").await.unwrap()), json!({"instances": 5, "parked": 1, "states": states}));
}

async fn state_and_idle_time_give_the_same_whether_few_are_idle_or_many(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    rig.adopt("m", ["c", "a", "b"].map(|id| Adoptee::new(id, "Paid"))).await.unwrap();
    rig.pass(MINUTE).await;
    rig.adopt("m", (0..1001).map(|number| Adoptee::new(format!("other-{number}"), "Unpaid"))).await.unwrap();
    for _ in ["few are idle", "many are"] {
        let fresh = format!("fresh-{}", rig.now());
        rig.adopt("m", [Adoptee::new(&fresh, "Paid")]).await.unwrap();
        assert_eq!(found(&rig, Query::new().state("Paid").idle_for(MINUTE)).await, "a b c");
        rig.delete(&fresh, None).await.unwrap();
        rig.pass(MINUTE).await;
    }
}

async fn a_cursor_outlives_its_instance_and_a_false_one_is_refused(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.create("m", "b").await.unwrap();
    let page = rig.list(&Query::new().limit(1)).await.unwrap();
    rig.delete("a", None).await.unwrap();
    assert_eq!(found(&rig, Query::new().after(page.next().unwrap())).await, "b");
    for cursor in ["", "zz", "7b7d", "é", &page.next().unwrap()[1..]] {
        assert_refused(rig.list(&Query::new().after(cursor)).await, "invalid_input", "cursor");
    }
}

async fn a_page_of_large_instances_ends_early(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    for id in ["a", "b", "c"] {
        rig.create("m", id).await.unwrap();
    }
    // Straight into the table, which is much quicker in a debug build.
    db.execute(&format!(r#"UPDATE instances SET memory = '{{"text": "{}"}}'"#, "x".repeat(8 << 20))).await;
    let page = rig.list(&Query::new()).await.unwrap();
    assert_eq!(page.items().len(), 2);
    assert_eq!(rig.list(&Query::new().after(page.next().unwrap())).await.unwrap().items()[0].id(), "c");
}

on_both_stores!(
    filters_and_cursors_find_each_instance_once,
    state_and_idle_time_give_the_same_whether_few_are_idle_or_many,
    a_cursor_outlives_its_instance_and_a_false_one_is_refused,
    a_page_of_large_instances_ends_early,
);
