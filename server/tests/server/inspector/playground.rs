//! The playground's routes, and their bounds.

use futures_util::future::join_all;
use serde_json::{Value, json};

use super::site::{Site, star};

const INVOICE: &str = r#"{
    "states": [{"name": "Open"}, {"name": "Overdue"}, {"name": "Paid", "type": "final"}],
    "transitions": [{"from": "Open", "after": "30d", "to": "Overdue"}, {"from": "Open", "event": "pay", "to": "Paid"}]
}"#;

/// One state, and one transition that assigns `value` to itself.
fn repeating(trigger: (&str, &str), start: Value, next: &str) -> String {
    let transition =
        json!({"from": "A", trigger.0: trigger.1, "to": "A", "actions": [{"assign": {"value": next}}]});
    json!({"memory": {"value": start}, "states": [{"name": "A"}], "transitions": [transition]}).to_string()
}

fn endless_check() -> Value {
    let definition = repeating(("event", "add"), json!(0), "memory.value + 1");
    json!({"definition": definition, "never": ["memory.value * memory.value == 2"]})
}

#[tokio::test]
async fn an_error_has_its_place_and_the_other_routes_refuse_with_it() {
    let site = Site::new().await;
    let draft = json!({"definition": INVOICE.replace(r#""to": "Paid""#, r#""to": "Payd""#)});
    let (status, verdict) = site.playground("check", draft.clone()).await;
    let error = &verdict["diagnostics"][0];
    assert_eq!((status, &verdict["valid"]), (200, &json!(false)));
    assert_eq!((&error["line"], &error["suggestion"]), (&json!(3), &json!("did you mean `Paid`?")));
    for route in ["diagram", "simulate", "verify"] {
        let (status, problem) = site.playground(route, draft.clone()).await;
        assert_eq!((status, &problem["diagnostics"][0]), (422, error), "{route}");
    }
    let valid = site.playground("check", json!({"definition": INVOICE})).await;
    assert_eq!(valid, (200, json!({"valid": true, "diagnostics": []})));
}

#[tokio::test]
async fn a_definition_past_the_playgrounds_limits_is_told_which() {
    let site = Site::new().await;
    let long = json!({"definition": INVOICE.to_owned() + &" ".repeat(256 << 10)});
    let (_, verdict) = site.playground("check", long).await;
    assert!(verdict["diagnostics"][0]["message"].as_str().unwrap().contains("`definition_bytes` of 262144"));
    let (_, sketch) = site.playground("diagram", json!({"definition": star(500)})).await;
    assert!(sketch["undrawn"].as_str().unwrap().contains("layout_work"));
}

#[tokio::test]
async fn a_simulation_goes_on_after_a_refusal_and_says_what_to_highlight() {
    let site = Site::new().await;
    let inputs = json!([{"event": "ship"}, {"wait": "30d"}]);
    let experiment = json!({"definition": INVOICE, "memory": {"id": u64::MAX}, "inputs": inputs});
    let (_, run) = site.playground("simulate", experiment).await;
    assert_eq!(run["turns"][1]["error"]["code"], "no_transition");
    let last = &run["turns"][2];
    assert_eq!((&last["entered"], &last["transitions"]), (&json!(["Overdue"]), &json!([[0, "Open"]])));
    assert_eq!(last["memory"]["id"], u64::MAX);

    let (_, run) = site.playground("simulate", json!({"definition": INVOICE})).await;
    assert_eq!((&run["events"], &run["pending"][0]["name"]), (&json!(["pay"]), &json!("after 30d in Open")));
    let (_, run) = site.playground("simulate", json!({"definition": INVOICE, "states": ["Overdue"]})).await;
    assert_eq!(run["turns"][0]["state"], json!(["Overdue"]));
}

#[tokio::test]
async fn a_malformed_input_is_named_by_its_number() {
    let experiment = json!({"definition": INVOICE, "inputs": [{"wait": 1}, {"wait": "soon"}]});
    let (status, problem) = Site::new().await.playground("simulate", experiment).await;
    assert_eq!(status, 422);
    assert!(problem["message"].as_str().unwrap().starts_with("input 2: "), "{problem}");
}

#[tokio::test]
async fn a_simulation_is_bounded_in_steps_inputs_and_size() {
    let site = Site::new().await;
    let simulate = async |definition: String, input: Value, times| {
        site.playground("simulate", json!({"definition": definition, "inputs": vec![input; times]})).await
    };
    let ticking = repeating(("after", "1ms"), json!(0), "memory.value + 1");
    let (_, run) = simulate(ticking, json!({"wait": "100d"}), 1).await;
    assert_eq!(
        (&run["turns"][1]["error"]["limit"], &run["turns"][1]["time"]),
        (&json!("wait_steps"), &json!(1000))
    );

    let doubling = || repeating(("event", "go"), json!("x"), "memory.value + memory.value");
    let (_, run) = simulate(doubling(), json!({"event": "go"}), 21).await;
    assert_eq!(run["turns"][21]["error"]["limit"], "expression_work");
    for (times, reason) in [(1000, "past 2 MiB"), (1001, "more than 1000 inputs")] {
        let (status, problem) = simulate(doubling(), json!({"event": "go"}), times).await;
        assert!(status == 413 && problem["message"].as_str().unwrap().contains(reason), "{problem}");
    }
}

#[tokio::test]
async fn a_fan_out_that_would_fill_memory_is_refused_before_it_does() {
    let (shout, again) = (json!({"emit": "news", "data": {"text": "memory.text"}}), json!({"send": "go"}));
    let definition = json!({
        "memory": {"text": "x".repeat(200_000)},
        "states": [{"name": "A"}],
        "transitions": [{"from": "A", "event": "go", "to": null, "actions": [shout, again, again]}],
    });
    let experiment = json!({"definition": definition.to_string(), "inputs": [{"event": "go"}, {"wait": 0}]});
    let (status, problem) = Site::new().await.playground("simulate", experiment).await;
    assert_eq!((status, &problem["code"]), (413, &json!("limit_exceeded")));
    assert!(!problem["message"].as_str().unwrap().contains("answer"), "it was played to its end: {problem}");
}

#[tokio::test]
async fn a_longer_definition_gets_fewer_microsteps() {
    let site = Site::new().await;
    let count = json!({"from": "A", "always": true, "guard": "memory.n < 20", "to": "A",
        "actions": [{"assign": {"n": "memory.n + 1"}}]});
    let definition =
        json!({"memory": {"n": 0}, "states": [{"name": "A"}], "transitions": [count]}).to_string();
    for (padding, code) in [(50_000, Value::Null), (250_000, json!("unsettled"))] {
        let experiment = json!({"definition": definition.clone() + &" ".repeat(padding)});
        assert_eq!(site.playground("simulate", experiment).await.1["code"], code);
    }
}

#[tokio::test]
async fn inputs_and_properties_are_taken_up_to_their_bounds() {
    let site = Site::new().await;
    let inputs = vec![json!({"wait": 1}); 1000];
    assert_eq!(site.playground("simulate", json!({"definition": INVOICE, "inputs": inputs})).await.0, 200);
    for (count, status) in [(16, 200), (17, 422)] {
        let properties = json!({"definition": INVOICE, "reach": vec!["Paid"; count]});
        assert_eq!(site.playground("verify", properties).await.0, status);
    }
}

#[tokio::test]
async fn the_checker_gives_findings_and_witnesses_with_their_inputs() {
    let properties = json!({"definition": INVOICE, "reach": ["Paid"]});
    let (_, result) = Site::new().await.playground("verify", properties).await;
    assert_eq!((&result["complete"], &result["findings"][0]["kind"]), (&json!(true), &json!("deadlock")));
    assert_eq!(result["witnesses"][0]["steps"], json!([{"event": "pay"}]));
}

#[tokio::test]
async fn a_crowd_of_endless_checks_is_stopped_or_turned_away_and_others_are_served_meanwhile() {
    let site = Site::new().await;
    let checks = join_all((0..50).map(|_| site.playground("verify", endless_check())));
    let (answers, (status, _)) =
        tokio::join!(checks, site.playground("check", json!({"definition": INVOICE})));
    assert_eq!(status, 200);

    let (stopped, refused): (Vec<_>, Vec<_>) = answers.iter().partition(|(status, _)| *status == 200);
    assert!(!stopped.is_empty() && !refused.is_empty());
    for (_, result) in stopped {
        assert!(
            result["complete"] == false && result["stopped"].as_str().unwrap().contains("limit of"),
            "{result}"
        );
    }
    assert!(refused.iter().all(|(status, problem)| *status == 503 && problem["code"] == "overloaded"));
}
