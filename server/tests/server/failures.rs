//! Work that fails with no caller: how it is shown, what it holds up, and how it is retried or given up.

use serde_json::{Value, json};
use statewright::durable::Runtime;
use statewright::{Action, Chart, Handler, HandlerError, Scope, async_trait};

use crate::fixture::{Fixture, next_data};
use crate::grpc::{call_in, frame};

/// It fails every action, and for good where that is the action's command.
struct Broken;

#[async_trait]
impl Handler for Broken {
    async fn act(&self, action: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        let error = HandlerError::new("the warehouse is down");
        Err(if action.command == "permanent" { error.permanent() } else { error })
    }
}

async fn start(fixture: &Fixture, definition: Value) {
    fixture.runtime.define("m", &Chart::load(definition.to_string()).unwrap()).await.unwrap();
    fixture.runtime.create("m", "i").await.unwrap();
}

/// The deadline of the instance `i` has failed once.
async fn past_its_deadline(command: &str) -> Fixture {
    let fixture = Fixture::over(Runtime::builder().default_handler(Broken, ()), |server| server).await;
    let release = json!([{"action_type": "release", "command": command}]);
    let definition = json!({
        "retry": {"backoff": "1h"},
        "states": [{"name": "Open"}, {"name": "Paid"}, {"name": "Expired"}],
        "transitions": [
            {"from": "Open", "event": "pay", "to": "Paid"},
            {"from": "Open", "after": 0, "to": "Expired", "actions": release},
        ],
    });
    start(&fixture, definition).await;
    fixture.runtime.work_until_idle().await.unwrap();
    fixture
}

#[tokio::test]
async fn an_event_behind_a_failing_deadline_is_told_when_to_come_back() {
    for (command, list, seconds) in [("", "timers", 3500..=3600), ("permanent", "parked", 60..=60)] {
        let fixture = past_its_deadline(command).await;
        for path in ["/v1/instances/i/events", "/v1/instances/i/events?dry_run=true"] {
            let answer = fixture.post(path, json!({"event": "pay"})).await;
            answer.problem(503, "overdue");
            assert!(seconds.contains(&answer.header("retry-after").unwrap().parse().unwrap()), "{answer:?}");
        }
        let listed = fixture.get("/v1/instances?machine=m").await.expect(200);
        assert!(listed["items"][0][list][0]["error"]["message"].as_str().unwrap().contains("warehouse"));
        let metrics = fixture.get("/metrics").await.text;
        assert!(metrics.contains(r#"refusals_total{operation="trigger",code="overdue"} 1"#), "{metrics}");
    }
}

#[tokio::test]
async fn waiting_work_is_retried_and_then_discarded_into_the_history() {
    let fixture = past_its_deadline("").await;
    assert_eq!(fixture.post("/v1/instances/i/retry", json!({})).await.expect(200)["retried"], 1);
    fixture.runtime.work_until_idle().await.unwrap();
    let timer = &fixture.get("/v1/instances/i").await.expect(200)["timers"][0];
    assert_eq!(timer["failures"], 2);

    let discard = |body| fixture.post("/v1/instances/i/discard", body);
    discard(json!({"input": 99})).await.problem(404, "not_found");
    discard(json!({"inptu": 99})).await.problem(422, "invalid_input");
    let discarded = discard(json!({"input": timer["id"], "by": "ada"})).await.expect(200);
    assert_eq!(discarded, json!({"id": "i", "discarded": 1}));
    let entry = &fixture.get("/v1/instances/i/history?after=1").await.expect(200)["items"][0];
    assert_eq!(json!([entry["kind"], entry["by"]]), json!(["discarded", "ada"]));
    fixture.post("/v1/instances/i/events", json!({"event": "pay"})).await.expect(200);
}

#[tokio::test]
async fn grpc_refuses_retries_and_discards_alike() {
    let fixture = past_its_deadline("permanent").await;
    let router = fixture.mounted(|server| server).grpc_router();
    let call = async |method, message| {
        call_in(&router, &format!("/statewright.v1.Machines/{method}"), message).await
    };
    let (instance, pay) = (&b"\x0a\x01i"[..], &b"\x0a\x01i\x12\x03pay"[..]);

    let refusal = call("Trigger", pay).await;
    let told = ["grpc-status", "statewright-code", "grpc-retry-pushback-ms"].map(|it| &refusal.headers()[it]);
    assert_eq!(told, ["14", "overdue", "60000"]);
    for method in ["Retry", "Discard"] {
        assert_eq!(next_data(call(method, instance).await.body_mut()).await, frame(&[8, 1]), "{method}");
        fixture.runtime.work_until_idle().await.unwrap();
    }
    assert_eq!(call("Trigger", pay).await.headers().get("statewright-code"), None);
}

#[tokio::test]
async fn a_private_event_is_not_on_offer_and_a_caller_cannot_send_it() {
    let fixture = Fixture::new().await;
    let definition = json!({
        "events": {"paid": {"private": true}, "cancel": {}},
        "states": [{"name": "Open"}, {"name": "Shut"}],
        "transitions": [{"from": "Open", "event": ["paid", "cancel"], "to": "Shut"}],
    });
    start(&fixture, definition).await;
    assert_eq!(fixture.get("/v1/instances/i").await.expect(200)["events"], json!(["cancel"]));
    assert_eq!(
        fixture.get("/v1/machines/m/diagram").await.expect(200)["events"],
        json!([{"name": "cancel"}])
    );
    fixture.post("/v1/instances/i/events", json!({"event": "paid"})).await.problem(422, "reserved_event");
}

#[tokio::test]
async fn migrate_and_adopt_count_those_that_take_an_always() {
    let fixture = Fixture::new().await;
    let charging = json!({"name": "A", "invoke": [{"src": "charge"}]});
    start(&fixture, json!({"states": [charging], "transitions": []})).await;
    let definition = json!({
        "states": [{"name": "A"}, {"name": "B"}],
        "transitions": [{"from": "A", "always": true, "to": "B"}],
    });
    for path in ["/v1/machines/m/migrate?dry_run=true", "/v1/machines/m/migrate"] {
        let report = fixture.post(path, json!({"definition": definition})).await.expect(200);
        assert_eq!(
            json!([report["always"], report["items"][0]["cancelled"][0]["name"]]),
            json!([1, "charge"])
        );
    }
    let rows = json!({"rows": [{"id": "a", "state": "A"}, {"id": "b", "state": "B"}]});
    assert_eq!(fixture.post("/v1/machines/m/adopt", rows).await.expect(200)["always"], 1);
}
