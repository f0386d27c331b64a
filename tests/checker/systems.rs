//! Several machines, checked and simulated together.

use serde_json::{Value, json};
use statewright::verify::{Case, Cover, Coverage, FindingKind as Kind, Input};

use crate::kit::*;

fn order() -> Value {
    json!({
        "id": "order",
        "events": {"packed": {"private": true}},
        "states": [
            {"name": "New"},
            {"name": "Shipping", "invoke": [{"machine": "shipment"}], "states": [{"name": "Waiting"}, {"name": "Approved"}]},
            {"name": "Closed", "type": "final"},
        ],
        "transitions": [
            {"from": "New", "event": "pay", "to": "Shipping"},
            {"from": "Waiting", "event": "packed", "to": "Approved", "actions": [{"send": "go", "to": "child('shipment')"}]},
            {"from": "Shipping", "event": "done.invoke.shipment", "to": "Closed"},
        ],
    })
}

fn shipment() -> Value {
    json!({
        "id": "shipment",
        "events": {"go": {"private": true}},
        "states": [{"name": "Packing"}, {"name": "Ready"}, {"name": "Sent", "type": "final"}],
        "transitions": [
            {"from": "Packing", "event": "pack", "to": "Ready", "actions": [{"send": "packed", "to": "parent()", "if": "parent() != null"}]},
            {"from": "Ready", "event": "go", "to": "Sent", "actions": [{"action_type": "post"}]},
        ],
    })
}

fn adding(mut definition: Value, transition: Value) -> Value {
    definition["transitions"].as_array_mut().unwrap().push(transition);
    definition
}

#[test]
fn a_protocol_that_fits_is_proved_and_ends_however_slow_its_messages_are() {
    let result = system(&[&order(), &shipment()]).eventually("Closed").reach("Sent").verify().unwrap();
    assert!(result.is_sound() && result.is_exhaustive(), "{result}");
    // A caller who keeps asking cannot keep a message from arriving.
    let asked = adding(order(), json!({"from": "Approved", "event": "ask", "to": null}));
    assert!(system(&[&asked, &shipment()]).eventually("Closed").verify().unwrap().is_sound());
    let dawdling = adding(shipment(), json!({"from": "Packing", "event": "repack", "to": "Packing"}));
    assert_eq!(kinds(&system(&[&order(), &dawdling]).eventually("Closed").verify().unwrap()), ["eventually"]);
}

#[test]
fn a_message_renamed_in_one_file_is_a_deadlock_told_in_columns() {
    let mut renamed = shipment();
    renamed["transitions"][0]["actions"][0]["send"] = "packd".into();
    assert!(checker(&order()).verify().unwrap().is_sound() && checker(&renamed).verify().unwrap().is_sound());
    let result = system(&[&order(), &renamed]).verify().unwrap();
    let story = "\
deadlock: nothing can happen from `Waiting` in `order`, with `Ready` in `shipment`, and no message that would help is on its way
       order          | order/shipment/2
       start -> New   |
    2. pay -> Waiting | start -> Packing
    3.                | pack -> Ready, sends packd
    4. drops packd    |";
    assert_eq!(result.findings()[0].to_string(), story);
    let last = replay_system(&[&order(), &renamed], &result.findings()[0]).pop().unwrap();
    assert_eq!([last.states(), last.instances()[0].states()], [["Waiting"], ["Ready"]]);
    assert!(first(&result, Kind::UnhandledMessage).message().ends_with("did you mean `packed`?"), "{result}");
}

#[test]
fn the_messages_that_would_be_taken_are_each_named_once_and_without_those_of_the_engine() {
    let mut renamed = shipment();
    renamed["transitions"][0]["actions"][0]["send"] = "zzz".into();
    let twice = adding(order(), json!({"from": "Approved", "event": "packed", "to": null}));
    let twice = adding(twice, json!({"from": "Approved", "event": "done.invoke.shipment", "to": null}));
    let result = system(&[&twice, &renamed]).verify().unwrap();
    let message = first(&result, Kind::UnhandledMessage).message();
    assert_eq!((message.matches("`packed`").count(), message.matches("done.").count()), (1, 0), "{message}");
}

#[test]
fn a_message_that_always_comes_at_the_wrong_time_is_a_finding_and_one_that_may_is_not() {
    let mut early = shipment();
    early["states"][0]["on_enter_actions"] = json!([{"send": "hello", "to": "parent()"}]);
    let greeted = |from: &str| adding(order(), json!({"from": from, "event": "hello", "to": null}));
    assert_eq!(kinds(&system(&[&greeted("Approved"), &early]).verify().unwrap()), ["unhandled_message"]);
    assert!(system(&[&greeted("Waiting"), &early]).verify().unwrap().is_sound());
}

