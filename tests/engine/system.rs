//! Many machines: sends between them, parents and children.

use serde_json::{Value, json};
use statewright::{Error, Event, NoHandler, Snapshot, StateMachine, System};
use tokio::task::JoinSet;

use crate::kit::*;

const PEER: &str = r#"{
    "memory": {"heard": [], "errors": []},
    "states": [{"name": "A"}],
    "transitions": [
        {"from": "A", "event": "tell", "to": null, "actions": [{"send": "hear", "to": "memory.peer", "data": "event.data"}]},
        {"from": "A", "event": "hear", "to": null, "actions": [{"assign": {"heard": "memory.heard + [event.data]"}}]},
        {"from": "A", "event": "ping", "to": null, "actions": [{"send": "ping", "to": "memory.peer"}]},
        {"from": "A", "event": "error.execution", "to": null, "actions": [{"assign": {"errors": "memory.errors + [event.data.code]"}}]}]
}"#;

async fn peers() -> System {
    let system = System::new();
    system.register("peer", &chart(PEER), NoHandler, ());
    system.start("peer", "left", json!({"peer": "right"})).await.unwrap();
    system.start("peer", "right", json!({"peer": "left"})).await.unwrap();
    system
}

async fn field(system: &System, id: &str, name: &str) -> Value {
    system.snapshot(id).await.unwrap().memory()[name].clone()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn two_machines_that_send_to_each_other_keep_the_order_and_never_deadlock() {
    let (system, mut tasks) = (peers().await, JoinSet::new());
    for (id, system) in [("left", system.clone()), ("right", system.clone())] {
        tasks.spawn(async move {
            for n in 0..300 {
                system.trigger(id, Event::new("tell").data(n)).await.unwrap();
            }
            system.get::<()>(id).unwrap().idle().await.unwrap();
        });
    }
    tasks.join_all().await;
    for id in ["left", "right"] {
        system.get::<()>(id).unwrap().idle().await.unwrap();
        assert_eq!(field(&system, id, "heard").await, Value::from_iter(0..300));
    }
}

#[tokio::test(start_paused = true)]
async fn an_endless_rally_and_a_send_to_nobody_become_error_execution() {
    let system = peers().await;
    system.trigger("left", "ping").await.unwrap();
    pass(1).await;
    assert!(system.remove("right") && !system.remove("right"));
    system.trigger("left", "tell").await.unwrap();
    pass(1).await;
    assert_eq!(field(&system, "left", "errors").await, json!(["limit_exceeded", "not_found"]));
}

#[tokio::test]
async fn wrong_ids_names_and_types_are_refused() {
    let system = peers().await;
    assert_eq!(code(system.start("peer", "left", ()).await), "already_exists");
    assert_says(system.start("pear", "third", ()).await.unwrap_err(), "did you mean `peer`?");
    assert_eq!(code(system.trigger("third", "tell").await), "not_found");
    assert_eq!(code(system.get::<u8>("left")), "invalid_input");
    assert_eq!(system.ids(), ["left", "right"]);
}

#[tokio::test(start_paused = true)]
async fn a_machine_with_another_chart_and_context_can_join() {
    let system = peers().await;
    let greeter = chart(
        r#"{"states": [{"name": "A", "on_enter_actions": [{"send": "hear", "to": "'left'", "data": "instance.id"}]}]}"#,
    );
    StateMachine::builder(&greeter).context(7u8).id("guest").system(&system).start().await.unwrap();
    pass(1).await;
    assert_eq!(field(&system, "left", "heard").await, json!(["guest"]));
    assert_eq!(*system.get::<u8>("guest").unwrap().context.read().await, 7);
}

const CHECKOUT: &str = r#"{
    "id": "checkout",
    "states": [
        {"name": "Cart"},
        {"name": "Shipping", "invoke": [{"id": "ship", "machine": "shipment", "input": {"to": "'Oslo'"}}],
         "on_enter_actions": [{"send": "parcel.label", "to": "child('ship')"}]},
        {"name": "Over"}],
    "transitions": [
        {"from": "Cart", "event": "buy", "to": "Shipping"},
        {"from": "Cart", "after": "1d", "to": "Over"},
        {"from": "Shipping", "event": "parcel.*", "to": null, "actions": [{"send": {"expr": "event.name"}, "to": "child('ship')"}]},
        {"from": "Shipping", "event": "labelled", "to": null, "actions": [{"action_type": "labelled"}]},
        {"from": "Shipping", "event": "*", "to": "Over", "actions": [{"assign": {"end": "[event.name, event.data]"}}]}]
}"#;

const SHIPMENT: &str = r#"{
    "on_enter_actions": [{"action_type": "pack"}],
    "states": [{"name": "Packed"}, {"name": "Away"}, {"name": "There", "type": "final", "output": {"at": "memory.to"}}],
    "transitions": [
        {"from": "Packed", "event": "parcel.label", "to": null, "actions": [{"send": "labelled", "to": "parent()"}]},
        {"from": "Packed", "event": "parcel.leave", "to": "Away"},
        {"from": "Away", "after": "2d", "to": "There"}]
}"#;

const DAY: u64 = 86_400_000;

