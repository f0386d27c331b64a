//! The routes that span instances: indexes, events by key, feeds, work in bulk, redaction and waits.

use serde_json::{Value, json};
use statewright::Chart;

use crate::fixture::{Fixture, ORDER};
use crate::http::Request;

pub const SHIPMENT: &str = r#"{
    "indexes": {"parcel": "memory.parcel", "weight": "memory.weight"},
    "states": [{"name": "Moving"}, {"name": "Delivered", "type": "final"}],
    "transitions": [
        {"from": "Moving", "event": "scan", "to": null, "actions": [{"assign": {"at": "event.data"}}]},
        {"from": "Moving", "event": "deliver", "to": "Delivered"}
    ]
}"#;
const EVENTS: &str = "/v1/machines/shipment/events";

/// `a` has the parcel `Z1`, and `b` and `c` both have `twin`.
pub async fn with_shipments() -> Fixture {
    let fixture = Fixture::new().await;
    fixture.runtime.define("shipment", &Chart::load(SHIPMENT).unwrap()).await.unwrap();
    for (id, parcel, weight) in [("a", "Z1", 1), ("b", "twin", 20), ("c", "twin", 300)] {
        fixture
            .runtime
            .create("shipment", id)
            .memory(json!({"parcel": parcel, "weight": weight}))
            .await
            .unwrap();
    }
    fixture
}

