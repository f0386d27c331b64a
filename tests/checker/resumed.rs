//! A search that goes on from a live instance.

use std::time::Duration;

use serde_json::{Value, json};
use statewright::verify::{FindingKind as Kind, Input, Simulation};
use statewright::{Snapshot, Timestamp};

use crate::kit::*;

const MINUTE: Duration = Duration::from_secs(60);

/// An hour to decide in, and ten minutes for a review.
fn review() -> Value {
    let mut definition = flat(
        &["Open", "End1", "End2"],
        json!([
            {"from": "Open", "after": "1h", "to": "End1"},
            {"from": "Waiting", "event": "review", "to": "Reviewing"},
            {"from": "Reviewing", "after": "10m", "to": "End2"},
        ]),
    );
    definition["states"][0]["states"] = json!([{"name": "Waiting"}, {"name": "Reviewing"}]);
    definition
}

fn started(definition: &Value, time: Timestamp) -> Snapshot {
    Simulation::start_at(&load(definition), json!({}), time).unwrap().0.snapshot().unwrap()
}

#[test]
fn it_has_only_the_time_that_is_left_and_its_findings_replay_from_the_snapshot() {
    let start = Timestamp::ZERO + 1000 * MINUTE;
    let (snapshot, chart) = (started(&review(), start), load(&review()));
    let verify =
        |now| checker(&review()).resume(snapshot.clone(), now).never("active('End2')").verify().unwrap();
    assert!(verify(start + 51 * MINUTE).is_sound() && verify(start + 600 * MINUTE).is_sound());
    let result = verify(start + 49 * MINUTE);
    assert_eq!(
        (kinds(&result), steps(first(&result, Kind::Never))),
        (vec!["never".to_owned()], vec!["review".to_owned(), "wait 10m".to_owned()])
    );
    let (mut simulation, _) =
        Simulation::builder(&chart).time(start + 49 * MINUTE).restore(snapshot).unwrap();
    assert_eq!(
        result.findings()[0].steps().iter().map(|input| simulation.play(input)).last().unwrap().states(),
        ["End2"]
    );
}

#[test]
fn a_service_that_is_under_way_or_parked_can_still_end() {
    let mut definition =
        flat(&["A", "End"], json!([{"from": "A", "event": "done.invoke.work", "to": "End"}]));
    definition["states"][0]["invoke"] = json!([{"src": "work", "timeout": "1h"}]);
    let (mut simulation, _) = Simulation::start(&load(&definition), json!({})).unwrap();
    for input in [Input::Wait(MINUTE), Input::Fail("work".into(), json!({"permanent": true}))] {
        simulation.play(&input);
        let result = checker(&definition)
            .resume(simulation.snapshot().unwrap(), Timestamp::ZERO)
            .reach("End")
            .verify()
            .unwrap();
        assert!(
            result.is_sound() && result.witnesses()[0].to_string().ends_with("finish work -> End"),
            "{result}"
        );
    }
}