fn shop(shipment: &str) -> (System, Recorder) {
    let (system, recorder) = (System::new(), Recorder::default());
    system.register("checkout", &chart(CHECKOUT), recorder.clone(), ());
    system.register("shipment", &chart(shipment), recorder.clone(), ());
    (system, recorder)
}

async fn buy(system: &System) {
    system.start("checkout", "order", ()).await.unwrap();
    system.trigger("order", "buy").await.unwrap();
    pass(1).await;
}

#[tokio::test(start_paused = true)]
async fn a_parents_snapshot_includes_its_child_which_goes_on_after_a_restore() {
    let (system, recorder) = shop(SHIPMENT);
    buy(&system).await;
    assert_eq!(recorder.take(), ["pack", "labelled"]);
    system.trigger("order", "parcel.leave").await.unwrap();
    pass(DAY).await;
    let saved = Snapshot::from_json(system.snapshot("order").await.unwrap().to_json()).unwrap();
    assert_eq!(saved.children().map(Snapshot::states).collect::<Vec<_>>(), [["Away"]]);
    assert_eq!(code(restore(&chart(CHECKOUT), &saved)), "invalid_snapshot");
    drop(system);
    pass(0).await;
    assert_eq!(tasks_alive(), 0);

    let (system, recorder) = shop(SHIPMENT);
    system.restore("checkout", saved).unwrap();
    pass(DAY + 1).await;
    assert_eq!(field(&system, "order", "end").await, json!(["done.invoke.ship", {"at": "Oslo"}]));
    assert_eq!((system.ids(), recorder.take(), tasks_alive()), (vec!["order".to_owned()], vec![], 0));
}

#[tokio::test(start_paused = true)]
async fn leaving_the_state_stops_the_child() {
    let (system, _) = shop(SHIPMENT);
    buy(&system).await;
    system.trigger("order", "parcel.leave").await.unwrap();
    assert_eq!(system.ids(), ["order", "order/ship/2"]);
    system.trigger("order", "cancel").await.unwrap();
    pass(1).await;
    assert_eq!((system.ids().len(), tasks_alive()), (1, 0));
}

#[tokio::test(start_paused = true)]
async fn a_child_that_cannot_start_ends_in_the_invokes_error_event() {
    let (system, _) = shop(&SHIPMENT.replace(r#""pack""#, r#""give_up""#));
    buy(&system).await;
    let end = field(&system, "order", "end").await;
    assert_eq!(json!([end[0], end[1]["code"]]), json!(["error.invoke.ship", "declined"]));
    assert_eq!(system.ids(), ["order"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn a_send_from_an_entry_action_finds_the_child_and_a_snapshot_at_any_moment_loses_nothing() {
    for _ in 0..200 {
        let (system, _) = shop(SHIPMENT);
        system.start("checkout", "order", ()).await.unwrap();
        system.trigger("order", "buy").await.unwrap();
        let saved = system.snapshot("order").await.unwrap();

        let (system, _) = shop(SHIPMENT);
        system.restore("checkout", saved).unwrap();
        let order = system.get::<()>("order").unwrap();
        let mut reports = order.subscribe();
        // The start, `buy`, and then the child's answer.
        while order.revision() < 3 {
            reports.next().await.unwrap();
        }
        assert_eq!((order.revision(), order.state().as_str()), (3, "Shipping"));
    }
}

#[tokio::test]
async fn an_unknown_child_machine_is_an_error_that_names_its_state_before_anything_runs() {
    let error = StateMachine::builder(&chart(CHECKOUT)).start().await.unwrap_err();
    assert!(matches!(&error, Error::NotFound { id, .. } if id == "shipment"));
    assert_says(error, "the state `Shipping` of `checkout` invokes it");
}

#[tokio::test(start_paused = true)]
async fn a_machine_that_invokes_itself_stops_at_16_generations_and_can_be_saved() {
    let doll = chart(r#"{"states": [{"name": "A", "invoke": [{"machine": "doll"}]}]}"#);
    let [system, other] = [System::new(), System::new()];
    [&system, &other].iter().for_each(|system| system.register("doll", &doll, NoHandler, ()));
    system.start("doll", "outer", ()).await.unwrap();
    pass(1).await;
    let saved = system.snapshot("outer").await.unwrap().to_json();
    other.restore("doll", serde_json::from_str(&saved).unwrap()).unwrap();
    assert_eq!((system.ids().len(), other.ids()), (17, system.ids()));
}

#[tokio::test(start_paused = true)]
async fn an_instance_stays_once_its_start_has_committed_even_if_the_starter_leaves() {
    let definition = r#"{"states": [{"name": "New", "on_enter_actions": [{"action_type": "mail", "after_commit": true}]}]}"#;
    let mail = async || tokio::time::sleep(std::time::Duration::from_secs(2)).await;
    let system = System::new();
    system.register("m", &chart(definition), statewright::Handlers::new().action("mail", mail), ());
    tokio::time::timeout(std::time::Duration::from_secs(1), system.start("m", "a", ())).await.unwrap_err();
    system.get::<()>("a").unwrap().idle().await.unwrap();
    assert!(system.snapshot("a").await.unwrap().pending().is_empty());
}