#[test]
fn messages_can_cross_and_a_property_sees_the_states_and_calls_of_children() {
    let cancel = json!({"from": "Approved", "event": "cancel", "to": "Closed", "actions": [{"action_type": "refund"}]});
    let definitions = [&adding(order(), cancel), &shipment()];
    for never in ["calledAfter('post', 'refund')", "calls('refund') > 0 && active('Sent')"] {
        let result = system(&definitions).never(never).verify().unwrap();
        let last = replay_system(&definitions, first(&result, Kind::Never)).pop().unwrap();
        assert_eq!([last.states(), last.instances()[0].states()], [["Closed"], ["Sent"]], "{result}");
    }
    let own = with(shipment(), "properties", json!({"never posts": {"never": "calls('post') > 0"}}));
    assert_eq!(kinds(&system(&[&order(), &own]).verify().unwrap()), ["never"]);
}

#[test]
fn a_state_that_is_entered_again_gets_a_child_of_its_own_and_the_search_ends() {
    let again = adding(order(), json!({"from": "Shipping", "event": "restart", "to": "Shipping"}));
    // The first child's `packed` can come after the restart, so that `go` reaches the second too early.
    let result = system(&[&again, &shipment()])
        .never("active('Approved') && active('Packing')")
        .backlog(1)
        .verify()
        .unwrap();
    let last = replay_system(&[&again, &shipment()], first(&result, Kind::Never)).pop().unwrap();
    assert_eq!(
        (last.states(), last.instances().last().unwrap().id()),
        (&["Approved".to_owned()][..], "order/shipment/3")
    );
    assert!(result.is_complete(), "{result}");
}

#[test]
fn a_child_that_ends_in_time_is_no_timeout_and_one_that_does_not_is() {
    let parent = |timeout: &str| {
        json!({
            "id": "parent",
            "states": [{"name": "A", "invoke": [{"machine": "child", "timeout": timeout}]}, {"name": "Done", "type": "final"}, {"name": "Late", "type": "final"}],
            "transitions": [{"from": "A", "event": "done.invoke.child", "to": "Done"}, {"from": "A", "event": "error.invoke.child", "to": "Late"}],
        })
    };
    let child = with(
        flat(&["Busy", "End"], json!([{"from": "Busy", "after": "1h", "to": "End"}])),
        "id",
        "child".into(),
    );
    let reached = |timeout| {
        let result = system(&[&parent(timeout), &child]).reach("Done").reach("Late").verify().unwrap();
        Vec::from_iter(
            result
                .witnesses()
                .iter()
                .map(|it| replay_system(&[&parent(timeout), &child], it).pop().unwrap().states()[0].clone()),
        )
    };
    assert_eq!(["2h", "30m"].map(reached), [["Done"], ["Late"]]);
}

