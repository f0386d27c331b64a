//! Simulations that are stopped before they cost too much.

use std::time::Duration;

use serde_json::{Value, json};
use statewright::Chart;
use statewright::verify::{Input, Simulation};

const HOUR: Input = Input::Wait(Duration::from_secs(3600));

/// Each `go` counts, does `action` with a kilobyte of text, and brings another after `delay`.
fn looping(action: &Value, delay: u64) -> Simulation {
    let actions = json!([{"assign": {"n": "memory.n + 1"}}, action, {"send": "go", "after": delay}]);
    let definition = json!({
        "memory": {"n": 0, "text": "x".repeat(1000), "kept": ""},
        "states": [{"name": "A", "invoke": [{"src": "work", "retry": {"attempts": 2, "backoff": "1h"}}]}],
        "transitions": [{"from": "A", "event": "go", "to": null, "guard": "memory.n < 50", "actions": actions}],
    });
    let (mut simulation, _) =
        Simulation::start(&Chart::load(definition.to_string()).unwrap(), json!({})).unwrap();
    for input in [json!({"fail": "work"}), json!({"event": "go"})] {
        assert!(simulation.play(&Input::from_json(&input).unwrap()).error().is_none());
    }
    simulation
}

fn steps(simulation: &Simulation) -> u64 {
    simulation.snapshot().unwrap().memory()["n"].as_u64().unwrap()
}

#[test]
fn it_stops_between_steps_wherever_the_bytes_pile_up() {
    let data = json!({"text": "memory.text"});
    for (action, delay) in [
        (json!({"emit": "news", "data": data}), 0),
        (json!({"send": "later", "after": "1d", "data": data}), 0),
        (json!({"send": "news", "to": "'other'", "data": data}), 1),
        (json!({"assign": {"kept": "memory.kept + memory.text"}}), 1),
    ] {
        for input in [HOUR, Input::Finish("work".into(), Value::Null)] {
            let (mut tight, mut ample) = (looping(&action, delay), looping(&action, delay));
            assert!(tight.try_play(&input, 10_000, || false).is_none(), "{action}");
            assert!((3..12).contains(&steps(&tight)), "{action}: {}", steps(&tight));

            let unbounded = ample.clone().play(&input);
            assert_eq!(json!(ample.try_play(&input, 100_000, || false)), json!(unbounded));
            assert_eq!(steps(&ample), 50);
        }
    }
}

#[test]
fn it_stops_when_it_is_told_to_and_can_go_on_with_no_step_untold() {
    let (mut simulation, mut asked) = (looping(&json!({"emit": "news"}), 0), 0);
    let at_the_fourth = || {
        asked += 1;
        asked == 4
    };
    assert!(simulation.try_play(&HOUR, usize::MAX, at_the_fourth).is_none());
    assert_eq!(steps(&simulation), 4);
    assert_eq!(simulation.play(&HOUR).reports().iter().flat_map(|report| report.notices()).count(), 49);
}
