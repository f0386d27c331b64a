//! A `Simulation`, which is what `run`, `test` and the checker's replays use.

use serde_json::{Value, json};
use statewright::verify::{Input, Simulation};

use crate::cases::{self, Step};

/// It has a stand-in for a handler, and so no outages. Its clock moves only by waiting.
#[test]
fn a_simulation_passes_every_case_that_needs_no_outage() {
    let is_simulated = |step: &Step| !matches!(step, Step::Outage(_) | Step::Jump(_) | Step::Can(..));
    let cases: Vec<_> = cases::written().filter(|case| case.steps.iter().all(is_simulated)).collect();
    assert!(cases.len() >= 10, "only {} cases", cases.len());
    for case in cases {
        let (mut simulation, mut turn) = Simulation::start(&case.chart, json!({})).unwrap();
        for step in &case.steps {
            let input = match step {
                Step::Event(event, _) => json!({"event": event}),
                Step::Update(fields, _) => json!({"update": fields}),
                Step::Wait(millis) => json!({"wait": millis}),
                Step::Finish(service) => ending("finish", service, Value::Null),
                Step::Fail(service) => ending("fail", service, Value::Null),
                Step::Decline(service) => ending("fail", service, json!({"permanent": true})),
                Step::Retry => json!({"retry": true}),
                Step::Discard => json!({"discard": true}),
                Step::Restart => {
                    simulation = Simulation::restore(&case.chart, simulation.snapshot().unwrap()).unwrap().0;
                    continue;
                }
                _ => {
                    step.check(&simulation.snapshot().unwrap(), None, &case.name);
                    continue;
                }
            };
            turn = simulation.play(&Input::from_json(&input).unwrap());
            assert_eq!(
                turn.error().map_or("ok", |error| error.code()),
                step.code().unwrap_or("ok"),
                "{}",
                case.name
            );
        }
        assert_eq!(turn.states(), simulation.snapshot().unwrap().states());
    }
}

/// The input that ends a service, whose name may be that of an item: `ship[2]`.
fn ending(how: &str, service: &str, data: Value) -> Value {
    let mut parts = service.split(['[', ']']);
    let mut input = json!({how: parts.next(), "data": data});
    if let Some(index) = parts.next() {
        input["index"] = index.parse::<u32>().unwrap().into();
    }
    input
}