#[test]
fn data_is_followed_from_a_caller_through_an_input_to_a_childs_guard_and_back() {
    let schema = json!({"type": "object", "required": ["n"], "properties": {"n": {"type": "integer", "minimum": 0, "maximum": 100}}});
    let parent = json!({
        "id": "parent",
        "memory": {"got": 0},
        "events": {"go": {"schema": schema}},
        "states": [{"name": "A"}, {"name": "B", "invoke": [{"machine": "child", "input": {"n": "event.data.n + 1"}}]}, {"name": "End", "type": "final"}],
        "transitions": [{"from": "A", "event": "go", "to": "B"}, {"from": "B", "event": "done.invoke.child", "to": "End", "actions": [{"assign": {"got": "event.data.n"}}]}],
    });
    let child = json!({"id": "child", "states": [{"name": "Done", "type": "final", "output": {"n": "memory.n * 2"}}]});
    let result = system(&[&parent, &child]).never("memory.got == 74").verify().unwrap();
    assert_eq!(steps(first(&result, Kind::Never))[1], r#"go {"n":36}"#);
    assert!(result.is_exhaustive());
}

#[test]
fn a_spawned_instance_is_checked_and_a_second_spawn_of_its_id_is_parked() {
    let spawn =
        json!({"from": "A", "event": "bill", "to": "End", "actions": [{"spawn": "bill", "id": "'bill-1'"}]});
    let seller = with(flat(&["A", "End"], json!([spawn])), "id", "seller".into());
    let bill = |to: &str| {
        with(flat(&["Open", to], json!([{"from": "Open", "event": "pay", "to": to}])), "id", "bill".into())
    };
    assert!(system(&[&seller, &bill("End")]).verify().unwrap().is_sound());
    assert_eq!(kinds(&system(&[&seller, &bill("Stuck")]).verify().unwrap()), ["deadlock"]);
    let twice = adding(seller, with(with(spawn, "to", Value::Null), "event", "early".into()));
    assert_eq!(kinds(&system(&[&twice, &bill("End")]).verify().unwrap()), ["parked"]);
}

#[test]
fn children_that_nothing_reaches_are_explored_in_one_order() {
    let parent = json!({
        "id": "parent",
        "memory": {"items": [1, 2, 3]},
        "states": [{"name": "A", "invoke": [{"machine": "child", "each": "memory.items"}]}, {"name": "End", "type": "final"}],
        "transitions": [{"from": "A", "event": "done.invoke.child", "to": "End"}],
    });
    let states = ["S0", "S1", "S2", "S3", "S4", "End"];
    let chain = states.windows(2).map(|pair| json!({"from": pair[0], "event": "next", "to": pair[1]}));
    let checker = system(&[&parent, &with(flat(&states, chain.collect()), "id", "child".into())]);
    let results = [checker.verify().unwrap(), checker.without_reduction().verify().unwrap()];
    assert!(results.iter().all(|result| result.is_sound() && result.is_exhaustive()));
    assert_eq!(results.map(|result| result.progress().configurations), [39, 343]);
}

#[test]
fn the_marketplace_is_sound_and_its_cases_cover_both_machines() {
    let definitions = ["order", "shipment"].map(|name| example(&format!("marketplace/{name}")));
    let checker = system(&definitions.each_ref()).max_items(2).backlog(1);
    let result = checker
        .clone()
        .never("calls('charge') > 1")
        .never("calls('refund') > size(memory.lines)")
        .verify()
        .unwrap();
    assert!(result.is_sound() && result.sampled() == ["backlog", "memory.lines"], "{result}");
    let written = json!(checker.paths(Cover::Transitions).unwrap().cases()).to_string();
    let mut coverages = definitions.each_ref().map(|definition| Coverage::new(&load(definition)));
    for case in Case::read_all(written).unwrap() {
        case.run_covering_all(&load(&definitions[0]), &mut coverages).unwrap();
    }
    assert_eq!(coverages.map(|coverage| coverage.transition_percent()), [100.0; 2]);
}

#[test]
fn a_simulation_carries_messages_unless_they_are_held() {
    let (mut simulation, _) = simulation(&[&order(), &shipment()]).start().unwrap();
    let mut play = |input: Value| simulation.play(&Input::from_json(&input).unwrap());
    assert_eq!(
        json!(play(json!({"event": "pay"})))["instances"]["order/shipment/2"]["state"],
        json!(["Packing"])
    );
    for (input, refusal) in [
        (json!({"event": "pack", "instance": "order/shipment/1"}), "did you mean `order/shipment/2`?"),
        (json!({"event": "go", "instance": "order/shipment/2"}), "`go`"),
        (json!({"finish": "shipment"}), "ends by itself"),
        (json!({"deliver": "order/shipment/2"}), "none is on its way to `order`"),
        (json!({"break": "psot", "instance": "order/shipment/2"}), "did you mean `post`?"),
    ] {
        let error = play(input).error().unwrap().to_string();
        assert!(error.contains(refusal), "{error}");
    }
    play(json!({"hold": true}));
    assert_eq!(play(json!({"event": "pack", "instance": "order/shipment/2"})).states(), ["Waiting"]);
    assert_eq!(play(json!({"deliver": "order/shipment/2"})).states(), ["Approved"]);
    let last = play(json!({"hold": false}));
    assert_eq!([last.states(), last.instances()[0].states()], [["Closed"], ["Sent"]]);
    assert!(play(json!({"wait": 0})).instances().is_empty());
}

#[test]
fn a_machine_that_nothing_invokes_is_an_error_if_its_name_looks_wrong() {
    let error = |definitions: &[&Value]| system(definitions).verify().unwrap_err().to_string();
    assert!(
        error(&[&order(), &with(shipment(), "id", "shipmnt".into())]).ends_with("did you mean `shipment`?")
    );
    assert!(error(&[&shipment(), &order()]).ends_with("put the parent first"));
    assert!(error(&[&order(), &shipment(), &shipment()]).contains("two definitions have that name"));
}

#[test]
fn machines_that_multiply_or_chatter_for_ever_come_to_an_end() {
    let forking = json!({"id": "fork", "states": [{"name": "A", "invoke": [{"machine": "fork", "each": "[1, 2, 3]"}]}]});
    let root = json!({"id": "root", "states": [{"name": "A", "invoke": [{"machine": "fork"}]}]});
    assert!(system(&[&root, &forking]).verify().unwrap().to_string().ends_with("too many instances."));
    let echo = |to: &str| json!([{"from": "A", "event": "ping", "to": null, "actions": [{"send": "ping", "to": to}]}]);
    let child = json!({"id": "fork", "states": [{"name": "A"}], "transitions": echo("parent()")});
    let (mut simulation, _) =
        simulation(&[&with(root, "transitions", echo("child('fork')")), &child]).start().unwrap();
    let turn = json!(simulation.play(&Input::from_json(&json!({"event": "ping"})).unwrap())).to_string();
    assert!(turn.contains("limit_exceeded"), "{turn}");
}

#[test]
fn a_key_that_is_made_from_a_childs_id_is_no_proof_of_one_call() {
    let kid = json!({"id": "kid", "states": [{"name": "Over", "type": "final", "output": "instance.id"}]});
    let is_proof = |key: &str| {
        let mut parent = flat(
            &["Idle", "Busy"],
            json!([
                {"from": "Idle", "event": "go", "to": "Busy"},
                {"from": "Busy", "event": "done.invoke.kid", "to": "Idle", "actions": [{"action_type": "charge", "key": key}]},
            ]),
        );
        parent["states"][1]["invoke"] = json!([{"machine": "kid"}]);
        system(&[&with(parent, "id", json!("parent")), &kid])
            .never("calls('charge') > 1")
            .verify()
            .unwrap()
            .is_exhaustive()
    };
    assert_eq!([is_proof("event.data"), is_proof("instance.id")], [false, true]);
}
