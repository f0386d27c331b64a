//! The ids of child machines, and a parent and a child that cross each other. `system.rs` has their usual life.

use serde_json::json;
use statewright::{Instance, Limit, System};

use crate::kit::*;

#[test]
fn each_child_has_its_own_id_and_a_service_has_none() {
    let parent = chart(
        r#"{"states": [{"name": "A", "invoke": [
                {"src": "work"}, {"id": "left", "machine": "arm"}, {"id": "right", "machine": "arm"}]}],
            "transitions": [{"from": "A", "event": "wave", "to": null, "actions": [{"send": "up", "to": "child('right')"}]}]}"#,
    );
    let mut parent = Instance::builder(&parent).id("robot").start(T0).unwrap();
    let invocations = parent.take_invocations(T0);
    let ids: Vec<_> = invocations.iter().map(|each| each.child_id()).collect();
    assert_eq!(ids, [None, Some("robot/left/1"), Some("robot/right/1")]);
    assert_eq!(invocations[0].instance_id(), "robot");

    parent.trigger("wave", T0).unwrap();
    assert_eq!(parent.take_messages(T0)[0].to(), "robot/right/1");
}

#[test]
fn a_childs_id_is_readable_where_it_can_be_and_valid_for_any_attempt() {
    let child_id = |parent: &str, invoke: &str| {
        let chart = chart(json!({"states": [{"name": "A", "invoke": [{"id": invoke, "machine": "arm"}]}]}));
        let mut parent = Instance::builder(&chart).id(parent).start(T0).unwrap();
        parent.take_invocations(T0)[0].child_id().unwrap().to_owned()
    };
    let long = "x".repeat(200);
    assert_eq!(child_id(&long, "arm"), format!("{long}/arm/1"));

    let ids = (201..=255).map(|length| child_id(&"x".repeat(length), "arm"));
    for id in ids.chain([child_id("robot", "left\narm")]) {
        let last_attempt = format!("{id}.{}", u32::MAX);
        Instance::builder(&chart(r#"{"states": [{"name": "A"}]}"#)).id(last_attempt).start(T0).unwrap();
    }
}

#[test]
fn starting_a_child_counts_towards_a_chain_and_starting_a_service_does_not() {
    for (kind, state) in [("machine", "A"), ("src", "B")] {
        let definition = json!({
            "states": [{"name": "A", "on_enter_actions": [{"send": "go"}]}, {"name": "B", "invoke": [{kind: "work"}]}],
            "transitions": [{"from": "A", "event": "go", "to": "B"}]});
        let mut machine = start_chart(&limited(Limit::SendChain, 1, definition));
        machine.advance(T0);
        assert_eq!(machine.state(), state, "{kind}");
    }
}

const PARENT: &str = r#"{"states": [{"name": "Home", "invoke": [{"machine": "child"}]}, {"name": "Away"}],
    "transitions": [{"from": "Home", "event": "leave", "to": "Away"}]}"#;

/// The child's `end` runs an after-commit action that fails, which keeps it in the system.
fn family() -> System {
    let child = r#"{"states": [{"name": "Playing"}, {"name": "Asleep", "type": "final"}], "transitions": [
        {"from": "Playing", "event": "end", "to": "Asleep", "actions": [{"action_type": "give_up", "after_commit": true}]}]}"#;
    let system = System::new();
    system.register("parent", &chart(PARENT), Recorder::default(), ());
    system.register("child", &chart(child), Recorder::default(), ());
    system
}

#[tokio::test(start_paused = true)]
async fn a_child_that_ends_just_as_it_is_stopped_takes_no_further_step() {
    let system = family();
    system.start("parent", "parent", ()).await.unwrap();
    pass(1).await;
    let child = system.get::<()>("parent/child/1").unwrap();
    system.trigger("parent", "leave").await.unwrap();
    assert_eq!(child.trigger("end").await.unwrap().revision(), 2);
    pass(1).await;
    // The third is the parking of its action.
    assert_eq!((child.revision(), parked(child.snapshot().await).len()), (3, 1));
}

#[tokio::test(start_paused = true)]
async fn stopping_a_child_that_is_gone_is_no_failure() {
    let mut parent = Instance::builder(&chart(PARENT)).id("parent").start(T0).unwrap();
    parent.trigger("leave", T0).unwrap();
    assert_eq!(parent.snapshot().unwrap().pending()[0].name(), "cancel to parent/child/1");

    let system = family();
    system.restore("parent", parent.snapshot().unwrap()).unwrap();
    pass(1).await;
    let parent = system.snapshot("parent").await.unwrap();
    assert_eq!((parent.pending(), parent.parked()), (vec![], vec![]));
}