fn column(page: &Value, key: &str) -> Value {
    page["items"].as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[tokio::test]
async fn lists_and_counts_take_repeated_conditions() {
    let fixture = with_shipments().await;
    let filters = "where=parcel%3Dtwin&where=weight%3E20&state=Moving&in_state=0s";
    assert_eq!(
        column(&fixture.get(&format!("/v1/instances?{filters}")).await.expect(200), "id"),
        json!(["c"])
    );
    assert_eq!(
        fixture.get(&format!("/v1/machines/shipment/counts?{filters}")).await.expect(200)["instances"],
        1
    );
    fixture.get("/v1/instances?where=colour=red").await.problem(422, "invalid_input");
    fixture.get("/v1/instances?state=Moving&state=Delivered").await.problem(400, "invalid_input");
    fixture.get("/v1/machines/shipment/counts?machine=order").await.problem(400, "invalid_input");
}

#[tokio::test]
async fn an_event_by_key_is_taken_kept_or_refused() {
    let fixture = with_shipments().await;
    let to = |parcel: &str| json!({"where": {"parcel": parcel}, "event": "deliver"});
    let with = |mut body: Value, key: &str, value: Value| {
        body[key] = value;
        body
    };
    let keyed = |body: Value, key: &str| {
        Request::new(format!("POST {EVENTS}")).json(body).header("idempotency-key", key)
    };
    assert_eq!(fixture.ask(keyed(to("Z1"), "1")).await.expect(200)["id"], "a");
    assert_eq!(fixture.ask(keyed(to("Z1"), "1")).await.expect(200)["repeat"], true);
    fixture.post(EVENTS, to("Z1")).await.problem(404, "not_found");
    assert_eq!(
        fixture.post(EVENTS, to("twin")).await.problem(409, "ambiguous")["instances"],
        json!(["b", "c"])
    );
    fixture.post(EVENTS, with(to("Z1"), "where", json!({}))).await.problem(422, "invalid_input");

    for _ in 0..2 {
        fixture.ask(keyed(with(to("early"), "keep", json!("1d")), "2")).await.expect(202);
    }
    fixture.post(EVENTS, with(to("never"), "keep", json!("0s"))).await.expect(202);
    fixture.runtime.work_until_idle().await.unwrap();
    assert_eq!(column(&fixture.get(EVENTS).await.expect(200), "where"), json!([{"parcel": "early"}]));
    assert!(
        fixture.get("/metrics").await.text.contains(r#"kept_events_expired_total{machine="shipment"} 1"#)
    );

    assert_eq!(fixture.ask(Request::new(format!("DELETE {EVENTS}/2"))).await.status, 204);
    let created = fixture
        .post(&format!("{EVENTS}?until=Delivered"), with(to("new"), "create", json!(true)))
        .await
        .expect(200);
    assert_eq!((&created["memory"]["parcel"], &created["until"]["reached"]), (&json!("new"), &json!(true)));
    let by_id = json!({"event": "scan", "create": {"machine": "shipment", "memory": {"weight": 4}}});
    assert_eq!(fixture.post("/v1/instances/d/events", by_id).await.expect(200)["revision"], 2);
}

#[tokio::test]
async fn a_feed_is_made_read_acknowledged_and_removed() {
    let fixture = Fixture::new().await;
    let put = |body| Request::new("PUT /v1/feeds/search").json(body);
    fixture.get("/v1/feeds/search").await.problem(404, "not_found");
    fixture.ask(put(json!({}))).await.expect(201);
    fixture.ask(put(json!({}))).await.expect(200);
    fixture.ask(put(json!({"machine": "order"}))).await.problem(409, "already_exists");

    let stepping = async {
        fixture.until_metric("open_streams 1").await;
        fixture.step(1).await;
    };
    let (page, ()) = tokio::join!(fixture.get("/v1/feeds/search?wait=5m&memory=true"), stepping);
    assert_eq!(column(&page.expect(200), "memory")[0]["note"], 0);
    fixture.runtime.delete("o").await.unwrap();
    assert!(fixture.get("/metrics").await.text.contains(r#"feed_lag_entries{feed="search"} 2"#));

    let acknowledged =
        fixture.post("/v1/feeds/search/ack", json!({"cursor": page.json()["cursor"]})).await.expect(200);
    let rest = fixture.get("/v1/feeds/search?limit=&wait=").await.expect(200);
    assert_eq!(
        json!([acknowledged["acknowledged"], column(&rest, "kind"), column(&rest, "instance")]),
        json!([1, ["deleted"], ["o"]])
    );
    fixture.post("/v1/feeds/search/ack", json!({"cursor": "7"})).await.problem(422, "invalid_input");
    assert_eq!(fixture.ask(Request::new("DELETE /v1/feeds/search")).await.status, 204);
    assert_eq!(fixture.get("/v1/feeds").await.expect(200)["items"], json!([]));
}

#[tokio::test]
async fn work_in_bulk_is_rehearsed_and_takes_no_blank_for_a_filter() {
    let fixture = with_shipments().await;
    for (query, outcome) in [("&dry_run=true", "sent"), ("", "sent"), ("", "repeat")] {
        let report = fixture
            .post(&format!("/v1/bulk/send?where=parcel=twin{query}"), json!({"event": "scan"}))
            .await
            .expect(200);
        assert_eq!((&report["matched"], &report["outcomes"]), (&json!(2), &json!({outcome: 2})));
    }
    for query in ["", "?parked=false", "?machine=shipment&state=", "?machine=shipment&idle="] {
        fixture.post(&format!("/v1/bulk/delete{query}"), json!({})).await.problem(422, "invalid_input");
    }
    assert_eq!(
        column(&fixture.post("/v1/bulk/delete?where=weight%3C5", json!({})).await.expect(200), "id"),
        json!(["a"])
    );
}

#[tokio::test]
async fn memory_is_migrated_and_redacted() {
    let fixture = Fixture::new().await;
    let plan = json!({"definition": ORDER.replacen('{', r#"{"version": 2,"#, 1), "assign": {"price.total": "memory.total"}, "remove": ["nothing"]});
    let moved = fixture.post("/v1/machines/order/migrate", plan).await.expect(200);
    assert_eq!(
        moved["items"][0]["changes"],
        json!([{"op": "add", "path": "/price", "value": {"total": 4000}}])
    );
    let redacted =
        fixture.post("/v1/instances/o/redact", json!({"fields": ["price.total"]})).await.expect(200);
    assert_eq!(redacted["copies"], json!(["total"]));
    assert_eq!(column(&fixture.get("/v1/instances/o/history").await.expect(200), "kind")[2], "redacted");
}

#[tokio::test]
async fn a_wait_takes_no_room_from_the_event_that_ends_it_and_a_shutdown_answers_it() {
    let fixture = Fixture::with(|server| server.max_requests(1)).await;
    let send = async |name: &str, query: &str| {
        fixture.post(&format!("/v1/instances/o/events{query}"), json!({"event": name})).await
    };
    send("pay", "?until=Shiped").await.problem(422, "unknown_state");
    send("pay", "?timeout=5s").await.problem(422, "invalid_input");
    let shipping = async {
        while fixture.revision().await < 2 {}
        fixture.until_metric("requests_in_flight 0").await;
        send("ship", "").await.expect(200);
    };
    let (paid, ()) = tokio::join!(send("pay", "?until=Shipped&until=Cancelled&timeout=5m"), shipping);
    assert_eq!(
        (&paid.expect(200)["until"]["reached"], &paid.json()["until"]["state"]),
        (&json!(true), &json!(["Shipped"]))
    );
    assert_eq!(
        fixture.get("/v1/instances/o/wait?until=Unpaid&timeout=0s").await.expect(200)["reached"],
        false
    );

    let stopping = async {
        while fixture.runtime.get("p").await.map_or(true, |order| order.revision() < 2) {}
        fixture.stop.cancel();
    };
    let pay = json!({"event": "pay", "create": {"machine": "order"}});
    let (cut_short, ()) =
        tokio::join!(fixture.post("/v1/instances/p/events?until=Shipped&timeout=5m", pay), stopping);
    assert_eq!(cut_short.expect(200)["until"]["reached"], false);
}
