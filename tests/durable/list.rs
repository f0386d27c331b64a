//! Finding instances.

use serde_json::json;
use statewright::durable::{Adoptee, Query};

use crate::kit::*;

/// Pages of every size must give the same.
pub async fn found(rig: &Rig, query: Query) -> String {
    let mut answers = Vec::new();
    for limit in [0, 2, 3, usize::MAX] {
        let (mut query, mut ids) = (query.clone().limit(limit), Vec::new());
        loop {
            let page = rig.list(&query).await.unwrap();
            assert!(page.items().len() <= limit.max(1) && (ids.is_empty() || !page.items().is_empty()));
            ids.extend(page.items().iter().map(|record| record.id().to_owned()));
            let Some(next) = page.next() else { break };
            query = query.cursor(next);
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
    assert_eq!(found(&rig, all().idle(3 * MINUTE)).await, "é c B");
    assert_eq!(found(&rig, all().state("Open").idle(4 * MINUTE)).await, "c é");
    assert_eq!(found(&rig, all().parked()).await, "d");
    assert_eq!(found(&rig, all().parked().state("Expired")).await, "d");
    for none in [all().parked().state("Open"), all().parked().idle(MINUTE), all().state("Shipped")] {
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
        assert_eq!(found(&rig, Query::new().state("Paid").idle(MINUTE)).await, "a b c");
        rig.delete(&fresh).await.unwrap();
        rig.pass(MINUTE).await;
    }
}

async fn a_cursor_outlives_its_instance_and_a_false_one_is_refused(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.create("m", "b").await.unwrap();
    let page = rig.list(&Query::new().limit(1)).await.unwrap();
    rig.delete("a").await.unwrap();
    assert_eq!(found(&rig, Query::new().cursor(page.next().unwrap())).await, "b");
    for cursor in ["", "zz", "7b7d", "é", &page.next().unwrap()[1..]] {
        assert_refused(rig.list(&Query::new().cursor(cursor)).await, "invalid_input", "cursor");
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
    assert_eq!(rig.list(&Query::new().cursor(page.next().unwrap())).await.unwrap().items()[0].id(), "c");
}

async fn a_misspelt_name_is_refused_but_not_one_of_an_earlier_definition(db: &Db) {
    let rig = Rig::new(db, &[("order", order()), ("other", doing(json!([])))]).await;
    let all = Query::new;
    for query in [all().machine("ordre"), all().machine("ordre").state("Paid")] {
        assert_refused(rig.list(&query).await, "not_found", "did you mean `order`?");
    }
    assert_refused(rig.list(&all().state("Payd")).await, "unknown_state", "did you mean `Paid`?");
    assert_refused(rig.list(&all().machine("other").state("Paid")).await, "unknown_state", "`other`");
    assert_eq!(code(rig.list(&all().state("\0")).await), "unknown_state");
    rig.define("order", &chart(&doing(json!([])))).await.unwrap();
    assert_eq!(found(&rig, all().state("Paid")).await, "");
}

async fn a_damaged_instance_is_named_and_hides_no_other(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    rig.adopt("m", ["a", "b", "c"].map(|id| Adoptee::new(id, "Paid"))).await.unwrap();
    db.execute("UPDATE instances SET snapshot = '{' WHERE id = 'b'").await;
    let page = rig.list(&Query::new().limit(2)).await.unwrap();
    let ([sound], [(id, error)]) = (page.items(), page.damaged()) else { panic!("{page:?}") };
    assert_eq!((sound.id(), &json!(page)["damaged"]), ("a", &json!([{"id": "b", "error": error}])));
    assert!(id == "b" && error.to_string().contains("damaged"));
    assert_eq!(found(&rig, Query::new().cursor(page.next().unwrap())).await, "c");
}

on_both_stores!(
    a_misspelt_name_is_refused_but_not_one_of_an_earlier_definition,
    a_damaged_instance_is_named_and_hides_no_other,
    filters_and_cursors_find_each_instance_once,
    state_and_idle_time_give_the_same_whether_few_are_idle_or_many,
    a_cursor_outlives_its_instance_and_a_false_one_is_refused,
    a_page_of_large_instances_ends_early,
);
