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
