//! Instances that outlive their makers.

use serde_json::{Value, json};
use statewright::{Chart, Event, NoHandler, System};

use crate::kit::*;

const ORDER: &str = r#"{
    "memory": {"errors": []},
    "states": [{"name": "Open"}],
    "transitions": [
        {"from": "Open", "event": "bill", "to": null, "actions": [
            {"spawn": "invoice", "id": "event.data", "input": {"total": 40}}, {"send": "pay", "to": "event.data"}]},
        {"from": "Open", "event": "error.execution", "to": null, "actions": [{"assign": {"errors": "memory.errors + [event.data.code]"}}]}]
}"#;
const INVOICE: &str = r#"{
    "memory": {"payments": 0},
    "states": [{"name": "Open"}],
    "transitions": [{"from": "Open", "event": "pay", "to": null, "actions": [{"assign": {"payments": "memory.payments + 1"}}]}]
}"#;

async fn shop() -> System {
    let system = System::new();
    system.register("invoice", &chart(INVOICE), NoHandler, ());
    system.register("order", &chart(ORDER), NoHandler, ());
    system.start("order", "o", Value::Null).await.unwrap();
    system
}

#[tokio::test(start_paused = true)]
async fn a_spawned_instance_hears_what_follows_and_outlives_its_maker() {
    let system = shop().await;
    system.trigger("o", Event::new("bill").data("i")).await.unwrap();
    pass(1).await;
    system.remove("o");
    pass(1).await;
    assert_eq!(system.ids(), ["i"]);
    assert_eq!(json!(system.snapshot("i").await.unwrap().memory()), json!({"total": 40, "payments": 1}));
}

#[tokio::test(start_paused = true)]
async fn an_id_that_is_taken_is_an_error_but_a_repeat_of_the_same_spawn_is_not() {
    let system = shop().await;
    tokio::task::unconstrained(system.trigger("o", Event::new("bill").data("i"))).await.unwrap();
    let before = tokio::task::unconstrained(system.snapshot("o")).await.unwrap();
    assert_eq!(before.pending()[0].name(), "spawn of invoice to i");
    pass(1).await;
    system.remove("o");
    system.restore("order", before).unwrap();
    pass(1).await;
    assert_eq!(system.snapshot("o").await.unwrap().memory()["errors"], json!([]));
    system.trigger("o", Event::new("bill").data("i")).await.unwrap();
    pass(1).await;
    assert_eq!(system.snapshot("o").await.unwrap().memory()["errors"], json!(["already_exists"]));
}

#[test]
fn the_owner_of_an_instance_is_handed_the_spawn() {
    let mut machine = start(ORDER);
    assert_says(machine.trigger(Event::new("bill").data(7), T0).unwrap_err(), "an id is a string");
    machine.trigger(Event::new("bill").data("i"), T0).unwrap();
    let spawn = reopen(&machine).take_messages(T0).remove(0);
    assert_eq!(
        (spawn.spawns(), spawn.to(), spawn.event().data()),
        (Some("invoice"), "i", &json!({"total": 40}))
    );
}

#[test]
fn a_spawn_needs_an_id() {
    let error = Chart::load(r#"{"states": [{"name": "A", "on_enter_actions": [{"spawn": "invoice"}]}]}"#);
    assert_says(error.unwrap_err(), "needs an `id`");
}
