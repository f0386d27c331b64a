//! Definitions, instances and events over HTTP.

use axum::Router;
use serde_json::{Value, json};
use statewright::Chart;
use statewright_server::problem_response;
use tokio::net::TcpListener;

use crate::fixture::{Fixture, LOOPBACK, ORDER, event, next_data};
use crate::grpc::call_in;
use crate::http::Request;

#[tokio::test]
async fn a_definition_is_stored_and_comes_back_as_json() {
    let fixture = Fixture::new().await;
    let put = |text: &str| fixture.ask(Request::new("PUT /v1/machines/shop").json(text));
    assert_eq!(put(&format!("// A comment.\n{ORDER}")).await.expect(201)["name"], "shop");
    assert_eq!(fixture.get("/v1/machines/shop").await.expect(200)["id"], "order");
    put(ORDER).await.expect(200);
    assert_eq!(fixture.get("/v1/machines/shop").await.text, ORDER);

    let problem = put(&ORDER.replace(r#""to": "Shipped""#, r#""to": "Shiped""#)).await;
    assert!(problem.problem(422, "invalid_definition")["diagnostics"].to_string().contains("did you mean"));
    let machines = fixture.get("/v1/machines").await.expect(200);
    assert_eq!(machines["items"][0]["definition"], machines["items"][1]["definition"]);
}

#[tokio::test]
async fn answers_are_what_the_library_serializes() {
    let fixture = Fixture::new().await;
    let step = fixture.post("/v1/instances/o/events", json!({"event": "pay", "by": "ada"})).await;
    assert_eq!(step.header("etag"), Some("\"2\""));
    assert_eq!((&step.expect(200)["state"], &step.json()["by"]), (&json!(["Paid"]), &json!("ada")));

    let runtime = &fixture.runtime;
    for (path, expected) in [
        ("/v1/instances/o", json!(runtime.get("o").await.unwrap())),
        ("/v1/instances/o?revision=1", json!(runtime.get_at("o", 1).await.unwrap())),
        (
            "/v1/instances/o/history",
            json!({"items": runtime.history("o", 0, 9).await.unwrap(), "next": null}),
        ),
        ("/v1/machines/order/counts", json!({"instances": 1, "parked": 0, "states": {"Paid": 1}})),
    ] {
        assert_eq!(fixture.get(path).await.expect(200), expected, "{path}");
    }
}

#[tokio::test]
async fn ids_and_names_may_hold_anything_printable() {
    let fixture = Fixture::new().await;
    fixture.ask(Request::new("PUT /v1/machines/a%2Fb%25%E6%B3%A8").json(ORDER)).await.expect(201);
    for id in ["a/b", "100%", "%2F", "注文 17", "?x=1#y", "a+b", "x/events", "<b>\"'"] {
        let created = fixture.post("/v1/machines/a%2Fb%25%E6%B3%A8/instances", json!({"id": id})).await;
        assert_eq!(created.expect(201)["machine"], "a/b%注");
        let location = created.header("location").unwrap();
        assert_eq!(
            fixture.post(&format!("{location}/events"), json!({"event": "pay"})).await.expect(200)["id"],
            id
        );
    }
    fixture.get("/v1/instances/%FF").await.problem(400, "invalid_input");
    fixture.get("/v1/instances/a%00b").await.problem(422, "invalid_input");
}

#[tokio::test]
async fn an_instance_needs_no_body_and_its_id_is_taken_once() {
    let fixture = Fixture::new().await;
    let id = &fixture.ask(Request::new("POST /v1/machines/order/instances")).await.expect(201)["id"];
    fixture.post("/v1/machines/order/instances", json!({"id": id})).await.problem(409, "already_exists");
    fixture.post("/v1/machines/oder/instances", json!({})).await.problem(404, "not_found");
}

#[tokio::test]
async fn a_refused_event_has_the_status_of_its_cause() {
    let fixture = Fixture::new().await;
    fixture.runtime.update("o", json!({"total": 0})).await.unwrap();
    fixture.ask(event("ship")).await.problem(409, "no_transition");
    fixture.ask(event("pay")).await.problem(422, "validation_failed");
    fixture.ask(event("cancel")).await.expect(200);
    fixture.ask(event("pay")).await.problem(409, "finished");
}

#[tokio::test]
async fn a_dry_run_writes_nothing_even_if_it_is_misspelt_or_not_on_offer() {
    let fixture = Fixture::new().await;
    let dry = "/v1/instances/o/events?dry_run=true";
    assert_eq!(fixture.post(dry, json!({"event": "pay"})).await.expect(200)["dry_run"], true);
    let refusal = fixture.post(dry, json!({"event": "ship"})).await.problem(409, "no_transition");
    assert_eq!(refusal["offered"], json!(["coupon", "pay", "cancel"]));
    fixture
        .post("/v1/instances/o/events?dryrun=true", json!({"event": "pay"}))
        .await
        .problem(400, "invalid_input");
    fixture.ask(Request::new("DELETE /v1/instances/o?dry_run=true")).await.problem(400, "invalid_input");
    assert_eq!(fixture.revision().await, 1);
}

#[tokio::test]
async fn a_bad_body_is_refused_with_its_cause() {
    let fixture = Fixture::new().await;
    let deep = format!(r#"{{"event": "pay", "data": {}{}}}"#, "[".repeat(50_000), "]".repeat(50_000));
    for (body, status, code, cause) in [
        (r#"{"event": "pay""#, 400, "invalid_input", "the body"),
        (r#"{"event": "pay",}"#, 400, "invalid_input", "trailing comma"),
        (r#"{"event": "pay", "data": {"card": "a", "card": "b"}}"#, 400, "invalid_input", "card"),
        (r#"{"event": "pay", "dta": 1}"#, 422, "invalid_input", "dta"),
        (r#"["pay", null, null]"#, 422, "invalid_input", "object"),
        (r#"{"event": "pay", "by": 7}"#, 422, "invalid_input", "by: "),
        (r#"{"event": "pay", "data": "\ud800"}"#, 400, "invalid_input", "the body"),
        (r#"{"event": "pay", "data": 1e999}"#, 400, "invalid_input", "the body"),
        ("{}", 422, "invalid_input", "event"),
        (r#"{"event": "pay", "data": {"card": 1}}"#, 422, "invalid_event", "card"),
        (&deep, 413, "limit_exceeded", "json_depth"),
    ] {
        let problem = fixture.ask(event("").json(body)).await.problem(status, code);
        assert!(problem["detail"].as_str().unwrap().contains(cause), "{problem}");
    }
    assert_eq!(fixture.revision().await, 1);
}

#[tokio::test]
async fn pages_give_everything_once() {
    let fixture = Fixture::new().await;
    fixture.step(3).await;
    for id in ["a", "b", "c"] {
        fixture.runtime.create("order", id).await.unwrap();
    }
    fixture.runtime.trigger("b", "pay").await.unwrap();
    for (path, key, expected) in [
        ("/v1/instances?machine=&state=&limit=3", "id", json!(["a", "b", "c", "o"])),
        ("/v1/instances?machine=order&state=Unpaid&limit=1", "id", json!(["a", "c", "o"])),
        ("/v1/instances?idle=1h", "id", json!([])),
        ("/v1/instances?parked=true", "id", json!([])),
        ("/v1/instances/o/history?limit=2", "revision", json!([1, 2, 3, 4])),
        ("/v1/instances/o/history?limit=2&after=1", "revision", json!([2, 3, 4])),
    ] {
        let (mut found, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = fixture.get(&format!("{path}{cursor}")).await.expect(200);
            found.extend(page["items"].as_array().unwrap().iter().map(|item| item[key].clone()));
            match &page["next"] {
                Value::Null => break,
                next => cursor = format!("&cursor={}", next.as_str().unwrap()),
            }
        }
        assert_eq!(json!(found), expected, "{path}");
    }
    fixture.get("/v1/instances/o/history?cursor=x").await.problem(422, "invalid_input");
}

#[tokio::test]
async fn a_length_of_time_needs_its_unit_and_has_a_bound() {
    let fixture = Fixture::new().await;
    fixture.get("/v1/instances?idle=36525d").await.expect(200);
    for (idle, advice) in [("30", "unit"), ("36526d", "100 years"), ("99999999999d", "100 years")] {
        let problem = fixture.get(&format!("/v1/instances?idle={idle}")).await.problem(422, "invalid_input");
        assert!(problem["detail"].as_str().unwrap().contains(advice), "{problem}");
    }
}

#[tokio::test]
async fn no_route_passes_over_a_misspelt_key() {
    let fixture = Fixture::new().await;
    for line in fixture.routes().into_iter().filter(|line| line.contains("/v1/")) {
        let refusal = fixture.ask(Request::new(format!("{line}?mistake=1"))).await;
        assert!(refusal.problem(400, "invalid_input").to_string().contains("`mistake`"), "{line}");
        // A definition is the loader's to judge.
        if !line.starts_with("GET") && !line.starts_with("PUT") {
            let refusal = fixture.ask(Request::new(&line).json(json!({"mistake": 1}))).await;
            assert!(refusal.problem(422, "invalid_input").to_string().contains("`mistake`"), "{line}");
        }
    }
}

#[tokio::test]
async fn a_misspelt_parameter_is_told_all_that_its_route_takes() {
    let fixture = Fixture::new().await;
    let send = async |query: &str| {
        fixture.post(&format!("/v1/instances/o/events?{query}"), json!({"event": "pay"})).await
    };
    let refusal = send("untill=Paid").await.problem(400, "invalid_input").to_string();
    assert!(refusal.contains("expected one of `dry_run`, `until`, `timeout`"), "{refusal}");
    let refusal = fixture.get("/v1/instances?stat=Paid").await.problem(400, "invalid_input").to_string();
    assert!(refusal.contains("`machine`") && refusal.contains("`state`"), "{refusal}");

    send("dry_run=true&until=Paid").await.problem(422, "invalid_input");
    assert_eq!(send("dry%5Frun=true").await.expect(200)["dry_run"], true);
    assert_eq!(fixture.revision().await, 1);
}

#[tokio::test]
async fn a_parked_input_can_be_found_and_retried() {
    let fixture = Fixture::new().await;
    let chart = json!({"states": [{"name": "A", "on_enter_actions": [{"send": "go"}]}, {"name": "B"}],
        "transitions": [{"from": "A", "event": "go", "to": "B", "actions": [{"assign": {"n": "1 / memory.d"}}]}],
        "memory": {"d": 0, "n": 0}});
    fixture.runtime.define("divider", &Chart::load(chart.to_string()).unwrap()).await.unwrap();
    fixture.runtime.create("divider", "d").await.unwrap();
    fixture.runtime.work_until_idle().await.unwrap();
    let input = &fixture.get("/v1/instances?parked=true").await.expect(200)["items"][0]["parked"][0]["id"];
    assert!(
        fixture.get("/metrics").await.text.contains("statewright_parked_instances{machine=\"divider\"} 1")
    );

    fixture.ask(Request::new("PATCH /v1/instances/d").json(json!({"memory": {"d": 1}}))).await.expect(200);
    assert_eq!(
        fixture.post("/v1/instances/d/retry", json!({"input": input})).await.expect(200)["retried"],
        1
    );
    fixture.runtime.work_until_idle().await.unwrap();
    assert_eq!(fixture.get("/v1/instances/d/history").await.expect(200)["items"][3]["state"], json!(["B"]));
}

#[tokio::test]
async fn unknown_routes_and_methods_get_problem_documents() {
    let fixture = Fixture::new().await;
    fixture.get("/v2/instances").await.problem(404, "not_found");
    let answer = fixture.get("/v1/instances/o/events").await;
    answer.problem(405, "invalid_input");
    assert_eq!(answer.header("allow"), Some("POST"));
}

#[tokio::test]
async fn the_router_can_be_mounted_in_another_service() {
    let fixture = Fixture::new().await;
    let app = Router::new()
        .nest("/{tenant}/api", fixture.mounted(|server| server).router())
        .fallback(async || "theirs");
    let listener = TcpListener::bind(LOOPBACK).await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(axum::serve(listener, app).into_future());

    let create = Request::new("POST /acme/api/v1/machines/order/instances").json(json!({"id": "a/b"}));
    assert_eq!(create.to(address).await.header("location"), Some("/acme/api/v1/instances/a%2Fb"));
    assert_eq!(Request::new("GET /acme/api/v1/instances/a%2Fb").to(address).await.expect(200)["id"], "a/b");
    assert_eq!(Request::new("GET /elsewhere").to(address).await.text, "theirs");
}

#[tokio::test]
async fn a_blank_filter_is_left_out_but_a_blank_dry_run_is_refused() {
    let fixture = Fixture::new().await;
    let page = fixture.get("/v1/instances?machine=&state=&cursor=&limit=").await.expect(200);
    assert_eq!(page["items"][0]["id"], "o");
    fixture
        .post("/v1/instances/o/events?dry_run=", json!({"event": "pay"}))
        .await
        .problem(400, "invalid_input");
    assert_eq!(fixture.revision().await, 1);
}

#[tokio::test]
async fn a_name_that_does_not_exist_is_refused_and_not_taken_for_an_empty_answer() {
    let fixture = Fixture::new().await;
    assert_eq!(fixture.get("/v1/instances?state=Paid").await.expect(200)["items"], json!([]));
    fixture.get("/v1/instances?machine=oder").await.problem(404, "not_found");
    fixture.get("/v1/instances?state=Payd").await.problem(422, "unknown_state");
    let map = json!({"map": {"Unpayd": "Paid"}});
    fixture.post("/v1/machines/order/migrate", map).await.problem(422, "unknown_state");
    fixture.post("/v1/instances/o/retry", json!({"input": 99})).await.problem(404, "not_found");
}

#[tokio::test]
async fn a_list_names_a_damaged_instance_over_both_protocols() {
    let fixture = Fixture::new().await;
    let database = rusqlite::Connection::open(fixture.directory.path().join("test.db")).unwrap();
    database.execute("UPDATE instances SET snapshot = '{'", []).unwrap();
    let damaged = &fixture.get("/v1/instances").await.expect(200)["damaged"][0];
    assert_eq!(damaged["id"], "o");

    let router = fixture.mounted(|server| server).grpc_router();
    let page = next_data(&mut call_in(&router, "/statewright.v1.Machines/List", &[]).await.into_body()).await;
    assert!(String::from_utf8_lossy(&page).contains(damaged["error"]["code"].as_str().unwrap()));
}

#[tokio::test]
async fn a_route_of_ones_own_can_answer_as_ours_do() {
    let fixture = Fixture::new().await;
    let theirs = problem_response(fixture.runtime.trigger("o", "ship").await.unwrap_err());
    assert_eq!(theirs.status(), 409);
    assert_eq!(next_data(&mut theirs.into_body()).await, fixture.ask(event("ship")).await.text);
}
