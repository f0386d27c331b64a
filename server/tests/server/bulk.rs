//! Migration, adoption and pruning.

use serde_json::json;

use crate::fixture::{Fixture, ORDER};

#[tokio::test]
async fn a_migration_can_be_rehearsed_and_then_run() {
    let fixture = Fixture::new().await;
    let (path, renamed) = ("/v1/machines/order/migrate", ORDER.replace("Unpaid", "Open"));
    let plan =
        fixture.post(&format!("{path}?dry_run=true"), json!({"definition": renamed})).await.expect(200);
    assert_eq!(
        (&plan["refused"], &plan["items"][0]["error"]["code"]),
        (&json!(1), &json!("invalid_snapshot"))
    );
    assert_eq!(fixture.get("/v1/machines/order").await.text, ORDER);

    fixture.post(path, json!({"definition": renamed})).await.expect(200);
    assert_eq!(fixture.get("/v1/instances/o/definition").await.text, ORDER);
    assert_eq!(fixture.post(path, json!({"map": {"Unpaid": "Open"}})).await.expect(200)["moved"], 1);
    assert_eq!(fixture.get("/v1/instances/o").await.expect(200)["state"], json!(["Open"]));
    assert_eq!(fixture.get("/v1/instances/o/definition").await.text, renamed);
}

#[tokio::test]
async fn adoption_says_what_became_of_each_row() {
    let fixture = Fixture::new().await;
    let rows = json!({"rows": [
        {"id": "a", "state": ["Unpaid"], "since": "1970-01-01T00:00:01Z"},
        {"id": "o", "state": "Unpaid"},
        {"id": "b", "state": "Lost"},
    ]});
    let adoption = fixture.post("/v1/machines/order/adopt", rows).await.expect(200);
    assert_eq!(
        json!([adoption["created"], adoption["existing"], adoption["refused"], adoption["items"][0]["id"]]),
        json!([1, 1, 1, "b"])
    );
    assert_eq!(fixture.get("/v1/instances/a").await.expect(200)["timers"][0]["due"], 1_801_000);

    let since = |time: i64| json!({"rows": [{"id": "c", "state": "Unpaid", "since": time}]});
    let in_seconds = fixture.post("/v1/machines/order/adopt", since(1_700_000_000)).await;
    assert!(in_seconds.problem(422, "invalid_input").to_string().contains("rows[0]"));
    fixture.post("/v1/machines/order/adopt", since(1_700_000_000_000)).await.expect(200);
    assert_eq!(fixture.get("/v1/instances/c").await.expect(200)["timers"][0]["due"], 1_700_001_800_000_i64);
}

#[tokio::test]
async fn pruning_needs_units_and_a_stream_never_skips_what_it_removed() {
    let fixture = Fixture::new().await;
    fixture.step(3).await;
    fixture.post("/v1/prune", json!({"keep_history": "30"})).await.problem(422, "invalid_input");
    assert_eq!(fixture.post("/v1/prune", json!({})).await.expect(200)["revisions"], 0);
    assert_eq!(fixture.post("/v1/prune", json!({"keep_history": "0s"})).await.expect(200)["revisions"], 3);
    assert_eq!(fixture.get("/v1/instances/o/stream?after=1").await.problem(410, "not_found")["oldest"], 4);
}

#[tokio::test]
async fn a_page_and_a_migrations_report_name_at_most_a_thousand() {
    let fixture = Fixture::new().await;
    let rows: Vec<_> = (0..1000)
        .map(|id| json!({"id": id.to_string(), "state": "Paid", "memory": {"paid": 4000}}))
        .collect();
    fixture.post("/v1/machines/order/adopt", json!({"rows": rows})).await.expect(200);
    let page = fixture.get("/v1/instances?limit=1000000").await.expect(200);
    assert!(page["items"].as_array().unwrap().len() == 1000 && page["next"].is_string());
    let edited = json!({"definition": format!("{ORDER} ")});
    let report = fixture.post("/v1/machines/order/migrate?dry_run=true", edited).await.expect(200);
    assert_eq!((&report["moved"], report["items"].as_array().unwrap().len()), (&json!(1001), 1000));
}

#[tokio::test]
async fn a_migration_into_a_fault_is_refused_unless_it_is_forced() {
    let (fixture, path) = (Fixture::new().await, "/v1/machines/order/migrate");
    let definition = json!({"id": statewright::Chart::load(ORDER).unwrap().id().unwrap_or("order"),
        "on_enter_actions": [{"assign": {"opened": true}}],
        "states": [{"name": "Unpaid"}, {"name": "Paid", "type": "final"}],
        "transitions": [{"from": "Unpaid", "event": "pay", "to": "Paid", "guard": "memory.opened"}]});
    let report = fixture.post(path, json!({"definition": definition})).await.expect(200);
    assert_eq!((&report["refused"], &report["unchecked"]), (&json!(1), &json!(0)));
    let refused = &report["items"][0];
    assert_eq!(
        (&refused["error"]["code"], &refused["finding"]["steps"]),
        (&json!("would_fail"), &json!([{"event": "pay"}]))
    );
    assert_eq!(fixture.post(path, json!({"force": true})).await.expect(200)["moved"], 1);
}
