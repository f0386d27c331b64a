//! An invoke with `each` in a simulation.

use serde_json::{Value, json};
use statewright::verify::{Input, Simulation, Turn};

use crate::kit::*;

fn joined(options: Value) -> Value {
    let keep = json!([{"assign": {"heard": "event.data"}}]);
    shipping(options, json!([{"from": "Busy", "event": "done.invoke.ship", "to": "End", "actions": keep}]))
}

fn start(definition: &Value) -> Simulation {
    Simulation::start(&load(definition), json!({})).unwrap().0
}

fn play(simulation: &mut Simulation, input: Value) -> Turn {
    simulation.play(&Input::from_json(&input).unwrap())
}

#[test]
fn results_are_in_the_order_of_the_list_and_come_with_the_last_item() {
    let mut simulation = start(&joined(json!({})));
    let turns = [2, 0, 1]
        .map(|index| play(&mut simulation, json!({"finish": "ship", "index": index, "data": index * 10})));
    assert_eq!([turns[1].states(), turns[2].states()], [["Busy"], ["End"]]);
    assert_eq!(turns[2].memory()["heard"], json!([0, 10, 20]));
}

#[test]
fn an_index_that_is_missing_or_wrong_is_told_which_items_run() {
    let mut simulation = start(&joined(json!({"concurrency": 2})));
    let running = "the running items are `ship[0]`, `ship[1]`";
    for (input, reason) in [
        (json!({"finish": "ship"}), "give an item's `index`"),
        (json!({"fail": "ship", "index": 2}), "it still waits for room"),
        (json!({"finish": "ship", "index": 3}), "is not in the list"),
    ] {
        let message = play(&mut simulation, input).error().unwrap().to_string();
        assert!(message.contains(reason) && message.contains(running), "{message}");
    }
    play(&mut simulation, json!({"fail": "ship", "index": 0, "data": {"permanent": true}}));
    let mut single = joined(json!({}));
    single["states"][0]["invoke"] = json!([{"src": "ship"}]);
    for (mut simulation, input, advice) in [
        (simulation.clone(), json!({"finish": "ship", "index": 0}), "`retry` it first"),
        (simulation, json!({"finish": "shp", "index": 1}), "did you mean `ship`?"),
        (start(&single), json!({"finish": "ship", "index": 0}), "leave out `index`"),
    ] {
        let message = play(&mut simulation, input).error().unwrap().to_string();
        assert!(message.contains(advice), "{message}");
    }
}

#[test]
fn an_index_is_written_as_it_is_read_and_must_be_a_position() {
    let written = json!({"fail": "ship", "index": 2, "data": "late"});
    let input = Input::from_json(&written).unwrap();
    assert_eq!((json!(input), input.to_string()), (written, r#"fail ship[2] "late""#.to_owned()));
    for wrong in [
        json!({"finish": "ship", "index": -1}),
        json!({"finish": "ship", "index": "2"}),
        json!({"event": "go", "index": 0}),
    ] {
        assert!(Input::from_json(&wrong).unwrap_err().to_string().contains("`index`"), "{wrong}");
    }
}

#[test]
fn the_result_of_an_empty_list_comes_within_the_input_that_entered_its_state() {
    let mut definition = joined(json!({}));
    assert_eq!(Simulation::start(&load(&definition), json!({"lines": []})).unwrap().1.states(), ["End"]);

    definition["initial"] = "Other".into();
    definition["memory"]["lines"] = json!([]);
    definition["transitions"]
        .as_array_mut()
        .unwrap()
        .push(json!({"from": "Other", "event": "go", "to": "Busy"}));
    assert_eq!(play(&mut start(&definition), json!({"event": "go"})).states(), ["End"]);
    assert_eq!(way_to(&definition, "End").unwrap(), ["go"]);
}

#[test]
fn a_loop_through_an_empty_list_ends_and_is_found() {
    let looping =
        shipping(json!({"each": "[]"}), json!([{"from": "Busy", "event": "done.invoke.ship", "to": "Busy"}]));
    assert_eq!(start(&looping).snapshot().unwrap().parked().len(), 1);
    assert!(kinds(&checker(&looping).verify().unwrap()).contains(&"unsettled".to_owned()));
}

#[test]
fn spawns_and_each_addressee_of_a_list_are_among_what_was_sent() {
    let actions =
        json!([{"send": "hi", "to": "['x', 'y']"}, {"spawn": "bill", "id": "'b'", "input": {"n": 1}}]);
    let mut simulation =
        start(&flat(&["A"], json!([{"from": "A", "event": "go", "to": null, "actions": actions}])));
    assert_eq!(
        json!(play(&mut simulation, json!({"event": "go"})))["sent"],
        json!([
            {"to": "x", "event": "hi", "data": null},
            {"to": "y", "event": "hi", "data": null},
            {"spawn": "bill", "id": "b", "input": {"n": 1}}
        ])
    );
}
